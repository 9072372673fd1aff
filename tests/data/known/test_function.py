import copy
import math
import pickle
from functools import partial
from math import atan2, sin

import numpy as np
import pytest
from numpy import zeros

from memclosure.core.errors import ConfigError
from memclosure.data.known.function import from_function, load_function
from tests.builders import branching_rate, informed_model, random_history

MATRIX = np.random.default_rng(0).normal(size=(3, 3))
TENSOR = np.random.default_rng(1).normal(size=(12, 12, 12))


def unpacked(state):
    x, y, z = state
    return [10 * (y - x), x * (28 - z) - y, x * y**3 - 8 / 3 * z]


def assigned(x):
    dx = np.zeros(3)
    dx[0] = math.sin(x[1]) * math.pi
    dx[1:] = np.cos(x[:2])
    dx[2] -= math.exp(-(x[0] ** 2)) + math.pow(2, x[1]) + math.fabs(x[2])
    return np.tanh(dx)


def imported_names(x):
    dx = zeros(len(x), dtype=float)
    dx[0], dx[1] = sin(float(x[0])), atan2(x[1], x[2])
    dx += x[0] * np.exp(x)
    return dx


def converted(x):
    x = np.asarray(x, dtype=np.float64)
    dx = np.empty_like(x, dtype=float)
    for i in range(x.shape[0]):
        dx[i] = max(x[i], 0) - min(x[i - 1], x[i], 0.3)
    return dx[np.array([2, 0, 1])]


def drag(v):
    return -math.sqrt(1 + v * v) * v


def with_helper(x):
    return np.array([drag(v) for v in x])


def scaled_by(gain):
    def inner(v):
        return math.cos(gain * v)

    return lambda x, shift=0.5: (inner(x[0]), inner(x[1]) + shift, 0)


def with_gain(x, gain):
    return [gain * math.sin(v) for v in x]


def mass_matrix(x):
    coupling = np.cos(x[0] - x[1])
    mass = np.array([[2.0, coupling], [coupling, 1.0]])
    return np.append(np.linalg.solve(mass, -np.sin(x[:2])), (np.linalg.inv(mass) @ x[1:])[0])


class Pendulum:
    length = 2.0

    def rate(self, x):
        return [x[1], -math.sin(x[0]) / self.length, 1]


def spectral(x):
    k = np.fft.rfftfreq(len(x), 1 / len(x))
    return np.fft.irfft(-0.5j * k * np.fft.rfft(x * x) - 0.1 * k**2 * np.fft.rfft(x))


def lorenz96(x):
    return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - 0.9 * x + 18.3


FUNCTIONS = {
    "unpacked": unpacked,
    "assigned": assigned,
    "imported_names": imported_names,
    "converted": converted,
    "helper": with_helper,
    "closure": scaled_by(1.5),
    "partial": partial(with_gain, gain=2.0),
    "method": Pendulum().rate,
    "mass_matrix": mass_matrix,
    "matrices": lambda x: MATRIX @ np.tanh(x) + np.sin(x).dot(MATRIX) + np.dot(x, x) * MATRIX[0],
    "einsum": lambda x: np.einsum("ij,j,j->i", MATRIX, x, np.sin(x)),
    "reductions": lambda x: x * np.linalg.norm(x) - np.sum(x**3) + x.mean() * np.cumsum(x),
    "kinks": lambda x: np.sign(x) * abs(x) ** 1.5 + np.maximum(x, 0) + np.clip(x, -0.5, 0.5),
    "stacked": lambda x: np.concatenate([np.diff(x**3), [np.hypot(x[0], x[1])]]),
    "cross": lambda x: np.cross(x, np.square(np.sin(x))),
    "constant_solve": lambda x: np.linalg.solve(MATRIX, np.sin(x)),
    "column": lambda x: MATRIX @ np.sin(x).reshape(-1, 1),
}


def check(function, states, forcings=0):
    data, fresh = np.random.default_rng(0).normal(size=(2, 50, states + forcings))
    physics = from_function(function, data[:, :states], data[:, states:])
    arguments = [np.split(row, [states])[: 1 + bool(forcings)] for row in 2 * fresh]
    expected = [np.ravel(function(*parts)) for parts in arguments]
    np.testing.assert_allclose(physics.program(2 * fresh), expected, rtol=1e-10, atol=1e-10)
    assert physics.program.callback is None
    return physics.program


@pytest.mark.parametrize("name", FUNCTIONS)
def test_ordinary_ways_of_writing_f(name):
    check(FUNCTIONS[name], 3)


@pytest.mark.parametrize(
    ("function", "states"),
    [
        (spectral, 16),
        (lambda x: np.einsum("ijk,j,k->i", TENSOR, x, x), 12),
        (lambda x: np.roll(x, 1) - x**3, 300),
        (lambda x: -math.sin(x[0]), 1),
    ],
)
def test_large_and_small_systems(function, states):
    check(function, states)


def test_a_stencil_stays_sparse():
    assert check(lorenz96, 40).cost < 40 * 40


def test_forcing():
    check(lambda x, u: [x[1] * u[1], math.cos(u[0]) - x[0]], 2, forcings=2)
    check(lambda x, u: spectral(x) + u[0] * x, 8, forcings=1)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: [x[0]], "one rate for each state"),
        (lambda t, x: x, "must take the array of 2 states"),
    ],
)
def test_a_function_of_another_shape_is_refused(function, message):
    x = np.random.default_rng(0).uniform(-1, 1, size=(500, 2))
    x[7, 0] = 4.0
    with pytest.raises(ConfigError, match=message):
        from_function(function, x, np.empty((500, 0)))


@pytest.mark.parametrize("threshold", [0.0, 3.5])
def test_what_cannot_be_recorded_is_called(threshold):
    def function(x):
        return [x[0] if x[0] < threshold else 0, 1]

    x = np.random.default_rng(0).uniform(-1, 1, size=(500, 2))
    x[7, 0] = 4.0
    physics = from_function(function, x, np.empty((500, 0)))
    assert "called as it is" in physics.text[0]
    np.testing.assert_array_equal(physics.program(x), [function(row) for row in x])


def test_a_file_with_its_own_helper_module(tmp_path):
    (tmp_path / "own_drag_law.py").write_text("import math\ndef drag(v): return math.tanh(v)\n")
    path = tmp_path / "own_physics.py"
    path.write_text("import own_drag_law\ndef rate(x): return [own_drag_law.drag(x[0])]\n")
    check(load_function(str(path), "rate"), 1)
    with pytest.raises(ConfigError, match="Did you mean 'rate'"):
        load_function(str(path), "rates")
    with pytest.raises(ConfigError, match="is not a Python file"):
        load_function(str(tmp_path / "absent.py"), "rate")


def caught_root(x):
    try:
        return [math.sqrt(x[0] + 9)] * len(x)
    except ValueError:
        return [0.0] * len(x)


def stop_after(rate, low, high=np.inf):
    return lambda x: rate(x) - (50 * x if low < x[0] < high else 0)


@pytest.mark.parametrize(
    ("function", "at"),
    [
        (stop_after(np.negative, 2.5), 3.0),
        (stop_after(np.negative, 2.5, 2.5001), 2.50005),
        (stop_after(np.negative, 1e12), 2e12),
        (stop_after(lambda x: np.einsum("ijk,j,k->i", TENSOR, x, x), 7, 7.001), 7.0005),
        (stop_after(spectral, 300), 400.0),
        (lambda x: np.where(x < -40, 0, x), -50.0),
        (lambda x: spectral(np.clip(x, -1e4, 1e4)), 1e5),
        (lambda x: np.interp(x, [-20, 20], [20, -20]), 30.0),
        (lambda x: np.append(1e9 * x[1:], np.interp(x[0], [-20, 20], [2e-3, -2e-3])), 30.0),
        (lambda x: np.einsum("ijk,j,k->i", TENSOR, x, x) + np.maximum(x - 5, 0), 6.0),
        (lambda x: np.einsum("ijk,j,k->i", TENSOR, x, x) + max(1e-4 - abs(x[0] - 7), 0), 7.0),
        (lambda x: np.nan_to_num(np.log(x + 9)), -10.0),
        (caught_root, -10.0),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value")
def test_f_keeps_what_it_does_outside_the_data(function, at):
    x = np.random.default_rng(0).uniform(-1, 1, size=(50, 12))
    physics = from_function(function, x, np.empty((50, 0)))
    x[:, 0] = at
    np.testing.assert_allclose(physics.program(x), [function(row) for row in x], rtol=1e-9)


def test_a_quadratic_needs_no_call_however_it_is_computed():
    assert check(spectral, 16).cost < 16**3
    assert check(lambda x: np.einsum("ijk,j,k->i", TENSOR, x, x), 12).cost < TENSOR.size


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
@pytest.mark.parametrize("rate", [branching_rate, lambda x, u: branching_rate(x, u)])
def test_a_model_that_calls_its_f_can_be_copied(copied, rate):
    physics = from_function(rate, *np.hsplit(np.eye(4, 3) - 0.5, [2]))
    model = informed_model("called").with_dynamics(physics=physics)
    x, u = random_history(model, 5)
    expected = model.forecast(x, 5, u)
    assert np.array_equal(copied(model).forecast(x, 5, u), expected)
