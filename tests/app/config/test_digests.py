import os

import pytest

from memclosure.app.config import digests, file_digests


@pytest.mark.parametrize("is_large", [False, True])
def test_only_the_contents_count(tmp_path, monkeypatch, is_large):
    monkeypatch.setattr(digests, "_BYTES_HASHED_EACH_TIME", 0 if is_large else 100)

    def after(text, date):
        (tmp_path / "new").write_text(text)
        os.utime(tmp_path / "new", (date, date))
        (tmp_path / "new").replace(tmp_path / "a.csv")
        first, again = (file_digests([str(tmp_path / "a.csv")], tmp_path) for _ in range(2))
        assert first == again
        return first

    assert after("1,2", 9) == after("1,2", 5) != after("1,3", 5)


def test_the_modules_that_a_function_imports_count(tmp_path):
    (tmp_path / "rates").mkdir()
    files = {"f.py": "import numpy, laws", "laws.py": "import f\nfrom rates.k import K"}
    for name, text in (files | {"rates/k.py": "K = 1", "other.py": ""}).items():
        (tmp_path / name).write_text(text)
    before = file_digests([str(tmp_path / "f.py")], tmp_path)
    (tmp_path / "other.py").write_text("A = 1")
    assert file_digests([str(tmp_path / "f.py")], tmp_path) == before
    (tmp_path / "rates/k.py").write_text("K = 2")
    assert file_digests([str(tmp_path / "f.py")], tmp_path) != before
