"""Delay vectors: which past values of x, delta and the forcing u a closure reads."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import Ints
from memclosure.core.errors import DataError

VECTORS = ("full", "economic", "state")


class Tap(NamedTuple):
    """One input of a closure: `source[variable]`, `lag` rows before the delta being computed.

    In a local window the `variable` of x or delta is an offset from the site.
    """

    source: str
    lag: int
    variable: int


@dataclass(frozen=True)
class Window:
    """With p = `delays` and s = `stride`:

    full      delta[n+1] = delta[n] + dt G(x[n], ..., x[n-ps], delta[n], ..., delta[n-ps])
    economic  delta[n+1] = delta[n] + dt G(x[n], ..., x[n-ps], delta[n])
    state     delta[n]   = G(x[n], ..., x[n-ps])

    With a `radius` the states are sites of a periodic grid, and all share one G of the
    neighbours within that radius.

    The columns of u in `steady` are parameters of a run, and are read once. `angles` and the
    user's `terms` change what G makes of the values read: see `InputMap`.
    """

    delays: int = 0
    stride: int = 1
    vector: str = "full"
    radius: int | None = None
    steady: tuple[int, ...] = ()
    angles: tuple[int, ...] = ()
    terms: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.vector not in VECTORS or self.delays < 0 or self.stride < 1:
            raise ValueError(f"not a delay window: {self}")

    @property
    def is_rate(self) -> bool:
        """Whether G is the rate of change of delta, rather than delta itself."""
        return self.vector != "state"

    @property
    def depth(self) -> int:
        """The largest lag. A forecast needs one more row than this."""
        return self.delays * self.stride + self.is_rate

    def too_long_for(self, rows: int) -> DataError:
        return DataError(
            f"There are too few rows for the memory asked: `delays: {self.delays}` with "
            f"`stride: {self.stride}` spans {self.depth + 2} rows, and both the fitted rows (with "
            f"{rows} in their longest unbroken stretch) and the validation rows after them must "
            "hold some such spans. Lower `delays` or `stride`, or give more data."
        )

    def outputs(self, states: int) -> int:
        return states if self.radius is None else 1

    def taps(self, states: int, forcings: int = 0) -> list[Tap]:
        lags = range(self.is_rate, self.depth + 1, self.stride)
        delta_lags = {"full": lags, "economic": lags[:1], "state": lags[:0]}[self.vector]
        # A force missing from F enters delta at once, so G also reads the newest u.
        forcing_lags = sorted({0, *lags})
        seen = range(states) if self.radius is None else range(-self.radius, self.radius + 1)
        return [
            *(Tap("x", lag, i) for lag in lags for i in seen),
            *(Tap("delta", lag, i) for lag in delta_lags for i in seen),
            *(
                Tap("u", lag, i)
                for lag in forcing_lags
                for i in range(forcings)
                if not (lag and i in self.steady)
            ),
        ]

    def cells(self, states: int, forcings: int = 0) -> tuple[Ints, Ints]:
        """Lags and columns, each (sites, inputs), in a table whose rows are [x, delta, u]."""
        taps = self.taps(states, forcings)
        sites = np.arange(states // self.outputs(states))[:, None]
        variable = np.array([tap.variable for tap in taps])
        source = np.array([("x", "delta", "u").index(tap.source) for tap in taps])
        columns = source * states + np.where(source < 2, (sites + variable) % states, variable)
        return np.broadcast_to([tap.lag for tap in taps], columns.shape), columns

    def time_groups(self, states: int, forcings: int = 0) -> list[list[int]]:
        """The positions of the inputs, grouped by the time they belong to."""
        lags = [tap.lag for tap in self.taps(states, forcings)]
        return [[i for i, lag in enumerate(lags) if lag == time] for time in sorted(set(lags))]
