"""`optimal_flow`: a district's tables as a `System`, and that system's optimum as controls."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.engine.answer import Status
from multicarrier.engine.clock import calling
from multicarrier.engine.solvers import Options, failure, minimise
from multicarrier.formulation.optimum import warn_if_suspect
from multicarrier.formulation.problem import Problem
from multicarrier.legacy.network_flow.limits import breach, limits
from multicarrier.legacy.network_flow.problem import FlowProblem
from multicarrier.legacy.network_flow.result import to_dataset
from multicarrier.legacy.network_flow.simulate import simulate
from multicarrier.methods.steady.optimise import relax
from multicarrier.methods.whole import assemble, optimise
from multicarrier.model.system import System
from multicarrier.model.time import HOUR
from multicarrier.physics.branches import branch_table, split_branches

LINES, PIPES = "lines", "pipes"
PIPE_SETTINGS = (
    "supply_limits",
    "least_temperature",
    "least_flow",
    "pump_efficiency",
    "local_losses",
    "substation_head",
)


def as_system(problem: FlowProblem) -> System:
    """Return the same district as a `System`. A dot in a hub's name becomes a middle dot."""
    district = problem.district
    settings, units, names = district.settings, district.units, [name.replace(".", "·") for name in district.hubs]
    grid = names[district.lines.graph.root]
    hubs: dict[str, dict[str, Any]] = {name: {} for name in names}
    hubs[grid]["grid"] = {"type": "import", "carrier": "electricity", "price": problem.price}
    hubs[grid]["sale"] = {"type": "export", "carrier": "electricity", "price": problem.export_price}
    for node, parts in enumerate(hubs.values()):
        loads = {"heat_demand": problem.heat_demand, "electricity_demand": problem.load.real, "wind": -problem.wind}
        for name, flow in ((name, flow[node]) for name, flow in loads.items() if flow[node].any()):
            parts[name] = {"type": "load", "carrier": "heat" if name == "heat_demand" else "electricity", "flow": flow}
        if "electricity_demand" in parts:
            parts["electricity_demand"]["power_factor"] = _power_factor(district.load_reactive[node])
    for unit, (kind, node) in enumerate(zip(units.kind, units.hub, strict=True)):
        power, fuel = units.power[unit], "gas" if units.gas[unit] else "electricity"
        outputs = {"heat": units.heat[unit]} | ({"electricity": power.real} if power.real > 0 else {})
        hubs[names[node]][kind] = {
            "type": "converter", "inputs": {fuel: 1}, "outputs": outputs, "max": {fuel: units.capacity[unit]},
            "power_factor": _power_factor(-power.imag / abs(power.real)) if power.real else 1,
        }  # fmt: skip
        if units.gas[unit]:
            hubs[names[node]]["gas"] = {"type": "import", "carrier": "gas", "price": settings.gas_price}
    for tank, node in enumerate(district.tank_hubs.tolist()):
        hubs[names[node]]["tank"] = {
            "type": "tank", "carrier": "heat", "volume": district.tanks.volume[tank, 0],
            "heat_loss": district.tanks.loss_factor[tank, 0], "initial_temperature": district.tank_start[tank, 0],
            "least_temperature": settings.least_tank_temperature, "max_return": settings.return_limits[1],
            "deficit": settings.tank_deficit, "least_supply": settings.least_tank_supply,
        }  # fmt: skip

    def renamed(table: Any) -> pd.DataFrame:
        return table.frame.assign(
            **{end: [name.replace(".", "·") for name in table.text(end)] for end in ("from", "to")}
        )

    lines, pipes = map(renamed, split_branches(branch_table(district.branch_table, district.where[1])))
    networks: dict[str, Any] = {
        LINES: {"carrier": "electricity", "lines": lines, "slack": grid, "voltage": settings.voltage,
                "voltage_limits": settings.voltage_limits},
        PIPES: {
            "carrier": "heat", "pipes": pipes, "ports": {names[district.pipes.graph.root]: None},
            "pump": f"{grid}.electricity",
            "return_temperature": settings.return_limits[0], "ground_temperature": problem.soil,
        } | {name: getattr(settings, name) for name in PIPE_SETTINGS},
    }  # fmt: skip
    dated = {"start": problem.time[0].tz_localize(None)} if isinstance(problem.time, pd.DatetimeIndex) else {}
    time: Any = {"steps": problem.steps, "step": problem.hours * HOUR} | dated
    return System(carriers=dict.fromkeys(("electricity", "heat", "gas"), "kW"), hubs=hubs, networks=networks, time=time)


def _power_factor(reactive_share: float) -> float:
    return float(np.copysign(1 / np.hypot(1, reactive_share), reactive_share + 0.0))


def lower_bound(problem: FlowProblem) -> float:
    """Return a cost in EUR that no feasible operation beats. It is infinite if provably there is none."""
    assembly = assemble(Problem.of(as_system(problem)))
    relaxed = relax(assembly, lambda data: minimise(data, Options()))
    if relaxed.x is None and relaxed.status is not Status.INFEASIBLE:
        raise failure(relaxed.solver, relaxed.status, relaxed.reason)
    return np.inf if relaxed.x is None else (relaxed.bound + assembly.compiled.constant) * assembly.money


def optimal_flow(problem: FlowProblem) -> xr.Dataset:
    """Minimise the cost within every limit. All that is reported comes from simulating the exact physics."""
    district, stated = problem.district, Problem.of(as_system(problem), priced=False)
    with calling(None, "EUR"):
        optimum = optimise(stated)
        warn_if_suspect(optimum)
    variables, names = optimum.assembly.horizon.variables, [name.replace(".", "·") for name in district.hubs]
    units = [f"{names[district.units.hub[unit]]}.{district.units.kind[unit]}" for unit in problem.free_units]
    controls = [
        *(
            variables[unit, "activity"].value * _activity(stated.scaled, problem, int(number))
            for number, unit in zip(problem.free_units, units, strict=True)
        ),
        *(variables[PIPES, f"{names[hub]} supply"].value for hub in district.source_hubs),
        *(variables[PIPES, f"{names[hub]}.tank flow"].value for hub in district.tank_hubs),
    ]
    schedule = np.clip(controls, problem.least, problem.most)
    state = simulate(problem, schedule)
    if not state.settled.all() or breach(problem, limits(problem, state)):
        # Near zero flow the same controls have two steady states. Set out from the one that was found.
        mains: Any = optimum.assembly.networks[PIPES]
        state = simulate(
            problem,
            schedule,
            guess=np.eye(len(names))[:, [names.index(node) for node in mains.nodes]] @ mains.draws.value,
        )
    return to_dataset(problem, state, optimum.solver, np.nan if optimum.lower_bound is None else optimum.lower_bound)


def _activity(scaled: Any, problem: FlowProblem, unit: int) -> float:
    """Return the kW of a unit's input for which a scaled activity of 1 stands."""
    units = problem.district.units
    label = f"{problem.district.hubs[units.hub[unit]].replace('.', '·')}.{units.kind[unit]}"
    ((carrier, coefficient),) = scaled.system.components[label].inputs.items()
    return float(coefficient * scaled.scales[carrier])
