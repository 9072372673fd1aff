"""The model file: an npz of plain arrays and a JSON header, with a format version."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict
from typing import TypeVar

import msgspec
import numpy as np

from memclosure.core.archive import (
    Arrays,
    nest,
    pack_json,
    unnest,
    unpack_json,
    write_arrays,
)
from memclosure.core.engine import Program
from memclosure.core.engine.callback import also_providing
from memclosure.core.errors import ModelFileError
from memclosure.core.files import PathLike
from memclosure.dataset.file_layout import FileLayout, Space
from memclosure.model.basis import Basis
from memclosure.model.constraints import Constraints
from memclosure.model.energy_limit import EnergyLimit
from memclosure.model.families import FAMILIES
from memclosure.model.frame import Frame
from memclosure.model.grid.field_physics import FieldPhysics
from memclosure.model.integrator import Integrator
from memclosure.model.kalman import KalmanStart
from memclosure.model.memory import Memory
from memclosure.model.noise import Noise
from memclosure.model.physics import FittedConstant, Physics
from memclosure.model.record import ModelRecord
from memclosure.model.start import StartEstimator
from memclosure.model.uncertainty import Uncertainty
from memclosure.model.window import Window

FORMAT_VERSION = 4
Record = TypeVar("Record", bound=ModelRecord)


def frame_to_arrays(frame: Frame, physics: Physics) -> Arrays:
    header = vars(frame) | {"basis": frame.basis and frame.basis.names}
    header["source"] = frame.source.to_keys() if frame.source else {}
    header["constraints"] = asdict(frame.constraints)
    arrays = {"frame": pack_json(header)}
    if frame.basis:
        arrays |= basis_to_arrays(frame.basis)
    return arrays | physics_to_arrays("physics", physics)


def basis_to_arrays(basis: Basis) -> Arrays:
    """All but its names."""
    arrays = {"basis.mean": basis.mean, "basis.modes": basis.modes}
    arrays |= {} if basis.weights is None else {"basis.weights": basis.weights}
    arrays |= {"basis.space": pack_json(asdict(basis.space))} if basis.space else {}
    return arrays | ({"basis.shape": np.array(basis.shape)} if basis.shape else {})


def basis_from_arrays(arrays: Mapping[str, np.ndarray], names: Sequence[str]) -> Basis:
    shape = tuple(map(int, arrays.get("basis.shape", ())))
    parts = arrays["basis.mean"], arrays["basis.modes"], tuple(names), arrays.get("basis.weights")
    space = unpack_json(arrays["basis.space"]) if "basis.space" in arrays else None
    return Basis(*parts, shape, msgspec.convert(space, Space | None))


def physics_to_arrays(name: str, physics: Physics) -> Arrays:
    if isinstance(physics, FieldPhysics):
        return physics.to_arrays(name)
    stepping = {"text": physics.text, "scheme": physics.scheme, "substeps": physics.substeps}
    return {name: pack_json(stepping)} | nest(name, physics.program.to_arrays())


def physics_from_arrays(
    name: str, arrays: Mapping[str, np.ndarray], basis: Basis | None
) -> Physics:
    """An F that was not recorded may be the projection of the function that is provided."""
    if f"{name}.grid" in arrays:
        return FieldPhysics.from_arrays(name, arrays)
    stepping = unpack_json(arrays[name])
    stepping["text"] = tuple(stepping["text"])
    with also_providing(basis.projected) if basis else nullcontext():
        return Physics(Program.from_arrays(unnest(name, arrays)), **stepping)


def frame_from_arrays(arrays: Mapping[str, np.ndarray]) -> tuple[Frame, Physics]:
    header = unpack_json(arrays["frame"])
    if header["basis"] is not None:
        header["basis"] = basis_from_arrays(arrays, header["basis"])
    header |= {key: tuple(header[key]) for key in ("names", "forcing_names")}
    header["spread"] = np.array(header["spread"], dtype=float)
    header["source"] = FileLayout.from_keys(header["source"]) if header["source"] else None
    header["constraints"] = msgspec.convert(header["constraints"], Constraints)
    header["steady"] = msgspec.convert(header["steady"], dict[str, tuple[float, float]])
    return (frame := Frame(**header)), physics_from_arrays("physics", arrays, frame.basis)


def to_arrays(model: ModelRecord) -> Arrays:
    estimator = model.estimator
    header = {
        "family": model.closure.family,
        "window": asdict(model.window),
        "hidden": asdict(model.memory) if model.memory else None,
        "fitted": list(map(asdict, model.fitted)),
    }
    return {
        "format_version": np.array(FORMAT_VERSION),
        "model": pack_json(header),
        **frame_to_arrays(model.frame, model.physics),
        **(physics_to_arrays("given", model.given) if model.given else {}),
        **nest("closure", model.closure.to_arrays()),
        **nest("noise", model.noise.to_arrays() if model.noise else {}),
        **nest("limit", vars(model.limit) if model.limit else {}),
        **nest("integrator", vars(model.integrator) if model.integrator else {}),
        **nest("filter", vars(estimator) if isinstance(estimator, KalmanStart) else {}),
        **nest("shooting", vars(estimator) if isinstance(estimator, StartEstimator) else {}),
        **nest("ensemble", vars(model.uncertainty) if model.uncertainty else {}),
    }


def restored(kind: type[Record], arrays: Mapping[str, np.ndarray]) -> Record:
    header, (frame, physics) = unpack_json(arrays["model"]), frame_from_arrays(arrays)
    window = msgspec.convert(header["window"], Window)
    memory = msgspec.convert(header["hidden"] or {}, Memory)
    variables = frame.states + len(memory)
    closure = FAMILIES[header["family"]].from_arrays(unnest("closure", arrays))
    noise, start, ensemble = (unnest(part, arrays) for part in ("noise", "filter", "ensemble"))
    estimator: KalmanStart | StartEstimator | None = None
    if shooting := unnest("shooting", arrays):
        estimator = StartEstimator(int(shooting["rows"]), int(shooting["smoothing"]))
    if start:
        size = (window.depth + 1) * variables
        prior = start["mean"].reshape(size), start["covariance"].reshape(size, size)
        estimator = KalmanStart(int(start["rows"]), *prior)
    integrator = None
    if own := unnest("integrator", arrays):
        integrator = Integrator(int(own["substeps"]), bool(own["ramp"]), own["linear"])
    return kind(
        *(frame, physics, window, closure, estimator),
        uncertainty=Uncertainty(**ensemble) if ensemble else None,
        noise=Noise.from_arrays(noise, variables) if noise else None,
        limit=EnergyLimit(**limit) if (limit := unnest("limit", arrays)) else None,
        memory=memory,
        integrator=integrator,
        given=physics_from_arrays("given", arrays, frame.basis) if "given" in arrays else None,
        fitted=msgspec.convert(header["fitted"], tuple[FittedConstant, ...]),
    )


def save(model: ModelRecord, path: PathLike) -> None:
    try:
        write_arrays(path, to_arrays(model))
    except OSError as error:
        raise ModelFileError(f"{path}: {error.strerror}. Save to another place.") from None
