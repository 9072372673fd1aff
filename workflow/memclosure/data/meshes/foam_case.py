"""An OpenFOAM case: ASCII or binary, compressed or not, whole or decomposed. foamlib parses it."""

import re
import shutil
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.errors import ConfigError, DataError, unreadable
from memclosure.core.files import atomic_folder, check_folder
from memclosure.data.meshes.mesh_series import MeshField, Snapshot
from memclosure.data.meshes.poly_mesh import PolyMesh, list_in, stored_file
from memclosure.data.meshes.section import MeshSection, cutting_plane

_TIME = re.compile(r"-?\d+\.?\d*(e[-+]?\d+)?")
_MESH = "constant/polyMesh"
_COMPONENTS = {
    "volScalarField": 1,
    "volSphericalTensorField": 1,
    "volVectorField": 3,
    "volSymmTensorField": 6,
    "volTensorField": 9,
}


def case_folder(path: Path) -> Path | None:
    """A case is named by its folder, or by a .foam file in that."""
    if path.suffix.lower() == ".foam":
        return path.parent if path.is_file() else None
    return path if (path / "system").is_dir() or (path / _MESH).is_dir() else None


def case_files(case: Path) -> list[Path]:
    """Those that its snapshots are read from."""
    folders = (own for part in _parts(case) for own in (part / _MESH, *_times(part).values()))
    return sorted(file for folder in folders for file in folder.glob("*") if file.is_file())


def _times(part: Path) -> dict[float, Path]:
    found = {float(own.name): own for own in part.iterdir() if _TIME.fullmatch(own.name)}
    return dict(sorted(found.items()))


def _parts(case: Path) -> list[Path]:
    """The processors' folders, unless the whole case has as many times."""
    parts = sorted(own for own in case.glob("processor*") if own.name[9:].isdecimal())
    return parts if parts and len(_times(parts[0])) > len(_times(case)) else [case]


class FoamCase:
    suffixes = (".foam",)

    def __init__(self, path: str, case: Path) -> None:
        self.path, self.case, self.parts = path, case, _parts(case)
        folders = _times(self.parts[0])
        if any(len(_times(own)) > len(folders) for own in case.glob("processors*")):
            raise DataError(f"{path} is collated. Run reconstructPar there first.")
        if not (folders and (self.parts[0] / _MESH).is_dir()):
            raise DataError(
                f"{path} needs {_MESH} and a folder for each time. Run its solver first."
            )
        if moved := [own for own in folders.values() if (own / "polyMesh").is_dir()]:
            raise DataError(
                f"{moved[0]} has a mesh of its own. Map the fields onto one that stays."
            )
        if (
            len(folders) > 1
        ):  # Time 0 holds the user's guess, which the solver's fields need not obey.
            folders.pop(0.0, None)
        self.times, self.folders = list(folders), [own.name for own in folders.values()]

    @cached_property
    def cells(self) -> list[Ints]:
        """Of each part, by their number in the whole mesh."""
        if self.parts != [self.case]:
            return [np.asarray(list_in(own / _MESH, "cellProcAddressing")) for own in self.parts]
        sides = (list_in(self.case / _MESH, name) for name in ("owner", "neighbour"))
        return [np.arange(max(np.max(own, initial=0) for own in sides) + 1)]

    @cached_property
    def fields(self) -> dict[str, MeshField]:
        """Spare are those that most times lack, and the old values that schemes keep, as U_0."""
        from foamlib import FoamFile

        holders: dict[str, list[Path]] = {}
        for folder in self.folders:
            for file in filter(Path.is_file, sorted((self.parts[0] / folder).glob("[!.]*"))):
                holders.setdefault(file.name.removesuffix(".gz"), []).append(file)
        found, size = {}, sum(map(len, self.cells))
        for name, files in holders.items():
            if components := _COMPONENTS.get(FoamFile(files[0]).class_):
                is_old = name.endswith("_0") and name[:-2] in holders
                is_spare = is_old or 2 * len(files) <= len(self.folders)
                found[name] = MeshField("cell", size, components, is_spare)
        return found

    def values(self, name: str, row: int) -> Floats:
        from foamlib import FoamFieldFile

        field = self.fields[name]
        found = np.full((field.size, field.components), np.nan)
        for part, cells in zip(self.parts, self.cells, strict=True):
            if file := stored_file(part / self.folders[row] / name):
                with unreadable(str(file)):
                    values = np.asarray(FoamFieldFile(file).internal_field, float)
                if values.size not in (field.components, field.components * len(cells)):
                    raise DataError(
                        f"{file} does not fit the {len(cells)} cells of the mesh. Remove it."
                    )
                found[cells] = values.reshape(-1, field.components)
        return found

    def volumes(self, axis: str) -> Floats:
        found = np.empty(sum(map(len, self.cells)))
        for part, cells in zip(self.parts, self.cells, strict=True):
            found[cells] = PolyMesh.read(part / _MESH).volumes()
        return found

    def section(self) -> MeshSection | None:
        meshes = [PolyMesh.read(part / _MESH) for part in self.parts]
        plane = cutting_plane(np.concatenate([mesh.points for mesh in meshes]))
        pieces = [
            (own.corners, cells[own.cells], own.points)
            for mesh, cells in zip(meshes, self.cells, strict=True)
            if (own := mesh.section(plane))
        ]
        if not pieces:
            return None
        corners, cells, points = map(np.concatenate, zip(*pieces, strict=True))
        return MeshSection(corners, cells, points, np.array(plane[0]))

    def check_output(self, path: Path) -> None:
        if self.case.resolve().is_relative_to(path.with_suffix("").resolve()):
            raise ConfigError(f"{path} would overwrite the input {self.path}. Name another case.")
        check_folder(path.with_suffix(""))

    def write(self, path: Path, snapshots: Iterable[Snapshot]) -> None:
        """Each field keeps the boundary conditions of its last file."""
        with atomic_folder(path.with_suffix("")) as new:
            (new / path.name).touch()
            homes = [new / part.relative_to(self.case) for part in self.parts]
            for source, home in {
                self.case: new,
                **dict(zip(self.parts, homes, strict=True)),
            }.items():
                for name in (name for name in ("system", "constant") if (source / name).is_dir()):
                    shutil.copytree(source / name, home / name)
            for time, fields in snapshots:
                for part, home, cells in zip(self.parts, homes, self.cells, strict=True):
                    (folder := home / f"{time:.12g}").mkdir()
                    for name, values in fields.items():
                        self._write_field(part, folder, name, values[cells])

    def _write_field(self, part: Path, folder: Path, name: str, values: Floats) -> None:
        from foamlib import FoamFieldFile

        last = next(filter(None, (stored_file(part / own / name) for own in self.folders[::-1])))
        with FoamFieldFile(shutil.copyfile(last, folder / last.name)) as file:
            file["FoamFile", "location"] = f'"{folder.name}"'
            kind = np.float32 if np.asarray(file.internal_field).dtype == np.float32 else float
            file.internal_field = (values[:, 0] if values.shape[1] == 1 else values).astype(kind)
