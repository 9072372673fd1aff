"""From a solver's fields to a closed reduced model in one call, beside opinf."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

import memclosure
from benchmarks.problems import trial
from benchmarks.problems.full_models import Kolmogorov, Reactor
from benchmarks.problems.libraries import Task, known_step, opinf, tuned
from benchmarks.problems.reduced import valid_steps
from benchmarks.problems.trial import Outside, Row
from memclosure.core.arrays import Floats
from memclosure.model import Model

_ROWS, _TRAIN_ROWS, _MODES, _COPIES, _STEPS, _LONG_RUN = 12_000, 7000, 20, 63, 200, 20_000
_TRAINED, _NEW, _HELD_OUT = np.linspace(0.160, 0.170, 6), (0.163, 0.167, 0.172), [1, 4]


def kolmogorov(outside: Outside) -> Iterator[Row]:
    """Energies are of the modes, in the long run and over the truth's. opinf has the same basis
    and copies as we do, and one long run in place of an ensemble.
    """
    flow, rng = Kolmogorov(40.0), np.random.default_rng(0)
    fields = flow.run(_ROWS)
    for name in outside.wanted(["symmetric", "plain"]):
        training, began = fields[:_TRAIN_ROWS], time.perf_counter()
        symmetry = flow.shifted if name == "symmetric" else None
        model = memclosure.fit(
            training, flow.dt, pod_modes=_MODES, full_order=flow.rate, symmetry=symmetry
        )
        seconds, basis = time.perf_counter() - began, model.frame.basis
        assert basis
        x = basis.project(fields)
        copies = [basis.project(symmetry(training, rng)) for _ in range(_COPIES) if symmetry]
        task, began = Task(x[:_TRAIN_ROWS], known_step(model), tuple(copies)), time.perf_counter()
        peer = tuned(opinf(_MODES, has_physics=True), task, _STEPS)
        ours = f"memclosure: {trial.described(model)}"
        ways = {
            ours: (trial.forecaster(model), seconds),
            "opinf": (peer, time.perf_counter() - began),
            "F alone": (task.f_alone, 0.0),
        }
        for label, (forecast, seconds) in ways.items():
            with np.errstate(all="ignore"):
                run = model.ensemble if label == ours else lambda x, n, f=forecast: f([x], n)
                statistics = _energies(run(task.x, _LONG_RUN), x)
            yield {
                "`symmetry`": "given" if symmetry else "none",
                "model": label,
                "valid steps": valid_steps(forecast, x, _TRAIN_ROWS, _STEPS),
                **statistics,
                "seconds": round(seconds),
            }


def _energies(runs: Floats, truth: Floats) -> Row:
    own, true = np.sum(runs**2, axis=2), np.sum(truth**2, axis=1)
    kept = own[np.all(own < 100 * true.max(), axis=1)]
    return {
        "energy": float(kept.mean() / true.mean()) if len(kept) else "",
        "its 99th percentile": float(np.quantile(kept, 0.99) / np.quantile(true, 0.99))
        if len(kept)
        else "",
        "runs lost": f"{len(own) - len(kept)} of {len(own)}",
    }


def reactor(_: Outside) -> Iterator[Row]:
    """The error of the field through one run from its first row, over the field's RMS."""
    tube = Reactor()
    runs, new = [tube.run(number) for number in _TRAINED], {own: tube.run(own) for own in _NEW}
    options: dict[str, Any] = {
        "forcing": [np.full(tube.rows, number) for number in _TRAINED],
        "pod_modes": 5,
        "weights": tube.volumes,
        "fields": 2,
        "full_order": tube.rate,
        "history": 1,
    }

    def row(label: str, forecast: Callable[[float, Floats], Floats], began: float) -> Row:
        assert basis and basis.weights is not None
        seconds, errors = round(time.process_time() - began), {}
        for number, truth in new.items():
            misses = basis.lift(forecast(number, basis.project(truth))) - truth[1:]
            missed, size = (np.sum(f**2 * basis.weights) for f in (misses, truth[1:] - basis.mean))
            errors[f"at {number}"] = float(
                np.nan_to_num(np.sqrt(missed / size), nan=np.inf, posinf=np.inf)
            )
        return {"model": label, **errors, "CPU seconds": seconds}

    ways = {"memclosure": options, "with `continuous`": options | {"continuous": True}}
    for label, own in ways.items():
        began = time.process_time()
        model = memclosure.fit(runs, tube.dt, **own)
        basis = model.frame.basis
        yield row(f"{label}: {trial.described(model)}", partial(_from_first_row, model), began)
    assert basis
    began = time.process_time()
    peer = _parametric_opinf([basis.project(run) for run in runs])
    yield row("opinf", lambda number, x: _predicted(peer, number, x)[1:], began)
    yield row("projection alone", lambda _, x: x[1:], time.process_time())


def _from_first_row(model: Model, number: float, x: Floats) -> Floats:
    return model.forecast(x[:1], len(x) - 1, np.full(len(x), number))


def _parametric_opinf(runs: Sequence[Floats]) -> Any:
    """Operators up to cubic, the lowest of them affine in the Damköhler number. The degrees and
    the penalty are those that follow two held-out runs best.
    """
    import opinf

    own = opinf.operators
    kinds = [
        (own.ConstantOperator, own.AffineConstantOperator),
        (own.LinearOperator, own.AffineLinearOperator),
        (own.QuadraticOperator, own.AffineQuadraticOperator),
        (own.CubicOperator, own.AffineCubicOperator),
    ]

    def coefficients(number: Floats) -> Floats:
        return np.append(1.0, (number - _TRAINED.mean()) / np.ptp(_TRAINED))

    def fitted(degree: int, varied: int, penalty: float, used: Sequence[int]) -> Any:
        operators = [
            affine(coefficients, 2) if power <= varied else fixed()
            for power, (fixed, affine) in enumerate(kinds[: degree + 1])
        ]
        model = opinf.models.ParametricDiscreteModel(operators, opinf.lstsq.L2Solver(penalty))
        return model.fit(_TRAINED[used], [runs[run].T for run in used])

    def miss(setting: tuple[int, int, float]) -> float:
        model = fitted(*setting, [run for run in range(len(runs)) if run not in _HELD_OUT])
        misses = [_predicted(model, _TRAINED[run], runs[run]) - runs[run] for run in _HELD_OUT]
        return float(np.nan_to_num(np.linalg.norm(np.clip(misses, -1e9, 1e9)), nan=np.inf))

    grid = product((1, 2, 3), range(4), np.geomspace(1e-6, 100, 17))
    best = min((setting for setting in grid if setting[1] <= setting[0]), key=miss)
    return fitted(*best, list(range(len(runs))))


def _predicted(model: Any, number: float, x: Floats) -> Floats:
    with warnings.catch_warnings(action="ignore"):
        return np.transpose(model.predict(number, x[0], len(x)))
