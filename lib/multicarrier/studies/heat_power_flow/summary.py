"""Table 2, the comparison of methods, the sweep of tank volumes, and the claims."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.errors import Infeasible, InputError, SolverFailure
from multicarrier.legacy.network_flow import FlowProblem, as_system
from multicarrier.model.system import System
from multicarrier.solve.dispatch import solve
from multicarrier.studies.heat_power_flow.inputs import WITH, WITHOUT, scale_tanks, tank_volumes
from multicarrier.studies.heat_power_flow.swarm import Swarmed
from multicarrier.studies.report import Claim

Results = Mapping[str, xr.Dataset]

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
# Lengths, shares and insulation were fitted to the losses without the tank.
CALIBRATED = {
    "no_tank_heat_loss", "no_tank_pumping", "no_tank_line_loss", "tank_line_loss", "no_tank_reactive_import",
    "tank_reactive_import",
}  # fmt: skip
# The printed surplus of 225.6 kW meets a heat pump of 200 kW; the heat balance is an equality; either day's gas for
# the CHP would pass for the other's; the imports close the balance of energy; and the rest follow from other rows.
IMPLIED = {
    "no_tank_wind_surplus_used", "tank_wind_surplus_used", "no_tank_surplus", "tank_surplus", "no_tank_unused_heat",
    "tank_unused_heat", "no_tank_chp_gas", "tank_chp_gas", "no_tank_import", "tank_import", "tank_gas_saving",
    "tank_discharged", "tank_heat_shifted", "tank_import_rise", "tank_heat_loss_rise",
}  # fmt: skip
DEARER = "The paper calls 7:00 dear, as we do, but later cheap. The run `cheap_at_7` in causes.csv removes it."
COOLER = (
    "Our optimum charges the tank below 70 °C, and the paper's at nearly 95 °C. The run `hot+eq27` in causes.csv "
    "removes it, but loses most of the saving."
)
LESS_HEAT = (
    "Our heat profile leaves the heat pump little to spare at night. The run `low_night+hot` in causes.csv, whose "
    "night was chosen with this in view, removes it."
)
NOTES = {
    "no_tank_cost": DEARER,
    "tank_cost": DEARER,
    "tank_heat_loss": COOLER,
    "tank_heat_loss_rise": COOLER,
    "tank_pumping": COOLER,
    "tank_stored": LESS_HEAT,
    "tank_discharged": LESS_HEAT,
    "tank_heat_shifted": LESS_HEAT,
    "tank_import_rise": LESS_HEAT,
    "tank_surplus": "Our tank may feed in below the 65 °C of Eq. 27. The run `eq27` in causes.csv removes it.",
    "no_tank_unused_heat": "Our heat balance is an equality, so none is left. Why the paper leaves some is unknown.",
    "tank_saving_by_paper": (
        "The swarm stops further from the optimum with the tank than without it (methods.csv). Our optimiser, on the "
        "same inputs, removes it. The paper prints neither its swarm's settings nor its budget."
    ),
}


def of_kind(result: xr.Dataset, name: str, kind: str) -> xr.DataArray:
    """Sum a variable over the units of one kind."""
    return result[name].where(result["kind"] == kind, 0).sum("unit")


def totals(result: xr.Dataset) -> dict[str, float]:
    def energy(power: xr.DataArray) -> float:
        return round(float(power.sum()) * result.attrs["step_hours"], 2) + 0.0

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
        "unused_heat": round(energy(made - used), 1) + 0.0,
        "demand": energy(result["heat_demand"]),
        "wind_surplus_used": _saving(spare_wind, surplus),
        "cost": float(result["total_cost"]),
    }


def table2(results: Results) -> pd.DataFrame:
    table = pd.DataFrame({name: totals(result) for name, result in results.items()})
    return table.loc[list(ROWS)].rename(index=ROWS).rename_axis("indicator")


def methods(results: Results, swarms: Mapping[str, Swarmed]) -> pd.DataFrame:
    """Set both optimisers beside the bound. A gap is a share of the method's own cost."""
    columns = {}
    for name, result in results.items():
        bound, cost, swarm = float(result["lower_bound"]), float(result["total_cost"]), swarms[name].costs[-1]
        columns[name] = {
            "Lower bound (EUR)": bound,
            "Sequential convex (EUR)": cost,
            "Particle swarm (EUR)": swarm,
            "Certified gap, sequential convex (%)": _saving(cost, bound),
            "Certified gap, particle swarm (%)": _saving(swarm, bound),
        }
    return pd.DataFrame(columns).rename_axis("method")


def by_seed(flights: Mapping[int, Mapping[str, Swarmed]]) -> pd.DataFrame:
    """Return the swarm's two costs and the tank's saving, for each seed."""
    rows = {}
    for seed, swarms in flights.items():
        bare, tank = (float(swarms[name].costs[-1]) for name in (WITHOUT, WITH))
        rows[seed] = {"without tank (EUR)": bare, "with tank (EUR)": tank, "saving (%)": _saving(bare, tank)}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("seed")


def volume_sweep(problem: System | FlowProblem, results: Results, scales: Sequence[float]) -> pd.DataFrame:
    """Optimise with every tank's volume scaled. A volume for which no operation is found has NaN."""
    if not all(isinstance(scale, int | float) and 0 <= scale < np.inf for scale in scales):
        raise InputError(f"`tank_scales` must be a list of numbers from 0 up, not {scales!r}.")
    system = problem if isinstance(problem, System) else as_system(problem)
    known, volume = {0.0: results[WITHOUT], 1.0: results[WITH]}, float(sum(tank_volumes(system).values()))
    rows = {}
    for scale in sorted({*known, *scales} if volume else {0.0}):
        try:
            result = known[scale] if scale in known else solve(scale_tanks(system, scale))
        except (Infeasible, SolverFailure):
            rows[scale * volume] = [np.nan, np.nan]
        else:
            rows[scale * volume] = [float(result["total_cost"]), float(result["lower_bound"])]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["cost (EUR)", "lower bound (EUR)"])
    return table.rename_axis("volume (m³)")


def claims(results: Results, own_inputs: bool = False, seeds: pd.DataFrame | None = None) -> dict[str, Claim]:
    """Return the scorecard's rows, and the swarm's if `seeds` is a table of `by_seed`.

    They are NaN for a user's own inputs, which the paper says nothing about.
    """
    bare, tank = totals(results[WITHOUT]), totals(results[WITH])
    both = ["cost", "heat_loss", "pumping", "line_loss", "import", "reactive_import", "chp_gas", "boiler_gas"]
    both += ["wind_surplus_used", "surplus", "unused_heat"]
    values = {f"no_tank_{row}": bare[row] for row in both}
    values |= {f"tank_{row}": tank[row] for row in (*both, "stored", "discharged")}
    values |= {f"tank_{row}_rise": -_saving(bare[row], tank[row]) for row in ("import", "heat_loss")}
    values["tank_saving"] = _saving(bare["cost"], tank["cost"])
    values["tank_gas_saving"] = _saving(*(day["chp_gas"] + day["boiler_gas"] for day in (bare, tank)))
    values["tank_heat_shifted"] = 100 * tank["discharged"] / tank["demand"] if tank["demand"] else np.nan
    if seeds is not None:
        values["tank_saving_by_paper"] = float(seeds["saving (%)"].mean())
    return {
        name: Claim(
            np.nan if own_inputs else value,
            "calibrated" if name in CALIBRATED else "implied" if name in IMPLIED else "predicted",
            NOTES.get(name, ""),
            "paper" if name.endswith("_by_paper") else "ours",
        )
        for name, value in values.items()
    }


def _saving(before: float, after: float) -> float:
    return 100 * (before - after) / abs(before) if before else np.nan
