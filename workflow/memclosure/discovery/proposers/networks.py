"""Network candidates: small ones on many windows, then larger ones on the windows that work."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import evenly
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import Method
from memclosure.discovery.proposers.space import Space, View
from memclosure.discovery.recipes import SEEDS_APART
from memclosure.fitting.small_networks import Samples, count_parameters, fit_network, start_network
from memclosure.model import Model
from memclosure.model.families import Network


class _Stage(NamedTuple):
    """`work` is the operations of one iteration at the standard budget. It sets the samples."""

    width: int
    iterations: int
    work: float


_SCOUT = _Stage(width=6, iterations=30, work=2e8)  # Only has to rank the windows.
_TRIAL = _Stage(width=10, iterations=100, work=1.5e8)  # Also tells which loss suits.
_COMMITTEE = _Stage(width=10, iterations=100, work=3e8)
_WIDE = _Stage(width=16, iterations=200, work=6e8)
_FINISH = _Stage(width=16, iterations=80, work=2.4e9)  # The best, on four times the samples.
_LOSSES = ((0.3, True), (10.0, False))  # (decay, robust): for exact data, and for noisy.

_SCOUTS, _PROMISING, _WIDENED = 16, 3, 2  # Windows at each stage.
_SCOUT_PARAMETERS = 420  # About 60 inputs.
_SCOUT_SAMPLES_A_PARAMETER = 10  # Equal for all, or long windows would be judged on too few.
_MANY_DELAYS = 12  # Scouts are too small to make the most of these, so the best goes on too.
_MEMBERS = 4  # Of a committee: it halves the error that is due to the random start.
_STARVED = 30  # With fewer values for each parameter, data limits a fit rather than work.
_FEWEST_SAMPLES, _FEWEST_SAMPLES_A_PARAMETER, _FEWEST_ITERATIONS = 40, 4, 12
_MOST_PARAMETERS = 1500  # An iteration costs their square.
_JACOBIAN_COST = 200  # For each parameter and sample, beside the normal equations.
_ESCAPE_COST = 1.0  # In decades, while more training may yet bound the model.
_REFIT_SAMPLES, _REFIT_ITERATIONS = 8, 1 / 3  # Against those of the first fit.
_STRETCHES, _STOPPING_EVERY = 24, 8  # One stretch of rows in eight only decides when to stop.


@dataclass(frozen=True)
class _Blueprint:
    view: View
    whitened: bool = False
    width: int = _SCOUT.width
    decay: float = 1.0
    robust: bool = False

    def size(self, data: Snapshots) -> tuple[int, int, int]:
        """Its parameters, its outputs, and the samples that the data has for it."""
        window, states = self.view.window, data.frame.states
        outputs = window.outputs(states)
        samples = len(data.target_rows(window)) * states // outputs
        return count_parameters(self.view.inputs(data), self.width, outputs), outputs, samples

    def suits(self, data: Snapshots) -> bool:
        parameters, outputs, samples = self.size(data)
        return samples >= _FEWEST_SAMPLES and parameters <= min(_MOST_PARAMETERS, samples * outputs)

    def is_starved(self, data: Snapshots) -> bool:
        parameters, outputs, samples = self.size(data)
        return samples * outputs < _STARVED * parameters

    def cost(self, data: Snapshots) -> float:
        """The operations of one iteration, for each sample."""
        parameters, outputs, _ = self.size(data)
        return outputs * parameters * (parameters + _JACOBIAN_COST)


def propose(space: Space) -> Iterator[list[Candidate]]:
    effort, data = space.budget.effort, space.judge.fitting
    results: dict[_Blueprint, Candidate] = {}
    if space.seed % SEEDS_APART and data.x.size < _STARVED * _SCOUT_PARAMETERS:
        return  # Where data is scarce, the first search's committees already try several starts.

    def attempt(design: _Blueprint, stage: _Stage, work: float | None = None) -> None:
        if (design := replace(design, width=stage.width)).suits(data):
            results[design] = _train(space, design, stage, work or stage.work * effort)

    def leaders(count: float) -> list[_Blueprint]:
        """The best design of each of the best windows."""
        ranked = sorted(
            results, key=lambda d: min(results[d].merit, results[d].score + _ESCAPE_COST)
        )
        best = {design.view: design for design in reversed(ranked)}
        return sorted(best.values(), key=ranked.index)[: round(count)]

    def scout(whitened: bool) -> None:
        for design in (_Blueprint(view, whitened) for view in _scouted_views(space)):
            samples = _SCOUT_SAMPLES_A_PARAMETER * design.size(data)[0]
            attempt(design, _SCOUT, min(samples * design.cost(data), _SCOUT.work))

    scout(whitened=False)
    is_noisy = all(space.judge.traits.is_noise_bound(c.model) for c in results.values())
    if not is_noisy:
        scout(whitened=True)  # It helps some exact data, and magnifies any noise.
    losses, widened = (_LOSSES[1:], 1) if is_noisy else (_LOSSES, _WIDENED)
    long = [design for design in leaders(len(results)) if design.view.window.delays > _MANY_DELAYS]
    promising = {design.view for design in leaders(_PROMISING * np.sqrt(effort)) + long[:1]}
    for design in leaders(len(results)):
        for decay, robust in losses if design.view in promising else ():
            attempt(replace(design, decay=decay, robust=robust), _TRIAL)
    for design in leaders(widened):
        if design.is_starved(data):
            yield [_train(space, design, _COMMITTEE, _COMMITTEE.work * effort, _MEMBERS)]
    for design in leaders(widened):
        attempt(design, _WIDE)
    for design in leaders(1):
        if not design.is_starved(data):
            yield [_train(space, design, _FINISH, _FINISH.work * effort, parent=results[design])]
    yield list(results.values())


def _scouted_views(space: Space) -> list[View]:
    data, effort = space.judge.fitting, space.budget.effort
    designs = (design for design in map(_Blueprint, space.views) if design.suits(data))
    sizes = {design.view: design.size(data)[0] for design in designs}
    # With many states even the shortest windows are large, and still get a try.
    largest = max([_SCOUT_PARAMETERS * effort**0.25, *list(sizes.values())[:2]])
    views = [view for view, size in sizes.items() if size <= largest]
    return [views[i] for i in evenly(np.arange(len(views)), int(_SCOUTS * np.sqrt(effort)))]


def _train(
    space: Space,
    design: _Blueprint,
    stage: _Stage,
    work: float,
    members: int = 1,
    parent: Candidate | None = None,
) -> Candidate:
    """The mean of `members` networks from random starts, or a `parent` trained further.

    Where the fewest samples that the network needs cost more than `work`, it gets fewer
    iterations.
    """
    view, fitting, loss = design.view, space.judge.fitting, (design.decay, design.robust)
    parameters, outputs, available = design.size(fitting)
    affordable = work / design.cost(fitting)
    most = max(int(affordable), _FEWEST_SAMPLES_A_PARAMETER * parameters // outputs)
    used = min(most, available)
    iterations = max(_FEWEST_ITERATIONS, int(stage.iterations * min(1, affordable / used)))

    def networks(data: Snapshots, earlier: Model | None) -> list[Network]:
        fit, stopping = _samples(view, data, most)
        seeds = ([space.seed, member] for member in range(members))
        starts = [start_network(fit, design.width, design.whitened, seed) for seed in seeds]
        if earlier and isinstance(earlier.closure, Network):
            starts = [earlier.closure]
        return [fit_network(start, fit, stopping, iterations, *loss) for start in starts]

    def refit(data: Snapshots) -> Model:
        earlier = parent.refit(data) if parent and parent.refit else None
        return view.model(data, Network.mean(networks(data, earlier)))

    def resume(data: Snapshots) -> Model:
        samples = view.samples(data, _REFIT_SAMPLES * most)
        more = round(iterations * min(used / len(samples[0]), _REFIT_ITERATIONS))
        return view.model(
            data, Network.mean([fit_network(n, samples, None, more, *loss) for n in trained])
        )

    trained = networks(fitting, parent.model if parent else None)
    shape = {name: value for name, value in vars(design).items() if name != "view"}
    method = Method(**shape, seed=space.seed, averaged=members)
    model = view.model(fitting, Network.mean(trained))
    return Candidate(model, method, refit, resume).scored(space.judge)


def _samples(view: View, data: Snapshots, most: int) -> tuple[Samples, Samples]:
    """Those to fit, and those that stop the training early. Neither is scored on."""
    rows = view.rows(data, most * _STOPPING_EVERY // (_STOPPING_EVERY - 1))
    stretch = np.arange(len(rows)) * _STRETCHES // len(rows)
    stops = stretch % _STOPPING_EVERY == _STOPPING_EVERY // 2
    fit, stopping = (data.regression(view.window, rows[chosen]) for chosen in (~stops, stops))
    return fit, stopping if stops.any() else fit
