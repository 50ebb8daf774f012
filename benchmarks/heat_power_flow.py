"""The coupled load flow beside pandapower and pandapipes, and the optimiser beside the particle swarm."""

import os
import resource
import subprocess
import sys
import time

import numpy as np
import pandas as pd
from harness import DATA, ROOT, Row, best_time, peer_python

import multicarrier as mc
from multicarrier.studies.heat_power_flow import case, inputs, operation, profiles, tables
from multicarrier.studies.heat_power_flow.load_flow import LoadFlow
from multicarrier.studies.heat_power_flow.pso import FINE_ROUNDS, particle_swarm

PINS = ["pandapipes==0.16.0", "pandapower==3.3.3"]
TITLE = "Heat and power flow"
NOTE = (
    "pandapower 3.3.3 and pandapipes 0.16.0, without numba, are timed for one solve an hour on networks that are built "
    "already; a coupled answer takes pandapipes some twenty solves an hour. The 130 hubs are ten copies of the 13. "
    "The week and the year are the study's day, scaled at random from day to day. The particle swarm, the paper's "
    "method, has the study's size, and the two seeds that the workflow leaves out."
)
PARTICLES, GENERATIONS, SEEDS = 30, 1500, (1, 2)
TARGETS = {inputs.WITHOUT: 0.99, inputs.WITH: 4.05}  # s for a day, on the machine of docs/performance.md
TYPICAL_DAYS = 4
GRID_HUB, PUMP_HUB = "1", "2"


def copies(system: mc.System, count: int) -> mc.System:
    """Return a larger district: copies joined at their heat pumps' hubs to the first, each with its own grid feeder."""
    branches, hubs = system.networks[case.PIPES].pipes, dict(system.hubs)
    line = branches.iloc[[0]].drop(columns=["diameter", "roughness", "heat_loss", "max_flow"])
    pipe = branches.iloc[[0]].drop(columns=["resistance", "reactance", "susceptance", "max_current"])
    parts = [branches]
    for copy in range(1, count):
        mark = f"/{copy}"
        hubs |= {hub + mark: own for hub, own in system.hubs.items() if hub != GRID_HUB}
        parts += [
            branches.assign(**{end: branches[end] + mark for end in ("from", "to")}),
            line.assign(**{"from": GRID_HUB, "to": GRID_HUB + mark}),
            pipe.assign(**{"from": PUMP_HUB, "to": PUMP_HUB + mark}),
        ]
    table = pd.concat(parts, ignore_index=True)
    return system.replace({"hubs": hubs, f"networks.{case.LINES}.lines": table, f"networks.{case.PIPES}.pipes": table})


def reference_seconds() -> float:
    """Time the two tools in an environment of their own, which is made on first use."""
    command = [peer_python("pandapipes", PINS), ROOT / "tests/references/network_flow.py", "--time"]
    return float(subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()[-1])


def optimise(system: mc.System) -> tuple[float, float, float]:
    """Return the optimum's cost, the seconds that it and its bound took, and the seconds of its load flow."""
    start = time.process_time()
    result = operation.optimum(system)
    seconds, flow = time.process_time() - start, LoadFlow(system)
    supply = result["source_temperature"].sel(hub=[flow.pipes.graph.nodes[node] for node in flow.sources]).fillna(95)
    controls = np.c_[result["unit_input"], supply].T
    return float(result["total_cost"]), seconds, best_time(lambda: flow.run(controls, FINE_ROUNDS), 5)


def timed(system: mc.System) -> tuple[float, float]:
    """Return the CPU seconds of `solve`, with those of the processes that take its large problems, and its gap in %."""
    start = sum(os.times()[:4])
    gap = float(mc.solve(system)["gap"])
    return sum(os.times()[:4]) - start, 100 * gap


def horizons() -> list[Row]:
    """Solve the model file over its day, a week and a year. This runs first, so that the peak memory is its own."""
    path, rows, seconds = inputs.model_file(DATA), [], {}
    day = mc.load(path)
    for name, system in ((inputs.WITHOUT, inputs.scale_tanks(day, 0)), (inputs.WITH, day)):
        seconds[name], gap = min(timed(system) for _ in range(2))
        rows += [
            Row(f"The model file's day, {name}", seconds[name], "s", at_most=TARGETS[name]),
            Row(f"Its gap, {name}", gap, "%", at_most=2),
        ]
    week, gap = timed(mc.load(path, profiles.varied(day.series, 7)))
    year, _ = timed(mc.typical(mc.load(path, profiles.varied(day.series, 365)), TYPICAL_DAYS))
    peaks = (resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    memory = sum(peaks) / (1e6 if sys.platform == "darwin" else 1e3)
    return [
        *rows,
        Row("A week with the tank, over a day", week / seconds[inputs.WITH], "times", at_most=10),
        Row("The week's gap", gap, "%", at_most=2),
        Row(f"A year on {TYPICAL_DAYS} typical days", year, "s"),
        Row("Peak memory of all these, with the solver's process", memory, "MB", at_most=1000),
    ]


def measure() -> list[Row]:
    system = case.load(DATA, inputs.reference_series(DATA))
    systems = {inputs.WITHOUT: inputs.scale_tanks(system, 0), inputs.WITH: system}
    rows, small, costs = horizons(), {}, {}
    for name, one in systems.items():
        cost, seconds, flow = small[name] = optimise(one)
        start = time.process_time()
        costs[name] = [particle_swarm(one, PARTICLES, GENERATIONS, seed).cost for seed in SEEDS]
        swarm_seconds = (time.process_time() - start) / len(SEEDS)
        rows += [
            Row(f"A day's load flow, {name}", 1000 * flow, "ms", at_most=50),
            Row(f"The swarm's time over our search's, {name}", swarm_seconds / seconds, "times"),
            Row(f"The swarm's mean extra cost, {name}", np.mean(costs[name]) - cost, "EUR", at_least=0),
        ]
    for seed, bare, tank in zip(SEEDS, *costs.values(), strict=True):
        rows.append(Row(f"The tank's saving by the swarm, seed {seed}", tables.saving(bare, tank), "%"))

    _, seconds, flow = small[inputs.WITHOUT]
    rows.append(
        Row("Load flow, speed over pandapower plus pandapipes", reference_seconds() / flow, "times", at_least=20)
    )
    _, large_seconds, large_flow = optimise(copies(systems[inputs.WITHOUT], 10))
    return [
        *rows,
        Row("A day's load flow at 130 hubs, without tanks", 1000 * large_flow, "ms"),
        Row("Its growth from 13 hubs", large_flow / flow, "times"),
        Row("Optimum and bound at 130 hubs, without tanks", large_seconds, "s"),
        Row("Their growth from 13 hubs", large_seconds / seconds, "times"),
    ]
