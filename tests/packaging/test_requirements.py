import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from memclosure.installation import ROOT, WORKFLOW

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
DIRECT = {Requirement(line).name for line in PROJECT["dependencies"]}
MESHES = {Requirement(line).name for line in PROJECT["optional-dependencies"]["meshes"]}
LINES = (ROOT / "envs/requirements.txt").read_text().splitlines()
PINS = [(Requirement(line), line) for line in LINES]


def read_yaml(path):
    return yaml.safe_load(path.read_text())


def test_every_pin_is_exact_and_has_no_address():
    assert [pin for pin in LINES if not re.fullmatch(r"[\w-]+==[\w.]+( ; .*)?", pin)] == []


def test_the_pins_meet_the_projects_requirements():
    extras = [line for extra in PROJECT["optional-dependencies"].values() for line in extra]
    for wanted in map(Requirement, PROJECT["dependencies"] + extras):
        pins = [exact for pin, _ in PINS if pin.name == wanted.name for exact in pin.specifier]
        assert pins, f"{wanted}: run `make pins`"
        assert all(pin.version in wanted.specifier for pin in pins), f"{wanted}: run `make pins`"


@pytest.mark.parametrize(("python", "wheels"), [("3.11.0", "<3.15"), ("3.14.0", ">=3.15")])
def test_each_python_has_an_h5py_that_tensorflow_or_a_wheel_allows(python, wheels):
    own = (pin for pin, _ in PINS if pin.name == "h5py")
    where = {"python_full_version": python}
    [[exact]] = (pin.specifier for pin in own if not pin.marker or pin.marker.evaluate(where))
    assert exact.version in SpecifierSet(wheels)


def test_the_conda_environment_has_the_pinned_dependencies():
    *_, from_pip = read_yaml(ROOT / "envs/memclosure.yaml")["dependencies"]
    assert sorted(from_pip["pip"]) == sorted(line for pin, line in PINS if pin.name in DIRECT)


def test_the_dependencies_are_what_the_workflow_imports():
    code = "\n".join(path.read_text(encoding="utf-8") for path in WORKFLOW.rglob("*.py"))
    found = re.findall(r"^ *(?:from (\w+)[\w.]* import |import (\w+))", code, re.MULTILINE)
    modules = set(map("".join, found)) - sys.stdlib_module_names - {"memclosure"}
    homes = packages_distributions()
    imported = {canonicalize_name(homes[module][0]) for module in modules}
    either_tensorflow = {"tensorflow", "tensorflow-cpu"}
    loaded_by_xarray = {"zarr"}
    assert imported | either_tensorflow | loaded_by_xarray == DIRECT | MESHES


def test_the_citation_names_this_version():
    assert read_yaml(ROOT / "CITATION.cff")["version"] == PROJECT["version"]


def test_the_slurm_profile_repeats_the_default_one():
    default, slurm = (
        read_yaml(WORKFLOW / "profiles" / name / "profile.yaml") for name in ("default", "slurm")
    )
    assert default.items() <= slurm.items()
