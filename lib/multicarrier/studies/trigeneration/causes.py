"""Runs that take away the suspected cause of each difference from the paper."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.errors import Infeasible
from multicarrier.model.system import System
from multicarrier.solve.dispatch import solve
from multicarrier.studies.trigeneration.inputs import rated_output
from multicarrier.studies.trigeneration.operation import SAME_COST, Day, Idle, cost_rate, excess, papers_iteration

RATED_OUTPUTS = {"chp": "electricity", "boiler": "heat", "chiller": "cooling"}
MOST_PASSES = 12


def at_marginal_efficiency(system: System, loads: Mapping[str, float]) -> System:
    """Swap each curve for its tangent at a load. The paper takes the line from the origin to that point."""
    changes: dict[str, Any] = {}
    for name, load in loads.items():
        unit = vars(system.resolved.components[f"site.{name}"])
        ((carrier, curve),) = unit["part_load"].items()
        slope = float(curve.slope(load))
        at_no_load = float(curve.share(load)) - slope * load
        changes[f"hubs.site.{name}.part_load"] = {carrier: [at_no_load, slope]}
        if at_no_load < 0:  # the tangent holds only where it gives an input above zero
            changes[f"hubs.site.{name}.min_load"] = max(unit["min_load"], 1e-6 - at_no_load / slope)
    return system.replace(changes)


def marginal_iteration(hour: System, tolerance: float = 1e-3) -> xr.Dataset | None:
    """Iterate on one step as the paper does, from full load, but on tangents. Return None if that does not settle."""
    sizes = {name: rated_output(hour, name, carrier) for name, carrier in RATED_OUTPUTS.items()}
    loads = dict.fromkeys(sizes, 1.0)
    for _ in range(MOST_PASSES):
        try:
            result = solve(at_marginal_efficiency(hour, loads))
        except Infeasible:
            return None
        outputs = {name: result["flow"].sel(port=f"site.{name}.{c}").item() for name, c in RATED_OUTPUTS.items()}
        running = {name: output for name, output in outputs.items() if output > tolerance}
        # A further pass would have the same tangents.
        if all(abs(output - loads[name] * sizes[name]) < tolerance for name, output in running.items()):
            return result
        loads |= {name: output / sizes[name] for name, output in running.items()}
    return None


def missed_hours(days: Mapping[str, Day]) -> pd.DataFrame:
    """Return the hours in which the paper's iteration misses the optimum, and how the one on tangents fares there."""
    rows = []
    for season, day in days.items():
        for step in np.flatnonzero(day.above_optimum > SAME_COST):
            series = day.series.iloc[[step]].reset_index(drop=True)
            result = marginal_iteration(day.system.replace({"series": series}))
            marginal = np.nan if result is None else cost_rate(result, series)[0]
            chp = [day.output(method, "chp.electricity")[step].round(1) + 0.0 for method in ("iteration", "optimum")]
            above = excess(np.array([day.cost("iteration")[step], marginal]), day.cost("optimum")[step])
            rows.append((season, day.hours[step], *chp, *above))
    columns = ["CHP, iteration [kW]", "CHP, optimum [kW]", "excess, average [%]", "excess, marginal [%]"]
    return pd.DataFrame(rows, columns=["day", "hour", *columns]).set_index(["day", "hour"])


def passes_with_more_heat(
    day: Day, extra: Sequence[float], tolerance: float = 1e-5, idle: Idle = "keep"
) -> pd.DataFrame:
    """Count the passes with `extra` kW of heat demand in each hour that needs heat or cooling."""
    series, rows = day.series[day.decided].reset_index(drop=True), {}
    for more in extra if len(series) else ():
        system = day.system.replace({"series": series.assign(heat=series["heat"] + more)})
        try:
            result = papers_iteration(system, tolerance, idle)
        except Infeasible:
            continue
        passes = result["passes"].values
        rows[more] = passes.max(), passes.mean(), int((result["outcome"] != "converged").sum())
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["most passes", "mean passes", "unsettled hours"])
    return table.rename_axis("more heat [kW]")
