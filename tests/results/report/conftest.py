from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from memclosure.app.config import resolve_cases
from memclosure.discovery.paper.features import build_features
from memclosure.discovery.paper.lambda_path import sweep
from memclosure.discovery.pipeline import discover, run_baselines
from memclosure.discovery.score import Judge
from memclosure.results.attractors import measure_attractors
from memclosure.results.report.case_record import CaseResults
from memclosure.results.report_options import AttractorOptions
from memclosure.results.scores import score_models
from tests.builders import snapshots_of

HOSTILE = ("$\\frac{a$", "_<img src=//x>&")


def run_study(x, periodic=False, chaotic=False, names=None, train_fraction=0.7, work=1e5, **recipe):
    """Every stage of one case with a polynomial model named `_own`, as the rules run them."""
    recipe = {"family": "polynomial", "delays": [0], "degree": [2], "lambda_count": 8} | recipe
    written = {"data": {"path": "x.csv"}, "periodic": periodic, "models": {"_own": recipe}}
    written["uncertainty"] = {"members": 8}
    settings = resolve_cases({"cases": {"demo": written}})["demo"]
    recipes, data = settings.recipes, snapshots_of(x, 1.0, names=names)
    data = replace(data, train_rows=round(train_fraction * len(data)))
    judge = replace(Judge.of(data.training(), periodic), work=work)
    with np.errstate(all="ignore"):
        features = build_features(recipes["_own"].features, judge.folds)
        paths = sweep(recipes["_own"].sweep, features, data.frame)
        found = discover(
            recipes,
            {"_own": features},
            [("_own", paths)],
            judge,
            settings.ensemble,
            run_baselines(judge),
        )
        decision = found.decision
        models = found.models | {decision.best: found.best}
        scores, runs = score_models(models, data, decision, None)
        attractor = measure_attractors(data, models, runs, AttractorOptions(chaotic))
    case = CaseResults("demo", data, models, decision, scores, attractor)
    return SimpleNamespace(case=case, runs=runs, sweeps={"_own": (recipes["_own"], paths)})


@pytest.fixture(scope="session")
def study_of():
    return run_study


@pytest.fixture(scope="session")
def henon():
    """Both states of Henon's map, under names that are markup in HTML and in Matplotlib."""
    x = [(0.1, 0.1)]
    for _ in range(1300):
        x.append((1 - 1.4 * x[-1][0] * x[-1][0] + x[-1][1], 0.3 * x[-1][0]))
    return run_study(np.array(x[100:]), chaotic=True, names=HOSTILE, vector="state")


@pytest.fixture(scope="session")
def drawn(henon, tmp_path_factory):
    from memclosure.results.report.figures.gallery import save_figures

    folder = tmp_path_factory.mktemp("figures")
    save_figures(folder, henon.case, henon.runs, henon.sweeps, ())
    return folder
