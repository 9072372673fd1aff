"""What a model's numbers mean."""

from dataclasses import dataclass

from memclosure.core.arrays import Floats
from memclosure.model.basis import Basis
from memclosure.model.file_layout import FileLayout


@dataclass(frozen=True, eq=False)
class Frame:
    """The step, the names and the size of the training data.

    `magnitude` is the largest |x| in it, `spread` (Q,) the standard deviation of each state,
    `basis` lifts states to a field, and `source` tells how the data file was laid out.
    """

    dt: float
    names: tuple[str, ...]
    magnitude: float
    spread: Floats
    forcing_names: tuple[str, ...] = ()
    time_unit: str = ""
    basis: Basis | None = None
    source: FileLayout | None = None

    @property
    def states(self) -> int:
        return len(self.names)

    @property
    def forcings(self) -> int:
        return len(self.forcing_names)
