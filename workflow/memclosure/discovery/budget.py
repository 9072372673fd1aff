"""How hard the search tries. Limits are counts, never seconds, so results are repeatable."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Budget:
    most_terms: int
    """The largest polynomial library."""
    samples: int
    """Samples that a regression sees while searching."""
    scored: int
    """Candidates that pass the screening and get a full score."""
    tuned: int
    """Candidates that are trained on free runs."""
    effort: float
    """Scales the work of each network fit and each training on free runs."""
    seeds: int
    """Independent network searches."""


BUDGETS = {
    "quick": Budget(most_terms=130, samples=3_000, scored=10, tuned=2, effort=0.25, seeds=1),
    "standard": Budget(most_terms=340, samples=8_000, scored=24, tuned=3, effort=1.0, seeds=2),
    "thorough": Budget(most_terms=1000, samples=30_000, scored=80, tuned=8, effort=4.0, seeds=4),
}
