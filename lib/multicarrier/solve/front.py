"""The designs from the cheapest to the one with the least total in an account."""

import warnings
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from multicarrier.errors import InputError, ModelWarning, suggest
from multicarrier.model.system import System
from multicarrier.solve.dispatch import solve
from multicarrier.solve.optimise import optimise
from multicarrier.solve.processes import Cores
from multicarrier.solve.scaling import scale
from multicarrier.solve.solvers import Options
from multicarrier.solve.sweep import over_grid, summary
from multicarrier.solve.transient import Transient, is_transient, with_physics
from multicarrier.solve.watch import calling

ROOM = 1e-6  # of the totals' size, left above the least total so that rounding cannot make it impossible


def front(system: System, account: str, points: int = 8, *, cores: Cores = 1, **options: Any) -> xr.Dataset:
    """Solve for evenly spaced limits on an account, from its total in the cheapest design to the least possible.

    The account's own `max` is set aside. `options` go to `solve`. The result is as from `sweep`, over `point`, with
    the coordinate `limit`.
    """
    if not isinstance(system, System):
        raise InputError(f"front takes a System, not {type(system).__name__}. Read a model file with mc.load first.")
    if account not in system.accounts:
        raise InputError(f"account: the system has no account '{account}'. {suggest(account, system.accounts)}")
    if isinstance(points, bool) or not isinstance(points, Integral) or points < 2:
        raise InputError(f"points: expected a whole number, at least 2, not {points!r}.")
    if options.get("window") is not None:
        raise InputError("window: a front limits a total over the whole horizon, which a window does not see.")
    key = f"accounts.{account}.max"
    free = with_physics(system.replace({key: None}), options.get("physics"))
    cheapest = summary(solve(free, **options))
    with calling(options.get("time_limit"), system.resolved.accounts[account].unit):
        scaled = replace(
            scale((Transient(free).as_loads() if is_transient(free) else free).resolved, options.get("extend")),
            goal=account,
        )
        cleanest = optimise(scaled, Options(options.get("solver"), options.get("gap", Options.gap)), shown=False)
    most, least = float(cheapest["total"].sel(account=account)), float(cleanest.assembly.ledgers[account].total.value)
    limits = np.linspace(most, min(most, least + ROOM * max(abs(least), most - least)), points)
    if most - least <= ROOM * max(abs(most), abs(least)):
        message = f"The cheapest design already has the least total of '{account}', so the front is one point."
        warnings.warn(message, ModelWarning, stacklevel=2)

    def design(chosen: dict[str, Any]) -> xr.Dataset:
        limit = limits[chosen["point"]]
        return cheapest if limit >= most else summary(solve(free.replace({key: limit}), **options))

    found = over_grid(design, {"point": range(points)}, cores=cores)
    unit = {"units": system.resolved.accounts[account].unit}
    return found.assign_coords(limit=("point", limits, unit)).assign_attrs(account=account)
