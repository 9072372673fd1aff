"""The model file: an npz of plain arrays and a JSON header, with a format version."""

import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import msgspec
import numpy as np

from memclosure.core.archive import (
    Arrays,
    nest,
    pack_json,
    read_arrays,
    unnest,
    unpack_json,
    write_arrays,
)
from memclosure.core.engine import Program
from memclosure.core.engine.callback import Function, FunctionNeeded, providing
from memclosure.core.errors import ModelFileError
from memclosure.core.files import PathLike
from memclosure.model.basis import Basis
from memclosure.model.constraints import Constraints
from memclosure.model.energy_limit import EnergyLimit
from memclosure.model.families import FAMILIES
from memclosure.model.file_layout import FileLayout
from memclosure.model.frame import Frame
from memclosure.model.hidden import FittedConstant, Hidden
from memclosure.model.kalman import KalmanStart
from memclosure.model.model import Model
from memclosure.model.noise import Noise
from memclosure.model.physics import Physics
from memclosure.model.start import StartEstimator
from memclosure.model.uncertainty import Uncertainty
from memclosure.model.window import Window

_MOST_TRACED = 10_000_000  # far past what the limits on a config allow to be fitted
FORMAT_VERSION = 2
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    TypeError,
    ValueError,
    msgspec.ValidationError,
)


def frame_to_arrays(frame: Frame, physics: Physics) -> Arrays:
    header = vars(frame) | {"basis": frame.basis and frame.basis.names}
    header["source"] = frame.source.to_keys() if frame.source else {}
    header["constraints"] = asdict(frame.constraints)
    arrays = {"frame": pack_json(header)}
    if frame.basis:
        arrays |= {"basis.mean": frame.basis.mean, "basis.modes": frame.basis.modes}
    return arrays | _physics_to_arrays("physics", physics)


def _physics_to_arrays(name: str, physics: Physics) -> Arrays:
    stepping = {"text": physics.text, "scheme": physics.scheme, "substeps": physics.substeps}
    return {name: pack_json(stepping)} | nest(name, physics.program.to_arrays())


def _physics_from_arrays(name: str, arrays: Mapping[str, np.ndarray]) -> Physics:
    stepping = unpack_json(arrays[name])
    stepping["text"] = tuple(stepping["text"])
    return Physics(Program.from_arrays(unnest(name, arrays)), **stepping)


def frame_from_arrays(arrays: Mapping[str, np.ndarray]) -> tuple[Frame, Physics]:
    header = unpack_json(arrays["frame"])
    if header["basis"] is not None:
        header["basis"] = Basis(arrays["basis.mean"], arrays["basis.modes"], tuple(header["basis"]))
    header |= {key: tuple(header[key]) for key in ("names", "forcing_names")}
    header["spread"] = np.array(header["spread"], dtype=float)
    header["source"] = FileLayout.from_keys(header["source"]) if header["source"] else None
    header["constraints"] = msgspec.convert(header.get("constraints", {}), Constraints)
    header["steady"] = msgspec.convert(header.get("steady", {}), dict[str, tuple[float, float]])
    return Frame(**header), _physics_from_arrays("physics", arrays)


def to_arrays(model: Model) -> Arrays:
    estimator = model.estimator
    header = {
        "family": model.closure.family,
        "window": asdict(model.window),
        "estimator": asdict(estimator) if isinstance(estimator, StartEstimator) else None,
        "hidden": model.hidden and asdict(model.hidden),
        "fitted": list(map(asdict, model.fitted)),
    }
    return {
        "format_version": np.array(FORMAT_VERSION),
        "model": pack_json(header),
        **frame_to_arrays(model.frame, model.physics),
        **(_physics_to_arrays("given", model.given) if model.given else {}),
        **nest("closure", model.closure.to_arrays()),
        **nest("noise", model.noise.to_arrays() if model.noise else {}),
        **nest("limit", vars(model.limit) if model.limit else {}),
        **nest("filter", vars(estimator) if isinstance(estimator, KalmanStart) else {}),
        **nest("ensemble", vars(model.uncertainty) if model.uncertainty else {}),
    }


def from_arrays(arrays: Mapping[str, np.ndarray]) -> Model:
    header, (frame, physics) = unpack_json(arrays["model"]), frame_from_arrays(arrays)
    window = msgspec.convert(header["window"], Window)
    hidden = msgspec.convert(header.get("hidden"), Hidden | None)
    variables = frame.states + len(hidden.names if hidden else ())
    closure = FAMILIES[header["family"]].from_arrays(unnest("closure", arrays))
    noise, start, ensemble = (unnest(part, arrays) for part in ("noise", "filter", "ensemble"))
    if old := unnest("uncertainty", arrays):  # Format 1 kept uncorrelated noise with the members.
        noise = old | {"mixing": np.diag(old["residual"])}
        ensemble = {"shifts": old["members"] - closure.parameters}
    estimator = header["estimator"] and StartEstimator(**header["estimator"])
    if start:
        size = (window.depth + 1) * variables
        prior = start["mean"].reshape(size), start["covariance"].reshape(size, size)
        estimator = KalmanStart(int(start["rows"]), *prior)
    return Model(
        *(frame, physics, window, closure, estimator),
        uncertainty=Uncertainty(**ensemble) if ensemble else None,
        noise=Noise.from_arrays(noise, variables) if noise else None,
        limit=EnergyLimit(**limit) if (limit := unnest("limit", arrays)) else None,
        hidden=hidden,
        given=_physics_from_arrays("given", arrays) if "given" in arrays else None,
        fitted=msgspec.convert(header.get("fitted", ()), tuple[FittedConstant, ...]),
    )


def save(model: Model, path: PathLike) -> None:
    try:
        write_arrays(path, to_arrays(model))
    except OSError as error:
        raise ModelFileError(f"{path}: {error.strerror}. Save to another place.") from None


def load(path: PathLike, known: Function | None = None) -> Model:
    """Open a saved model, from this release or any earlier one.

    Nothing in the file is run as Python, and TensorFlow is not imported.

    Args:
        path: a file written by `Model.save`, or by the workflow as results/CASE/model.npz.
        known: the function F, if it was one that could not be recorded. Other models ignore it.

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
            with providing([lambda: known] if known else []):
                model = from_arrays(arrays)
            _check_counts(model.whole)
            _ = model.step, model.noisy_step  # Tracing finds any shapes that do not fit together.
            return model
    except FunctionNeeded:
        fault = "is not the function that" if known else "is a Python function, which"
        raise ModelFileError(
            f"{path}: F {fault} the model was fitted with{'' if known else ' but does not hold'}. "
            "Give that function, as in load(path, known=F), or with --known FILE.py:NAME."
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


def _check_counts(model: Model) -> None:
    """Tracing takes time and memory in proportion to these, which no array's size bounds."""
    window, frame = model.window, model.frame
    reach = frame.states if window.radius is None else frame.states * (2 * window.radius + 1)
    counts = {
        "inputs": (window.delays + 1) * (reach + frame.forcings),
        "operations in F": model.physics.substeps * len(model.physics.program.code),
        "substeps": model.physics.substeps * frame.states,
    }
    if model.given:
        counts["operations in the given F"] = model.given.substeps * (
            len(model.given.program.code) + 1
        )
    for name, count in counts.items():
        if count > _MOST_TRACED:
            raise ValueError(f"it declares {count:,} {name}")


def load_folder(folder: PathLike) -> dict[str, Model]:
    return {path.stem: load(path) for path in sorted(Path(folder).glob("[!.]*.npz"))}
