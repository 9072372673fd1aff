"""Files that a release saved open whole in every later one. Never regenerate these fixtures."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import memclosure
from memclosure.app.cli import main
from memclosure.core.archive import pack_json, read_arrays, unpack_json, write_arrays
from memclosure.model.file_format import FORMAT_VERSION

FIXTURES = Path(__file__).resolve().parents[1] / "fixtures"
VERSIONS = [FIXTURES / f"format{version}" for version in range(1, FORMAT_VERSION + 1)]
FILES = FIXTURES / "format3" / "files"  # Histories, and what the release forecast from them.


@pytest.mark.parametrize(
    "path",
    sorted(FIXTURES.glob("format*/*.npz")),
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_a_saved_model_gives_what_it_gave(path):
    folder, name = path.parent, path.stem
    model = memclosure.load(folder / f"{name}.npz")
    expected = json.loads((folder / "expected.json").read_text())[name]
    arguments = expected["history"], 3, expected["forcing"]
    assert model.history == len(expected["history"])
    assert model.equations(6) == expected["equations"]
    np.testing.assert_allclose(model.forecast(*arguments), expected["forecast"], rtol=1e-6)
    if "bands" in expected:
        np.testing.assert_allclose(model.bands(*arguments), expected["bands"], rtol=1e-6)
    if "ensemble" in expected:
        np.testing.assert_allclose(model.ensemble(*arguments)[:2], expected["ensemble"], rtol=1e-6)


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_a_saved_model_still_reads_its_own_kind_of_file(folder, tmp_path):
    files = [str(folder / name) for name in ("field.npz", "field.csv")]
    main(["forecast", *files, "--steps", "3", "--output", str(tmp_path / "out.csv")])
    expected = pd.read_csv(folder / "field_forecast.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out.csv"), expected)


def forecast(name, history, output, *options):
    files = [FILES.parent / f"{name}.npz", FILES / history, "--output", output, *options]
    main(["forecast", *map(str, files), "--steps", "3"])


@pytest.mark.parametrize(
    ("name", "history", "options"),
    [("pod", "pod.nc", []), ("dated", "dated.csv", ["--forcing", FILES / "dated_forcing.csv"])],
)
def test_a_study_s_model_still_forecasts_from_a_file_with_dates(name, history, options, tmp_path):
    forecast(name, history, tmp_path / "out.csv", *options)
    expected = pd.read_csv(FILES / f"{name}_forecast.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out.csv"), expected, rtol=1e-6)


def test_a_study_s_grid_closure_still_forecasts_from_netcdf(tmp_path):
    forecast("stencil", "stencil.nc", tmp_path / "out.npz")
    with np.load(tmp_path / "out.npz") as found, np.load(FILES / "stencil_forecast.npz") as saved:
        for name in ("t", "x", "low", "high"):
            np.testing.assert_allclose(found[name], saved[name], rtol=1e-6)


def test_an_equation_of_format_3_still_slows_near_its_bounds(tmp_path):
    """Its constants were fitted so. Today's equations are free up to the bound."""
    arrays = read_arrays(FIXTURES / "format3" / "sparse_ode.npz")
    frame = unpack_json(arrays["frame"])
    frame["constraints"]["bounds"] = {"x0": [0, None]}
    write_arrays(tmp_path / "model.npz", arrays | {"frame": pack_json(frame)})
    history = np.tile([0.5, 0.0], (75, 1))
    rate = memclosure.load(tmp_path / "model.npz").ode(history)(0.0, [0.01, -2.0])
    assert rate[0] == pytest.approx(-0.01 / 0.1)
