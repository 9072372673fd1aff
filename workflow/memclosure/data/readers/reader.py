"""A case's `data` block, read into a Series."""

import logging
import re
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from memclosure.core.errors import ConfigError, DataError
from memclosure.data.pod import fit_basis
from memclosure.data.readers.file_kinds import read_table
from memclosure.data.readers.table import FileTable, listing
from memclosure.data.readers.timeline import ChosenColumns, Recording, record, resampled
from memclosure.data.series import (
    Series,
    check_distinct,
    count_training_rows,
    logged,
    refuse_constants,
)
from memclosure.model.file_layout import (
    ColumnRoles,
    FileLayout,
    Orientation,
    ReadOptions,
)

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class DataFiles:
    """A `data` block; docs/data-files.md describes its keys."""

    paths: tuple[str, ...]
    options: ReadOptions = field(default_factory=ReadOptions)
    names: tuple[str, ...] = ()


def read_series(
    files: DataFiles, train_fraction: float = 0.7, train_rows: int | None = None
) -> Series:
    options, tables = files.options, _tables(files)
    first, where = tables[0], ", ".join(files.paths[:3])
    roles = _roles(first, options)
    found = record([_selection(table, first, roles) for table in tables], options)
    if options.resample:
        found = resampled(found)
    train_rows = count_training_rows(found.trajectory, train_fraction, train_rows, where)
    cuts = np.cumsum([len(roles.states), len(roles.forcing)])
    x, forcing, closure = np.hsplit(found.values, cuts)
    notes = [note for table in tables for note in table.notes] + found.notes
    names, inputs, times = (
        [first.names[column] for column in role]
        for role in (roles.states, roles.forcing, roles.time)
    )
    basis = None
    if options.pod_modes is not None:
        basis = fit_basis(x[:train_rows], options.pod_modes, tuple(names), where)
        x, names = basis.project(x), [f"a{mode + 1}" for mode in range(options.pod_modes)]
    elif not options.states:
        keep = _varying(found, train_rows, names, where, notes)
        x, names = x[:, keep], [names[index] for index in keep]
        roles = replace(roles, states=tuple(roles.states[index] for index in keep))
        closure = closure[:, keep] if closure.shape[1] == cuts[0] else closure
    refuse_constants(x[:train_rows], names, where)
    names = _state_names(names, first, files.names)
    check_distinct(names + inputs, where)
    if roles.closure and closure.shape[1] != len(names):
        raise DataError(
            f"{where}: `closure` has {closure.shape[1]} column(s), but needs one for each of the "
            f"states {listing(names)}."
        )
    logger.info(
        "%s: %d rows in %d trajectories, step %s; states %s; variables in %s",
        *(where, len(x), found.trajectory[-1] + 1, f"{found.dt:g} {found.clock.unit}".strip()),
        *(listing(names), first.layout or Orientation.COLUMNS),
    )
    settled = replace(
        options, layout=options.layout or first.layout, decimal=options.decimal or first.decimal
    )
    return Series(
        t=np.ascontiguousarray(found.t),
        x=np.ascontiguousarray(x),
        trajectory=found.trajectory,
        dt=found.dt,
        names=tuple(names),
        train_rows=train_rows,
        forcing=np.ascontiguousarray(forcing),
        forcing_names=tuple(inputs),
        closure=np.ascontiguousarray(closure) if roles.closure else None,
        time_unit=found.clock.unit,
        basis=basis,
        source=FileLayout(
            settled, tuple(first.written or first.names), roles, tuple(times), found.clock
        ),
        notes=logged(notes),
    )


def _tables(files: DataFiles) -> list[FileTable]:
    options, names = files.options, files.names
    if not files.paths:
        raise ConfigError("`data` needs a `path`: a file, or a list of files.")
    tables = [read_table(path, options, bool(names)) for path in files.paths]
    if not options.time and options.dt is None:
        raise ConfigError(
            f"{tables[0].path}: the time step is unknown. Set `time` to the column of times "
            f"(it has {listing(tables[0].names)}), or `dt` to the step, such as `dt: 0.1`."
        )
    check_distinct(names, "`names`")
    for table in tables:
        if len(names) == len(table.names) and (table is tables[0] or not table.named):
            table.rename(names)
        if not options.time and table.lines is not None:
            _note_skipped_lines(table, np.diff(table.lines) > 1)
    return tables


def _note_skipped_lines(table: FileTable, skips: np.ndarray) -> None:
    if skips.any() and not skips.all():
        table.notes.append(
            f"{table.place(int(skips.argmax()) + 1)}: the blank or comment line above was passed "
            "over. If it stands for a missing sample or a new run, write NaN there."
        )


def _roles(table: FileTable, options: ReadOptions) -> ColumnRoles:
    roles = ColumnRoles(
        **{role: table.find(getattr(options, role), role) for role in asdict(ColumnRoles())}
    )
    used = roles.time + roles.run + roles.values
    check_distinct([table.names[column] for column in used], table.path)
    if roles.states:
        return roles
    return replace(roles, states=tuple(_other_numbers(table, set(used), timed=bool(roles.time))))


def _other_numbers(table: FileTable, used: set[int], timed: bool) -> list[int]:
    """The default states: every column of numbers that has no other role."""
    counts = (~np.isnan(table.values)).sum(axis=0)
    free = [column for column in range(len(table.names)) if column not in used]
    states = [c for c in free if counts[c] >= max(1, len(table.text.get(c, {})))]
    if words := [table.names[c] for c in sorted(set(free) - set(states)) if table.text.get(c)]:
        table.notes.append(
            f"{table.path}: left out the text column(s) {listing(words)}. If one labels "
            "trajectories, name it in `run`."
        )
    empty = [table.names[c] for c in free if not counts[c] and not table.text.get(c)]
    if headed := [name for name in empty if not re.fullmatch(r"x\d+", name)]:
        table.notes.append(
            f"{table.path}: left out the empty column(s) {listing(headed)}. Fill them in, "
            "or list the others in `states`."
        )
    if len(states) > 1 and (states[0] == 0 or not timed) and len(table.values) > 3:
        name, steps = table.names[states[0]], np.diff(table.values[:, states[0]])
        if table.named and name in ("x0", "Unnamed: 0", "index") and (steps == 1).all():
            table.notes.append(f"{table.path}: left out the row numbers. `states` can keep them.")
            states = states[1:]
        elif steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0):
            table.notes.append(
                f"{table.path}: the state {name!r} rises evenly, like a time or a row number. "
                "If it is one, name it in `time` or list the others in `states`."
            )
    if not states:
        raise DataError(
            f"{table.path}: no column of numbers is left for the states among "
            f"{listing(table.names)}. Check `time`, `delimiter` and `decimal`."
        )
    return states


def _selection(table: FileTable, first: FileTable, roles: ColumnRoles) -> ChosenColumns:
    """The first file's columns in any file: by name where it has a header, else by position."""
    if table is not first:
        by_name = table.named and first.named
        if not by_name and len(table.names) != len(first.names):
            raise DataError(
                f"{table.path} has {len(table.names)} column(s), but {first.path} has "
                f"{len(first.names)}. Give all files the same columns."
            )
        if by_name:
            known = first.written or first.names
            named = {role: [known[c] for c in columns] for role, columns in asdict(roles).items()}
            roles = ColumnRoles(**{role: table.find(named[role], role) for role in named})
    return ChosenColumns(table, roles.time, roles.run, roles.values)


def _varying(
    found: Recording, train_rows: int, names: list[str], where: str, notes: list[str]
) -> list[int]:
    """The states that change within some trajectory of the training rows."""
    x = found.values[:train_rows, : len(names)]
    inside = np.diff(found.trajectory[:train_rows]) == 0
    moves = ((x[1:] != x[:-1]) & inside[:, None]).any(axis=0)
    if not moves.any():
        raise DataError(f"{where}: every column is constant in the training rows.")
    if not moves.all():
        constant = [name for name, moving in zip(names, moves, strict=True) if not moving]
        notes.append(
            f"{where}: dropped the constant column(s) {listing(constant)}. List the others in "
            "`states` to silence this."
        )
    return np.flatnonzero(moves).tolist()


def _state_names(names: list[str], table: FileTable, given: tuple[str, ...]) -> list[str]:
    if len(given) in (0, len(table.names)):
        return names
    if len(given) != len(names):
        raise DataError(
            f"{table.path}: `names` has {len(given)} name(s). Give one for each of the "
            f"{len(table.names)} columns, or for each of the {len(names)} states."
        )
    return list(given)
