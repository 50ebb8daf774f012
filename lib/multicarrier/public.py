"""The public names, which the package loads on first use."""

from importlib import import_module

from multicarrier.errors import (
    Infeasible,
    InputError,
    Interrupted,
    ModelWarning,
    MulticarrierError,
    SolverFailure,
    Unbounded,
)
from multicarrier.formulation.result import VERSION as __version__
from multicarrier.io.model_file import load
from multicarrier.io.result_tables import tables, write_workbook
from multicarrier.methods.iterated import iterate
from multicarrier.methods.rolling import persistence
from multicarrier.methods.typical import typical
from multicarrier.model.account import Account
from multicarrier.model.carnot import Carnot
from multicarrier.model.converter import Converter
from multicarrier.model.curve import Curve
from multicarrier.model.exchange import Export, Import, Load
from multicarrier.model.futures import Risk, Scenario, Year
from multicarrier.model.network import Network, Port
from multicarrier.model.part_load import PartLoad
from multicarrier.model.reference import document as _document
from multicarrier.model.storage import Storage
from multicarrier.model.system import System
from multicarrier.model.tank import Tank
from multicarrier.model.time import Time
from multicarrier.page import write_report
from multicarrier.solve.appraisal import fix_sizes
from multicarrier.solve.coupling import coupling_matrix
from multicarrier.solve.dispatch import solve
from multicarrier.solve.front import front
from multicarrier.solve.plain import problem, write_problem
from multicarrier.solve.sweep import combine, sweep

__all__ = [
    "Account",
    "Carnot",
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
    "Risk",
    "Scenario",
    "SolverFailure",
    "Storage",
    "System",
    "Tank",
    "Time",
    "Unbounded",
    "Year",
    "__version__",
    "combine",
    "coupling_matrix",
    "fix_sizes",
    "front",
    "iterate",
    "load",
    "persistence",
    "problem",
    "solve",
    "sweep",
    "tables",
    "typical",
    "write_problem",
    "write_report",
    "write_workbook",
]

# The function `solve` hides the package of that name, so it answers for the package's modules too.
solve.__dict__ = vars(import_module("multicarrier.solve"))
RECORDS = (
    System,
    Time,
    Load,
    Import,
    Export,
    Converter,
    Carnot,
    Curve,
    PartLoad,
    Storage,
    Tank,
    Network,
    Port,
    Account,
    Scenario,
    Risk,
    Year,
)
for _record in RECORDS:
    _document(_record)
