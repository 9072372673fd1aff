"""The arrays, data frames or xarray objects that `fit` is given, read into a Series."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError, DataError
from memclosure.core.labelled import is_labelled
from memclosure.data.assembly import series_of
from memclosure.data.series import Outputs, Series
from memclosure.dataset.alignment import columns_of
from memclosure.dataset.clock import read_times
from memclosure.dataset.file_layout import Clock, ColumnRoles, FileLayout, Orientation, ReadOptions
from memclosure.dataset.in_memory import holds_runs, tables_in
from memclosure.dataset.indexes import rows_at, share_labels, times_beside
from memclosure.dataset.names import check_distinct, element_names, listing, part_names
from memclosure.dataset.sampling import usual_step
from memclosure.dataset.selection import Selection
from memclosure.dataset.table import Columns, Table
from memclosure.dataset.time_axis import GridHint
from memclosure.model.grid.geometry import MOST_FIELDS, FieldGrid

_FEWEST_WIDE_ROWS = 12  # No model can be validated on fewer, so they can only be the states.


def series_from_arrays(
    x: Any,
    dt: float | None = None,
    names: Sequence[str] | None = None,
    forcing: Any = None,
    forcing_names: Sequence[str] | None = None,
    train_fraction: float = 1.0,
    rates: Any = None,
    closure: Any = None,
    is_field: bool = False,
    grid: FieldGrid | None = None,
    axes: Sequence[str] | None = None,
    outputs: Any = None,
) -> Series:
    """x is a run, or a list of runs. `forcing`, `rates`, `closure` and `outputs` follow its form.

    A field may be wider than it is long, and have values that never change.
    """
    if dt is not None and not (isinstance(dt, Real) and 0 < float(dt) < math.inf):
        raise ConfigError(f"`dt` must be a positive number, not {dt!r}.")
    names = _listed(names)
    is_list = holds_runs(x, len(grid.shape) if grid else 0)
    hint = GridHint(grid.shape, MOST_FIELDS, len(names) or None, is_list) if grid else None
    tables = _tables(x, "x", is_list, hint)
    if dt is None and not all(own.index and not own.has_row_numbers for own in tables):
        raise ConfigError("`dt` is unknown. Give the time between rows, or `x` an index of times.")
    options = ReadOptions(dt=None if dt is None else float(dt), axes=_listed(axes))
    selection = Selection.of(tables, options, names, grid.axes if grid else 0)
    if not (grid or is_field or forcing is not None or tables[0].named):
        _check_orientation(selection, names)
    written = {} if grid else _labels(selection, names, "names")
    if parameters := _parameters(forcing, _listed(forcing_names), is_list):
        check_distinct([*written, *parameters], "`names`")
        selection, forcing = selection.with_parameters(parameters), None
        written |= {name: name for name in parameters}
    for role, values in {"forcing": forcing, "closure": closure, "rates": rates}.items():
        if values is None or (role == "forcing" and _has_no_columns(values, is_list)):
            continue
        like = None if role == "forcing" else tables[0]
        given = _paired(selection.tables, _tables(values, role, is_list, None, like), role)
        if role == "forcing":
            columns, labels = _inputs(given, _listed(forcing_names))
            check_distinct([*written, *labels], "`names`")
            written |= labels
        else:
            columns = [_like_states(own, selection, written, role) for own in given]
            labels = {f"{role} of {name}": name for name in selection.names("states")}
        each = zip(selection.tables, given, columns, strict=True)
        blocks = (_at_rows_of(run, own, own.numbers(chosen), role) for run, own, chosen in each)
        selection = selection.with_columns(role, list(labels), blocks)
    if not grid:  # Messages use the new names too.
        first, roles = selection.tables[0], selection.roles[0]
        places = dict(zip(roles.states + roles.forcing, written, strict=True))
        first.names = [places.get(at, name) for at, name in enumerate(first.names)]
    series = series_of(selection, (train_fraction, None), names if grid else (), grid, is_field)
    if outputs is not None:
        series = replace(series, outputs=_outputs(outputs, is_list, selection.tables, series))
    return replace(series, source=_layout(series, written, tables[0].has_row_numbers))


def _listed(names: Sequence[str] | None) -> tuple[str, ...]:
    return () if names is None else (names,) if isinstance(names, str) else tuple(map(str, names))


def _parameters(forcing: Any, names: Sequence[str], is_list: bool) -> dict[str, Sequence[float]]:
    """Inputs with one number for each run: by name, or as a list beside a list of runs."""
    if isinstance(forcing, dict):
        return {str(name): values for name, values in forcing.items()}
    is_plain = is_list and isinstance(forcing, list | tuple | np.ndarray)
    if is_plain and all(isinstance(value, Real) for value in forcing):
        return {names[0] if names else "u0": list(forcing)}
    return {}


def _has_no_columns(forcing: Any, is_list: bool) -> bool:
    runs = forcing if is_list and isinstance(forcing, list | tuple) else [forcing]
    return all(getattr(run, "shape", ())[1:] == (0,) for run in runs)


def _tables(
    values: Any, key: str, is_list: bool, grid: GridHint | None, like: Table | None = None
) -> list[Table]:
    """Plain arrays are all complex if one of them is, or if the table that they are `like` is."""
    is_list = is_list and not is_labelled(values) and hasattr(values, "__len__") and len(values) > 0
    runs = {f"{key}[{at}]": run for at, run in enumerate(values)} if is_list else {key: values}
    plain = [name for name, run in runs.items() if isinstance(run, np.ndarray)]
    if any(np.iscomplexobj(runs[name]) for name in plain) or (like and like.is_imaginary.any()):
        runs |= {name: runs[name].astype(complex) for name in plain}
    return [table for name, run in runs.items() for table in tables_in(run, name, grid)]


def _check_orientation(selection: Selection, names: Sequence[str]) -> None:
    """A field may have more states than rows. Runs of several lengths show which axis is time."""
    lengths, first = list(map(len, selection.tables)), selection.tables[0]
    rows, size = sum(lengths), int(first.origins[-1]) + 1
    if size <= rows or size == len(names) or len(set(lengths)) > 1 or first.index:
        return
    found = f"`x` has {rows} row(s) of {size} states."
    if rows < _FEWEST_WIDE_ROWS:
        raise DataError(f"{found} Rows are samples: pass x.T.")
    first.notes.append(f"{found} If its rows are the states instead, transpose it.")


def _labels(selection: Selection, names: Sequence[str], key: str) -> dict[str, str]:
    """Each column's name, and the label that it came with. A complex one may have one name."""
    table, columns = selection.tables[0], list(selection.roles[0].states)
    origins = table.origins[columns].tolist()
    if len(names) == len(set(origins)) != len(columns):
        names = part_names(names, np.unique(origins, return_inverse=True)[1].tolist())
    if len(names) not in (0, len(columns)):
        raise DataError(f"`{key}` has {len(names)} name(s) for {len(set(origins))} column(s).")
    check_distinct(names, f"`{key}`")
    own = selection.names("states")
    return dict(zip(names or own, own if table.named else names or own, strict=True))


def _paired(runs: list[Table], given: list[Table], key: str) -> list[Table]:
    """The table for each run of x: by its label, or else in order."""
    labelled = {table.run: table for table in given}
    if len(labelled) == len(given) and all(run.run and run.run in labelled for run in runs):
        return [labelled[run.run] for run in runs]
    if len(given) != len(runs) or (all(labelled) and runs[0].run and len(labelled) == len(given)):
        raise DataError(
            f"`{key}` has {len(given)} run(s), which are not the {len(runs)} of `x`. Give it in "
            "the form of `x`."
        )
    return given


def _inputs(given: list[Table], names: Sequence[str]) -> tuple[list[Columns], dict[str, str]]:
    """The columns in each table, and for each input's name the label that it came with."""
    found = Selection.of(given, ReadOptions(), names)
    count = len(set(given[0].origins[list(found.roles[0].states)]))
    labels = _labels(found, names or element_names("u", count), "forcing_names")
    return [own.states for own in found.roles], labels


def _outputs(values: Any, is_list: bool, runs: list[Table], series: Series) -> Outputs:
    """They join after the rows of x are settled, so a missing one splits no trajectory."""
    given = _paired(runs, _tables(values, "outputs", is_list, None), "outputs")
    found = Selection.of(given, ReadOptions())
    names = found.names("states")
    blocks = [
        _at_rows_of(run, own, own.numbers(roles.states), "outputs")
        for run, own, roles in zip(runs, given, found.roles, strict=True)
    ]
    assert series.origins
    (tables, rows), starts = series.origins, np.cumsum([0, *map(len, blocks)])
    names = names if given[0].named else tuple(element_names("y", len(names)))
    return Outputs(names, np.concatenate(blocks)[starts[tables] + rows])


def _like_states(table: Table, selection: Selection, written: dict[str, str], key: str) -> Columns:
    """The columns of rates or of a closure, by the labels of the states, or else in order."""
    first, states = selection.tables[0], list(selection.roles[0].states)
    count, columns = len(states), table.measured
    namings = [list(written)[:count], list(written.values())[:count]]
    if (found := columns_of(table, namings, selection.space)) is not None:
        return found
    if not np.array_equal(table.is_imaginary[columns], first.is_imaginary[states]):
        raise DataError(
            f"`{key}` has shape {(len(table), len(columns))}; expected {(len(first), count)}, as "
            "`x` has, and complex only where `x` is."
        )
    return columns


def _at_rows_of(run: Table, table: Table, values: Floats, key: str) -> Floats:
    """By the index where both have one, or else in order."""
    is_as_long = len(table) == len(run)
    if share_labels(run, table):
        (t, own), clock = read_times([(each, each.index) for each in (run, table)], ReadOptions())
        step = usual_step(np.diff(np.unique(own))) or 1
        if (known := times_beside(run, t, table, clock, step, is_as_long)) is not None:
            if (lacking := np.flatnonzero((rows := rows_at(known, t, step)) < 0)).size:
                labels = listing(np.array(run.labels(run.index[0]))[lacking].tolist())
                raise DataError(f"`{key}` has no row for {labels} in the index of `x`. Add them.")
            return values[rows]
    if not is_as_long:
        expected = len(run), values.shape[1]
        raise DataError(f"`{key}` has shape {values.shape}; expected {expected}, one row a sample.")
    return values


def _layout(series: Series, written: dict[str, str], has_row_numbers: bool) -> FileLayout | None:
    """The labels that the data came with, so that a forecast knows them beside the model's."""
    assert series.source
    found = replace(series.source, options=ReadOptions(layout=Orientation.COLUMNS))
    if has_row_numbers:
        found = replace(found, time_names=(), clock=Clock())
    if series.grid:
        return found
    names, first = (*series.names, *series.forcing_names), len(found.time_names)
    header = tuple(written[name] for name in names)
    if header == names and not (first or found.space.has_arrays):
        return None
    cuts = np.split(np.arange(first + len(names)), [first, first + len(series.names)])
    time, states, forcing = (tuple(own.tolist()) for own in cuts)
    roles = ColumnRoles(time=time, states=states, forcing=forcing)
    return replace(found, header=found.time_names + header, columns=roles)
