"""F as a case's config gives it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from memclosure.core.arrays import Floats
from memclosure.data.known.function import from_function, load_function
from memclosure.data.known.function_tracing import Function
from memclosure.data.known.sources import from_expressions, from_operators
from memclosure.data.readers.operators import OperatorFile, operator_notes, read_operators
from memclosure.model.physics import Physics


@dataclass(frozen=True)
class KnownExpressions:
    """F for each state by name, in the named constants `parameters`."""

    rates: Mapping[str, str | float]
    parameters: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class FunctionFile:
    path: str
    name: str


@dataclass(frozen=True)
class KnownPhysics:
    """F, and how it is stepped. Where any is None, a simulated system's own applies."""

    given: KnownExpressions | OperatorFile | FunctionFile | Function | None = None
    scheme: str | None = None
    substeps: int | None = None

    @property
    def files(self) -> list[str]:
        return [self.given.path] if isinstance(self.given, OperatorFile | FunctionFile) else []

    def notes(self) -> list[str]:
        return operator_notes(self.given) if isinstance(self.given, OperatorFile) else []

    def declared(self, names: Sequence[str], forcing_names: Sequence[str] = ()) -> Physics | None:
        """F from expressions or operators, which need no data; None if it is given otherwise."""
        if isinstance(self.given, KnownExpressions):
            return from_expressions(self.given.rates, names, self.given.parameters, forcing_names)
        if isinstance(self.given, OperatorFile):
            found = read_operators(self.given, len(names))
            return from_operators(found.constant, found.linear, found.quadratic, len(forcing_names))
        return None

    def recorded(self, x: Floats, forcing: Floats) -> Physics | None:
        """F from a function, checked on the rows given; None if it is given otherwise."""
        if isinstance(self.given, FunctionFile):
            return from_function(load_function(self.given.path, self.given.name), x, forcing)
        return from_function(self.given, x, forcing) if callable(self.given) else None

    def stepped(self, physics: Physics) -> Physics:
        scheme, substeps = self.scheme or physics.scheme, self.substeps or physics.substeps
        return replace(physics, scheme=scheme, substeps=substeps)
