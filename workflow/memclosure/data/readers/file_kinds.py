"""Open a file by the library for its format, as a table for each run in it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from memclosure.core.errors import DataError, nearest_hint, unreadable
from memclosure.data.meshes.mesh_kinds import open_mesh
from memclosure.data.meshes.mesh_series import contents_of
from memclosure.data.readers.numerals import numeric_marks
from memclosure.data.readers.text import read_text
from memclosure.data.readers.workbook import read_workbook
from memclosure.dataset.array_tables import tables_of
from memclosure.dataset.contents import Contents
from memclosure.dataset.file_layout import ReadOptions
from memclosure.dataset.table import Table
from memclosure.dataset.time_axis import GridHint

_WORKBOOKS = (".xlsx", ".xlsm")


def read_tables(
    path: str, options: ReadOptions, grid: GridHint | None = None, renamed: bool = False
) -> list[Table]:
    """With `renamed` the user names the columns, so a missing header needs no note."""
    with reading(path):
        if contents := open_arrays(path):
            tables = tables_of(contents, options, grid)
        else:
            read = read_workbook if Path(path).suffix.lower() in _WORKBOOKS else read_text
            tables = [read(path, options, renamed)]
    for table in tables:
        table.marks = numeric_marks(options.missing)
    return tables


def is_read_in_parts(path: str) -> bool:
    import h5py

    suffix = Path(path).suffix.lower()
    is_whole = suffix == ".npz" or (suffix == ".mat" and not h5py.is_hdf5(path))
    return not is_whole and open_arrays(path) is not None


def open_arrays(path: str) -> Contents | None:
    """None for text or a workbook."""
    import h5py
    from xarray.backends import NetCDF4BackendEntrypoint

    from memclosure.data.readers.array_files import open_labelled, open_mat, open_npy, open_npz
    from memclosure.data.readers.hdf5 import is_netcdf, open_hdf5

    file, by_suffix = Path(path), {".npy": open_npy, ".npz": open_npz, ".mat": open_mat}
    with reading(path):
        if mesh := open_mesh(path):
            return contents_of(mesh)
        if file.is_dir():
            if not any((file / name).exists() for name in ("zarr.json", ".zgroup")):
                raise DataError(
                    f"{path} is a folder, and no Zarr store or OpenFOAM case. List its files in "
                    "`path`."
                )
            return open_labelled(path)
        if h5py.is_hdf5(path):
            is_labelled = file.suffix.lower() in (".nc", ".nc4") or is_netcdf(path)
            return open_labelled(path) if is_labelled else open_hdf5(path)
        if opener := by_suffix.get(file.suffix.lower()):
            return opener(path)
        is_classic = NetCDF4BackendEntrypoint().guess_can_open(file.resolve())
        return open_labelled(path) if is_classic else None


@contextmanager
def reading(path: str) -> Iterator[None]:
    """Report any failure to read the file as a DataError."""
    if not (file := Path(path)).exists():
        beside = sorted(p.name for p in file.parent.iterdir()) if file.parent.is_dir() else []
        hint = nearest_hint(file.name, beside, most=6) if beside else "Check the path."
        raise DataError(f"{path}: there is no such file. {hint}")
    with unreadable(path):
        yield
