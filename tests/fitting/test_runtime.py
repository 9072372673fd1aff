"""Training leaves the caller's Keras and TensorFlow alone, and no result depends on the cores."""

import os
import subprocess
import sys

# The sum is long enough for TensorFlow to share it among threads, which would round otherwise.
SCRIPT = """
import os, sys
import numpy as np
from memclosure.fitting.paper_networks import Architecture, first_layers
from memclosure.fitting.runtime import own_context, tensorflow

def total():
    return float(tensorflow().reduce_sum(np.random.default_rng(0).random(4_000_000, "f4")))

first_layers(Architecture(4, "tanh", 0), [[0], [1, 2]], 3, 1)
assert "keras" not in sys.modules
assert os.environ["KERAS_BACKEND"] == "jax" and "TF_ENABLE_ONEDNN_OPTS" not in os.environ
config = tensorflow().config
assert config.threading.get_intra_op_parallelism_threads() == 0
assert config.get_visible_devices() == config.list_physical_devices()
with own_context():
    before = total()
config.threading.set_intra_op_parallelism_threads(5)  # This raises once a context is in use.
assert len(config.list_logical_devices("CPU")) == 1
with own_context():
    after = total()
assert before == after != total(), (before, after)
"""


def test_the_caller_keeps_their_backend_threads_and_devices():
    env = {key: value for key, value in os.environ.items() if not key.startswith("TF_")}
    env |= {"TF_USE_LEGACY_KERAS": "1", "KERAS_BACKEND": "jax"}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
