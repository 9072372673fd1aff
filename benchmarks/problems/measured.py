"""Public measurements, whole and cut short, beside an autoregression that tunes itself."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

import memclosure
from benchmarks.problems import trial
from benchmarks.problems.trial import Outside, Row
from memclosure.core.arrays import Floats

TRAIN_FRACTION, _STARTS = 0.7, 20


def _pendulum(path: Path) -> Floats:
    """The first trial's angles, with its gaps filled, since the peer takes one unbroken run."""
    table = np.loadtxt(path, comments="%")
    _, t, *angles = table[table[:, 0] == 0, :4].T
    return np.asarray(CubicSpline(t, np.transpose(angles))(np.arange(t[0], t[-1], 0.01)))


# The file, how to read it, and the steps to forecast.
SERIES: dict[str, tuple[str, Callable[[Path], Floats], int]] = {
    "laser": ("laser.txt", partial(np.loadtxt, ndmin=2), 50),
    "cylinder": ("vonKarman_a.dat", partial(np.loadtxt, usecols=(1, 2)), 300),
    "el_nino": ("elnino.dat", partial(np.loadtxt, skiprows=1, usecols=(2, 8)), 24),
    "pendulum": ("real_double_pend_h_1.txt", _pendulum, 50),
    "enso": (
        "enso_xro_oras5.csv",
        partial(np.loadtxt, delimiter=",", skiprows=1, usecols=range(1, 11)),
        12,
    ),
    "vortex_street": ("vortex_street_re900.npy", np.load, 100),
}


def read(name: str, outside: Outside) -> tuple[Floats, int]:
    """The series, and the steps to forecast."""
    file, reader, steps = SERIES[name]
    return reader(outside.file(f"data/real/{file}")).astype(float), steps


def _series(rows: int | None, outside: Outside) -> Iterator[Row]:
    for name in outside.wanted(SERIES):
        x, steps = read(name, outside)
        x = x[:rows]
        split = round(TRAIN_FRACTION * len(x))
        steps = min(steps, (len(x) - split) // 3)
        starts = np.linspace(split, len(x) - steps, _STARTS).astype(int)
        model = memclosure.fit(x[:split], 1.0)
        ours, peer = (
            trial.nmse(trial.misses(forecast, x, x, starts, steps), x[split:])
            for forecast in (
                trial.forecaster(model),
                outside.peers()["autoregression"](x[:split], steps),
            )
        )
        yield {
            "series": name,
            "steps": steps,
            "model": trial.described(model),
            "NMSE": ours,
            "autoregression": peer,
            "ratio": ours / peer,
            "bands hold": trial.coverage(model, x, starts, steps),
        }


whole, short = partial(_series, None), partial(_series, 250)
