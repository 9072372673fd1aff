"""From a `system:` block to snapshots."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.core.errors import ConfigError, nearest_hint
from memclosure.data.series import Series, count_training_rows, refuse_constants
from memclosure.data.snapshots import Snapshots
from memclosure.data.systems.burgers import Burgers
from memclosure.data.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from memclosure.data.systems.lorenz96 import Lorenz96
from memclosure.data.systems.system import Spec, System
from memclosure.data.systems.user_equations import Equations
from memclosure.model.physics import Physics

logger = logging.getLogger(__name__)

_BUILT_IN: tuple[type[System], ...] = (Burgers, KuramotoSivashinsky, Lorenz96)
SYSTEMS = {system.defaults["name"]: system for system in _BUILT_IN}
_SECONDS_BETWEEN_LOGS = 5
_LARGEST_VALUE = 1e100  # Beyond this, squares and variances soon overflow.


def check_system(spec: Spec, where: str = "system", has_known: bool = False) -> None:
    """Raise a MemclosureError for any fault that shows without simulating.

    With `has_known` the case brings its own F, so none has to be derived.
    """
    system = _build(spec, where)
    if not has_known:
        system.physics()


def state_names(spec: Spec) -> tuple[str, ...]:
    return _build(spec, "system").names


def full_rhs(spec: Spec) -> tuple[Callable[[Floats], Floats], int, Ints] | None:
    """For `equations`: the rates of all N variables, N, and the resolved ones' positions."""
    system = _build(spec, "system")
    if not isinstance(system, Equations):
        return None
    return system.rates, len(system.variables), system.resolved


def generate(
    spec: Spec,
    train_fraction: float = 0.7,
    train_rows: int | None = None,
    physics: Physics | None = None,
    where: str = "system",
) -> Snapshots:
    """Simulate the system. `train_rows` overrides the fraction, and `physics` the system's F."""
    system = _build(spec, where)
    trajectory = np.zeros(system.snapshots, dtype=np.int64)
    train_rows = count_training_rows(trajectory, train_fraction, train_rows, where)
    if physics is None:
        physics = system.physics()
        if isinstance(system, Equations):
            physics = replace(physics, text=system.describe())
    x = clean = _record(system)
    refuse_constants(clean[:train_rows], system.names, where)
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


def _build(spec: Spec, where: str) -> System:
    if ("name" in spec) == ("equations" in spec):
        raise ConfigError(f"{where}: give either `equations` or a `name` ({', '.join(SYSTEMS)}).")
    if "equations" in spec:
        return Equations(spec, where)
    name = str(spec["name"])
    if name not in SYSTEMS:
        raise ConfigError(f"{where}.name: unknown system {name!r}. {nearest_hint(name, SYSTEMS)}")
    return SYSTEMS[name](spec, where)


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
