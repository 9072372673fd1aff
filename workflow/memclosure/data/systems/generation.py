"""From a `system:` block to snapshots."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.errors import ConfigError
from memclosure.data.series import Series, count_training_rows, refuse_constants
from memclosure.data.snapshots import Snapshots
from memclosure.data.systems.burgers import Burgers
from memclosure.data.systems.coarse_grid import CoarseGrid
from memclosure.data.systems.finite_volumes import AdvancingShock, BurgersCells, ShallowWater
from memclosure.data.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from memclosure.data.systems.lorenz96 import Lorenz96
from memclosure.data.systems.system import System
from memclosure.data.systems.system_settings import SystemSettings
from memclosure.data.systems.truncated_ks import TruncatedKuramotoSivashinsky
from memclosure.data.systems.turbulence import Turbulence2D
from memclosure.data.systems.user_equations import UserEquations
from memclosure.model.physics import Physics

logger = logging.getLogger(__name__)

_BUILT_IN: tuple[type[System], ...] = (
    AdvancingShock,
    Burgers,
    BurgersCells,
    KuramotoSivashinsky,
    Lorenz96,
    ShallowWater,
    TruncatedKuramotoSivashinsky,
    Turbulence2D,
)
SYSTEMS = {str(system.defaults.name): system for system in _BUILT_IN}
GRID_SYSTEMS = {name for name, system in SYSTEMS.items() if issubclass(system, CoarseGrid)}
_SECONDS_BETWEEN_LOGS = 5  # Often enough to show that a long run is alive.
_LARGEST_VALUE = 1e100  # Beyond this, squares and variances soon overflow.


def check_system(settings: SystemSettings, has_known: bool = False) -> None:
    """Raise a MemclosureError for any fault that shows without simulating.

    With `has_known` the case brings its own F, so none has to be derived.
    """
    system, *_ = _each_run(settings)
    if not has_known:
        system.physics()


def state_names(settings: SystemSettings) -> tuple[str, ...]:
    return _build(settings).names


def full_rhs(settings: SystemSettings) -> tuple[Callable[[Floats], Floats], int, Ints] | None:
    """For `equations`: the rates of all N variables, N, and the resolved ones' positions."""
    system = _build(settings)
    if not isinstance(system, UserEquations):
        return None
    return system.rates, len(system.variables), system.resolved


def generate(
    settings: SystemSettings,
    train_fraction: float = 0.7,
    train_rows: int | None = None,
    physics: Physics | None = None,
) -> Snapshots:
    """Simulate the system. `train_rows` overrides the fraction, and `physics` the system's F."""
    system, *others = _each_run(settings)
    trajectory = np.repeat(np.arange(system.runs), system.snapshots)
    train_rows = count_training_rows(trajectory, train_fraction, train_rows, "system")
    if physics is None:
        physics = system.physics()
        if isinstance(system, UserEquations):
            physics = replace(physics, text=system.describe())
    x = clean = np.concatenate([_record(run) for run in (system, *others)])
    if settings.name not in GRID_SYSTEMS:  # A cell at a wall may well be constant.
        refuse_constants(clean[:train_rows], system.names, "system")
    if system.noise:
        # A stream of its own, so that the noise does not repeat the draws of a random start.
        x = np.random.default_rng([system.seed, 1]).normal(clean, system.noise * clean.std(axis=0))
    series = Series(
        t=np.arange(len(x), dtype=np.float64) * system.dt,
        x=x,
        dt=system.dt,
        names=system.names,
        forcing=np.empty((len(x), 0)),
        trajectory=trajectory,
        train_rows=train_rows,
        basis=system.basis(),
    )
    return Snapshots.of(series, physics, clean if system.noise else None)


def _each_run(settings: SystemSettings) -> list[System]:
    """Each run has a seed of its own, which no other `seed` shares."""
    system = _build(settings)
    if system.runs == 1:
        return [system]
    seeds = range(system.seed * system.runs, (system.seed + 1) * system.runs)
    runs = [_build(replace(settings, seed=seed)) for seed in seeds]
    if np.array_equal(runs[0].start, runs[1].start):
        system.fail(
            "runs",
            "every run would be the same, since nothing in the start is random. Remove `runs`; or, "
            "for a built-in system, remove `initial`, and give `burgers` some `parameters.waves`.",
        )
    return runs


def _build(settings: SystemSettings) -> System:
    if (settings.name is None) == (settings.equations is None):
        raise ConfigError(f"system: give either `equations` or a `name` ({', '.join(SYSTEMS)}).")
    if settings.name is None:
        return UserEquations(settings)
    for key in ("resolved", "kind", "scheme", "diffusion"):
        if getattr(settings, key):
            raise ConfigError(f"system: `{key}` serves `equations` only. Remove it.")
    return SYSTEMS[settings.name](settings)


def _record(system: System) -> Floats:
    x, blocks = np.empty((system.snapshots, len(system.names))), system.simulate()
    row, logged = -system.discard, time.monotonic()
    while row < len(x):
        with np.errstate(all="ignore"):
            block = next(blocks)[: len(x) - row]
        for bad in np.flatnonzero(~np.all(np.abs(block) < _LARGEST_VALUE, axis=1))[:1]:
            system.fail(
                "",
                f"the simulation blows up or turns undefined at snapshot "
                f"{system.discard + row + bad:,}, spin-up included. Check the parameters and the "
                "start; for a differential equation, lower `dt` or raise `substeps`.",
            )
        kept = block[max(-row, 0) :]
        row += len(block)
        x[row - len(kept) : row] = kept
        if time.monotonic() - logged > _SECONDS_BETWEEN_LOGS:
            logger.info("simulated %d of %d snapshots", max(row, 0), len(x))
            logged = time.monotonic()
    return x
