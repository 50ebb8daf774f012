"""For the notebooks of earlier releases only: `plots`, with the arguments that they give."""

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from multicarrier.legacy.district import District
from multicarrier.legacy.network_flow import FlowProblem, as_system
from multicarrier.studies.heat_power_flow import hub_table, plots
from multicarrier.studies.heat_power_flow.operation import Results
from multicarrier.studies.heat_power_flow.plots import *  # noqa: F403


def layout(district: District, invented: bool = False) -> Figure:  # type: ignore[no-redef]
    system = as_system(FlowProblem(district, pd.DataFrame(dict.fromkeys(district.series_units, [1.0]))))
    return plots.layout(system, district.positions.rename(index=hub_table.plain), invented)


def profiles(problem: FlowProblem, result: xr.Dataset) -> Figure:  # type: ignore[no-redef]
    return plots.profiles(result.assign(price=("time", problem.price), soil_temperature=("time", problem.soil)))


def temperatures(_district: District, results: Results) -> Figure:  # type: ignore[no-redef]
    return plots.temperatures(results)
