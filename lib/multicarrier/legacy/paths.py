"""Modules and names that have moved still import from where earlier releases had them."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

ENGINE = ("backends", "blocks", "check", "compiled", "continuous", "integer", "long_search", "matrices", "solvers")
MODULES = {
    "io.stamps": "series.stamps",
    "model.series": "series",
    "model.series.frames": "model.frames",
    "model.typical": "methods.typical.days",
    "model.units": "units",
    "physics.district": "legacy.district",
    "solve.network_flow": "legacy.network_flow",
    "solve.optimise": "methods.whole.optimise",
    "solve.part_load.iterate": "methods.iterated",
    **{f"solve.{name}": f"engine.{name}" for name in ENGINE},
    **{f"solve.{name}": f"formulation.{name}" for name in ("diagnose", "extend", "imbalance", "result", "scaling")},
    **{f"solve.{name}": f"methods.{name}" for name in ("part_load", "rolling", "shifting", "steady", "transient")},
    **{f"solve.{name}": f"methods.rolling.{name}" for name in ("forecast", "planner", "plant")},
}


class _FormerPaths:
    """An import hook, which hands out the present module under its former name."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        path = name.removeprefix("multicarrier.")
        for former in sorted(MODULES, key=len, reverse=True) if path != name else ():
            if f"{path}.".startswith(f"{former}."):
                present = f"multicarrier.{MODULES[former]}{path.removeprefix(former)}"
                return ModuleSpec(name, self, loader_state=present)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


def keep_former_paths() -> None:
    sys.meta_path.insert(0, _FormerPaths())
