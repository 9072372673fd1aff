"""The paper's polynomial cases, as the shipped config gives them."""

from functools import cache

import numpy as np
import pytest

from memclosure.app.config import resolve_cases
from memclosure.app.in_process import fit_case
from memclosure.core.errors import DataError
from memclosure.data.source import make_snapshots
from memclosure.data.systems import full_rhs
from memclosure.discovery.free_run import follow
from memclosure.model.equations import named_coefficients
from memclosure.results.misfit import free_run_errors
from memclosure.results.theory_check import check_theory

CASES = resolve_cases({})
VAN_DER_POL = {"x1[n]": -1, "delta_x1[n]": 2, "x1[n]^2*delta_x1[n]": -2}
DUFFING = {"x1[n]": -0.2, "delta_x1[n]": 1.75, "delta_x1[n]^3": -1}


@cache
def snapshots(case):
    return make_snapshots(CASES[case].source)


def equations(case):
    return full_rhs(CASES[case].source.origin)


def fitted(case, model="paper", **changes):
    others = dict.fromkeys(CASES[case].recipes)
    amended = {"models": others | {model: changes}, "uncertainty": {"members": 0}}
    settings = resolve_cases({"cases": {case: amended}})[case]
    return fit_case(settings, snapshots(case).training()).models[model]


def free_run_mse(case, model):
    data = snapshots(case)
    return free_run_errors(follow(model, data, data.train_rows, len(data)), data)[0]


def test_the_linear_system_needs_one_delay_and_three_terms():
    models = {name: fitted("linear", name) for name in ("paper", "no_memory")}
    assert models["paper"].size == 3
    assert free_run_mse("linear", models["paper"]) < 1e-18
    assert free_run_mse("linear", models["no_memory"]) > 1e-3

    theory = check_theory(equations("linear"), snapshots("linear").training(), models)
    assert (list(theory.ranks), theory.state_memory, theory.closure_memory) == ([1, 2], 1, 1)
    paper, without = (theory.regressions[name] for name in models)
    assert (paper.enough_memory, without.enough_memory) == (True, False)
    assert paper.coefficient_error < 1e-10 < 0.1 < without.coefficient_error
    assert max(theory.closure_residual, theory.convolution_residual) < 1e-9


@pytest.mark.parametrize(("case", "terms"), [("van_der_pol", VAN_DER_POL), ("duffing", DUFFING)])
@pytest.mark.parametrize(
    "changes",
    [{}, {"lambda": 1e-10}, {"solver": "thresholded"}, {"delays": [0, 1], "degree": [2, 3, 4]}],
)
def test_exactly_the_true_terms_are_found(case, terms, changes):
    assert named_coefficients(fitted(case, **changes)) == pytest.approx(terms, abs=1e-9)


def test_a_large_pinned_lambda_gives_fewer_terms():
    assert fitted("van_der_pol", **{"lambda": 0.8}).size < 3


def test_ridge_keeps_every_term():
    model = fitted("van_der_pol", solver="ridge", select_by="free_run")
    assert model.size == 10
    np.testing.assert_allclose(named_coefficients(model)["delta_x1[n]"], 2, rtol=1e-8)


def test_the_theory_does_not_apply_to_van_der_pol():
    assert not check_theory(equations("van_der_pol"), snapshots("van_der_pol"), {}).applies


@pytest.mark.parametrize("changes", [{"delays": [330]}, {"delays": [30], "degree": [4]}])
def test_too_few_rows_for_the_recipe(changes):
    with pytest.raises(DataError, match=r"too few rows.*`delays`"):
        fitted("linear", **changes)
