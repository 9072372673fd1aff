import ctypes
import runpy
import shutil
import subprocess
import sys
from argparse import ArgumentParser
from dataclasses import replace

import numpy as np
import pytest

from memclosure.app.commands import export as command
from memclosure.core.errors import ConfigError
from memclosure.data.known import from_expressions, from_operators, no_physics
from memclosure.model.basis import Basis
from memclosure.model.shooting_start import ShootingStart
from memclosure.model.window import Window
from tests import builders
from tests.builders import FAMILY_NAMES, SETUPS, random_history, random_model

HOSTILE = ('a"""\'\nraise SystemExit #\\', "*/ #error ??/\r\n/* \0 {0} %s \u03b4\\")
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]


def python_forecast(model, folder):
    model.export(folder / "model.py")
    return runpy.run_path(folder / "model.py")["forecast"]


def c_forecast(model, folder):
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    source, library = folder / "model.c", folder / "model.so"
    model.export(source)
    subprocess.run(["cc", *STRICT, "-shared", "-fPIC", source, "-o", library, "-lm"], check=True)
    compiled = ctypes.CDLL(str(library))
    compiled.memclosure_forecast.restype = compiled.memclosure_forecast_noisy.restype = (
        ctypes.c_long
    )

    def forecast(x, steps, forcing=None, normals=None):
        first, future = len(x) - model.history, np.empty((steps, model.frame.states))
        u = None if forcing is None else forcing[first:].ctypes
        arguments = x[first:].ctypes, ctypes.c_long(steps), u
        if normals is None:
            done = compiled.memclosure_forecast(*arguments, future.ctypes)
        else:
            done = compiled.memclosure_forecast_noisy(*arguments, normals.ctypes, future.ctypes)
        assert done == np.isfinite(future[:, 0]).sum()
        return future

    return forecast


@pytest.fixture(params=[python_forecast, c_forecast])
def check(request, tmp_path):
    def check(model, x=None, steps=25, tolerance=1e-12, missing=()):
        x, forcing = random_history(model, steps) if x is None else (x, None)
        for cell in missing:
            x[cell] = np.nan
        expected = model.forecast(x, steps, forcing)
        assert np.isfinite(expected[0]).all()
        exported = request.param(model, tmp_path)(x, steps, forcing)
        np.testing.assert_allclose(exported, expected, rtol=tolerance, atol=tolerance)
        return expected

    return check


@pytest.mark.parametrize("setup", SETUPS)
@pytest.mark.parametrize("family", FAMILY_NAMES)
def test_every_family_and_window(check, family, setup):
    check(random_model(family, **SETUPS[setup]))


@pytest.mark.parametrize("kind", builders.INFORMED[:-1])
def test_more_of_the_physics(check, kind):
    check(builders.informed_model(kind), tolerance=1e-7)


def test_every_operation(check):
    check(builders.every_operation_model())


@pytest.mark.parametrize(
    "physics",
    [
        no_physics(2),
        from_expressions({"a": "b", "b": -1.5}, "ab"),
        replace(from_expressions({"a": 1, "b": 1}, "ab"), scheme="rk4"),
        from_operators(np.ones(2), -np.eye(2), np.full((2, 2, 2), -0.1)),
    ],
)
def test_each_kind_of_physics(check, physics):
    check(random_model("tanh", Window(1)).with_dynamics(physics=physics))


@pytest.mark.parametrize("terms", [{(): 0.5, (0,): 0.0}, {(0,): -1.0}])
def test_a_closure_of_one_term(check, terms):
    model, full = random_model("tanh", Window(0), states=1), builders.polynomial_of(terms, 2)
    check(model.with_dynamics(closure=full.of(full.monomials, full.weights[0], full.centre)))


def test_a_noisy_start_is_estimated(check):
    snapshots, model = builders.van_der_pol(rows=200)
    noisy = snapshots.x + 0.02 * np.random.default_rng(0).normal(size=(200, 1))
    check(replace(model, estimator=ShootingStart(60, 13)), noisy, tolerance=1e-8)


@pytest.mark.parametrize("setup", ["forced", "memoryless"])
def test_a_start_is_estimated_under_other_windows(check, setup):
    model = random_model("tanh", **SETUPS[setup])
    check(replace(model, estimator=ShootingStart(14, 7)), tolerance=1e-6)


@pytest.mark.parametrize("setup", ["forced", "memoryless", "state", "local"])
def test_a_filter_starts_the_forecast_through_gaps(check, setup):
    model = builders.with_filter(random_model("tanh", **SETUPS[setup]), rows=20)
    check(model, tolerance=1e-7, missing=[(3, 0), 11, 12, (-1, -1)])


@pytest.mark.parametrize("setup", ["forced", "state"])
def test_the_noise_is_exported(setup, tmp_path):
    model = random_model("polynomial", **SETUPS[setup])
    model = replace(model, noise=builders.random_noise(model))
    (x, forcing), normals = random_history(model, 20), np.random.default_rng(7).normal(size=(20, 2))
    expected = builders.plain_forecast(model, x, 20, forcing, normals)
    assert np.abs(expected - model.forecast(x, 20, forcing)).max() > 0.01
    np.testing.assert_allclose(c_forecast(model, tmp_path)(x, 20, forcing, normals), expected)
    model.export(tmp_path / "model.py")
    simulate = runpy.run_path(tmp_path / "model.py")["simulate"]
    np.testing.assert_allclose(simulate(x, 20, forcing, seed=7), expected)


def test_two_renamed_models_link_together(tmp_path):
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    random_model("polynomial", Window(0)).export(tmp_path / "m.c")
    for name in "ab":
        flags = ["-c", "-fPIC", f"-Dmemclosure_forecast={name}", "-o", f"{name}.o"]
        subprocess.run(["cc", *STRICT, *flags, "m.c"], cwd=tmp_path, check=True)
    subprocess.run(
        ["cc", "-shared", "a.o", "b.o", "-o", "both.so", "-lm"], cwd=tmp_path, check=True
    )
    assert ctypes.CDLL(str(tmp_path / "both.so")).b_noisy


@pytest.mark.filterwarnings("ignore:The forecast diverged")
@pytest.mark.parametrize("start", [1.0, 5000.0])
def test_divergence_comes_at_the_same_step(check, start):
    model = random_model("polynomial", **SETUPS["memoryless"])
    model = model.with_dynamics(closure=builders.polynomial_of({(0,): 20.0}, 1))
    assert np.isnan(check(model, np.array([[start]]))[-1, 0])


def test_hostile_names_stay_text(check, tmp_path):
    model = random_model("polynomial", Window(0), forcings=2)
    frame = replace(model.frame, names=HOSTILE, forcing_names=("*\\\n/", "# coding: rot13"))
    model = model.with_dynamics(frame=frame, physics=replace(model.physics, text=HOSTILE))
    check(model)
    model.export(tmp_path / "named.py")
    assert runpy.run_path(tmp_path / "named.py")["NAMES"] == HOSTILE


def test_the_module_stands_alone(tmp_path):
    snapshots, model = builders.van_der_pol(rows=9)
    basis = Basis(np.array([1.0, 2.0]), np.array([[0.6], [0.8]]), ("left", "right"))
    model.with_dynamics(frame=replace(model.frame, basis=basis)).export(tmp_path / "alone.py")
    script = "import sys, alone; alone.forecast([1, 1], 3); assert 'memclosure' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    module = runpy.run_path(tmp_path / "alone.py")
    assert (module["HISTORY"], module["DT"], module["FIELD_NAMES"]) == (2, 0.02, basis.names)
    np.testing.assert_allclose(module["lift"](snapshots.x), [1, 2] + snapshots.x * [0.6, 0.8])
    for arguments, message in [
        (([1.0], 3), "at least 2 rows"),
        (([1.0, np.nan], 3), "missing"),
        (([1.0, 1.0], -1), "whole number"),
        (([1.0, 1.0], 1, [0, 0, 0]), "takes 0 column"),
    ]:
        with pytest.raises(ValueError, match=message):
            module["forecast"](*arguments)


def test_the_command_writes_text_and_explains_mistakes(tmp_path):
    model, parser = builders.van_der_pol(rows=9)[1], ArgumentParser()
    model.save(tmp_path / "model.npz")
    command.add_arguments(parser)

    def export(name):
        command.run(parser.parse_args([str(tmp_path / "model.npz"), str(tmp_path / name)]))
        signature, _, body = (tmp_path / name).read_text().partition("\n")
        assert "Exported by memclosure" in signature
        return body.rstrip()

    assert (export("m.txt"), export("m.tex")) == (model.equations(), model.to_latex())
    with pytest.raises(ConfigError, match=r"m\.java: .* End the name in \.py"):
        export("m.java")
    with pytest.raises(ConfigError, match="Export to another place"):
        export("m.txt/inside.c")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m.tex", "m.txt", "model.npz"]
