"""One model from a recipe's sweep."""

import numpy as np

from memclosure.discovery.candidate import Candidate, choose, simplest_near_best
from memclosure.discovery.validation import Validation

_ONE_STEP_TOLERANCE = np.log10(1.5)
_MOST_LONG_RUNS = 12


def choose_from_sweep(
    candidates: list[Candidate], select_by: str, validation: Validation
) -> Candidate | None:
    """The smallest model near the best; if all diverge, the best one step ahead, to be shown."""

    def one_step(candidate: Candidate) -> float:
        return float(np.log10(candidate.settings["validation_mse"] + np.finfo(float).tiny))

    if select_by == "one_step":
        chosen = simplest_near_best(candidates, _ONE_STEP_TOLERANCE, one_step)
    else:
        chosen = choose(candidates, validation, _MOST_LONG_RUNS)
    if chosen is None:
        return min(candidates, key=one_step, default=None)
    return chosen.checked(validation).finished(validation)
