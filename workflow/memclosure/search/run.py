"""One independent part of the search."""

from memclosure.search import networks, polynomials, rationals
from memclosure.search.budget import BUDGETS
from memclosure.search.space import Space
from memclosure.search.tournament import hold_tournament
from memclosure.selection.candidate import Outcome
from memclosure.selection.validation import Validation

PROPOSERS = {
    "polynomial": polynomials.propose,
    "rational": rationals.propose,
    "network": networks.propose,
}


def search_family(
    validation: Validation, smoothing: int, family: str, budget: str, seed: int
) -> Outcome:
    space = Space(validation, BUDGETS[budget], smoothing, seed)
    return hold_tournament(PROPOSERS[family](space), space)
