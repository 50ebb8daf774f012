"""One run of one solver on matrices. What it says is a claim, until `check` has seen it."""

import math
from collections.abc import Callable
from dataclasses import replace
from time import monotonic
from typing import Any

import clarabel
import cvxpy as cp
import highspy
import numpy as np
import scipy.sparse as sparse

from multicarrier.engine import background
from multicarrier.engine.answer import Answer, Run, Status, Tell, failed
from multicarrier.engine.clock import clock, within
from multicarrier.engine.matrices import Matrices
from multicarrier.engine.through_cvxpy import call_cvxpy
from multicarrier.engine.warm import FEASIBILITY, InteriorPoint, Simplex
from multicarrier.errors import InputError

SMALL, MOMENT = 30_000, 0.5  # a continuous problem with fewer entries first gets so many seconds in the caller's thread
LEAST_SEARCH = 0.025  # seconds that any search gets, since its first incumbent is often poor
REFRESH = 0.1  # seconds between looks at the clock
# On a linear problem PIQP stalls unless the costs are well above the values, and its factors are well regularised.
MEDIAN_PRICE, REGULARISATION = 100.0, 1e-8
MOST_ITERATIONS = 250  # of PIQP, which needs 30 to 120 unless it has stalled
# HiGHS's primal heuristics take most of its time, which is wasted where it has a good warm start.
HEURISTICS = ("feasibility_jump", "rins", "rens", "root_reduced_cost")
NO_HEURISTICS = dict.fromkeys(("mip_allow_restart", *(f"mip_heuristic_run_{name}" for name in HEURISTICS)), False)
Highs = highspy.HighsModelStatus
HIGHS_STATUS = {
    Highs.kInfeasible: Status.INFEASIBLE,
    Highs.kUnbounded: Status.UNBOUNDED,
    Highs.kUnboundedOrInfeasible: Status.INFEASIBLE_OR_UNBOUNDED,
}
SCIP_STATUS = {
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "inforunbd": Status.INFEASIBLE_OR_UNBOUNDED,
}
PIQP_STATUS = {"PIQP_PRIMAL_INFEASIBLE": Status.INFEASIBLE, "PIQP_DUAL_INFEASIBLE": Status.UNBOUNDED}


def run_solver(data: Matrices, run: Run) -> Answer:
    """Run a solver until it ends or the clock stops it."""
    backend, found = BACKENDS.get(run.solver, _through_cvxpy), Answer(Status.OUT_OF_TIME)
    if clock().left() > 0 and data.A.nnz < SMALL and not data.is_integer and run.solver in QUICK:
        with within(MOMENT if run.solver != "PIQP" else None):
            found = backend(data, run, None)
    if clock().left() > 0 and found.status is Status.OUT_OF_TIME:
        found = watched(lambda tell: backend(data, run, tell), run, data.cost if data.is_integer else None)
    return replace(found, solver=run.solver)


def watched(solve: Callable[[Tell], Answer], run: Run, cost_of: Callable[[np.ndarray], float] | None = None) -> Answer:
    """Solve in the background. If time runs out, or on Ctrl-C, return the best incumbent that the solver has told of.

    PIQP has no callback and holds Python's lock, so it alone runs in a forked process, where there is one.
    """
    now, latest, cost, started = clock(), Answer(Status.OUT_OF_TIME), math.inf, monotonic()
    beside = background.in_process if run.solver == "PIQP" and background.CAN_FORK else background.in_thread
    with beside(lambda send: send((solve(lambda news: send((news, False))), True))) as receive:
        while (seconds := now.left(latest.x is not None and monotonic() - started > LEAST_SEARCH)) > 0:
            now.show(cost * run.unit, latest.bound * run.unit)
            try:
                message = receive(min(seconds, REFRESH))
            except EOFError:
                return failed("its process died, perhaps for lack of memory")
            if message is None:
                continue
            news, is_last = message
            if is_last and (news.x is not None or latest.x is None):
                return news
            if is_last:
                break
            latest = replace(latest, bound=max(latest.bound, news.bound))
            if news.x is not None and cost_of is not None and cost_of(news.x) < cost:
                latest, cost = replace(latest, status=Status.STOPPED, x=news.x), cost_of(news.x)
    return latest


def _pass_options(run: Run, set_option: Callable[[str, Any], Any]) -> None:
    """Hand the user's options to a solver."""
    for name, value in run.options.items():
        try:
            is_refused = set_option(name, value) == highspy.HighsStatus.kError
        except (AttributeError, KeyError, LookupError, TypeError, ValueError):
            is_refused = True
        if is_refused:
            raise InputError(f"solver_options: {run.solver} does not take {name} = {value!r}. See its manual.")


def _highs(data: Matrices, run: Run, tell: Tell | None) -> Answer:
    highs = Simplex(data).highs
    settings: dict[str, Any] = {"time_limit": max(clock().left(), 0.0), "output_flag": run.verbose}
    settings["presolve"] = "choose" if run.presolve else "off"
    if run.strict:
        settings |= {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    if data.P.nnz:
        P = data.P
        highs.passHessian(P.shape[0], P.nnz, int(highspy.HessianFormat.kTriangular), P.indptr, P.indices, P.data)
        # Its active-set method can cycle.
        settings |= {"qp_regularization_value": 0.0, "qp_iteration_limit": 1000 + 20 * len(data.c)}
    if data.is_integer:
        settings |= {"mip_rel_gap": run.gap, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": FEASIBILITY}
        settings |= {} if run.heuristics else NO_HEURISTICS
        if run.start is not None:
            highs.setSolution(len(run.start), np.arange(len(run.start), dtype=np.int32), run.start)
    if tell is not None:
        _listen_to_highs(highs, tell, data.is_integer)
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    _pass_options(run, highs.setOptionValue)
    highs.run()
    status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    bound = info.mip_dual_bound if data.is_integer else -math.inf
    if status in (Highs.kTimeLimit, Highs.kInterrupt, Highs.kSolutionLimit):
        if data.is_integer and info.primal_solution_status == highspy.kSolutionStatusFeasible:
            return Answer(Status.STOPPED, np.array(solution.col_value), None, bound)
        return Answer(Status.OUT_OF_TIME, bound=bound)
    if status == Highs.kOptimal or (status == Highs.kUnknown and solution.value_valid and not data.is_integer):
        y = None if data.is_integer else np.array(solution.row_dual)
        return Answer(Status.OPTIMAL, np.array(solution.col_value), y, bound)
    return Answer(HIGHS_STATUS[status]) if status in HIGHS_STATUS else failed(highs.modelStatusToString(status).lower())


def _listen_to_highs(highs: Any, tell: Tell, is_integer: bool) -> None:
    now, told = clock(), [-math.inf]

    def poll(event: Any) -> None:
        if is_integer and event.data_out.mip_dual_bound > told[0]:
            told[0] = event.data_out.mip_dual_bound
            tell(Answer(Status.OUT_OF_TIME, bound=told[0]))
        event.interrupt(now.left() <= 0)

    for callback in [highs.cbMipInterrupt] if is_integer else [highs.cbSimplexInterrupt, highs.cbIpmInterrupt]:
        callback.subscribe(poll)
    highs.cbMipImprovingSolution.subscribe(
        lambda event: tell(Answer(Status.STOPPED, np.array(event.data_out.mip_solution)))
    )


def _clarabel(data: Matrices, run: Run, tell: Tell | None) -> Answer:
    settings, now = clarabel.DefaultSettings(), clock()
    settings.verbose, settings.time_limit, settings.max_threads = run.verbose, max(now.left(), 0.0), 1
    accuracy = 1e-7 if len(run.cones) else 1e-12 if run.strict else 1e-10
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = accuracy
    _pass_options(run, lambda name, value: setattr(settings, name, value))
    # Clarabel takes  Ax + s = b,  with s = 0 in the first rows, then s ≥ 0, then s in its cones.
    rows, linear = data.A.tocsr(), len(data.b) - int(np.sum(run.cones))
    order, identity = np.argsort(~data.equal[:linear], kind="stable"), sparse.identity(len(data.c), format="csr")
    low, high, equal = np.isfinite(data.lower), np.isfinite(data.upper), int(data.equal.sum())
    A = sparse.vstack([-rows[order], -identity[low], identity[high], -rows[linear:]], format="csc")
    b = np.r_[-data.b[order], -data.lower[low], data.upper[high]]
    cones = [clarabel.ZeroConeT(equal), clarabel.NonnegativeConeT(len(b) - equal)]
    cones += [clarabel.SecondOrderConeT(size) for size in run.cones]
    solver = clarabel.DefaultSolver(data.P, data.c, A, np.r_[b, -data.b[linear:]], cones, settings)
    if tell is not None:
        solver.set_termination_callback(lambda _: now.left() <= 0)
    found = solver.solve()
    # At its time limit Clarabel calls a near answer almost solved. Taking it would let the clock pick the digits.
    is_late = (status := str(found.status)).startswith("Almost") and (
        now.left() <= 0 or found.solve_time >= settings.time_limit
    )
    if is_late or status in ("MaxTime", "CallbackTerminated"):
        return Answer(Status.OUT_OF_TIME)
    y, z = np.empty(len(data.b)), np.array(found.z)
    y[order], y[linear:] = z[:linear], z[len(b) :]
    if "Infeasible" in status:  # then its duals are the certificate
        return Answer(Status.INFEASIBLE, None, y) if "Primal" in status else Answer(Status.UNBOUNDED)
    return Answer(Status.OPTIMAL, np.array(found.x), y)  # the check tells whether an early end was near enough


def _piqp(data: Matrices, run: Run, tell: Tell | None) -> Answer:
    prices = np.abs(data.c[data.c != 0])
    worth = 1.0 if data.P.nnz or not len(prices) else MEDIAN_PRICE / np.median(prices)
    solver = InteriorPoint(replace(data, c=worth * data.c), 1e-11 if run.strict else 1e-9)
    settings, most = solver.piqp.settings, MOST_ITERATIONS
    if not data.P.nnz:
        settings.reg_lower_limit = REGULARISATION
    if tell is not None and not background.CAN_FORK and clock().left() < math.inf:
        # Nothing can stop it, so it gets the iterations that fit. The first solve does the work of about two.
        settings.max_iter, started = 1, monotonic()
        solver.solve()
        most = min(most, int(2 * clock().left() / (monotonic() - started)))
    settings.max_iter, settings.verbose = max(most, 1), run.verbose
    _pass_options(run, lambda name, value: setattr(settings, name, value))
    if (x := solver.solve()) is not None:
        return Answer(Status.OPTIMAL, np.clip(x, data.lower, data.upper), solver.marginals() / worth)
    if (status := solver.piqp.result.info.status.name) in PIQP_STATUS:
        return Answer(PIQP_STATUS[status])
    return Answer(Status.OUT_OF_TIME) if most < MOST_ITERATIONS else failed(status)


def _scip(data: Matrices, run: Run, tell: Tell | None) -> Answer:
    import pyscipopt as scip

    model, now = scip.Model(), clock()
    model.hideOutput(not run.verbose)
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
    limits = {"limits/gap": run.gap if data.is_integer else 1e-9, "limits/time": min(max(now.left(), 0.0), 1e20)}
    model.setParams(limits | {"numerics/feastol": 1e-8, "misc/catchctrlc": False})
    _pass_options(replace(run, options=run.options.get("scip_params", run.options)), model.setParam)

    def best(status: Status, with_values: bool = True) -> Answer:
        bound = model.getDualbound()
        solution = model.getBestSol() if with_values else None
        values = None if solution is None else np.array([model.getSolVal(solution, variable) for variable in x])
        return Answer(status, values, None, bound if abs(bound) < model.infinity() else -math.inf)

    if tell is not None:
        events, listen = scip.SCIP_EVENTTYPE, model.attachEventHandlerCallback
        listen(lambda *_: tell(best(Status.STOPPED)), [events.BESTSOLFOUND], "answers")
        listen(lambda *_: tell(best(Status.OUT_OF_TIME, False)), [events.DUALBOUNDIMPROVED], "bounds")
        often = [events.PRESOLVEROUND, events.LPEVENT, events.NODESOLVED]
        listen(lambda *_: None if now.left() > 0 else model.interruptSolve(), often, "clock")
    try:
        model.optimizeNogil()
    except Exception as error:  # PySCIPOpt raises nothing narrower
        return failed(str(error))
    if (status := model.getStatus()) in SCIP_STATUS:
        return Answer(SCIP_STATUS[status])
    if status not in ("optimal", "gaplimit"):
        return best(Status.STOPPED) if model.getNSols() else Answer(Status.OUT_OF_TIME)
    return best(Status.OPTIMAL) if data.is_integer else _with_duals(data, best(Status.OPTIMAL))


def _with_duals(data: Matrices, found: Answer) -> Answer:
    """Add duals for a solver that gives none. Another solver's fit every optimum, and the check holds it to them."""
    return replace(found, y=(_clarabel if data.P.nnz else _highs)(data, Run(""), None).y)


def _scipy(data: Matrices, run: Run, tell: Tell | None) -> Answer:
    from scipy.optimize import milp

    if not data.is_integer:
        return _through_cvxpy(data, run, tell)
    rows, options = (data.A, data.b, np.where(data.equal, data.b, np.inf)), {"mip_rel_gap": run.gap}
    options |= {"time_limit": seconds} if (seconds := clock().allowance()) < math.inf else {}
    options |= {"disp": run.verbose, **run.options.get("scipy_options", run.options)}
    found = milp(data.c, integrality=data.integer, bounds=(data.lower, data.upper), constraints=rows, options=options)
    if found.x is None:
        status = {1: Status.OUT_OF_TIME, 2: Status.INFEASIBLE, 3: Status.UNBOUNDED}.get(found.status)
        return Answer(status) if status else failed(found.message)
    return Answer(Status.STOPPED if found.status else Status.OPTIMAL, found.x, None, found.mip_dual_bound)


def _through_cvxpy(data: Matrices, run: Run, _tell: Tell | None) -> Answer:
    x, A = cp.Variable(len(data.c), bounds=[data.lower, data.upper]), data.A.tocsr()
    cost = data.c @ x + (cp.quad_form(x, data.P / 2, assume_PSD=True) if data.P.nnz else 0.0)
    equal, unequal = A[data.equal] @ x == data.b[data.equal], A[~data.equal] @ x >= data.b[~data.equal]
    whole = [x[data.integer] == cp.Variable(data.integer.sum(), integer=True)] if data.is_integer else []
    found = call_cvxpy(cp.Problem(cp.Minimize(cost), [rows for rows in (equal, unequal) if rows.size] + whole), run)
    if not found.status.has_answer:
        return found
    if data.is_integer:  # CVXPY passes on no bound, so an optimum stands on the solver's word
        return replace(found, x=x.value, bound=data.cost(x.value) if found.status is Status.OPTIMAL else -math.inf)
    y = np.zeros(len(data.b))
    for rows, places, sign in ((equal, data.equal, -1), (unequal, ~data.equal, 1)):
        if rows.size and rows.dual_value is None:
            return _with_duals(data, Answer(Status.OPTIMAL, x.value))
        y[places] = sign * rows.dual_value if rows.size else 0.0
    return Answer(Status.OPTIMAL, x.value, y)


BACKENDS = {"HIGHS": _highs, "CLARABEL": _clarabel, "PIQP": _piqp, "SCIP": _scip, "SCIPY": _scipy}
QUICK = ("HIGHS", "CLARABEL", "PIQP")  # to start, so that a thread would cost more than a small problem does
