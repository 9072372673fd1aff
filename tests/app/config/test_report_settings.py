import pickle

from memclosure.app.config import resolve_cases
from memclosure.results.report_options import AttractorOptions, PaperEstimators, ReportSettings


def test_the_defaults_are_the_schemas():
    (case,) = resolve_cases({"cases": {"own": {"data": {"path": "x.csv"}}}}).values()
    assert case.report == ReportSettings()


def test_shipped_cases_are_parsed_and_can_be_sent_to_a_job():
    cases = {name: case.report for name, case in resolve_cases({}).items()}
    assert cases["duffing"].attractor == AttractorOptions(
        True, 0, PaperEstimators(2, 20, 100, 1e-4, 4)
    )
    assert cases["burgers"].field_times == (4.5, 6, 7.5, 9)
    assert cases["burgers"].published[1].ours == "paper.width"
    assert pickle.loads(pickle.dumps(cases)) == cases
