"""One line of the speed table, and the clock that fills it."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

Result = TypeVar("Result")


@dataclass(frozen=True)
class Row:
    """`must` and `aim` are targets for the ratio; `agreement` says how the answers compare."""

    work: str
    peer: str
    peer_seconds: float
    our_seconds: float
    must: float
    aim: float
    agreement: str

    @property
    def ratio(self) -> float:
        """How many times faster than the peer."""
        return self.peer_seconds / self.our_seconds


def timed(
    call: Callable[[], Result], warm_up: bool = True, repeats: int = 5, budget: float = 2.0
) -> tuple[float, Result]:
    """The least CPU time of up to `repeats` calls, and the result.

    Calls stop once `budget` seconds are spent, so a slow peer with `warm_up=False` runs once.
    """
    if warm_up:
        call()
    seconds: list[float] = []
    while True:
        start = time.process_time()
        result = call()
        seconds.append(time.process_time() - start)
        if len(seconds) >= repeats or sum(seconds) >= budget:
            return min(seconds), result
