"""Network candidates: small ones on many windows, then larger ones on the windows that work."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from memclosure.families import Network
from memclosure.model import Model
from memclosure.search.space import Space, View
from memclosure.selection.candidate import Candidate
from memclosure.snapshots import Snapshots, evenly
from memclosure.training.polish import count_parameters, polish, start_network

_FEWEST_SAMPLES = 40
_MOST_PARAMETERS = 1500
_SCOUTS = 16


@dataclass(frozen=True)
class _Design:
    view: View
    whiten: bool
    width: int = 6
    decay: float = 1.0


def propose(space: Space) -> Iterator[list[Candidate]]:
    effort = space.budget.effort
    views = [view for view in space.views if _fits(space, _Design(view, False))]
    count = int(_SCOUTS * np.sqrt(effort))
    views = [views[i] for i in evenly(np.arange(len(views)), count)]
    # Whitening helps some systems and hurts others, so both are tried.
    scouts = [_Design(view, whiten) for view in views for whiten in (False, True)]
    results = {design: _train(space, design, 30, 4e7) for design in scouts}

    def leaders(count: int) -> list[_Design]:
        # More training may yet bound a model, so here an escape costs only one decade.
        return sorted(results, key=lambda d: min(results[d].merit, results[d].score + 1))[:count]

    for design in leaders(3):
        for decay in (0.1, 10.0, 1000.0):
            wider = replace(design, width=10, decay=decay)
            if _fits(space, wider):
                results[wider] = _train(space, wider, 60, 1.5e8 * effort)
    for design in leaders(2):
        widest = replace(design, width=16)
        if _fits(space, widest):
            results[widest] = _train(space, widest, 150, 6e8 * effort)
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
    """`work` bounds each iteration, by way of the number of samples."""
    validation, view = space.validation, design.view
    parameters, outputs = _size(space, design)
    most = max(int(work / (outputs * parameters * (parameters + 200))), 4 * parameters // outputs)
    fit = view.samples(validation.fitting, most)
    held_out = view.samples(validation.training, most, validation.split)
    start = start_network(fit, design.width, design.whiten, space.seed)
    network: Network = polish(start, fit, held_out, design.decay, iterations)

    def refit(data: Snapshots) -> Model:
        again = polish(network, view.samples(data, 2 * most), None, design.decay, iterations // 4)
        return view.model(data, again)

    settings = {"width": design.width, "whitened": design.whiten, "decay": design.decay}
    model = view.model(validation.fitting, network)
    return Candidate(model, view.settings | settings | {"seed": space.seed}, refit).scored(
        validation
    )
