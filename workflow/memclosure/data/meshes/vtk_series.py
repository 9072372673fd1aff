"""Series of VTK or XDMF files on one mesh. PyVista reads them."""

import json
from collections.abc import Iterable
from contextlib import chdir
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.etree import ElementTree

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.core.files import atomic_folder, check_folder, check_output, write_text
from memclosure.data.meshes.mesh_series import MeshField, Snapshot
from memclosure.data.meshes.section import MeshSection, section_of_vtk

XDMF_SUFFIXES, _LISTS = (".xdmf", ".xmf"), (".pvd", ".series")
VTK_SUFFIXES = (
    *_LISTS,
    *XDMF_SUFFIXES,
    ".vtu",
    ".vtp",
    ".vti",
    ".vtr",
    ".vts",
    ".vtk",
    ".vtm",
    ".pvtu",
)
_MARK = "<!-- A forecast by memclosure -->\n"
_SIZES = {1: "Length", 2: "Area", 3: "Volume"}


def series_files(path: Path) -> list[Path]:
    """The file, and all that it refers to."""
    suffix, names = path.suffix.lower(), []
    if suffix == ".series":
        names = [own["name"] for own in json.loads(path.read_bytes())["files"]]
    elif suffix in (".pvd", ".vtm", ".pvtu", *XDMF_SUFFIXES):
        for item in ElementTree.parse(path).iter():
            is_heavy = item.get("Format") in ("HDF", "Binary")
            names.append(
                (item.text or "").strip().partition(":/")[0]
                if is_heavy
                else item.get("file", item.get("Source", ""))
            )
    others = (path.parent / name for name in dict.fromkeys(filter(None, names)))
    return [
        path,
        *(file for own in others if own != path and own.exists() for file in series_files(own)),
    ]


class VtkSeries:
    suffixes = (".pvd", *XDMF_SUFFIXES)

    def __init__(self, path: str) -> None:
        import pyvista

        self.path, self._last = path, (-1, None)
        self._reader = pyvista.get_reader(Path(path).resolve())

    @cached_property
    def times(self) -> list[float]:
        if times := list(getattr(self._reader, "time_values", ())):
            return times
        stamps = self._mesh(0).field_data
        if not (known := [stamps[name] for name in ("TimeValue", "TIME") if name in stamps]):
            raise DataError(
                f"{self.path} has no time. List the snapshots in a .pvd file, and give that."
            )
        return [float(known[0][0])]

    @cached_property
    def fields(self) -> dict[str, MeshField]:
        """A field on both cells and points is the cells', from which the other was interpolated."""
        mesh, found = self._mesh(len(self.times) - 1), {}
        for axis, arrays in (("point", mesh.point_data), ("cell", mesh.cell_data)):
            for name, array in arrays.items():
                if array.dtype.kind in "fiu":  # Whole numbers label cells or processors.
                    found[name] = MeshField(
                        axis, len(array), array[:1].size, array.dtype.kind != "f"
                    )
        return found

    def values(self, name: str, row: int) -> Floats:
        field, mesh = self.fields[name], self._mesh(row)
        if not (
            mesh.n_cells == self._shape.n_cells and np.array_equal(mesh.points, self._shape.points)
        ):
            raise DataError(
                f"{self.path}: the mesh at time {self.times[row]:g} is not the last one. Map the "
                "fields onto one that stays."
            )
        values = getattr(mesh, f"{field.axis}_data").get(
            name, np.full(field.size * field.components, np.nan)
        )
        return np.array(values, float).reshape(field.size, field.components)

    def volumes(self, axis: str) -> Floats:
        """A cell shares its volume equally among its points."""
        mesh = self._shape.cast_to_unstructured_grid()
        sizes = mesh.compute_cell_sizes().cell_data.get(_SIZES.get(mesh.max_cell_dimensionality))
        sizes = np.ones(mesh.n_cells) if sizes is None else np.abs(np.array(sizes))
        if axis == "cell":
            return sizes
        corners = np.diff(mesh.cell_offsets)
        shares = (sizes / corners).repeat(corners)
        return np.bincount(mesh.cell_connectivity, shares, mesh.n_points).astype(float)

    def section(self) -> MeshSection | None:
        return section_of_vtk(self._shape)

    def check_output(self, path: Path) -> None:
        def is_ours(_: Path) -> bool:
            return path.read_text(encoding="utf-8").endswith(_MARK)

        inputs = series_files(Path(self.path))
        check_output(path, self.suffixes, is_ours, inputs)
        if path.suffix.lower() in XDMF_SUFFIXES:
            check_output(path.with_suffix(".h5"), [".h5"], is_ours, inputs)
        else:
            check_folder(_snapshots_of(path))

    def write(self, path: Path, snapshots: Iterable[Snapshot]) -> None:
        meshes = ((time, self._with(fields)) for time, fields in snapshots)
        write = _write_xdmf if path.suffix.lower() in XDMF_SUFFIXES else _write_pvd
        write_text(path, write(path, meshes) + "\n" + _MARK)

    @cached_property
    def _shape(self) -> Any:
        mesh = self._mesh(len(self.times) - 1).copy()
        mesh.clear_data()
        return mesh

    def _with(self, fields: Any) -> Any:
        mesh = self._shape.cast_to_unstructured_grid()
        for name, values in fields.items():
            getattr(mesh, f"{self.fields[name].axis}_data")[name] = values.squeeze()
        return mesh

    def _mesh(self, row: int) -> Any:
        import pyvista

        if self._last[0] != row:
            if getattr(self._reader, "time_values", ()):
                self._reader.set_active_time_point(row)
            mesh = self._reader.read()
            mesh = _one_block(mesh) if isinstance(mesh, pyvista.MultiBlock) else mesh
            if not mesh.n_points:
                raise DataError(
                    f"{self.path}: snapshot {row + 1} is empty or missing. Restore its file."
                )
            self._last = row, mesh
        return self._last[1]


def _one_block(whole: Any) -> Any:
    """Blocks of fewer dimensions are boundaries. The others are parts, or repeat one mesh."""
    blocks = list(whole.recursive_iterator(skip_none=True, skip_empty=True))
    most = max((own.max_cell_dimensionality for own in blocks), default=0)
    blocks = [own for own in blocks if own.max_cell_dimensionality == most]
    if not (blocks and all(np.array_equal(own.points, blocks[0].points) for own in blocks)):
        return type(whole)(blocks).combine()
    mesh = blocks[-1].copy(deep=False)
    for own in blocks[-2::-1]:  # The first counts: a grid that only lends its mesh has no times.
        mesh.cell_data.update(own.cell_data)
        mesh.point_data.update(own.point_data)
    return mesh


def _snapshots_of(path: Path) -> Path:
    return path.with_name(f"{path.stem}_vtu")


def _write_pvd(path: Path, meshes: Iterable[tuple[float, Any]]) -> str:
    root, folder = ElementTree.Element("VTKFile", type="Collection"), _snapshots_of(path)
    collection = ElementTree.SubElement(root, "Collection")
    with atomic_folder(folder) as new:
        for row, (time, mesh) in enumerate(meshes):
            mesh.save(new / f"{row}.vtu")
            place = f"{folder.name}/{row}.vtu"
            ElementTree.SubElement(collection, "DataSet", timestep=f"{time:.15g}", file=place)
    return ElementTree.tostring(root, "unicode")


def _write_xdmf(path: Path, meshes: Iterable[tuple[float, Any]]) -> str:
    import pyvista
    from meshio.xdmf import TimeSeriesWriter

    (path := path.resolve()).parent.mkdir(parents=True, exist_ok=True)
    # meshio puts the HDF5 file in the working directory.
    with TemporaryDirectory(dir=path.parent) as scratch, chdir(scratch):
        with TimeSeriesWriter(path.name) as writer:
            for row, (time, mesh) in enumerate(meshes):
                own = pyvista.to_meshio(mesh)
                if not row:
                    writer.write_points_cells(own.points, own.cells)
                writer.write_data(time, own.point_data, own.cell_data)
        Path(f"{path.stem}.h5").replace(path.with_suffix(".h5"))
        return Path(path.name).read_text(encoding="utf-8")
