"""Which paths are series on a mesh, and the files that such a path stands for."""

from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from memclosure.core.errors import ConfigError
from memclosure.data.meshes.foam_case import FoamCase, case_files, case_folder
from memclosure.data.meshes.mesh_series import MeshSeries
from memclosure.data.meshes.section import MeshSection
from memclosure.data.meshes.vtk_series import VTK_SUFFIXES, VtkSeries, series_files


def open_mesh(path: str) -> MeshSeries | None:
    case = case_folder(Path(path))
    if not (case or Path(path).suffix.lower() in VTK_SUFFIXES):
        return None
    if not find_spec(library := "foamlib" if case else "pyvista"):
        raise ConfigError(
            f"{path} needs the library {library}. Install memclosure with its extra `meshes`, as "
            "in `pip install '.[meshes]'`."
        )
    return FoamCase(path, case) if case else VtkSeries(path)


def section_in(path: str) -> MeshSection | None:
    return mesh.section() if (mesh := open_mesh(path)) else None


def files_of(path: Path) -> list[Path]:
    """All whose contents decide what is read from a path."""
    with suppress(OSError, ValueError, KeyError, TypeError, SyntaxError):  # Reading reports these.
        if case := case_folder(path):
            return case_files(case)
        if path.is_dir():
            return sorted(filter(Path.is_file, path.rglob("*")))
        return series_files(path)
    return [path]
