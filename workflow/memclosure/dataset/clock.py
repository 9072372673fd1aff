"""Time columns: numbers as they are, dates as numbers and back."""

from __future__ import annotations

import calendar
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.dataset.dates import DURATION, ISO, formats_of, in_sequence, to_dates, write_date
from memclosure.dataset.file_layout import Clock, ReadOptions
from memclosure.dataset.sampling import JITTER
from memclosure.dataset.table import MAX_VALUE, Table

Dates = Any  # pandas' DatetimeIndex, or xarray's CFTimeIndex for a model's calendar

_SECONDS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
_MONTHS = {"years": 12, "months": 1}
_PARTS = ("%Y", "%m", "%d", "%H", "%M", "%S")
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_FIRST_GREGORIAN_YEAR = 1583


class _Stamps(NamedTuple):
    """A column's times as `numbers` on its `own` clock, as `dates`, or as both."""

    path: str
    is_timed: np.ndarray  # for each row
    own: Clock
    numbers: Floats | None = None
    dates: Dates | None = None


def write_times(clock: Clock, times: Floats, columns: int) -> list[list[str]]:
    """The cells of each time, spread over as many columns as the file had."""
    times = times / clock.scale
    if not clock.date_format:
        return [[f"{time:.15g}"] for time in times]
    try:
        dates = [_date(clock, float(time)) for time in times]
    except (OverflowError, ValueError):
        raise DataError("The forecast runs past the year 9999. Ask for fewer steps.") from None
    if clock.date_format != ISO:
        texts = [write_date(date, clock.date_format) for date in dates]
    elif columns == 1 and all(date.timetz() == datetime.min.time() for date in dates):
        texts = [date.date().isoformat() for date in dates]
    else:
        texts = [date.isoformat(" ") for date in dates]
    return [text.split(" ", columns - 1) for text in texts]


def cf_times(clock: Clock, times: Floats) -> tuple[Floats, dict[str, str]]:
    """Numbers with the attributes that give them their dates in NetCDF."""
    times = times / clock.scale
    if not clock.origin:
        return times, {"units": clock.unit} if clock.unit else {}
    if clock.unit in _MONTHS:
        origin = datetime.fromisoformat(clock.origin)
        times = np.array([(_date(clock, time) - origin) / timedelta(days=1) for time in times])
    units = f"{'days' if clock.unit in _MONTHS else clock.unit} since {clock.origin}"
    return times, {"units": units, "calendar": clock.calendar or "proleptic_gregorian"}


def _date(clock: Clock, time: float) -> datetime:
    origin = datetime.fromisoformat(clock.origin)
    if clock.unit in _SECONDS:
        return origin + timedelta(seconds=time * _SECONDS[clock.unit])
    year, month = divmod(_month(clock.origin) + round(time * _MONTHS[clock.unit]), 12)
    last = calendar.monthrange(year, month + 1)[1]
    return origin.replace(year, month + 1, last if clock.month_end else min(origin.day, last))


def read_times(
    sources: Sequence[tuple[Table, Sequence[int]]], options: ReadOptions, clock: Clock | None = None
) -> tuple[list[Floats], Clock]:
    """Each row's time in those columns, or NaN, on the given clock or on one that suits all."""
    found: list[_Stamps] = []
    for table, columns in sources:
        found.append(_stamps(table, columns, options, clock or (found[0].own if found else None)))
    clock = clock or _clock_for(found, options.time_unit)
    times = [np.full(len(stamps.is_timed), np.nan) for stamps in found]
    for own, stamps in zip(times, found, strict=True):
        own[stamps.is_timed] = _on_clock(stamps, clock) * clock.scale
    return times, clock


def holds_dates(table: Table, column: int) -> bool:
    """Of a column that is not text."""
    return table.variable(column).dtype.kind in "MO" or " since " in table.units.get(column, "")


def _stamps(
    table: Table, columns: Sequence[int], options: ReadOptions, like: Clock | None
) -> _Stamps:
    import pandas as pd
    import xarray as xr

    column, path = columns[0], table.path
    cells = table.cells(column)
    if not (is_timed := np.asarray(pd.notna(cells))).any():
        raise DataError(f"{path}: the `time` column {table.names[column]!r} is empty.")
    if len(columns) == 1 and (cells.dtype.kind == "M" or hasattr(cells[0], "calendar")):
        is_real = cells.dtype.kind == "M"
        dates = (pd.DatetimeIndex if is_real else xr.CFTimeIndex)(cells[is_timed])
        return _Stamps(path, is_timed, Clock("", ISO, calendar=_calendar(dates)), dates=dates)
    unit, words = _written_unit(table, column), len(table.words(column))
    date_format = (
        like.date_format if like else options.date_format or _packed_format(table, columns)
    )
    is_text = date_format or (not like and (len(columns) > 1 or 2 * words > is_timed.sum()))
    if is_text and " since " not in unit:
        return _written_dates(table, columns, date_format, like)
    t = table.numbers([column])[:, 0]
    if table.marks and cells.dtype.kind != "m":
        written = np.where(np.abs(cells.astype(float)) <= MAX_VALUE, cells.astype(float), np.nan)
        t = np.where(_in_step(written), written, t)
    is_timed = ~np.isnan(t)
    if " since " not in unit:
        return _Stamps(path, is_timed, Clock(unit), t[is_timed])
    own, dates = _cf_dates(t[is_timed], unit, table.variable(column).attrs.get("calendar"))
    return _Stamps(path, is_timed, own, t[is_timed], dates)


def _in_step(t: Floats) -> np.ndarray:
    """Which times lie on an even rise: 999 between 998 and 1000 is a time, whatever the marks."""
    steps = np.diff(t)
    even = (steps[1:] > 0) & np.isclose(steps[1:], steps[:-1], rtol=JITTER, atol=0)
    return np.convolve(even, np.ones(3)) > 0 if len(even) else np.zeros(len(t), bool)


def _cf_dates(t: Floats, units: str, named: str | None) -> tuple[Clock, Dates | None]:
    """For numbers with units such as `hours since 2001-02-03`."""
    import cftime
    import pandas as pd
    import xarray as xr

    kind = (named or "standard").lower()
    try:
        epoch, later, *dates = cftime.num2date([0, 1, *t], units, kind)
        unit = {size: name for name, size in _SECONDS.items()}[(later - epoch).total_seconds()]
        if kind not in _REAL_CALENDARS:
            return Clock(unit, "", epoch.isoformat(), calendar=epoch.calendar), xr.CFTimeIndex(
                dates
            )
        real = pd.to_datetime([date.isoformat() for date in dates], format="ISO8601")
    except (
        ValueError,
        OverflowError,
        KeyError,
    ):  # such as months since a date, counted as they are
        return Clock(units.split()[0].lower()), None
    return Clock(unit, ISO, epoch.isoformat() if epoch.year >= _FIRST_GREGORIAN_YEAR else ""), real


def _written_dates(
    table: Table, columns: Sequence[int], date_format: str, like: Clock | None
) -> _Stamps:
    """By the one format that reads every cell."""
    import pandas as pd

    parts = list(zip(*map(table.labels, columns), strict=True))
    rows = np.flatnonzero([all(part) for part in parts])
    if not len(rows):
        raise DataError(f"{table.path}: no row has all of the `time` columns. Fill them in.")
    # A spreadsheet's date holds a midnight, which gives way to a time of day beside it.
    cells = pd.Series([" ".join(parts[row]) for row in rows])
    cells = cells.str.replace(",", ".") if re.search(r":\d\d,\d+", cells[0]) else cells
    cells = cells.str.replace(r" 00:00:00 (?=\d)", " ", regex=True) if len(columns) > 1 else cells
    formats = [date_format] * bool(date_format)
    if like or not date_format:
        formats += [" ".join(_PARTS[: len(columns)]), *formats_of(cells[0])]
    readings, furthest = dict[str, Dates](), 0
    for form in formats:
        if readings and (form == DURATION or readings.keys() & {ISO, date_format}):
            break
        if (dates := to_dates(cells, form)).hasnans:
            furthest = max(furthest, int(dates.isna().argmax()))
        else:
            readings[form] = dates
    if not readings:
        raise DataError(
            f"{table.place(rows[furthest], columns[0])}: {cells[furthest][:40]!r} is not a time or "
            'a date like the others. Correct it, or set `date_format`, such as "%d/%m/%Y %H:%M".'
        )
    (first, dates), *others = readings.items()
    for other, rival in others:
        for at in np.flatnonzero(dates != rival)[:1]:
            raise DataError(
                f"{table.place(rows[at], columns[0])}: {cells[at]!r} may be {dates[at]:%d %B} or "
                f'{rival[at]:%d %B}. Set `date_format: "{first}"` or `date_format: "{other}"`.'
            )
    dates = in_sequence(dates, first, like.origin if like else "")
    is_timed = np.isin(np.arange(len(table)), rows)
    return _Stamps(table.path, is_timed, Clock("", first, dates[0].isoformat()), dates=dates)


def _packed_format(table: Table, columns: Sequence[int]) -> str:
    """Recognise 20240131 and 202401, which as numbers would jump at each month's or year's end."""
    values = table.cells(columns[0])
    if len(columns) > 1 or values.dtype.kind not in "fiu" or not 150001 <= values[0] <= 22001231:
        return ""
    year, month = r"(1[5-9]|2[01])\d\d", "(0[1-9]|1[0-2])"
    for form, pattern in (("%Y%m", year + month), ("%Y%m%d", year + month + r"[0-3]\d")):
        if all(re.fullmatch(pattern, cell) for cell in table.labels(columns[0])):
            return form if np.ptp(values) > 60 else ""
    return ""


def _written_unit(table: Table, column: int) -> str:
    variable = table.variable(column)
    if variable.dtype.kind == "m":
        return "seconds"
    name = variable.attrs["name"] if "name" in variable.attrs else table.names[column]
    if bracket := re.search(r"[(\[]([^(\[]+)[)\]]$", name):
        return bracket[1]
    return table.units.get(column, "").strip("()[]-")


def _clock_for(found: list[_Stamps], unit: str) -> Clock:
    """Numbers stay the first file's, unless they stand for months of uneven length."""
    first, own = found[0], found[0].own
    if first.dates is None:
        return Clock(unit or own.unit)
    alike = (
        each.dates for each in found if each.dates is not None and _is_alike(each, own, first.dates)
    )
    dates = type(first.dates)(first.dates.append(list(alike)).unique().sort_values())
    steps = np.diff(dates.values).astype("m8[us]") / np.timedelta64(1, "s")
    is_counted = first.numbers is not None
    wants_months = unit in _MONTHS or not (unit or (is_counted and len(set(steps)) <= 1))
    if wants_months and _is_monthly(days := _whole_days(dates)):
        unit = unit or ("years" if len(set(days.month)) == 1 < len(dates) else "months")
        ends_month = bool(np.all(days.day == days.days_in_month))
        origin = dates[0].replace(day=min(dates[0].day, 28)) if own.calendar else dates[0]
        return Clock(unit, own.date_format or ISO, origin.isoformat(), ends_month)
    step = np.quantile(steps, 0.5, method="lower") if len(steps) else 0
    natural = next((name for name, size in _SECONDS.items() if step >= 0.9 * size), "seconds")
    origin = (is_counted and own.origin) or dates[0].isoformat()
    date_format = "" if own.calendar else own.date_format
    # Of files that count in several units, the finest holds, whichever comes first.
    finest = min(
        {each.own.unit for each in found} & {*_SECONDS}, key=_SECONDS.__getitem__, default=natural
    )
    return Clock(unit or finest, date_format, origin, calendar=own.calendar)


def _is_alike(stamps: _Stamps, clock: Clock, dates: Dates) -> bool:
    zones = (getattr(own, "tz", None) for own in (stamps.dates, dates))
    return stamps.own.calendar == clock.calendar and len(set(map(str, zones))) == 1


def _on_clock(stamps: _Stamps, clock: Clock) -> Floats:
    import cftime
    import pandas as pd

    own, dates, path = stamps.own, stamps.dates, stamps.path
    if (dates is None and clock.date_format) or (stamps.numbers is None and not clock.origin):
        raise DataError(f"{path}: dates and plain numbers cannot be on one clock. Make them alike.")
    is_own = (own.unit, own.origin, own.calendar) == (clock.unit, clock.origin, clock.calendar)
    if stamps.numbers is not None and (dates is None or is_own or not clock.origin):
        is_convertible = dates is not None and clock.unit in _SECONDS
        return stamps.numbers * (_SECONDS[own.unit] / _SECONDS[clock.unit] if is_convertible else 1)
    assert dates is not None
    if clock.unit in _MONTHS and _is_monthly(days := _whole_days(dates)):
        months = 12 * np.asarray(days.year) + np.asarray(days.month) - 1
        return (months - _month(clock.origin)) / _MONTHS[clock.unit]
    if clock.unit not in _SECONDS:
        raise DataError(
            f"{path}: its dates cannot be counted in {clock.unit!r}. `time_unit` may be seconds, "
            "minutes, hours or days, and months or years for dates with a time step of whole "
            "months."
        )
    if own.calendar != clock.calendar:
        one, other = (each.calendar or "standard" for each in (own, clock))
        raise DataError(f"{path}: its calendar is {one!r}, and not {other!r}. Make them alike.")
    if clock.calendar:
        return cftime.date2num(dates.values, f"{clock.unit} since {clock.origin}", clock.calendar)
    origin = pd.Timestamp(clock.origin)
    if (dates.tz is None) != (origin.tz is None):
        raise DataError(f"{path}: some times have a time zone and some have none. Make them alike.")
    return ((dates - origin) / pd.Timedelta(seconds=_SECONDS[clock.unit])).to_numpy()


def _calendar(dates: Dates) -> str:
    return getattr(dates, "calendar", "")


def _month(date: str) -> int:
    year, month, _ = date.split("-", 2)
    return 12 * int(year) + int(month) - 1


def _whole_days(dates: Dates) -> Dates:
    """Without the hour by which summer time moves a midnight into the day before."""
    if getattr(dates, "tz", None) is None:
        return dates
    moved = (dates - dates[0]).round("D") + dates[0]
    is_daily = moved.nunique() == dates.nunique() and abs(moved - dates).max() <= timedelta(hours=1)
    return moved if is_daily else dates


def _is_monthly(dates: Dates) -> bool:
    """Whether the dates keep one place in the month: a fixed day, the middle or the end."""
    days = set(dates.day)
    if len(days) > 1 and not (days <= {14, 15, 16, 17} or np.all(dates.day == dates.days_in_month)):
        return False
    return len(set(zip(dates.year, dates.month, strict=True))) == len(dates.unique())
