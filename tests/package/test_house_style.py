"""Those rules of docs/contributing.md that a program can check."""

import ast
import graphlib
from collections import Counter
from pathlib import Path

import pytest

from xgeostat.kriging.variants import VARIANTS

ROOT = Path(__file__).parents[2]
SOURCES = {path.relative_to(ROOT): ast.parse(path.read_text()) for path in sorted(ROOT.glob("xgeostat/**/*.py"))}


def places(offends, skipping=()):
    return [
        f"{path}:{node.lineno}"
        for path, tree in SOURCES.items()
        if not any(part in path.as_posix() for part in skipping)
        for node in ast.walk(tree)
        if offends(node)
    ]


def is_paired_assignment(node):
    """``a, b = x, y``, unless it is a swap."""
    if not (
        isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple)
    ):
        return False
    return sorted(map(ast.unparse, node.targets[0].elts)) != sorted(map(ast.unparse, node.value.elts))


def has_many_positions(node):
    if not isinstance(node, ast.FunctionDef):
        return False
    return sum(one.arg not in ("self", "cls") for one in [*node.args.posonlyargs, *node.args.args]) >= 7


def names_a_variant(node):
    compared = [node.left, *node.comparators] if isinstance(node, ast.Compare) else []
    return any(isinstance(part, ast.Constant) and part.value in VARIANTS for one in compared for part in ast.walk(one))


def asks_for_a_lattice(node):
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
        return ast.unparse(node.args[1]).endswith(("RegularGrid", "PointSet", "IrregularGrid"))
    return isinstance(node, ast.Compare) and ast.unparse(node).endswith(("lattice is None", "lattice is not None"))


@pytest.mark.parametrize(
    ("offends", "example", "skipping"),
    [
        (is_paired_assignment, "a, b = 1, 2", ()),
        # A kernel allocates nothing, so it is handed every array that it works in.
        (has_many_positions, "def f(a, b, c, d, e, f, g): pass", ["kernels/"]),
        (names_a_variant, "method in ('simple', 'other')", ["kriging/variants.py"]),
        (asks_for_a_lattice, "targets.lattice is None", ["grids/", "io/"]),
    ],
)
def test_a_rule_holds_throughout(offends, example, skipping):
    assert any(map(offends, ast.walk(ast.parse(example))))
    assert not places(offends, skipping)


def test_every_module_says_what_it_is_for_and_has_a_name_of_its_own():
    assert not [path for path, tree in SOURCES.items() if not ast.get_docstring(tree)]
    names = Counter(path.stem for path in SOURCES if path.stem != "__init__")
    assert not [name for name, count in names.items() if count > 1]


def imported(path, tree):
    """The package's modules that one imports anywhere, even inside a function."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            candidates = [base.with_suffix(".py"), *(base / f"{alias.name}.py" for alias in node.names)]
            yield from (candidate for candidate in candidates if candidate in SOURCES)


def test_no_imports_run_in_a_circle():
    graph = {path: set(imported(path, tree)) for path, tree in SOURCES.items()}
    assert Path("xgeostat/kriging/variants.py") in graph[Path("xgeostat/kriging/estimator.py")]
    graphlib.TopologicalSorter(graph).prepare()  # raises an error that names the circle


def test_the_tests_mirror_the_folders():
    folders = {path.parent.name for path in ROOT.glob("tests/*/test_*.py")}
    packages = {path.parent.name for path in ROOT.glob("xgeostat/*/__init__.py")}
    assert folders - packages == {"invariants", "package", "references"}
