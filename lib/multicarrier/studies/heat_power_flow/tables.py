"""Table 2, the comparison of methods, and the sweep of tank volumes."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

import multicarrier as mc
from multicarrier.studies.heat_power_flow.inputs import WITH, WITHOUT, scale_tanks, tank_volumes
from multicarrier.studies.heat_power_flow.operation import Results, of_kind
from multicarrier.studies.heat_power_flow.pso import Swarmed

# Each row's claim, without its scenario, and its title.
ROWS = {
    "heat_loss": "Heat lost from pipes (kWh)",
    "pumping": "Pumping (kWh)",
    "line_loss": "Electricity lost in lines (kWh)",
    "import": "Net electricity imported (kWh)",
    "surplus": "Surplus electricity (kWh)",
    "reactive_import": "Reactive energy imported (kvarh)",
    "stored": "Heat stored (kWh)",
    "discharged": "Heat discharged (kWh)",
    "tank_loss": "Heat lost from the tank (kWh)",
    "chp_gas": "Gas for the CHP (kWh)",
    "boiler_gas": "Gas for the boiler (kWh)",
    "wind_surplus_used": "Wind surplus used (%)",
    "cost": "Operating cost (EUR)",
}


NEGLIGIBLE = 0.05  # kWh; less is what the search leaves of a zero


def totals(result: xr.Dataset) -> dict[str, float]:
    def energy(power: xr.DataArray) -> float:
        kwh = float(power.sum()) * result.attrs["step_hours"]
        return kwh if abs(kwh) >= NEGLIGIBLE else 0.0

    surplus = energy(-result["net_import"].clip(max=0))
    spare_wind = energy((result["wind_power"] - result["active_demand"]).sum("hub").clip(min=0))
    made = result["unit_heat"].sum("unit") - result["tank_heat"].sum("tank")
    used = result["heat_demand"].sum("hub") + result["heat_loss"].sum("pipe")
    return {
        "heat_loss": energy(result["heat_loss"]),
        "pumping": energy(result["pumping"]),
        "line_loss": energy(result["active_loss"]),
        "import": energy(result["net_import"]),
        "surplus": surplus,
        "reactive_import": energy(result["reactive_import"]),
        "stored": energy(result["tank_heat"].clip(min=0)),
        "discharged": energy(-result["tank_heat"].clip(max=0)),
        "tank_loss": energy(result["tank_loss"]),
        "chp_gas": energy(of_kind(result, "unit_input", "chp")),
        "boiler_gas": energy(of_kind(result, "unit_input", "boiler")),
        "unused_heat": energy(made - used),
        "demand": energy(result["heat_demand"]),
        "wind_surplus_used": saving(spare_wind, surplus),
        "cost": float(result["total_cost"]),
    }


def table2(results: Results) -> pd.DataFrame:
    table = pd.DataFrame({name: totals(result) for name, result in results.items()})
    return table.loc[list(ROWS)].rename(index=ROWS).rename_axis("indicator")


def methods(results: Results, swarms: Mapping[str, Swarmed]) -> pd.DataFrame:
    """Set both optimisers beside the bound. A gap is a share of the method's own cost."""
    columns = {}
    for name, result in results.items():
        bound, cost, swarm = float(result["lower_bound"]), float(result["total_cost"]), swarms[name].cost
        columns[name] = {
            "Lower bound (EUR)": bound,
            "Sequential convex (EUR)": cost,
            "Particle swarm (EUR)": swarm,
            "Its penalties for broken limits (EUR)": round(swarms[name].penalties, 6),
            "Certified gap, sequential convex (%)": saving(cost, bound),
            "Certified gap, particle swarm (%)": saving(swarm, bound),
        }
    return pd.DataFrame(columns).rename_axis("method")


def by_seed(flights: Mapping[int, Mapping[str, Swarmed]]) -> pd.DataFrame:
    """Return for each seed the swarm's two costs, the tank's saving, and the heat that goes unused without it."""
    rows = {}
    for seed, swarms in flights.items():
        bare, tank = swarms[WITHOUT], swarms[WITH]
        rows[seed] = {
            "without tank (EUR)": bare.cost,
            "with tank (EUR)": tank.cost,
            "saving (%)": saving(bare.cost, tank.cost),
            "unused heat without tank (kWh)": bare.unused_heat,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("seed")


def volume_sweep(system: mc.System, results: Results, scales: Sequence[float]) -> pd.DataFrame:
    """Optimise with every tank's volume scaled. A volume for which no operation is found has NaN."""
    if not all(isinstance(scale, int | float) and 0 <= scale < np.inf for scale in scales):
        raise mc.InputError(f"`tank_scales` must be a list of numbers from 0 up, not {scales!r}.")
    known, volume = {0.0: results[WITHOUT], 1.0: results[WITH]}, float(sum(tank_volumes(system).values()))
    rows = {}
    for scale in sorted({*known, *scales} if volume else {0.0}):
        try:
            result = known[scale] if scale in known else mc.solve(scale_tanks(system, scale))
        except (mc.Infeasible, mc.SolverFailure):
            rows[scale * volume] = [np.nan, np.nan]
        else:
            rows[scale * volume] = [float(result["total_cost"]), float(result["lower_bound"])]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["cost (EUR)", "lower bound (EUR)"])
    return table.rename_axis("volume (m³)")


def saving(before: float, after: float) -> float:
    return 100 * (before - after) / abs(before) if before else np.nan
