from pathlib import Path

import pytest
import yaml


@pytest.fixture
def paper():
    """The `system:` blocks of the paper's five small cases."""
    cases = yaml.safe_load((Path(__file__).parent / "cases.yaml").read_text())
    return {name: case["system"] for name, case in cases.items()}
