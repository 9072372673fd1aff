"""LAMMPS' log: the thermodynamic output of each run, in the one-line, multi or YAML style."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from memclosure.core.errors import DataError
from memclosure.data.readers.dialects.declared import DeclaredTable
from memclosure.data.readers.text_lines import Line

_RUN_STARTS = ("Per MPI rank memory allocation", "Memory usage per processor")
_RUN_ENDS = "Loop time of"
_MULTI_STEP = re.compile(r"-+ Step\s+(\d+) -+ CPU")
_MULTI_PAIR = re.compile(r"(\S+)\s+=\s+(\S+)")
_MULTI_LINE = re.compile(r"(\s*\S+\s+=\s+\S+){1,3}\s*")
_STEP_WIDTH = 8  # or more. LAMMPS pads a step to it, and `fix print` does not.
_PADDED = re.compile(rf" +\d+(?<=.{{{_STEP_WIDTH}}})")
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_COUNTERS = ("Step", "Elapsed", "Elaplong", "Time", "CPU", "T/CPU", "S/CPU", "CPULeft")


@dataclass
class ThermoRun:
    names: list[str]
    rows: list[tuple[int, list[str]]]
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
    outputs: list[list[Line]] = []
    minimizations, is_running = set(), False
    for number, text in lines:
        if text.startswith(_RUN_STARTS) or (not is_running and text.split()[:1] == ["Step"]):
            outputs.append([])
            is_running = True
        if text.startswith("Minimization stats"):
            minimizations.add(len(outputs) - 1)
        is_running &= not text.startswith(_RUN_ENDS)
        if is_running:
            outputs[-1].append((number, text))
    runs = [_multi_style(output) or _column_style(output) for output in outputs]
    for index, run in enumerate(runs):
        run.is_minimization = index in minimizations
    return [run for run in runs if run.rows]


def _words(text: str) -> list[str]:
    """Of a plain line, or of a YAML list."""
    if ", ]" not in text:
        return text.split()
    return [word.strip(" '") for word in text.partition("[")[2].split(",")[:-1]]


def _column_style(output: list[Line]) -> ThermoRun:
    """The rows of numbers below a line of as many keywords. Fixes print other lines anywhere."""
    cells = [(number, text, _words(text)) for number, text in output]
    numbers = [line for line in cells if all(map(_NUMBER.fullmatch, line[2]))]
    last = {len(words): number for number, _, words in numbers}
    widths = {number: len(words) for number, _, words in numbers}
    # The header has Step, or else stands right above its first row.
    headers = [
        ("Step" not in words, widths.get(below, 0) != len(words), number, words)
        for (number, _, words), (below, _, _) in pairwise(cells)
        if words and number < last.get(len(words), 0) and not any(map(_NUMBER.fullmatch, words))
    ]
    if not headers:
        return ThermoRun([], [])
    *_, start, names = min(headers)
    rows = [row for row in numbers if row[0] > start and len(row[2]) == len(names)]
    if names[:1] == ["Step"] and any(_PADDED.match(text) for _, text, _ in rows):
        rows = [row for row in rows if row[1].index(row[2][0]) + len(row[2][0]) >= _STEP_WIDTH]
    return ThermoRun(names, [(number, words) for number, _, words in rows])


def _multi_style(output: list[Line]) -> ThermoRun | None:
    """A block of `name = value` for each step. A fix printed any that some blocks lack."""
    blocks: list[tuple[int, dict[str, str]]] = []
    for number, text in output:
        if step := _MULTI_STEP.match(text):
            blocks.append((number, {"Step": step[1]}))
        elif blocks and _MULTI_LINE.fullmatch(text):
            for name, value in _MULTI_PAIR.findall(text):
                if _NUMBER.fullmatch(value):
                    blocks[-1][1].setdefault(name, value)
    if not blocks:
        return None
    names = [name for name in blocks[0][1] if all(name in own for _, own in blocks[:-1])]
    whole = (block for block in blocks if block[1].keys() >= set(names))  # The last may be cut.
    return ThermoRun(names, [(number, [own[name] for name in names]) for number, own in whole])
