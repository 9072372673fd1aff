"""F as formulas, which may have unmeasured variables and unknown constants."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError
from memclosure.core.expressions import Expression, parse
from memclosure.data.known.sources import from_expressions
from memclosure.model.physics import Physics


@dataclass(frozen=True)
class Unknown:
    """A constant to be fitted."""

    guess: float
    min: float = -np.inf
    max: float = np.inf


@dataclass(frozen=True)
class KnownExpressions:
    """The rate of each state and of each `hidden` variable, by name."""

    rates: Mapping[str, str | float]
    parameters: Mapping[str, float] = field(default_factory=dict)
    hidden: Mapping[str, str | float] = field(default_factory=dict)
    unknowns: Mapping[str, Unknown] = field(default_factory=dict)

    @property
    def needs_fitting(self) -> bool:
        return bool(self.hidden or self.unknowns)

    @property
    def guesses(self) -> Floats:
        return np.array([unknown.guess for unknown in self.unknowns.values()])

    def whole(self, names: Sequence[str], forcing_names: Sequence[str], values: Floats) -> Physics:
        """Of the states and then the hidden variables, with these values for the unknowns."""
        fitted = dict(zip(self.unknowns, values.tolist(), strict=True))
        return from_expressions(
            {**self.rates, **self.hidden},
            [*names, *self.hidden],
            {**self.parameters, **fitted},
            forcing_names,
        )

    def of_states(self, names: Sequence[str], forcing_names: Sequence[str]) -> Physics:
        """F of the states alone. Beside hidden variables, only the rates that are complete."""
        if not self.needs_fitting:
            return from_expressions(self.rates, names, self.parameters, forcing_names)
        formulas = self._checked(names, forcing_names)
        if not self.hidden:
            return self.whole(names, forcing_names, self.guesses)
        open_names = {*self.hidden, *self.unknowns}
        complete = {n: t for n, t in self.rates.items() if not formulas[n].names & open_names}
        return from_expressions(complete, names, self.parameters, forcing_names)

    def rate(self, names: Sequence[str], forcing_names: Sequence[str]) -> Callable[[Any, Any], Any]:
        """([x, hidden, u], the unknowns) -> the rates, on traced values."""
        formulas = self._checked(names, forcing_names)
        variables = [*names, *self.hidden, *forcing_names]

        def rates(present: Any, unknowns: Any) -> Any:
            values = {name: present[i] for i, name in enumerate(variables)}
            values |= {name: unknowns[i] for i, name in enumerate(self.unknowns)}
            found = [
                formula.evaluate({**self.parameters, **values}) for formula in formulas.values()
            ]
            return np.stack([present[0], *found])[1:]  # The first makes constant rates traced too.

        return rates

    def _checked(self, names: Sequence[str], forcing_names: Sequence[str]) -> dict[str, Expression]:
        """The formula of each state and hidden variable."""
        for name in self.hidden.keys() & {*names, *forcing_names}:
            raise ConfigError(
                f"hidden: {name!r} is a column of the data. Rename it, or move its rate to `known`."
            )
        for name in self.rates.keys() & self.hidden.keys():
            raise ConfigError(f"known: {name!r} is hidden. Give its rate under `hidden` alone.")
        known = [*names, *self.hidden, *forcing_names, *self.parameters, *self.unknowns]
        formulas = {name: parse(self.rates.get(name, 0), known, f"known.{name}") for name in names}
        formulas |= {n: parse(text, known, f"hidden.{n}") for n, text in self.hidden.items()}
        self.whole(names, forcing_names, self.guesses)
        felt = set(names)
        for _ in formulas:
            felt |= {used for name in felt & formulas.keys() for used in formulas[name].names}
        for kind, own in (("hidden", self.hidden), ("parameters", self.unknowns)):
            for name in sorted(own.keys() - felt):
                raise ConfigError(
                    f"{kind}: {name!r} has no effect on the states, so the data cannot tell it. "
                    "Use it in `known`, or leave it out."
                )
        return formulas
