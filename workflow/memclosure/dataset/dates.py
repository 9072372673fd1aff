"""Dates, times of day and durations as text. pandas reads them, and finds their format."""

from __future__ import annotations

import re
import warnings
from datetime import datetime, timedelta
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

ISO = "iso"  # the `date_format` that stands for all of ISO 8601
DURATION = "duration"  # and the one for hours that go past 24, such as 36:15:00

_CLOCK = re.compile(r"(.*?)[ T]*\d+:\d\d(:\d\d)?(\.\d+)?( ?[AP]M)?( ?UTC)?", re.IGNORECASE)
_ZONE = r":\d\d[.\d]* ?(?:Z|[-+]\d\d(?::?\d\d)?)$"
_NO_DAY = datetime(1900, 1, 1)  # where a time with no date is put
_DAY = np.timedelta64(1, "D")
_YEARS_BEFORE_ORIGIN = 20  # a later file's dates mostly follow the first one's


def formats_of(cell: str) -> list[str]:
    """Those that a date like this may have."""
    if not (clock := _CLOCK.fullmatch(cell)):
        return [ISO] * bool(re.match(r"\d{4}-\d\d-", cell)) + _day_formats(cell)
    day, seconds, fraction, half, zone = clock.groups("")
    hours = ("%I:%M" if half else "%H:%M") + ":%S" * bool(seconds)
    ending = re.sub(r"\w+", "%p", half) + zone
    clocks = [f"{hours}{ending}", f"{hours}.%f{ending}" if seconds else "%M:%S.%f"][
        bool(fraction) :
    ]
    if not day:
        return [*clocks, DURATION]
    return [ISO, *map(" ".join, product(_day_formats(day), clocks)), DURATION]


def _day_formats(day: str) -> list[str]:
    """pandas tells the format of a date that has a day and a century."""
    from pandas.tseries.api import guess_datetime_format

    has_century = bool(re.search(r"\d{4}", day))
    full = (day if has_century else re.sub(r"\d\d$", r"20\g<0>", day)).title()
    with warnings.catch_warnings(action="ignore"):  # of a day that cannot be a month
        guesses = [guess_datetime_format(full, dayfirst=first) for first in (True, False)]
    if len(re.findall(r"\w+", full)) == 2:
        guesses = [re.sub(r"\d+", "%m", re.sub(r"\d{4}", "%Y", re.sub(r"[A-Za-z]+", "%b", full)))]
    forms = [form for form in guesses if form and not re.match(r"%Y\W?%d", form)]
    forms = [re.sub("%[bB]", month, form) for form in forms for month in ("%b", "%B")]
    return list(dict.fromkeys(form if has_century else form.replace("%Y", "%y") for form in forms))


def to_dates(cells: pd.Series, date_format: str) -> pd.DatetimeIndex:
    """NaT where a cell has another format. Times with a zone are in that of the first."""
    import pandas as pd

    if date_format == DURATION:
        whole = cells.where(cells.str.contains(":"), "").str.replace(
            r"(^|\s)\d+:\d\d$", r"\g<0>:00", regex=True
        )
        return pd.DatetimeIndex(_NO_DAY + pd.to_timedelta(whole, errors="coerce"))
    ends_day = cells.str.contains(r"[ T]24:00(?::00)?$")
    cells = cells.mask(
        ends_day, cells[ends_day].str.replace(r"24(:00(:00)?)$", r"00\1", regex=True)
    )
    if date_format.endswith("%H:%M:%S.%f"):  # Whole seconds are often printed without a fraction.
        cells = cells.str.replace(r":\d\d$", r"\g<0>.0", regex=True)
    form = "ISO8601" if date_format == ISO else date_format
    try:
        dates = pd.to_datetime(cells, format=form, errors="coerce", utc=True)
    except (ValueError, re.error):  # The format itself is malformed.
        return pd.DatetimeIndex([pd.NaT] * len(cells))
    has_zone = cells.str.contains(_ZONE)
    is_sound = (has_zone == has_zone.iloc[0]) & cells.str.contains(r"\d")
    found = pd.DatetimeIndex(dates.where(is_sound)) + ends_day.to_numpy() * _DAY
    first = pd.to_datetime(cells.iloc[0], format=form, errors="coerce")
    return found.tz_convert(first.tz if has_zone.iloc[0] and pd.notna(first) else None)


def write_date(date: datetime, date_format: str) -> str:
    return write_duration(date - _NO_DAY) if date_format == DURATION else date.strftime(date_format)


def write_duration(duration: timedelta) -> str:
    hours, rest = divmod(duration, timedelta(hours=1))
    return f"{hours:02}:{str(rest).partition(':')[2]}"


def in_sequence(dates: pd.DatetimeIndex, date_format: str, origin: str) -> pd.DatetimeIndex:
    """Supply what a format leaves out, the century or the day, so that time runs on."""
    if "%y" in date_format:
        # Each year is the one nearest to the year before. The last lies from 1969 to 2068.
        written = dates.year.to_numpy(np.int64)
        years = np.cumsum([written[0], *((np.diff(written) + 50) % 100 - 50)])
        shift = written[-1] - years[-1]
        if origin:
            earliest = int(origin[:4]) - _YEARS_BEFORE_ORIGIN
            shift = earliest + (years[0] - earliest) % 100 - years[0]
        months = dates.tz_localize(None).to_numpy().astype("M8[M]")
        moved = months + 12 * (years + shift - written).astype("m8[M]")
        return dates + (moved.astype("M8[D]") - months.astype("M8[D]"))
    if not date_format.startswith(("%H", "%I")) or re.search("%[YjdmbB]", date_format):
        return dates
    steps = (dates[1:] - dates[:-1]).to_numpy()
    is_next_day = (2 * steps < -_DAY) | (steps + _DAY == steps[:1] % _DAY)
    return dates + np.cumsum([0, *is_next_day]) * _DAY
