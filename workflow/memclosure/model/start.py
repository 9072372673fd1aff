"""How models of format 1 start from a noisy history. They still forecast as they did."""

from dataclasses import dataclass

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.smoothing import smooth
from memclosure.model.stepping import ClosedSystem

NUDGE = 1e-7
ITERATIONS = 8
STEP_LENGTHS = np.array([1.0, 0.5, 0.15, 0.03, 0.0])


@dataclass(frozen=True)
class StartEstimator:
    """Replaces the last `rows` measurements with the model's own run that fits them best.

    The first guess comes from smoothing over `smoothing` rows.
    """

    rows: int
    smoothing: int

    def clean(self, model: ClosedSystem, histories: Floats, forcing: Floats) -> Floats:
        guess = smooth(histories, self.smoothing)
        starts = fit_starts(model, guess[:, : model.step.span], histories, forcing)
        runs = whole_runs(model, starts[:, None], forcing)[:, 0]
        return np.where(np.isfinite(runs).all(axis=(1, 2), keepdims=True), runs, guess)


def whole_runs(model: ClosedSystem, starts: Floats, forcing: Floats) -> Floats:
    """starts (cases, tries, span, Q), forcing (cases, rows, U) -> x (cases, tries, rows, Q)."""
    cases, tries, span, states = starts.shape
    flat, rows = starts.reshape(-1, span, states), forcing.shape[1]
    later = model.advance(flat, np.repeat(forcing, tries, axis=0), rows - span).x
    return np.concatenate([flat, later], axis=1).reshape(cases, tries, rows, states)


def start_jacobian(model: ClosedSystem, starts: Floats, forcing: Floats) -> tuple[Floats, Floats]:
    """The runs (cases, rows, Q), and their derivatives (cases, rows * Q, span * Q) by the start.

    Both sides of the derivative are in units of each state's spread.
    """
    spread, unknowns = model.frame.spread, starts[0].size
    nudges = NUDGE * np.eye(unknowns + 1, unknowns, -1).reshape(-1, *starts.shape[1:]) * spread
    runs = whole_runs(model, starts[:, None] + nudges, forcing)
    slopes = ((runs[:, 1:] - runs[:, :1]) / (NUDGE * spread)).reshape(len(starts), unknowns, -1)
    return runs[:, 0], np.nan_to_num(slopes).transpose(0, 2, 1)


def fit_starts(model: ClosedSystem, starts: Floats, measured: Floats, forcing: Floats) -> Floats:
    """Gauss-Newton with a line search on each start (cases, span, Q), to fit `measured`."""
    spread, cases = model.frame.spread, np.arange(len(starts))
    for _ in range(ITERATIONS):
        runs, jacobian = start_jacobian(model, starts, forcing)
        residual = np.nan_to_num((measured - runs) / spread).reshape(len(starts), -1, 1)
        change = (np.linalg.pinv(jacobian, rcond=1e-6) @ residual).reshape(starts.shape) * spread
        tries = starts[:, None] + STEP_LENGTHS[:, None, None] * change[:, None]
        misses = (whole_runs(model, tries, forcing) - measured[:, None]) / spread
        loss = np.sum(np.nan_to_num(misses, nan=1e6) ** 2, axis=(2, 3))
        starts = tries[cases, loss.argmin(axis=1)]
        if np.all(loss.min(axis=1) > (1 - 1e-4) * loss[:, -1]):
            break
    return starts
