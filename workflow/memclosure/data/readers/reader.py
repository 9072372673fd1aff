"""A case's `data` block, read into a Series."""

import logging
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from memclosure.core.errors import ConfigError, DataError
from memclosure.data.readers.file_kinds import read_table
from memclosure.data.readers.joining import hold_other_quantities, joined
from memclosure.data.readers.resampling import resampled, seal_training_rows
from memclosure.data.readers.roles import find_roles, same_columns
from memclosure.data.readers.table import FileTable, element_names, listing, part_names
from memclosure.data.readers.timeline import Recording, record
from memclosure.data.reduction.reduce import reduced
from memclosure.data.reduction.settings import Reduction
from memclosure.data.series import (
    Series,
    check_distinct,
    count_training_rows,
    logged,
    refuse_constants,
)
from memclosure.dataset.file_layout import FileLayout, Orientation, ReadOptions

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class DataFiles:
    """A `data` block; docs/data-files.md describes its keys."""

    paths: tuple[str, ...]
    options: ReadOptions = field(default_factory=ReadOptions)
    names: tuple[str, ...] = ()
    mentioned: tuple[str, ...] = ()  # the states that the case's F is written for
    join: bool | None = None  # None leaves it to the files' headers
    reduction: Reduction | None = None


def read_series(
    files: DataFiles, train_fraction: float = 0.7, train_rows: int | None = None
) -> Series:
    return series_of_tables(_tables(files), files, train_fraction, train_rows)


def series_of_tables(
    tables: list[FileTable], files: DataFiles, train_fraction: float, train_rows: int | None
) -> Series:
    options = files.options
    reduction = files.reduction or (Reduction(options.pod_modes) if options.pod_modes else None)
    first, where = tables[0], ", ".join(files.paths[:3])
    roles = find_roles(first, options)
    samples = record([same_columns(table, first, roles) for table in tables], options)
    cuts = np.cumsum([len(roles.states), len(roles.forcing)])
    found = resampled(samples, range(*cuts)) if options.resample else samples
    train_rows = count_training_rows(found.trajectory, train_fraction, train_rows, where)
    if options.resample:
        sealed = seal_training_rows(found, samples, train_rows, range(*cuts))
        train_rows = count_training_rows(found.trajectory, train_fraction, sealed, where)
    x, forcing, closure, rates = np.hsplit(found.values, [*cuts, cuts[1] + len(roles.closure)])
    notes = [note for table in tables for note in table.notes] + found.notes
    names, inputs, times = (
        [first.names[column] for column in role]
        for role in (roles.states, roles.forcing, roles.time)
    )
    if not reduction:
        optional = [not options.states or first.is_imaginary(column) for column in roles.states]
        keep = _varying(found, train_rows, names, np.array(optional), where, notes)
        x, names = x[:, keep], [names[index] for index in keep]
        roles = replace(roles, states=tuple(roles.states[index] for index in keep))
        closure, rates = (v[:, keep] if v.shape[1] == cuts[0] else v for v in (closure, rates))
    settled = replace(
        options, layout=options.layout or first.layout, decimal=options.decimal or first.decimal
    )
    series = Series(
        t=np.ascontiguousarray(found.t),
        x=x if reduction else np.ascontiguousarray(x),
        trajectory=found.trajectory,
        dt=found.dt,
        names=tuple(names),
        train_rows=train_rows,
        forcing=np.ascontiguousarray(forcing),
        forcing_names=tuple(inputs),
        closure=np.ascontiguousarray(closure) if roles.closure else None,
        rates=np.ascontiguousarray(rates) if roles.rates else None,
        time_unit=found.clock.unit,
        source=FileLayout(
            settled, tuple(first.written or first.names), roles, tuple(times), found.clock
        ),
        notes=logged(notes),
        outliers=samples.outliers,
    )
    series = reduced(series, reduction, where) if reduction else series
    refuse_constants(series.x[:train_rows], series.names, where)
    names = _state_names(list(series.names), first, () if reduction else roles.states, files.names)
    check_distinct(names + inputs, where)
    for key, values in (("closure", series.closure), ("rates", series.rates)):
        if values is not None and values.shape[1] != len(names):
            raise DataError(
                f"{where}: `{key}` has {values.shape[1]} column(s), but needs one for each of the "
                f"states {listing(names)}."
            )
    logger.info(
        "%s: %d rows in %d trajectories, step %s; states %s; variables in %s%s",
        *(where, len(x), found.trajectory[-1] + 1, f"{found.dt:g} {found.clock.unit}".strip()),
        *(listing(names), first.layout or Orientation.COLUMNS),
        f", as named by {first.dialect}" if first.dialect else "",
    )
    return replace(series, names=tuple(names))


def _tables(files: DataFiles) -> list[FileTable]:
    options, names = files.options, files.names
    tables = [read_table(path, options, bool(names)) for path in files.paths]
    if not options.time and options.dt is None:
        raise ConfigError(
            f"{tables[0].path}: the time step is unknown. Set `time` to the column of times "
            f"(it has {listing(tables[0].names)}), or `dt` to the step, such as `dt: 0.1`."
        )
    if files.join or (files.join is None and hold_other_quantities(tables, options)):
        tables = [joined(tables, options)]
    elif files.join is None and _are_fields_of_one_probe_set(tables):
        tables[0].notes.append(
            f"{', '.join(files.paths[:3])}: read as runs of one quantity. If each file is another "
            "quantity, set `join: true`; if not, `join: false` silences this."
        )
    for table in tables:
        if len(names) in _widths(table) and (table is tables[0] or not table.named):
            table.rename(names)
        elif table is tables[0] and _is_known_by_position(table, files):
            table.rename(element_names("x", len(table.names)))
        if not options.time and table.lines is not None and not table.dialect:
            skips = np.diff(table.lines) > 1
            skips[[row - 1 for row in table.sections]] = False
            _note_skipped_lines(table, skips)
    return tables


def _are_fields_of_one_probe_set(tables: list[FileTable]) -> bool:
    """OpenFOAM writes each field to a file in one folder, all with the same header."""
    folders = {Path(table.path).parent for table in tables}
    return len(tables) > len(folders) and all(table.dialect == "OpenFOAM" for table in tables)


def _widths(table: FileTable) -> tuple[int, int]:
    """With each complex column counted as two, and as one."""
    return len(table.names), table.file_columns[-1] + 1


def _is_known_by_position(table: FileTable, files: DataFiles) -> bool:
    """Whether the config calls columns x0, x1, ... though the file names them."""
    asked = {*files.options.column_names, *files.mentioned} - {*table.names}
    return any(re.fullmatch(r"x\d+", name) and name in table.aliases for name in asked) and all(
        table.aliases.get(f"x{index}") == [index] for index in range(len(table.names))
    )


def _note_skipped_lines(table: FileTable, skips: np.ndarray) -> None:
    if skips.any() and not skips.all():
        table.notes.append(
            f"{table.place(int(skips.argmax()) + 1)}: the blank or comment line above was passed "
            "over. If it stands for a missing sample or a new run, write NaN there."
        )


def _varying(
    found: Recording,
    train_rows: int,
    names: list[str],
    optional: np.ndarray,
    where: str,
    notes: list[str],
) -> list[int]:
    """The states, but for `optional` ones that change within no trajectory of the training rows."""
    if not optional.any():
        return list(range(len(names)))
    x = found.values[:train_rows, : len(names)]
    inside = np.diff(found.trajectory[:train_rows]) == 0
    moves = ((x[1:] != x[:-1]) & inside[:, None]).any(axis=0)
    if not moves.any():
        raise DataError(f"{where}: every column is constant in the training rows.")
    moves |= ~optional
    if not moves.all():
        constant = [name for name, moving in zip(names, moves, strict=True) if not moving]
        notes.append(
            f"{where}: dropped the constant column(s) {listing(constant)}. List the others in "
            "`states` to silence this."
        )
    return np.flatnonzero(moves).tolist()


def _state_names(
    names: list[str], table: FileTable, columns: tuple[int, ...], given: tuple[str, ...]
) -> list[str]:
    if len(given) in (0, *_widths(table)):
        return names
    origins = np.cumsum([not table.is_imaginary(column) for column in columns]) - 1
    if len(given) != len(names) and len(given) == len(set(origins)):
        return part_names(given, origins.tolist())
    if len(given) != len(names):
        raise DataError(
            f"{table.path}: `names` has {len(given)} name(s). Give one for each of the "
            f"{len(table.names)} columns, or for each of the {len(names)} states."
        )
    return list(given)
