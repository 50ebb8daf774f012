"""Say why a problem has no optimum, by solving easier ones."""

from collections.abc import Callable
from dataclasses import replace

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from multicarrier.engine.answer import Answer, Status
from multicarrier.engine.clock import within
from multicarrier.engine.conic import Conic
from multicarrier.engine.continuous import solve_continuous
from multicarrier.engine.matrices import Matrices
from multicarrier.engine.solvers import failure, run
from multicarrier.errors import Infeasible, MulticarrierError, SolverFailure, Unbounded
from multicarrier.formulation.assemble import EXCLUSIVE, Assembly, value_of
from multicarrier.formulation.imbalance import amount, find_imbalance
from multicarrier.formulation.scaling import Scaled

ENOUGH = 120  # seconds, after which a search on an easier problem ends with the best that it has

# Solves a problem on an assembly's variables, with whatever CVXPY cannot state.
Solve = Callable[[cp.Problem], Status]


class _OutOfTime(SolverFailure):
    def __init__(self) -> None:
        super().__init__("The time limit passed before there was an answer. Allow more time, or fewer steps.")


def explain(assembly: Assembly, answer: Answer, solve: Solve) -> MulticarrierError:
    """Return the error that tells the user why a problem has no answer."""
    solver, status = answer.solver, answer.status
    if status is Status.OUT_OF_TIME:
        return failure(solver, status)
    try:
        found: MulticarrierError | None = find_limit(assembly, solve) or _find_imbalance(assembly, solve)
        found = found or (_find_endless_gain(assembly) if status.may_be_unbounded else None)
    except _OutOfTime:
        advice = f"says {solver}. The time ran out before the cause was found. Allow more, or take fewer steps."
        if status is Status.INFEASIBLE:
            return Infeasible(f"No operation meets every balance and limit, {advice}")
        if status is Status.UNBOUNDED:
            return Unbounded(f"The cost falls without end, {advice}")
        return failure(solver, Status.OUT_OF_TIME)
    return found or failure(solver, status, answer.reason, out_of_proportion(assembly.scaled))


def _minimise(solve: Solve, objective: cp.Expression | float, constraints: list[cp.Constraint]) -> Status:
    with within(enough=ENOUGH, money=None):
        status = solve(cp.Problem(cp.Minimize(objective), constraints))
    if status is Status.OUT_OF_TIME:
        raise _OutOfTime
    return status


def find_limit(assembly: Assembly, solve: Solve) -> Infeasible | None:
    """Name an account's limit, or the user's own constraints, if all else can be met."""
    limited = {name: ledger for name, ledger in assembly.ledgers.items() if ledger.limits}
    rows, kept = [*assembly.balances.values(), *assembly.component_constraints], list[str]()
    for name, ledger in limited.items():
        account = assembly.scaled.system.accounts[name]
        for side, row in ledger.limits.items():
            sign, limit = (1, account.max) if side == "max" else (-1, account.min or 0.0)
            status = _minimise(solve, sign * ledger.total / ledger.unit, rows)
            if status is Status.INFEASIBLE:
                return None
            if status.has_answer and sign * ((reachable := float(ledger.total.value)) - limit) > 0:
                unit = "" if account.unit == "1" else f" {account.unit}"
                others = f", within the limits of {', '.join(kept)}," if kept else ""
                verb = "can be reached" if status is Status.OPTIMAL else "was found in the time"
                error = Infeasible(
                    f"Account '{name}' cannot keep to its {side} of {amount(limit)}{unit}. The "
                    f"{'least' if sign > 0 else 'greatest'} total that {verb}{others} is {amount(reachable)}{unit}. "
                    f"{'Raise' if sign > 0 else 'Lower'} the {side}, or add an option that counts differently."
                )
                error.account, error.reachable, error.profile = name, reachable, value_of(ledger.rate)
                return error
            rows.append(row)
        kept.append(name)
    own = assembly.extension
    if own and _minimise(solve, 0.0, rows).has_answer and _minimise(solve, 0.0, rows + own) is Status.INFEASIBLE:
        return Infeasible("The system has an operation, but none that meets the constraints from extend.")
    return None


def _find_imbalance(assembly: Assembly, solve: Solve) -> Infeasible | None:
    try:
        return find_imbalance(assembly, lambda cost, rows: _minimise(solve, cost, rows).has_answer)
    except _OutOfTime:
        raise
    except SolverFailure:
        return _find_conflict(assembly)


def _find_conflict(assembly: Assembly) -> Infeasible | None:
    """Name a component whose own limits contradict one another."""
    when = assembly.horizon.axis.label(assembly.horizon.steps[0])
    for label, component in assembly.scaled.system.components.items():
        block = assembly.blocks[label]
        if block.constraints and _minimise(run, 0.0, block.constraints).may_be_infeasible:
            if block.level is not None:
                advice = "Compare the levels that it starts from and must reach with how fast it can fill and empty"
            else:
                rules = [name for name in ("ramp", "min", "min_up", "min_down") if vars(component).get(name)]
                rules += [name for name in ("max_up", "max_down") if vars(component).get(name, np.inf) < np.inf]
                advice = f"Compare its {' and '.join(rules) or 'other limits'} with its max and availability"
            return Infeasible(f"{label} cannot keep to its own limits from {when} on. {advice}.")
    if EXCLUSIVE in assembly.blocks:
        return Infeasible("exclusive: two flows of one list must run in the same step. Compare their least flows.")
    return None


def _find_endless_gain(assembly: Assembly) -> Unbounded | None:
    """Find the shortest direction that no limit stops and in which the cost falls."""
    if isinstance(assembly.form, Conic):
        return Unbounded("The cost falls without end. Give each flow that earns money a limit, or check the prices.")
    compiled = assembly.compiled
    data, rising = assembly.ungated(), np.ones(len(compiled.data.c), dtype=bool)
    for variable in (variable for part_load in assembly.part_loads for variable in part_load.shares):
        rising[compiled.columns(variable)] = False
    # direction = up − down, each where no limit and no quadratic price stands in the way
    free = np.r_[np.isinf(data.upper), np.isinf(data.lower)] & np.tile(rising & (data.curvature == 0), 2)
    A, c, width = sparse.hstack([data.A, -data.A], format="csc"), np.r_[data.c, -data.c], len(free)
    rays = Matrices(
        sparse.csc_matrix((width, width)), c, A, np.zeros(len(data.b)), data.equal, np.zeros(width), 1.0 * free,
        row_group=data.row_group, column_group=np.tile(data.column_group, 2),
    )  # fmt: skip
    steepest = solve_continuous(rays)
    if steepest.x is not None and c @ steepest.x < 0:
        shortest = replace(rays, c=np.ones(width)).extended(-c[None], -c @ steepest.x * (1 - 1e-6))
        steepest = solve_continuous(shortest) if np.count_nonzero(steepest.x) > 1 else steepest
    if steepest.status is Status.OUT_OF_TIME:
        raise _OutOfTime
    if steepest.x is None or not c @ steepest.x < 0:
        return None
    moving = steepest.x.reshape(2, -1).sum(axis=0) > 1e-10
    owners = (
        owner for (owner, _), variable in assembly.horizon.variables.items() if moving[compiled.columns(variable)].any()
    )
    return Unbounded(
        f"The cost falls without end as more and more flows through {', '.join(dict.fromkeys(owners))}. "
        "Give one of them a limit, or check their prices and coefficients."
    )


def out_of_proportion(scaled: Scaled) -> str:
    """Name the flows and the prices that lie furthest apart."""
    found: dict[str, list[tuple[float, str]]] = {"flow": [], "price": []}
    for label, part in (scaled.system.components | scaled.system.networks).items():
        for value, measure, carrier, key in part.measured():
            if peak := float(np.max(np.abs(value), where=np.isfinite(value), initial=0.0)):
                unit = (
                    scaled.scales.get(carrier, 1.0) ** measure.flow
                    * part.activity_scale(scaled.scales) ** measure.activity
                )
                kind = "price" if measure.money else "flow" if measure.flow == 1 and not measure.activity else ""
                found.get(kind, []).append((peak * unit, ".".join((label, *key))))
    pairs = [(max(values), min(values)) for values in found.values() if len(values) > 1]
    spreads = [
        f"{large[1]} is {large[0] / small[0]:.0e} times {small[1]}"
        for large, small in pairs
        if large[0] > 1e3 * small[0]
    ]
    if not spreads:
        return "Nothing in the model is out of proportion. Try another solver."
    return f"Out of proportion: {', and '.join(spreads)}. Bring them nearer, or drop a limit that stands for none."


def runaway_flows(assembly: Assembly, threshold: float) -> list[str]:
    """List the components that reach a limit of over `threshold` times every load, and their carrier's typical flow."""
    scaled, found = assembly.scaled, []
    for label, block in assembly.blocks.items():
        for carrier, flow in block.flows.items():
            if isinstance(flow, cp.Expression):
                typical = max(scaled.scales[carrier], scaled.largest_load) / scaled.scales[carrier]
                found += [label] if np.max(np.abs(flow.value)) > threshold * typical else []
    return list(dict.fromkeys(found))
