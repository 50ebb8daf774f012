"""Go through the horizon window by window, and keep the first step of each."""

import math
import warnings
from contextlib import nullcontext, suppress
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from multicarrier.engine.answer import Status
from multicarrier.engine.clock import clock, within
from multicarrier.errors import InputError, ModelWarning, MulticarrierError, SolverFailure
from multicarrier.formulation.assemble import Assembly, value_of
from multicarrier.formulation.imbalance import amount
from multicarrier.formulation.optimum import Optimum
from multicarrier.formulation.problem import Problem
from multicarrier.formulation.result import to_dataset
from multicarrier.methods.rolling.carry import Carry
from multicarrier.methods.rolling.forecast import believe
from multicarrier.methods.rolling.guide import Guide
from multicarrier.methods.rolling.planner import CompiledPlanner, NotCompilable, PlainPlanner, places
from multicarrier.methods.rolling.plant import PlantLink, load_values
from multicarrier.methods.whole import assemble, optimise
from multicarrier.progress import progress
from multicarrier.units import times_hours

MISS = 1e-6  # of a limit's size; less is rounding
WINDOW_SHARE = 0.7  # of a window's part of the time limit, for its search; the rest is for its prices


def roll(problem: Problem) -> Optimum:
    """Operate the system with `window` steps of foresight. Windows end with their typical period."""
    window = problem.window
    if isinstance(window, bool) or not isinstance(window, Integral) or window < 1:
        raise InputError(f"window: expected a whole number of steps, at least 1, not {window!r}.")
    guide = None if problem.guide is None else Guide(problem.guide, problem)
    prepared, unserved = (problem, []) if guide is None else guide.prepare(problem)
    optimum = _roll(replace(prepared, bounded=False), int(window), guide)
    misses, variables = _misses(optimum.assembly, unserved)
    if misses and all(given is None for given in (guide, problem.forecast, problem.plant)):
        plan = to_dataset(optimise(problem, shown=False))  # which says why, if no operation can do it
        message = f"{' '.join(misses)} So the run was repeated, with the whole horizon's optimum as its guide."
        warnings.warn(message, ModelWarning, stacklevel=3)
        return roll(replace(problem, guide=plan))
    for miss in misses:
        warnings.warn(miss, ModelWarning, stacklevel=3)
    if guide is not None:
        variables["planned_cost"] = guide.plan["total_cost"].variable
    return replace(optimum, variables=variables, attributes={"window": int(window)})


def _roll(problem: Problem, window: int, guide: Guide | None) -> Optimum:
    system, options, now_left = problem.scaled.system, problem.options, clock().left
    for label, part in (system.components | system.networks).items():
        if reason := part.needs_whole_horizon(system.axis):
            raise InputError(f"{label}: {reason}")
    # The applied steps are values for the whole horizon's variables, which then give flows and costs.
    whole, axis, belief = assemble(problem, rolling=True), system.axis, believe(problem)
    for label, _ in sorted(whole.horizon.sizes):
        raise InputError(f"{label}: its size needs the whole horizon. Size it without a window first.")
    period, window, timed = axis.period, min(window, axis.period), clock().deadline < math.inf
    layout = places(whole.horizon)
    carry = Carry(whole, layout, guide)
    link = None if problem.plant is None else PlantLink(problem.plant, problem.system.resolved, whole, layout)
    planned = replace(belief.problem, steer=carry.steer if carry.terms else None)
    plain, fast = PlainPlanner(planned, carry, layout), None
    if not (whole.part_loads or whole.networks or whole.horizon.reshaped or options.names_solver or options.tie_break):
        with suppress(NotCompilable):
            fast = None if options.verbose else CompiledPlanner(planned, carry, window, layout)

    applied = np.empty((axis.steps, max(place.stop for place in layout.values())))
    prices = np.empty((axis.steps, len(whole.net_flows)))
    for now in progress(range(axis.steps), "Rolling horizon", unit="step"):
        past = applied[now - now % period : now]
        try:
            if timed and now_left() <= 0:
                raise SolverFailure(f"The time limit passed after {now} of {axis.steps} steps. Allow more time.")
            steps = belief.steps(now, min(window, period - now % period))
            with within(enough=WINDOW_SHARE * now_left() / (axis.steps - now)) if timed else nullcontext():
                applied[now], prices[now] = (fast and fast.plan(steps, past)) or plain.plan(steps, past)
            if link:
                link.apply(now, applied[now], past[-1] if len(past) else None)
            for term in carry.terms:
                term.record(now, applied[now])
        except MulticarrierError as error:
            cause = f"{link.impossible[now - 1]} Correct the plant." if link and now - 1 in link.impossible else error
            error.args = (f"The window that starts at {axis.label(now)} failed. {cause}",)
            raise

    load_values(whole, layout, applied)
    if link:
        link.settle(applied)
    for block in whole.blocks.values():
        if block.peak is not None:
            np.maximum.at(peaks := np.zeros(block.peak.billed.max() + 1), block.peak.billed, block.peak.flow.value)
            block.peak_cost = block.peak.price * peaks.sum()
    planners: list[CompiledPlanner | PlainPlanner] = [fast, plain] if fast else [plain]
    if stopped := sum(planner.stopped for planner in planners):
        message = f"The time limit cut the search short in {stopped} of {axis.steps} windows."
        warnings.warn(message, ModelWarning, stacklevel=4)
    priced, breach = dict(zip(whole.net_flows, prices.T, strict=True)), max(planner.breach for planner in planners)
    return Optimum(whole, planners[0].solver, Status.ROLLING, None, breach, plain.guessed, priced)


def _misses(whole: Assembly, unserved: list[str]) -> tuple[list[str], dict[str, Any]]:
    """Say by how much the windows missed what must hold over the whole horizon, and return the accounts' `overrun`."""
    scaled, axis, misses, overruns = whole.scaled, whole.horizon.axis, [], []
    for name, ledger in whole.ledgers.items():
        account, total = scaled.system.accounts[name], float(ledger.total.value)
        side, limit = ("max", account.max) if total > account.max else ("min", account.min)
        over = 0.0 if limit is None else (total - limit if side == "max" else limit - total)
        overruns.append(over if over > MISS * max(abs(total), ledger.unit) else 0.0)
        if overruns[-1]:
            unit = "" if account.unit == "1" else f" {account.unit}"
            misses.append(
                f"Account '{name}' missed its {side} of {amount(limit or 0.0)}{unit} by {amount(over)}{unit}."
            )
    for label, block in list(whole.blocks.items()):
        for carrier, flow in block.flows.items():
            size, unit = scaled.scales[carrier], times_hours(scaled.system.carriers[carrier])
            if block.goal is not None and block.goal.final:
                short = block.goal.final - block.level.value[axis.period - 1 :: axis.period].min()
                if short > MISS * max(block.goal.final, 1.0):
                    misses.append(f"{label} ended {amount(short * size)} {unit} below its final level.")
            if label in unserved and len(steps := np.flatnonzero(value_of(flow) > MISS)):
                block.cost_rate, energy = 0.0, amount(value_of(flow).sum() * axis.hours * size)
                when = f"in {len(steps)} steps, first at {axis.label(steps[0])}"
                misses.append(f"{label}: {energy} {unit} {when}. That is left out of the cost.")
            elif label in unserved:
                del whole.blocks[label]
    is_limited = any(account.is_limited for account in scaled.system.accounts.values())
    units = ", ".join(dict.fromkeys(account.unit for account in scaled.system.accounts.values()))
    return misses, {"overrun": ("account", overruns, {"units": units})} if is_limited else {}
