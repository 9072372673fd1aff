"""F as the Galerkin projection of a solver's own rate."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.engine import Program, Tape
from memclosure.core.engine.callback import Function
from memclosure.core.engine.trace import BranchError
from memclosure.core.errors import ConfigError
from memclosure.data.known.function import from_function, stands_in
from memclosure.data.series import Series
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials, count_monomials
from memclosure.model.physics import Physics

_DEGREES, _MOST_TERMS, _POINTS_A_TERM = (3, 4, 5), 3000, 1.3
_MOST_TRACED = 200_000  # Entries of the modes. Each becomes an object while it is traced.
_ROUND_OFF = 1e-11  # Of a rate's largest weight.


@dataclass(frozen=True)
class FullOrder:
    """The user's function of one row of that `shape`, as one of flat rows."""

    function: Function
    shape: tuple[int, ...]

    def __call__(self, field: Floats, inputs: Floats) -> Floats:
        rate = self.function(field.reshape(self.shape).copy(), *[inputs.copy()] * bool(len(inputs)))
        return np.asarray(rate, dtype=float).reshape(field.shape)

    def check(self, field: Floats, inputs: Floats) -> None:
        try:
            if not np.isfinite(self(field, inputs)).all():
                raise ValueError("its value is not finite")
        except Exception as error:
            raise ConfigError(
                f"full_order: {error!r}. It must take one row, of shape {self.shape}, then the "
                "array of forcing values if there is one, and return the rate of each value."
            ) from None


def check_full_order(function: Function, series: Series) -> None:
    basis = series.basis
    assert basis
    solver = FullOrder(function, basis.shape or basis.mean.shape)
    solver.check(basis.lift(series.x[0]), series.forcing[0])


def from_full_order(function: Function, series: Series) -> Physics:
    """A polynomial is recovered as its reduced operators, and other plain NumPy is recorded."""
    basis, rows = series.basis, slice(series.train_rows)
    assert basis
    x, forcing = series.x[rows], series.forcing[rows]
    check_full_order(function, series)
    physics = from_function(
        rate := basis.projected(function), x, forcing, basis.modes.size <= _MOST_TRACED
    )
    program, how = physics.program, "called as it is" if physics.program.callback else "recorded"
    is_branching = str(BranchError()) in physics.text[0]
    if len(program.code) > _MOST_TERMS or (program.callback and not is_branching):
        table = np.hstack([x, forcing])
        found = (
            own for own in _polynomials(rate, table, x.shape[1]) if stands_in(own, rate, table)
        )
        program = next(found, program)
        how = how if program is physics.program else "recorded"
    name = getattr(function, "__name__", "given")
    return Physics(program, (f"the projection of the function {name}, {how}",))


def on_wider_basis(function: Function, series: Series) -> Physics | None:
    """None where it would have to call the solver, which a closure is meant to spare."""
    if series.next_modes is None:
        return None
    x = np.hstack([series.x, series.next_modes])
    physics = from_full_order(function, replace(series, x=x, basis=series.wider_basis))
    return None if physics.program.callback else replace(physics, scheme="rk4")


def _polynomials(rate: Function, table: Floats, states: int) -> Iterator[Program]:
    """Of rising degree, each by least squares on random points of the data's size."""
    inputs, rng = table.shape[1], np.random.default_rng(0)
    sizes = np.where(table.any(axis=0), np.abs(table).max(axis=0), 1.0)
    for degree in _DEGREES:
        if (terms := count_monomials([inputs], degree)) > _MOST_TERMS:
            return
        library = Monomials.up_to(degree, [range(inputs)])
        points = rng.uniform(-1, 1, (round(_POINTS_A_TERM * terms) + 10, inputs))
        with suppress(Exception), np.errstate(all="ignore"):
            rates = [rate(*filter(len, np.split(row, [states]))) for row in sizes * points]
            weights = np.linalg.lstsq(library(points), np.array(rates, dtype=float))[0]
            weights[np.abs(weights) < _ROUND_OFF * np.abs(weights).max(axis=0)] = 0
            fitted = Polynomial.of(library, weights / library(sizes[None]).T, np.zeros(inputs))
            yield (tape := Tape(inputs)).finish(fitted(tape.inputs[None]))
