"""A travelling wave on a graded strip of cells, in the files of OpenFOAM, VTK and XDMF."""

import gzip
from contextlib import chdir
from itertools import pairwise

import meshio
import numpy as np
import pyvista as pv

EDGES = np.cumsum([0, *np.linspace(1, 3, 12)])
CELLS, DT = len(EDGES) - 1, 0.25
VOLUMES = np.diff(EDGES) * 2 * 0.5


def fields(row, speed=0.4):
    """The velocity (cells, 3) and the pressure (cells,)."""
    phase = 0.3 * EDGES[1:] - speed * row
    return np.c_[1 + np.sin(phase), 0.5 * np.cos(phase), 0 * phase], np.cos(phase + 1)


def _header(kind, name, form="ascii"):
    return f"FoamFile {{ version 2.0; format {form}; class {kind}; object {name}; }}\n".encode()


def _list(rows):
    lines = (f"({' '.join(map(str, row))})" if np.ndim(row) else str(row) for row in rows)
    return f"{len(rows)}\n(\n" + "\n".join(lines) + "\n)\n"


def _poly_mesh(folder, cells):
    """Of some neighbouring cells, with one patch around them."""
    count, section = len(cells), [(0, 0), (2, 0), (2, 0.5), (0, 0.5)]
    points = [(x, y, z) for x in EDGES[cells[0] : cells[-1] + 2].tolist() for y, z in section]
    faces = [list(range(4 * n, 4 * n + 4)) for n in (*range(1, count + 1), 0)]
    faces[-1].reverse()
    sides = [(n, a, b) for n in range(count) for a, b in pairwise([0, 1, 2, 3, 0])]
    faces += [[4 * n + a, 4 * n + b, 4 * n + 4 + b, 4 * n + 4 + a] for n, a, b in sides]
    patch = f"walls {{ type wall; nFaces {len(faces) - count + 1}; startFace {count - 1}; }}"
    files = {
        "points": ("vectorField", _list(points)),
        "faces": ("faceList", _list(faces).replace("\n(", "\n4(").replace("4(\n", "(\n")),
        "owner": ("labelList", _list([*range(count), 0, *(n for n, _, _ in sides)])),
        "neighbour": ("labelList", _list(range(1, count))),
        "cellProcAddressing": ("labelList", _list(cells)),
        "boundary": ("polyBoundaryMesh", f"1\n(\n{patch}\n)\n"),
    }
    (folder := folder / "constant/polyMesh").mkdir(parents=True)
    for name, (kind, text) in files.items():
        (folder / name).write_bytes(_header(kind, name) + text.encode())


def _field(name, values, form):
    kind = "vector" if values.ndim > 1 else "scalar"
    body = _list(values.tolist()).encode()
    if form == "binary":
        body = f"{len(values)}\n(".encode() + values.tobytes() + b")\n"
    return (
        _header(f"vol{kind.title()}Field", name, "binary" if form == "binary" else "ascii")
        + f"dimensions [0 1 -1 0 0 0 0];\ninternalField nonuniform List<{kind}> ".encode()
        + body
        + b";\nboundaryField { walls { type zeroGradient; } }\n"
    )


def foam_case(folder, rows, form="ascii", speed=0.4):
    """`form` is ascii, binary, compressed or decomposed. Time 0 holds a guess."""
    (folder / "system").mkdir(parents=True)
    (folder / "system/controlDict").write_bytes(_header("dictionary", "controlDict"))
    parts = {folder: range(CELLS)}
    if form == "decomposed":
        parts = {folder / "processor0": range(5, CELLS), folder / "processor1": range(5)}
    for part, cells in parts.items():
        _poly_mesh(part, cells)
        for row in range(rows + 1):
            (time := part / f"{row * DT:g}").mkdir()
            u, p = (own[cells] * (row > 0) for own in fields(row, speed))
            for name, values in {"U": u, "U_0": u + 1, "p": p}.items():
                text = _field(name, values, form)
                if form == "compressed":
                    name, text = f"{name}.gz", gzip.compress(text)
                (time / name).write_bytes(text)
    return folder


def vtk_series(path, rows):
    """A .pvd or an .xdmf file."""
    mesh = pv.RectilinearGrid(EDGES, np.array([0, 2.0]), np.array([0, 0.5])).to_hexahedra()
    snapshots = [(row * DT, *fields(row)) for row in range(1, rows + 1)]
    if path.suffix == ".xdmf":
        with chdir(path.parent), meshio.xdmf.TimeSeriesWriter(path.name) as writer:
            writer.write_points_cells(
                mesh.points, [("hexahedron", mesh.cell_connectivity.reshape(-1, 8))]
            )
            for time, u, p in snapshots:
                writer.write_data(time, cell_data={"U": [u], "p": [p]})
        return path
    entries = ""
    for time, mesh.cell_data["U"], mesh.cell_data["p"] in snapshots:
        mesh.save(path.with_name(f"{time}.vtu"))
        entries += f'<DataSet timestep="{time}" file="{time}.vtu"/>'
    path.write_text(f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>')
    return path
