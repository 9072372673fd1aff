"""LAMMPS' log: the thermodynamic output of each run, in the one-line, multi or YAML style."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from memclosure.core.errors import DataError
from memclosure.data.readers.dialects.declared import DeclaredTable
from memclosure.data.readers.text_lines import Line

_RUN_STARTS = ("Per MPI rank memory allocation", "Memory usage per processor")
_RUN_ENDS = "Loop time of"
_MULTI_STEP = re.compile(r"-+ Step\s+(\d+) -+ CPU")
_MULTI_PAIR = re.compile(r"(\S+)\s+=\s+(\S+)")
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_COUNTERS = ("Step", "Elapsed", "Elaplong", "Time", "CPU", "T/CPU", "S/CPU", "CPULeft")


@dataclass
class ThermoRun:
    names: list[str] = field(default_factory=list)
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    is_minimization: bool = False

    @property
    def steps(self) -> list[float]:
        if "Step" not in self.names:
            return []
        return [float(cells[self.names.index("Step")]) for _, cells in self.rows]

    @property
    def interval(self) -> float:
        counts = Counter(later - earlier for earlier, later in pairwise(self.steps))
        return max(counts, key=lambda step: (counts[step], step), default=0)


def recognises(head: list[str]) -> bool:
    return any(text.startswith(("LAMMPS (", *_RUN_STARTS, _RUN_ENDS)) for text in head)


def read(lines: Iterator[Line], path: str) -> DeclaredTable:
    """The runs that print the same columns as often as the longest one."""
    runs = _runs(lines)
    if not runs:
        raise DataError(f"{path}: this LAMMPS log has no thermodynamic output. Set `thermo` there.")
    main = max(reversed(runs), key=lambda run: (not run.is_minimization, len(run.rows)))
    form = main.names, main.interval, main.is_minimization
    alike = [run for run in runs if (run.names, run.interval, run.is_minimization) == form]
    rows: list[Line] = []
    last = None
    for run in alike:
        kept = _on_interval(run)
        # A run prints the last step of the run before it again.
        if rows and last is not None and kept[0][0] == last:
            rows.pop()
        elif rows:
            rows.append((kept[0][1][0], ""))
        rows += [line for _, line in kept]
        last = kept[-1][0]
    counters = [index for index, name in enumerate(main.names) if name in _COUNTERS]
    table = DeclaredTable(main.names, rows, counters=counters)
    if spare := sum(len(run.rows) for run in runs) - sum(bool(text) for _, text in rows):
        table.notes.append(
            f"{path}: read {len(alike)} of {len(runs)} run(s), from line {rows[0][0]}, and left "
            f"out {spare} row(s): repeated steps, steps between the usual ones, minimizations, and "
            "runs with other columns or another interval than the longest. Set `skip` to pass "
            "over earlier runs."
        )
    return table


def _on_interval(run: ThermoRun) -> list[tuple[float | None, Line]]:
    """A run prints its first and last step even if they fall between the usual ones."""
    lines = [(number, " ".join(cells)) for number, cells in run.rows]
    steps, interval = run.steps, run.interval
    if not interval:
        return [(None, line) for line in lines]
    first = int(steps[1] - steps[0] < interval)
    end = len(steps) - (steps[-1] - steps[-2] < interval)
    return list(zip(steps[first:end], lines[first:end], strict=True))


def _runs(lines: Iterator[Line]) -> list[ThermoRun]:
    runs: list[ThermoRun] = []
    run = None
    for number, text in lines:
        words = re.sub(r"[\[\],']", " ", text).split() if ", ]" in text else text.split()
        if text.startswith(_RUN_STARTS) or (run is None and words[:1] == ["Step"]):
            runs.append(run := ThermoRun(words if words[0] == "Step" else []))
        elif text.startswith("Minimization stats") and runs:
            runs[-1].is_minimization = True
        elif text.startswith(_RUN_ENDS):
            run = None
        elif run is not None and not text.startswith(("WARNING", "ERROR")):
            _add(run, number, text, words)
    for run in runs:
        run.rows = [row for row in run.rows if len(row[1]) == len(run.names)]
    return [run for run in runs if run.rows]


def _add(run: ThermoRun, number: int, text: str, words: list[str]) -> None:
    """Take what is thermodynamic output; fixes print their own lines in between."""
    if text.startswith("keywords:"):
        run.names = [name.strip(" '") for name in text.partition("[")[2].split(",")[:-1]]
    elif step := _MULTI_STEP.match(text):
        run.names = run.names if run.rows else ["Step"]
        run.rows.append((number, [step[1]]))
    elif (
        run.rows and len(run.rows[-1][1]) < len(run.names) + (len(run.rows) == 1) and " = " in text
    ):
        for name, value in _MULTI_PAIR.findall(text):
            run.names += [name] * (len(run.rows) == 1)
            run.rows[-1][1].append(value)
    elif not run.names and text.strip() != "---":
        run.names = words
    else:
        cells = words[1:] if words[:1] == ["-"] else words
        if len(cells) == len(run.names) and all(map(_NUMBER.fullmatch, cells)):
            run.rows.append((number, cells))
