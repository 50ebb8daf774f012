"""What the paper says of its schedule in words, each as a test with the answer yes or no."""

import numpy as np
import xarray as xr

from multicarrier.model.system import System
from multicarrier.studies.hub_network import extensions, inputs
from multicarrier.studies.report import Claim

TRACE = 1.0  # kW, kWh or kg: less counts as nothing
CALM_HOURS = 48  # the paper's two calm spells, hours 60 to 100 and 160 to the end

IMPLIED = {
    "printed_case_feasible": (
        "Table 3 sends more through the residential electricity port than Table 2 allows, and the homes' load is "
        "worked out from that table. Raising this one limit removes the difference."
    ),
    "nothing_curtailed": "Sun and wind are scaled to what Table 3 uses, so this largely repeats two calibrated rows.",
    "stores_end_empty": "What is left in a store has no value, so an optimum leaves nothing that cost gas.",
    "chp_preferred_to_fuel_cell": "The printed limit of the fuel cell is a small share of the load.",
    "chp_falls_as_renewables_rise": "Their outputs correlate negatively. The CHP is the only other source.",
    "hub1_draws_high_heat": "The fuel cell's printed limit cannot give the heat that desalination needs.",
}
PREDICTED = {
    "battery_cycles_more_than_air_store": "Both are used, and the battery turns from charge to discharge more often.",
    "long_stores_discharge_in_calm": (
        f"Over half of what the air store and the hydrogen tank give falls in the {CALM_HOURS} hours of least wind."
    ),
}


def cycles(flow: np.ndarray) -> int:
    """Count how often a store turns from charging to discharging, whatever rests lie between."""
    return int((np.diff(np.sign(flow[np.abs(flow) > TRACE])) > 0).sum())


def share_in_calm(flow: np.ndarray, wind: np.ndarray, hours: int = CALM_HOURS) -> float:
    """Return the share of a discharge that falls in the `hours` of least wind, and in any that are as calm."""
    given = np.where(flow > TRACE, flow, 0)
    return float(given[wind <= np.sort(wind)[hours - 1]].sum() / given.sum()) if given.any() else 0.0


def answers(system: System, result: xr.Dataset) -> dict[str, bool]:
    """Say which of the paper's statements hold for a week's schedule."""
    flow = {str(port): values for port, values in zip(result["port"].values, result["flow"].values.T, strict=True)}
    sun, wind = (vars(system.resolved.components[f"renewable.{name}"])["max"] for name in ("sun", "wind_turbine"))
    turbines, chp = flow["renewable.wind_turbine.electricity"], flow["industrial.chp.electricity"]
    air, battery = flow["renewable.caes.electricity"], flow["residential.battery.electricity"]
    long_stores = air.clip(min=0) + flow["renewable.hydrogen_tank.hydrogen"].clip(min=0)
    return {
        "printed_case_feasible": not extensions.diagnosis(system.replace(inputs.PRINTED_PORT)),
        "nothing_curtailed": max((sun - flow["renewable.sun.solar"]).max(), (wind - turbines).max()) < TRACE,
        "stores_end_empty": float(result["level"].isel(time=-1).max()) < TRACE,
        "chp_preferred_to_fuel_cell": chp.sum() > flow["renewable.fuel_cell.electricity"].sum(),
        "chp_falls_as_renewables_rise": np.corrcoef(chp, turbines + flow["renewable.pvt.electricity"])[0, 1] < 0,
        "hub1_draws_high_heat": flow["renewable.high_heat_grid.high_heat"].sum() > TRACE,
        "battery_cycles_more_than_air_store": cycles(battery) > cycles(air) > 0,
        "long_stores_discharge_in_calm": share_in_calm(long_stores, wind) > 0.5,
    }


def claims(system: System, result: xr.Dataset, comparable: bool = True) -> dict[str, Claim]:
    """Return the scorecard's rows, which are NaN unless the inputs are `comparable` with the paper's."""
    found = answers(system, result) if comparable else {}
    return {
        name: Claim(float(found.get(name, np.nan)), "implied" if name in IMPLIED else "predicted", note, "paper")
        for name, note in (IMPLIED | PREDICTED).items()
    }
