"""What the families declare."""

from dataclasses import replace

import numpy as np
import pytest

from memclosure.discovery.candidate import Candidate
from memclosure.discovery.pipeline import task_of
from memclosure.discovery.score import Judge
from memclosure.discovery.spaces.families import FAMILIES
from memclosure.discovery.spaces.filtered import FilteredKernel
from memclosure.discovery.spaces.kernel_features import Features
from memclosure.discovery.spaces.networks import Layers
from memclosure.discovery.spaces.polynomials import Dense
from memclosure.discovery.spaces.rationals import Quotient
from memclosure.discovery.traits import Traits
from memclosure.model.window import Window
from tests.builders import euler, snapshots_of


@pytest.mark.parametrize("unit", [1e-20, 1.0, 1e20])
@pytest.mark.parametrize("offset", [0.0, 1e-6])
def test_inputs_are_shifted_unless_their_mean_is_round_off(offset, unit):
    x = np.random.default_rng(0).normal(size=(200, 3))
    x = unit * (x - x.mean(axis=1, keepdims=True) + offset)
    data = snapshots_of(x, 1.0)
    design = Dense(task_of(Judge.of(data)), Window(0, 1, "state", radius=0), 2, 1e-3)
    centre = design.fit(data, 0).model.closure.centre
    assert centre == pytest.approx([offset * unit], rel=1e-6, abs=0)


def test_a_ratio_takes_its_terms_from_the_rows_that_it_is_fitted_on():
    """The two halves follow different ratios, and each fold's model must know only its own."""
    draws = np.random.default_rng(0).uniform(0.5, 2, 200)
    laws = (lambda x: x / (1 + x), lambda x: x * x / (1 + x * x))
    halves = [snapshots_of([np.array([[x], [x + law(x)]]) for x in draws], 1.0) for law in laws]
    task = replace(task_of(Judge.of(snapshots_of(draws, 1.0))), data=halves[0])
    design = Quotient(task, Window(0, 1, "state"), 2, 2)
    for law, rows in zip(laws, halves, strict=True):
        closure = design.fitted(rows, 0).model.closure
        assert closure(np.array([[3.0]]))[0, 0] == pytest.approx(law(3.0))


def test_a_pull_brings_runs_back_to_a_thin_attractor():
    def henon(x, y):
        return 1 - 1.4 * x * x + y - y * y * y / 6 - x, 0.3 * x - y

    x = euler(henon, (0.13, 0.1), 1.0, 1200)[100:, :1]
    judge = Judge.of(snapshots_of(x, 1.0))
    design = Features(task_of(judge), Window(3, vector="state"), 0.5, is_broad=True, firmness=1e-8)
    histories, forcing = judge.training.run_inputs(np.tile(np.arange(10, 1010), 10), 4, 30)
    shaken = histories + 0.3 * np.random.default_rng(0).normal(size=histories.shape)

    def share_outside(pull):
        model = Candidate.of(replace(design, pull=pull), 0, judge).model
        assert model.forecast(x[:-3], 3) == pytest.approx(x[-3:], abs=0.01)
        # Any model is still outside while it reads the shaken rows.
        return np.mean(np.abs(model.run(shaken, 30, forcing).x[:, 5:]) > 1.5)

    assert share_outside(1.0) < share_outside(0.0) / 3


@pytest.mark.parametrize("family", ["polynomial", "kernel", "network", "rational"])
def test_neighbours_keep_to_their_family_and_to_the_longest_history(family):
    task = task_of(Judge.of(snapshots_of(np.sin(0.3 * np.arange(200.0)) ** 3, 1.0)))
    first = [design for space in FAMILIES[family] for design in space(task)]
    near = [other for design in first for other in design.neighbours(0)]
    assert set(near) - set(first)
    assert all(d.family == family and d.window.depth < task.most_history for d in first + near)


@pytest.mark.parametrize(("noise", "is_noisy"), [(0.0, False), (1e-6, False), (0.01, True)])
def test_coarse_sampling_is_not_taken_for_noise(noise, is_noisy):
    def lorenz(x, y, z):
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    x = euler(lorenz, (1, 2, 3), 0.005, 12_000)[::6, :1]
    x = x + noise * x.std() * np.random.default_rng(0).normal(size=x.shape)
    assert Traits(snapshots_of(x, 1.0)).is_noisy == is_noisy


def test_a_response_is_driven_and_a_free_oscillation_is_not():
    from scipy.signal import lfilter

    u = np.random.default_rng(0).normal(size=2000)
    response, free = lfilter([0, 1], [1, -0.8], u), np.sin(0.2 * np.arange(2000))
    found = [Traits(snapshots_of(x, 1.0, forcing=u)).is_driven for x in (response, free)]
    assert found == [True, False]


def test_a_record_that_never_returns_is_a_transient():
    t = np.linspace(0, 1, 600)
    uneven = 1 - t + 0.1 * np.sin(8 * t)
    found = [Traits(snapshots_of(x, 1.0)).is_transient for x in (uneven, np.sin(70 * t))]
    assert found == [True, False]


def test_a_filtered_kernel_measures_the_noise_on_chaos():
    def lorenz(x, y, z):
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    x = euler(lorenz, (1, 2, 3), 0.005, 37_000)[1000::10, :1]
    noisy = x + 0.05 * x.std() * np.random.default_rng(0).normal(size=x.shape)
    judge = Judge.of(snapshots_of(noisy[:2600], 0.05))
    design = FilteredKernel(task_of(judge, "quick"), Window(12, vector="state"))
    model = design.fitted(judge.training, 0).model
    assert model.noise.measurement[0] == pytest.approx(0.05 * x.std(), rel=0.1)
    misses = [model.forecast(noisy[:n], 5) - x[n : n + 5] for n in range(2600, 3500, 30)]
    assert np.median(np.abs(misses)) < 0.025 * x.std()


def one_lobe_of_an_odd_map():
    """x -> 2.55 x - x^3 keeps the sign of x, so these runs show the negative side only briefly."""
    positive = euler(lambda x: (1.55 * x - x * x * x,), (0.3,), 1.0, 600)
    return snapshots_of([-positive[:3], positive], 1.0)


@pytest.mark.parametrize(
    ("make", "tolerance"),
    [
        (lambda task, window: Dense(task, window, 3, 1e-20), 1e-9),
        (lambda task, window: Features(task, window, firmness=1.0), 0.01),
        (Layers, 0.02),
    ],
)
def test_an_odd_closure_knows_the_lobe_that_it_has_not_seen(make, tolerance):
    data = one_lobe_of_an_odd_map()
    (design,) = make(task_of(Judge.of(data)), Window(0, 1, "state")).of_other_parity()
    fit, x = design.fitted(data, design.stages - 1), -np.linspace(0.4, 1.5, 12)[:, None]
    assert fit.model.closure(x) == pytest.approx(1.55 * x - x**3, abs=tolerance)
    assert fit.method.odd


def test_an_odd_polynomial_counts_the_terms_that_it_has():
    task = task_of(Judge.of(one_lobe_of_an_odd_map()))
    design = Dense(task, Window(2, 1, "state"), 5, 1e-9, is_odd=True)
    assert design.terms == len(design.library) == 3 + 10 + 21


def test_states_of_one_sign_are_not_offered_an_odd_closure():
    task = task_of(Judge.of(snapshots_of(2 + np.sin(0.3 * np.arange(200.0)), 1.0)))
    first = [design for space in FAMILIES["kernel"] for design in space(task)]
    assert not any(own.is_odd for design in first for own in [design, *design.neighbours(0)])
