"""What the paper says of its schedule in words, each as a test with the answer yes or no."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Literal

import cvxpy as cp
import numpy as np
import pandas as pd
import xarray as xr

import multicarrier as mc
from multicarrier.model.system import System
from multicarrier.studies.hub_network import inputs
from multicarrier.studies.report import Claim

TRACE = 1.0  # kW, kWh or kg: less counts as nothing
SAME_COST = 6  # decimals to which equally cheap schedules' relative costs agree, within the solver's tolerance
LONG_STORES = ["renewable.caes.electricity", "renewable.hydrogen_tank.hydrogen"]

CALIBRATED = {
    "printed_case_feasible": (
        "A port's limit holds for injection only, as in the authors' code. The loads are worked out from Table 3."
    ),
}
IMPLIED = {
    "nothing_curtailed": "Sun and wind are scaled to what Table 3 uses, so this largely repeats two calibrated rows.",
    "stores_end_empty": "What is left in a store has no value, so an optimum leaves nothing that cost gas.",
    "chp_preferred_to_fuel_cell": "The printed limit of the fuel cell is a small share of the load.",
    "chp_falls_as_renewables_rise": "Their outputs correlate negatively. The CHP is the only other source.",
    "hub1_draws_high_heat": "The fuel cell's printed limit cannot give the heat that desalination needs.",
}
PREDICTED = {
    "battery_cycles_more_than_air_store": "Both are used, and the battery turns from charge to discharge more often.",
    "long_stores_discharge_in_calm": (
        "One of the cheapest schedules takes over half of what the air store and the hydrogen tank give in the "
        "paper's calm hours. The linear programme leaves that share open."
    ),
}
BASES: dict[Literal["calibrated", "implied", "predicted"], dict[str, str]] = {
    "calibrated": CALIBRATED,
    "implied": IMPLIED,
    "predicted": PREDICTED,
}


def cycles(flow: np.ndarray) -> int:
    """Count how often a store turns from charging to discharging, whatever rests lie between."""
    return int((np.diff(np.sign(flow[np.abs(flow) > TRACE])) > 0).sum())


def calm_discharge(system: System, result: xr.Dataset) -> pd.Series:
    """Return the share of the long stores' discharge in the paper's calm hours, and the cost of raising it to half.

    Many schedules are equally cheap, so the share in ours says little about the paper's. The cost is NaN if the stores
    are idle or no such schedule exists.
    """
    hour = np.arange(result.sizes["time"])
    other_hours = ~np.isin(hour, [*range(*inputs.CALM), *range(*inputs.LULL)])
    given = result["flow"].sel(port=LONG_STORES).values.clip(min=0).sum(axis=1)

    def mainly_in_calm(flows: Mapping[str, cp.Expression], *_: object) -> list[cp.Constraint]:
        return [sum(cp.sum(cp.pos(flows[port][other_hours])) for port in LONG_STORES) <= given.sum() / 2 - TRACE]

    share = extra = np.nan
    if given.sum() > TRACE:
        share = 1 - given[other_hours].sum() / given.sum()
        with suppress(mc.Infeasible):
            extra = float(mc.solve(system, extend=mainly_in_calm)["total_cost"] / result["total_cost"]) - 1
    found = {"in our schedule [%]": 100 * share, "extra cost of over half [%]": 100 * np.round(extra, SAME_COST) + 0.0}
    return pd.Series(found, name="discharge in the calm hours")


def answers(system: System, result: xr.Dataset) -> dict[str, bool]:
    """Say which of the paper's statements hold for a week's schedule."""
    flow = {str(port): values for port, values in zip(result["port"].values, result["flow"].values.T, strict=True)}
    sun, wind = (vars(system.resolved.components[f"renewable.{name}"])["max"] for name in ("sun", "wind_turbine"))
    turbines, chp = flow["renewable.wind_turbine.electricity"], flow["industrial.chp.electricity"]
    air, battery = flow["renewable.caes.electricity"], flow["residential.battery.electricity"]
    return {
        "printed_case_feasible": all(flow[port].max() < TRACE for port in flow if ".backup_" in port),
        "nothing_curtailed": max((sun - flow["renewable.sun.solar"]).max(), (wind - turbines).max()) < TRACE,
        "stores_end_empty": float(result["level"].isel(time=-1).max()) < TRACE,
        "chp_preferred_to_fuel_cell": chp.sum() > flow["renewable.fuel_cell.electricity"].sum(),
        "chp_falls_as_renewables_rise": np.corrcoef(chp, turbines + flow["renewable.pvt.electricity"])[0, 1] < 0,
        "hub1_draws_high_heat": flow["renewable.high_heat_grid.high_heat"].sum() > TRACE,
        "battery_cycles_more_than_air_store": cycles(battery) > cycles(air) > 0,
        "long_stores_discharge_in_calm": calm_discharge(system, result)["extra cost of over half [%]"] == 0,
    }


def claims(system: System, result: xr.Dataset, comparable: bool = True) -> dict[str, Claim]:
    """Return the scorecard's rows, which are NaN unless the inputs are `comparable` with the paper's."""
    found = answers(system, result) if comparable else {}
    return {
        name: Claim(float(found.get(name, np.nan)), basis, note, "paper")
        for basis, notes in BASES.items()
        for name, note in notes.items()
    }
