from itertools import product
from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from memclosure.core.errors import LimitError
from memclosure.model.monomials import Monomials, count_monomials
from memclosure.model.window import Window


@given(st.integers(1, 3), st.integers(0, 3), st.integers(1, 3))
def test_counts_follow_the_paper(q, p, k):
    full, economic = Window(p), Window(p, vector="economic")
    assert len(full.taps(q)) == 2 * (1 + p) * q
    assert len(economic.taps(q)) == (2 + p) * q
    assert len(Window(p, vector="state").taps(q)) == (1 + p) * q
    for groups, expected in [
        ([range(len(full.taps(q)))], comb(2 * q * (1 + p) + k, k)),
        ([range(len(economic.taps(q)))], comb((2 + p) * q + k, k)),
        (full.time_groups(q), (1 + p) * comb(2 * q + k, k) - p),
    ]:
        library = Monomials.up_to(k, groups)
        assert len(set(library.terms)) == len(library) == expected
        assert count_monomials([len(group) for group in groups], k) == expected


def test_the_library_holds_each_monomial_once():
    values = Monomials.up_to(4, [range(3)])(np.array([[2.0, 3.0, 5.0]]))[0]
    powers = [p for p in product(range(5), repeat=3) if sum(p) <= 4]
    assert sorted(values) == sorted(2**a * 3**b * 5**c for a, b, c in powers)


@given(st.lists(st.integers(0, 69), max_size=8))
def test_any_selection_of_terms_is_evaluated(chosen):
    library = Monomials(Monomials.up_to(4, [range(4)]).factors[np.array(chosen, dtype=int)])
    x = np.random.default_rng(0).normal(size=(3, 4))
    expected = [[np.prod(row[list(term)]) for term in library.terms] for row in x]
    np.testing.assert_allclose(library(x), expected)


def test_a_huge_library_is_refused_before_it_is_built():
    with pytest.raises(LimitError, match="the limit is 10,000"):
        Monomials.up_to(12, [range(500)])


def test_local_cells_wrap_around_the_grid():
    lags, columns = Window(0, radius=1).cells(4, forcings=1)
    assert columns[0].tolist() == [3, 0, 1, 7, 4, 5, 8, 8]
    assert columns[3].tolist() == [2, 3, 0, 6, 7, 4, 8, 8]
    assert lags[3].tolist() == [1, 1, 1, 1, 1, 1, 0, 1]


@pytest.mark.parametrize("options", [{"delays": -1}, {"stride": 0}, {"vector": "other"}])
def test_a_bad_window_is_refused(options):
    with pytest.raises(ValueError, match="not a delay window"):
        Window(**options)
