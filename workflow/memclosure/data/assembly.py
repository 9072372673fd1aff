"""From the selected columns to a Series: the checks that every job and every source share."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from memclosure.core.errors import DataError
from memclosure.data.grid_check import check_ends, described_grid
from memclosure.data.series import Series, count_training_rows, logged, refuse_constants
from memclosure.dataset.file_layout import Space
from memclosure.dataset.names import check_distinct, listing, part_names
from memclosure.dataset.resampling import resampled, seal_training_rows
from memclosure.dataset.row_order import Chosen
from memclosure.dataset.selection import Selection
from memclosure.dataset.timeline import Recording
from memclosure.model.grid.geometry import FieldGrid

Split = tuple[float, int | None]  # `train_fraction` and `train_rows`


def series_of(
    selection: Selection,
    split: Split,
    names: Sequence[str] = (),
    grid: FieldGrid | None = None,
    is_field: bool = False,
) -> Series:
    """`names` are those of the states, or of a grid's fields. A field may have constant values."""
    where, field_names = selection.where, tuple[str, ...]()
    if grid:
        grid, field_names = described_grid(selection, grid, names)
    space = selection.space
    selection, chosen, is_kept = _measured(selection, selection.read(), grid)
    samples = selection.record(chosen)
    del chosen
    found, train_rows = _even(selection, samples, split)
    roles, notes = selection.roles[0], samples.notes
    cuts = np.cumsum([len(roles.states), len(roles.forcing), len(roles.closure)])
    x, forcing, closure, rates = np.hsplit(found.values, cuts)
    if not (grid or is_field):
        moves = _varying(selection, found, train_rows, notes)
        x, closure, rates = (
            own[:, moves] if own.shape[1] == len(moves) else own for own in (x, closure, rates)
        )
        selection = selection.keeping(moves)
    space = space.with_cells(space.cells[is_kept]) if is_field or grid else selection.space
    layout = replace(
        selection.layout(found, has_columns=not grid), space=space if space.has_arrays else Space()
    )
    if grid:
        states, layout = grid.state_names, replace(layout, header=field_names)
        fields = x[:train_rows].reshape(train_rows, len(grid.fields), -1)
        for name in compress(grid.fields, np.ptp(fields, axis=(0, 2)) == 0):
            raise DataError(f"{where}: the field {name!r} is constant. Leave it out.")
        check_ends(grid, x[:train_rows], where)
    else:
        states = renamed(selection, selection.names("states"), names)
    if not (grid or is_field):
        refuse_constants(x[:train_rows], states, where)
    check_distinct([*states, *selection.names("forcing")], where)
    return Series(
        t=np.ascontiguousarray(found.t),
        x=x if is_field else np.ascontiguousarray(x),
        trajectory=found.trajectory,
        dt=found.dt,
        names=states,
        train_rows=train_rows,
        forcing=np.ascontiguousarray(forcing),
        forcing_names=selection.names("forcing"),
        closure=np.ascontiguousarray(closure) if roles.closure else None,
        rates=np.ascontiguousarray(rates) if roles.rates else None,
        time_unit=found.unit(selection.options),
        source=layout,
        notes=logged(notes),
        outliers=samples.outliers,
        space=space,
        grid=grid,
        origins=(found.tables, found.rows),
    )


def renamed(selection: Selection, names: Sequence[str], given: Sequence[str]) -> tuple[str, ...]:
    """A complex column may have one new name for both its parts."""
    table, columns = selection.tables[0], list(selection.roles[0].states)
    if len(given) in (0, len(names)):
        return tuple(given or names)
    origins = np.cumsum(~table.is_imaginary[columns]) - 1
    if len(columns) == len(names) and len(given) == len(set(origins)):
        return tuple(part_names(given, origins.tolist()))
    raise DataError(
        f"{table.path}: `names` has {len(given)} name(s). Give one for each of the {len(names)} "
        f"states{f', or for each of the {table.width} columns' * (not table.in_memory)}."
    )


def _measured(
    selection: Selection, chosen: list[Chosen], grid: FieldGrid | None
) -> tuple[Selection, list[Chosen], np.ndarray]:
    """Without the states that have no value at any time, or that only count rows."""
    count = chosen[0].states
    is_seen = np.any([~np.isnan(own.values[:, :count]).all(axis=0) for own in chosen], axis=0)
    if grid and is_seen.any() and not is_seen.all():
        raise DataError(
            f"{selection.where}: {np.sum(~is_seen)} cell(s), such as "
            f"{grid.state_names[is_seen.argmin()]}, "
            "have no value at any time. A `grid` takes no land mask: cut out a region without "
            "one, or reduce the field by `pod_modes` alone."
        )
    is_kept = selection.measured(is_seen)
    is_kept = is_kept if grid else selection.without_counter(chosen[0].values, is_kept)
    if is_kept.all():
        return selection, chosen, is_kept
    shorter = selection.keeping(is_kept)
    places = np.isin(selection.roles[0].values, shorter.roles[0].values)
    chosen = [
        own._replace(
            columns=np.asarray(own.columns)[places],
            values=own.values[:, places],
            states=int(is_kept.sum()),
        )
        for own in chosen
    ]
    return shorter, chosen, is_kept


def _even(selection: Selection, samples: Recording, split: Split) -> tuple[Recording, int]:
    """The rows a step apart, and how many of them are for training."""
    roles, (fraction, given) = selection.roles[0], split
    inputs = range(len(roles.states), len(roles.states) + len(roles.forcing))
    found = resampled(samples, inputs) if selection.options.resample else samples
    rows = count_training_rows(
        found.trajectory, fraction, found.training_rows(given), selection.where
    )
    if found is not samples:
        sealed = seal_training_rows(found, samples, rows, inputs)
        rows = count_training_rows(found.trajectory, fraction, sealed, selection.where)
    return found, rows


def _varying(
    selection: Selection, found: Recording, train_rows: int, notes: list[str]
) -> np.ndarray:
    """Which states to keep. One that nobody asked for must change within a training trajectory."""
    table, states, where = selection.tables[0], list(selection.roles[0].states), selection.where
    is_optional = table.is_imaginary[states] | (not (selection.options.states or table.in_memory))
    if not is_optional.any():
        return ~is_optional
    x, inside = (
        found.values[:train_rows, : len(states)],
        np.diff(found.trajectory[:train_rows]) == 0,
    )
    moves = ((x[1:] != x[:-1]) & inside[:, None]).any(axis=0)
    if not moves.any():
        raise DataError(f"{where}: every column is constant in the training rows.")
    if not (moves := moves | ~is_optional).all():
        notes.append(
            f"{where}: dropped the constant column(s) "
            f"{listing(compress(selection.names('states'), ~moves))}."
            + " List the others in `states` to silence this."
            * (not table.in_memory)
        )
    return moves
