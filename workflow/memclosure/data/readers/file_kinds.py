"""Tell a file's format by its first bytes, and open it as a FileTable."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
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
from memclosure.dataset.file_layout import ReadOptions

Opener = Callable[[str], AbstractContextManager[Container]]

_ZIP = b"PK\x03\x04"
_OTHER_ARCHIVES = (b"\xd0\xcf\x11\xe0", b"\x1f\x8b")  # xls and gzip
_SIGNATURES: dict[bytes, Opener] = {
    b"\x93NUMPY": open_npy,
    b"\x89HDF": open_hdf5,
    b"MATLAB 7.3 MAT": open_hdf5,
    b"MATLAB 5.0 MAT": open_mat,
    _ZIP: open_npz,
    **dict.fromkeys((b"CDF\x01", b"CDF\x02", b"CDF\x05"), open_netcdf),
}
_SUFFIXES: dict[str, Opener] = {
    ".mat": open_mat,
    ".h5": open_hdf5,
    ".hdf5": open_hdf5,
    ".npy": open_npy,
    ".npz": open_npz,
}


def read_table(path: str, options: ReadOptions, renamed: bool = False) -> FileTable:
    """With `renamed` the user names the columns, so a missing header needs no note."""
    with reading(path) as start:
        if opener := find_opener(path, start):
            with opener(path) as container:
                table = array_table(container, options)
        elif start.startswith(_ZIP):
            table = read_workbook(path, options, renamed)
        else:
            table = read_text(path, options, renamed)
    blank_marks(table, options)
    split_complex_text(table)
    return table


@contextmanager
def reading(path: str) -> Iterator[bytes]:
    """Yield a file's first bytes, and report any failure to read it as a DataError."""
    file = Path(path)
    if not file.exists():
        beside = sorted(p.name for p in file.parent.iterdir()) if file.parent.is_dir() else []
        hint = nearest_hint(file.name, beside, most=6) if beside else "Check the path."
        raise DataError(f"{path}: there is no such file. {hint}")
    try:
        with file.open("rb") as stream:
            yield stream.read(16)
    except (MemclosureError, MemoryError):
        raise
    except Exception as error:  # each format's library has its own errors for a damaged file
        raise DataError(
            f"{path} cannot be read ({error}). Check that it is a complete data file."
        ) from error


def find_opener(path: str, start: bytes) -> Opener | None:
    """For a file of arrays that begins with `start`; None for text or a workbook."""
    is_foreign = start.startswith(_OTHER_ARCHIVES)
    if start.startswith(_ZIP):
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
        if "xl/workbook.xml" in members:
            return None
        is_foreign = not any(member.endswith(".npy") for member in members)
    if is_foreign:
        raise DataError(f"{path} is an archive, or not an xlsx workbook. Unpack it or save as CSV.")
    signed = (opener for mark, opener in _SIGNATURES.items() if start.startswith(mark))
    found = next(signed, _SUFFIXES.get(Path(path).suffix.lower()))
    return open_netcdf if found is open_hdf5 and follows_netcdf(path) else found
