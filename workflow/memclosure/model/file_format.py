"""The model file: an npz of plain arrays and a JSON header, with a format version."""

import zipfile
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path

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
from memclosure.core.files import PathLike, check_output
from memclosure.dataset.file_layout import FileLayout, Space
from memclosure.model.basis import Basis
from memclosure.model.constraints import Constraints
from memclosure.model.frame import Frame
from memclosure.model.grid.field_physics import FieldPhysics
from memclosure.model.model_parts import AnyParts
from memclosure.model.output_map import OutputMap
from memclosure.model.physics import Physics

FORMAT_VERSION = 4


def frame_to_arrays(frame: Frame, physics: Physics) -> Arrays:
    header = vars(frame) | {"basis": frame.basis and frame.basis.names}
    header["source"] = frame.source.to_keys() if frame.source else {}
    header["constraints"] = asdict(frame.constraints)
    arrays = {"frame": pack_json(header)}
    if frame.basis:
        arrays |= basis_to_arrays(frame.basis)
    return arrays | physics.to_arrays("physics")


def basis_to_arrays(basis: Basis) -> Arrays:
    """All but its names."""
    arrays = {"basis.mean": basis.mean, "basis.modes": basis.modes}
    arrays |= {} if basis.weights is None else {"basis.weights": basis.weights}
    arrays |= {"basis.space": pack_json(asdict(basis.space))} if basis.space else {}
    if outputs := basis.outputs:
        arrays |= nest("outputs", vars(outputs) | {"names": pack_json(outputs.names)})
    return arrays | ({"basis.shape": np.array(basis.shape)} if basis.shape else {})


def basis_from_arrays(arrays: Mapping[str, np.ndarray], names: Sequence[str]) -> Basis:
    shape = tuple(map(int, arrays.get("basis.shape", ())))
    parts = arrays["basis.mean"], arrays["basis.modes"], tuple(names), arrays.get("basis.weights")
    space = unpack_json(arrays["basis.space"]) if "basis.space" in arrays else None
    outputs = None
    if own := unnest("outputs", arrays):
        outputs = OutputMap(tuple(unpack_json(own.pop("names"))), **own)
    return Basis(*parts, shape, msgspec.convert(space, Space | None), outputs)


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


def to_arrays(model: AnyParts) -> Arrays:
    header = {
        "family": model.closure.family,
        "window": asdict(model.window),
        "hidden": asdict(model.memory) if model.memory else None,
        "may_grow": model.dynamics.may_grow,
        "fitted": list(map(asdict, model.fitted)),
    }
    return {
        "format_version": np.array(FORMAT_VERSION),
        "model": pack_json(header),
        **frame_to_arrays(model.frame, model.physics),
        **(model.given.to_arrays("given") if model.given else {}),
        **nest("closure", model.closure.to_arrays()),
        **nest("noise", model.noise.to_arrays() if model.noise else {}),
        **model.dynamics.to_arrays(),
        **(nest(model.estimator.key, vars(model.estimator)) if model.estimator else {}),
        **nest("ensemble", vars(model.uncertainty) if model.uncertainty else {}),
    }


def _is_model(path: Path) -> bool:
    return zipfile.is_zipfile(path) and zipfile.Path(path, "format_version.npy").exists()


def save(model: AnyParts, path: PathLike) -> None:
    check_output(path, [".npz", ""], _is_model)
    try:
        write_arrays(path, to_arrays(model))
    except OSError as error:
        raise ModelFileError(f"{path}: {error.strerror}. Save to another place.") from None
