"""The way in: from a system to its problem, a method, and the result."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from multicarrier.engine.clock import calling
from multicarrier.engine.solvers import Options
from multicarrier.errors import InputError, Interrupted
from multicarrier.formulation.extend import Extend
from multicarrier.formulation.optimum import Optimum, warn_if_suspect
from multicarrier.formulation.problem import Problem
from multicarrier.formulation.result import to_dataset
from multicarrier.limits import MAX_HUB_STEPS
from multicarrier.methods.rolling import Forecast, Plant, roll
from multicarrier.methods.transient import Transient, is_transient
from multicarrier.methods.typical import design_on_typical_days
from multicarrier.methods.whole import optimise
from multicarrier.model.system import System
from multicarrier.solve.appraisal import with_baseline


def solve(
    system: System,
    *,
    window: int | None = None,
    forecast: Forecast | None = None,
    plant: Plant | None = None,
    guide: xr.Dataset | None = None,
    solver: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    verbose: bool = False,
    gap: float = 1e-6,
    time_limit: float | None = None,
    tie_break: bool = False,
    typical: int | None = None,
    extend: Extend | None = None,
    physics: str | None = None,
) -> xr.Dataset:
    """Find the cheapest operation of a system, and its sizes where they have a price.

    Args:
        window: plan this many steps, keep the first and move on (MPC), in place of seeing the whole horizon.
        forecast: what a window expects of its later steps: a DataFrame that stands for columns of the series,
            a list of equally likely ones, or `persistence(lag)`. The default is the truth.
        plant: a function that turns each planned step into what the converters and stores really do.
        guide: a result over the whole horizon, which steers the windows' stores, peaks and caps.
        solver: the installed CVXPY solver to try first. The default suits the problem.
        solver_options: that solver's own options, by its own names.
        verbose: print the solvers' logs.
        gap: the relative gap to the lower bound at which a search over on/off decisions or part-load curves stops.
            It also loosens each quadratic window of a rolling horizon, to 1e-3 at most.
        time_limit: seconds for the whole call. A search then returns its best answer so far.
        tie_break: among equally cheap operations, return the smoothest, which is the same for every solver.
        typical: choose the sizes on this many typical days, then operate the whole horizon with them.
        extend: a function of `flows`, `levels` and `sizes`, by label, that returns further CVXPY constraints,
            and `cp.Minimize(cost)` for a further cost.
        physics: how to treat lines and pipes: 'steady', 'lossless' as pools, or pipes as 'transient'.

    Raises:
        InputError, Infeasible, Unbounded, SolverFailure; and on Ctrl-C `Interrupted`, with the best result so far.
    """
    problem = problem_of(
        system, physics, window=window, forecast=forecast, plant=plant, guide=guide, typical=typical, extend=extend,
        solver=solver, solver_options=solver_options, verbose=verbose, gap=gap, time_limit=time_limit,
        tie_break=tie_break,
    )  # fmt: skip
    with calling(time_limit, system.currency, shown=window is None) as call:
        result = answer(problem)
        if system.baseline is not None and not call.interrupted:
            anyway = problem_of(system.with_physics(physics).as_baseline())
            result = with_baseline(result, system, lambda: answer(replace(anyway, options=problem.options)))
    if call.interrupted:
        raise Interrupted(result)
    return result


def problem_of(system: System, physics: str | None = None, **settings: Any) -> Problem:
    """Return the problem that `solve`'s arguments state, and refuse by name what does not go together."""
    if not isinstance(system, System):
        raise InputError(f"solve takes a System, not {type(system).__name__}. Read a model file with mc.load first.")
    given = {name: value for name, value in settings.items() if value is not None}
    options = Options(**{name: given.pop(name) for name in Options.__dataclass_fields__ if name in given})
    for name in given.keys() - {"window", "forecast", "plant", "guide", "typical", "extend"}:
        raise InputError(f"solve has no argument '{name}'.")
    if "window" not in given and given.keys() & {"forecast", "plant", "guide"}:
        raise InputError("forecast, plant and guide belong to a rolling horizon. Give a window too.")
    if "extend" in given and not callable(extend := given["extend"]):
        raise InputError(f"extend: expected a function of flows, levels and sizes, not {type(extend).__name__}.")
    for other in sorted(given.keys() & {"window", "extend"}) if "typical" in given else ():
        raise InputError(f"typical: this cannot go with {other}. Size on typical days first, and use mc.fix_sizes.")
    if "window" in given and "extend" in given:
        raise InputError("extend: its constraints span the whole horizon, which a window does not see.")
    if "window" in given and (system.scenarios or system.years):
        raise InputError("window: this operates one future, and not scenarios or years. Take one of system.variants.")
    problem = Problem.of(system.with_physics(physics), options=options, **given)
    for name in problem.scaled.physical:
        graph, steps = (
            problem.scaled.system.networks[name].graph,
            problem.scaled.system.axis.steps * len(problem.copies),
        )
        if graph is not None and len(graph.nodes) * steps > MAX_HUB_STEPS:
            raise InputError(
                f"networks.{name}: {len(graph.nodes):,} hubs times {steps:,} steps are more than the limit of "
                f"{MAX_HUB_STEPS:,}. Take fewer steps, as with mc.typical, or use physics='lossless'."
            )
    return problem


def answer(problem: Problem) -> xr.Dataset:
    """Solve a problem by the method that it asks for, and label the result."""
    transient = Transient(problem) if any(is_transient(copy.system) for copy in problem.copies) else None
    method: Callable[[Problem], Optimum] = optimise
    if problem.window is not None:
        method = roll
    elif problem.typical is not None:
        method = design_on_typical_days
    optimum = method(problem if transient is None else transient.as_loads())
    warn_if_suspect(optimum)
    return to_dataset(optimum) if transient is None else transient.report(optimum)
