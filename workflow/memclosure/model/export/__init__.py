"""Write a model out for use without memclosure."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from memclosure.core.errors import ConfigError
from memclosure.core.files import PathLike, write_text
from memclosure.model.equations import as_latex, as_text
from memclosure.model.export.c_source import c_header, c_source
from memclosure.model.export.fortran_module import fortran_module
from memclosure.model.export.numpy_module import numpy_module
from memclosure.model.export.stencil_routines import ROUTINES, stencil_routine
from memclosure.model.grid.stencil_closure import StencilClosure
from memclosure.model.record import ModelRecord

__all__ = ["export"]

_WRITERS: dict[str, Callable[[ModelRecord], str]] = {
    ".py": numpy_module,
    ".c": c_source,
    ".h": c_header,
    ".f90": fortran_module,
    ".tex": lambda model: as_latex(model) + "\n",
    ".txt": lambda model: as_text(model) + "\n",
}


def export(model: ModelRecord, path: PathLike) -> None:
    """The suffix of `path` chooses the form: .py, .c, .h, .f90, .tex or .txt."""
    writer = _WRITERS.get(suffix := Path(path).suffix.lower())
    if writer is None:
        raise ConfigError(
            f"{path}: cannot tell what to export. End the name in .py (NumPy), .c or .h (C), "
            ".f90 (Fortran), "
            ".tex (LaTeX) or .txt (plain text)."
        )
    if isinstance(model.closure, StencilClosure) and suffix in ROUTINES:
        writer = partial(stencil_routine, suffix)
    try:
        write_text(path, writer(model))
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}. Export to another place.") from None
