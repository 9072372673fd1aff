import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from memclosure.core.expressions import parse
from memclosure.core.notation import escape_latex
from memclosure.data.known import from_expressions
from memclosure.model import Model, SeriesDynamics
from memclosure.model.families import Polynomial, Rational
from memclosure.model.monomials import Monomials
from memclosure.model.window import Window
from tests.builders import SETUPS, random_history, random_model, snapshots_of, van_der_pol

SYMBOL = re.compile(r"(\w+)\[n([+-]\d+)?\]")


def evaluate(text, cells, n, scalars):
    """The value of a printed formula at time n."""
    values = dict(scalars)

    def rename(match):
        name = f"v{len(values)}"
        values[name] = cells[match[1], n + int(match[2] or 0)]
        return name

    plain = SYMBOL.sub(rename, text.partition(", guarded")[0])
    return float(parse(plain, list(values), "equation").evaluate(values))


def forecast_of(text, x, steps, forcing=None):
    """What a reader computes from the printed equations of the one state a0."""
    sides = dict(line.split(" = ", 1) for line in text.splitlines())
    dt, cells = float(sides["dt"]), {("a0", n): value for n, value in enumerate(x[:, 0])}
    if forcing is not None:
        cells |= {(f"u{i}", n): value for (n, i), value in np.ndenumerate(forcing)}

    def known(n):
        now = {name: value for (name, time), value in cells.items() if time == n}
        return evaluate(sides["F_a0"], cells, n, now)

    for n in range(len(x) - 1):
        cells["delta_a0", n] = (x[n + 1, 0] - x[n, 0]) / dt - known(n)
    for m in range(len(x) - 1, len(x) - 1 + steps):
        left, n = ("delta_a0[n]", m) if "delta_a0[n]" in sides else ("delta_a0[n+1]", m - 1)
        scalars = {"dt": dt, "G_a0": evaluate(sides["G_a0"], cells, n, {}), "F_a0": known(m)}
        cells["delta_a0", m] = evaluate(sides[left], cells, n, scalars)
        cells["a0", m + 1] = evaluate(sides["a0[n+1]"], cells, m, scalars)
    return [cells["a0", len(x) + k] for k in range(steps)]


@pytest.mark.parametrize("setup", ["markov", "economic", "state", "memoryless", "forced"])
@pytest.mark.parametrize("family", ["polynomial", "rational"])
def test_the_printed_equations_reproduce_the_rollout(family, setup):
    model = random_model(family, **SETUPS[setup] | {"states": 1})
    if family == "rational":
        model = model.with_dynamics(closure=replace(model.closure, guard=np.zeros(1)))
    (x, forcing), steps = random_history(model, 6), 6
    printed = forecast_of(model.equations(), x, steps, forcing)
    np.testing.assert_allclose(printed, model.forecast(x, steps, forcing)[:, 0], atol=1e-12)


def fitted_to(x, dt, delays, degree=1, centred=True):
    """By plain least squares."""
    data, window = snapshots_of(x[:, None], dt, names=["a0"]), Window(delays, vector="state")
    inputs = np.lib.stride_tricks.sliding_window_view(x[:-1], delays + 1)[:, ::-1]
    library = Monomials.up_to(degree, [range(delays + 1)])
    centre = inputs.mean(axis=0) * centred
    found = np.linalg.lstsq(library(inputs - centre), np.diff(x)[delays:] / dt, rcond=1e-15)[0]
    return Model(
        SeriesDynamics(
            data.frame, data.physics, window, Polynomial.of(library, found[:, None], centre)
        )
    )


def as_ratio(model):
    (top,), factors = model.closure.weights, model.closure.factors
    bottom = np.eye(len(top), 1) * np.pi
    return model.with_dynamics(closure=Rational((top * np.pi, bottom), factors, np.zeros(1)))


def logistic(rows, rate=3.9123456789):
    x = [0.3]
    for _ in range(rows - 1):
        x.append(rate * x[-1] * (1 - x[-1]))
    return np.array(x)


ROWS = np.arange(2000)
PRESSURE = 101325.37 + 0.4 * np.sin(0.3 * ROWS)
HARD_TO_PRINT = {
    "a large mean": (PRESSURE, {"dt": 0.1, "delays": 1}),
    "a large mean, multiplied out": (PRESSURE, {"dt": 0.1, "delays": 1, "centred": False}),
    "a mean of nearly round digits": (1e9 + 0.03 + 0.01 * np.sin(ROWS), {"dt": 1, "delays": 1}),
    "fine sampling": (np.sin(0.01 * ROWS) + np.sin(0.023 * ROWS), {"dt": 0.01, "delays": 3}),
    "a step of many digits": (np.sin(0.004 * ROWS), {"dt": 1 / 12, "delays": 1}),
    "chaos": (logistic(2000), {"dt": 1, "delays": 0, "degree": 2}),
}


def latex_as_text(latex):
    plain = {r"\Delta t": "dt", r"\,": "*", "&=": "=", "a_{0}": "a0", "\\": "", "{": "", "}": ""}
    text = re.sub(r" (\\displaybreak\[0])?\\\\(\n&\\quad)?|\\quad|\\text|\\big[lr]?", "", latex)
    for old, new in {r" \times 10^": "e", **plain}.items():
        text = text.replace(old, new)
    return "\n".join(text.splitlines()[1:-1])


@pytest.mark.parametrize("show", [str, lambda model: latex_as_text(model.to_latex())])
@pytest.mark.parametrize("name", [*HARD_TO_PRINT, "a ratio"])
def test_what_is_shown_by_default_forecasts_like_the_model(name, show):
    x, options = HARD_TO_PRINT.get(name, HARD_TO_PRINT["a large mean, multiplied out"])
    model, steps = fitted_to(x, **options), 40 if name == "chaos" else 400
    model = model if name in HARD_TO_PRINT else as_ratio(model)
    past = x[500:505, None]
    printed, own = forecast_of(show(model), past, steps), model.forecast(past, steps)[:, 0]
    np.testing.assert_allclose(printed, own, rtol=0, atol=2e-3 * x.std())


@pytest.mark.parametrize("show", [str, lambda model: latex_as_text(model.to_latex())])
def test_a_guard_that_matters_is_spelt_out(show):
    model = random_model("rational", Window(0), states=1)
    x, _ = random_history(model, 50)
    printed = forecast_of(show(model), x, 50)
    np.testing.assert_allclose(printed, model.forecast(x, 50)[:, 0], atol=1e-4)
    slight = model.with_dynamics(closure=replace(model.closure, guard=np.full(1, 1e-9)))
    assert ", guarded where" in show(slight)


def test_digits_that_are_asked_for_count_from_the_spread():
    assert "(a0[n] - 101325.37" in fitted_to(PRESSURE, 0.1, 1).equations(4)


def test_a_forgiving_model_keeps_six_digits():
    x = np.convolve(np.random.default_rng(0).normal(size=2000), 0.7 ** np.arange(30))
    numbers = re.findall(r"[1-9][0-9.]+", str(fitted_to(x, 1.0, 1)))
    assert max(len(number.replace(".", "")) for number in numbers) == 6


def named(model, *names, text=None):
    physics = from_expressions({names[0]: text} if text else {}, names)
    return model.with_dynamics(frame=replace(model.frame, names=names), physics=physics)


def test_pdflatex_sets_any_name_and_length_within_the_page(tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not on PATH")
    odd = "\u0394p [\u00b0C] m\u00b2 \u00b5g \u1e8b \u0105 \u6e29\u5ea6 $\\x{_%#&^~"
    small = random_model("polynomial", Window(0))
    models = [
        named(small, "\u03b8", "\u03c91", text=" + ".join(["sin(\u03b8)*\u03c91^2"] * 400)),
        named(random_model("rational", Window(1)), "\u03a9", "Temp\u00e9rature"),
        named(random_model("tanh", Window(1)), "CO\u2082", "\u03b1_\u03b2"),
        named(random_model("tanh", Window(0, vector="state"), states=1), "\u6e29"),
        random_model("polynomial", Window(2), states=3),
        fitted_to(PRESSURE, 0.1, 1, degree=3),
    ]
    each = (escape_latex(f"a{chr(code)}b") for code in range(0x2300))
    spelt = [rf"{own} $\text{{{own}}}$" for own in each if not own.startswith("a(U+")]
    body = "\n\n".join([escape_latex(odd), *spelt, *(model.to_latex() for model in models)])
    head = "\\documentclass{article}\\usepackage{amsmath}\\begin{document}\n"
    (tmp_path / "all.tex").write_text(head + body + "\n\\end{document}\n", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert (
        re.findall("Overfull.*|Missing character.*", (tmp_path / "all.log").read_text("latin1"))
        == []
    )
    assert r"\delta_{\omega_{1}}[n]" in body


def test_van_der_pol_reads_as_it_is_written():
    model = van_der_pol(rows=9)[1]
    assert str(model).endswith("G_x0 = - x0[n] + 2*delta_x0[n] - 2*x0[n]^2*delta_x0[n]")
    assert r"- 2\,x_{0}[n]^{2}\,\delta_{x_{0}}[n]" in model.to_latex()


def test_a_grid_is_printed_once():
    lines = random_model("polynomial", **SETUPS["local"]).equations().splitlines()
    assert len(lines) == 5
    assert "delta_x[n-1, i+1]" in lines[-1]
