"""A user's full ODE system or map, written as expressions."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.engine import Program, Tape, Traced, replay
from memclosure.core.errors import ExpressionError
from memclosure.core.expressions import Expression, parse
from memclosure.data.systems.integration import iterate, time_step
from memclosure.data.systems.system import System
from memclosure.data.systems.system_settings import Formula, SystemSettings
from memclosure.model.physics import Physics


class UserEquations(System):
    """dx/dt = f(x), or x[n+1] = f(x[n]). F is the resolved rates with the hidden states at 0."""

    def __init__(self, settings: SystemSettings) -> None:
        self.is_map, self.scheme = settings.kind == "map", settings.scheme or "euler"
        is_unit_step = self.is_map and settings.dt is None
        super().__init__(replace(settings, dt=1.0) if is_unit_step else settings)
        if self.is_map and (self.scheme != "euler" or settings.substeps not in (None, 1)):
            self.fail("", "a map is iterated as written. Remove `scheme` and `substeps`.")
        self.variables, self.names = list(settings.equations or ()), settings.resolved
        for name in filter(self.parameters.__contains__, self.variables):
            self.fail("parameters", f"{name!r} is also a variable. Rename one.")
        self.expressions = self._parsed("equations", settings.equations or {})
        self.require_known("diffusion", settings.diffusion, self.variables, "variable")
        self.diffusion = self._parsed("diffusion", settings.diffusion)
        if not self.names:
            self.fail("resolved", f"list the observed variables, as in [{self.variables[0]}].")
        self.require_known("resolved", self.names, self.variables, "variable")
        self.resolved = np.array([self.variables.index(name) for name in self.names])
        if settings.initial is None:
            self.fail("initial", "is missing. Give the start by name; a variable left out is 0.")
        self.start = self.read_initial(self.variables, np.zeros(len(self.variables)))
        operations = sum(len(expression.steps) + 20 for expression in self.expressions.values())
        self.substeps = self.read_substeps(math.inf, 4 * operations)

    def physics(self) -> Physics:
        at_start = dict(zip(self.names, self.start[self.resolved], strict=True))
        tape = Tape(len(self.names))
        traced = {name: tape.inputs[i] for i, name in enumerate(self.names)}
        with np.errstate(all="ignore"):
            for name in self.names:
                if not math.isfinite(self._rate(name, at_start)):
                    self.fail(
                        f"equations.{name}",
                        "is not finite at the start once the hidden variables are set to 0, so F "
                        "cannot be derived from it. Give F under the case's `known:` key.",
                    )
            return Physics(tape.finish([self._rate(name, traced) for name in self.names]), ())

    def describe(self) -> tuple[str, ...]:
        """F for each resolved state, simplified. It needs SymPy, which a mere check can spare."""
        import sympy

        symbols = {name: sympy.Symbol(name) for name in [*self.names, *self.parameters]}
        zeros, lines = dict.fromkeys(self.variables, 0.0), []
        for name in self.names:
            expression, constants = self.expressions[name], self.parameters
            try:
                formula = expression.to_sympy(zeros | symbols)
                used = {symbol.name for symbol in formula.free_symbols}
            except ExpressionError:
                formula, used = sympy.Symbol(f"({expression.text})"), set(expression.names)
                constants = constants | {key: 0.0 for key in zeros if key not in symbols}
            if self.is_map:
                formula = (formula - symbols[name]) / (1 if self.dt == 1 else self.dt)
            values = [f"{key} = {value:.12g}" for key, value in constants.items() if key in used]
            text = sympy.sstr(formula, full_prec=False)
            lines.append(text + (f", with {', '.join(values)}" if values else ""))
        return tuple(lines)

    def simulate(self) -> Iterator[Floats]:
        step = self._right_sides()
        if not self.is_map:
            step = time_step(step, self.scheme, self.dt / self.substeps)
        if not self.diffusion:
            return iterate(step, self.start, self.substeps, self.resolved)
        draws = np.random.default_rng([self.seed, 2])
        return iterate(self._kicked(step), self.start, self.substeps, self.resolved, draws)

    def _kicked(self, step: Program) -> Program:
        """[x, w] -> step(x) + g(x) w sqrt(h), which is Euler-Maruyama; a map has no sqrt(h)."""
        size = len(self.variables)
        tape, root = Tape(2 * size), 1.0 if self.is_map else math.sqrt(self.dt / self.substeps)
        values = self.parameters | {name: tape.inputs[i] for i, name in enumerate(self.variables)}
        stepped = replay(step, tape.inputs[:size])
        following = [stepped[i] for i in range(size)]
        for name, expression in self.diffusion.items():
            i = self.variables.index(name)
            following[i] = following[i] + root * expression.evaluate(values) * tape.inputs[size + i]
        return tape.finish(following)

    def rates(self, state: Floats) -> Floats:
        """All the variables' rates; for a map, (f(x) - x) / dt."""
        values = dict(zip(self.variables, state, strict=True))
        return np.array([self._rate(name, values) for name in self.variables], dtype=float)

    def _rate(self, name: str, state: Mapping[str, float | Traced]) -> Any:
        """Variables that `state` leaves out are 0."""
        expression = self.expressions[name]
        values = {key: state.get(key, self.parameters.get(key, 0.0)) for key in expression.names}
        value = expression.evaluate(values)
        return (value - state[name]) / self.dt if self.is_map else value

    def _right_sides(self) -> Program:
        tape = Tape(len(self.variables))
        values = self.parameters | {name: tape.inputs[i] for i, name in enumerate(self.variables)}
        with np.errstate(all="ignore"):
            return tape.finish([side.evaluate(values) for side in self.expressions.values()])

    def _parsed(self, key: str, texts: Mapping[str, Formula]) -> dict[str, Expression]:
        known = [*self.variables, *self.parameters]
        return {name: parse(text, known, f"system.{key}.{name}") for name, text in texts.items()}
