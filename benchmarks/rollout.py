"""Free runs beside pysindy, NumPy and C. Times are for one step; `scale` shortens runs."""

import ctypes
import subprocess
import tempfile
from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.row import Row, timed
from memclosure.core.arrays import Floats
from memclosure.data.known import no_physics
from memclosure.model import Frame, Model, SeriesDynamics
from memclosure.model.families import Closure, Network, Polynomial
from memclosure.model.window import Window

DT, MU = 0.01, 2.0
STEPS = 100_000
COMPARED_STEPS = 2_000
_POLYNOMIAL, _NETWORK = "polynomial free run, Van der Pol", "network free run, 4-16-16-1"

FreeRun = Callable[[int], Floats]


def polynomial_pysindy(scale: float = 1.0) -> Row:
    """pysindy is fitted to the same map of (x, delta), which it recovers to round-off."""
    import pysindy

    model = _van_der_pol()
    x = np.vstack([_start(model), model.forecast(_start(model), 2000)])
    states = np.hstack([x[:-1], np.diff(x, axis=0) / DT])
    peer = pysindy.DiscreteSINDy(pysindy.STLSQ(1e-4, alpha=0), pysindy.PolynomialLibrary(3))
    peer.fit(states, t=DT)

    def simulate(steps: int) -> Floats:
        return peer.simulate(states[0], steps + 2)[2:, :1]

    name = "pysindy DiscreteSINDy.simulate"
    return _row(_POLYNOMIAL, model, name, simulate, 500, scale, must=2000, aim=2000)


def polynomial_c(scale: float = 1.0) -> Row:
    model = _van_der_pol()
    loop = partial(_c_loop, "van_der_pol", model)
    return _row(_POLYNOMIAL, model, "a hand-written C loop", loop, STEPS, scale, must=0, aim=1 / 3)


def network_numpy(scale: float = 1.0) -> Row:
    model = _network()
    w1, b1, w2, b2, w3, b3, _ = model.closure.weights
    loop = partial(_loop, model, lambda y: np.tanh(np.tanh(y @ w1 + b1) @ w2 + b2) @ w3 + b3)
    return _row(_NETWORK, model, "a plain NumPy loop", loop, 20_000, scale, must=10, aim=10)


def _row(
    work: str, model: Model, name: str, peer: FreeRun, steps: int, scale: float, **targets: float
) -> Row:
    peer_steps, our_steps = (max(3, int(count * scale)) for count in (steps, STEPS))
    peer(2)  # compiles the peer
    peer_seconds, theirs = timed(lambda: peer(peer_steps), warm_up=False)
    our_seconds, ours = timed(lambda: model.forecast(_start(model), our_steps))
    compared = min(peer_steps, our_steps, COMPARED_STEPS)
    difference = np.abs(ours[:compared] - theirs[:compared]).max()
    if not (difference < 1e-8 and np.isfinite(ours).all()):
        raise AssertionError(f"{work}: {name} differs by {difference:g}, or the run diverged")
    agreement = f"within {difference:.0e} over {compared:,} steps"
    seconds = peer_seconds / peer_steps, our_seconds / our_steps
    return Row(work, name, *seconds, agreement=agreement, **targets)


def _model(window: Window, closure: Closure) -> Model:
    return Model(SeriesDynamics(Frame(DT, ("x",), 2.0, np.ones(1)), no_physics(1), window, closure))


def _van_der_pol() -> Model:
    factors = np.array([[0, -1, -1], [1, -1, -1], [0, 0, 1]])
    return _model(Window(0), Polynomial((np.array([[-1], [MU], [-MU]]),), factors, np.zeros(2)))


def _network() -> Model:
    """Tanh layers with random weights, and one strong path through them that keeps x bounded."""
    rng, weights = np.random.default_rng(0), []
    for inputs, outputs in pairwise([4, 16, 16, 1]):
        weights += [rng.normal(size=(inputs, outputs)) / 4, rng.normal(size=outputs) / 10]
    weights[0][0, 0], weights[2][0, 0], weights[4][0, 0] = 3.0, 3.0, -5.0
    weights[0][2, 0] = 0.5
    unscaled = np.zeros(4), np.ones(4), np.zeros(1), np.ones(1)
    return _model(Window(1), Network((*weights, np.zeros((4, 1))), "tanh", *unscaled))


def _start(model: Model) -> Floats:
    return 1 + DT * np.arange(model.history)[:, None]


def _loop(model: Model, closure: Callable[[Floats], Floats], steps: int) -> Floats:
    older, before, x = _start(model)[:, 0]
    y, future = np.array([before, older, (x - before) / DT, (before - older) / DT]), np.empty(steps)
    for n in range(steps):
        delta = y[2] + DT * closure(y)[0]
        y = np.array([x, y[0], delta, y[2]])
        future[n] = x = x + DT * delta
    return future[:, None]


@cache
def _c_library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_suffix(".c"), f"{folder}/rollout.so"
        flags = ["-std=c99", "-O3", "-march=native", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, source, "-o", library, "-lm"], check=True)
        return ctypes.CDLL(library)


def _c_loop(name: str, model: Model, steps: int) -> Floats:
    start, weights, future = _start(model), model.closure.parameters, np.empty((steps, 1))
    sizes = ctypes.c_double(DT), ctypes.c_long(steps)
    getattr(_c_library(), name)(start.ctypes, weights.ctypes, *sizes, future.ctypes)
    return future
