"""A Python function that a program calls as it is, because it cannot be traced.

A file never holds code, so a stored program keeps only one row and the function's value there.
Whoever reads the file provides the function, which is recognised by that value.
"""

import ctypes
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any, Self

import numpy as np

from memclosure.core.arrays import Floats

Function = Callable[..., Any]
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)
_NUDGE = 1e-6  # A solver's tolerance would swamp a smaller one.
_provided: ContextVar[Sequence[Callable[[], Function]]] = ContextVar("functions", default=())


class FunctionNeeded(Exception):
    """No function was provided, or none that gives the stored value."""


@contextmanager
def providing(loaders: Sequence[Callable[[], Function]]) -> Iterator[None]:
    """Programs that are read meanwhile take their function from these, when they need one."""
    token = _provided.set([*loaders, *_provided.get()])
    try:
        yield
    finally:
        _provided.reset(token)


def also_providing(wrap: Callable[[Function], Function]) -> AbstractContextManager[None]:
    """Each function that is provided, wrapped too."""

    def wrapped(load: Callable[[], Function]) -> Function:
        return wrap(load())

    return providing([partial(wrapped, load) for load in _provided.get()])


def provided_functions() -> Iterator[Function]:
    return (load() for load in _provided.get())


class Callback:
    """function(x), or function(x, u) where a `row` has more values than there are `outputs`.

    The kernels pass a block of registers: the outputs, the inputs, then the derivatives. A call
    that raises gives NaN, so that a run which strays where the function fails has diverged.
    """

    def __init__(self, function: Function, row: Floats, outputs: int) -> None:
        self.function, self.row, self.outputs = function, row, outputs
        self.value = self(row)
        self.registers = outputs + len(row) + outputs * len(row)
        self._block = ctypes.c_double * self.registers
        self._pointer = _SIGNATURE(self._called)
        self._interrupt: BaseException | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """The pointer is made anew. A lambda or a local function goes by value."""
        function = self.function
        try:
            pickle.dumps(function)
        except (pickle.PicklingError, AttributeError):
            from joblib import wrap_non_picklable_objects

            function = wrap_non_picklable_objects(function, keep_wrapper=False)
        return type(self), (function, self.row, self.outputs)

    def __deepcopy__(self, _: Any) -> Self:
        return type(self)(self.function, self.row, self.outputs)

    @classmethod
    def provided(cls, row: Floats, value: Floats) -> Self:
        for function in provided_functions():
            found = cls(function, row, len(value))
            if np.allclose(found.value, value, rtol=1e-6, atol=1e-6 * np.abs(value).max()):
                return found
        raise FunctionNeeded

    @property
    def address(self) -> int:
        """For the kernels."""
        self.raise_interrupt()
        return ctypes.cast(self._pointer, ctypes.c_void_p).value or 0

    def raise_interrupt(self) -> None:
        """An interrupt cannot pass through the kernels, so it is kept until one has returned."""
        if interrupt := self._interrupt:
            self._interrupt = None
            raise interrupt

    def __call__(self, row: Floats) -> Floats:
        x, u = row[: self.outputs].copy(), row[self.outputs :].copy()
        with suppress(Exception):
            found = self.function(x, u) if len(u) else self.function(x)
            return np.asarray(found, dtype=float).reshape(self.outputs)
        return np.full(self.outputs, np.nan)

    def _called(self, address: int, wants_slopes: int) -> None:
        block = np.frombuffer(memoryview(self._block.from_address(address)))
        count, end = self.outputs, self.outputs + len(self.row)
        row, result = block[count:end], block[end:] if wants_slopes else block[:count]
        try:
            if self._interrupt or not np.isfinite(row).all():
                result[:] = np.nan
            elif wants_slopes:
                nudges = _NUDGE * (np.abs(row) + np.abs(self.row) + _NUDGE)
                changes = np.array([self(row + by) - block[:count] for by in np.diag(nudges)])
                result[:] = (changes.T / nudges).ravel()
            else:
                result[:] = self(row)
        except BaseException as interrupt:
            self._interrupt, result[:] = interrupt, np.nan
