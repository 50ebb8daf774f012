"""The coupled load flow beside pandapower and pandapipes, and the optimiser beside the particle swarm."""

import os
import resource
import subprocess
import sys
import time

import pandas as pd
from harness import DATA, ROOT, Row, best_time, peer_python

import multicarrier as mc
from multicarrier.legacy.network_flow import District, FlowProblem, load_flow, optimal_flow
from multicarrier.studies.heat_power_flow import inputs, profiles
from multicarrier.studies.heat_power_flow.swarm import particle_swarm

PINS = ["pandapipes==0.16.0", "pandapower==3.3.3"]
TITLE = "Heat and power flow"
NOTE = (
    "pandapower 3.3.3 and pandapipes 0.16.0, without numba, are timed for one solve an hour on networks that are built "
    "already; a coupled answer takes pandapipes some twenty solves an hour. The 130 hubs are ten copies of the 13. "
    "The week and the year are the study's day, scaled at random from day to day. The particle swarm, the paper's "
    "method, gets about ten times as long as our search."
)
PARTICLES = 20
TARGETS = {inputs.WITHOUT: 0.99, inputs.WITH: 4.05}  # s for a day, on the machine of docs/performance.md
TYPICAL_DAYS = 4


def copies(district: District, count: int) -> District:
    """Return a larger district: copies joined at their heat slacks to the first, each with its own grid feeder."""
    hubs, branches = district.hub_table, district.branch_table
    grid, slack = (district.hubs[network.graph.root] for network in (district.lines, district.pipes))
    line = branches.iloc[[0]].drop(columns=["diameter", "roughness", "heat_loss", "max_flow"])
    pipe = branches.iloc[[0]].drop(columns=["resistance", "reactance", "susceptance", "max_current"])
    hub_parts, branch_parts = [hubs], [branches]
    for copy in range(1, count):
        mark = f"/{copy}"
        hub_parts.append(hubs.assign(hub=hubs["hub"] + mark))
        branch_parts += [
            branches.assign(**{end: branches[end] + mark for end in ("from", "to")}),
            line.assign(**{"from": grid, "to": grid + mark}),
            pipe.assign(**{"from": slack, "to": slack + mark}),
        ]
    return district.changed(pd.concat(hub_parts, ignore_index=True), pd.concat(branch_parts, ignore_index=True))


def reference_seconds() -> float:
    """Time the two tools in an environment of their own, which is made on first use."""
    command = [peer_python("pandapipes", PINS), ROOT / "tests/references/network_flow.py", "--time"]
    return float(subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()[-1])


def optimise(problem: FlowProblem) -> tuple[float, float, float]:
    """Return the optimum's cost, the seconds that it and its bound took, and the seconds of its load flow."""
    start = time.process_time()
    result = optimal_flow(problem)
    seconds, controls = time.process_time() - start, result["control"].to_pandas()
    return float(result["total_cost"]), seconds, best_time(lambda: load_flow(problem, controls), 5)


def swarm_for(problem: FlowProblem, seconds: float, by_step: bool = False) -> tuple[float, float]:
    """Return the swarm's cost when it gets about this long, and the seconds that it took."""
    generation = best_time(lambda: particle_swarm(problem, PARTICLES, 12, by_step=by_step), 1) / 12
    start = time.process_time()
    # Later generations are quicker, as fewer particles have a load flow that is hard to solve.
    swarm = particle_swarm(problem, PARTICLES, int(1.35 * seconds / generation), by_step=by_step)
    return swarm.costs[-1], time.process_time() - start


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
    district, series = inputs.load_district(DATA), inputs.reference_series(DATA)
    rows, small = horizons(), {}
    for name, problem in inputs.scenarios(district, series).items():
        cost, seconds, flow = small[name] = optimise(problem)
        swarm_cost, swarm_seconds = swarm_for(problem, 10 * seconds)
        rows += [
            Row(f"A day's load flow, {name}", 1000 * flow, "ms", at_most=50),
            Row(f"The swarm's time over our search's, {name}", swarm_seconds / seconds, "times"),
            Row(f"The swarm's extra cost, {name}", swarm_cost - cost, "EUR", at_least=0),
        ]
        if name == inputs.WITHOUT:
            extra = swarm_for(problem, 5 * seconds, by_step=True)[0] - cost
            rows.append(Row("The extra cost of a swarm that judges each hour alone, in half that time", extra, "EUR"))

    _, seconds, flow = small[inputs.WITHOUT]
    rows.append(
        Row("Load flow, speed over pandapower plus pandapipes", reference_seconds() / flow, "times", at_least=20)
    )
    _, large_seconds, large_flow = optimise(FlowProblem(copies(inputs.with_tanks(district, 0), 10), series))
    return [
        *rows,
        Row("A day's load flow at 130 hubs, without tanks", 1000 * large_flow, "ms"),
        Row("Its growth from 13 hubs", large_flow / flow, "times"),
        Row("Optimum and bound at 130 hubs, without tanks", large_seconds, "s"),
        Row("Their growth from 13 hubs", large_seconds / seconds, "times"),
    ]
