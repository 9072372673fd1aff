"""From a solver's fields to a closed reduced model in one call, beside opinf."""

import time
import warnings
from collections.abc import Iterator, Sequence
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
    runs, began = [tube.run(number) for number in _TRAINED], time.process_time()
    model = memclosure.fit(
        runs,
        tube.dt,
        forcing=[np.full(tube.rows, number) for number in _TRAINED],
        pod_modes=5,
        weights=tube.volumes,
        fields=2,
        full_order=tube.rate,
        history=1,
    )
    seconds, basis = round(time.process_time() - began), model.frame.basis
    assert basis and basis.weights is not None
    peer = _parametric_opinf([basis.project(run) for run in runs])
    for number in _NEW:
        truth = tube.run(number)
        x, inputs = basis.project(truth), np.full(tube.rows, number)
        forecasts = {
            "projection alone": x[1:],
            "memclosure": model.forecast(x[:1], tube.rows - 1, inputs),
            "opinf": _predicted(peer, number, x)[1:],
        }
        squares = {
            label: np.sum((basis.lift(own) - truth[1:]) ** 2 * basis.weights)
            for label, own in forecasts.items()
        }
        size = np.sum((truth[1:] - basis.mean) ** 2 * basis.weights)
        yield {
            "Damköhler number": f"{number:.3f}",
            **{label: float(np.sqrt(square / size)) for label, square in squares.items()},
            "over projection": float(np.sqrt(squares["memclosure"] / squares["projection alone"])),
            "model": trial.described(model),
            "CPU seconds": seconds,
        }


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
        return float(np.nan_to_num(np.linalg.norm(misses), nan=np.inf))

    grid = product((1, 2, 3), range(4), np.geomspace(1e-6, 100, 17))
    best = min((setting for setting in grid if setting[1] <= setting[0]), key=miss)
    return fitted(*best, list(range(len(runs))))


def _predicted(model: Any, number: float, x: Floats) -> Floats:
    with warnings.catch_warnings(action="ignore"):
        return np.transpose(model.predict(number, x[0], len(x)))
