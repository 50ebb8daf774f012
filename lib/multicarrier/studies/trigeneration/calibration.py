"""Hold a day to what section IV.C says of its 11:00, by refitting its fuel price and its level of electricity demand.

The rule sees that one hour under the paper's two methods. It never sees the optimum, a count of passes or another hour.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import multicarrier as mc
from multicarrier.studies.trigeneration.inputs import at_rated_efficiency, plant, rated_output, ratings
from multicarrier.studies.trigeneration.operation import COST_NOISE, Idle, cost_rate, papers_iteration, selected_step

# Buying price over fuel price. Fuel is assumed no dearer than power. Above 6, the boiler would drive the chiller.
PRICE_RATIOS = np.geomspace(1, 6, 16)
# Only upwards: the site must still buy power while the CHP is at full load.
ELECTRICITY_FACTORS = (1.0, 1.25, 1.5, 1.75, 2.0)
FLOW_NOISE = 0.01  # kW, the scorecard's tolerance at 11:00


@dataclass(frozen=True)
class Fit:
    """A day that runs at 11:00 as the paper describes, and what was changed for that."""

    series: pd.DataFrame
    changes: dict[str, float]


def statements(season: str, system: mc.System, constant: xr.Dataset, iterated: xr.Dataset, data: Path) -> pd.DataFrame:
    """Tell for each step whether each of the paper's statements about that season's 11:00 holds in it."""
    assert system.series is not None

    def flow(result: xr.Dataset, port: str) -> np.ndarray:
        return np.abs(result["flow"].sel(port=f"site.{port}").values)

    def in_both(port: str, value: float) -> np.ndarray:
        return np.all([np.abs(flow(result, port) - value) <= FLOW_NOISE for result in (constant, iterated)], axis=0)

    def above_rated(name: str, source: str, product: str) -> np.ndarray:
        rated = ratings(data).loc[(name, product), "efficiency"]
        return flow(iterated, f"{name}.{product}") - rated * flow(iterated, f"{name}.{source}")

    def saved(port: str) -> np.ndarray:
        return flow(constant, port) - flow(iterated, port)

    surcharge = cost_rate(iterated, system.series) - cost_rate(constant, system.series)
    holds = {"The chiller is above its rated COP": above_rated("chiller", "heat", "cooling") > FLOW_NOISE}
    if season == "winter":
        holds |= {
            "The CHP is off": in_both("chp.electricity", 0),
            "The heat pump is at full load": in_both("heat_pump.heat", rated_output(system, "heat_pump", "heat")),
            "The boiler is below its rated efficiency": above_rated("boiler", "fuel", "heat") < -FLOW_NOISE,
            "Part load costs more": surcharge > COST_NOISE,
        }
    else:
        holds |= {
            "The CHP is at full load": in_both("chp.electricity", rated_output(system, "chp", "electricity")),
            "The boiler is off": in_both("boiler.heat", 0),
            "The heat pump cools less at part load": saved("heat_pump.cooling") > FLOW_NOISE,
            "Less power is bought at part load": saved("buy.electricity") > FLOW_NOISE,
            "Part load costs less": surcharge < -COST_NOISE,
        }
    return pd.DataFrame(holds)


def refit(season: str, day: pd.DataFrame, data: Path, chp_min_load: float = 0.0, idle: Idle = "keep") -> Fit | None:
    """Take the least electricity factor at which some fuel price fits. Return None if there is none.

    The day keeps its own fuel price if that fits. Otherwise it gets the middle one of those that do, since the nearest
    would put the CHP at break-even, where the iteration does worst.
    """
    hour = day.iloc[[selected_step(day)]]
    prices = np.r_[hour["fuel_price"], (hour["buy_price"].item() / PRICE_RATIOS).round(4)]

    def fitting(factor: float, prices: np.ndarray) -> np.ndarray:
        # Nothing ties one step to the next, so each price is a step of one system.
        steps = hour.iloc[[0] * len(prices)].reset_index(drop=True)
        system = plant(data, steps.assign(fuel_price=prices, electricity=factor * steps["electricity"]), chp_min_load)
        constant, iterated = mc.solve(at_rated_efficiency(system, data)), papers_iteration(system, idle=idle)
        return np.flatnonzero(statements(season, system, constant, iterated, data).all(axis="columns"))

    if fitting(1.0, prices[:1]).size:  # most days fit as they are, and one price is quicker to try than all
        return Fit(day, {})
    for factor in ELECTRICITY_FACTORS:
        if not (fits := fitting(factor, prices)).size:
            continue
        series, changes = day, dict[str, float]()
        if factor != 1:
            series, changes["electricity factor"] = series.assign(electricity=factor * day["electricity"]), factor
        if fits[0] != 0:
            price = float(prices[fits[len(fits) // 2]])
            series, changes["fuel price"] = series.assign(fuel_price=price), price
        return Fit(series, changes)
    return None
