"""Open saved models, and refuse files that are damaged or too new."""

import zipfile
import zlib
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import msgspec
import numpy as np

from memclosure.core.archive import read_arrays
from memclosure.core.engine.callback import Function, FunctionNeeded, providing
from memclosure.core.errors import ModelFileError
from memclosure.core.files import PathLike
from memclosure.model.file_format import FORMAT_VERSION, restored, to_arrays
from memclosure.model.grid.grid_model import GridModel
from memclosure.model.migrate import migrated
from memclosure.model.model import Model

__all__ = ["from_arrays", "load", "load_folder", "to_arrays"]

_MOST_TRACED = 10_000_000  # far past what the limits on a config allow to be fitted
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    TypeError,
    ValueError,
    msgspec.ValidationError,
)


def from_arrays(arrays: Mapping[str, np.ndarray]) -> Model:
    return GridModel.from_arrays(arrays) if "physics.grid" in arrays else restored(Model, arrays)


def load(path: PathLike, known: Function | None = None, derived: Function | None = None) -> Model:
    """Open a saved model, from this release or any earlier one.

    Nothing in the file is run as Python, and TensorFlow is not imported.

    Args:
        path: a file written by `Model.save`, or by the workflow as results/CASE/model.npz.
        known: the function F, if it was one that could not be recorded. Other models ignore it.
            A model on a grid may also need it to run on another size.
        derived: likewise, the function for a grid's derived fields.

    Raises:
        MemclosureError: if the file is missing, damaged or from a newer release.

    Example:
        >>> import memclosure, tempfile
        >>> model = memclosure.fit([0.9**n for n in range(30)], 1.0, families=["polynomial"])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.save(f"{folder}/model.npz")
        ...     memclosure.load(f"{folder}/model.npz").forecast([10.0], 1).round(6)
        array([[9.]])
    """
    if not Path(path).is_file():
        raise ModelFileError(f"{path}: no such file. A run saves results/CASE/model.npz.")
    try:
        arrays = read_arrays(path)
        version = int(arrays["format_version"])
        if version <= FORMAT_VERSION:
            with providing([partial(_itself, own) for own in (known, derived) if own]):
                model = from_arrays(migrated(arrays))
            _check(model)
            return model
    except FunctionNeeded:
        fault = "is not the function that" if known else "is a Python function, which"
        raise ModelFileError(
            f"{path}: F {fault} the model was fitted with{'' if known else ' but does not hold'}. "
            "Give that function, as in load(path, known=F), or with --known FILE.py:NAME."
            + " The same holds for `derived`."
            * ("physics.d.probe" in arrays)
        ) from None
    except (*_DAMAGE, OSError, NotImplementedError, MemoryError, OverflowError) as error:
        raise ModelFileError(
            f"{path} is truncated, damaged or not a memclosure model ({error}). "
            "Copy it again, or rerun the workflow to rebuild it."
        ) from None
    raise ModelFileError(
        f"{path} has format version {version}, from a newer memclosure; this one reads up to "
        f"version {FORMAT_VERSION}. Upgrade memclosure."
    )


def _itself(function: Function) -> Function:
    return function


def _check(model: Model) -> None:
    """Tracing, or a step on a grid, finds any shapes that do not fit together."""
    if isinstance(model, GridModel):
        if model.physics.substeps * model.frame.states > _MOST_TRACED * 100:
            raise ValueError(f"it declares {model.physics.substeps:,} substeps")
        model.field_runs(model.physics.program.probe[None], 1)
    else:
        _check_counts(model)
        _ = model.step, model.noisy_step


def _check_counts(model: Model) -> None:
    """Tracing takes time and memory in proportion to these, which no array's size bounds."""
    window, frame = model.window, model.variables
    reach = frame.states if window.radius is None else frame.states * (2 * window.radius + 1)
    counts = {
        "inputs": (window.delays + 1) * (reach + frame.forcings),
        "operations in F": model.physics.substeps * len(model.physics.program.code),
        "substeps": model.physics.substeps * frame.states,
    }
    if model.integrator:
        lines = len(model.right_side.code) + 10
        counts["operations in a step"] = 4 * model.integrator.substeps * lines
    if model.given:
        counts["operations in the given F"] = model.given.substeps * (
            len(model.given.program.code) + 1
        )
    for name, count in counts.items():
        if count > _MOST_TRACED:
            raise ValueError(f"it declares {count:,} {name}")


def load_folder(folder: PathLike) -> dict[str, Model]:
    return {path.stem: load(path) for path in sorted(Path(folder).glob("[!.]*.npz"))}
