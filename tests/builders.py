"""Small snapshots and models, and the model's equations as a plain loop."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from memclosure.data.given import series_from_arrays
from memclosure.data.known import from_expressions, no_physics
from memclosure.data.known.function import from_function
from memclosure.data.snapshots import Snapshots
from memclosure.model import Frame, Model, SeriesDynamics
from memclosure.model.constraints import Constraints
from memclosure.model.families import (
    HiddenModes,
    Kernel,
    ModeField,
    Network,
    Polynomial,
    Rational,
)
from memclosure.model.input_map import InputMap
from memclosure.model.integrator import Integrator
from memclosure.model.kalman import KalmanStart
from memclosure.model.memory import Memory
from memclosure.model.monomials import Monomials
from memclosure.model.series_noise import Growth, SeriesNoise
from memclosure.model.window import Window

FAMILY_NAMES = (
    "polynomial",
    "rational",
    "tanh",
    "relu",
    "selu",
    "kernel",
    "hidden_modes",
    "sparse_polynomial",
)
ODES = ("ode", "ode_ramp", "ode_stiff", "ode_implicit", "ode_conserve", "ode_modes")
INFORMED = (
    *("hidden", "lead", "conserve", "filtered_conserve", "angles_and_terms"),
    *(*ODES, "called"),
)
SETUPS = {
    "markov": {"window": Window(0)},
    "full": {"window": Window(2)},
    "economic": {"window": Window(2, stride=3, vector="economic")},
    "state": {"window": Window(2, stride=2, vector="state")},
    "memoryless": {"window": Window(0, vector="state"), "states": 1},
    "local": {"window": Window(1, radius=1), "states": 5},
    "local_forced": {"window": Window(1, vector="state", radius=1), "states": 4, "forcings": 1},
    "forced": {"window": Window(1, stride=2), "forcings": 2},
    "rk4": {"window": Window(1), "forcings": 1, "scheme": "rk4", "substeps": 2},
    "substeps": {"window": Window(1, vector="economic"), "substeps": 3},
}


def euler(rate, start, dt, rows):
    x = [np.array(start, dtype=float)]
    for _ in range(rows - 1):
        x.append(x[-1] + dt * np.array(rate(*x[-1])))
    return np.array(x)


def snapshots_of(x, dt, physics=None, **options):
    series = series_from_arrays(x, dt, **options)
    physics = physics or no_physics(len(series.names), len(series.forcing_names))
    return Snapshots.of(series, physics)


def polynomial_of(terms, inputs):
    """One output, from {(input, input, ...): coefficient}."""
    factors, coefficients = factors_of(terms), np.array([list(terms.values())], dtype=float).T
    return Polynomial((coefficients,), factors, np.zeros(inputs))


def sparse_polynomial_of(outputs):
    """From each output's {(input, input, ...): coefficient}."""
    terms = list(dict.fromkeys([(), *(term for own in outputs for term in own)]))
    weights = np.zeros((len(outputs), max(1, *map(len, outputs))))
    picks, degree = np.zeros(weights.shape, np.int64), max(1, *map(len, terms))
    for i, own in enumerate(outputs):
        weights[i, : len(own)], picks[i, : len(own)] = [*own.values()], [*map(terms.index, own)]
    factors = np.array([(*term, *[-1] * (degree - len(term))) for term in terms])
    return Polynomial((weights,), factors, picks=picks)


def factors_of(terms):
    degree = max(map(len, terms))
    return np.array([term + (-1,) * (degree - len(term)) for term in terms])


def van_der_pol(rows=600, dt=0.02, mu=2.0):
    """The first state alone, and its exact model: delta is the second state."""
    x = euler(lambda x, v: (v, mu * (1 - x * x) * v - x), (1.0, 0.0), dt, rows)[:, :1]
    snapshots = snapshots_of(x, dt)
    closure = polynomial_of({(0,): -1.0, (1,): mu, (0, 0, 1): -mu}, 2)
    return snapshots, Model(SeriesDynamics(snapshots.frame, snapshots.physics, Window(0), closure))


def random_closure(family, inputs, outputs, rng):
    def draw(*shape):
        return rng.normal(size=shape) / np.sqrt(shape[0])

    if family in ("polynomial", "rational"):
        library = Monomials.up_to(3 if inputs < 5 else 2, [range(inputs)])
        top, bottom = 0.3 * draw(len(library), outputs), 0.1 * draw(len(library), outputs)
        top[1:][rng.random(top[1:].shape) < 0.3] = 0
        bottom[0] = 1.0
        if family == "polynomial":
            return Polynomial.of(library, top, 0.2 * draw(inputs))
        return Rational((top, bottom), library.factors, np.full(outputs, 0.05))
    if family == "kernel":
        fixed = draw(inputs), draw(inputs, 3), draw(4, 3), draw(4, 2)
        fence = 0.7 * np.eye(inputs) / np.sqrt(inputs), -np.abs(draw(inputs, outputs)) / inputs
        extremes = np.outer([-0.6, 0.5], np.ones(outputs))
        return Kernel((0.5 * draw(inputs + 7, outputs),), *fixed, *fence, extremes)
    if family == "sparse_polynomial":
        terms = [[rng.integers(inputs, size=n) for n in (0, 1, 3, 2)] for _ in range(outputs)]
        return sparse_polynomial_of(
            [{tuple(t): 0.2 * rng.normal() for t in own[i % 2 :]} for i, own in enumerate(terms)]
        )
    if family == "hidden_modes":
        times = next(count for count in (3, 2, 1) if inputs % count == 0)
        n, m, r = inputs // times + 1, 3, 2
        shapes = [(n, m), (r, m), *[(r + m + n, r)] * 3, (m + n, n), (2 * m + r + n, outputs)]
        rows = np.arange(inputs).reshape(times, -1)[::-1]
        return HiddenModes(tuple(0.5 * draw(*shape) for shape in shapes), rows)
    sizes = [inputs, 6, 5, outputs]
    layers = [array for a, b in pairwise(sizes) for array in (draw(a, b), draw(b))]
    skip = 0.2 * draw(inputs, outputs) * (family != "relu")
    mixing = draw(inputs, inputs) if family == "tanh" else 1 + draw(inputs)
    fixed = draw(inputs), mixing, 0.1 * draw(outputs), 0.5 * draw(outputs)
    return Network((*layers, skip), family, *fixed)


def ring_rate(x, u):
    """The F of `random_model`."""
    return -0.5 * x + 0.3 * np.sin(np.roll(x, -1)) + (u[0] * x if len(u) else 0)


def random_model(family, window, states=2, forcings=0, **stepping):
    names, forcing_names = (
        tuple(f"{c}{i}" for i in range(n)) for c, n in [("a", states), ("u", forcings)]
    )
    texts = {
        name: f"-0.5*{name} + 0.3*sin({names[(i + 1) % states]})" + f" + u0*{name}" * bool(forcings)
        for i, name in enumerate(names)
    }
    physics = replace(from_expressions(texts, names, forcing_names=forcing_names), **stepping)
    sizes = len(window.taps(states, forcings)), window.outputs(states)
    closure = random_closure(family, *sizes, np.random.default_rng(1))
    return Model(
        SeriesDynamics(
            Frame(0.05, names, 2.0, np.ones(states), forcing_names), physics, window, closure
        )
    )


def random_noise(model, measurement=0.0):
    """Coloured, correlated, and growing with the last column of [x, u]."""
    states, last = model.frame.states, model.frame.states + model.frame.forcings - 1
    mixing = 0.2 * np.tril(np.ones((states, states)))
    coefficients, limits = (np.tile(np.c_[v], states) for v in ([0.5, 0.4, 2.0], [0.1, 3.0]))
    growth = Growth(np.full(states, last), np.full(states, 0.1), coefficients, limits)
    return SeriesNoise(mixing, np.linspace(0.6, -0.3, states), np.full(states, measurement), growth)


def with_filter(model, rows, measurement=0.02):
    size = model.dynamics.span * model.frame.states
    start = KalmanStart(rows, np.zeros(size), 0.3 + 0.01 * np.eye(size))
    return replace(model, estimator=start, noise=random_noise(model, measurement))


def autoregression(weights, rows, seed=0, noise=1.0):
    """x[n+1] = weights . (x[n], x[n-1], ...) + noise w, and its model with no noise."""
    x, kicks = [0.0] * len(weights), noise * np.random.default_rng(seed).normal(size=rows)
    for kick in kicks:
        x.append(np.dot(weights, x[: -len(weights) - 1 : -1]) + kick)
    data = snapshots_of(np.array(x[len(weights) :]), 1.0)
    terms = {(lag,): weight - (lag == 0) for lag, weight in enumerate(weights)}
    window = Window(len(weights) - 1, vector="state")
    return data, Model(
        SeriesDynamics(data.frame, data.physics, window, polynomial_of(terms, len(weights)))
    )


def random_history(model, steps, spare=2):
    """Smooth rows of x, `spare` more than are needed, and the forcing or None."""
    frame, rng, rows = model.frame, np.random.default_rng(2), model.history + spare
    x = 0.5 * np.sin(frame.dt * np.arange(rows)[:, None] + rng.uniform(0, 6, frame.states))
    return x, 0.3 * rng.normal(size=(rows + steps, frame.forcings)) if frame.forcings else None


def plain_drift(physics, dt, x, u):
    y, h = x, dt / physics.substeps
    for _ in range(physics.substeps):
        k1 = ring_rate(y, u)
        k2 = ring_rate(y + h / 2 * k1, u)
        k3 = ring_rate(y + h / 2 * k2, u)
        k4 = ring_rate(y + h * k3, u)
        y = y + h * (k1 if physics.scheme == "euler" else (k1 + 2 * k2 + 2 * k3 + k4) / 6)
    return (y - x) / dt


def plain_forecast(model, x_past, steps, forcing, normals=None):
    """The forecast of a `random_model`, from the equations alone; with its `random_noise`."""
    window, dt, x = model.window, model.frame.dt, list(x_past)
    u = np.empty((len(x) + steps, 0)) if forcing is None else forcing

    def drift(n):
        return plain_drift(model.physics, dt, x[n], u[n])

    delta, e = [(x[n + 1] - x[n]) / dt - drift(n) for n in range(len(x) - 1)], 0.0
    for m in range(len(x) - 1, len(x) - 1 + steps):
        newest = m if window.vector == "state" else m - 1
        times = [newest - k * window.stride for k in range(window.delays + 1)]
        delta_times = {"full": times, "economic": times[:1], "state": []}[window.vector]
        fields = np.array([x[n] for n in times] + [delta[n] for n in delta_times])
        drive = [value for n in sorted({m, *times}, reverse=True) for value in u[n]]
        if window.radius is None:
            seen = [fields]
        else:
            reach = np.arange(-window.radius, window.radius + 1)
            seen = [fields.take(i + reach, axis=1, mode="wrap") for i in range(len(x[0]))]
        g = model.closure(np.array([[*part.ravel(), *drive] for part in seen])).ravel()
        delta.append(g if window.vector == "state" else delta[m - 1] + dt * g)
        if normals is not None:
            first, z = m == len(x_past) - 1, np.append(x[m], u[m])[-1] - 0.1
            p, fresh = model.noise.persistence, model.noise.mixing @ normals[m + 1 - len(x_past)]
            e = fresh if first else p * e + np.sqrt(1 - p * p) * fresh
            delta[m] = delta[m] + np.sqrt(np.clip(0.5 + 0.4 * z + 2 * z * z, 0.1, 3)) * e
        x.append(x[m] + dt * (drift(m) + delta[m]))
    return np.array(x[len(x_past) :])


def every_operation_model():
    """A model whose F uses each operation that a formula can."""
    texts = {
        "a0": "0.1*(tan(a0/4) + exp(-a1*a1) + log(2 + a0*a0) + sqrt(1 + a1*a1) + (2 + a0*a0)**-0.7)"
        " - sinh(a0) + sign(a1 + 3)/cosh(a1) - -2*max(a0, -0.1)*min(a1, 0.2)",
        "a1": "asin(tanh(a0)/2) + acos(cos(a1)/2)/9 - atan(a1) + atan2(a0, 2 + abs(a1)) - sin(a1)",
    }
    model = random_model("selu", Window(1))
    return model.with_dynamics(physics=from_expressions(texts, model.frame.names))


def with_hidden(model, count=1, lead=0, rows=12):
    """The model's last `count` states become hidden ones."""
    frame, model = model.frame, with_filter(model, rows)
    memory = Memory(frame.names[-count:], (1.0,) * count, frame.magnitude, lead)
    seen = replace(frame, names=frame.names[:-count], spread=frame.spread[:-count])
    return model.with_dynamics(frame=seen, memory=memory)


def constrained(model, **rules):
    return model.with_dynamics(frame=replace(model.frame, constraints=Constraints(**rules)))


def random_ode(kind):
    """A differential equation of three variables. Some have a memory variable and an input."""
    rng, forcings = np.random.default_rng(1), int(kind not in ("ode_stiff", "ode_conserve"))
    model = random_model("kernel", Window(0, vector="state"), 3, forcings)
    linear = -0.5 * np.eye(3) if kind == "ode_stiff" else np.empty((0, 0))
    integrator = Integrator(3, kind == "ode_ramp", linear)
    if kind == "ode_implicit":
        integrator = Integrator(6, ramp=True, implicit=True)
    model = model.with_dynamics(integrator=integrator)
    if kind == "ode_conserve":
        return constrained(model, conserve=("a0 + 2*a1 + a2",), bounds={"a1": (-0.6, 0.6)})
    if kind == "ode_modes":
        shapes = (3, 4), (1, 4), (4, 2), (4, 1), (1, 1), (5, 3)
        weights = tuple(0.3 * rng.normal(size=shape) for shape in shapes)
        model = model.with_dynamics(closure=ModeField(weights))
    elif forcings:
        own = random_closure("polynomial", 4, 3, rng)
        fixed = 1.0 * (own.weights[0] == 0) * (own.monomials.degrees == 1)[:, None]
        closure = Polynomial(
            own.weights, own.factors, fixed=fixed, errors=0.01 * np.abs(own.weights[0])
        )
        model = model.with_dynamics(closure=closure)
    return with_hidden(model) if forcings else model


def informed_model(kind):
    """A model of each kind that uses more of the physics than F."""
    window = Window(1, vector="state")
    if kind in ODES:
        return random_ode(kind)
    if kind in ("hidden", "lead"):
        return with_hidden(random_model("tanh", window, 3, 2), lead=int(kind == "lead"))
    if kind in ("conserve", "filtered_conserve"):
        model = random_model("tanh", Window(1), 3)
        rules = {"conserve": ("a0 + 2*a1 + a2",), "bounds": {"a1": (-0.6, 0.6), "a2": (None, 0.55)}}
        return constrained(with_filter(model, 8) if "filtered" in kind else model, **rules)
    if kind == "called":
        physics = from_function(branching_rate, *np.hsplit(np.eye(4, 3) - 0.5, [2]))
        return random_model("tanh", window, 2, 1).with_dynamics(physics=physics)
    model = constrained(random_model("tanh", window, 2, 1), angles={"a0": 0.0}, values={"k": 2.0})
    window = replace(window, angles=(0,), terms=("abs(a1)*a1", "sin(k*a0)*u0"))
    inputs = len(InputMap(window, model.frame).taps)
    closure = random_closure("polynomial", inputs, 2, np.random.default_rng(1))
    physics = from_expressions({"a0": "-4 + a1"}, model.frame.names, forcing_names=["u0"])
    return model.with_dynamics(window=window, closure=closure, physics=physics)


def branching_rate(x, u):
    return [-x[1] if x[0] > 0 else x[1] * u[0], -x[0]]
