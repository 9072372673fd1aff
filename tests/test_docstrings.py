import doctest
import inspect
import re
from importlib import import_module

import pytest

import memclosure
from memclosure.installation import PACKAGE, ROOT
from memclosure.model.basis import Basis

WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


def documented_members(kind, page):
    """Its methods and properties that the first column of a table names."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    names = re.findall(r"`(\w+)[`(]", " ".join(re.findall(r"(?m)^\| (.*?) \|", text)))
    members = {name: getattr(kind, name, None) for name in names}
    found = {f"{kind.__name__}.{name}": item for name, item in members.items() if item is not None}
    assert found, f"{page} has no table of members"
    return found


PUBLIC = {
    **{
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (memclosure, memclosure.attractor, memclosure.theory)
        for name in module.__all__
    },
    **documented_members(memclosure.Model, "api.md"),
    **documented_members(memclosure.theory.DualLinearClosure, "theory.md"),
    **{item.__qualname__: item for item in (Basis, Basis.project, Basis.lift)},
}


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(import_module(module))
    assert attempted
    assert not failed


@pytest.mark.parametrize("name", PUBLIC)
def test_what_the_docs_offer_has_an_example(name):
    assert doctest.DocTestParser().get_examples(PUBLIC[name].__doc__ or "")


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_each_argument_is_described(name):
    arguments = inspect.signature(PUBLIC[name]).parameters.keys() - {"self"}
    prose = PUBLIC[name].__doc__.partition(">>> ")[0]
    assert arguments <= set(re.findall(r"\w+", prose))
