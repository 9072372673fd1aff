"""Network candidates: small ones on many windows, then larger ones on the windows that work."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from memclosure.model import Model
from memclosure.search.space import Space, View
from memclosure.selection.candidate import Candidate
from memclosure.snapshots import Snapshots, evenly
from memclosure.training.polish import count_parameters, polish, start_network

_FEWEST_SAMPLES = 40
_MOST_PARAMETERS = 1500
_SCOUTS, _SCOUT_PARAMETERS = 16, 420
_FEWEST_ITERATIONS = 12
_REFIT_SAMPLES = 8


@dataclass(frozen=True)
class _Design:
    view: View
    whitened: bool
    width: int = 6
    decay: float = 1.0
    robust: bool = False


def propose(space: Space) -> Iterator[list[Candidate]]:
    effort = space.budget.effort
    views = [view for view in space.views if _fits(space, _Design(view, False))]
    sizes = [_size(space, _Design(view, False))[0] for view in views]
    # With many states even the shortest windows are large, and still get a try.
    largest = max([_SCOUT_PARAMETERS * effort**0.25, *sizes[:2]])
    views = [view for view, size in zip(views, sizes, strict=True) if size <= largest]
    count = int(_SCOUTS * np.sqrt(effort))
    views = [views[i] for i in evenly(np.arange(len(views)), count)]
    # Whitening helps some systems and hurts others, so both are tried.
    scouts = [_Design(view, whiten) for view in views for whiten in (False, True)]
    results = {design: _train(space, design, 30, 4e7) for design in scouts}

    def leaders(count: int) -> list[_Design]:
        # More training may yet bound a model, so here an escape costs only one decade.
        return sorted(results, key=lambda d: min(results[d].merit, results[d].score + 1))[:count]

    for design in leaders(round(4 * np.sqrt(effort))):
        for decay, robust in ((0.3, True), (10.0, False)):
            wider = replace(design, width=10, decay=decay, robust=robust)
            if _fits(space, wider):
                results[wider] = _train(space, wider, 100, 1.5e8 * effort)
    for design in leaders(2):
        widest = replace(design, width=16)
        if _fits(space, widest):
            results[widest] = _train(space, widest, 200, 6e8 * effort)
    yield list(results.values())


def _size(space: Space, design: _Design) -> tuple[int, int]:
    data = space.validation.fitting
    outputs = design.view.window.outputs(data.frame.states)
    return count_parameters(design.view.inputs(data), design.width, outputs), outputs


def _fits(space: Space, design: _Design) -> bool:
    parameters, outputs = _size(space, design)
    data = space.validation.fitting
    samples = len(data.target_rows(design.view.window)) * data.frame.states // outputs
    return samples >= _FEWEST_SAMPLES and parameters <= min(_MOST_PARAMETERS, samples * outputs)


def _train(space: Space, design: _Design, iterations: int, work: float) -> Candidate:
    """`work` bounds each iteration, by way of the number of samples.

    Where the fewest samples that the network needs cost more, it gets fewer iterations.
    """
    validation, view = space.validation, design.view
    parameters, outputs = _size(space, design)
    each_sample = outputs * parameters * (parameters + 200)
    most = max(int(work / each_sample), 4 * parameters // outputs)
    fit = view.samples(validation.fitting, most)
    held_out = view.samples(validation.training, most, validation.split)
    iterations = max(_FEWEST_ITERATIONS, int(iterations * min(1, work / each_sample / len(fit[0]))))
    start = start_network(fit, design.width, design.whitened, space.seed)
    network = polish(start, fit, held_out, iterations, design.decay, design.robust)

    def refit(data: Snapshots) -> Model:
        """A few more iterations, on more samples."""
        samples = view.samples(data, _REFIT_SAMPLES * most)
        share = min(len(fit[0]) / len(samples[0]), 1 / 3)
        again = polish(
            network, samples, None, round(share * iterations), design.decay, design.robust
        )
        return view.model(data, again)

    settings = {name: value for name, value in vars(design).items() if name != "view"}
    model = view.model(validation.fitting, network)
    return Candidate(model, view.settings | settings | {"seed": space.seed}, refit).scored(
        validation
    )
