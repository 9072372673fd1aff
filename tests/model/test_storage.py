import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import memclosure
from memclosure.core.archive import read_arrays, write_arrays
from memclosure.core.errors import ModelFileError
from memclosure.dataset.file_layout import FileLayout, ReadOptions
from memclosure.model import Uncertainty
from memclosure.model.basis import Basis
from memclosure.model.file_format import FORMAT_VERSION
from memclosure.model.shooting_start import ShootingStart
from tests.builders import (
    FAMILY_NAMES,
    SETUPS,
    random_history,
    random_model,
    random_noise,
    ring_rate,
    van_der_pol,
)


@pytest.fixture
def saved(tmp_path):
    van_der_pol(rows=9)[1].save(tmp_path / "model.npz")
    return tmp_path / "model.npz"


@pytest.mark.parametrize("setup", ["economic", "local_forced", "rk4"])
@pytest.mark.parametrize("family", FAMILY_NAMES)
def test_a_round_trip_changes_nothing(tmp_path, family, setup):
    model = random_model(family, **SETUPS[setup])
    model.save(tmp_path / "first.npz")
    loaded, (x, forcing) = memclosure.load(tmp_path / "first.npz"), random_history(model, 9)
    np.testing.assert_array_equal(loaded.forecast(x, 9, forcing), model.forecast(x, 9, forcing))
    assert loaded.equations() == model.equations()
    loaded.save(tmp_path / "second.npz")
    assert (tmp_path / "first.npz").read_bytes() == (tmp_path / "second.npz").read_bytes()


def test_the_optional_parts_survive(tmp_path):
    snapshots, model = van_der_pol(rows=40)
    basis = Basis(np.arange(2.0), np.ones((2, 1)), ("left", "right"))
    shifts = model.closure.parameters * np.array([[-0.1], [0.0], [0.1]])
    model = replace(
        model.with_dynamics(
            frame=replace(model.frame, basis=basis, source=FileLayout(ReadOptions(time=("t",))))
        ),
        estimator=ShootingStart(30, 9),
        uncertainty=Uncertainty(shifts, np.array([1.0, 2.0])),
        noise=random_noise(model, 0.01),
    )
    model.save(tmp_path / "model.npz")
    loaded = memclosure.load(tmp_path / "model.npz")
    np.testing.assert_array_equal(loaded.bands(snapshots.x, 5), model.bands(snapshots.x, 5))
    assert (loaded.frame.basis.names, loaded.frame.source) == (
        basis.names,
        FileLayout(ReadOptions(time=("t",))),
    )


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_a_truncated_file_is_explained(saved, share):
    saved.write_bytes(saved.read_bytes()[: int(share * saved.stat().st_size)])
    with pytest.raises(ModelFileError, match=r"model\.npz is truncated"):
        memclosure.load(saved)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": np.array(FORMAT_VERSION + 1)}, "from a newer memclosure"),
        ({"closure.weights0": np.ones((7, 1))}, "damaged"),
        ({"closure.factors": np.full((3, 3), 9)}, "damaged"),
        ({"physics.outputs": np.array([99])}, "damaged"),
        ({"model": np.array(b"[]")}, "damaged"),
    ],
)
def test_an_altered_file_is_explained(saved, change, message):
    write_arrays(saved, read_arrays(saved) | change)
    with pytest.raises(ModelFileError, match=message):
        memclosure.load(saved)


@pytest.mark.parametrize("content", [np.zeros(3), np.array([{}], dtype=object)])
def test_a_foreign_file_is_explained(tmp_path, content):
    np.savez(tmp_path / "other.npz", x=content)
    with pytest.raises(ModelFileError, match="not a memclosure model"):
        memclosure.load(tmp_path / "other.npz")
    with pytest.raises(ModelFileError, match="no such file"):
        memclosure.load(tmp_path / "absent.npz")


def test_forecasting_imports_no_heavy_library(saved):
    script = (
        "import sys, memclosure; memclosure.load(sys.argv[1]).forecast([1, 1], 3);"
        "print({'tensorflow', 'keras', 'sympy', 'sklearn', 'snakemake'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, saved]).strip() == b"set()"


@pytest.mark.parametrize("setup", ["markov", "forced"])
def test_only_the_models_own_f_is_accepted(saved, setup):
    def own(x, u=()):
        return ring_rate(x, u)

    model = random_model("polynomial", **SETUPS[setup])
    model.save(saved)
    assert memclosure.load(saved, known=own).equations() == model.equations()
    for other in (lambda x, *u: own(x, *u) - 1e-3 * x, lambda x, *_: x[:1], lambda: 0):
        with pytest.raises(ModelFileError, match="`known` is not the function"):
            memclosure.load(saved, known=other)
    with pytest.raises(ModelFileError, match="`derived` is not the function"):
        memclosure.load(saved, derived=own)


def test_a_reduced_model_knows_its_solver_by_the_projection(saved):
    def rate(field):
        return np.roll(field, 1) - field**3

    fields = np.random.default_rng(0).normal(size=(40, 6)).cumsum(axis=0) / 9
    options = {"pod_modes": 2, "full_order": rate, "uncertainty": {"members": 0}}
    memclosure.fit(fields, 0.01, families=["polynomial"], budget="quick", **options).save(saved)
    assert memclosure.load(saved, known=rate).frame.states == 2
    with pytest.raises(ModelFileError, match="`known` is not the function"):
        memclosure.load(saved, known=lambda field: rate(field) - field)


def test_saving_replaces_only_a_model(tmp_path):
    model = van_der_pol(rows=9)[1]
    for _ in range(2):
        model.save(tmp_path / "model.npz")
    np.savez(data := tmp_path / "data.npz", x=[1.0])
    for path, message in [(data, "not an earlier output"), (tmp_path / "m.csv", "another format")]:
        with pytest.raises(ValueError, match=message):
            model.save(path)
    assert list(np.load(data)) == ["x"]
