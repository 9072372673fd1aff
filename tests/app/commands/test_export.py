from pathlib import Path

import pytest

from memclosure.app import cli
from memclosure.core.errors import ConfigError
from memclosure.model.window import Window
from tests.builders import random_model


@pytest.mark.parametrize("suffix", [".py", ".c", ".h", ".f90", ".tex", ".txt"])
def test_an_export_replaces_only_an_unedited_export(suffix, tmp_path):
    first, second = (random_model("polynomial", Window(delays)) for delays in (0, 1))
    first.export(path := tmp_path / f"model{suffix}")
    earlier = path.read_text()
    second.export(path)
    assert path.read_text() != earlier
    for text in (earlier + "my edit\n", "my own file\n"):
        path.write_text(text)
        with pytest.raises(ConfigError, match="not an earlier output"):
            second.export(path)
        assert path.read_text() == text


def test_the_command_spares_an_export_that_is_its_input(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    random_model("polynomial", Window(0)).export("solver.py")
    random_model("polynomial", Window(1)).save("model.npz")
    before = Path("solver.py").read_text()
    assert cli.main(["export", "model.npz", "./solver.py", "--known", "solver.py:_drift"]) == 1
    assert "would overwrite the input solver.py" in capsys.readouterr().err
    assert Path("solver.py").read_text() == before
