"""F and the derived fields, as functions of whole fields."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Self

import msgspec
import numpy as np

from memclosure.core.archive import Arrays, nest, pack_json, unnest, unpack_json
from memclosure.core.array_record import ArrayOperation, ArrayRecord
from memclosure.core.arrays import Floats
from memclosure.core.engine.callback import Function, FunctionNeeded, provided_functions
from memclosure.core.errors import ConfigError
from memclosure.model.frame import Frame
from memclosure.model.grid.geometry import FieldGrid
from memclosure.model.physics import Physics, check_count

_COST_A_VALUE = 50  # Operations, of a typical F.


@dataclass(frozen=True, eq=False)
class FieldFunction:
    """(runs, fields, *shape) -> (runs, outputs, *shape), by its `record` or the user's `function`.

    A record holds for the `grid` that it was made on, and if it `is_sizeless` for any. A file holds
    no code, so a reader's function is recognised by its `value` at the `probe`.
    """

    grid: FieldGrid
    probe: Floats
    value: Floats
    record: ArrayRecord | None = None
    is_sizeless: bool = False
    function: Function | None = None

    @property
    def outputs(self) -> int:
        return self.value.shape[1]

    @property
    def cost(self) -> int:
        return _COST_A_VALUE * self.value.size

    @property
    def callback(self) -> Self | None:
        """Itself, if it can only be called as it is."""
        return None if self.record else self

    def is_recorded_for(self, shape: tuple[int, ...]) -> bool:
        return self.record is not None and (self.is_sizeless or shape == self.grid.shape)

    def __call__(self, x: Floats) -> Floats:
        if self.record and self.is_recorded_for(x.shape[2:]):
            found = self.record(x)
            return found if len(found) == len(x) else np.repeat(found, len(x), axis=0)
        if not self.function:
            raise ConfigError(
                f"The model's file holds F and `derived` for {self.grid} alone. For another size, "
                "give the functions, as in load(path, known=F, derived=velocity)."
            )
        return called(self.function, self.grid, x)

    def agrees_with(self, function: Function) -> bool:
        with suppress(Exception):  # It may be another function, for other arguments.
            return are_alike(called(function, self.grid, self.probe), self.value, 1e-6)
        return False

    def to_arrays(self) -> Arrays:
        own = {"probe": self.probe, "value": self.value, "is_sizeless": np.array(self.is_sizeless)}
        return own | nest("record", self.record.to_arrays() if self.record else {})

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], grid: FieldGrid) -> Self:
        parts = unnest("record", arrays)
        record = ArrayRecord.from_arrays(parts) if parts else None
        own = cls(grid, arrays["probe"], arrays["value"], record, bool(arrays["is_sizeless"]))
        for function in () if own.is_sizeless else provided_functions():
            if own.agrees_with(function):
                return replace(own, function=function)
        if not record:
            raise FunctionNeeded
        return own


def called(function: Function, grid: FieldGrid, x: Any) -> Any:
    """The user's function, which has its own layout, on a batch."""
    found = function((x if grid.has_field_axis else x[:, 0]).copy())
    return found[:, None] if found.ndim < x.ndim else found


def are_alike(found: Floats, expected: Floats, tolerance: float) -> bool:
    slack = tolerance * np.abs(expected).max()
    return found.shape == expected.shape and bool(np.all(np.abs(found - expected) <= slack))


@dataclass(frozen=True, eq=False)
class FieldDrift:
    """The drift on flat rows (N, Q), as the snapshots hold them."""

    physics: "FieldPhysics"
    dt: float

    @property
    def cost(self) -> int:
        own = self.physics
        return own.program.cost * own.substeps * (4 if own.scheme == "rk4" else 1)

    def __call__(self, rows: Floats) -> Floats:
        fields = self.physics.grid.unflattened(rows)
        # Small batches stay in the processor's cache.
        parts = np.array_split(fields, rows.size // 16_384 + 1 if len(rows) > 1 else 1)
        drifts = [self.physics.field_drift(part, self.dt) for part in parts if len(part)]
        return np.concatenate([fields[:0], *drifts]).reshape(rows.shape)


@dataclass(frozen=True, eq=False)
class FieldPhysics(Physics):
    """`program` is F on whole fields. `derived` gives more fields for the closure to read."""

    program: FieldFunction  # type: ignore[assignment]
    derived: FieldFunction | None = None

    @property
    def grid(self) -> FieldGrid:
        return self.program.grid

    @property
    def functions(self) -> list[FieldFunction]:
        return [self.program, *([self.derived] if self.derived else [])]

    @cached_property
    def is_zero(self) -> bool:
        return not self.program.value.any()

    def check(self) -> None:
        """Nothing is traced, so far more is affordable."""
        check_count(self.substeps * self.program.value.size // 100, "hundreds of updates in a step")

    def agrees_with(self, function: Function, frame: Frame) -> bool:
        return self.program.agrees_with(function)

    def reads(self, derived: Function) -> bool:
        return bool(self.derived and self.derived.agrees_with(derived))

    def without_f(self) -> Self:
        zero = ArrayRecord((np.zeros(()),), (ArrayOperation("multiply", [0, 1], []),), 2)
        probe = self.program.probe
        program = FieldFunction(self.grid, probe, 0 * probe, zero, is_sizeless=True)
        return type(self)(program, ("0",), derived=self.derived)

    def drift(self, dt: float) -> FieldDrift:  # type: ignore[override]
        return FieldDrift(self, dt)

    def field_drift(self, x: Any, dt: float, rate: Callable[[Any], Any] | None = None) -> Any:
        """The mean rate over dt of fields under F alone, or under another `rate`."""
        rate, after = rate or self.program, x
        if self.is_plain:
            return rate(x)
        for _ in range(self.substeps):
            after = self._substep(rate, after, dt / self.substeps)
        return (after - x) / dt

    def to_arrays(self, name: str) -> Arrays:
        header = {"text": self.text, "scheme": self.scheme, "substeps": self.substeps}
        header["is_scheme_chosen"] = self.is_scheme_chosen
        arrays = {name: pack_json(header), f"{name}.grid": pack_json(asdict(self.grid))}
        derived = self.derived.to_arrays() if self.derived else {}
        return arrays | nest(f"{name}.f", self.program.to_arrays()) | nest(f"{name}.d", derived)

    @classmethod
    def from_arrays(cls, name: str, arrays: Mapping[str, np.ndarray]) -> Self:
        header = unpack_json(arrays[name])
        grid = msgspec.convert(unpack_json(arrays[f"{name}.grid"]), FieldGrid)
        program, derived = (unnest(f"{name}.{part}", arrays) for part in "fd")
        return cls(
            FieldFunction.from_arrays(program, grid),
            *(tuple(header["text"]), header["scheme"], header["substeps"]),
            derived=FieldFunction.from_arrays(derived, grid) if derived else None,
            is_scheme_chosen=header["is_scheme_chosen"],
        )
