"""A case's `data` block, read into a Series."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from memclosure.core.errors import ConfigError
from memclosure.core.labelled import places_of
from memclosure.data.assembly import renamed, series_of
from memclosure.data.meshes.mesh_kinds import section_in
from memclosure.data.readers.file_kinds import read_tables
from memclosure.data.reduction.reduce import reduced
from memclosure.data.reduction.settings import Reduction
from memclosure.data.series import Series, check_measured, refuse_constants
from memclosure.dataset.file_layout import Orientation, ReadOptions
from memclosure.dataset.joining import hold_other_quantities, joined
from memclosure.dataset.names import check_distinct, listing
from memclosure.dataset.roles import find_roles
from memclosure.dataset.selection import Selection
from memclosure.dataset.table import Table
from memclosure.dataset.time_axis import GridHint
from memclosure.model.grid.geometry import MOST_FIELDS, FieldGrid

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class DataFiles:
    """A `data` block; docs/data-files.md describes its keys."""

    paths: tuple[str, ...]
    options: ReadOptions = field(default_factory=ReadOptions)
    names: tuple[str, ...] = ()
    join: bool | None = None  # None leaves it to the files' headers
    reduction: Reduction | None = None
    parameters: dict[str, tuple[float, ...]] = field(default_factory=dict)  # a value for each run
    test: tuple[str, ...] = ()


def read_series(
    files: DataFiles,
    train_fraction: float = 0.7,
    train_rows: int | None = None,
    grid: FieldGrid | None = None,
) -> Series:
    modes = files.options.pod_modes
    reduction = files.reduction or (Reduction(modes) if modes else None)
    grid = reduction.grid if reduction else grid
    selection, names = selected(files, grid)
    where, first = selection.where, selection.tables[0]
    of_modes = names if reduction and not grid else ()
    series = series_of(
        selection, (train_fraction, train_rows), () if of_modes else names, grid, bool(reduction)
    )
    if reduction and reduction.outputs:
        assert series.origins and series.source
        runs, clock = (series.origins[0], len(selection.tables)), series.source.clock
        outputs = reduction.outputs.at(series.t, *runs, clock, series.train_rows)
        series = replace(series, outputs=outputs)
    if reduction:
        series = reduced(
            series, reduction.on_mesh(selection.volumes), where, section_in(files.paths[0])
        )
        refuse_constants(series.x[: series.train_rows], series.names, where)
        series = replace(series, names=renamed(selection, series.names, of_modes))
        check_distinct([*series.names, *series.forcing_names], where)
    check_measured(series, where)
    step, states = (
        f"{series.dt:g} {series.time_unit}".strip(),
        series.grid.fields if series.grid else series.names,
    )
    logger.info(
        "%s: %d rows in %d trajectories, step %s; states %s; variables in %s%s",
        *(where, len(series.t), series.trajectory[-1] + 1, step, listing(states)),
        first.layout or Orientation.COLUMNS,
        f", as named by {first.dialect}" if first.dialect else "",
    )
    return series


def selected(files: DataFiles, grid: FieldGrid | None = None) -> tuple[Selection, Sequence[str]]:
    """It reads no large array. Also gives the `names`, unless they are those of all columns."""
    options, names = files.options, files.names
    hint = GridHint(grid.shape, MOST_FIELDS, len(names) or None) if grid else None
    tables = [own for path in files.paths for own in read_tables(path, options, hint, bool(names))]
    if not options.time and options.dt is None and not all(table.index for table in tables):
        table = next(table for table in tables if not table.index)
        raise ConfigError(
            f"{table.path}: the time step is unknown. Set `time` to the column of times "
            f"(it has {listing(table.aliases or table.names)}), or `dt` to the step, such as "
            "`dt: 0.1`."
        )
    if files.join or (files.join is None and hold_other_quantities(tables, options)):
        tables = [joined(tables, options)]
    elif files.join is None and _are_fields_of_one_probe_set(tables):
        tables[0].notes.append(
            f"{', '.join(files.paths[:3])}: read as runs of one quantity. If each file is another "
            "quantity, set `join: true`; if not, `join: false` silences this."
        )
    first, of_states = tables[0], names
    is_of_columns = not grid and len(names) in (first.width, first.origins[-1] + 1)
    if is_of_columns and first.named and all(places_of(names, first.names)):
        # The header's own names in another order rename nothing, but order the states.
        roles = find_roles(replace(first, notes=[]), options)
        of_states = tuple(name for name in names if first.lookup(name)[0] in roles.states)
        of_states, is_of_columns = () if options.states else of_states, False
    for table in tables:
        if is_of_columns and table.width == first.width and (table is first or not table.named):
            table.rename(names)
            of_states = ()
        if not options.time and table.lines is not None and not table.dialect:
            _note_skipped_lines(table, np.diff(table.lines) > 1)
    selection = Selection.of(tables, options, of_states, grid.axes if grid else 0)
    selection = replace(selection, stays_apart=files.join is False, test=files.test)
    return selection.with_parameters(files.parameters) if files.parameters else selection, of_states


def _are_fields_of_one_probe_set(tables: list[Table]) -> bool:
    """OpenFOAM writes each field to a file in one folder, all with the same header."""
    folders = {Path(table.path).parent for table in tables}
    return len(tables) > len(folders) and all(table.dialect == "OpenFOAM" for table in tables)


def _note_skipped_lines(table: Table, skips: np.ndarray) -> None:
    skips[[row - 1 for row in table.sections]] = False
    if skips.any() and not skips.all():
        table.notes.append(
            f"{table.place(int(skips.argmax()) + 1)}: the blank or comment line above was passed "
            "over. If it stands for a missing sample or a new run, write NaN there."
        )
