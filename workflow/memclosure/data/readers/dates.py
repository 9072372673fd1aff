"""Dates, times of day and durations as text."""

import re
from datetime import datetime, timedelta
from itertools import pairwise

ISO = "iso"  # the `date_format` that stands for all of ISO 8601
DURATION = "duration"  # and the one for hours that go past 24, such as 36:15:00

_DAYS = (
    *(
        mark.join(order.split())
        for order in ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y")
        for mark in "/.-"
    ),
    *("%d-%b-%Y", "%d-%b-%y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%b %d %Y"),
    *("%d %b %y", "%d/%b/%Y", "%Y-%b-%d", "%Y-%b", "%b %y", "%B-%y", "%B %y", "%b/%y"),
    *("%Y-%m", "%Y/%m", "%m/%Y", "%b %Y", "%B %Y", "%b-%Y", "%b-%y", "%Y %b", "%Y %B", ""),
)
_HOURS = ("", "%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M %p", "%I:%M:%S %p", "%H:%M:%S %Z")
FORMATS = (
    ISO,
    *(f"{day} {hour}".strip() for day in _DAYS for hour in _HOURS),
    "%M:%S.%f",
    DURATION,
)

_DURATION = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_END_OF_DAY = re.compile(r"[ T]24(:00(:00)?)$")
_NO_DAY = datetime(1900, 1, 1)  # where strptime puts a time with no date
_DAY = timedelta(days=1)
_YEARS_BEFORE_ORIGIN = 20  # a later file's dates mostly follow the first one's


def to_date(cell: str, date_format: str) -> datetime | None:
    try:
        if date_format != DURATION and (midnight := _END_OF_DAY.search(cell)):
            day = to_date(f"{cell[: midnight.start()]} 00{midnight[1]}", date_format)
            return day and day + _DAY
        if date_format == ISO:
            return datetime.fromisoformat(cell)
        if date_format == DURATION:
            if not (parts := _DURATION.fullmatch(cell)):
                return None
            days, hours, minutes, seconds = (float(part or 0) for part in parts.groups())
            return _NO_DAY + timedelta(days, seconds, minutes=minutes, hours=hours)
        if date_format.endswith("%H:%M:%S.%f") and re.search(r":\d\d$", cell):
            cell += ".0"  # whole seconds are often printed without their fraction
        return datetime.strptime(cell, date_format)
    except (ValueError, OverflowError, re.error):
        return None


def write_date(date: datetime, date_format: str) -> str:
    return write_duration(date - _NO_DAY) if date_format == DURATION else date.strftime(date_format)


def write_duration(duration: timedelta) -> str:
    hours, rest = divmod(duration, timedelta(hours=1))
    return f"{hours:02}:{str(rest).partition(':')[2]}"


def in_sequence(dates: list[datetime], date_format: str, origin: datetime | None) -> list[datetime]:
    """Supply what a format leaves out, the century or the day, so that time runs on."""
    if "%y" in date_format:
        return _with_centuries(dates, origin)
    if not date_format.startswith(("%H", "%I")) or re.search("%[YjdmbB]", date_format):
        return dates
    days, result = 0, dates[:1]
    for earlier, later in pairwise(dates):
        days += earlier - later > _DAY / 2 or (
            earlier > later and _is_one_step(dates, earlier, later)
        )
        result.append(later + days * _DAY)
    return result


def _is_one_step(dates: list[datetime], earlier: datetime, later: datetime) -> bool:
    return later + _DAY - earlier == (dates[1] - dates[0]) % _DAY


def _with_centuries(dates: list[datetime], origin: datetime | None) -> list[datetime]:
    """Each year is the one nearest to the year before. The last is strptime's, 1969 to 2068."""
    years = [dates[0].year]
    for date in dates[1:]:
        years.append(years[-1] + (date.year - years[-1] + 50) % 100 - 50)
    shift = dates[-1].year - years[-1]
    if origin is not None:
        earliest = origin.year - _YEARS_BEFORE_ORIGIN
        shift = earliest + (years[0] - earliest) % 100 - years[0]
    # Counting days from the month's first spares a 29 February in a year that has none.
    return [
        date.replace(year=year + shift, day=1) + (date.day - 1) * _DAY
        for date, year in zip(dates, years, strict=True)
    ]
