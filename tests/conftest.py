import os
from pathlib import Path

import pytest
from hypothesis import settings

# The tests already run side by side.
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Whole workflows go first, so that no worker is left with a long one at the end."""
    items.sort(key=lambda item: not item.nodeid.startswith(("tests/packaging", "tests/workflow")))


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public outside data, which is no part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside data in ../shared/data is absent")
    return folder
