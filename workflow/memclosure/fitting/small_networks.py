"""Small tanh networks, fitted one step ahead by Levenberg-Marquardt.

With up to about a thousand weights, that reaches errors which Adam does not. Each step gains a
second-order term, the geodesic acceleration, with which it follows the curved valleys of a
network's loss.
"""

from itertools import islice, pairwise

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.engine import Program, Tape
from memclosure.fitting.levenberg_marquardt import (
    Damping,
    Trial,
    damped_solver,
    levenberg_marquardt,
)
from memclosure.model.families import Network

_WHITENING_FLOOR = 1e-7
_PATIENCE = 12  # Iterations in which the held-out misfit has not fallen by _CLEAR_GAIN.
_CLEAR_GAIN = 2.0  # It is -2 log likelihood, so this is what one more parameter may gain by chance.
_PROBE = 0.1
_ROBUST_FLOOR = 0.01
_LEAST_SQUARE = 1e-30
_ROUGH = 0.01  # While so much of a linear fit's squared error is left, float32 finds the step.
Samples = tuple[Floats, Floats]


def count_parameters(inputs: int, width: int, outputs: int) -> int:
    return (inputs + 1) * width + (width + 1) * (width + outputs) + inputs * outputs


def start_network(samples: Samples, width: int, whiten: bool, seed: int | list[int]) -> Network:
    """Two small random hidden layers beside a linear skip term that is already fitted."""
    inputs, targets = samples
    centre, spread = inputs.mean(axis=0), inputs.std(axis=0)
    mixing = 1 / np.where(spread > 0, spread, np.inf)
    _, singular, axes = np.linalg.svd((inputs - centre) * mixing, full_matrices=False)
    if whiten and singular[0]:
        kept = singular > _WHITENING_FLOOR * singular[0]
        mixing = mixing[:, None] * axes[kept].T * (np.sqrt(len(inputs)) / singular[kept])
    standard = (inputs - centre) @ mixing if mixing.ndim == 2 else (inputs - centre) * mixing
    offset = targets.mean(axis=0)
    linear = np.linalg.lstsq(standard, targets - offset, rcond=_WHITENING_FLOOR)[0]
    scale = (targets - offset - standard @ linear).std(axis=0) + np.finfo(float).tiny

    rng, weights = np.random.default_rng(seed), []
    sizes = [standard.shape[1], width, width, targets.shape[1]]
    for (before, after), gain in zip(pairwise(sizes), (0.5, 0.8, 0.1), strict=True):
        weights.append(rng.normal(0, gain / np.sqrt(before), (before, after)))
        weights.append(rng.normal(0, gain / 2, after))
    return Network((*weights, linear / scale), "tanh", centre, mixing, offset, scale)


def fit_network(
    network: Network,
    fit: Samples,
    held_out: Samples | None,
    iterations: int,
    decay: float,
    robust: bool,
) -> Network:
    """Minimise sum log(e + floor mean(e)) + decay |weights|^2, for squared errors e of samples.

    The logarithm makes the decay ease as the fit improves, so one value suits exact and noisy
    data. A high floor gives least squares; a `robust`, low one lets a few samples go, such as
    those near a singularity of G. The skip term has no decay. Training stops early once
    `held_out` stops improving.
    """
    floor = _ROBUST_FLOOR if robust else 1 / _ROBUST_FLOOR
    program, samples = _traced(network), _standardised(network, fit)
    stopping = held_out and _standardised(network, held_out)
    prior = np.full(network.size, decay)
    prior[len(prior) - np.count_nonzero(network.weights[-1]) :] = 0

    def errors(parameters: Floats, samples: Samples = samples) -> Floats:
        return samples[1] - program.with_parameters(parameters)(samples[0])

    def floored_squares(residual: Floats) -> Floats:
        squares = np.einsum("nq,nq->n", residual, residual) / residual.shape[1] + _LEAST_SQUARE
        return squares + floor * squares.mean()

    def misfit(residual: Floats) -> float:
        return float(residual.shape[1] * np.log(floored_squares(residual)).sum())

    def linearise(parameters: Floats) -> tuple[float, Trial[Floats]]:
        outputs, slopes = program.with_parameters(parameters).by_parameters(samples[0])
        residual = samples[1] - outputs
        inverse = 1 / floored_squares(residual)[:, None]
        root = np.sqrt(inverse + floor * inverse.mean())
        kind = np.float32 if np.mean(residual**2) > _ROUGH else np.float64
        jacobian: Floats = slopes.reshape(residual.size, -1).astype(kind, copy=False)
        jacobian *= np.repeat(root, residual.shape[1], axis=0).astype(kind)
        slope = (residual * root).ravel().astype(kind) @ jacobian - prior * parameters
        curvature = jacobian.T @ jacobian
        scale = np.mean(curvature.diagonal() + prior)

        def trial(damping: float) -> tuple[Floats, float]:
            solve = damped_solver(curvature, prior + damping * scale)
            step = solve(slope)
            # The residual's second derivative along the step, by a finite difference.
            change = (errors(parameters + _PROBE * step) - residual) * root / _PROBE
            second = change.ravel() + jacobian @ step.astype(kind)
            moved = parameters + step + solve(second.astype(kind) @ jacobian) / _PROBE
            return moved, misfit(errors(moved)) + prior @ moved**2

        return misfit(residual) + prior @ parameters**2, trial

    best, least, last_gain, since = network.parameters, np.inf, np.inf, 0
    for parameters in islice(levenberg_marquardt(best, linearise, Damping()), iterations):
        error, since = misfit(errors(parameters, stopping)) if stopping else 0.0, since + 1
        if not held_out or error < last_gain - _CLEAR_GAIN:
            last_gain, since = error, 0
        if error <= least:
            best, least = parameters, error
        if since > _PATIENCE:
            break
    return network.with_parameters(best)


def _standardised(network: Network, samples: Samples) -> Samples:
    return network.standardise(samples[0]), (samples[1] - network.offset) / network.scale


def _traced(network: Network) -> Program:
    """From standardised inputs to standardised outputs."""
    tape = Tape(len(network.weights[0]))
    weights = [tape.parameter(array) for array in network.weights]
    return tape.finish(network.layers(tape.inputs, weights)[-1])
