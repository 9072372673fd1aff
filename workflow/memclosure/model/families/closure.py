"""The interface that every model family offers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from memclosure.core.archive import Arrays
from memclosure.core.arrays import Floats
from memclosure.core.notation import Notation

_MOST_SHOWN_INPUTS = 8


def named_function(notation: Notation, name: str, symbols: Sequence[str]) -> str:
    """A function that is too large to be written out, by its name and its inputs."""
    inputs = symbols if len(symbols) <= _MOST_SHOWN_INPUTS else [*symbols[:3], "...", symbols[-1]]
    return f"{notation.words(name)}({', '.join(inputs)})"


@dataclass(frozen=True, eq=False)
class Closure(ABC):
    """A function G from delay vectors (N, inputs) to (N, outputs).

    The non-zero entries of `weights` are its parameters; zeros are structure and stay zero.
    A family adds its fixed arrays or strings as further fields, which are saved as they are.
    """

    family: ClassVar[str]
    weights: tuple[Floats, ...]

    @abstractmethod
    def evaluate(self, inputs: Any, weights: Sequence[Any]) -> Any:
        """G in plain NumPy operations, so that it also runs on traced values."""

    @abstractmethod
    def formulas(self, notation: Notation, symbols: Sequence[str]) -> list[str]:
        """Each output of G, written in the symbols of its inputs."""

    @property
    def form(self) -> str:
        """What to call it, where its family has several forms."""
        return self.family

    def __call__(self, inputs: Any) -> Any:
        return self.evaluate(inputs, self.weights)

    @property
    def parameters(self) -> Floats:
        return np.concatenate([array[array != 0] for array in self.weights])

    @cached_property
    def size(self) -> int:
        return sum(int(np.count_nonzero(array)) for array in self.weights)

    def with_parameters(self, values: Floats) -> Self:
        # A parameter that lands on zero exactly must not turn into structure.
        return self._filled(np.where(values == 0, np.finfo(float).tiny, values))

    def without(self, parameter: int) -> Self:
        values = self.parameters
        values[parameter] = 0
        return self._filled(values)

    def _filled(self, values: Floats) -> Self:
        weights, used = [], 0
        for old in self.weights:
            new, count = np.zeros(old.shape), int(np.count_nonzero(old))
            new[old != 0] = values[used : used + count]
            weights.append(new)
            used += count
        return replace(self, weights=tuple(weights))

    def to_arrays(self) -> Arrays:
        fixed = {field.name: np.asarray(getattr(self, field.name)) for field in fields(self)[1:]}
        return fixed | {f"weights{i}": array for i, array in enumerate(self.weights)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        count = sum(name.startswith("weights") for name in arrays)
        weights = tuple(arrays[f"weights{i}"] for i in range(count))
        fixed = {own.name: arrays[own.name] for own in fields(cls)[1:] if own.name in arrays}
        return cls(weights, **{name: a if a.ndim else a.item() for name, a in fixed.items()})
