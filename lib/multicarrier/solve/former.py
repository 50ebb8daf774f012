"""Modules that have moved still import under their former names."""

import sys
from importlib import import_module

MOVED = {"forecast": "rolling.forecast", "planner": "rolling.planner", "plant": "rolling.plant"}


def keep_former_names() -> None:
    package = import_module("multicarrier.solve")
    for former, present in MOVED.items():
        module = sys.modules[f"{package.__name__}.{former}"] = import_module(f"{package.__name__}.{present}")
        setattr(package, former, module)
