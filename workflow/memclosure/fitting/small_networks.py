"""Small tanh networks, fitted one step ahead by Levenberg-Marquardt.

With up to about a thousand weights, that reaches errors which Adam does not. Each step gains a
second-order term, the geodesic acceleration, with which it follows the curved valleys of a
network's loss.
"""

from itertools import islice, pairwise
from typing import Any

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.fitting.levenberg_marquardt import Trial, damped_solver, levenberg_marquardt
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
    standard, goal = _standardised(network, fit)
    stopping = held_out and _standardised(network, held_out)
    free = np.concatenate([array.ravel() != 0 for array in network.weights])
    prior = np.full(np.count_nonzero(free), decay)
    prior[len(prior) - np.count_nonzero(network.weights[-1]) :] = 0

    def errors(parameters: Floats, samples: Samples = (standard, goal)) -> Floats:
        *layers, skip = network.with_parameters(parameters).weights
        inputs, targets = samples
        last = _activations(layers, inputs)[-1]
        return (targets - skip.T @ inputs - layers[-2].T @ last).T - layers[-1]

    latest: dict[bytes, Floats] = {}

    def fit_errors(parameters: Floats) -> Floats:
        """A step that is accepted has just been tried."""
        if (key := parameters.tobytes()) not in latest:
            latest.clear()
            latest[key] = errors(parameters)
        return latest[key]

    def floored_squares(residual: Floats) -> Floats:
        squares = np.mean(residual**2, axis=1, keepdims=True) + _LEAST_SQUARE
        return squares + floor * squares.mean()

    def misfit(residual: Floats) -> float:
        return float(residual.shape[1] * np.log(floored_squares(residual)).sum())

    def linearise(parameters: Floats) -> tuple[float, Trial[Floats]]:
        residual = fit_errors(parameters)
        kind: Any = np.float32 if np.mean(residual**2) > _ROUGH else np.float64
        inverse = 1 / floored_squares(residual)
        root = np.sqrt(inverse + floor * inverse.mean())
        weights = [array.astype(kind) for array in network.with_parameters(parameters).weights]
        jacobian = _jacobian(weights, standard.astype(kind), root[:, 0].astype(kind))
        jacobian = jacobian if free.all() else jacobian[free]

        def second_slope(step: Floats) -> Floats:
            """J' times the second derivative of the residual along the step."""
            change = (errors(parameters + _PROBE * step) - residual) * root / _PROBE
            second = change.T.ravel() + step.astype(kind) @ jacobian
            return (jacobian @ second.astype(kind)).astype(float) * (2 / _PROBE)

        slope = jacobian @ (residual * root).T.ravel().astype(kind) - prior * parameters
        curvature = jacobian @ jacobian.T + np.diag(prior)

        def trial(damping: float) -> tuple[Floats, float]:
            solve = damped_solver(curvature, damping * curvature.diagonal().mean())
            step = solve(slope)
            moved = parameters + step + solve(second_slope(step)) / 2
            return moved, loss(moved)

        return loss(parameters), trial

    def loss(parameters: Floats) -> float:
        return misfit(fit_errors(parameters)) + float(prior @ parameters**2)

    best, least, last_gain, since = network.parameters, np.inf, np.inf, 0
    for parameters in islice(levenberg_marquardt(best, linearise, 1e-3), iterations):
        error, since = misfit(errors(parameters, stopping)) if stopping else 0.0, since + 1
        if not held_out or error < last_gain - _CLEAR_GAIN:
            last_gain, since = error, 0
        if error <= least:
            best, least = parameters, error
        if since > _PATIENCE:
            break
    return network.with_parameters(best)


def _standardised(network: Network, samples: Samples) -> Samples:
    """As the layers see them, with a column for each sample."""
    inputs, targets = network.standardise(samples[0]), (samples[1] - network.offset) / network.scale
    return np.ascontiguousarray(inputs.T), np.ascontiguousarray(targets.T)


def _activations(layers: list[Floats], standard: Floats) -> list[Floats]:
    """The inputs (n, N), and then each hidden layer."""
    from memclosure.core.engine.kernels import tanh_in_place

    seen = [standard]
    for matrix, bias in zip(layers[:-2:2], layers[1:-2:2], strict=True):
        layer = matrix.T @ seen[-1]
        layer += bias[:, None]
        if layer.dtype == np.float64:
            tanh_in_place(layer.ravel())  # NumPy's is slow on processors without AVX-512.
        else:
            np.tanh(layer, out=layer)
        seen.append(layer)
    return seen


def _jacobian(weights: list[Floats], standard: Floats, emphasis: Floats) -> Floats:
    """emphasis d(output / scale) / d(weights), as (weights, outputs * N), at inputs (n, N)."""
    *layers, skip = weights
    seen, outputs, rows = _activations(layers, standard), skip.shape[1], standard.shape[1]
    jacobian = np.empty((sum(array.size for array in weights), outputs, rows), standard.dtype)
    parts = np.split(jacobian, np.cumsum([array.size for array in layers]))

    def fill(part: Floats, before: Floats, effect: Floats) -> None:
        np.multiply(before[:, None, None], effect, out=part.reshape(len(before), *effect.shape))

    effect = np.eye(outputs, dtype=standard.dtype)[:, :, None] * emphasis
    fill(parts[-1], seen[0], effect)
    for layer in reversed(range(len(seen))):
        fill(parts[2 * layer], seen[layer], effect)
        parts[2 * layer + 1][:] = effect
        if layer:
            effect = np.tensordot(layers[2 * layer], effect, 1) * (1 - seen[layer] ** 2)[:, None]
    return jacobian.reshape(len(jacobian), -1)
