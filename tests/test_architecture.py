"""Imports point one way, and nothing general knows a paper."""

import ast
from pathlib import Path

import pytest

import multicarrier

PACKAGE = Path(multicarrier.__file__).parent
STUDIES = {path.stem for path in (PACKAGE.parents[1] / "data/published").glob("*.csv")}
# "" is the package's own __init__, which gathers the public names.
LAYERS = [
    {"errors", "limits", "progress"},
    {"physics"},
    {"model"},
    {"solve", "io", "plot"},
    {"page"},
    {""},
    {"studies"},
    {"workflow"},
    {"cli"},
    {"__main__"},
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}
MODULES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))


def imported(source):
    """Yield the dotted path, below the package, of everything that the source imports from it."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1:] for name in names if name.split(".")[0] == "multicarrier")


def wrong_imports(module, source):
    own = module.parts[0].removesuffix(".py").replace("__init__", "")
    for path in imported(source):
        target = path[0] if path and path[0] in RANK else ""
        upwards = target != own and RANK[target] >= RANK[own]
        if upwards or (STUDIES & set(path[1:2])) - set(module.parts):
            yield ".".join(path)


def test_imports_point_down():
    found = {str(module): list(wrong_imports(module, (PACKAGE / module).read_text("utf-8"))) for module in MODULES}
    assert {module: imports for module, imports in found.items() if imports} == {}


@pytest.mark.parametrize(
    "module, source",
    [
        ("model/storage.py", "from multicarrier.formulation.assemble import assemble"),
        ("plot/theme.py", "def draw():\n    from multicarrier import io"),
        ("solve/ties.py", "import multicarrier as mc"),
        ("studies/hub_network/inputs.py", "from multicarrier.studies import trigeneration"),
    ],
)
def test_a_wrong_import_is_caught(module, source):
    assert list(wrong_imports(Path(module), source))


def test_nothing_general_names_a_study():
    general = [module for module in MODULES if not STUDIES & set(module.parts)]
    naming = [(str(m), study) for m in general for study in STUDIES if study in (PACKAGE / m).read_text("utf-8")]
    assert naming == []
