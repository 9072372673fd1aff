from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd
import pytest

import memclosure
from memclosure.data.given import series_from_arrays
from memclosure.model.basis import Basis
from memclosure.model.uncertainty import Uncertainty
from memclosure.model.window import Window
from tests.builders import constrained, informed_model, random_history, random_model, with_filter


def test_a_complex_history_stands_for_its_parts():
    n = np.arange(80)
    z = np.c_[0.97**n + 0j, np.exp((0.3j - 0.01) * n)]
    model = memclosure.fit(z[:60], 1.0, names=["mean", "z"], families=["polynomial"])
    assert model.frame.names == ("mean_re", "z_re", "z_im")
    parts = np.c_[z.real, z.imag[:, 1]]
    np.testing.assert_allclose(model.forecast(z[:60], 20), parts[60:], atol=1e-8)
    with pytest.raises(memclosure.MemclosureError, match="1 complex column"):
        model.forecast(z[:60, 1], 20)


@pytest.fixture
def driven():
    model = with_filter(random_model("tanh", Window(1), forcings=2), 6)
    model = replace(model, uncertainty=Uncertainty.of(5))
    return model, *random_history(model, 4)


@pytest.mark.parametrize("method", ["forecast", "ensemble", "bands"])
def test_columns_go_by_name_and_masks_count(driven, method, caplog):
    model, x, u = driven
    run, holed = getattr(model, method), x.copy()
    past = pd.DataFrame({"day": "Monday", "a1": x[:, 1], "a0": x[:, 0]})
    inputs = pd.DataFrame(u[:, ::-1], columns=["u1", "u0"])
    assert np.array_equal(run(past, 4, inputs), run(x, 4, u))
    holed[-1, 0], x[-1, 0] = np.nan, -999
    assert np.array_equal(run(np.ma.masked_equal(x, -999), 4, u), run(holed, 4, u))
    assert not caplog.text
    with pytest.raises(memclosure.MemclosureError, match="forcing has a missing"):
        run(x, 4, np.ma.masked_equal(u, u[-2, 0]))


def test_columns_of_other_names_are_never_taken_silently(driven, caplog):
    model, x, u = driven
    found = model.forecast(pd.DataFrame(x, columns=["p", "q"]), 4, u)
    assert np.array_equal(found, model.forecast(x, 4, u))
    assert "p, q, which were taken in order as a0, a1" in caplog.text
    with pytest.raises(memclosure.MemclosureError, match="no column 'a0'"):
        model.forecast(pd.DataFrame(x, columns=["a1", "q"]), 4, u)


def test_the_names_in_the_training_data_serve_too(driven, tmp_path):
    model, x, u = driven
    past, inputs = pd.DataFrame(x, columns=["p", "q"]), pd.DataFrame(u, columns=["gas", "fan"])
    swapped = past[["q", "p"]]
    series = series_from_arrays([past, swapped], 1.0, forcing=[inputs[: len(x)]] * 2)
    assert np.array_equal(series.x, np.vstack([x, x]))
    model.with_dynamics(frame=replace(model.frame, source=series.source)).save(tmp_path / "m.npz")
    found = memclosure.load(tmp_path / "m.npz").forecast(swapped, 4, inputs[["fan", "gas"]])
    assert np.array_equal(found, model.forecast(x, 4, u))


def test_a_stepper_and_a_basis_go_by_name(driven):
    model, x, u = driven
    plain, named = (model.stepper(x, u[: len(x)]) for _ in range(2))
    found = named.delta(pd.Series({"a1": 0.2, "a0": 0.1}), pd.Series({"u1": 4.0, "u0": 3.0}))
    assert np.array_equal(found, plain.delta([0.1, 0.2], [3, 4]))
    basis = Basis(np.zeros(2), np.array([[1.0], [-1.0]]), ("left", "right"))
    assert basis.project(pd.DataFrame({"right": [1.0], "left": [5.0]})).tolist() == [[2.0]]
    assert np.isnan(basis.project(np.ma.masked_equal([[5.0, -999]], -999))).all()


def test_spare_rows_of_forcing_are_refused(driven):
    model, x, u = driven
    with pytest.raises(memclosure.MemclosureError, match=f"has {2 * len(u)} rows. Give {len(u)}"):
        model.forecast(x, 4, np.vstack([u, u]))


def test_a_history_in_degrees_is_refused():
    model = constrained(random_model("tanh", Window(1)), angles={"a0": None})
    with pytest.raises(memclosure.MemclosureError, match="radians"):
        model.forecast([[30, 0], [34, 0], [37.5, 0]], 1)


@pytest.mark.parametrize("method", ["ensemble", "bands"])
def test_an_ensemble_that_memory_cannot_hold_names_the_remedy(driven, method, monkeypatch):
    model, x, u = driven
    monkeypatch.setattr(type(model), "sample", lambda *_: np.ones(2**57))
    with pytest.raises(memclosure.MemclosureError, match="too little memory for 4 steps"):
        getattr(model, method)(x, 4, u)


@pytest.mark.parametrize("method", ["forecast", "ensemble"])
def test_ctrl_c_inside_a_called_f_is_no_divergence(method, monkeypatch):
    model, calls = replace(informed_model("called"), uncertainty=Uncertainty.of(3)), count()

    def interrupted(x, u):
        if next(calls) == 9:
            raise KeyboardInterrupt
        return -x

    monkeypatch.setattr(model.physics.program.callback, "function", interrupted)
    x, u = random_history(model, 20)
    with pytest.raises(KeyboardInterrupt):
        getattr(model, method)(x, 20, u)
