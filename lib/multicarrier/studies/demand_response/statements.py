"""What the paper says in words about its loads and about case 1, as checks on a set of stand-ins."""

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.studies.demand_response.cases import Study, unmet
from multicarrier.studies.demand_response.district import STEPS, Array

WINTER, AUTUMN, SUMMER = range(3)  # the paper's days 1 to 3
# Section 5.3 cuts the peaks by 50.5 and 49.5 %. No shift takes a peak below the plateau, so they are this far above it.
LEAST_PEAKS = 1 / (1 - 0.505), 1 / (1 - 0.495)
PEAK_HOURS = 3.0  # the most that we take for "the peak hours", and for "few instants"
DEAR_HOURS = 12.0  # the most that we take for "when the specific cost is high"
FLOWING = 1.0  # kW; less is a solver's noise


def statement_table(study: Study, first: xr.Dataset) -> pd.DataFrame:
    """Check each statement on `first`, the result of case 1. A day's plateau is its median load."""

    def flow(port: str) -> Array:
        return np.abs(first["flow"].sel(port=f"plant.{port}").to_numpy()).reshape(-1, STEPS)

    def share(part: float, whole: float) -> float:
        return part / whole if whole else np.nan

    heat, step = study.heating, 24 / STEPS
    peaks = [share(day.max(), np.median(day)) for day in heat]
    boiler, selling = flow("boiler.heat")[WINTER] > FLOWING, (flow("sale.grid_power") > FLOWING).sum(axis=1) * step
    off_peak = np.abs(np.arange(STEPS) - heat[WINTER].argmax()) * step > PEAK_HOURS / 2
    by_heat_pump = share(flow("heat_pump_cooling.cooling")[SUMMER].sum(), flow("cooling_load.cooling")[SUMMER].sum())
    rows = {
        "Winter's peak over its plateau": (peaks[WINTER], LEAST_PEAKS[WINTER], np.inf),
        "Autumn's peak over its plateau": (peaks[AUTUMN], LEAST_PEAKS[AUTUMN], np.inf),
        "Autumn's heat over winter's": (share(heat[AUTUMN].sum(), heat[WINTER].sum()), 0, 1),
        "Unmet load (kWh/year)": (unmet(first), 0, 0),
        "Boiler in winter's peak (h)": (step * (boiler & ~off_peak).sum(), step, np.inf),
        "Boiler outside it (h)": (step * (boiler & off_peak).sum(), 0, 0),
        "Power sold in winter (h)": (selling[WINTER], step, DEAR_HOURS),
        "Power sold in summer (h)": (selling[SUMMER], 0, PEAK_HOURS),
        "Heat pump's share of the cooling": (by_heat_pump, 0.5, 1),
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["ours", "least", "most"]).rename_axis("statement")
    return table.assign(holds=table["ours"].round(6).between(table["least"], table["most"]))
