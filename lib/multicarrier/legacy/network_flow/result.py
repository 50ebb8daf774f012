"""A simulated schedule as an xarray Dataset, and the load flow that returns one."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from multicarrier.errors import Infeasible, ModelWarning
from multicarrier.formulation.result import provenance, time_coordinate
from multicarrier.legacy.network_flow.limits import breach, limits
from multicarrier.legacy.network_flow.problem import FlowProblem
from multicarrier.legacy.network_flow.simulate import State, require_settled, simulate
from multicarrier.methods.steady.grid import grid_variables
from multicarrier.methods.steady.heating import heating_variables

BALANCES = ("heat_shortage", "heat_surplus", "lift")


def load_flow(problem: FlowProblem, controls: Mapping[str, ArrayLike] | pd.DataFrame | None = None) -> xr.Dataset:
    """Simulate named controls. Heat that cannot be balanced is an error, and any other broken limit a warning."""
    state = simulate(problem, problem.controls({} if controls is None else controls))
    require_settled(problem, state)
    every = limits(problem, state)
    if fault := breach(problem, [limit for limit in every if limit.name in BALANCES]):
        raise Infeasible(f"These controls do not balance the heat: {fault}.")
    if fault := breach(problem, every):
        warnings.warn(f"These controls break a limit: {fault}.", ModelWarning, stacklevel=2)
    return to_dataset(problem, state, "load flow")


def to_dataset(problem: FlowProblem, state: State, solver: str, bound: float = np.nan) -> xr.Dataset:
    """Label one schedule's state. A hub off the grid has no voltage, and a hub without flow stands at the soil's °C."""
    district, duty = problem.district, state.duty
    units, pipes, tanks = district.units, district.pipes, district.tank_hubs
    cost = float(state.cost.sum())
    gas_cost = problem.hours * district.settings.gas_price * state.gas.sum()

    series = {
        "control": ("control_name", state.controls, "kW, degC or kg/s"),
        "unit_input": ("unit", state.inputs, "kW"),
        "unit_heat": ("unit", units.heat[:, None] * state.inputs, "kW"),
        "unit_power": ("unit", units.power.real[:, None] * state.inputs, "kW"),
        "unit_reactive": ("unit", units.power.imag[:, None] * state.inputs, "kvar"),
        "heat_demand": ("hub", problem.heat_demand, "kW"),
        "active_demand": ("hub", problem.load.real, "kW"),
        "reactive_demand": ("hub", problem.load.imag, "kvar"),
        "wind_power": ("hub", problem.wind, "kW"),
        **grid_variables(district.lines, state.power),
        **heating_variables(problem.heating, state),
        "level": ("tank", district.tanks.layer_capacity * (state.after - duty.returned[tanks]).sum(axis=0), "kWh"),
        "net_import": (None, state.net_import, "kW"),
        "step_cost": (None, state.cost, "EUR"),
    }
    variables: dict[str, tuple] = {
        name: (("time", *reversed((across or "").split())), values.T + 0.0, {"units": unit})
        for name, (across, values, unit) in series.items()
    }
    variables["cost"] = ("purchase", [cost - gas_cost, gas_cost], {"units": "EUR"})
    variables["total_cost"] = ((), cost, {"units": "EUR"})
    variables["lower_bound"] = ((), bound, {"units": "EUR"})

    labels = {
        "control_name": problem.control_names,
        "unit": district.unit_names,
        "hub": district.hubs,
        "line": district.lines.graph.branches,
        "pipe": pipes.graph.branches,
        "tank": [district.hubs[hub] for hub in tanks],
        "layer": ["top", "middle", "bottom"],
        "purchase": ["electricity", "gas"],
    }
    coordinates: dict[str, object] = {name: np.array(values, dtype=str) for name, values in labels.items()}
    coordinates["kind"] = ("unit", np.array(units.kind, dtype=str))
    coordinates["time"] = time_coordinate(problem.time)
    return xr.Dataset(variables, coordinates, {**provenance(solver), "step_hours": problem.hours})
