"""Choose the sizes on typical days, and prove them on the whole horizon."""

from dataclasses import dataclass, replace

import numpy as np

from multicarrier.errors import Infeasible, InputError
from multicarrier.model.horizon import VariableKey
from multicarrier.model.system import System
from multicarrier.model.typical import typical
from multicarrier.solve.optimise import Optimum, optimise
from multicarrier.solve.scaling import scale
from multicarrier.solve.solvers import Options
from multicarrier.solve.watch import watch, within

MOST_ROUNDS = 12
DAYS_ADDED = 3  # in one round
OVERSHOOT = 1.2  # of the amount by which the whole horizon missed an account's limit


@dataclass(frozen=True)
class Estimate:
    """The cost on the typical days, and how many of them it took."""

    cost: float
    days: int


def design_on_typical_days(system: System, days: int, options: Options) -> tuple[Optimum, Estimate]:
    """Return the whole horizon's operation at the sizes that the typical days choose.

    Where those sizes fail, the days on which they do are added, or an account's limit is drawn in by what it missed.
    """
    whole, axis = replace(scale(system.resolved), bounded=False), system.resolved.axis
    kept: list[int] = []
    limits: dict[str, float] = {}
    for _ in range(MOST_ROUNDS):
        few = scale(typical(system, days, kept).replace(limits).resolved)
        try:
            with within(enough=watch().left() / 3):
                sized = optimise(few, replace(options, tie_break=False), shown=False)
        except Infeasible as error:
            error.args = (f"On {len(few.system.axis.period_weights)} typical days: {error} Or take more days.",)
            raise
        horizon, sizes = sized.assembly.horizon, dict[VariableKey, float]()
        for (owner, name), variable in horizon.variables.items():
            carrier = name.removesuffix(" size")
            if name == "built" or carrier in sized.assembly.blocks[owner].sizes if owner in few.system.parts else False:
                sizes[owner, name] = float(variable.value) * few.scales.get(carrier, 1) / whole.scales.get(carrier, 1)
        if not sizes:
            raise InputError(
                "typical: nothing has a size to choose. For a quick estimate, solve mc.typical(system, n)."
            )
        try:
            operated = optimise(whole, options, fixed=sizes)
        except Infeasible as error:
            if error.account is not None and error.reachable is not None:
                account = system.resolved.accounts[error.account]
                side, limit = ("max", account.max) if error.reachable > account.max else ("min", account.min or 0.0)
                key = f"accounts.{error.account}.{side}"
                limits[key] = limits.get(key, limit) - OVERSHOOT * (error.reachable - limit) - 1e-4 * limit
                continue
            if not (failing := _failing_days(error, round(24 / axis.hours), kept)):
                raise
            kept += failing
        else:
            estimate = Estimate(
                sized.assembly.compiled.cost * sized.assembly.money, len(few.system.axis.period_weights)
            )
            status = "typical" if "stopped" not in (operated.status, sized.status) else "stopped"
            return replace(operated, lower_bound=None, status=status), estimate
    raise Infeasible(f"After {MOST_ROUNDS} rounds, the sizes from typical days still fail. Take more days, or all.")


def _failing_days(error: Infeasible, length: int, kept: list[int]) -> list[int]:
    """List the worst days that are not yet kept. If they all are, a store ran out: take the days before them."""
    if error.imbalance is None:
        return []
    misses = error.imbalance.abs()
    by_day = (misses / misses.max()).sum(axis=1).to_numpy().reshape(-1, length).sum(axis=1)
    worst = np.argsort(-by_day, kind="stable")[: np.count_nonzero(by_day > 1e-9)]
    candidates = (int(day - back) % len(by_day) for back in range(len(by_day)) for day in worst)
    return [day for day in dict.fromkeys(candidates) if day not in kept][:DAYS_ADDED]
