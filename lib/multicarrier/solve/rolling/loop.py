"""Go through the horizon window by window, and keep the first step of each."""

import warnings
from contextlib import nullcontext, suppress
from dataclasses import replace
from numbers import Integral

import numpy as np
from cvxpy.error import DPPError

from multicarrier.errors import InputError, ModelWarning, MulticarrierError, SolverFailure
from multicarrier.model.size import Sized
from multicarrier.model.system import System
from multicarrier.progress import progress
from multicarrier.solve.assemble import assemble
from multicarrier.solve.optimise import Optimum
from multicarrier.solve.rolling.forecast import Forecast, believe
from multicarrier.solve.rolling.planner import CompiledPlanner, PlainPlanner, places
from multicarrier.solve.rolling.plant import Plant, PlantLink, load_values
from multicarrier.solve.scaling import Scaled
from multicarrier.solve.solvers import Options
from multicarrier.solve.watch import watch, within


def roll(
    system: System,
    scaled: Scaled,
    window: int,
    options: Options,
    forecast: Forecast | None = None,
    plant: Plant | None = None,
) -> Optimum:
    """Operate the system with `window` steps of foresight. Windows end with their typical period."""
    _check(scaled, window)
    scaled = replace(scaled, bounded=False)
    axis, belief, clock = scaled.system.axis, believe(system, scaled, forecast), watch()
    period, window, timed = axis.period, min(int(window), axis.period), options.time_limit is not None
    # The applied steps are values for the whole horizon's variables, which then give flows and costs.
    whole = assemble(scaled)
    layout = places(whole.horizon)
    if plant is not None and whole.fabrics:
        raise InputError(
            "plant: what it changes would have to flow through the lines and pipes. Use physics='lossless'."
        )
    link = None if plant is None else PlantLink(plant, system.resolved, whole, layout)
    plain, fast = PlainPlanner(belief.scaled, options, layout), None
    if not (whole.bends or whole.fabrics or whole.horizon.stand_ins or options.solver or options.tie_break):
        with suppress(DPPError):  # an account's varying factor on a varying coefficient
            fast = CompiledPlanner(belief.scaled, options, window, layout)

    applied = np.empty((axis.steps, max(place.stop for place in layout.values())))
    prices = np.empty((axis.steps, len(whole.net_flows)))
    for now in progress(range(axis.steps), "Rolling horizon", unit="step"):
        past = applied[now - now % period : now]
        try:
            if timed and clock.left() <= 0:
                raise SolverFailure(f"The time limit passed after {now} of {axis.steps} steps. Allow more time.")
            steps = belief.steps(now, min(window, period - now % period))
            with within(enough=0.7 * clock.left() / (axis.steps - now)) if timed else nullcontext():
                applied[now], prices[now] = (fast and fast.plan(steps, past)) or plain.plan(steps, past)
            if link:
                link.apply(now, applied[now], past[-1] if len(past) else None)
        except MulticarrierError as error:
            cause = f"{link.impossible[now - 1]} Correct the plant." if link and now - 1 in link.impossible else error
            error.args = (f"The window that starts at {axis.label(now)} failed. {cause}",)
            raise

    load_values(whole, layout, applied)
    if link:
        link.settle(applied, replace(options, time_limit=None))
    planners: list[CompiledPlanner | PlainPlanner] = [fast, plain] if fast else [plain]
    if stopped := sum(planner.stopped for planner in planners):
        message = f"The time limit cut the search short in {stopped} of {axis.steps} windows."
        warnings.warn(message, ModelWarning, stacklevel=3)
    priced, breach = dict(zip(whole.net_flows, prices.T, strict=True)), max(planner.breach for planner in planners)
    return Optimum(whole, priced, planners[0].solver, None, "rolling", breach, plain.guessed)


def _check(scaled: Scaled, window: int) -> None:
    """Refuse what needs the whole horizon."""
    if isinstance(window, bool) or not isinstance(window, Integral) or window < 1:
        raise InputError(f"window: expected a whole number of steps, at least 1, not {window!r}.")
    system = scaled.system
    if scaled.extend is not None:
        raise InputError("extend: its constraints span the whole horizon, which a window does not see.")
    for label, part in (system.components | system.networks).items():
        fields = vars(part)
        for name, remedy in (("initial", "an initial level"), ("on_before", "the hours for which it has been on")):
            if fields.get(name) == "cyclic":
                raise InputError(f"{label}: a window cannot see the end, so it cannot be cyclic. Give {remedy}.")
        sizing = [
            name for name in ("capacity_price", "build_price", "min_capacity") if fields.get(name) not in (None, {})
        ]
        if sizing and (not isinstance(part, Sized) or part.sized_carriers):
            raise InputError(f"{label}: {sizing[0]} needs the whole horizon. Size it without a window first.")
        if fields.get("shift"):
            raise InputError(f"{label}: a shift moves a whole day, which a window does not see. Solve without one.")
        if fields.get("peak_price"):
            raise InputError(f"{label}: a window cannot know the peak that peak_price is paid on. Give a max instead.")
        if fields.get("linked") and system.axis.order is not None:
            raise InputError(f"{label}: each typical period is rolled on its own, so no store can be linked.")
    for name, account in system.accounts.items():
        if account.is_limited:
            raise InputError(
                f"accounts.{name}: a window cannot share out a limit on the whole horizon. "
                "Give a price instead, such as the total_price of a run without a window."
            )
