"""Open saved models, and refuse files that are damaged or too new."""

import zipfile
import zlib
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import msgspec
import numpy as np

from memclosure.core.archive import Arrays, read_arrays, unnest, unpack_json
from memclosure.core.engine.callback import Function, FunctionNeeded, providing
from memclosure.core.errors import ModelFileError
from memclosure.core.files import PathLike
from memclosure.model.dynamics import Dynamics
from memclosure.model.families import FAMILIES
from memclosure.model.file_format import FORMAT_VERSION, frame_from_arrays, physics_from_arrays
from memclosure.model.grid.grid_dynamics import GridDynamics
from memclosure.model.grid.stencil_closure import StencilClosure
from memclosure.model.kalman import KalmanStart
from memclosure.model.memory import Memory
from memclosure.model.migrate import migrated
from memclosure.model.model import Model
from memclosure.model.physics import FittedConstant
from memclosure.model.series_dynamics import SeriesDynamics
from memclosure.model.shooting_start import ShootingStart
from memclosure.model.uncertainty import Uncertainty
from memclosure.model.window import Window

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
    header, (frame, physics) = unpack_json(arrays["model"]), frame_from_arrays(arrays)
    kind: type[Dynamics] = GridDynamics if physics.grid else SeriesDynamics
    families = {StencilClosure.family: StencilClosure} if physics.grid else FAMILIES
    dynamics = kind(
        frame,
        physics,
        msgspec.convert(header["window"], Window),
        families[header["family"]].from_arrays(unnest("closure", arrays)),
        memory=msgspec.convert(header["hidden"] or {}, Memory),
        may_grow=bool(header["may_grow"]),
    ).with_arrays(arrays)
    variables, estimator = dynamics.variables.states, None
    for start in (KalmanStart, ShootingStart):
        if own := unnest(start.key, arrays):
            estimator = start.from_arrays(own, dynamics.span * variables)
    noise, ensemble = unnest("noise", arrays), unnest("ensemble", arrays)
    return Model(
        dynamics,
        estimator,
        noise=kind.noise_type.from_arrays(noise, variables) if noise else None,
        uncertainty=Uncertainty(**ensemble) if ensemble else None,
        fitted=msgspec.convert(header["fitted"], tuple[FittedConstant, ...]),
        given=physics_from_arrays("given", arrays, frame.basis) if "given" in arrays else None,
    )


def load(path: PathLike, known: Function | None = None, derived: Function | None = None) -> Model:
    """Open a saved model, from this release or any earlier one.

    Nothing in the file is run as Python, and TensorFlow is not imported.

    Args:
        path: a file written by `Model.save`, or by the workflow as results/CASE/model.npz.
        known: the function F, if it was one that could not be recorded. A model on a grid
            may also need it to run on another size. Any function but the model's own is refused.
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
        model = _opened(arrays, known, derived) if version <= FORMAT_VERSION else None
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
    if model is None:
        raise ModelFileError(
            f"{path} has format version {version}, from a newer memclosure; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade memclosure."
        )
    held = list(filter(None, (model.physics, model.given)))
    if known and not any(physics.agrees_with(known, model.frame) for physics in held):
        raise _other_function(path, "known")
    if derived and not model.physics.reads(derived):
        raise _other_function(path, "derived")
    return model


def _opened(arrays: Arrays, *functions: Function | None) -> Model:
    with providing([partial(_itself, function) for function in functions if function]):
        model = from_arrays(migrated(arrays))
    for physics in filter(None, (model.physics, model.given)):
        physics.check()
    model.dynamics.check(model.noise)
    return model


def _other_function(path: PathLike, name: str) -> ModelFileError:
    return ModelFileError(
        f"{path}: `{name}` is not the function that the model was fitted with, and a closure holds "
        f"for that one alone. Leave `{name}` out, or fit again with the new function."
    )


def _itself(function: Function) -> Function:
    return function


def load_folder(folder: PathLike) -> dict[str, Model]:
    return {path.stem: load(path) for path in sorted(Path(folder).glob("[!.]*.npz"))}
