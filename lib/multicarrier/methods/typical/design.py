"""Choose the sizes on typical days, and prove them on the whole horizon."""

import warnings
from dataclasses import replace

import numpy as np

from multicarrier.engine.answer import Status
from multicarrier.engine.clock import clock, within
from multicarrier.errors import Infeasible, InputError, ModelWarning, Unbounded
from multicarrier.formulation.assemble import Assembly, value_of
from multicarrier.formulation.optimum import Optimum
from multicarrier.formulation.problem import Problem
from multicarrier.formulation.result import to_dataset
from multicarrier.methods.typical.days import day_steps, typical
from multicarrier.methods.whole import check_limits, optimise
from multicarrier.model.horizon import VariableKey
from multicarrier.model.system import Resolved

MOST_ROUNDS = 12
DAYS_ADDED = 3  # in one round
OVERSHOOT = 1.2  # of the amount by which the whole horizon missed an account's limit
SIZING_SHARE = 1 / 3  # of a time limit


def design_on_typical_days(problem: Problem) -> Optimum:
    """Return the whole horizon's operation at the sizes that the typical days choose.

    Where those sizes fail, the days on which they do are added, and an account's limit is drawn in by what it missed.
    If the days find no design at all, the whole horizon decides.
    """
    assert problem.typical is not None
    days, trial = problem.typical, replace(problem, options=replace(problem.options, tie_break=False))
    kept: list[list[int]] = [[] for _ in problem.copies]
    limits: list[dict[str, float]] = [{} for _ in problem.copies]
    for _ in range(MOST_ROUNDS):
        few = [
            typical(copy.system, days, own).replace(drawn)
            for copy, own, drawn in zip(problem.copies, kept, limits, strict=True)
        ]
        try:
            with within(enough=SIZING_SHARE * clock().left()):
                sized = optimise(trial.on(few, same_units=True), shown=False)
        except (Infeasible, Unbounded) as error:
            if any(limits):  # drawn in too far, so the added days must do it
                limits = [{} for _ in limits]
                continue
            if isinstance(error, Infeasible) and error.account is not None:
                check_limits(problem)
            break
        designs = [_design(copy) for copy in sized.assembly.copies]
        if not any(designs):
            raise InputError(
                "typical: nothing has a size to choose. For a quick estimate, solve mc.typical(system, n)."
            )
        copies = tuple(replace(copy, fixed=design) for copy, design in zip(problem.copies, designs, strict=True))
        try:
            operated = optimise(replace(problem, copies=copies, bounded=False))
        except Infeasible as error:
            number = next((n for n, c in enumerate(copies) if (c.year, c.scenario) == (error.year, error.scenario)), 0)
            if not _learn(
                error, problem.copies[number].scaled.system, sized.assembly.copies[number], kept[number], limits[number]
            ):
                break
        else:
            is_stopped = Status.STOPPED in (operated.status, sized.status)
            return replace(
                operated, lower_bound=None, status=Status.STOPPED if is_stopped else Status.TYPICAL,
                variables={"estimated_cost": to_dataset(sized)["total_cost"].variable},
                attributes={"typical_days": max(len(system.resolved.axis.period_weights) for system in few)},
            )  # fmt: skip
    optimum = optimise(problem)
    message = f"No design from {days} typical days serves the whole horizon, so the sizes were chosen on all its steps."
    warnings.warn(message, ModelWarning, stacklevel=3)
    return optimum


def _design(assembly: Assembly) -> dict[VariableKey, np.ndarray]:
    """Return the values of all variables that settle a size."""
    chosen = {
        variable.id: label
        for label, block in assembly.blocks.items()
        for size in (block.investment.variables if block.investment else block.sizes.values())
        for variable in size.variables()
    }
    found = {key: variable for key, variable in assembly.horizon.variables.items() if variable.id in chosen}
    for missing in chosen.keys() - {variable.id for variable in found.values()}:
        raise InputError(f"typical: the size of {chosen[missing]} cannot be held. Make it with horizon.size.")
    return {key: variable.value for key, variable in found.items()}


def _learn(error: Infeasible, system: Resolved, few: Assembly, kept: list[int], limits: dict[str, float]) -> bool:
    """Add the days on which a design failed, and draw in the limit that it missed. Tell whether there was anything."""
    steps, known = day_steps(system.axis), len(kept)
    if error.account is not None and error.reachable is not None:
        account, axis = system.accounts[error.account], few.horizon.axis
        side, limit = ("max", account.max) if error.reachable > account.max else ("min", account.min or 0.0)
        key = f"accounts.{error.account}.{side}"
        limits[key] = limits.get(key, limit) - OVERSHOOT * (error.reachable - limit) - 1e-4 * limit
        if (account.min or -np.inf) > limits[key] or limits[key] > account.max:
            del limits[key]
        estimated = value_of(few.ledgers[error.account].rate)[axis.sequence].reshape(steps.shape)
        by_day = np.sign(error.reachable - limit) * (error.profile[steps] - estimated).sum(axis=1)
    elif error.imbalance is not None:
        misses = error.imbalance.abs()
        by_day = (misses / misses.max()).sum(axis=1).to_numpy()[steps].sum(axis=1)
    else:
        return False
    # If the worst days are all kept already, a store ran out: take the days before them.
    worst = np.argsort(-by_day, kind="stable")[: np.count_nonzero(by_day > 1e-9)]
    candidates = (int(day - back) % len(by_day) for back in range(len(by_day)) for day in worst)
    kept += [day for day in dict.fromkeys(candidates) if day not in kept][:DAYS_ADDED]
    return len(kept) > known or error.account is not None
