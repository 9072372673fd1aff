"""G as a feed-forward network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.notation import Notation
from memclosure.model.families.closure import Closure, named_function

_SELU_SCALE, _SELU_ALPHA = 1.0507009873554805, 1.6732632423543772


def _selu(z: Any) -> Any:
    return _SELU_SCALE * (np.maximum(z, 0.0) + _SELU_ALPHA * np.expm1(np.minimum(z, 0.0)))


ACTIVATIONS: dict[str, Callable[[Any], Any]] = {
    "relu": lambda z: np.maximum(z, 0.0),
    "selu": _selu,
    "tanh": np.tanh,
}


@dataclass(frozen=True, eq=False)
class Network(Closure):
    """G(y) = offset + scale * (layers(z) + z @ skip), where z = (y - centre) @ mixing.

    `weights` is (W1, b1, ..., WL, bL, skip). `mixing` is a matrix that whitens, or a vector that
    only rescales. The per-time additive form is the case of block-diagonal hidden layers.
    """

    family = "network"
    activation: str
    centre: Floats
    mixing: Floats
    offset: Floats
    scale: Floats

    @staticmethod
    def mean(networks: Sequence["Network"]) -> "Network":
        """One wide network whose output is the mean of those given, which share their scaling."""
        from scipy.linalg import block_diag  # A forecast does not need SciPy.

        first, *hidden, last, bias, skip = zip(*(n.weights for n in networks), strict=True)
        joined = [np.hstack(first)]
        for parts in hidden:
            joined.append(np.hstack(parts) if parts[0].ndim == 1 else block_diag(*parts))
        ends = np.vstack(last) / len(networks), np.mean(bias, axis=0), np.mean(skip, axis=0)
        return replace(networks[0], weights=(*joined, *ends))

    def standardise(self, inputs: Any) -> Any:
        shifted = inputs - self.centre
        return shifted @ self.mixing if self.mixing.ndim == 2 else shifted * self.mixing

    def layers(self, standard: Any, weights: Sequence[Any]) -> list[Any]:
        """For standardised inputs z: each hidden layer, and then the output before its scaling."""
        *hidden, last, bias, skip = weights
        layers = [standard]
        for matrix, shift in zip(hidden[::2], hidden[1::2], strict=True):
            layers.append(ACTIVATIONS[self.activation](layers[-1] @ matrix + shift))
        output = layers[-1] @ last + bias
        return [*layers[1:], output + standard @ skip if self.weights[-1].any() else output]

    def evaluate(self, inputs: Any, weights: Sequence[Any]) -> Any:
        return self.offset + self.scale * self.layers(self.standardise(inputs), weights)[-1]

    def formulas(self, notation: Notation, symbols: Sequence[str]) -> list[str]:
        sizes = [len(symbols), *(len(bias) for bias in self.weights[1:-1:2])]
        name = f"{'-'.join(map(str, sizes))} {self.activation} network"
        return [named_function(notation, name, symbols)] * sizes[-1]
