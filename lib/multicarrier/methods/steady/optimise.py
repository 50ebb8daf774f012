"""The cheapest operation that the search finds, with a proven bound on how much cheaper any other could be."""

from copy import copy
from dataclasses import replace

import numpy as np
from scipy import sparse

from multicarrier.engine.answer import Answer, Status
from multicarrier.engine.check import check
from multicarrier.engine.clock import clock, relative_gap, within
from multicarrier.engine.matrices import Matrices
from multicarrier.errors import Infeasible, SolverFailure
from multicarrier.formulation.assemble import Assembly
from multicarrier.formulation.network_model import AT_REST, Input, NetworkModel, Outcome
from multicarrier.methods.steady.bypasses import needless, shut, with_bypasses
from multicarrier.methods.steady.heating import HeatingModel
from multicarrier.methods.steady.prices import row_prices
from multicarrier.methods.steady.relaxed import Minimise, relax
from multicarrier.methods.steady.resting import with_resting_pipes
from multicarrier.methods.steady.search import WIDEST, Linearisation, Point, Search, Stage
from multicarrier.model.horizon import Horizon
from multicarrier.model.part_load import PartLoadCurves
from multicarrier.physics.graph import Array

ROUNDS = 3  # of deciding the switches anew
RESTARTS, LEAST_GAIN = 3, 1e-4  # descents from the best point, while each saves this share of the cost
MOST_RESTARTED = 48  # steps; over a week, restarts double the time and save some 0.02 %
NUDGE = 0.1  # of a tank's usual flow
SECOND_START = 0.04  # the gap from which a second start is worth its time
MOST_SWITCHES = 2000  # of pipes that may rest; more take longer than the search itself


@np.errstate(all="ignore")  # a trial may overflow, and then counts as not converged
def solve_networks(assembly: Assembly, minimise: Minimise, gap: float) -> Answer:
    """Solve an assembly that has lines or pipes. `minimise` solves a linear problem with its switches and curves."""
    compiled, models = assembly.compiled, list(assembly.networks.values())
    with within(enough=clock().left() / 3, money=None):
        relaxed = relax(assembly, minimise)
    data, own = assembly.unrelaxed()
    tied = [
        Linearisation(model, compiled)
        for model in (*models, *(Curves(assembly.horizon, part_load) for part_load in assembly.part_loads))
    ]

    start = relaxed
    if relaxed.status is Status.INFEASIBLE:  # find out whether the networks are to blame, from a start without losses
        with within(money=None):
            start = minimise(_without_losses(assembly, data))
    if start.x is None:
        return start
    prices = [np.abs(start.y[compiled.rows(row)]) for row in assembly.balances.values()] if start.y is not None else []
    usual = np.concatenate([*prices, [0.0]])
    search = Search(data, tied, max(np.median(usual[usual > 0]) if usual.any() else 1.0, data.least[1]))
    best = None
    with within(enough=0.8 * clock().left()), shut(search, needless(search, start.x)):
        for cautious in (False, True):
            found = _descend(assembly, search, start.x[: len(data.c)], cautious, minimise)
            best = found if best is None or found.rank < best.rank else best
            if best.error <= 1:
                clock().show(best.cost, relaxed.bound if assembly.source.bounded else -np.inf)
            is_near = not assembly.source.bounded or relative_gap(best.cost, relaxed.bound) < SECOND_START
            if (best.error <= 1 and is_near) or relaxed.x is None or clock().left(answered=True) <= 0:
                break
        assert best is not None
        has_tanks = any(vars(model).get("tanks") for model in models)
        is_open = assembly.horizon.sizes or relative_gap(best.cost, relaxed.bound) >= SECOND_START
        if best.error <= 1 and assembly.source.bounded and is_open and clock().left(answered=True) > 0:
            best = _resting(assembly, search, best, minimise)
        if has_tanks and best.error > 1 and relaxed.x is not None and clock().left() > 0:
            best = min(best, _with_tanks_at_rest(search, best), key=lambda point: point.rank)
        if has_tanks and assembly.source.bounded and assembly.horizon.length <= MOST_RESTARTED:
            best = _restart(search, best, sum(prices, np.zeros(assembly.horizon.length)) / assembly.horizon.weights)
        is_stopped = clock().left(answered=True) <= 0
    with within(enough=0.8 * clock().left()):
        best = with_bypasses(search, best)
        is_stopped |= clock().left(answered=True) <= 0
    if relaxed.x is None:
        fault = search.fault(best) + _at_their_limits(assembly, best.x)
        raise Infeasible(f"No operation meets every demand and limit. {fault}")
    if best.error > 1 or not (verdict := check(data, best.x)).feasible:
        if clock().left() <= 0 or is_stopped:
            return Answer(Status.OUT_OF_TIME, solver=relaxed.solver)
        fault = search.fault(best) + _at_their_limits(assembly, best.x)
        raise SolverFailure(f"No operation was found that meets every demand and limit, though one may exist. {fault}")

    search.keep(best)
    y = np.full(len(own), np.nan)
    y[own] = row_prices(search, best, _balance_rows(assembly, own)) if assembly.source.priced else np.nan
    bound = relaxed.bound if assembly.source.bounded else -np.inf
    is_proven = best.cost - bound <= max(gap, 1e-6) * abs(best.cost + compiled.constant)
    status = Status.OPTIMAL if is_proven else Status.STOPPED if is_stopped else Status.LOCAL
    return Answer(status, best.x, y, bound, relaxed.solver, verdict.breach)


def _balance_rows(assembly: Assembly, own: np.ndarray) -> dict[tuple[str, ...], np.ndarray]:
    """Return the rows that each balance has among the system's `own`."""
    place = np.cumsum(own) - 1
    return {
        (each.horizon.prefix, *balance): place[assembly.compiled.rows(row)]
        for each in assembly.copies
        for balance, row in each.balances.items()
    }


def _without_losses(assembly: Assembly, data: Matrices) -> Matrices:
    steps, compiled, rows = assembly.horizon.length, assembly.compiled, []
    for model in assembly.networks.values():
        ports = [entry.variable for entry in model.inputs[: len(vars(model)["hubs"])]] + vars(model).get("stored", [])
        columns = np.concatenate([np.r_[compiled.columns(port)] for port in ports])
        rows.append(
            sparse.csr_matrix((np.ones(len(columns)), (np.arange(len(columns)) % steps, columns)), (steps, len(data.c)))
        )
    return data.extended(sparse.vstack(rows), 0.0, equal=True)


def _descend(assembly: Assembly, search: Search, x: Array, cautious: bool, minimise: Minimise) -> Point:
    """Descend from a linear model's answer, and decide the switches again for as long as that pays."""
    x, compiled = np.where(search.data.lower == search.data.upper, search.data.lower, x), assembly.compiled
    x[np.abs(x) < 1e-7] = 0.0
    compiled.x = x
    compiled.unpack()
    for tied in search.tied:
        x[tied.columns] = tied.model.start(x[tied.columns], cautious)
    best = search.descend(search.point(x))
    for _ in range(ROUNDS if search.data.is_integer and best.error < np.inf else 0):
        boxes = [tied.box(best.x, np.full(tied.columns.shape, WIDEST), False) for tied in search.tied]
        networks = Search(search.data, search.tied[: len(assembly.networks)], search.penalty / 30)
        outcomes = best.outcomes[: len(assembly.networks)]
        linear = networks.linearised(
            search.data, replace(best, outcomes=outcomes), boxes[: len(outcomes)], Stage(wide=True), held=False
        )
        with within(enough=clock().left(answered=True) / 4, money=None):
            decided = minimise(linear).x if clock().left(answered=True) > 0 else None
        if decided is None or np.array_equal(*(values[: len(x)][search.data.integer] for values in (decided, best.x))):
            break
        if not (other := search.descend(search.point(decided[: len(x)]))).rank < best.rank:
            break
        best = other
    return best


def _with_tanks_at_rest(search: Search, near: Point) -> Point:
    """Descend without the tanks, which is easier. Restarts then bring them in, and the gap tells what is left."""
    x, held = near.x.copy(), [copy(tied) for tied in search.tied]
    for tied in held:
        is_tank = tied.kinked & ~np.isin(tied.columns, tied.outputs)
        tied.low, tied.high = np.where(is_tank, 0.0, tied.low), np.where(is_tank, 0.0, tied.high)
        x[tied.columns[is_tank]] = 0.0
    search.penalty = search.first_penalty
    easier = Search(search.data, held, search.penalty / 30)
    return easier.descend(easier.point(x))


def _restart(search: Search, best: Point, prices: Array) -> Point:
    """Descend again with wide move limits. A tank's steps pay only together, so its limits close before it is done.

    For the same reason a tank at rest never starts by itself, so it is nudged: in at cheap steps, and out at dear ones.
    """
    way = np.sign(prices.mean() - prices)
    for _ in range(RESTARTS):
        if best.error > 1 or clock().left(answered=True) <= 0:
            break
        search.keep(best)
        x = best.x.copy()
        for tied in search.tied:
            resting = tied.kinked & ~np.isin(tied.columns, tied.outputs) & (np.abs(x[tied.columns]) < AT_REST)
            x[tied.columns[resting]] = (NUDGE * tied.span * way)[resting]
        before, best = best, min(best, search.descend(search.point(x)), key=lambda point: point.rank)
        if before.cost - best.cost <= LEAST_GAIN * abs(before.cost):
            break
    return best


def _resting(assembly: Assembly, search: Search, best: Point, minimise: Minimise) -> Point:
    """Decide which pipes rest, and the sizes with them, and descend from there."""
    data, switches = search.data, 0
    for tied, outcome in zip(search.tied[: len(assembly.networks)], best.outcomes, strict=False):
        if isinstance(tied.model, HeatingModel):
            data, count = with_resting_pipes(data, tied, outcome)
            switches += count
        else:
            box = tied.box(best.x, np.full(tied.columns.shape, WIDEST), False)
            linear = tied.rows(best.x, outcome, *box, Stage(wide=True))
            data = data.extended(linear.A[linear.equal], linear.b[linear.equal], True)
    if not 0 < switches <= MOST_SWITCHES:
        return best
    with within(enough=clock().left(answered=True) / 4, money=None):
        x = minimise(data).x
    if x is None:
        return best
    return min(best, _descend(assembly, search, x[: len(best.x)], False, minimise), key=lambda point: point.rank)


def _at_their_limits(assembly: Assembly, x: Array) -> str:
    """Name the accounts that are at a limit, which may be why a network is short."""
    assembly.compiled.x = x
    assembly.compiled.unpack()
    names = [
        f"the {side} of account '{name}'"
        for copy in assembly.copies
        for name, ledger in copy.ledgers.items()
        for side, row in ledger.limits.items()
        if np.max(row.expr.value) > -1e-6
    ]
    return f" It has reached {' and '.join(dict.fromkeys(names))}." if names else ""


class Curves(NetworkModel):
    """A unit's part-load curves, which the search follows as it does a network's physics."""

    def __init__(self, horizon: Horizon, part_load: PartLoadCurves) -> None:
        inputs = [Input(part_load.load, 0.2, part_load.least, 1.0), Input(part_load.on, 1.0, 0.0, 0.0)]
        super().__init__(horizon, inputs=inputs, outputs=[(share, 1.0) for share in part_load.shares])
        self.part_load = part_load

    def evaluate(self, inputs: Array, like: Outcome | None = None, accuracy: float = 0.0) -> Outcome:
        steps = self.horizon.length
        on = inputs[1] if like is None else np.tile(like.state, inputs.shape[1] // steps)
        values = np.array(
            [on * curve.share(np.clip(inputs[0], self.part_load.least, 1)) for curve in self.part_load.curves]
        )
        return Outcome(values, np.indices(values.shape)[0], [], np.ones(len(on), dtype=bool), on)
