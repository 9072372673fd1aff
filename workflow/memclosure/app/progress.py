"""One live bar, with what is running and the best model so far."""

import math
import sys
from collections.abc import Mapping
from typing import Self

import numpy as np
from tqdm import tqdm

from memclosure.core.notation import printable
from memclosure.core.records import from_json
from memclosure.discovery.decision import Entry

_FORMAT = "{percentage:3.0f}% {bar:16} {elapsed}  {desc}"


def is_watched() -> bool:
    """Whether someone sees standard error as it is written: in a terminal or a notebook."""
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)


class ProgressBar:
    """It shows nothing unless it is watched, and vanishes when it is closed."""

    def __init__(self, total: int) -> None:
        self._bar = tqdm(
            total=total,
            bar_format=_FORMAT,
            leave=False,
            dynamic_ncols=True,
            disable=not is_watched(),
        )
        self._best: dict[str, Entry] = {}
        self._latest = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._bar.close()

    def note_standings(self, case: str, arrays: Mapping[str, np.ndarray]) -> None:
        """From what a job has left, if that is a list of the candidates that it tried."""
        entries = from_json(arrays["tried"].item(), list[Entry]) if "tried" in arrays else []
        if case in self._best:
            entries.append(self._best[case])
        if bounded := [e for e in entries if e.long_run and e.long_run.is_bounded]:
            self._best[case], self._latest = min(bounded, key=_rank), case

    def show(self, done: int | None = None, running: str = "", total: int | None = None) -> None:
        text = running
        if best := self._best.get(self._latest):
            whose = f" for {self._latest}" if self._latest else ""
            text = f"best{whose}: {best.family}, {best.parameters:,} parameters | {running}"
        self._bar.n = self._bar.n if done is None else done
        self._bar.total = total or self._bar.total
        self._bar.set_description_str(printable(text))

    def write(self, text: str) -> None:
        self._bar.write(text, file=sys.stderr)


def _rank(entry: Entry) -> tuple[float, int]:
    return math.inf if math.isnan(entry.score) else entry.score, entry.parameters
