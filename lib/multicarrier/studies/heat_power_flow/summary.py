"""For the notebooks of earlier releases only: `tables` and `scored`, with the arguments that they give."""

from collections.abc import Sequence

import pandas as pd

from multicarrier import System
from multicarrier.legacy.network_flow import FlowProblem, as_system
from multicarrier.studies.heat_power_flow import tables
from multicarrier.studies.heat_power_flow.operation import Results
from multicarrier.studies.heat_power_flow.scored import claims
from multicarrier.studies.heat_power_flow.tables import by_seed, methods, table2

__all__ = ["by_seed", "claims", "methods", "table2", "volume_sweep"]


def volume_sweep(problem: System | FlowProblem, results: Results, scales: Sequence[float]) -> pd.DataFrame:
    return tables.volume_sweep(problem if isinstance(problem, System) else as_system(problem), results, scales)
