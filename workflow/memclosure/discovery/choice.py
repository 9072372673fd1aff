"""The one model that a case hands back."""

from collections.abc import Mapping

from memclosure.discovery.candidate import Candidate, simplest_near_best
from memclosure.discovery.validation import EXACT

_MARGIN_IN_TOLERANCES = 4


def forecast_merit(candidate: Candidate) -> float:
    """Merit without the statistics, since decaying to the mean is a baseline's honest answer."""
    is_bounded = candidate.long_run and candidate.long_run.is_bounded
    return candidate.score if is_bounded else candidate.merit


def pick_best(
    learned: Mapping[str, Candidate], baselines: Mapping[str, Candidate], tolerance: float
) -> str:
    """The name of the best learned model if it clearly beats every baseline, else of a baseline.

    The margin is wide because the best of many candidates is also the luckiest.
    """
    # Persistence cannot diverge, so there is always a baseline.
    chosen = simplest_near_best(baselines.values(), tolerance, forecast_merit)
    to_beat = min(map(forecast_merit, baselines.values())) - _MARGIN_IN_TOLERANCES * tolerance
    better = [c for c in learned.values() if forecast_merit(c) < to_beat or c.merit <= EXACT]
    chosen = simplest_near_best(better, tolerance) or chosen
    return next(name for name, candidate in {**learned, **baselines}.items() if candidate is chosen)
