"""The cheapest operation that the search finds, with a proven bound on how much cheaper any other could be."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np
from scipy import sparse

from multicarrier.errors import Infeasible, SolverFailure
from multicarrier.model.horizon import Horizon
from multicarrier.model.part_load import Bend
from multicarrier.physics.graph import Array
from multicarrier.solve.assemble import Assembly
from multicarrier.solve.backends import OUT_OF_TIME, Answer, Run, ask
from multicarrier.solve.check import check
from multicarrier.solve.matrices import Matrices, near
from multicarrier.solve.steady.fabric import AT_REST, Fabric, Input, Outcome
from multicarrier.solve.steady.search import WIDEST, Point, Search, Stage, Tied, solve_linear
from multicarrier.solve.watch import relative_gap, watch, within

ROUNDS = 3  # of deciding the switches anew
RESTARTS, LEAST_GAIN = 3, 1e-4  # descents from the best point, while each saves this share of the cost
MOST_RESTARTED = 48  # steps; over a week, restarts double the time and save some 0.02 %
NUDGE = 0.1  # of a tank's usual flow
SECOND_START = 0.04  # the gap from which a second start is worth its time
MOST_PRICED = 300  # hubs

Minimise = Callable[[Matrices], Answer]


def solve_networks(assembly: Assembly, minimise: Minimise, gap: float) -> Answer:
    """Solve an assembly that has lines or pipes. `minimise` solves a linear problem with its switches and curves."""
    compiled, clock, fabrics = assembly.compiled, watch(), list(assembly.fabrics.values())
    with within(enough=clock.left() / 3, money=None):
        relaxed = relax(assembly, minimise)
    data, own = assembly.unrelaxed()
    tied = [
        Tied(fabric, compiled) for fabric in (*fabrics, *(Curves(assembly.horizon, bend) for bend in assembly.bends))
    ]

    start = relaxed
    if relaxed.status == "infeasible":  # find out whether the networks are to blame, from a start without losses
        with within(money=None):
            start = minimise(_without_losses(assembly, data))
    if start.x is None:
        return start
    prices = [np.abs(start.y[compiled.rows(row)]) for row in assembly.balances.values()] if start.y is not None else []
    usual = np.concatenate([*prices, [0.0]])
    search = Search(data, tied, max(np.median(usual[usual > 0]) if usual.any() else 1.0, data.least[1]))
    best = None
    with within(enough=0.8 * clock.left()):
        for cautious in (False, True):
            found = _descend(assembly, search, start.x[: len(data.c)], cautious, minimise)
            best = found if best is None or found.rank < best.rank else best
            if best.error <= 1:
                clock.show(best.cost, relaxed.bound if assembly.scaled.bounded else -np.inf)
            is_near = not assembly.scaled.bounded or relative_gap(best.cost, relaxed.bound) < SECOND_START
            if (best.error <= 1 and is_near) or relaxed.x is None or watch().left(answered=True) <= 0:
                break
        assert best is not None
        has_tanks = any(part.follows.any() for part in tied)
        if has_tanks and best.error > 1 and relaxed.x is not None and watch().left() > 0:
            best = min(best, _with_tanks_at_rest(search, best), key=lambda point: point.rank)
        if has_tanks and assembly.scaled.bounded and assembly.horizon.length <= MOST_RESTARTED:
            best = _restart(search, best, sum(prices, np.zeros(assembly.horizon.length)) / assembly.horizon.weights)
        is_stopped = watch().left(answered=True) <= 0
    if relaxed.x is None:
        raise Infeasible(f"No operation meets every demand and limit. {search.fault(best)}")
    if best.error > 1 or not (verdict := check(data, best.x)).feasible:
        if clock.left() <= 0 or is_stopped:
            return Answer(OUT_OF_TIME, solver=relaxed.solver)
        raise SolverFailure(
            f"No operation was found that meets every demand and limit, though one may exist. {search.fault(best)}"
        )

    search.keep(best)
    y = np.full(len(own), np.nan)
    y[own] = _prices(search, best) if assembly.scaled.priced else np.nan
    bound = relaxed.bound if assembly.scaled.bounded else -np.inf
    is_proven = best.cost - bound <= max(gap, 1e-6) * abs(best.cost + compiled.constant)
    status = "optimal" if is_proven else "stopped" if is_stopped else "local"
    return Answer(status, best.x, y, bound, relaxed.solver, verdict.breach)


def relax(assembly: Assembly, minimise: Minimise) -> Answer:
    """Solve the relaxation. Clarabel's prices give a plane under each cone, and the bound is proven on those."""
    compiled = assembly.compiled
    data, cones = compiled.data, [entry for fabric in assembly.fabrics.values() for entry in fabric.cones]
    if not cones:
        return minimise(data)
    # Each cone's variable is an expression of the others, which takes its place.
    rows = np.concatenate([np.r_[compiled.rows(row)] for _, row in cones])
    columns = np.concatenate([np.r_[compiled.columns(cone)] for cone, _ in cones])
    sizes = np.concatenate([np.full(cone.shape[1], cone.shape[0]) for cone, _ in cones])
    by_row, signs = data.A.tocsr()[rows], np.ravel(data.A[rows, columns])
    others = sparse.diags(1.0 * ~np.isin(np.arange(len(data.c)), columns))
    G, h = sparse.diags(-signs) @ by_row @ others, signs * data.b[rows]
    linear = data.part(~np.isin(np.arange(len(data.b)), rows), slice(None)).held(others.diagonal() == 0, 0 * data.c)
    free = (linear.lower < linear.upper) & (linear.A.getnnz(axis=0) + G.getnnz(axis=0) > 0)
    fixed = np.where(free, 0.0, np.clip(0.0, linear.lower, linear.upper))
    conic = replace(linear.relaxed(), b=linear.b - linear.A @ fixed, lower=near(linear.lower), upper=near(linear.upper))
    found = ask(conic.part(slice(None), free), Run("CLARABEL", cones=(G[:, free], h + G @ fixed, sizes)))
    if found.y is None:
        return found if found.status == OUT_OF_TIME else minimise(data)

    z, cone = np.nan_to_num(found.y[len(linear.b) :]), np.repeat(np.arange(len(sizes)), sizes)
    is_first = np.r_[True, np.diff(cone) > 0]
    lengths = np.sqrt(np.bincount(cone, np.where(is_first, 0, z) ** 2))
    planes = sparse.csr_matrix(
        (np.where(is_first, 1, z / np.maximum(lengths, 1e-300)[cone]), (cone, np.arange(len(z))))
    )
    proven = minimise(linear.with_rows(planes @ G, -planes @ h))
    if proven.x is None:
        return proven
    x, y = proven.x, np.zeros(len(data.b))
    if found.x is not None and not (data.is_integer or assembly.bends):  # the cones' optimum is the better start
        x = fixed.copy()
        x[free] = np.clip(found.x, linear.lower[free], linear.upper[free])
    y[~np.isin(np.arange(len(y)), rows)] = 0.0 if proven.y is None else proven.y[: len(linear.b)]
    return replace(proven, x=x, y=y)


def _without_losses(assembly: Assembly, data: Matrices) -> Matrices:
    steps, compiled, rows = assembly.horizon.length, assembly.compiled, []
    for fabric in assembly.fabrics.values():
        ports = [entry.variable for entry in fabric.inputs[: len(vars(fabric)["hubs"])]] + vars(fabric).get(
            "stored", []
        )
        columns = np.concatenate([np.r_[compiled.columns(port)] for port in ports])
        rows.append(
            sparse.csr_matrix((np.ones(len(columns)), (np.arange(len(columns)) % steps, columns)), (steps, len(data.c)))
        )
    return data.with_rows(sparse.vstack(rows), np.zeros(steps * len(rows)), equal=True)


def _descend(assembly: Assembly, search: Search, x: Array, cautious: bool, minimise: Minimise) -> Point:
    """Descend from a linear model's answer, and decide the switches again for as long as that pays."""
    x, compiled = np.where(search.data.lower == search.data.upper, search.data.lower, x), assembly.compiled
    x[np.abs(x) < 1e-7] = 0.0
    compiled.x = x
    assembly.unpack()
    for tied in search.tied:
        x[tied.columns] = tied.fabric.start(x[tied.columns], cautious)
    best = search.descend(search.point(x))
    for _ in range(ROUNDS if search.data.is_integer and best.error < np.inf else 0):
        boxes = [tied.box(best.x, np.full(tied.columns.shape, WIDEST), False) for tied in search.tied]
        networks = Search(search.data, search.tied[: len(assembly.fabrics)], search.penalty / 30)
        outcomes = best.outcomes[: len(assembly.fabrics)]
        linear = networks.linearised(
            search.data, replace(best, outcomes=outcomes), boxes[: len(outcomes)], Stage(wide=True), held=False
        )
        with within(enough=watch().left(answered=True) / 4, money=None):
            decided = minimise(linear).x if watch().left(answered=True) > 0 else None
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
        if best.error > 1 or watch().left(answered=True) <= 0:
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


def _prices(search: Search, best: Point) -> Array:
    """Return the rows' prices at the optimum, from a linear problem in which every hub's flow counts."""
    data = search.data.held(search.data.integer, best.x)
    boxes = []
    for tied in search.tied:
        low, high = tied.box(best.x, np.full(tied.columns.shape, 1e-5), True)
        is_fixed = (tied.low == tied.high) & (np.arange(len(low)) < len(vars(tied.fabric).get("hubs", ())))[:, None]
        if is_fixed.any(axis=1).sum() > MOST_PRICED:
            return np.full(len(data.b), np.nan)
        boxes.append((low, np.where(is_fixed, high + 1e-5 * tied.span, high)))
    found = solve_linear(search.linearised(data, best, boxes, Stage(closing=True)))
    return np.full(len(data.b), np.nan) if found.y is None else found.y[: len(data.b)]


class Curves(Fabric):
    """A unit's part-load curves, which the search follows as it does a network's physics."""

    def __init__(self, horizon: Horizon, bend: Bend) -> None:
        inputs = [Input(bend.load, 0.2, bend.least, 1.0), Input(bend.on, 1.0, 0.0, 0.0)]
        super().__init__(horizon, inputs=inputs, outputs=[(share, 1.0) for share in bend.shares])
        self.bend = bend

    def evaluate(self, inputs: Array, like: Outcome | None = None, accuracy: float = 0.0) -> Outcome:
        steps = self.horizon.length
        on = inputs[1] if like is None else np.tile(like.state, inputs.shape[1] // steps)
        values = np.array([on * curve.share(np.clip(inputs[0], self.bend.least, 1)) for curve in self.bend.curves])
        return Outcome(values, np.indices(values.shape)[0], [], np.ones(len(on), dtype=bool), on)
