import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memclosure.core.errors import MemclosureError
from memclosure.data.readers import text

ROWS = "0.0,1.5,-2.0\n0.5,0.001,1250.5\n1.0,3.0,4.0\n1.5,-1.0,0.25\n"
CLEAN = "t,x,y\n" + ROWS
X = [[1.5, -2], [0.001, 1250.5], [3, 4], [-1, 0.25]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SPELLINGS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("# 20 \u00b0C\n" + CLEAN).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1250", "1.250"),
    "decimal commas, spaces": GERMAN.replace(";", "  "),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "titles": "Run 7, tank B, cold\nRate,2\n2024-01-05,,\n\n" + CLEAN,
    "long preamble": "# setting 1 2\n" * 900 + CLEAN,
    "commented header": "# made today\n# t x y\n" + ROWS.replace(",", " "),
    "commas in the header only": "# t,x,y\n" + ROWS.replace(",", " "),
    "quoted variables": 'VARIABLES = "t", "x", "y"\nZONE I=4\n' + ROWS.replace(",", " "),
    "odd units": "t,x,y\ns,mmHg,kelvin\n" + ROWS,
    "units that start with 1": "t,x,y\n1,m,m\n" + ROWS,
    "units": "t,x,y\ns,m,m/s\n" + ROWS,
    "units and rule": "t x y\n[s] [m] [1]\n--- --- ---\n" + ROWS.replace(",", " "),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing commas": "t,x,y\n" + ROWS.replace("\n", ",\n"),
    "Fortran": CLEAN.replace("0.001", "1.0D-03").replace("3.0", "0.3+001"),
    "aligned by tabs": CLEAN.replace(",", "\t").replace("3.0\t", "3.0\t\t"),
    "row numbers": ",t,x,y\n" + "".join(f"{i},{r}\n" for i, r in enumerate(ROWS.split())),
    "text column": "t,x,y,note\n" + ROWS.replace("\n", ',"a, b 1\nc"\n'),
    "footer": CLEAN + "End of data\n",
    "totals": CLEAN + "Total,3.5,1252.75\n",
    "cut off": CLEAN + "2.0,7",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_ordinary_spellings_match_the_clean_file(read, spelling):
    series = read(SPELLINGS[spelling], time="t")
    assert (series.names, series.dt, series.x.tolist()) == (("x", "y"), 0.5, X)
    assert not series.trajectory.any()


@pytest.mark.parametrize(
    ("content", "spec", "names", "x"),
    [
        (ROWS, {"time": 0}, ("x1", "x2"), X),
        (ROWS, {"time": "t", "names": ["t", "p", "q"]}, ("p", "q"), X),
        (CLEAN, {"time": "t", "names": ["p", "q"]}, ("p", "q"), X),
        ("t,x,y\ns,m,m/s\n" + ROWS, {"time": 0}, ("x", "y"), X),
        ("0,1,2\n" + ROWS, {"time": 0}, ("1", "2"), X),
        ("0,1\n0.5,0.9\n1.0,0.8\n", {"time": 0}, ("x1",), [[1], [0.9], [0.8]]),
        ("t,0.1,0.2\n" + ROWS, {"time": 0}, ("0.1", "0.2"), X),
        ("9,8,7\n" + ROWS, {"time": 0, "header": True}, ("8", "7"), X),
        ("9,8,7\n" + ROWS, {"time": 0, "skip": 1}, ("x1", "x2"), X),
        ("t,A,A\n" + ROWS, {"time": 0}, ("A", "A_2"), X),
        ("t (s) u (m) v\n" + ROWS.replace(",", " "), {"time": "t"}, ("u (m)", "v"), X),
        ("t  left u  v\n" + ROWS.replace(",", " "), {"time": "t"}, ("left u", "v"), X),
        ("t,u1,u2\n" + ROWS, {"time": "t", "states": "u*"}, ("u1", "u2"), X),
        ("t,0,1,2\nx,5,3,4\n", {"time": "t", "layout": "rows"}, ("x",), [[5], [3], [4]]),
        ("x\n1,5\n2\n-0,25\n", {"dt": 1}, ("x",), [[1.5], [2], [-0.25]]),
        (
            "1\n-999\n2\n3\nbad\n4\n",
            {"dt": 1, "missing": [-999, "bad"]},
            ("x0",),
            [[1], [2], [3], [4]],
        ),
        (
            ("t,\u0436,y\n" + ROWS).encode("cp1251"),
            {"time": 0, "encoding": "cp1251"},
            ("\u0436", "y"),
            X,
        ),
    ],
)
def test_keys_and_names(read, content, spec, names, x):
    series = read(content, **spec)
    assert (series.names, series.x.tolist()) == (names, x)


@given(
    st.lists(st.lists(st.floats(-1e250, 1e250), min_size=2, max_size=2), min_size=1, max_size=9),
    st.sampled_from([",", ", ", ";", "\t", "   ", "|"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "A title\n", "# note\n\n"]),
    st.booleans(),
    st.booleans(),
)
def test_any_numbers_come_back_exactly(read, rows, delimiter, encoding, title, header, commas):
    rows = [*rows, [0.5, 1.5], [2.5, 3.5]]
    lines = [delimiter.join(map(repr, [index / 4, *row])) for index, row in enumerate(rows)]
    body = "\n".join([delimiter.join(["t", "\u00e9", "y"])] * header + lines)
    if commas and "," not in delimiter:
        body = body.replace(".", ",")
    series = read((title + body).encode(encoding), time=0)
    assert series.x.tolist() == rows
    assert series.names == (("\u00e9", "y") if header else ("x1", "x2"))


def test_a_file_read_in_blocks_keeps_its_values_and_line_numbers(read, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", 300)
    x = np.random.default_rng(0).normal(size=500)
    lines = ["t,x", *(f"{index},{value!r}" for index, value in enumerate(x.tolist()))]
    lines[301] = "300,"
    assert np.array_equal(read("\n".join(lines), time="t").x[:, 0], np.delete(x, 300))
    lines[451] = "450,oops"
    with pytest.raises(MemclosureError, match="line 452, column 'x': 'oops'"):
        read("\n".join(lines), time="t")


@pytest.mark.parametrize(
    ("content", "spec", "message"),
    [
        (CLEAN, {}, "Set `time` .* or `dt`"),
        (CLEAN, {"time": "tt"}, "'tt', which is not a column. Did you mean 't'"),
        (CLEAN, {"time": 3}, "columns are 0 to 2"),
        (ROWS, {"time": "t"}, "0-based indices, or set `names`"),
        (CLEAN, {"time": 0, "states": [0, 1]}, "'t' is used twice"),
        (CLEAN, {"time": 0, "names": ["a"]}, "`names` has 1"),
        (CLEAN, {"dt": 1, "states": [0, 1], "closure": 2}, "`closure` has 1"),
        (CLEAN, {"time": 0, "encoding": "runes"}, "`encoding` 'runes' is unknown"),
        (CLEAN.replace("3.0", "3.O"), {"time": 0}, "line 4, column 'x': '3.O' is not a number"),
        (CLEAN.replace("0.0,1.5", "0.0,abc"), {"time": 0}, "line 2, column 'x': 'abc'"),
        (CLEAN.replace("0.0,1.5", "abc,1.5"), {"time": 0}, "line 2, column 't': 'abc'"),
        (CLEAN.replace("3.0", "-inf"), {"time": 0}, "line 4, column 'x': the value is infinite"),
        (CLEAN.replace("1.0,3", "0.2,3"), {"time": 0}, "line 4.*backwards, from 0.5 to 0.2.*`run`"),
        (CLEAN.replace("1.0,3", "0.5,3"), {"time": 0}, "line 4.*0.5 repeats"),
        (CLEAN.replace("3.0,", ""), {"time": 0}, "line 4: expected 3 values but found 2"),
        (CLEAN.replace("3.0", "3,0"), {"time": 0}, "line 4: expected 3 values but found 4"),
        ("t,x\n0,1\n1,1\n2,1\n", {"time": 0, "states": "x"}, "'x' is constant"),
        ("t,x\n0,1\n1,2\n", {"time": 0}, "too few rows"),
        ("t\tx\n0\t1,234\n1\t2,345\n2\t1,111\n", {"time": 0}, "line 2.*Set `decimal"),
        (CLEAN.replace(".", ","), {"dt": 1}, "line 1: 3 names stand over 6 columns"),
        ("t x\n2024-01-05 9:00 1\n2024-01-05 9:10 2\n", {"time": 0}, r"`time: \[t, clock\]`"),
        ("3,5\n1,25\n2,5\n", {"dt": 1}, "one number or two"),
        ("t,x\n", {"time": 0}, "no rows of numbers"),
        (b"\x01\x00\x00\x00\x07" * 9, {"dt": 1}, "is not text"),
    ],
)
def test_bad_input_names_the_file_the_place_and_the_remedy(read, content, spec, message):
    with pytest.raises(MemclosureError, match=rf"log\.csv.*{message}"):
        read(content, **spec)


def test_a_constant_column_is_dropped_with_a_warning(read, caplog):
    series = read("t,x,y,c\n" + ROWS.replace("\n", ",7\n"), time="t")
    assert series.names == ("x", "y")
    assert "constant column(s) 'c'" in series.notes[0]
    assert series.notes[0] in caplog.text


@pytest.mark.filterwarnings("error")
def test_fuzz_ends_in_a_sound_series_or_a_clear_error(read):
    generator = random.Random(0)
    pieces = [
        *(bytes([b]) for b in b',;\t\n\r "#%-.e019\0\xff'),
        b"nan",
        b"1e308",
        b"1e200",
        b"2020-01-01",
    ]
    seeds = [s if isinstance(s, bytes) else s.encode() for s in SPELLINGS.values() if len(s) < 999]
    specs = [{"time": 0}, {"dt": 1}, {"time": [0, 1]}, {"time": 0, "run": -1}]
    specs += [{"time": 0, "resample": True}, {"dt": 1, "layout": "rows"}, {"dt": 1, "pod_modes": 1}]
    results = 0
    for _ in range(800):
        content = bytearray(generator.choice(seeds))
        for _ in range(generator.randint(1, 4)):
            at = generator.randrange(len(content) + 1)
            content[at : at + generator.choice([0, 1, 1, 9])] = generator.choice(pieces)
        try:
            series = read(bytes(content), **generator.choice(specs))
        except MemclosureError as error:
            assert "cannot be read" not in str(error), content  # that would hide a crash
            continue
        results += 1
        assert np.isfinite(series.x).all() and 0 < series.dt < np.inf
        assert series.x.shape == (len(series.t), len(series.names))
    assert results > 100
