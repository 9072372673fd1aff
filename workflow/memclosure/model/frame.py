"""What a model's numbers mean."""

from dataclasses import dataclass, field

from memclosure.core.arrays import Floats
from memclosure.dataset.file_layout import FileLayout, Orientation, ReadOptions
from memclosure.model.basis import Basis
from memclosure.model.constraints import Constraints


@dataclass(frozen=True, eq=False)
class Frame:
    """The step, the names and the size of the training data.

    `magnitude` is the largest |x| in it, `spread` (Q,) the standard deviation of each state,
    `basis` lifts states to a field, and `source` tells how the data file was laid out.
    `steady` has the trained range of each input that is constant within a run.
    """

    dt: float
    names: tuple[str, ...]
    magnitude: float
    spread: Floats
    forcing_names: tuple[str, ...] = ()
    time_unit: str = ""
    basis: Basis | None = None
    source: FileLayout | None = None
    constraints: Constraints = field(default_factory=Constraints)
    steady: dict[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def states(self) -> int:
        return len(self.names)

    @property
    def forcings(self) -> int:
        return len(self.forcing_names)

    @property
    def layout(self) -> FileLayout:
        return self.source or FileLayout(ReadOptions(layout=Orientation.COLUMNS))

    def labels(self, role: str) -> tuple[str, ...]:
        """What the training data called the "states" or the "forcing", if it has each of them."""
        columns = getattr(self.source.columns, role) if self.source else ()
        if not self.source or len(columns) != (self.states if role == "states" else self.forcings):
            return ()
        return tuple(self.source.header[column] for column in columns)

    def folded(self, x: Floats) -> Floats:
        """x (..., Q) with every angle within one turn, as statistics need it."""
        rules = self.constraints
        return x - rules.turns(x, self.names, always=True) if rules.angles else x

    def untrained(self, forcing: Floats) -> list[str]:
        """For rows (N, U): in words, each parameter that is outside its trained range."""
        found = []
        for name, (low, high) in self.steady.items():
            values = forcing[:, self.forcing_names.index(name)]
            for value in values[(values < low) | (values > high)][:1]:
                found.append(
                    f"{name} = {value:g} is outside the trained range, {low:g} to {high:g}"
                )
        return found
