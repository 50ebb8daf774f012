"""Beyond the paper: where its iteration goes wrong, and the hub's feasible region in fuel and grid power."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.errors import InputError
from multicarrier.model.exchange import Export, Import
from multicarrier.model.system import System
from multicarrier.solve.dispatch import solve
from multicarrier.studies.trigeneration.inputs import at_rated_efficiency, plant, ratings
from multicarrier.studies.trigeneration.operation import Day, Idle, cost_rate, excess, papers_iteration

# Assumed. For each season: the heat pump's output, which is the demand that varies, its range, and the other demands.
MAPS = {
    "winter": ("heat", (0.0, 1200.0), {"electricity": 200.0, "cooling": 150.0}),
    "summer": ("cooling", (0.0, 750.0), {"electricity": 300.0, "heat": 200.0}),
}
PRICE_RATIOS = (1.0, 6.0)  # buying price over fuel price
FUEL_PRICE, SELL_SHARE = 0.04, 0.4  # EUR/kWh, and of the buying price
PENALTY = 1e3  # kW of fuel for each kW by which a grid exchange is missed


def _check_points(name: str, points: int) -> None:
    if isinstance(points, bool) or not isinstance(points, int) or not 2 <= points <= 300:
        raise InputError(f"{name}: expected a whole number from 2 to 300, not {points!r}.")


def error_map(
    data: Path,
    points: int,
    chp_min_load: float = 0.0,
    tolerance: float = 1e-5,
    idle: Idle = "keep",
    curves: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Set the iteration against the optimum, on the paper's plant, at the centres of `points` × `points` cells."""
    _check_points("map_points", points)
    centres, cops = (np.arange(points) + 0.5) / points, ratings(data).loc["heat_pump", "efficiency"]
    tables = {}
    for season, (carrier, demands, others) in MAPS.items():
        axes = [np.interp(centres, (0, 1), span) for span in (demands, PRICE_RATIOS)]
        cells = pd.MultiIndex.from_product(axes, names=["demand [kW]", "price ratio"])
        demand, ratio = (cells.get_level_values(level).to_numpy() for level in (0, 1))
        series = pd.DataFrame({carrier: demand, "buy_price": ratio * FUEL_PRICE, "fuel_price": FUEL_PRICE, **others})
        series["sell_price"] = SELL_SHARE * series["buy_price"]
        series["heating_cop"], series["cooling_cop"] = (cops[mode] * (mode == carrier) for mode in ("heat", "cooling"))

        # Nothing ties one step to the next, so each cell is a step of one system.
        system = plant(data, series, chp_min_load, curves=curves)
        iterated = papers_iteration(system, tolerance, idle)
        outcome = iterated["outcome"].values
        above = excess(cost_rate(iterated, series), cost_rate(solve(system), series))
        columns = {"excess [%]": np.where(outcome == "converged", above, np.nan), "outcome": outcome}
        tables[season] = pd.DataFrame(columns, cells)
    return pd.concat(tables, names=["season"])


def error_summary(cells: pd.DataFrame) -> pd.DataFrame:
    """Count the cells of each map by how the iteration fares."""
    above = cells["excess [%]"]
    counts = {"cells": True, "over 0.01 %": above > 0.01, "over 1 %": above > 1, "unsettled": above.isna()}
    summary = pd.DataFrame(counts).groupby("season", sort=False).sum()
    return summary.assign(**{"worst [%]": above.groupby("season").max()})


def feasible_region(day: Day, data: Path, points: int) -> pd.DataFrame:
    """Return the least and the most fuel with which the selected hour can be served, at each net purchase of power."""
    _check_points("region_points", points)
    hour = day.series.iloc[[day.selected] * 2].reset_index(drop=True)
    curved = day.system.replace({"series": hour})
    systems = {"constant": at_rated_efficiency(curved, data), "part load": curved}
    return pd.concat({name: _outline(system, hour, points) for name, system in systems.items()}, names=["efficiencies"])


def _outline(system: System, hour: pd.DataFrame, points: int) -> pd.DataFrame:
    signs = np.array([1.0, -1.0])
    ends = solve(system.replace({"series": hour.assign(fuel_price=0.0, buy_price=signs, sell_price=signs)}))
    lowest, highest = _total(ends, "buy.electricity", "sell.electricity")
    grid = np.linspace(lowest, highest, points)

    # Each purchase is two steps: one pays for fuel and one is paid to burn it. A purchase may be missed at a penalty,
    # because a minimum load can leave holes in the range.
    steps = hour.iloc[[0] * 2 * points].reset_index(drop=True).assign(fuel_price=np.repeat(signs, points))
    changes = {
        "series": steps.assign(electricity=steps["electricity"] - np.tile(grid, 2)),
        "hubs.site.buy": Import(carrier="electricity", price=PENALTY),
        "hubs.site.sell": Export(carrier="electricity", price=-PENALTY),
    }
    result = solve(system.replace(changes))
    missed = np.abs(_total(result, "buy.electricity", "sell.electricity")) > 1e-3
    least, most = np.where(missed, np.nan, _total(result, "fuel.fuel")).reshape(2, points).round(2) + 0.0
    index = pd.Index(grid.round(2) + 0.0, name="grid [kW]")
    return pd.DataFrame({"least fuel [kW]": least, "most fuel [kW]": most}, index)


def _total(result: xr.Dataset, *ports: str) -> np.ndarray:
    return result["flow"].sel(port=[f"site.{port}" for port in ports]).values.sum(axis=1)
