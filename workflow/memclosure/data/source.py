"""A case's snapshots, read or simulated."""

from dataclasses import dataclass, field, replace

import numpy as np

from memclosure.data.gridded import FieldFunctions
from memclosure.data.knowledge import informed
from memclosure.data.known import no_physics
from memclosure.data.known.configured import FunctionFile, KnownPhysics
from memclosure.data.known.projected import from_full_order, on_wider_basis
from memclosure.data.known.schemes import accurately_stepped
from memclosure.data.reading import DataFiles, read_series
from memclosure.data.reduction.large import is_large, projection_of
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

    in_energy: bool = False
    """Whether all states are scored in one unit."""

    @property
    def input_files(self) -> list[str]:
        if not isinstance(files := self.origin, DataFiles):
            return self.known.files
        others = files.reduction.files if files.reduction else []
        return list(dict.fromkeys([*files.paths, *others, *self.known.files]))

    @property
    def is_large(self) -> bool:
        """Whether it has fields that are reduced in passes over their files."""
        if not (isinstance(files := self.origin, DataFiles) and files.reduction):
            return False
        return is_large(files)


def make_snapshots(source: Source, projection: Series | None = None) -> Snapshots:
    """The `projection` of large fields may have been made beforehand."""
    origin, known, split = source.origin, source.known, (source.train_fraction, source.train_rows)
    if not isinstance(origin, DataFiles):
        data = _simulated(origin, known, split)
    elif projection or source.is_large:
        data = close_series(projection or projection_of(origin, *split), known)
    else:
        data = close_series(read_series(origin, *split, source.grid), known)
    return in_one_unit(data) if source.in_energy else data


def in_one_unit(data: Snapshots) -> Snapshots:
    spread = np.full(data.frame.states, np.sqrt(np.mean(data.frame.spread**2)))
    return replace(data, frame=replace(data.frame, spread=spread))


def _simulated(
    origin: SystemSettings, known: KnownPhysics, split: tuple[float, int | None]
) -> Snapshots:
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
    if series.grid:
        return FieldFunctions.of(known).closed(series)
    if solver := known.full_order:
        function = solver.load() if isinstance(solver, FunctionFile) else solver
        physics = from_full_order(function, series)
        if not (known.scheme or known.substeps):
            physics = accurately_stepped(physics, series)
        data = Snapshots.of(series, known.stepped(physics))
        return informed(replace(data, wider_physics=on_wider_basis(function, series)), known)
    rows = slice(series.train_rows)
    physics = (
        known.declared(series.names, series.forcing_names)
        or known.recorded(series.x[rows], series.forcing[rows])
        or no_physics(len(series.names), len(series.forcing_names))
    )
    return informed(Snapshots.of(series, known.stepped(physics)), known)
