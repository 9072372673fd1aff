import re
import zipfile
from datetime import date, datetime, time, timedelta

import numpy as np
import openpyxl
import pytest

from memclosure.core.errors import DataError
from memclosure.dataset.clock import write_times
from tests.data.blocks import read_series

X = np.round(np.sin(np.arange(40) / 3), 6)
START = datetime(2024, 2, 28, 20)


@pytest.fixture
def sheet(tmp_path):
    def sheet(header, row, number_format=None, stored=None, **spec):
        book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
        book.active.append(header)
        for n, x in enumerate(X):
            book.active.append([*row(n), x])
            if number_format:
                book.active.cell(n + 2, 1).number_format = number_format
        book.save(path)
        if stored:
            with zipfile.ZipFile(path) as archive:
                members = {name: archive.read(name).decode() for name in archive.namelist()}
            with zipfile.ZipFile(path, "w") as archive:
                for name, xml in members.items():
                    archive.writestr(name, re.sub(r'<c r="(\w+)"><f>(.*?)</f>.*?</c>', stored, xml))
        return read_series({"path": path, **spec})

    return sheet


def hours(n):
    return START + timedelta(hours=n)


@pytest.mark.parametrize(
    ("row", "number_format", "dt", "unit", "after"),
    [
        (lambda n: [hours(n).date(), hours(n).time()], None, 1, "hours", "2024-03-01 12:00:00"),
        (lambda n: [hours(n)], None, 1, "hours", "2024-03-01 12:00:00"),
        (lambda n: [hours(n).time()], None, 1, "hours", "12:00:00"),
        (lambda n: [time(9, 0, n // 2, n % 2 * 500_000)], None, 0.5, "seconds", "09:00:20.000000"),
        (lambda n: [timedelta(hours=2 * n)], None, 2, "hours", "80:00:00"),
        (lambda n: [timedelta(seconds=n / 4)], None, 0.25, "seconds", "00:00:10.000000"),
        (lambda n: [n / 12], "h:mm:ss", 2, "hours", "80:00:00"),
        (lambda n: [date(1950 + n // 12, n % 12 + 1, 1)], "mmm-yy", 1, "months", "1953-05-01"),
    ],
)
def test_dates_clocks_and_durations(sheet, row, number_format, dt, unit, after):
    times = ["when", "clock"][: len(row(0))]
    series = sheet([*times, "x"], row, number_format, time=times)
    assert (series.dt, series.time_unit, series.trajectory[-1]) == (dt, unit, 0)
    assert np.array_equal(series.x[:, 0], X)
    assert write_times(series.source.clock, series.t[-1:] + dt, 1) == [[after]]


def with_formula(n):
    return [n, f"={n}*{n}"]


@pytest.mark.parametrize("stored", [None, r'<c r="\1"><f>\2</f><v>0</v></c>'], ids=["none", "zero"])
@pytest.mark.parametrize("spec", [{"time": "t"}, {"time": "t", "states": "y"}, {"time": "y"}])
def test_a_formula_with_no_stored_value_is_named(sheet, stored, spec):
    with pytest.raises(DataError, match=r"cell B2, column 'y': the formula has no stored value"):
        sheet(["t", "y", "x"], with_formula, stored=stored, **spec)


def test_a_formula_that_is_not_needed_does_no_harm(sheet):
    assert np.array_equal(sheet(["t", "y", "x"], with_formula, time="t", states="x").x[:, 0], X)


def test_stored_values_are_read_and_an_empty_result_is_missing(sheet):
    def stored(cell):
        n = int(cell[2].partition("*")[0])
        kind, value = ("n", n * n) if n else ("str", "")
        return f'<c r="{cell[1]}" t="{kind}"><f>{cell[2]}</f><v>{value}</v></c>'

    series = sheet(["t", "y", "x"], with_formula, stored=stored, time="t")
    assert series.x[:, 0].tolist() == [n * n for n in range(1, 40)]
