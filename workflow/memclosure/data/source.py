"""A case's snapshots, read or simulated."""

from dataclasses import dataclass, field

from memclosure.data.gridded import FieldFunctions
from memclosure.data.knowledge import informed
from memclosure.data.known import no_physics
from memclosure.data.known.configured import KnownPhysics
from memclosure.data.readers.field_files import read_fields
from memclosure.data.readers.reader import DataFiles, read_series
from memclosure.data.series import Series
from memclosure.data.snapshots import Snapshots
from memclosure.data.systems import SystemSettings, generate, state_names
from memclosure.model.grid.geometry import FieldGrid


@dataclass(frozen=True)
class Source:
    """All that decides a case's snapshots. Equal settings give the same repr in any process."""

    origin: DataFiles | SystemSettings
    known: KnownPhysics = field(default_factory=KnownPhysics)
    train_fraction: float = 0.7
    train_rows: int | None = None
    grid: FieldGrid | None = None
    """Of the fields in the data files. A simulated system has its own."""

    @property
    def input_files(self) -> list[str]:
        data = self.origin.paths if isinstance(self.origin, DataFiles) else ()
        return [*data, *self.known.files]


def make_snapshots(source: Source) -> Snapshots:
    origin, known, split = source.origin, source.known, (source.train_fraction, source.train_rows)
    if isinstance(origin, DataFiles) and source.grid:
        return FieldFunctions.of(known).closed(*read_fields(origin, source.grid, *split))
    if isinstance(origin, DataFiles):
        return close_series(read_series(origin, *split), known)
    names = state_names(origin)
    # A function is checked on the data, so until that exists F is zero.
    given = None if known.given is None else known.declared(names) or no_physics(len(names))
    data = generate(origin, *split, physics=given)
    rows = slice(data.train_rows)
    physics = known.recorded(data.x[rows], data.forcing[rows]) or data.physics
    data = data.with_physics(known.stepped(physics))
    return data if data.grid else informed(data, known)


def close_series(series: Series, known: KnownPhysics) -> Snapshots:
    """Measured rows, with the closure that F leaves. With no F given, it is zero."""
    rows = slice(series.train_rows)
    physics = (
        known.declared(series.names, series.forcing_names)
        or known.recorded(series.x[rows], series.forcing[rows])
        or no_physics(len(series.names), len(series.forcing_names))
    )
    return informed(Snapshots.of(series, known.stepped(physics)), known)
