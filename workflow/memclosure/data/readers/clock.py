"""Time columns: numbers as they are, dates as numbers and back."""

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median_low

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError
from memclosure.data.readers.dates import DURATION, FORMATS, ISO, in_sequence, to_date, write_date
from memclosure.data.readers.table import FileTable, TimeAxis
from memclosure.dataset.file_layout import Clock, ReadOptions

_SECONDS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
_MONTHS = {"years": 12, "months": 1}
_PARTS = ("%Y", "%m", "%d", "%H", "%M", "%S")


def write_times(clock: Clock, times: Floats, columns: int) -> list[list[str]]:
    """The cells of each time, spread over as many columns as the file had."""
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


def _date(clock: Clock, time: float) -> datetime:
    origin = datetime.fromisoformat(clock.origin)
    if clock.unit in _SECONDS:
        return origin + timedelta(seconds=time * _SECONDS[clock.unit])
    year, month = divmod(_month(origin) + round(time * _MONTHS[clock.unit]), 12)
    last = calendar.monthrange(year, month + 1)[1]
    return origin.replace(year, month + 1, last if clock.month_end else min(origin.day, last))


def read_times(
    table: FileTable, columns: Sequence[int], options: ReadOptions, clock: Clock | None = None
) -> tuple[Floats, Clock]:
    """Each row's time (NaN if missing), on the `clock` of an earlier file if there is one."""
    if len(columns) == 1 and (axis := table.time_axes.get(columns[0])):
        return _declared_times(table, columns[0], axis, options, clock)
    date_format = "" if clock else options.date_format or _packed_format(table, columns)
    words = len(table.text.get(columns[0], {}))
    numbers = np.isfinite(table.values[:, columns[0]]).sum()
    dated = clock.date_format if clock else date_format or len(columns) > 1 or words > numbers
    if not dated:
        unit = options.time_unit or _written_unit(table, columns[0])
        return table.numbers(columns)[:, 0], clock or Clock(unit)
    parts = zip(*(table.labels(column) for column in columns), strict=True)
    cells = {row: _joined(part) for row, part in enumerate(parts) if all(part)}
    formats = [date_format] if date_format else [" ".join(_PARTS[: len(columns)]), *FORMATS]
    if clock:
        formats.insert(0, clock.date_format)
    date_format, dates = _parse(cells, formats, table, columns[0], clock)
    origin = datetime.fromisoformat(clock.origin) if clock else None
    dates = in_sequence(dates, date_format, origin)
    if clock is None:
        unit = options.time_unit or _natural_unit(dates)
        clock = Clock(unit, date_format, dates[0].isoformat(), all(map(_ends_month, dates)))
    times = np.full(len(table.values), np.nan)
    times[list(cells)] = _elapsed(dates, clock, table.path)
    return times, clock


def _joined(parts: Sequence[str]) -> str:
    """A spreadsheet's date holds a midnight, which gives way to a time of day beside it."""
    return " ".join([*(part.removesuffix(" 00:00:00") for part in parts[:-1]), parts[-1]])


def _declared_times(
    table: FileTable, column: int, axis: TimeAxis, options: ReadOptions, clock: Clock | None
) -> tuple[Floats, Clock]:
    """The file's own numbers, unless they are months of uneven length or on another clock."""
    times = table.numbers([column])[:, 0].copy()
    timed, unit = ~np.isnan(times), options.time_unit or axis.unit
    dates = []
    if axis.dates is not None and (clock is None or clock.date_format):
        with suppress(ValueError, OverflowError):  # years before 1 or after 9999 stay numbers
            dates = axis.dates(times[timed])
    if not dates:
        if clock and clock.date_format:
            raise DataError(f"{table.path}: its times are no dates, unlike the first file's.")
        return times, clock or Clock(unit)
    if clock is None:
        steps = np.diff(times[timed])
        is_uneven = len(steps) and np.ptp(steps) > 0 and not options.time_unit
        if (is_uneven or unit in _MONTHS) and _monthly(dates):
            unit = options.time_unit or _natural_unit(dates)
            clock = Clock(unit, ISO, dates[0].isoformat(), all(map(_ends_month, dates)))
        elif axis.is_real and unit in _SECONDS:
            clock = Clock(unit, ISO, axis.origin or dates[0].isoformat())
        else:
            scale = _SECONDS[axis.unit] / _SECONDS[unit] if {unit, axis.unit} <= {*_SECONDS} else 1
            return times * scale, Clock(unit)
    if (clock.unit, clock.origin) != (axis.unit, axis.origin):
        times[timed] = _elapsed(dates, clock, table.path)
    return times, clock


def _packed_format(table: FileTable, columns: Sequence[int]) -> str:
    """Recognise 20240131 and 202401, which as numbers would jump at each month's or year's end."""
    values = table.values[:, columns[0]]
    if len(columns) > 1 or not 150001 <= values[0] <= 22001231:
        return ""
    year, month = r"(1[5-9]|2[01])\d\d", "(0[1-9]|1[0-2])"
    for form, pattern in (("%Y%m", year + month), ("%Y%m%d", year + month + r"[0-3]\d")):
        if all(re.fullmatch(pattern, cell) for cell in table.labels(columns[0])):
            return form if np.ptp(values) > 60 else ""
    return ""


def _written_unit(table: FileTable, column: int) -> str:
    if bracket := re.search(r"[(\[]([^(\[]+)[)\]]$", table.names[column]):
        return bracket[1]
    return table.units[column].strip("()[]-") if column < len(table.units) else ""


def _parse(
    cells: dict[int, str], formats: list[str], table: FileTable, column: int, clock: Clock | None
) -> tuple[str, list[datetime]]:
    """The one format that reads every cell, and the dates that it gives."""
    if not cells:
        raise DataError(f"{table.path}: the `time` column {table.names[column]!r} is empty.")
    readings: dict[str, list[datetime]] = {}
    furthest = 0
    for date_format in formats:
        if readings and date_format == DURATION:
            continue
        dates = []
        for row, cell in cells.items():
            if (date := to_date(cell, date_format)) is None:
                furthest = max(furthest, row)
                break
            dates.append(date)
        else:
            readings[date_format] = dates
            if date_format == ISO or (clock and date_format == clock.date_format):
                return date_format, dates
    if not readings:
        raise DataError(
            f"{table.place(furthest, column)}: {cells[furthest][:40]!r} is not a time or a date "
            'like the others. Correct it, or set `date_format`, such as "%d/%m/%Y %H:%M".'
        )
    (first, dates), *others = readings.items()
    for other, rival in others:
        for row, one, two in zip(cells, dates, rival, strict=True):
            if one != two:
                raise DataError(
                    f"{table.place(row, column)}: {cells[row]!r} may be {one:%d %B} or "
                    f'{two:%d %B}. Set `date_format: "{first}"` or `date_format: "{other}"`.'
                )
    return first, dates


def _month(date: datetime) -> int:
    return 12 * date.year + date.month - 1


def _ends_month(date: datetime) -> bool:
    return date.day == calendar.monthrange(date.year, date.month)[1]


def _monthly(dates: list[datetime]) -> bool:
    """Whether the dates keep one place in the month: a fixed day, the middle or the end."""
    days = {date.day for date in dates}
    one_each = len({_month(date) for date in dates}) == len(set(dates))
    return one_each and (len(days) == 1 or days <= {14, 15, 16, 17} or all(map(_ends_month, dates)))


def _natural_unit(dates: list[datetime]) -> str:
    if _monthly(dates):
        return "years" if len({date.month for date in dates}) == 1 else "months"
    naive = [date.replace(tzinfo=None) for date in dates[:1000]]
    step = median_low(abs((b - a).total_seconds()) for a, b in pairwise(sorted(set(naive))))
    return next((unit for unit, size in _SECONDS.items() if step >= 0.9 * size), "seconds")


def _elapsed(dates: list[datetime], clock: Clock, path: str) -> list[float]:
    origin = datetime.fromisoformat(clock.origin)
    if any((date.tzinfo is None) != (origin.tzinfo is None) for date in dates):
        raise DataError(f"{path}: some times have a time zone and some have none. Make them alike.")
    if clock.unit in _SECONDS:
        return [(date - origin).total_seconds() / _SECONDS[clock.unit] for date in dates]
    if clock.unit in _MONTHS and _monthly(dates):
        return [(_month(date) - _month(origin)) / _MONTHS[clock.unit] for date in dates]
    raise DataError(
        f"{path}: its dates cannot be counted in {clock.unit!r}. `time_unit` may be seconds, "
        "minutes, hours or days, and months or years for dates with a time step of whole months."
    )
