import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator

from memclosure.app.config import resolve_cases
from memclosure.core.errors import MemclosureError
from memclosure.data.systems import SystemSettings
from memclosure.data.systems.generation import SYSTEMS
from tests.data.blocks import check_system

SCHEMA = Path(__file__).parents[3] / "workflow" / "schemas" / "system.schema.yaml"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"resolved": ["xx1"]}, "resolved: unknown variable 'xx1'. Did you mean 'x1'"),
        ({"resolved": []}, "list the observed"),
        ({"parameters": {"mux": 2}}, "equations.x2: unknown name 'mu'.*Did you mean 'mux'"),
        ({"parameters": {"mu": 2, "x1": 1}}, "also a variable"),
        ({"parameters": {"a": 0, "mu": "1/a"}}, "parameters.mu: comes to inf"),
        ({"equations": {"x1": "x1 +"}}, "equations.x1: expected a number"),
        ({"initial": [1]}, "list of 2 values"),
        ({"initial": {"x3": 1}}, "unknown variable 'x3'"),
        ({"initial": None}, "initial: is missing"),
        ({"dt": None}, "dt: is missing"),
        ({"snapshots": 10**9}, "Lower `snapshots`"),
        ({"substeps": 10**9}, "solver steps"),
        ({"kind": "map", "scheme": "rk4"}, "iterated as written"),
        ({"name": "burgers"}, "either"),
    ],
)
def test_faults_in_equations(paper, change, message):
    with pytest.raises(MemclosureError, match=f"^system.*{message}"):
        check_system(paper["van_der_pol"] | change)


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("burgers", {"mode": 3}, "Did you mean 'modes'"),
        ("burgers", {"points": 1000}, "power of two"),
        ("burgers", {"modes": 400}, "limit of 341"),
        ("lorenz96", {"K": 3}, "at least 4"),
        ("lorenz96", {"b": 0}, "above zero"),
        ("kuramoto_sivashinsky", {"cells": 100}, "multiple"),
        ("kuramoto_sivashinsky", {"cells": 1024}, "to stay stable"),
    ],
)
def test_faults_in_built_in_systems(name, parameters, message):
    with pytest.raises(MemclosureError, match=f"^system.*{message}"):
        check_system({"name": name, "parameters": parameters})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"resolved": ["x1", "x1"]}, "each value once"),
        ({"equations": {}}, "at least 1"),
        ({"dt": 0}, "more than 0"),
        ({"noise": -1}, "at least 0"),
        ({"snapshots": 9}, "at least 10"),
        ({"runs": 0}, "at least 1"),
        ({"substeps": 0}, "at least 1"),
        ({"discard": -1}, "at least 0"),
        ({"seed": 0.5}, "a whole number"),
        ({"scheme": "rk5"}, "Did you mean 'rk4'"),
        ({"name": "burger"}, "Did you mean 'burgers'"),
    ],
)
def test_faults_that_the_schema_finds(paper, change, message):
    with pytest.raises(MemclosureError, match=f"system.{next(iter(change))} .*{message}"):
        resolve_cases({"cases": {"own": {"system": paper["van_der_pol"] | change}}})


def test_a_built_in_system_refuses_the_keys_of_equations():
    with pytest.raises(MemclosureError, match="`scheme` serves `equations` only"):
        check_system({"name": "burgers", "scheme": "rk4"})


def test_checks_import_nothing_heavy(paper):
    rows = dict.fromkeys(SYSTEMS, 400_000) | {"turbulence_2d": 50_000}  # Within the size limit.
    specs = [*paper.values(), *({"name": name, "snapshots": n} for name, n in rows.items())]
    script = (
        "import sys, memclosure.data.source; from memclosure.data.systems import *\n"
        "from msgspec import convert\n"
        f"for spec in {specs}: check_system(convert(spec, SystemSettings))\n"
        "print({'numba', 'tensorflow', 'sympy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_the_schema_agrees_with_the_library(paper):
    schema = yaml.safe_load(SCHEMA.read_text())["$defs"]["system"]
    Draft202012Validator.check_schema(schema)
    validator = Draft202012Validator(schema)
    for spec in paper.values():
        validator.validate(spec)
    assert set(schema["properties"]) == {key.name for key in fields(SystemSettings)}
    assert not validator.is_valid({"name": "burgers", "step": 1})
    assert set(schema["properties"]["name"]["enum"]) == set(SYSTEMS)
