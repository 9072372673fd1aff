"""One independent part of the search."""

from memclosure.search import networks, polynomials, rationals
from memclosure.search.space import Space
from memclosure.search.tournament import hold_tournament
from memclosure.selection.candidate import Outcome

PROPOSERS = {
    "polynomial": polynomials.propose,
    "rational": rationals.propose,
    "network": networks.propose,
}


def search_family(family: str, space: Space) -> Outcome:
    return hold_tournament(PROPOSERS[family](space), space)
