import numpy as np
import pytest

from benchmarks.training import keras_peer, same_batches
from memclosure.fitting import paper_networks
from memclosure.fitting.paper_networks import Architecture, train_networks

RECIPE = {"epochs": 4, "learning_rate": 0.01, "batch_size": 16, "weight_decay": 0.05}
INPUTS = np.random.default_rng(0).normal([5, -1, 0], [10, 0.1, 1], (60, 3))
TARGETS = np.column_stack([100 * np.sin(INPUTS[:, 2]), INPUTS[:, 0] * INPUTS[:, 1]])
TANH = Architecture(5, "tanh", 1)


def train(designs, inputs=INPUTS, targets=TARGETS, **changes):
    return train_networks(inputs, targets, designs, **RECIPE | changes)


@pytest.mark.parametrize(
    ("activation", "groups"), [("tanh", None), ("relu", None), ("selu", [[2, 0], [1]])]
)
def test_the_exported_network_is_the_one_that_keras_fits(activation, groups):
    design = Architecture(5, activation, 3)
    x, y = ((part - part[:54].mean(0)) / part[:54].std(0) for part in (INPUTS, TARGETS))
    model = keras_peer(design, groups or [range(3)], 3, 2, 0.01, 0.05)
    untrained = model(x).numpy()
    model.fit(same_batches(x[:54], y[:54], 3, 16, 4), shuffle=False, verbose=0)
    (ours,) = train([design], groups=groups)
    outputs = (ours.network(INPUTS) - TARGETS[:54].mean(0)) / TARGETS[:54].std(0)
    np.testing.assert_allclose(outputs, model(x).numpy(), atol=1e-4)
    assert np.abs(outputs - untrained).max() > 0.1
    assert len(ours.network.parameters) == sum(map(np.count_nonzero, model.get_weights()))


def test_errors_are_in_the_targets_units():
    (ours,) = train([TANH])
    squares = np.sum((ours.network(INPUTS) - TARGETS) ** 2, axis=1)
    expected = squares[:54].mean(), squares[54:].mean()
    np.testing.assert_allclose((ours.fit_mse, ours.validation_mse), expected)


def test_a_result_depends_on_its_design_and_the_fitted_rows_alone():
    (alone,) = train([TANH])
    changed = np.vstack([TARGETS[:54], np.zeros((6, 2))])
    other_seed, _, same = train(
        [Architecture(5, "tanh", 2), Architecture(9, "relu", 1), TANH], targets=changed
    )
    np.testing.assert_array_equal(same.network.parameters, alone.network.parameters)
    assert other_seed.fit_mse != alone.fit_mse


def test_epochs_are_the_same_however_they_are_split_into_calls(monkeypatch):
    (whole,) = train([TANH], epochs=10)
    monkeypatch.setattr(paper_networks, "_ROWS_A_CALL", 3 * 54)
    (split,) = train([TANH], epochs=10)
    np.testing.assert_array_equal(split.network.parameters, whole.network.parameters)


def test_it_learns_beside_a_constant_input():
    inputs = INPUTS * [1, 0, 1] + 0.1
    targets = TARGETS[:, [0, 0]]
    (ours,) = train([Architecture(16, "tanh", 0)], inputs, targets, epochs=150, weight_decay=0)
    assert ours.fit_mse < 0.01 * targets.var(axis=0).sum()


def test_a_small_start_ignores_directions_that_the_data_never_takes():
    line = np.linspace(-1, 1, 200)[:, None]
    inputs, aside = line * np.ones(6), np.array([[1.0, -1, 1, -1, 1, -1]])
    adam = {"epochs": 200, "learning_rate": 3e-3, "batch_size": 64, "weight_decay": 0}
    designs, strays = [Architecture(8, "tanh", seed) for seed in range(3)], []
    for scale in (1.0, 0.01):
        results = train_networks(inputs, line, designs, start_scale=scale, **adam)
        assert max(result.fit_mse for result in results) < 0.01
        strays.append(np.mean([abs(result.network(aside)) for result in results]))
    assert strays[1] < strays[0] / 5
