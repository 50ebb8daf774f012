"""One run of one solver on matrices. What it says is a claim, until `check` has seen it."""

import math
import signal
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import clarabel
import cvxpy as cp
import highspy
import numpy as np
import scipy.sparse as sparse

from multicarrier.errors import SolverFailure
from multicarrier.solve.check import sizes_of
from multicarrier.solve.matrices import InteriorPoint, Matrices, Simplex
from multicarrier.solve.processes import CAN_FORK, apart, received
from multicarrier.solve.watch import watch

OUT_OF_TIME = cp.USER_LIMIT
FEASIBILITY = 1e-9
# A problem with fewer entries is first given so many seconds in this process, since a fork would cost more than it.
SMALL, MOMENT = 30_000, 0.5
FAINT_PRICE, MOST_PIVOTS = 1e-7, 5000
PRICE_SCALE = 30.0  # with levels far above prices, PIQP takes several times the iterations, or claims infeasibility
FIRST_ORDER = {"eps_abs": 1e-9, "eps_rel": 1e-9}
THROUGH_CVXPY = {"OSQP": FIRST_ORDER | {"max_iter": 100_000}, "SCS": FIRST_ORDER | {"max_iters": 100_000}}
# HiGHS's own hunt for solutions takes most of its time, which is wasted where it is handed a good one.
HEURISTICS = ("feasibility_jump", "rins", "rens", "root_reduced_cost")
LEAN = dict.fromkeys(("mip_allow_restart", *(f"mip_heuristic_run_{name}" for name in HEURISTICS)), False)


@dataclass(frozen=True)
class Answer:
    """How a solve ended: 'optimal' or 'stopped' with an `x`, or else the reason for having none.

    `y` is the rise in cost for each unit more on the right of the rows, and no answer costs less than `bound`.
    """

    status: str
    x: np.ndarray | None = None
    y: np.ndarray | None = None
    bound: float = -math.inf
    solver: str = ""
    breach: float = math.nan


@dataclass(frozen=True)
class Run:
    """A solver and its settings. `start` holds known values of the first variables."""

    solver: str
    gap: float = 1e-6
    start: np.ndarray | None = None
    around: Sequence[np.ndarray] = ()  # earlier answers
    strict: bool = False  # the tightest tolerances
    presolve: bool = True
    lean: bool = False
    patience: float = 0.0  # CPU seconds after which to give up, if any
    cones: tuple[Any, np.ndarray, np.ndarray] | None = None  # G, h and the sizes of the cones that hold Gx + h
    unit: float = 1.0  # what a unit of this run's objective is in the caller's


Tell = Callable[[Answer], None]  # takes a search's news: a better answer, or only a better bound


def ask(data: Matrices, run: Run) -> Answer:
    """Run a solver until it ends or the watch stops it."""
    clock, backend = watch(), BACKENDS.get(run.solver, _through_cvxpy)
    if clock.left() <= 0:
        return Answer(OUT_OF_TIME, solver=run.solver)
    if not CAN_FORK:
        return replace(backend(data, run, clock.left(), None), solver=run.solver)
    latest = Answer(OUT_OF_TIME)
    if data.A.nnz < SMALL and run.solver in ("HIGHS", "CLARABEL", "PIQP"):
        hurry = max(clock.left(answered=True), MOMENT / 20) if data.is_integer else MOMENT
        latest = backend(data, run, min(clock.left(), MOMENT, hurry), None)
        if latest.status not in ("stopped", OUT_OF_TIME) or clock.left(answered=latest.x is not None) <= 0:
            return replace(latest, solver=run.solver)

    def work(send: Callable[[Any], None]) -> None:
        signal.setitimer(signal.ITIMER_PROF, run.patience)  # its signal ends the process
        # SciPy's search tells nothing until it ends, so it must end by itself.
        seconds = 0.9 * max(clock.left(answered=True), clock.left() / 2) if run.solver == "SCIPY" else math.inf
        send((backend(data, run, seconds, lambda news: send((news, False))), True))

    cost = math.inf if latest.x is None else data.cost(latest.x)
    with apart(work) as line:
        while (seconds := clock.left(answered=latest.x is not None)) > 0:
            if data.is_integer:
                clock.show(cost * run.unit, latest.bound * run.unit)
            else:
                clock.show()
            if not line.poll(min(seconds, 0.1)):
                continue
            try:
                news, is_last = received(line)
            except SolverFailure:
                return Answer("failed (its process died, perhaps for lack of memory)", solver=run.solver)
            if is_last:
                return replace(news, solver=run.solver)
            latest = replace(latest, bound=max(latest.bound, news.bound))
            if news.x is not None and data.cost(news.x) < cost:
                latest, cost = replace(latest, status="stopped", x=news.x), data.cost(news.x)
    return replace(latest, solver=run.solver)


def _highs(data: Matrices, run: Run, seconds: float, tell: Tell | None) -> Answer:
    highs, Status = Simplex(data).highs, highspy.HighsModelStatus
    settings: dict[str, Any] = {"time_limit": max(seconds, 0.0), "presolve": "choose" if run.presolve else "off"}
    if run.strict:
        settings |= {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    if data.P.nnz:
        P = data.P
        highs.passHessian(P.shape[0], P.nnz, int(highspy.HessianFormat.kTriangular), P.indptr, P.indices, P.data)
        # Its active-set method can cycle.
        settings |= {"qp_regularization_value": 0.0, "qp_iteration_limit": 1000 + 20 * len(data.c)}
    if data.is_integer:
        settings |= {"mip_rel_gap": run.gap, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": FEASIBILITY}
        settings |= LEAN if run.lean else {}
        if run.start is not None:
            highs.setSolution(len(run.start), np.arange(len(run.start), dtype=np.int32), run.start)
        if tell is not None:
            _listen_to_highs(highs, tell)
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    highs.run()
    status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    bound = info.mip_dual_bound if data.is_integer else -math.inf
    if status == Status.kTimeLimit:
        has_answer = data.is_integer and info.primal_solution_status == 2
        return Answer("stopped", np.array(solution.col_value), None, bound) if has_answer else Answer(OUT_OF_TIME)
    if status == Status.kOptimal or (status == Status.kUnknown and solution.value_valid and not data.is_integer):
        y = None if data.is_integer else np.array(solution.row_dual)
        return Answer("optimal", np.array(solution.col_value), y, bound)
    return Answer(highs.modelStatusToString(status).lower())


def _listen_to_highs(highs: Any, tell: Tell) -> None:
    told = [-math.inf]

    def tell_bound(event: Any) -> None:
        if event.data_out.mip_dual_bound > told[0]:
            told[0] = event.data_out.mip_dual_bound
            tell(Answer(OUT_OF_TIME, bound=told[0]))

    highs.cbMipInterrupt.subscribe(tell_bound)
    highs.cbMipImprovingSolution.subscribe(lambda event: tell(Answer("stopped", np.array(event.data_out.mip_solution))))


def _clarabel(data: Matrices, run: Run, seconds: float, _tell: Tell | None) -> Answer:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, max(seconds, 0.0), 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12 if run.strict else 1e-10
    # Clarabel takes  Ax + s = b,  with s = 0 in the first rows and s ≥ 0 in the rest.
    order, identity = np.argsort(~data.equal, kind="stable"), sparse.identity(len(data.c), format="csr")
    low, high, equal = np.isfinite(data.lower), np.isfinite(data.upper), int(data.equal.sum())
    A = sparse.vstack([-data.A.tocsr()[order], -identity[low], identity[high]], format="csc")
    b = np.r_[-data.b[order], -data.lower[low], data.upper[high]]
    cones = [clarabel.ZeroConeT(equal), clarabel.NonnegativeConeT(len(b) - equal)]
    height = len(b)
    if run.cones is not None:
        A, b = sparse.vstack([A, -run.cones[0]], format="csc"), np.r_[b, run.cones[1]]
        cones += [clarabel.SecondOrderConeT(size) for size in run.cones[2]]
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-7
    found = clarabel.DefaultSolver(data.P, data.c, A, b, cones, settings).solve()
    status = str(found.status)
    if status == "MaxTime":
        return Answer(OUT_OF_TIME)
    y, z = np.empty(len(order)), np.array(found.z)
    y[order] = z[: len(order)]
    y = np.r_[y, z[height:]]
    if "Infeasible" in status:  # then its prices prove as much
        return Answer("infeasible", None, y) if "Primal" in status else Answer("unbounded")
    return Answer("optimal", np.array(found.x), y)  # the check tells whether an early end was near enough


def _piqp(data: Matrices, run: Run, _seconds: float, _tell: Tell | None) -> Answer:
    # A faint price on what is free and unlimited keeps the set of optima bounded. The corner is found without it.
    is_linear, is_loose = not data.P.nnz, (data.c == 0) & np.isinf(data.upper) & np.isfinite(data.lower)
    priced = replace(data, c=data.c + FAINT_PRICE * data.least[1] * is_loose) if is_linear else data
    worth = PRICE_SCALE if is_linear else 1.0
    solver = InteriorPoint(replace(priced, c=worth * priced.c) if is_linear else data, 1e-11 if run.strict else 1e-9)
    solver.piqp.settings.max_iter = 400
    if (x := solver.solve()) is not None:
        found = Answer("optimal", np.clip(x, data.lower, data.upper), solver.marginals() / worth)
        return _to_corner(priced, data.c, found) if is_linear else found
    status = solver.piqp.result.info.status.name
    return Answer({"PIQP_PRIMAL_INFEASIBLE": "infeasible", "PIQP_DUAL_INFEASIBLE": "unbounded"}.get(status, status))


def _to_corner(data: Matrices, cost: np.ndarray, found: Answer) -> Answer:
    """Cross over from the middle of the optima to a corner, where what is idle is exactly 0 and prices are sharp."""
    x, y = found.x, found.y
    assert x is not None and y is not None
    marginal, slack, sizes = data.c - data.transposed @ y, data.A @ x - data.b, sizes_of(data, x, y)
    limit = np.where(marginal > 0, data.lower, data.upper)
    at_limit = np.abs(x - limit) / sizes.columns < np.abs(marginal) / sizes.prices
    binding = data.equal | (slack / sizes.rows < y / np.maximum(data.row_peaks(np.abs(y)), data.least[1]))
    start, simplex = highspy.HighsSolution(), Simplex(data)
    start.col_value, start.col_dual = np.where(at_limit, limit, x), np.where(at_limit, marginal, 0.0)
    start.row_value, start.row_dual = data.b + slack * ~binding, np.where(binding, y, 0.0)
    start.value_valid = start.dual_valid = True
    simplex.highs.setOptionValue("simplex_iteration_limit", MOST_PIVOTS)
    for side in ("primal", "dual"):
        simplex.highs.setOptionValue(f"{side}_feasibility_tolerance", FEASIBILITY)
    simplex.highs.crossover(start)
    simplex.update(replace(data, c=cost), ["c"])
    return found if (corner := simplex.solve()) is None else Answer("optimal", corner, simplex.marginals())


def _scip(data: Matrices, run: Run, seconds: float, tell: Tell | None) -> Answer:
    import pyscipopt as scip

    model = scip.Model()
    model.hideOutput()
    x = [
        model.addVar(vtype="I" if whole else "C", lb=low if low > -math.inf else None, ub=high, obj=price)
        for whole, low, high, price in zip(data.integer, data.lower, data.upper, data.c, strict=True)
    ]
    A = data.A.tocsr()
    for row, (right, equal) in enumerate(zip(data.b, data.equal, strict=True)):
        span = slice(A.indptr[row], A.indptr[row + 1])
        left = scip.quicksum(value * x[column] for column, value in zip(A.indices[span], A.data[span], strict=True))
        model.addCons(left == right if equal else left >= right)
    for column in np.flatnonzero(data.curvature):
        model.addCons(model.addVar(obj=1.0) >= data.curvature[column] / 2 * x[column] * x[column])
    limits = {"limits/gap": run.gap if data.is_integer else 1e-9, "limits/time": min(max(seconds, 0.0), 1e20)}
    model.setParams(limits | {"numerics/feastol": 1e-8, "misc/catchctrlc": False})

    def best(status: str, with_values: bool = True) -> Answer:
        bound = model.getDualbound()
        solution = model.getBestSol() if with_values else None
        values = None if solution is None else np.array([model.getSolVal(solution, variable) for variable in x])
        return Answer(status, values, None, bound if abs(bound) < model.infinity() else -math.inf)

    if tell is not None:
        events = scip.SCIP_EVENTTYPE
        model.attachEventHandlerCallback(lambda *_: tell(best("stopped")), [events.BESTSOLFOUND], "answers")
        model.attachEventHandlerCallback(lambda *_: tell(best("", False)), [events.DUALBOUNDIMPROVED], "bounds")
    try:
        model.optimize()
    except Exception as error:  # PySCIPOpt raises nothing narrower
        return Answer(f"failed ({error})")
    status = model.getStatus()
    if status == "timelimit":
        return best("stopped") if model.getNSols() else Answer(OUT_OF_TIME)
    if status not in ("optimal", "gaplimit"):
        return Answer("infeasible or unbounded" if status == "inforunbd" else status)
    if data.is_integer:
        return best("optimal")
    # SCIP has no prices to give. Another solver's fit every optimum, and the check holds SCIP's answer to them.
    return replace(best("optimal"), y=(_clarabel if data.P.nnz else _highs)(data, run, seconds, None).y)


def _scipy(data: Matrices, run: Run, seconds: float, tell: Tell | None) -> Answer:
    from scipy.optimize import milp

    if not data.is_integer:
        return _through_cvxpy(data, run, seconds, tell)
    rows, options = (data.A, data.b, np.where(data.equal, data.b, np.inf)), {"mip_rel_gap": run.gap}
    options |= {"time_limit": max(seconds, 0.0)} if seconds < math.inf else {}
    found = milp(data.c, integrality=data.integer, bounds=(data.lower, data.upper), constraints=rows, options=options)
    if found.x is None:
        return Answer({1: OUT_OF_TIME, 2: "infeasible", 3: "unbounded"}.get(found.status, found.message))
    return Answer("stopped" if found.status else "optimal", found.x, None, found.mip_dual_bound)


def _through_cvxpy(data: Matrices, run: Run, _seconds: float, _tell: Tell | None) -> Answer:
    x, A = cp.Variable(len(data.c), bounds=[data.lower, data.upper]), data.A.tocsr()
    cost = data.c @ x + (cp.quad_form(x, data.P / 2, assume_PSD=True) if data.P.nnz else 0.0)
    equal, unequal = A[data.equal] @ x == data.b[data.equal], A[~data.equal] @ x >= data.b[~data.equal]
    problem = cp.Problem(cp.Minimize(cost), [rows for rows in (equal, unequal) if rows.size])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # CVXPY's advice; the status says the same
            problem.solve(solver=run.solver, **THROUGH_CVXPY.get(run.solver, {}))
    except (cp.SolverError, ValueError) as error:
        return Answer(f"failed ({str(error).split('. Try')[0]})")
    if x.value is None:
        return Answer(str(problem.status))
    y = np.zeros(len(data.b))
    for rows, places, sign in ((equal, data.equal, -1), (unequal, ~data.equal, 1)):
        if rows.dual_value is not None:
            y[places] = sign * rows.dual_value
    return Answer("optimal", x.value, y)


BACKENDS = {"HIGHS": _highs, "CLARABEL": _clarabel, "PIQP": _piqp, "SCIP": _scip, "SCIPY": _scipy}
