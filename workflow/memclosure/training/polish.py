"""Second-order training of tanh networks, one step ahead, in float64."""

from itertools import islice, pairwise

import numpy as np

from memclosure.arrays import Floats
from memclosure.families import Network
from memclosure.regression.compressed import row_blocks
from memclosure.training.marquardt import descend

_WHITENING_FLOOR = 1e-7
_PATIENCE = 25
Samples = tuple[Floats, Floats]


def count_parameters(inputs: int, width: int, outputs: int) -> int:
    return (inputs + 1) * width + (width + 1) * (width + outputs) + inputs * outputs


def start_network(samples: Samples, width: int, whiten: bool, seed: int) -> Network:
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


def polish(
    network: Network, fit: Samples, held_out: Samples | None, decay: float, iterations: int
) -> Network:
    """Minimise n log |error|^2 + decay |hidden and output weights|^2 by Levenberg-Marquardt.

    This is a Gaussian prior with an unknown noise level: the decay eases as the fit improves,
    so one value suits exact and noisy data. It stops early when `held_out` stops improving.
    """
    standard, count = network.standardise(fit[0]), fit[1].size
    free = np.concatenate([array.ravel() != 0 for array in network.weights])
    prior = np.full(np.count_nonzero(free), decay)
    prior[len(prior) - np.count_nonzero(network.weights[-1]) :] = 0

    def errors(candidate: Network, samples: Samples) -> Floats:
        return (samples[1] - candidate(samples[0])) / network.scale

    def loss(parameters: Floats) -> float:
        squares = np.sum(errors(network.with_parameters(parameters), fit) ** 2)
        return float(count * np.log(squares + np.finfo(float).tiny) + prior @ parameters**2)

    def linearise(parameters: Floats) -> tuple[Floats, Floats]:
        current = network.with_parameters(parameters)
        residual = errors(current, fit)
        pull = prior * np.mean(residual**2)
        curvature, slope = np.diag(pull), -pull * parameters
        for block in row_blocks(len(standard), len(free), residual.shape[1]):
            jacobian = _jacobian(current, standard[block])
            jacobian = jacobian if free.all() else jacobian[free]
            curvature += jacobian @ jacobian.T
            slope += jacobian @ residual[block].T.ravel()
        return curvature, slope

    best, least, since = network, np.inf, 0
    steps = descend(network.parameters, loss, linearise, damping=1e-3, scaled=False)
    for parameters in islice(steps, iterations):
        current, since = network.with_parameters(parameters), since + 1
        error = np.sum(errors(current, held_out) ** 2) if held_out else 0.0
        if error <= least:
            best, least, since = current, error, 0
        if since > _PATIENCE:
            break
    return best


def _jacobian(network: Network, standard: Floats) -> Floats:
    """d(output / scale) / d(weights), as (weights, outputs * N)."""
    *layers, skip = network.weights
    seen = [standard.T]
    for matrix, bias in zip(layers[:-2:2], layers[1:-2:2], strict=True):
        seen.append(np.tanh(matrix.T @ seen[-1] + bias[:, None]))
    outputs, rows = skip.shape[1], len(standard)
    jacobian = np.empty((sum(array.size for array in network.weights), outputs, rows))
    parts = np.split(jacobian, np.cumsum([array.size for array in layers]))

    def fill(part: Floats, before: Floats, effect: Floats) -> None:
        np.multiply(before[:, None, None], effect, out=part.reshape(len(before), *effect.shape))

    effect = np.broadcast_to(np.eye(outputs)[:, :, None], (outputs, outputs, rows))
    fill(parts[-1], seen[0], effect)
    for layer in reversed(range(len(seen))):
        fill(parts[2 * layer], seen[layer], effect)
        parts[2 * layer + 1][:] = effect
        if layer:
            effect = np.tensordot(layers[2 * layer], effect, 1) * (1 - seen[layer] ** 2)[:, None]
    return jacobian.reshape(len(jacobian), -1)
