"""The Pareto front from the cheapest design to the one with the least total in an account."""

import warnings
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from multicarrier.engine.clock import calling
from multicarrier.errors import InputError, ModelWarning, suggest
from multicarrier.limits import MAX_POINTS
from multicarrier.methods.transient import Transient, is_transient
from multicarrier.methods.whole import optimise
from multicarrier.model.system import System
from multicarrier.solve.dispatch import answer, problem_of
from multicarrier.solve.parallel import Cores
from multicarrier.solve.sweep import over_grid, summary

ROOM = 1e-6  # of the totals' size, left above the least total so that rounding cannot make it impossible


def front(system: System, account: str, points: int = 8, *, cores: Cores = 1, **options: Any) -> xr.Dataset:
    """Solve for evenly spaced limits on an account, from its total in the cheapest design to the least possible.

    The account's own `max` is set aside, and of equally cheap designs each point is the one with the least total.
    `options` are those of `solve`. The result is as from `sweep`, over `point`, with the coordinate `limit`.
    """
    if not isinstance(system, System):
        raise InputError(f"front takes a System, not {type(system).__name__}. Read a model file with mc.load first.")
    if account not in system.accounts:
        raise InputError(f"account: the system has no account '{account}'. {suggest(account, system.accounts)}")
    if isinstance(points, bool) or not isinstance(points, Integral) or not 2 <= points <= MAX_POINTS:
        raise InputError(f"points: expected a whole number, at least 2 and at most {MAX_POINTS:,}, not {points!r}.")
    if options.get("window") is not None:
        raise InputError("window: a front limits a total over the whole horizon, which a window does not see.")
    key = f"accounts.{account}.max"
    for each in (*system.years.values(), *system.scenarios.values()):
        if {key, f"accounts.{account}", "accounts"} & each.changes.keys():
            raise InputError(f"front: it sets {key} for all years and scenarios. Take that out of their changes.")

    def within(limit: float | None) -> xr.Dataset:
        problem = problem_of(system.replace({key: limit, "baseline": None}), **options)
        with calling(problem.options.time_limit, system.currency) as call:
            found = summary(answer(replace(problem, second_goal=account)))
        if call.interrupted:
            raise KeyboardInterrupt
        return found

    cheapest, unit = within(None), system.resolved.accounts[account].unit
    problem = replace(problem_of(system.replace({key: None}), **options), goal=account)
    with calling(problem.options.time_limit, unit):
        cleanest = optimise(Transient(problem).as_loads() if is_transient(problem.system) else problem, shown=False)
    most = float(cheapest["total"].sel(account=account).max())
    least = max(float(copy.ledgers[account].total.value) for copy in cleanest.assembly.copies)
    limits = np.linspace(most, min(most, least + ROOM * max(abs(least), most - least)), points)
    if most - least <= ROOM * max(abs(most), abs(least)):
        message = f"The cheapest design already has the least total of '{account}', so the front is one point."
        warnings.warn(message, ModelWarning, stacklevel=2)

    def design(chosen: dict[str, Any]) -> xr.Dataset:
        return cheapest if (limit := limits[chosen["point"]]) >= most else within(limit)

    found = over_grid(design, {"point": range(points)}, cores=cores)
    return found.assign_coords(limit=("point", limits, {"units": unit})).assign_attrs(account=account)
