import pytest

from tests.data.blocks import read_series


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Read text or bytes as the file log.csv, with the given keys of a `data` block."""
    path = tmp_path_factory.mktemp("data") / "log.csv"

    def read(content, **spec):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_series({"path": str(path), **spec}, train_fraction=1.0)

    return read
