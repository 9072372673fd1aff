import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memclosure.core.errors import DataError
from memclosure.discovery.folds import Folds
from memclosure.model.window import Window
from tests.builders import snapshots_of


def numbered(*lengths):
    """Each row holds its own number."""
    ends = np.cumsum(lengths)
    return snapshots_of(
        [np.arange(end - n, end, 1.0) for n, end in zip(lengths, ends, strict=True)], 1.0
    )


@pytest.mark.parametrize(("rows", "scored"), [(250, 4), (2000, 2), (9000, 1)])
def test_fewer_rows_get_more_folds(rows, scored):
    folds = Folds(numbered(rows))
    assert len(folds.scored) == scored
    assert folds.last.rows == slice(4 * rows // 5, rows)


@given(st.lists(st.integers(12, 90), min_size=1, max_size=7))
def test_no_fit_sees_a_row_of_its_fold_and_no_run_leaves_it(lengths):
    data = numbered(*lengths)
    folds = Folds(data)
    for fold in folds.scored:
        held = np.arange(fold.rows.start, fold.rows.stop)
        window = Window(2, vector="state")
        inputs, targets = fold.fitting.regression(window, fold.fitting.target_rows(window))
        assert not np.isin([inputs[:, 0] + 1, *inputs.T], held).any()
        assert np.all(np.diff(inputs) == -1)
        assert np.all(targets == 1)
        starts = fold.starts(folds.most_history)
        truth = fold.truth(starts, 100)[:, :, 0]
        is_known = np.isfinite(truth)
        assert np.isin(truth[is_known], held).all()
        firsts = np.broadcast_to(starts[:, None] - folds.most_history, truth.shape)[is_known]
        assert np.array_equal(data.trajectory[truth[is_known].astype(int)], data.trajectory[firsts])


def test_several_runs_are_held_out_whole():
    data = numbered(70, 90, 60, 80)
    folds = Folds(data).scored
    assert len(folds) == 4
    assert {edge for f in folds for edge in (f.rows.start, f.rows.stop)} == set(data.bounds)


def test_rows_at_rest_are_not_scored():
    x = np.append(np.sin(np.arange(100.0)), np.zeros(400))
    folds = Folds(snapshots_of(x, 1.0))
    assert folds.last.rows.start == 80
    assert folds.last.starts(2).max() <= 101


def test_too_few_rows_are_refused():
    with pytest.raises(DataError, match="too few rows"):
        Folds(numbered(8))


def test_a_run_is_never_driven_by_another_trajectory():
    forcing = [np.full(30, 1.0), np.full(20, 2.0)]
    data = snapshots_of([np.arange(30.0), np.arange(20.0)], 1.0, forcing=forcing)
    _, inputs = data.run_inputs(np.array([25, 45]), 3, 40)
    assert np.array_equal(inputs[:, :, 0], np.repeat([[1.0], [2.0]], 43, axis=1))


def test_whole_values_of_a_parameter_are_held_out_between_the_others():
    values = np.repeat([1.0, 2, 3, 4, 5], 2)
    runs = [np.sin(w * np.arange(400)) for w in values]
    data = snapshots_of(runs, 1.0, forcing=[np.full(400, w) for w in values])
    folds = Folds(data)
    held = [np.unique(data.forcing[fold.rows]).tolist() for fold in folds.scored]
    assert held == [[4], [3]]
    assert 4 not in folds.last.fitting.forcing


def test_a_start_up_that_the_record_has_left_behind_is_not_scored():
    n = np.arange(1000)
    circle = np.column_stack([np.cos(2.4 * n), np.sin(2.4 * n)])
    growing = circle * np.clip((n[:, None] - 400) / 200, 0, 1)
    assert len(Folds(snapshots_of(circle, 1.0)).scored) == 4
    folds = Folds(snapshots_of(growing + 1e-3 * circle, 1.0))
    assert [fold.rows.start for fold in folds.scored] == [800, 600]


def test_few_transients_get_more_folds_however_long_they_are():
    decays = [size * 0.99 ** np.arange(300) for size in range(1, 26)]
    waves = [size * np.sin(np.arange(300)) for size in range(1, 26)]
    assert [len(Folds(snapshots_of(x, 1.0)).scored) for x in (decays, waves)] == [3, 1]
