import os
import subprocess
import sys

SCRIPT = """
from memclosure.fitting.paper_networks import Architecture, first_layers
print(first_layers(Architecture(4, "tanh", 0), [[0], [1, 2]], 3, 1)[0].shape)
"""


def test_the_users_choice_of_another_keras_does_not_matter():
    env = os.environ | {"TF_USE_LEGACY_KERAS": "1", "KERAS_BACKEND": "jax"}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=env, capture_output=True, text=True)
    assert done.stdout == "(3, 8)\n", done.stderr
