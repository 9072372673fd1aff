"""Weights and bases from files of their own."""

import numpy as np
import pytest

from memclosure.core.errors import DataError
from memclosure.data.readers.single_array import ArrayFile


@pytest.mark.parametrize(
    "text", ["volume\n0.5\n2\n", "volume,\n0.5,\n2,\n", "cell,volume\nleft,0.5\nright,2\n"]
)
def test_columns_without_numbers_are_left_out(tmp_path, text):
    (path := tmp_path / "weights.csv").write_text(text)
    assert ArrayFile(str(path)).load().to_numpy().tolist() == [[0.5], [2.0]]


def test_a_gap_in_a_table_is_named_with_its_file_and_place(tmp_path):
    (path := tmp_path / "modes.csv").write_text("m1,m2\n1,2\n3,4\n5,n/a\n")
    with pytest.raises(DataError, match=r"modes\.csv: entry \(3, 2\)"):
        ArrayFile(str(path)).load()
    assert ArrayFile(str(path), "m1").load().to_numpy().tolist() == [[1], [3], [5]]


def test_so_is_one_in_an_array(tmp_path):
    np.save(path := tmp_path / "weights.npy", [1.0, np.inf])
    with pytest.raises(DataError, match=r"weights\.npy: entry \(2\)"):
        ArrayFile(str(path)).load()
