import re

import numpy as np
import pytest
import yaml

from memclosure.app.cli import main
from memclosure.app.config import check_inputs, resolve_cases


@pytest.fixture
def study(tmp_path, monkeypatch):
    folder = tmp_path / "new" / "my study"
    assert main(["init", str(folder)]) == 0
    monkeypatch.chdir(folder)
    return folder


def known(v):
    return v - v**3 / 3 + 0.5


def test_the_config_is_valid_with_and_without_its_suggested_models(study):
    written = (study / "config.yaml").read_text()
    suggested = re.sub(r"^    # (?=models:|  )", "    ", written, flags=re.MULTILINE)
    for text, models in [(written, ["auto"]), (suggested, ["cubic", "small_network"])]:
        cases = resolve_cases(yaml.safe_load(text))
        check_inputs(cases)
        assert list(cases["sample"].recipes) == models


def test_the_sample_has_the_closure_that_the_config_promises(study):
    _, v = np.loadtxt("sample.csv", delimiter=",", skiprows=1).T
    delta = np.diff(v) / 0.2 - known(v[:-1])
    promised = -0.056 - 0.08 * v[:-2] - 0.064 * delta[:-1]
    np.testing.assert_allclose(np.diff(delta) / 0.2, promised, atol=1e-12)


def test_the_known_physics_alone_comes_to_rest(study):
    _, v = np.loadtxt("sample.csv", delimiter=",", skiprows=1).T
    alone = v[0]
    for _ in v:
        alone += 0.2 * known(alone)
    assert abs(known(alone)) < 1e-12
    assert np.ptp(v[-300:]) > 3


@pytest.mark.parametrize("name", ["config.yaml", "sample.csv"])
@pytest.mark.parametrize("spelling", [".", "absent/.."])
def test_nothing_is_overwritten(name, spelling, tmp_path, capsys):
    (tmp_path / name).write_text("mine")
    assert main(["init", str(tmp_path / spelling)]) == 1
    assert name in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


def test_a_file_in_place_of_the_folder(tmp_path, capsys):
    (tmp_path / "study").write_text("mine")
    assert main(["init", str(tmp_path / "study")]) == 1
    assert "cannot write in" in capsys.readouterr().err
