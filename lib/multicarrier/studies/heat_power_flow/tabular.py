"""The model file and its optimum as a hub table and a load flow, which the swarm and the paper's figures read."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.errors import InputError
from multicarrier.legacy.district import HUB_COLUMNS, PROFILES
from multicarrier.legacy.network_flow import FlowProblem, as_system
from multicarrier.legacy.network_flow.optimise import LINES, PIPE_SETTINGS, PIPES
from multicarrier.legacy.network_flow.result import to_dataset
from multicarrier.legacy.network_flow.simulate import simulate
from multicarrier.model.system import System
from multicarrier.solve.dispatch import solve

ADVICE = "The study knows only what a hub table can hold. Solve any other model with `multicarrier solve`."
AGREEMENT = 1e-5  # of the money that changes hands


def hub_table(system: System) -> pd.DataFrame:
    """Return a row for each hub. A component is known by its name, and the first hub stands at the origin."""
    places = pd.DataFrame(system.networks[PIPES].pipes).reindex(columns=["to", "x", "y"])
    places = places.drop_duplicates("to").set_index("to")
    places.loc[next(iter(system.hubs))] = 0.0
    rows = []
    for hub, parts in system.hubs.items():
        row = {"hub": hub, **places.reindex([hub]).iloc[0]}
        for name, part in parts.items():
            row |= _cells(f"{hub}.{name}", part, system.resolved.components[f"{hub}.{name}"])
        rows.append(row)
    table = pd.DataFrame(rows)
    return table[["hub", *(name for name in HUB_COLUMNS if name in table)]]


def _cells(label: str, given: Any, part: Any) -> dict[str, float]:
    match label.partition(".")[2], part.type:
        case ("grid" | "gas", "import") | ("sale", "export"):
            return {}
        case "heat_demand", "load":
            return {"heat_share": _share(label, given, "heat")}
        case "electricity_demand", "load":
            return {"electricity_share": _share(label, given, "electricity"), "power_factor": part.power_factor}
        case "wind", "load":
            return {"wind_share": -_share(label, given, "wind")}
        case "heat_pump", "converter" if "electricity" in part.max:
            factor = {"heat_pump_power_factor": part.power_factor}
            return {"heat_pump": part.max["electricity"], "cop": part.outputs["heat"]} | factor
        case "boiler", "converter" if "gas" in part.max:
            return {"boiler": part.max["gas"], "boiler_efficiency": part.outputs["heat"]}
        case "chp", "converter" if "gas" in part.max:
            return {
                "chp": part.max["gas"],
                "chp_electric_efficiency": part.outputs["electricity"],
                "chp_heat_efficiency": part.outputs["heat"],
                "chp_power_factor": part.power_factor,
            }
        case "tank", "tank":
            return {"tank": part.volume, "tank_loss": part.heat_loss, "tank_temperature": part.initial_temperature}
    raise InputError(f"The model's {label} has no column. {ADVICE}")


def _share(label: str, load: Any, kind: str) -> float:
    if getattr(load.flow, "column", None) != PROFILES[kind]:
        raise InputError(f"The model's {label} is no multiple of the column '{PROFILES[kind]}'. {ADVICE}")
    return float(load.flow.times)


def district_settings(system: System) -> dict[str, Any]:
    """Return the settings that go with `hub_table`."""
    lines, pipes = (system.resolved.networks[name] for name in (LINES, PIPES))
    parts: dict[str, Any] = {label.partition(".")[2]: part for label, part in system.resolved.components.items()}
    settings = {name: getattr(pipes, name) for name in PIPE_SETTINGS if getattr(pipes, name) is not None}
    settings |= {"voltage": lines.voltage, "voltage_limits": lines.voltage_limits}
    settings |= {"grid_hub": None if lines.slack == next(iter(system.hubs)) else lines.slack}
    for setting, name in (("gas_price", "gas"), ("export_price", "sale")):
        settings[setting] = float(np.max(parts[name].price)) if name in parts else 0.0
    most_return = pipes.supply_limits[1]
    if tank := parts.get("tank"):
        most_return = tank.max_return
        settings |= {"least_tank_temperature": tank.least_temperature, "least_tank_supply": tank.least_supply}
        settings |= {"tank_deficit": tank.deficit}
    return settings | {"return_limits": (pipes.return_temperature, most_return)}


def optimum(problem: FlowProblem) -> xr.Dataset:
    return replayed(problem, solve(as_system(problem)))


def replayed(problem: FlowProblem, optimum: xr.Dataset) -> xr.Dataset:
    """Run the controls of a result of `solve` through the load flow that judges the swarm, which must cost the same."""
    district, units = problem.district, problem.district.units
    hubs = np.array([name.replace(".", "·") for name in district.hubs])
    at_hubs = optimum[["source_temperature", "draw"]].reindex(hub=hubs).transpose("hub", "time")
    fuels = (
        f"{hubs[units.hub[unit]]}.{units.kind[unit]}.{'gas' if units.gas[unit] else 'electricity'}"
        for unit in problem.free_units
    )
    controls = [
        *(-optimum["flow"].sel(port=fuel).values for fuel in fuels),
        *at_hubs["source_temperature"].fillna(district.settings.supply_limits[1]).values[district.source_hubs],
        *(optimum["tank_flow"].sel(tank=f"{hub}.tank").values for hub in hubs[district.tank_hubs]),
    ]
    # Near zero flow the same controls have two steady states. Set out from the one that was found.
    state = simulate(problem, np.clip(controls, problem.least, problem.most), guess=at_hubs["draw"].fillna(0).values)
    cost, again = float(optimum["total_cost"]), float(state.cost.sum())
    if not (state.settled.all() and abs(again - cost) <= AGREEMENT * (1 + float(abs(optimum["cost"]).sum()))):
        raise InputError(f"The optimum costs {cost:.2f} EUR, but {again:.2f} EUR in the study's load flow. {ADVICE}")
    return to_dataset(problem, state, optimum.attrs["solver"], float(optimum.get("lower_bound", np.nan)))
