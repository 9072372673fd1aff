"""One live bar, with what is running and the best model so far."""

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
        self._best = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._bar.close()

    def note_best(self, case: str, entry: Entry) -> None:
        whose = f" for {case}" if case else ""
        self._best = f"best{whose}: {entry.family}, {entry.parameters:,} parameters | "

    def note_standings(self, case: str, arrays: Mapping[str, np.ndarray]) -> None:
        """From what a search has left, whose winner stands first."""
        if "candidate0.entry" in arrays:
            self.note_best(case, from_json(arrays["candidate0.entry"].item(), Entry))

    def advance(self, running: str) -> None:
        self.show(self._bar.n + 1, running)

    def show(self, done: int | None = None, running: str = "", total: int | None = None) -> None:
        self._bar.n = self._bar.n if done is None else done
        self._bar.total = total or self._bar.total
        self._bar.set_description_str(printable(self._best + running))

    def write(self, text: str) -> None:
        self._bar.write(text, file=sys.stderr)
