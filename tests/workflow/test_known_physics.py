"""The worked examples that use more than F, through every rule and then the commands."""

import numpy as np
import pandas as pd
import pytest
import yaml

import memclosure
from examples import make_data
from memclosure.app.cli import main
from tests.workflow.test_examples import EXAMPLES
from tests.workflow.test_workflow import snakemake

FAMILIES = {"oscillator": "equations", "spring": "polynomial"}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    make_data.main(folder := tmp_path_factory.mktemp("physics"))
    cases = {
        name: EXAMPLES[name] | {"models": {"auto": {"family": "search", "families": [family]}}}
        for name, family in FAMILIES.items()
    }
    (folder / "my.yaml").write_text(yaml.safe_dump({"budget": "quick", "cases": cases}))
    snakemake(folder, "--cores", "2")
    return folder


def test_the_report_has_the_constants_and_the_hidden_variable(study):
    verdicts = " ".join((study / "results" / "verdicts.txt").read_text().split())
    for phrase in ("your equations, fitted", "mu = 1.5 ", "called as it is"):
        assert phrase in verdicts
    assert (study / "results" / "oscillator" / "figures" / "hidden.png").exists()
    found = memclosure.load(study / "results" / "oscillator" / "model.npz").constants
    assert found == pytest.approx({"mu": 1.5})


@pytest.mark.parametrize(
    ("case", "known"),
    [("oscillator", []), ("spring", ["--known", "physics.py:stiffer_when_stretched"])],
)
def test_the_command_continues_a_history(study, case, known, monkeypatch, capsys):
    monkeypatch.chdir(study)
    rows = pd.read_csv(f"{case}.csv")
    rows[:200].to_csv("past.csv", index=False)
    command = [
        "forecast",
        f"results/{case}/model.npz",
        "past.csv",
        "--steps",
        "30",
        "-o",
        "out.csv",
    ]
    assert main([*command, *known]) == 0
    np.testing.assert_allclose(pd.read_csv("out.csv")["x"], rows["x"][200:230], atol=1e-4)
    if known:
        assert main(command) == 1
        assert "--known FILE.py:NAME" in capsys.readouterr().err
