"""Each worked example of the docs, and each public file, from its config to a forecast."""

import re

import numpy as np
import pytest
import yaml

from examples import make_data
from memclosure.app.config import check_inputs, resolve_cases
from memclosure.app.in_process import fit_case
from memclosure.data.source import make_snapshots
from memclosure.installation import ROOT
from memclosure.results.forecasts import Forecasts

BLOCKS = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / "own-data.md").read_text(), re.DOTALL)
EXAMPLES = {name: case for block in BLOCKS for name, case in yaml.safe_load(block)["cases"].items()}
PUBLIC = yaml.safe_load((ROOT / "config" / "public_data.yaml").read_text())["cases"]
QUICK = {
    "models": {
        "auto": {"family": "search", "families": ["polynomial", "equations"], "budget": "quick"}
    },
    "uncertainty": {"members": 0},
}


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    make_data.main(folder)
    return folder


def fitted(written):
    cases = resolve_cases({"cases": {"case": written | QUICK}})
    check_inputs(cases)
    data = make_snapshots(cases["case"].source)
    return fit_case(cases["case"], data.training()), data


def nmse(model, data, steps):
    return Forecasts(data, model.history, steps).errors(model)[0].mean()


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_worked_example_forecasts_its_test_data(name, examples, monkeypatch):
    monkeypatch.chdir(examples)
    found, data = fitted(EXAMPLES[name])
    assert nmse(found.best, data, steps=100) < 1e-3


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_file_runs_unedited(name, shared_data, tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(shared_data / "real")
    monkeypatch.chdir(tmp_path)
    found, data = fitted(PUBLIC[name])
    model, no_closure = found.best, found.models["no_closure"]
    assert nmse(model, data, steps=3) < nmse(no_closure, data, steps=3)


@pytest.mark.parametrize(("name", "dt"), [("linear", 0.01), ("van_der_pol", 0.01)])
def test_the_authors_files_give_exact_closures(name, dt, shared_data):
    path = str(shared_data / "authors" / f"{name}.npz")
    found, data = fitted({"data": {"path": path, "dt": dt, "closure": "ec_snap"}})
    model = found.best
    assert model.size == 3
    np.testing.assert_allclose(model.forecast(data.x[:-500], 500), data.x[-500:], atol=1e-8)
