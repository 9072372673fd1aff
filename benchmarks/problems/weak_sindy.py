"""pysindy's weak form on the partly observed systems, with derivatives or delays as variables.

Its embedding, degree and threshold are those that forecast the last fifth of the training rows
longest, with the fewest terms. Like us it is given F, and it is refitted on all training rows.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.signal import savgol_filter

from benchmarks.problems import odes, trial
from benchmarks.problems.partly_observed import SYSTEMS, sampled, with_noise
from benchmarks.problems.trial import Forecaster, Outside, Row
from memclosure.core.arrays import Floats
from memclosure.data.known import from_expressions

_THRESHOLDS = (1e-3, 0.01, 0.05, 0.2)  # On standardised variables and rates.
_DOMAINS, _HALF_WIDTH, _PAST_ROWS = 400, 10, 60


Rate = Callable[[Floats], Floats]


class _Embedding(NamedTuple):
    """`extra` more variables for the last state: its derivatives, or values `lag` rows apart."""

    extra: int
    lag: int
    smoothing: int

    def of(self, x: Floats) -> Floats:
        smoothed = partial(savgol_filter, window_length=self.smoothing, polyorder=4, axis=0)
        clean, steps = smoothed(x), range(1, self.extra + 1)
        if self.lag:
            more = [clean[(np.arange(len(x)) - k * self.lag).clip(0), -1] for k in steps]
        else:
            more = [smoothed(x[:, -1], deriv=k) for k in steps]
        return np.column_stack([clean, *more])


def _fitted(name: str, x: Floats, embedding: _Embedding) -> Iterator[tuple[int, Forecaster]]:
    """For each threshold, the number of terms and the forecaster. Time is in rows."""
    import pysindy

    system, y = SYSTEMS[name], embedding.of(x)[embedding.extra * embedding.lag :]
    known, scale, states = (
        from_expressions(system.known, list(system.known)).program,
        y.std(0),
        x.shape[1],
    )
    monomials, t = pysindy.PolynomialLibrary(3).fit(y), np.arange(len(y), dtype=float)
    np.random.seed(0)  # noqa: NPY002 - it draws its domains from the global generator.
    weak = pysindy.WeakPDELibrary(
        pysindy.PolynomialLibrary(3), spatiotemporal_grid=t, K=_DOMAINS, H_xt=_HALF_WIDTH
    )

    def of_f(y: Floats) -> Floats:
        return np.pad(system.dt * known(y[:, :states]), [(0, 0), (0, embedding.extra)])

    # What F alone would add up to is taken off, so that the regression is for the closure.
    drift = np.cumsum(of_f(y), axis=0) - of_f(y) / 2
    library = np.asarray(weak.fit_transform([y / scale])[0])
    targets = np.asarray(
        weak.convert_u_dot_integral(pysindy.AxesArray(y - drift, {"ax_time": 0, "ax_coord": 1}))
    )
    sizes = (
        np.asarray(
            weak.convert_u_dot_integral(pysindy.AxesArray(y, {"ax_time": 0, "ax_coord": 1}))
        ).std(0)
        / library[:, 0].mean()
    )
    for threshold in _THRESHOLDS:
        weights = pysindy.STLSQ(threshold, 1e-10).fit(library, targets / sizes).coef_.T * sizes

        def rate(y: Floats, weights: Floats = weights) -> Floats:
            terms = np.prod((y / scale)[:, None] ** monomials.powers_, axis=2)
            return of_f(y) + terms @ weights

        def forecast(pasts: list[Floats], steps: int, rate: Rate = rate) -> Floats:
            y, run = np.array([embedding.of(past[-_PAST_ROWS:])[-1] for past in pasts]), []
            for _ in range(steps):
                c = rate(y + (b := rate(y + (a := rate(y)) / 2)) / 2)
                run.append(y := y + (a + 2 * (b + c) + rate(y + c)) / 6)
            return np.stack(run, axis=1)[:, :, :states]

        yield int(np.count_nonzero(weights)), forecast


def _tuned(name: str, x: Floats, is_noisy: bool) -> tuple[int, Forecaster, _Embedding]:
    split, tried = 4 * len(x) // 5, {}
    steps = (len(x) - split) // 2
    starts = np.linspace(split, len(x) - steps, 12).astype(int)
    for settings in product((1, 2), (0, 3, 8), (9, 19) if is_noisy else (5,)):
        embedding = _Embedding(*settings)
        for rank, (terms, forecast) in enumerate(_fitted(name, x[:split], embedding)):
            misses = trial.misses(forecast, x, x, starts, steps)
            tried[embedding, rank] = trial.valid_steps(misses, x), -terms
    embedding, rank = max(tried, key=tried.__getitem__)
    return *list(_fitted(name, x, embedding))[rank], embedding


def beside_us(outside: Outside) -> Iterator[Row]:
    warnings.simplefilter("ignore")
    for name, share in product(outside.wanted(odes.NOISY), (0.0, 0.05)):
        x = sampled(name, 2)
        seen, began = with_noise(x, share, 0), time.process_time()
        model, middle = odes.fitted(name, seen[: len(x) // 2]), time.process_time()
        terms, forecast, embedding = _tuned(name, seen[: len(x) // 2], bool(share))
        yield {
            "system": name,
            "noise": f"{share:.0%}",
            "our terms": model.size,
            "pysindy's": f"{terms}, with {'delays' if embedding.lag else 'derivatives'}",
            "CPU seconds": f"{middle - began:.0f} and {time.process_time() - middle:.0f}",
            "our valid steps": odes.valid_steps(trial.forecaster(model), seen, x),
            "pysindy's valid steps": odes.valid_steps(forecast, seen, x),
            "of": len(x) // 6,
        }
