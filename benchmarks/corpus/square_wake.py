"""The wake of a square prism in a channel, from OpenFOAM's icoFoam. Each run is made once."""

import os
import shutil
import subprocess
from itertools import accumulate, pairwise, product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from memclosure.core.arrays import Floats

DT = 0.3
_CACHE = Path(__file__).resolve().parents[2] / "results/square_wake"
_CONTROL = f"startFrom latestTime; deltaT {DT / 8}; writeControl timeStep; writeInterval 8;"
# The edges of the blocks along each axis, and each block's cells and grading. The prism is the
# middle block.
_X, _ALONG = (-5, -0.5, 0.5, 15), ((11, 0.12), (9, 1), (42, 6))
_Y, _ACROSS = (-5, -0.5, 0.5, 5.4), ((14, 0.14), (9, 1), (14, 7))
_SCHEMES = """
ddtSchemes { default CrankNicolson 0.9; }
gradSchemes { default Gauss linear; }
divSchemes { default Gauss linear; }
laplacianSchemes { default Gauss linear orthogonal; }
interpolationSchemes { default linear; }
snGradSchemes { default orthogonal; }
"""
_SOLVERS = """
solvers {
    "p.*" { solver PCG; preconditioner DIC; tolerance 1e-5; relTol 0.02; }
    U { solver PBiCGStab; preconditioner DILU; tolerance 1e-7; relTol 0; }
}
PISO { nCorrectors 2; }
"""
_VELOCITY = """
dimensions [0 1 -1 0 0 0 0];
internalField uniform (1 0.2 0);
boundaryField {
    upstream { type fixedValue; value uniform (1 0 0); }
    downstream { type zeroGradient; }
    banks { type slip; }
    prism { type noSlip; }
    defaultFaces { type empty; }
}
"""
_PRESSURE = """
dimensions [0 2 -2 0 0 0 0];
internalField uniform 0;
boundaryField {
    "(upstream|banks|prism)" { type zeroGradient; }
    downstream { type fixedValue; value uniform 0; }
    defaultFaces { type empty; }
}
"""


def is_installed() -> bool:
    return bool(shutil.which("icoFoam"))


def wake(*legs: tuple[int, int]) -> tuple[Floats, Floats]:
    """The velocity (rows, 2 * cells) after an impulsive start, and each value's cell volume.

    Each leg is a Reynolds number, and the rows for which it holds.
    """
    path = _CACHE / ("-".join(f"{reynolds}_{rows}" for reynolds, rows in legs) + ".npz")
    if not path.exists():
        with TemporaryDirectory() as folder:
            _set_up(case := Path(folder))
            for (reynolds, _), end in zip(legs, accumulate(rows for _, rows in legs), strict=True):
                _write(case / "constant/transportProperties", f"nu {1 / reynolds};")
                _write(case / "system/controlDict", f"{_CONTROL} endTime {end * DT};")
                _run("icoFoam", case)
            written = sorted(case.glob("*/U"), key=lambda file: float(file.parent.name))[1:]
            velocity = np.array([_cell_values(file)[:, :2].ravel() for file in written])
            volumes = np.repeat(_cell_values(case / "0/V"), 2)
        _CACHE.mkdir(parents=True, exist_ok=True)
        np.savez(path, velocity=velocity, volumes=volumes)
    with np.load(path) as run:
        return run["velocity"], run["volumes"]


def _set_up(case: Path) -> None:
    _write(case / "system/controlDict", _CONTROL)
    _write(case / "system/blockMeshDict", _mesh())
    _write(case / "system/fvSchemes", _SCHEMES)
    _write(case / "system/fvSolution", _SOLVERS)
    _write(case / "0/U", _VELOCITY, "volVectorField")
    _write(case / "0/p", _PRESSURE, "volScalarField")
    _run("blockMesh", case)
    _run("postProcess -func writeCellVolumes", case)


def _write(file: Path, text: str, kind: str = "dictionary") -> None:
    file.parent.mkdir(exist_ok=True)
    header = f"FoamFile {{ version 2.0; format ascii; class {kind}; object {file.name}; }}"
    file.write_text(f"{header}\n{text}\n")


def _run(command: str, case: Path) -> None:
    environment = {"WM_PROJECT_DIR": "/usr/share/openfoam"} | dict(os.environ)
    subprocess.run(command.split(), cwd=case, env=environment, check=True, capture_output=True)


def _cell_values(file: Path) -> Floats:
    lines = file.read_text().partition("internalField")[2].splitlines()
    first = lines.index("(") + 1
    return np.loadtxt([line.strip("()") for line in lines[first : first + int(lines[first - 2])]])


def _mesh() -> str:
    def corner(i: int, j: int, k: int = 0) -> int:
        return i + 4 * j + 16 * k

    def patch(name: str, *paths: list[tuple[int, int]]) -> str:
        sides = (
            f"({corner(*a)} {corner(*b)} {corner(*b, 1)} {corner(*a, 1)})"
            for path in paths
            for a, b in pairwise(path)
        )
        return f"{name} {{ type patch; faces ({' '.join(sides)}); }}"

    blocks = []
    for i, j in product(range(3), repeat=2):
        if (i, j) != (1, 1):
            square = (i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)
            corners = " ".join(str(corner(*at, k)) for k in (0, 1) for at in square)
            (nx, gx), (ny, gy) = _ALONG[i], _ACROSS[j]
            blocks.append(f"hex ({corners}) ({nx} {ny} 1) simpleGrading ({gx} {gy} 1)")
    patches = (
        patch("upstream", [(0, j) for j in range(4)]),
        patch("downstream", [(3, j) for j in range(4)]),
        patch("banks", *([(i, j) for i in range(4)] for j in (0, 3))),
        patch("prism", [(1, 1), (2, 1), (2, 2), (1, 2), (1, 1)]),
    )
    points = (f"({x} {y} {z})" for z, y, x in product((0, 1), _Y, _X))
    parts = {"vertices": points, "blocks": blocks, "boundary": patches}
    return "\n".join(f"{key} ({' '.join(items)});" for key, items in parts.items())
