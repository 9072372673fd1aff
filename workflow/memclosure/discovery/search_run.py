"""One independent part of the search."""

from memclosure.discovery.budget import BUDGETS
from memclosure.discovery.candidate import Outcome
from memclosure.discovery.proposers import networks, polynomials, rationals
from memclosure.discovery.proposers.space import Space
from memclosure.discovery.tournament import hold_tournament
from memclosure.discovery.validation import Validation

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
