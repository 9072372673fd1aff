"""The closure of a grid in C, Fortran and NumPy: one routine, for a grid of any size.

Each language has the same short loop over a table of instructions. They act on numbered rows of a
work array, each of which is a whole padded field. Row 0 holds ones, and the closure's channels
follow. Axes are counted up to three, with leading ones of a single cell.
"""

import textwrap
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path
from string import Template

import numpy as np

from memclosure.model.grid.differences import Offset, units
from memclosure.model.grid.stencil_closure import StencilClosure
from memclosure.model.model_parts import GridParts

_TEMPLATES = Path(__file__).with_name("templates")
ROUTINES = {".py": "#", ".c": "//", ".h": "//", ".f90": "!"}
"""The suffix of each language, and what begins a comment in it."""
_A_STATEMENT = 600  # Values; Fortran limits the lines of a statement.


class _Kind(IntEnum):
    """An instruction is [kind, out, a, b, outs, ins, *offset]."""

    MIX = 0  # Rows from `out` gain the next (outs, ins) weights times the rows from `a`, shifted.
    PRODUCT = 1  # out = a b
    ROOT = 2  # out = sqrt(a)
    GATE = 3  # out = a b / (1 + |b|)


class _StencilTable:
    def __init__(self, closure: StencilClosure) -> None:
        self.closure, self.channels = closure, closure.parities.shape[1]
        self.code: list[list[int]] = []
        self.weights: list[float] = []
        self.rows, self.wall = self.channels + 2, self.channels + 1
        self.here, fields = (0,) * closure.axes, len(closure.sealed)
        outputs = self._mixed(self._terms(), [self.here], closure.weights[0])
        if len(closure.reaches):
            self._mixed(self._hidden(), closure.layer_offsets[-1], closure.weights[-1], outputs)
        self.delta = outputs + closure.axes * fields  # The sources, to which the fluxes are added.
        for axis, unit in enumerate(units(closure.axes)):
            fluxes = outputs + axis * fields
            if closure.parities[axis].any() and closure.sealed.any():
                self._seal(fluxes, unit)
            sides = [tuple(-step for step in unit), self.here]
            self._mixed(fluxes, sides, np.kron([1, -1], np.eye(fields)), self.delta)

    def _new(self, count: int) -> int:
        self.rows += count
        return self.rows - count

    def _mixed(
        self, first: int, offsets: Sequence[Offset], matrix: np.ndarray, out: int = 0
    ) -> int:
        """`matrix` has a block of columns for each offset."""
        out = out or self._new(len(matrix))
        for offset, block in zip(offsets, np.hsplit(matrix, len(offsets)), strict=True):
            if block.any():
                self.code.append([_Kind.MIX, out, first, 0, *block.shape, *(0, 0, *offset)[-3:]])
                self.weights += block.ravel().tolist()
        return out

    def _each(self, kind: _Kind, out: int, a: int, b: int = 0) -> None:
        self.code.append([kind, out, a, b, 0, 0, 0, 0, 0])

    def _terms(self) -> int:
        closure, first = self.closure, self.rows
        for channel, offsets, kernel in closure.kernels:
            self._mixed(1 + channel, offsets, kernel)
        lengths, square = self._new(len(closure.squares)), self._new(1)
        for row, parts in enumerate(closure.squares, lengths):
            for part in first + np.flatnonzero(parts):
                self._each(_Kind.PRODUCT, square, part, part)
                self._mixed(square, [self.here], np.ones((1, 1)), row)
            self._each(_Kind.ROOT, row, row)
        terms = self._new(len(closure.factors))
        for row, factors in enumerate(first + closure.factors, terms):
            taken: list[int] = [*factors[factors < square], 0, 0]  # Row 0 multiplies by 1.
            self._each(_Kind.PRODUCT, row, *taken[:2])
            for other in filter(None, taken[2:]):
                self._each(_Kind.PRODUCT, row, row, other)
        return terms

    def _hidden(self) -> int:
        values, weights = 1, self.closure.weights
        for i, offsets in enumerate(self.closure.layer_offsets[:-1]):
            values = self._mixed(values, offsets, weights[2 * i + 1])
            self._mixed(0, [self.here], bias := weights[2 * i + 2], values)
            for row in range(values, values + len(bias) // 2):
                self._each(_Kind.GATE, row, row, row + len(bias) // 2)
        return values

    def _seal(self, fluxes: int, unit: Offset) -> None:
        """Beside a cell of the grid, a face is open unless it has a ghost cell on one side."""
        is_open = self._mixed(0, [self.here], np.ones((1, 1)))
        self._mixed(self.wall, [self.here, unit], -np.ones((1, 2)), is_open)
        for row in (fluxes + np.flatnonzero(self.closure.sealed)).tolist():
            self._each(_Kind.PRODUCT, row, row, is_open)


def stencil_routine(suffix: str, model: GridParts) -> str:
    """The routine is the closure alone. Its head says how the solver must step F."""
    physics, closure, equations = (
        model.dynamics.physics,
        model.dynamics.closure,
        model.equations(6).splitlines(),
    )
    table, fields = _StencilTable(closure), len(closure.sealed)
    parities = np.vstack([np.zeros((3 - closure.axes, table.channels)), closure.parities])
    # No language takes an empty table.
    arrays = {
        "code": np.array(table.code or [[_Kind.ROOT, 0, 0, 0, 0, 0, 0, 0, 0]]),
        "weights": np.array(table.weights or [0.0]),
        "parities": parities.astype(int),
    }
    head = (
        line for text in equations for line in textwrap.wrap(text, 96, subsequent_indent="    ")
    )
    words = {name: _written(suffix, name, own.ravel().tolist()) for name, own in arrays.items()}
    numbers = {
        "dt": repr(model.frame.dt),
        "axes": closure.axes,
        "fields": fields,
        "derived": physics.derived.outputs if physics.derived else 0,
        "remembers": int(closure.remembers),
        "halo": closure.halo,
        "channels": table.channels,
        "rows": table.rows,
        "result": table.delta,
        "instructions": len(arrays["code"]),
        "weight_count": len(arrays["weights"]),
    }
    names = {".c": ["stencil.h", "stencil.c"]}.get(suffix, [f"stencil{suffix}"])
    body = "\n".join((_TEMPLATES / f"{name}.in").read_text(encoding="utf-8") for name in names)
    # A backslash or a trigraph at the end of a C comment would swallow the next line.
    comments = "".join(f"{ROUTINES[suffix]} {line.rstrip('/' + chr(92))}\n" for line in head)
    return comments + Template(body).substitute(words | numbers)


def _written(suffix: str, name: str, values: list[float]) -> str:
    if suffix != ".f90":
        return textwrap.fill(
            ", ".join(map(repr, values)), 100, initial_indent=" " * 4, subsequent_indent=" " * 4
        )
    statements = []
    for first in range(0, len(values), _A_STATEMENT):
        part = values[first : first + _A_STATEMENT]
        texts = (f"{v!r}_dp" if isinstance(v, float) else str(v) for v in part)
        lines = textwrap.wrap(
            ", ".join(texts), 120, initial_indent=" " * 4, subsequent_indent=" " * 4
        )
        opening = f"  data {name}({first + 1}:{first + len(part)}) /"
        statements.append(" &\n".join([opening, *lines]) + " /")
    return "\n".join(statements)
