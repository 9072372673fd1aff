"""F as a case's config gives it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from memclosure.core.arrays import Floats
from memclosure.core.engine.callback import Function
from memclosure.data.known.function import from_function, load_function
from memclosure.data.known.sources import from_operators
from memclosure.data.known.stated import KnownExpressions
from memclosure.data.readers.operators import OperatorFile, operator_notes, read_operators
from memclosure.model.constraints import Constraints
from memclosure.model.physics import Physics


@dataclass(frozen=True)
class FunctionFile:
    path: str
    name: str

    def load(self) -> Function:
        return load_function(self.path, self.name)


@dataclass(frozen=True)
class KnownPhysics:
    """F, and how it is stepped. Where any is None, a simulated system's own applies.

    `terms` are the user's candidates for G, and `derived` gives it more fields on a grid. The
    projection of `full_order` takes the place of F.
    """

    given: KnownExpressions | OperatorFile | FunctionFile | Function | None = None
    scheme: str | None = None
    substeps: int | None = None
    terms: tuple[str, ...] = ()
    constraints: Constraints = field(default_factory=Constraints)
    derived: FunctionFile | Function | None = None
    full_order: FunctionFile | Function | None = None

    @property
    def to_fit(self) -> KnownExpressions | None:
        given = self.given
        return given if isinstance(given, KnownExpressions) and given.needs_fitting else None

    @property
    def functions(self) -> tuple[FunctionFile, ...]:
        sources = (self.given, self.derived, self.full_order)
        return tuple(own for own in sources if isinstance(own, FunctionFile))

    @property
    def files(self) -> list[str]:
        sources = (self.given, self.derived, self.full_order)
        paths = (own.path for own in sources if isinstance(own, OperatorFile | FunctionFile))
        return list(dict.fromkeys(paths))

    def notes(self) -> list[str]:
        return operator_notes(self.given) if isinstance(self.given, OperatorFile) else []

    def declared(self, names: Sequence[str], forcing_names: Sequence[str] = ()) -> Physics | None:
        """F from expressions or operators, which need no data; None if it is given otherwise."""
        if isinstance(self.given, KnownExpressions):
            return self.given.of_states(names, forcing_names)
        if isinstance(self.given, OperatorFile):
            return from_operators(*read_operators(self.given, len(names)), len(forcing_names))
        return None

    def recorded(self, x: Floats, forcing: Floats) -> Physics | None:
        """F from a function, checked on the rows given; None if it is given otherwise."""
        if isinstance(self.given, FunctionFile):
            return from_function(self.given.load(), x, forcing)
        return from_function(self.given, x, forcing) if callable(self.given) else None

    def stepped(self, physics: Physics) -> Physics:
        scheme, substeps = self.scheme or physics.scheme, self.substeps or physics.substeps
        return replace(physics, scheme=scheme, substeps=substeps)
