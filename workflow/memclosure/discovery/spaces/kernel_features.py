"""Kernels: a linear map plus many fixed features, by ridge regression. More work buys more."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from memclosure.core.arrays import Floats, cached_blocks
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Method
from memclosure.discovery.spaces.design import Design, Fit, Task
from memclosure.discovery.spaces.windows import View, Windowed, windows_of
from memclosure.fitting.kernel_sites import Layout, fenced, odd_part, place_features, strays
from memclosure.fitting.regression.compressed import Compressed
from memclosure.fitting.regression.ridge import ridge
from memclosure.model import Model
from memclosure.model.families import Kernel
from memclosure.model.window import Window

_FEATURES = (200, 480, 1000)  # At each stage.
_SAMPLES_A_FEATURE, _FEWEST_FEATURES, _MOST_SAMPLES_A_FEATURE = 2, 16, 12
_MOST_INPUTS = 128
# Operations. A dearer G is too slow to judge by long runs, which on a grid take many more steps.
_MOST_STEP_COST, _MOST_GRID_COST = 80_000, 40_000
_FEW_DIRECTIONS = 7  # With one more for each state, they embed what a few thousand rows can cover.
_DIRECTIONS_A_STATE, _MOST_DIRECTIONS = 16, 48
_SPARED = 1e-4  # The linear terms' weights count this much in the penalty.
FIRMNESS = (1e-8, 1e-6, 1e-4, 1e-2, 1.0, 10.0, 100.0, 1e4)
_WIDTHS, _WHITENINGS, _PULLS = (0.3, 0.5, 0.8, 1.5, 2.5), (0.0, 0.3, 0.6, 1.0), (0.0, 1.0, 10.0)
_SCOUTS = 7


def designs(task: Task) -> Iterator[Design]:
    count = round(_SCOUTS * np.sqrt(task.budget.effort))
    thin = Features(task, Window()).on_each(_windows(task), count)
    plain = [w for w in _windows(task) if not w.is_rate and w.stride == 1]
    broad = Features(task, Window(), width=0.5, is_broad=True).on_each(plain[2:], count // 2 + 1)
    # A driven system has no attractor that new inputs keep to, so the kernel has to extrapolate.
    loose, middle, firm = (1.0, 10.0, 100.0) if task.traits.is_driven else (1e-4, 1e-2, 1.0)
    for own in thin + broad:
        yield from (replace(own, firmness=loose), replace(own, firmness=firm))
    for own in thin[1::2] + broad:
        yield from replace(own, firmness=middle).of_other_parity()


def _windows(task: Task) -> list[Window]:
    return [w for w in windows_of(task) if w.vector != "full" or not w.delays]


@dataclass(frozen=True)
class Features(Windowed):
    """Bumps and tanh ridges on a few principal directions of the inputs, which suit a thin
    attractor; or, if it `is_broad`, bumps alone on many. `Layout` explains the other fields.
    `pull` is the weight of `strays` in the fit, as a multiple of the fit's own relative error.

    The penalty is `firmness` times the share of the targets' variance that least squares leaves,
    as for a Gaussian prior on the weights. So one value suits clean and noisy data.
    """

    family = "kernel"
    stages = len(_FEATURES)
    width: float = 0.8
    whitening: float = 0.0
    is_broad: bool = False
    pull: float = 0.0
    firmness: float = 1e-4

    @property
    def is_affordable(self) -> bool:
        is_pulled_in_vain = self.pull and self.task.traits.is_transient
        is_large_enough = self.count(_FEATURES[0]) >= _FEWEST_FEATURES
        return self.inputs <= _MOST_INPUTS and is_large_enough and not is_pulled_in_vain

    @property
    def kind(self) -> object:
        """One fold may not show what an odd G gains, so the best of each parity goes on."""
        return Features, self.is_odd

    def neighbours(self, stage: int) -> Iterable[Design]:
        # On noisy rows more features change less, so the settings settle a stage sooner.
        settled = self.stages - self.task.traits.is_noisy
        if stage < settled:
            yield from self.varied(firmness=FIRMNESS, pull=_PULLS if stage else ())
        if stage < settled - 1:
            yield from self.varied(width=_WIDTHS, whitening=_WHITENINGS, is_broad=(False, True))
        if stage < 2:
            yield from self.nearby(_windows(self.task))
            yield from self.of_other_parity()

    def fit(self, data: Snapshots, stage: int) -> Fit:
        if stage and self.count(_FEATURES[stage]) == self.count(_FEATURES[stage - 1]):
            return self.fitted(data, stage - 1)
        return self.solved(data, self.count(_FEATURES[stage]), not self.task.traits.is_transient)

    def count(self, wanted: int) -> int:
        """As many features as the rows can decide and a step can afford."""
        sites = self.task.data.frame.states // self.outputs
        most_cost = _MOST_STEP_COST if sites == 1 else _MOST_GRID_COST // sites
        return min(
            round(wanted * np.sqrt(self.task.budget.effort)),
            self.samples // _SAMPLES_A_FEATURE,
            most_cost // (self._directions + self.outputs) // (1 + self.is_odd),
        )

    def solved(self, data: Snapshots, count: int, has_fence: bool) -> Fit:
        plain = replace(self, pull=0.0, firmness=0.0)
        model, problem, left = self.task.shared(Features._problem, plain, data, count, has_fence)
        kernel = model.closure
        if self.pull:
            made, wanted = self.task.shared(Features._strays, plain, data, count, has_fence)
            weight = self.pull * np.sqrt(left)
            pulls = Compressed(weight * made, weight * wanted, rows=0)
            problem = problem.joined(pulls, self.task.traits.is_noisy)
        sizes = np.where(is_feature(kernel), np.sqrt(problem.rows), _SPARED * problem.norms)
        penalty = self.firmness * left / problem.rows
        closure = replace(kernel, weights=(ridge(problem, penalty, sizes),))
        closure = odd_part(closure) if self.is_odd else closure
        method = Method(
            ridge=penalty,
            width=int(is_feature(closure).sum()),
            reach=self.width,
            whitened=bool(self.whitening),
            pull=self.pull or None,
            odd=self.is_odd or None,
        )
        return Fit(model.with_dynamics(closure=closure), method)

    @property
    def _directions(self) -> int:
        many = min(_DIRECTIONS_A_STATE * self.outputs, _MOST_DIRECTIONS) - 1
        return (many if self.is_broad else _FEW_DIRECTIONS) + self.outputs

    def _most_samples(self, count: int) -> int:
        return min(self.task.budget.samples, _MOST_SAMPLES_A_FEATURE * max(count, _FEATURES[0]))

    def _problem(
        self, data: Snapshots, count: int, has_fence: bool
    ) -> tuple[Model, Compressed, float]:
        """A model without weights, its regression, and the share that least squares leaves."""
        inputs, targets = View(self.window).samples(data, self._most_samples(count))
        ridges = 0 if self.is_broad else count // 2
        layout = Layout(
            count - ridges, ridges, self.width, self._directions, self.whitening, self.is_odd
        )
        kernel = place_features(inputs, self.outputs, layout, self.task.seed)
        terms, model = len(kernel.weights[0]), self.view.model(data, kernel)
        library = self._library(kernel, inputs)
        problem = Compressed.of_rows(library, targets, self.task.traits.is_noisy)
        left = np.sum(problem.targets[terms:] ** 2) / max(problem.rows - terms, 1)
        if has_fence:
            model = fenced(model, *self.view.mirrored(inputs, targets), self.task.traits.timescale)
        return model, problem, float(left / (targets.var(axis=0).sum() or 1.0))

    def _strays(self, data: Snapshots, count: int, has_fence: bool) -> tuple[np.ndarray, ...]:
        model = self.task.shared(Features._problem, self, data, count, has_fence)[0]
        samples = self.view.samples(data, self._most_samples(count))
        made, wanted = strays(model, *samples, self.task.traits.timescale)
        return self._library(model.closure, made), wanted

    def _library(self, kernel: Kernel, inputs: Floats) -> Floats:
        def of(rows: Floats) -> Floats:
            features = kernel.features(rows)
            return (features - kernel.features(-rows)) / 2 if self.is_odd else features

        return np.vstack([of(rows) for rows in cached_blocks(inputs, len(kernel.weights[0]))])


def is_feature(kernel: Kernel) -> np.ndarray:
    """For each row of the weights, whether it is a bump's or a ridge's."""
    return np.arange(len(kernel.weights[0])) < len(kernel.sites) + kernel.ridges.shape[1]
