"""What stands above, below and inside an ordinary table, and restarts."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memclosure.core.errors import DataError

T = np.arange(30) / 2
X = np.round(np.column_stack([np.sin(T / 2), np.cos(T / 2)]), 5)


def rows(form="{},{},{}", t=T, x=X):
    return "".join(form.format(time, *row) + "\n" for time, row in zip(t, x, strict=True))


SPACED = rows("{} {} {}")
SUMMARY = "Run ended, 2 warnings\n" + "".join(f"Statistic {n} of run 1: {n}.5\n" for n in range(90))
FILES = {
    "long footer": "t,x,y\n" + rows() + SUMMARY,
    "long footer, spaces": "t x y\n" + SPACED + SUMMARY + "12 runs completed\n3\n",
    "footer of settings": "t,x,y\n" + rows() + "Gain,2.5\n" * 70,
    "footer of summaries": "t,x,y\n" + rows() + "Mean,0.1,0.2\nMax,1,1\nStd dev,0.7,0.7\n",
    "long list of settings": "Gain,2.5\n" * 90 + "t,x,y\n" + rows(),
    "spare name": "t,x,y,comment\n" + rows(),
    "spare name, spaces": "t x y comment\n" + SPACED,
    "spare name, commented": "# t,x,y,flag\n" + rows(),
    "label before the names": "# Columns: t x y\n" + SPACED,
    "setting below the names": "# t x y\n# dt = 0.5\n" + SPACED,
    "remark below the names": "# t x y\n# from the lab\n" + SPACED,
    "# in a field": "t,note,x,y\n" + rows("{},probe # 2,{},{}"),
    "# starts a field": "t,note,x,y\n" + rows("{}, # two,{},{}"),
    "# in a name": "t,probe # a,x,y\n" + rows("{},on,{},{}"),
    "# in a field, tabs": "t\tnote\tx\ty\n" + rows("{}\trun # 2\t{}\t{}"),
    "remarks": "t,x,y # in m, roughly\n" + rows("{},{},{} # fine, 3"),
    "remarks in a cell": "t,x,y\n" + rows("{},{},{}, # fine"),
    "remarks, spaces": "t x y\n" + rows("{} {} {} # fine 3"),
    "# starts a word": "t colour x y\n" + rows("{} #ff0000 {} {}"),
    "# between numbers": "t,run,x,y\n" + rows("{},1 # 2,{},{}"),
    "restart": "t,x,y\n" + rows(t=T[:20], x=X[:20]) + rows(t=T[14:], x=X[14:]),
    "restart from the start": "t,x,y\n" + rows(t=T[:9], x=X[:9]) + rows(),
    "restart that differs": "t,x,y\n"
    + rows(t=T[:25], x=[*X[:5], *X[5:25] + 3])
    + rows(t=T[5:], x=X[5:]),
    "restart at the last row": "t,x,y\n"
    + rows(t=T[:9], x=[*X[:8], X[8] + 1e-3])
    + rows(t=T[8:], x=X[8:]),
    "restart with a header": "s,m,m\nt,x,y\n"
    + rows(t=T[:20], x=X[:20])
    + "10,0.\nKilled\ns,m,m\nt,x,y\n"
    + rows(t=T[14:], x=X[14:]),
    "early rows again at the end": "t,x,y\n" + rows() + rows(t=T[3:6], x=X[3:6]),
    "each row twice": "t,x,y\n" + rows(t=T.repeat(2), x=X.repeat(2, axis=0)),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("time", ["t", 0])
def test_the_table_is_found(read, name, time):
    series = read(FILES[name], time=time)
    assert (series.names, series.dt, series.x.tolist()) == (("x", "y"), 0.5, X.tolist())
    assert not series.trajectory.any()


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (
            "# made by Ann\n" + SPACED,
            "line 1 was taken for the header, so the columns are 'made', 'by'",
        ),
        ("# dt = 0.5\n" + SPACED, "line 1 ('dt = 0.5') does not name"),
        ("# seed 7 9\n" + SPACED, "does not name"),
        (FILES["remark below the names"], "line 1 was taken for the header"),
        (FILES["spare name, spaces"], "its last name 'comment' has none"),
        (FILES["long footer"], "left out the end, from line 32"),
        (
            FILES["restart"],
            "line 22: earlier times come again, as after a restart, so the later rows replace 6",
        ),
    ],
)
def test_a_guess_is_told(read, content, note):
    assert note in " ".join(read(content, time=0).notes)


@pytest.mark.parametrize("header", ["# t x y", "# time (s)  left  right", "% a0 a1 a2"])
def test_a_plain_header_in_a_comment_needs_no_note(read, header):
    assert read(f"{header}\n{SPACED}", time=0).notes == ()


def test_rows_labelled_with_a_hash_are_data(read):
    series = read("id,t,x,y\n" + rows("#1,{},{},{}") + rows("#2,{},{},{}"), time="t", run="id")
    assert np.array_equal(series.x, np.vstack([X, X]))


def test_stacked_runs_are_all_kept(read):
    series = read("t,x,y\n" + rows() + rows(x=X[::-1]) + rows(t=T[1:], x=-X[1:] - 3), time="t")
    assert np.array_equal(series.x, np.vstack([X, X[::-1], -X[1:] - 3]))
    assert np.bincount(series.trajectory).tolist() == [30, 30, 29]
    assert "lines 32, 62: time starts again" in series.notes[0]


def test_a_restart_that_continues_nothing_starts_a_trajectory(read):
    series = read("t,x,y\n" + rows(t=T[:20], x=X[:20]) + rows(t=T[16:], x=X[16:] + 9), time="t")
    assert np.bincount(series.trajectory).tolist() == [16, 14]


@given(st.lists(st.tuples(st.integers(0, 29), st.integers(1, 30)), max_size=4))
def test_any_restarts_give_the_unbroken_run(read, crashes):
    order, reached = [], 0
    for checkpoint, length in [*crashes, (29, 30)]:
        order += range(
            min(checkpoint, reached), reached := min(min(checkpoint, reached) + length, 30)
        )
    series = read(rows(t=T[order], x=X[order]), time=0)
    assert (series.x.tolist(), series.trajectory[-1]) == (X.tolist(), 0)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (T[[*range(10), 11, 10, *range(12, 30)]] ** 1.1, "line 12.*backwards"),
        (np.where(T == 5, 50, T), "line 12.*backwards"),
        (np.round(0.7 * np.arange(30)), "repeats"),
        ([f"2024-10-27 {h // 6:02}:{h % 6}0" for h in (*range(18), *range(12, 24))], "summer time"),
    ],
)
def test_rows_out_of_order_are_no_restart(read, times, message):
    with pytest.raises(DataError, match=message):
        read(rows(t=times), time=0)


@pytest.mark.parametrize("order", [range(29, -1, -1), [*range(10), 11, 10, *range(12, 30)]])
def test_rows_are_sorted_where_their_times_leave_no_doubt(read, order):
    series = read(rows(t=T[order], x=X[order]), time=0)
    assert (series.x.tolist(), series.trajectory[-1]) == (X.tolist(), 0)


def test_columns_that_stop_are_no_footer(read):
    with pytest.raises(DataError, match="line 32: expected 3 values but found 2"):
        read("t,x,y\n" + rows() + "15,1\n15.5,2\n16,3\n", time=0)
