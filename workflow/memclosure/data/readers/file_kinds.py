"""Tell a file's format by its first bytes, and open it as a FileTable."""

import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from enum import Enum, auto
from pathlib import Path

from memclosure.core.errors import DataError, MemclosureError, nearest_hint
from memclosure.data.readers.complex_columns import split_complex_text
from memclosure.data.readers.containers import Container, open_npy, open_npz
from memclosure.data.readers.hdf5 import follows_netcdf, open_hdf5
from memclosure.data.readers.matlab import open_mat
from memclosure.data.readers.missing import blank_marks
from memclosure.data.readers.netcdf import open_netcdf
from memclosure.data.readers.table import FileTable
from memclosure.data.readers.text import read_text
from memclosure.data.readers.variables import array_table
from memclosure.data.readers.workbook import read_workbook
from memclosure.model.file_layout import ReadOptions


class FileFormat(Enum):
    TEXT = auto()
    XLSX = auto()
    NPY = auto()
    NPZ = auto()
    MAT = auto()
    HDF5 = auto()
    NETCDF = auto()


_SIGNATURES = {
    b"\x93NUMPY": FileFormat.NPY,
    b"\x89HDF": FileFormat.HDF5,
    b"MATLAB 7.3 MAT": FileFormat.HDF5,
    b"MATLAB 5.0 MAT": FileFormat.MAT,
    b"PK\x03\x04": FileFormat.NPZ,
    **dict.fromkeys((b"CDF\x01", b"CDF\x02", b"CDF\x05"), FileFormat.NETCDF),
}
_SUFFIXES = {
    ".mat": FileFormat.MAT,
    ".h5": FileFormat.HDF5,
    ".hdf5": FileFormat.HDF5,
    ".npy": FileFormat.NPY,
    ".npz": FileFormat.NPZ,
}
_OPENERS = {
    FileFormat.NPY: open_npy,
    FileFormat.NPZ: open_npz,
    FileFormat.MAT: open_mat,
    FileFormat.HDF5: open_hdf5,
    FileFormat.NETCDF: open_netcdf,
}


def read_table(path: str, options: ReadOptions, renamed: bool = False) -> FileTable:
    """With `renamed` the user names the columns, so a missing header needs no note."""
    with reading(path) as file_format:
        if file_format is FileFormat.TEXT:
            table = read_text(path, options, renamed)
        elif file_format is FileFormat.XLSX:
            table = read_workbook(path, options, renamed)
        else:
            with open_container(path, file_format) as container:
                table = array_table(container, options)
    blank_marks(table, options)
    split_complex_text(table)
    return table


def open_container(path: str, file_format: FileFormat) -> AbstractContextManager[Container]:
    return _OPENERS[file_format](path)


@contextmanager
def reading(path: str) -> Iterator[FileFormat]:
    """Yield a file's format, and report any failure to read it as a DataError."""
    file = Path(path)
    if not file.exists():
        beside = sorted(p.name for p in file.parent.iterdir()) if file.parent.is_dir() else []
        hint = nearest_hint(file.name, beside, most=6) if beside else "Check the path."
        raise DataError(f"{path}: there is no such file. {hint}")
    try:
        yield _format(file)
    except (MemclosureError, MemoryError):
        raise
    except Exception as error:  # each format's library has its own errors for a damaged file
        raise DataError(
            f"{path} cannot be read ({error}). Check that it is a complete data file."
        ) from error


def _format(file: Path) -> FileFormat:
    with file.open("rb") as stream:
        start = stream.read(16)
    found = next((name for mark, name in _SIGNATURES.items() if start.startswith(mark)), None)
    legacy = start.startswith(b"\xd0\xcf\x11\xe0")
    if found is FileFormat.NPZ:
        with zipfile.ZipFile(file) as archive:
            members = archive.namelist()
        if "xl/workbook.xml" in members:
            return FileFormat.XLSX
        legacy = not any(member.endswith(".npy") for member in members)
    if legacy or start.startswith(b"\x1f\x8b"):
        raise DataError(f"{file} is an archive, or not an xlsx workbook. Unpack it or save as CSV.")
    found = found or _SUFFIXES.get(file.suffix.lower(), FileFormat.TEXT)
    return FileFormat.NETCDF if found is FileFormat.HDF5 and follows_netcdf(str(file)) else found
