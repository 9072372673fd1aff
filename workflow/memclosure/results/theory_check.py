"""The theory stage: what the theorems say of a simulated system, set against the regressions."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.errors import LimitError
from memclosure.core.files import PathLike
from memclosure.core.records import read_record, write_record
from memclosure.data.snapshots import Snapshots
from memclosure.model import Model
from memclosure.model.families import Polynomial
from memclosure.theory import (
    DelayMap,
    DualLinearClosure,
    DualLinearParts,
    dual_linear_parts,
    to_economic,
)

_MOST_ROWS = 5_000  # The convolution is a Python loop, and more rows would not change a residual.

Matrices = list[list[list[float]]]


@dataclass(frozen=True)
class RegressionCheck:
    """`coefficient_error` is relative, and exists for a linear G of a linear system."""

    delays: int
    enough_memory: bool
    coefficient_error: float | None = None


@dataclass(frozen=True)
class TheoryCheck:
    """Each field is a key of theory.json. The residuals are relative, on the training data.

    It `applies` only to equations with a dual linear closure. A `note` says why the exact
    coefficients, and all that follows from them, are missing.
    """

    applies: bool = False
    hidden: int | None = None
    ranks: list[int] | None = None
    state_memory: int | None = None
    closure_memory: int | None = None
    rank_test: list[bool] | None = None
    note: str | None = None
    on_delta: Matrices | None = None
    on_h: Matrices | None = None
    closure_residual: float | None = None
    convolution_residual: float | None = None
    on_x: Matrices | None = None
    regressions: dict[str, RegressionCheck] | None = None

    def stated(self) -> dict[str, object]:
        """What theory.json holds: no key for what does not apply."""
        found = asdict(self, dict_factory=lambda items: {k: v for k, v in items if v is not None})
        # That no memory recovers the hidden state is a finding too.
        kept = found.keys() | ({"state_memory"} if self.applies else set())
        return {key: found.get(key) for key in vars(self) if key in kept}

    def save(self, path: PathLike) -> None:
        write_record(path, self.stated())

    @classmethod
    def load(cls, path: PathLike) -> "TheoryCheck":
        return read_record(path, cls)


def check_theory(
    full: tuple[Callable[[Floats], Floats], int, Ints] | None,
    data: Snapshots,
    models: Mapping[str, Model],
) -> TheoryCheck:
    """`full` is from `full_rhs`: the rates of all N variables, N, and the resolved ones."""
    parts = full and dual_linear_parts(full[0], full[1], full[2].tolist())
    if not parts:
        return TheoryCheck()
    theory = DualLinearClosure(parts.a12, parts.a22, data.frame.dt)
    least = theory.closure_memory
    check = TheoryCheck(
        applies=True,
        hidden=theory.hidden,
        ranks=theory.ranks,
        state_memory=theory.state_memory,
        closure_memory=least,
        rank_test=[theory.rank_test(delays) for delays in range(least + 2)],
    )
    try:
        exact = theory.exact_closure()
    except LimitError as error:
        return replace(check, note=str(error))
    rows = slice(min(data.train_rows - 1, _MOST_ROWS))
    delta, forcing = data.closure[rows], parts.h(data.x[rows])
    if theory.state_memory is not None:
        hidden = theory.state_recovery()(delta, forcing)
        convolved = theory.convolution(hidden[0], forcing[least:])
        check = replace(check, convolution_residual=_gap(convolved, hidden))
    rates = np.diff(delta, axis=0)[least:] / data.frame.dt
    return replace(
        check,
        on_delta=exact.on_delta.tolist(),
        on_h=exact.on_h.tolist(),
        # Not small where the data is noisy or was not stepped by Euler, as the theorems assume.
        closure_residual=_gap(exact(delta, forcing)[:-1], rates),
        on_x=None if parts.a21 is None else exact.on_x(parts.a21).tolist(),
        regressions={
            name: RegressionCheck(
                model.window.delays,
                theory.rank_test(model.window.delays),
                _coefficient_error(model, parts, exact),
            )
            for name, model in models.items()
            if model.window.is_rate and model.window.stride == 1
        },
    )


def _gap(found: Floats, expected: Floats) -> float:
    return float(np.linalg.norm(found - expected) / np.linalg.norm(expected))


def _coefficient_error(model: Model, parts: DualLinearParts, exact: DelayMap) -> float | None:
    closure, frame = model.closure, model.frame
    is_linear = isinstance(closure, Polynomial) and closure.monomials.degrees.max(initial=0) <= 1
    is_linear &= not (
        model.window.terms or model.window.angles or model.fitted or model.is_continuous
    )
    if not is_linear or parts.a11 is None or parts.a21 is None or model.window.radius is not None:
        return None
    taps = model.window.taps(frame.states)
    slopes = closure(np.eye(len(taps))) - closure(np.zeros((1, len(taps))))
    times = max(model.window.delays, exact.delays) + 1
    found, expected = np.zeros((2, 2, times, frame.states, frame.states))
    on_source = dict(zip(("x", "delta"), found, strict=True))
    for tap, slope in zip(taps, slopes, strict=True):
        on_source[tap.source][tap.lag - 1, :, tap.variable] = slope
    expected[:, : exact.delays + 1] = exact.on_x(parts.a21), exact.on_delta
    # Past deltas are functions of x, so coefficients are only comparable once those are removed.
    reduced = [
        np.concatenate(to_economic(on_x, on_delta, parts.a11, frame.dt), axis=None)
        for on_x, on_delta in (found, expected)
    ]
    return _gap(*reduced)
