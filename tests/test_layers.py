"""What import-linter cannot hold."""

import ast
import re
from collections import defaultdict
from graphlib import TopologicalSorter

import grimp

from memclosure.installation import PACKAGE

SOURCES = {
    path.relative_to(PACKAGE): ast.parse(path.read_text(encoding="utf-8"))
    for path in sorted(PACKAGE.rglob("*.py"))
}


def nodes(kind):
    return [(p, n) for p, tree in SOURCES.items() for n in ast.walk(tree) if isinstance(n, kind)]


def repeated(names_and_paths):
    homes = defaultdict(list)
    for name, path in names_and_paths:
        homes[name].append(str(path))
    assert homes
    return {name: paths for name, paths in homes.items() if len(paths) > 1}


def test_module_names_are_unique():
    assert repeated((path.name, path) for path in SOURCES if path.stem != "__init__") == {}


def test_class_names_are_unique():
    assert repeated((node.name, path) for path, node in nodes(ast.ClassDef)) == {}


def test_no_untyped_mapping_is_below_the_app():
    found = [
        f"{path}:{node.lineno}"
        for path, node in nodes(ast.Subscript)
        if path.parts[0] != "app"
        and re.fullmatch(r"[\w.]*([dD]ict|Mapping)\[str, [\w.]*Any\]", ast.unparse(node))
    ]
    assert found == []


def test_no_module_of_the_model_imports_itself_through_others():
    """Imports for annotations, inside functions and through an __init__.py count too."""
    graph = grimp.build_graph("memclosure", cache_dir=None)
    modules = {"memclosure.model", *graph.find_descendants("memclosure.model")}
    imports = {module: graph.find_modules_directly_imported_by(module) for module in modules}
    order = list(TopologicalSorter(imports).static_order())  # Raises an error that names a cycle.
    assert order.index("memclosure.model.export.parts") < order.index("memclosure.model.model")
