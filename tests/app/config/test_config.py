import re

import pytest
import yaml

from memclosure import MemclosureError
from memclosure.app.config import check_inputs, resolve_cases
from memclosure.installation import ROOT, WORKFLOW

DATA = "data: {path: a.csv, time: t}"


def checked(text):
    cases = resolve_cases(yaml.safe_load(text))
    check_inputs(cases)
    return cases


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text(
        "t,x,y\n" + "".join(f"{i},{i * i},{i % 7}\n" for i in range(40))
    )


def test_no_cases_means_the_papers():
    cases = checked("budget: quick")
    names = ["linear", "van_der_pol", "duffing", "lorenz_steady", "lorenz_chaotic"]
    assert list(cases) == [*names, "van_der_pol_exact", "lorenz_exact", "burgers"]
    assert all("paper" in case.recipes for case in cases.values())
    assert cases["burgers"].recipes["auto"].budget == "quick"


def test_named_cases_run_alone_and_inherit_nothing():
    cases = checked(f"cases: {{linear: {{{DATA}}}}}")
    assert list(cases) == ["linear"]
    assert (list(cases["linear"].recipes), cases["linear"].source.train_fraction) == (["auto"], 0.7)


def test_a_shipped_case_can_be_amended():
    text = (
        "cases: {linear: {system: {snapshots: 2e3}, models: {auto: null, paper: {lambda: 1e-3}}}}"
    )
    case = checked(text)["linear"]
    assert list(case.recipes) == ["paper", "no_memory"]
    sweep = case.recipes["paper"].sweep
    assert (sweep.lambda_range, sweep.lambda_count) == ((0.001, 0.001), 1)
    assert sweep.libraries.inputs.delays == (1,)
    assert repr(case.source.origin.snapshots) == "2000"
    assert "auto" in checked("cases: {linear: }")["linear"].recipes


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.name)
def test_shipped_configs_are_valid(path):
    assert resolve_cases(yaml.safe_load(path.read_text()))


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (
            f"{DATA}, train_fration: 0.5",
            "cases.a: unknown key 'train_fration'. Did you mean 'train_fraction'",
        ),
        ("data: {path: a.csv, tiem: t}", "cases.a.data: unknown key 'tiem'. Did you mean 'time'"),
        ("data: {time: t}", "`path` is missing"),
        ("data: {path: b.csv, time: t}", "no file b.csv.*Did you mean 'a.csv'"),
        ("data: {path: a.csv, time: t, states: [z]}", "a.csv.*'z'"),
        ("data: {path: a.csv, dt: .nan}", "finite number"),
        ("train_fraction: 0.5", "either `data`"),
        (f"{DATA}, train_fraction: 70", "train_fraction is 70. The limit is 1"),
        (f"{DATA}, known: {{on: 1}}", "Quote it"),
        (f"{DATA}, train_rows: 9", "a.csv: too few rows: 9"),
        (f"{DATA}, budget: quik", "Did you mean 'quick'"),
        (f"{DATA}, known: {{x: 'x + w'}}", "known.x.*'w'"),
        (f"{DATA}, known: {{q: 'x'}}", "'q' is not a state"),
        (f"{DATA}, known: {{x: '__import__(1)'}}", "known.x"),
        (f"{DATA}, known: {{x: x}}, known_operators: {{path: a.csv}}", "Keep one"),
        (f"{DATA}, models: {{m: {{family: polynomial, width: 3}}}}", "unknown key 'width'"),
        (
            f"{DATA}, models: {{m: {{family: polynomial, delays: 30}}}}",
            "too few rows for the memory",
        ),
        (f"{DATA}, models: {{m: {{family: polynomial, delays: 5, degree: 9}}}}", "limit is 10,000"),
        (
            f"{DATA}, models: {{m: {{family: network, seed: {list(range(2000))}}}}}",
            "limit is 5,000",
        ),
        (f"{DATA}, models: {{m: {{family: polynomial, radius: 1}}}}", "`periodic`"),
        (f"{DATA}, models: {{persistence: {{family: polynomial}}}}", "is taken"),
    ],
)
def test_a_fault_is_named(case, message):
    with pytest.raises(MemclosureError, match=message):
        checked(f"cases: {{a: {{{case}}}}}")


@pytest.mark.parametrize(
    "name", ["../up", "a/b", "", ".", "a b", "$(x)", "-a", "logs", "summary.csv"]
)
def test_an_unsafe_case_name_is_refused(name):
    with pytest.raises(MemclosureError, match=re.escape(repr(name))):
        checked(f"cases: {{'{name}': {{{DATA}}}}}")


def test_every_key_is_documented():
    def keys(schema):
        for name, rules in schema.get("properties", {}).items():
            yield name
            yield from keys(rules)
            yield from keys(rules.get("items", {}))

    schema = yaml.safe_load((WORKFLOW / "schemas" / "config.schema.yaml").read_text())
    manual = (ROOT / "config" / "README.md").read_text()
    named = {key for part in (schema, *schema["$defs"].values()) for key in keys(part)}
    assert {key for key in named if not re.search(rf"[`.]{key}[`.]", manual)} == set()
