"""Adam (Kingma and Ba 2015) on one flat vector, as a TensorFlow program of many steps a call.

The update is that of Keras. Keras itself has one backend for a whole process, which is the user's.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from memclosure.core import deadline
from memclosure.core.arrays import Floats
from memclosure.fitting.runtime import next_device, own_context, tensorflow

Steps = tuple[Floats, Sequence[np.ndarray]]
"""The rate of each step, and arrays whose first axis runs over the steps' batches."""

_BETA_1 = 0.9


class Adam:
    """Follows `gradient`(unknowns, *fixed, *batch), a function of tensors.

    A call takes up to `room` steps. With `xla` they are faster, but compiling takes seconds. A
    gradient over `outlier` times the length of the recent ones is cut to that, and one that is not
    finite is dropped. The moments are passed in and out, so one compilation for each set of shapes
    serves any number of fits and threads.
    """

    def __init__(
        self,
        gradient: Callable[..., Any],
        room: int,
        xla: bool,
        outlier: float = 0,
        beta_2: float = 0.999,
        epsilon: float = 1e-7,
    ) -> None:
        self._gradient, self._room, self._outlier = gradient, room, outlier
        self._beta_2, self._epsilon = beta_2, epsilon
        self._device = next_device() if xla else "CPU:0"
        self._run = tensorflow().function(self._loop, autograph=False, jit_compile=xla)

    def minimise(
        self,
        start: Floats,
        scales: Floats,
        calls: Iterable[Steps],
        fixed: Sequence[Floats] = (),
        decay: float = 0.0,
    ) -> Iterator[Floats]:
        """Yield the unknowns after each of the `calls`, until the deadline has passed.

        `scales` multiply each unknown's rate. `decay` shrinks the unknowns, as in AdamW.
        """
        with own_context(self._device):
            state = _tensors(np.int32(0), np.inf, start, 0 * start, 0 * start)
            constants = _tensors(scales, decay, *fixed)
        for rates, batches in calls:
            if deadline.has_passed():
                return
            # Any other shape would be compiled anew.
            padded = [a.take(np.arange(self._room), 0, mode="clip") for a in (rates, *batches)]
            with own_context(self._device):
                state = self._run(state, _tensors(np.int32(len(rates)), *padded), *constants)
                reached = state[2].numpy().astype(float)
            yield reached

    def _loop(self, state: Any, plan: Any, scales: Any, decay: Any, *fixed: Any) -> Any:
        tf, first, (steps, *arrays) = tensorflow(), state[0], plan

        def step(done: Any, usual: Any, flat: Any, mean: Any, square: Any) -> list[Any]:
            rate, *batch = (tf.gather(array, done - first) for array in arrays)
            gradient = scales * self._gradient(flat, *fixed, *batch)
            if self._outlier:
                gradient, usual = self._clipped(gradient, usual)
            mean += (gradient - mean) * (1 - _BETA_1)
            square += (tf.square(gradient) - square) * (1 - self._beta_2)
            count = tf.cast(done + 1, "float")
            size = rate * scales * tf.sqrt(1 - self._beta_2**count) / (1 - _BETA_1**count)
            flat = flat * (1 - rate * decay) - mean * size / (tf.sqrt(square) + self._epsilon)
            return [done + 1, usual, flat, mean, square]

        return tf.while_loop(lambda done, *_: done < first + steps, step, state)

    def _clipped(self, gradient: Any, usual: Any) -> tuple[Any, Any]:
        """`usual` is the running mean of the lengths so far, which starts as infinite."""
        tf = tensorflow()
        length = tf.norm(gradient)
        is_sound, kept = (length > 0) & (length < np.inf), tf.minimum(length, self._outlier * usual)
        mean = tf.where(usual < np.inf, usual + (1 - _BETA_1) * (kept - usual), kept)
        return tf.where(is_sound, gradient * (kept / length), 0.0), tf.where(is_sound, mean, usual)


def _tensors(*values: Any) -> list[Any]:
    """In single precision."""
    arrays = map(np.asarray, values)
    return [tensorflow().constant(a.astype("f4" if a.dtype.kind == "f" else "i4")) for a in arrays]
