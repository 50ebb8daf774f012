"""Convex optimisation of multi-energy systems: `load` or build a `System`, then `solve` it."""

from importlib import import_module
from types import ModuleType

from multicarrier.errors import (
    Infeasible,
    InputError,
    Interrupted,
    ModelWarning,
    MulticarrierError,
    SolverFailure,
    Unbounded,
)
from multicarrier.io.model_file import load
from multicarrier.io.result_tables import tables, write_workbook
from multicarrier.model.account import Account
from multicarrier.model.converter import Converter
from multicarrier.model.curve import Curve
from multicarrier.model.exchange import Export, Import, Load
from multicarrier.model.network import Network, Port
from multicarrier.model.part_load import PartLoad
from multicarrier.model.storage import Storage
from multicarrier.model.system import System
from multicarrier.model.tank import Tank
from multicarrier.model.time import Time
from multicarrier.model.typical import typical
from multicarrier.page import write_report
from multicarrier.solve.coupling import coupling_matrix
from multicarrier.solve.dispatch import solve
from multicarrier.solve.former import keep_former_names
from multicarrier.solve.front import front
from multicarrier.solve.part_load.iterate import iterate
from multicarrier.solve.result import VERSION as __version__
from multicarrier.solve.rolling.forecast import persistence
from multicarrier.solve.sweep import combine, sweep

__all__ = [
    "Account",
    "Converter",
    "Curve",
    "Export",
    "Import",
    "Infeasible",
    "InputError",
    "Interrupted",
    "Load",
    "ModelWarning",
    "MulticarrierError",
    "Network",
    "PartLoad",
    "Port",
    "SolverFailure",
    "Storage",
    "System",
    "Tank",
    "Time",
    "Unbounded",
    "__version__",
    "combine",
    "coupling_matrix",
    "front",
    "iterate",
    "load",
    "persistence",
    "solve",
    "sweep",
    "tables",
    "typical",
    "write_report",
    "write_workbook",
]

# The function `solve` hides the package of that name, so it answers for the package's modules too.
solve.__dict__ = vars(import_module("multicarrier.solve"))
keep_former_names()


def __getattr__(name: str) -> ModuleType:
    """Import `mc.plot` on first use, which keeps Matplotlib out of runs that draw nothing."""
    if name == "plot":
        return import_module("multicarrier.plot")
    raise AttributeError(f"module 'multicarrier' has no attribute '{name}'")
