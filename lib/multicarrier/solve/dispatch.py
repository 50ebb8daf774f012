"""The way in: from a system to its result."""

from dataclasses import replace

import xarray as xr

from multicarrier.errors import InputError, Interrupted
from multicarrier.model.system import System
from multicarrier.solve.extend import Extend
from multicarrier.solve.optimise import optimise, warn_if_suspect
from multicarrier.solve.result import to_dataset
from multicarrier.solve.rolling import roll
from multicarrier.solve.rolling.forecast import Forecast
from multicarrier.solve.rolling.plant import Plant
from multicarrier.solve.scaling import scale
from multicarrier.solve.solvers import Options
from multicarrier.solve.transient import Transient, is_transient, with_physics
from multicarrier.solve.typical_design import design_on_typical_days
from multicarrier.solve.watch import calling


def solve(
    system: System,
    *,
    window: int | None = None,
    forecast: Forecast | None = None,
    plant: Plant | None = None,
    solver: str | None = None,
    gap: float = 1e-6,
    time_limit: float | None = None,
    tie_break: bool = False,
    typical: int | None = None,
    extend: Extend | None = None,
    physics: str | None = None,
) -> xr.Dataset:
    """Find the cheapest operation of a system, and its sizes where they have a price.

    Args:
        window: plan this many steps, keep the first and move on, in place of seeing the whole horizon.
        forecast: what a window expects of its later steps: a DataFrame that stands for columns of the series,
            or `persistence(lag)`. The default is the truth.
        plant: a function that turns each planned step into what the converters and stores really do.
        solver: the installed CVXPY solver to try first. The default suits the problem.
        gap: the relative gap to the lower bound at which a search over on/off decisions or part-load curves stops.
            It also loosens each quadratic window of a rolling horizon, to 1e-3 at most.
        time_limit: seconds for the whole call. A search then returns its best answer so far.
        tie_break: among equally cheap operations, return the smoothest, which is the same for every solver.
        typical: choose the sizes on this many typical days, then operate the whole horizon with them.
        extend: a function of `flows`, `levels` and `sizes`, by label, that returns further CVXPY constraints.
        physics: how to treat lines and pipes: 'steady', 'lossless' as pools, or pipes as 'transient'.

    Raises:
        InputError, Infeasible, Unbounded, SolverFailure; and on Ctrl-C `Interrupted`, with the best result so far.
    """
    if not isinstance(system, System):
        raise InputError(f"solve takes a System, not {type(system).__name__}. Read a model file with mc.load first.")
    if window is None and (forecast is not None or plant is not None):
        raise InputError("forecast and plant belong to a rolling horizon. Give a window too.")
    if extend is not None and not callable(extend):
        raise InputError(f"extend: expected a function of flows, levels and sizes, not {type(extend).__name__}.")
    if typical is not None and (window is not None or extend is not None):
        other = "window" if extend is None else "extend"
        raise InputError(f"typical: this cannot go with {other}. Size on typical days first, then give those sizes.")
    options = Options(solver, gap, time_limit, tie_break)
    with calling(time_limit, system.currency, shown=window is None) as call:
        system = with_physics(system, physics)
        transient = Transient(system) if is_transient(system) else None
        system = system if transient is None else transient.as_loads(window is None and typical is None)
        scaled, estimate = scale(system.resolved, extend), None
        if typical is not None:
            optimum, estimate = design_on_typical_days(system, typical, replace(options, time_limit=None))
        elif window is not None:
            optimum = roll(system, scaled, window, options, forecast, plant)
        else:
            optimum = optimise(scaled, replace(options, time_limit=None))
        warn_if_suspect(optimum)
        result = to_dataset(optimum) if transient is None else transient.report(optimum)
    if estimate is not None:
        result["estimated_cost"] = ((), estimate.cost, {"units": system.currency})
        result.attrs["typical_days"] = estimate.days
    if window is not None:
        result.attrs["window"] = int(window)
    if call.interrupted:
        raise Interrupted(result)
    return result
