"""Fields that are reduced to modes, through the whole workflow."""

import h5py
import numpy as np
import pytest
import yaml

import memclosure
from memclosure.data.reduction.large import LARGE_VALUES
from tests.workflow.test_workflow import snakemake

SOLVER = """
import numpy as np

def rate(u):
    return -np.fft.irfft(1j * np.arange(len(u) // 2 + 1) * np.fft.rfft(u))

def shifted(run, rng):
    return np.roll(run, rng.integers(run.shape[1]), axis=1)
"""


def wave(rows, cells):
    """It travels, as the solver knows, and decays, as it does not."""
    places = 2 * np.pi * np.arange(cells) / cells
    return (np.exp(-0.002 * n) * np.sin(places - 0.3 * n) for n in range(rows))


@pytest.mark.parametrize("is_large", [False, True])
def test_a_study_goes_from_fields_to_a_model_that_lifts_them(tmp_path, is_large):
    rows, cells = (LARGE_VALUES // 2**15 + 1, 2**15) if is_large else (400, 32)
    with h5py.File(tmp_path / "flow.h5", "w") as file:
        file["t"], file["volumes"] = 0.3 * np.arange(rows), np.full(cells, 1 / cells)
        field = file.create_dataset("u", (rows, cells), "f4")
        for row, values in enumerate(wave(rows, cells)):
            field[row] = values
    (tmp_path / "solver.py").write_text(SOLVER)
    case = {
        "data": {
            "path": "flow.h5",
            "time": "t",
            "states": "u",
            "pod_modes": 2,
            "weights": "volumes",
        },
        "full_order": {"path": "solver.py", "name": "rate"},
        "models": {"auto": {"family": "search", "families": ["polynomial"], "budget": "quick"}},
    } | ({} if is_large else {"symmetry": {"path": "solver.py", "name": "shifted"}})
    (tmp_path / "my.yaml").write_text(yaml.safe_dump({"cases": {"flow": case}}))
    snakemake(tmp_path, "--cores", "1")
    assert (tmp_path / "results/flow/work/basis.npz").exists() == is_large
    assert "where projection alone leaves" in " ".join(
        (tmp_path / "results/verdicts.txt").read_text().split()
    )
    model = memclosure.load(tmp_path / "results/flow/model.npz")
    basis, truth = model.frame.basis, np.array(list(wave(model.history + 20, cells)))
    forecast = model.forecast(basis.project(truth[:-20]), 20)
    assert np.abs(basis.lift(forecast) - truth[-20:]).max() < 0.02
    (tmp_path / "flow.h5").unlink()
