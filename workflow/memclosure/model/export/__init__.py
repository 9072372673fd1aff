"""Write a model out for use without memclosure."""

import logging
import zlib
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from memclosure.core.errors import ConfigError
from memclosure.core.files import PathLike, check_output, write_text
from memclosure.model.export.c_source import c_header, c_source
from memclosure.model.export.field_parts import omission
from memclosure.model.export.fortran_module import fortran_module
from memclosure.model.export.numpy_module import numpy_module
from memclosure.model.export.stencil_routines import ROUTINES, stencil_routine
from memclosure.model.grid.stencil_closure import StencilClosure
from memclosure.model.model_parts import AnyParts

__all__ = ["export"]

logger = logging.getLogger(__name__)

_WRITERS: dict[str, Callable[[AnyParts], str]] = {
    ".py": numpy_module,
    ".c": c_source,
    ".h": c_header,
    ".f90": fortran_module,
    ".tex": lambda model: model.to_latex() + "\n",
    ".txt": lambda model: model.equations() + "\n",
}
_COMMENTS = {".py": "#", ".c": "//", ".h": "//", ".f90": "!", ".tex": "%", ".txt": "#"}


def export(model: AnyParts, path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """The suffix of `path` chooses the form. Only an unedited export is ever overwritten."""
    writer = _WRITERS.get(suffix := Path(path).suffix.lower())
    if writer is None:
        raise ConfigError(
            f"{path}: cannot tell what to export. End the name in .py (NumPy), .c or .h (C), "
            ".f90 (Fortran), .tex (LaTeX) or .txt (plain text)."
        )
    if isinstance(model.closure, StencilClosure) and suffix in ROUTINES:
        writer = partial(stencil_routine, suffix)
    body = writer(model)

    def is_ours(file: Path) -> bool:
        text = file.read_text(encoding="utf-8")
        return text in (body, _signed(text.partition("\n")[2], suffix))

    check_output(path, [suffix], is_ours, inputs)
    try:
        write_text(path, _signed(body, suffix))
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}. Export to another place.") from None
    if suffix in (".c", ".f90") and (note := omission(model)):
        logger.warning("%s: %s", path, note)


def _signed(body: str, suffix: str) -> str:
    """An edit, such as filling in F, makes an export the user's own. The checksum shows one."""
    checksum = zlib.crc32(body.encode())
    return f"{_COMMENTS[suffix]} Exported by memclosure, checksum {checksum:08x}.\n{body}"
