"""TensorFlow for training, set up apart from the caller's own.

No result may depend on the cores, so each operation must run on one thread, and on the CPU. These
are settings of TensorFlow's context, which is global and cannot be changed once it is in use. So
training has a context of its own, and puts the caller's back. No public function does that.
"""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from itertools import count
from threading import Lock
from typing import Any

_MOST_CALLERS = 8  # With a smaller pool, fits in different threads wait for each other.
_FLAGS = {  # TensorFlow reads these as it starts. The last gives each device its own thread.
    "TF_CPP_MIN_LOG_LEVEL": "3",
    "TF_ENABLE_ONEDNN_OPTS": "0",
    "TF_OVERRIDE_GLOBAL_THREADPOOL": "1",
}
_TURNS, _LOCK = count(), Lock()
_REPLACED: list[Any] = []  # The context that each open `own_context` found, the caller's first.


def tensorflow() -> Any:
    with _LOCK:
        return _started()[0]


@contextmanager
def own_context(device: str = "CPU:0") -> Iterator[None]:
    """Any number of threads may be inside. The last to leave restores the caller's context."""
    with _LOCK:
        tf, contexts, own = _started()
        _REPLACED.append(contexts.context())
        contexts._set_context(own)
    try:
        # On the calling thread, which spares each small operation a hand-over.
        with tf.experimental.function_executor_type("SINGLE_THREADED_EXECUTOR"), tf.device(device):
            yield
    finally:
        with _LOCK:
            contexts._set_context(_REPLACED.pop())


def next_device() -> str:
    """The logical CPUs in turn. XLA runs on its device's thread and not on the caller's, so fits
    that are to run side by side need a device each.
    """
    return f"CPU:{next(_TURNS) % _MOST_CALLERS}"


@cache
def _started() -> tuple[Any, Any, Any]:
    # TensorFlow imports Keras if it can, which would settle the caller's backend for good.
    with _defaults(os.environ, _FLAGS), _defaults(sys.modules, {"keras": None}):
        import tensorflow as tf
        from tensorflow.python.eager import context as contexts

        settings = tf.compat.v1.ConfigProto(
            device_count={"CPU": _MOST_CALLERS, "GPU": 0},
            intra_op_parallelism_threads=1,
            inter_op_parallelism_threads=_MOST_CALLERS,
        )
        own = contexts.Context(settings)
        own.ensure_initialized()
    return tf, contexts, own


@contextmanager
def _defaults(table: Any, values: Mapping[str, str | None]) -> Iterator[None]:
    """For a while, fill in the keys that a mapping lacks."""
    added = {key: value for key, value in values.items() if key not in table}
    table.update(added)
    try:
        yield
    finally:
        for key in added:
            del table[key]
