import subprocess

import pytest


@pytest.fixture(scope="session")
def call():
    """Run a command that must succeed, and return all that it printed."""

    def call(*command, **options):
        done = subprocess.run(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
        )
        assert done.returncode == 0, done.stdout
        return done.stdout

    return call
