"""Imports run down the layers with no circle, counting those inside functions and under TYPE_CHECKING."""

import ast
import graphlib
import re
from collections import defaultdict

import pytest

from bayes_secr.registry import families
from tests.support import ROOT

PACKAGE = ROOT / "bayes_secr"
FAMILY_PACKAGES = {path.parent.name for path in PACKAGE.glob("*/family.py")}

# From the bottom. Members of one layer may import each other, but not in a circle.
LAYERS = [
    {path.stem for path in PACKAGE.glob("*.py")} - {"__init__", "__main__"},
    {"files"},
    {"space"},
    {"convergence"},
    {"parameters"},
    {"inference"},
    {"modelling"},
    {"comparison"},
    {"report"},
    {"studies"},
    {"saving"},
    {"commands"},
    FAMILY_PACKAGES,
    {"cli"},
    {"__main__"},
    {"__init__"},  # the public names, which no module may import
]
SECR_LAYERS = [
    {"__init__"},
    {"components"},
    {"data"},
    {"acoustics"},
    {"kernel"},
    {"likelihood"},
    {"simulation"},
    {"fitting"},
    {"bayes"},
    {"results"},
    {"captures"},
    {"identity", "specification"},
    {"model", "one_mask"},
    {"findings", "survey_findings", "recipe", "study_settings", "survey_design"},
    {"family", "command"},
]


def module_name(path):
    """Relative to the package, as in `secr.data.survey` and `secr.__init__`."""
    return ".".join(path.relative_to(PACKAGE).with_suffix("").parts)


TREES = {module_name(path): ast.parse(path.read_text("utf-8")) for path in sorted(PACKAGE.rglob("*.py"))}


def own_module(dotted):
    """The module of ours that an absolute name refers to, if any."""
    top, *parts = dotted.split(".")
    candidates = [".".join(parts), ".".join([*parts, "__init__"])]
    return next((name for name in candidates if top == "bayes_secr" and name in TREES), None)


def imports_of(module, tree):
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found |= {own_module(alias.name) for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            parents = ["bayes_secr", *module.split(".")][: -node.level] if node.level else []
            source = ".".join(filter(None, [*parents, node.module]))
            found |= {own_module(f"{source}.{alias.name}") or own_module(source) for alias in node.names}
    return found - {None}


IMPORTS = {module: imports_of(module, tree) for module, tree in TREES.items()}


def member(module, prefix):
    """The package or module, directly under `prefix`, that a module belongs to."""
    return module.removeprefix(prefix).split(".")[0]


def imports_within(prefix):
    for module, targets in IMPORTS.items():
        for target in sorted(targets):
            if module.startswith(prefix) and target.startswith(prefix):
                yield module, target


def circle_in(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return " imports ".join(reversed(error.args[1]))
    return None


def test_every_way_of_importing_is_seen():
    source = """
import bayes_secr as bs
from bayes_secr import limits
if TYPE_CHECKING:
    from bayes_secr.secr.model import SECR
def later():
    import numpy, bayes_secr.cli
    from ..report import page
"""
    expected = {"__init__", "limits", "secr.model", "cli.__init__", "report.page"}
    assert imports_of("files.table", ast.parse(source)) == expected


@pytest.mark.parametrize(("prefix", "layers"), [("", LAYERS), ("secr.", SECR_LAYERS)], ids=["package", "secr"])
def test_imports_run_down_the_layers(prefix, layers):
    height = {name: number for number, layer in enumerate(layers) for name in layer}
    members = {member(module, prefix) for module in TREES if module.startswith(prefix)}
    assert not members - height.keys(), "These need a layer."
    upward = [
        f"{module} imports {target}"
        for module, target in imports_within(prefix)
        if height[member(target, prefix)] > height[member(module, prefix)]
    ]
    assert not upward, "\n".join(upward)


def test_no_module_is_in_a_circle():
    assert circle_in(IMPORTS) is None


def test_no_package_is_in_a_circle():
    graph = defaultdict(set)
    for module, target in imports_within(""):
        if member(module, "") != member(target, ""):
            graph[member(module, "")].add(member(target, ""))
    assert circle_in(graph) is None


def words_in_code(tree):
    """Names, and text other than docstrings."""
    docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            yield node.id
        elif isinstance(node, ast.Attribute):
            yield node.attr
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in docstrings:
            yield node.value


@pytest.mark.parametrize("package", ["cli", "commands", "saving", "studies", "report", "comparison", "modelling"])
def test_the_generic_layers_name_no_family(package):
    names = {*families(), *(name.replace("_", "-") for name in families())}
    names -= {"open", "partial"}  # These are also the names of Python's own functions.
    classes = re.compile(rf"\b({'|'.join(family.model_name for family in families().values())})\b")
    named = []
    for module, tree in TREES.items():
        if member(module, "") == package:
            named += [(module, target) for target in IMPORTS[module] if member(target, "") in FAMILY_PACKAGES]
            named += [(module, word) for word in words_in_code(tree) if word in names or classes.search(word)]
    assert not named


def test_no_model_is_typed_as_any():
    untyped = [
        f"{path.relative_to(PACKAGE)}:{number}"
        for path in sorted(PACKAGE.rglob("*.py"))
        for number, line in enumerate(path.read_text("utf-8").splitlines(), 1)
        if re.search(r"\bmodel: \"?Any\b", line)
    ]
    assert not untyped, "\n".join(untyped)
