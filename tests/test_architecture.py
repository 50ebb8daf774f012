"""Imports point one way, and nothing general knows a paper."""

import ast
import re
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import multicarrier

PACKAGE = Path(multicarrier.__file__).parent
STUDIES = {path.stem for path in (PACKAGE.parents[1] / "data/published").glob("*.csv")}
# "" is the package's own __init__, which gathers the public names.
LAYERS = [
    {"errors", "limits", "progress"},
    {"units"},
    {"engine", "physics", "series"},
    {"model"},
    {"formulation", "io"},
    {"methods", "plot"},
    {"solve", "page"},
    {"legacy", "public"},
    {""},
    {"studies"},
    {"workflow"},
    {"cli"},
    {"__main__"},
]
# A package may import no package of these, though they lie below it.
UNKNOWN = {"model": {"engine"}, "io": {"engine"}, "plot": {"engine", "formulation"}, "engine": {"units"}}
# These serve only the notebooks of earlier releases, and so may use `legacy`.
RELEASED = {Path(f"studies/heat_power_flow/{name}.py") for name in ("figures", "summary", "swarm", "tabular")}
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
        is_inside = own == target == "methods" and path[1] != module.parts[1].removesuffix(".py") and len(path) > 3
        is_former = target == "legacy" and own not in ("", "legacy") and module not in RELEASED
        is_unknown = target in UNKNOWN.get(own, ())
        if upwards or is_inside or is_former or is_unknown or (STUDIES & set(path[1:2])) - set(module.parts):
            yield ".".join(path)


def needs(module):
    """Return the modules that a module imports, wherever in it that is."""
    found = set()
    for path in imported((PACKAGE / module).read_text("utf-8")):
        files = (Path(*path[:length], *end) for length in range(len(path), 0, -1) for end in ((), ("__init__",)))
        found.add(next((file for file in (file.with_suffix(".py") for file in files) if file in MODULES), None))
    return found - {None, module}


def test_no_imports_run_in_a_circle():
    """Neither among modules, nor among the methods."""
    graph, methods = {module: needs(module) for module in MODULES}, defaultdict(set)
    for module, others in graph.items():
        if module.parts[0] == "methods":
            methods[module.parts[1]] |= {other.parts[1] for other in others if other.parts[0] == "methods"} - {
                module.parts[1]
            }
    assert sum(map(len, graph.values())) > len(graph) and methods["rolling"] == {"whole"}
    for each in (graph, methods):
        TopologicalSorter(each).prepare()


def test_the_engine_speaks_of_no_energy():
    words = re.compile(r"\b(carrier|hub|heat|kW|store|converter|component|account)s?\b")
    assert [str(m) for m in MODULES if m.parts[0] == "engine" and words.search((PACKAGE / m).read_text("utf-8"))] == []


def test_imports_point_down():
    found = {str(module): list(wrong_imports(module, (PACKAGE / module).read_text("utf-8"))) for module in MODULES}
    assert {module: imports for module, imports in found.items() if imports} == {}


@pytest.mark.parametrize(
    "module, source",
    [
        ("model/storage.py", "from multicarrier.formulation.assemble import assemble"),
        ("plot/theme.py", "def draw():\n    from multicarrier import solve"),
        ("methods/whole/ties.py", "import multicarrier as mc"),
        ("methods/shifting/milp.py", "from multicarrier.solve.dispatch import solve"),
        ("methods/rolling/loop.py", "from multicarrier.methods.whole.ties import break_ties"),
        ("engine/check.py", "from multicarrier.model.horizon import Horizon"),
        ("model/size.py", "from multicarrier.engine.solvers import run"),
        ("studies/hub_network/inputs.py", "from multicarrier.legacy.district import District"),
        ("studies/hub_network/inputs.py", "from multicarrier.studies import trigeneration"),
    ],
)
def test_a_wrong_import_is_caught(module, source):
    assert list(wrong_imports(Path(module), source))


def test_nothing_general_names_a_study():
    general = [module for module in MODULES if not STUDIES & set(module.parts)]
    naming = [(str(m), study) for m in general for study in STUDIES if study in (PACKAGE / m).read_text("utf-8")]
    assert naming == []
