"""The upper level as a MILP that joins the system's own problem to a linear model of the load, renewed each round."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse
from numpy.typing import ArrayLike

from multicarrier.engine.answer import Status
from multicarrier.engine.clock import clock, within
from multicarrier.engine.solvers import failure
from multicarrier.errors import InputError
from multicarrier.methods.shifting.load import Array, Choices, check_count
from multicarrier.methods.shifting.lower_level import LowerLevel, Plan
from multicarrier.methods.whole import solve_problem
from multicarrier.progress import progress

RESOLUTION = 1e-5  # of the load's size. Rounding to it keeps the model sparse, and the same on every machine
FEW = 24  # consumers over all periods; up to this many, all get binary variables
# A limit on nodes, unlike one on time, gives the same answer on a busy machine.
SEARCH = {
    "mip_max_nodes": 20,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}


def shift_by_milp(lower: LowerLevel, rounds: int = 4, tolerance: float = 1e-5, start: ArrayLike | None = None) -> Plan:
    """Return the plan with the best simulated cost after at most `rounds` MILPs. It is a local optimum.

    The search stops sooner once the simulation confirms a round's cost to the relative `tolerance`. It sets out from
    `start`, or else from staggered options, about which the consumers' effects add up best.
    """
    check_count("rounds", rounds, 1)
    if not (isinstance(tolerance, int | float | np.number) and 0 <= tolerance < 1):
        raise InputError(f"tolerance must be a share from 0 to below 1, not {tolerance!r}.")
    shape, count = lower.load.shape, lower.load.count
    point = lower.load.checked(np.arange(np.prod(shape)).reshape(shape) % count if start is None else start)[0]
    unshifted_load, load = lower.simulate([np.zeros_like(point), point])
    unshifted, cost = lower.cost(unshifted_load), lower.cost(load)
    reach, history = point.size, []  # how many consumers may change their option in one round
    for _ in progress(range(rounds), "Load shifting", unit="round"):
        choice, promised = _best_on_linear_model(lower, point, load, reach, tolerance)
        (tried,) = lower.simulate(choice)
        found, moved = lower.cost(tried), int((choice != point).sum())
        held_back = moved == reach < point.size
        confirmed = abs(found - promised) <= tolerance * abs(promised) and not held_back
        if found < cost or cost == np.inf:
            point, load, cost = choice, tried, found
        else:
            reach = moved // 2
        history.append(min(cost, unshifted))
        if confirmed or not moved or not reach or clock().left(answered=True) <= 0:
            break
    return lower.plan(point if cost < unshifted else np.zeros_like(point), history)


def _best_on_linear_model(
    lower: LowerLevel, point: Choices, load: Array, reach: int, tolerance: float
) -> tuple[Choices, float]:
    """Return the best choice within `reach` of `point`, and the cost that the model promises (NaN if none).

    Of many consumers the relaxation settles nearly all, so only those that it splits get binary variables.
    """
    model = _LinearModel(lower, point, load, reach)
    shares = cp.Variable((point.size, lower.load.count), nonneg=True)
    relaxed = model.problem(shares, np.arange(point.size), point.ravel())
    options, assembly = replace(lower.problem.options, gap=tolerance), model.assembly
    is_linear = relaxed.is_lp() and not assembly.part_loads
    # Of its many optima, simplex finds the same on every processor. An interior-point method need not.
    solver = options.solver or ("HIGHS" if is_linear and not relaxed.is_mixed_integer() else None)
    with within(money=None):
        status = solve_problem(assembly, relaxed, replace(options, solver=solver))
    if status.may_be_infeasible or status is Status.OUT_OF_TIME:
        return point, np.nan
    if not status.has_answer:
        raise failure(options.solver or "HIGHS", status)
    assert shares.value is not None
    choice, promised = shares.value.argmax(axis=1), relaxed.objective.value
    split = np.flatnonzero(shares.value.max(axis=1) < 1 - 1e-6)
    # With quadratic costs or part-load curves, or if HiGHS finds nothing, the largest share decides.
    # So it does for many consumers under a price on the peak, where a search is slow and gains next to nothing.
    if len(split) and is_linear and not (lower.peak_price and point.size > FEW):
        free = split if point.size > FEW else np.arange(point.size)
        chosen = cp.Variable((len(free), lower.load.count), boolean=True)
        problem = model.problem(chosen, free, choice)
        with within(money=None):
            status = solve_problem(
                assembly, problem, options if options.names_solver else replace(options, solver_options=SEARCH)
            )
        if status.has_answer:
            choice[free], promised = chosen.value.argmax(axis=1), problem.objective.value
    return choice.reshape(point.shape), promised * model.assembly.money


class _LinearModel:
    """load = simulated load at the point + Σ chosen[consumer, option] × change[consumer, option]"""

    def __init__(self, lower: LowerLevel, point: Choices, load: Array, reach: int) -> None:
        self.point, self.reach, self.count = point.ravel(), reach, lower.load.count
        self.size = 10 ** np.round(np.log10(np.abs(load).max() or 1.0))
        changes = [lower.on_steps(lower.load.changes(period, choice)) for period, choice in enumerate(point)]
        blocks = [sparse.csr_array(self._rounded(change).reshape(-1, load.shape[1]).T) for change in changes]
        self.changes, self.base = sparse.block_diag(blocks, format="csc"), self._rounded(load).ravel()
        self.load = cp.Variable(load.size)  # in multiples of `size`
        self.assembly = lower.assemble(self.size * self.load)
        self.objective = self.assembly.objective
        if lower.peak_price:
            peaks = cp.max(cp.reshape(self.load, load.shape, order="C"), axis=1)
            self.objective += lower.peak_price * self.size / self.assembly.money * cp.sum(peaks)

    def _rounded(self, load: Array) -> Array:
        """Round the running sum, since the optimiser would seek out any energy that rounding each step made or lost."""
        return np.diff(np.round(load.cumsum(axis=-1) / self.size / RESOLUTION), prepend=0) * RESOLUTION

    def problem(self, chosen: cp.Variable, free: Choices, choice: Choices) -> cp.Problem:
        """State the problem in which the consumers `free` pick their options, and the others keep `choice`."""
        fixed = np.setdiff1d(np.arange(len(choice)), free)
        columns = (free[:, None] * self.count + np.arange(self.count)).ravel()
        settled = self.base + self.changes[:, fixed * self.count + choice[fixed]] @ np.ones(len(fixed))
        moves = cp.sum(cp.multiply(np.arange(self.count) != self.point[free, None], chosen))
        constraints = [
            self.load == settled + self.changes[:, columns] @ cp.vec(chosen, order="C"),
            cp.sum(chosen, axis=1) == 1,
            moves + np.count_nonzero(choice[fixed] != self.point[fixed]) <= self.reach,
        ]
        return cp.Problem(cp.Minimize(self.objective), self.assembly.problem.constraints + constraints)
