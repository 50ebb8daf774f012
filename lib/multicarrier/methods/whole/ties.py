"""Choose among equally cheap operations on purpose, because solvers choose differently."""

import warnings
from dataclasses import replace

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from multicarrier.engine.answer import Answer, Run, Status
from multicarrier.engine.check import BREACH, GAP, PRICE_NOISE, check, sizes_of, within_limits
from multicarrier.engine.clock import clock
from multicarrier.engine.conic import Conic
from multicarrier.engine.continuous import solve_continuous
from multicarrier.engine.matrices import Matrices
from multicarrier.engine.presolve import presolved
from multicarrier.errors import ModelWarning, SolverFailure
from multicarrier.formulation.assemble import Assembly

INDIFFERENT = 1e-10  # of a variable's own prices: a smaller marginal cost is a tie
NOISE_MARGIN = 10.0  # over the errors that the duals show
SMOOTHING = 1e-3  # the weight of the squares, where they are minimised together with the losses


def break_ties(assembly: Assembly, unique: bool, priced: bool = False) -> None:
    """Move a solved assembly to the optimum that builds least and sends least through lossy stores and networks.

    With `unique`, go on to the one such optimum whose variables have the least sum of squares. `priced` says that
    the answer's duals are sharp enough to tell the ties.
    """
    if isinstance(assembly.form, Conic):
        return _break_conic_ties(assembly, assembly.form, unique)
    compiled = assembly.compiled
    whole, solved = compiled.data, compiled.x
    # Whatever has a quadratic price is the same in every optimum. Switches and curved units stay where they are.
    held, throughput = whole.integer | (whole.curvature > 0), np.zeros(len(solved))
    for block in assembly.blocks.values():
        for variable in (*(block.opposed or ()), *block.sizes.values()):
            throughput[compiled.columns(variable)] = 1
        for variable in (block.part_load.load, *block.part_load.shares) if block.part_load else ():
            held[compiled.columns(variable)] = True

    for model in assembly.networks.values():  # so does all that the physics reads or settles
        for variable in (*(entry.variable for entry in model.inputs), *(variable for variable, _ in model.outputs)):
            held[compiled.columns(variable)] = True
    if assembly.networks:
        whole = assembly.unrelaxed()[0]
    data = whole.held(held, solved).with_cost(whole.c)
    first = (
        Answer(Status.OPTIMAL, solved, compiled.y)
        if priced and not (whole.P.nnz or assembly.part_loads or assembly.networks)
        else solve_continuous(data)
    )
    x, data = _optimal_face(data, first)
    if x is not None:
        data = data.with_cost(throughput)
        x, data = _optimal_face(data, solve_continuous(data, Run("HIGHS")))
    if unique and x is not None:
        x = _least_squares(data)
    dearest = whole.cost(solved) + GAP * sizes_of(whole, solved).money
    if x is not None and whole.cost(x) <= dearest and (verdict := check(whole, x)).feasible:
        compiled.x, compiled.breach = x, verdict.breach
        compiled.unpack()
    elif unique and clock().left() <= 0:
        warnings.warn("The optimum was found, but no time was left to break its ties.", ModelWarning, stacklevel=4)
    elif unique:
        raise SolverFailure("The optimum was found, but its ties could not be broken. Solve without tie_break.")


def _break_conic_ties(assembly: Assembly, solved: Conic, unique: bool) -> None:
    """Do both stages in one, among the answers that cost next to nothing more. Integers stay where they are."""
    problem, variables = assembly.problem, assembly.problem.variables()
    values, cost = [variable.value for variable in variables], solved.cost
    lossy = [cp.sum(flow) for block in assembly.blocks.values() for flow in block.opposed or ()]
    squares = [SMOOTHING * cp.sum_squares(variable) for variable in variables] if unique else []
    held = [x == x.value for x in variables if x.attributes["boolean"] or x.attributes["integer"]]
    near = problem.objective.expr <= cost + GAP * max(abs(cost), 1.0)
    second = Conic(cp.Problem(cp.Minimize(sum(lossy + squares)), [*problem.constraints, *held, near]))
    if second.solve(Run("")).status is Status.OPTIMAL:
        solved.breach = second.breach
        return
    for variable, value in zip(variables, values, strict=True):
        variable.save_value(value)
    if unique:
        warnings.warn("The optimum was found, but its ties could not be broken.", ModelWarning, stacklevel=5)


def _optimal_face(data: Matrices, found: Answer) -> tuple[np.ndarray | None, Matrices]:
    """Return an optimum, and the set of all optima: whatever has a marginal cost must stay where it is."""
    if found.x is None or found.y is None:
        return None, data
    x, y, sizes = found.x, found.y, sizes_of(data, found.x, found.y)
    reduced = np.abs(data.c - data.transposed @ y) / sizes.prices
    # A variable between its limits has no reduced cost, so those show how exact the duals are.
    is_between = np.minimum(x - data.lower, data.upper - x) > BREACH * sizes.columns
    noise = np.clip(NOISE_MARGIN * reduced[is_between].max(initial=0.0), INDIFFERENT, NOISE_MARGIN * PRICE_NOISE)
    is_tight = data.A @ x - data.b <= BREACH * sizes.rows
    binding = is_tight & (y > noise * data.least[1])
    return x, replace(data.held(reduced > noise, x), equal=data.equal | binding)


def _least_squares(data: Matrices) -> np.ndarray | None:
    squares = replace(data, P=sparse.identity(len(data.c), format="csc"), c=np.zeros(len(data.c)))
    for run in (Run("PIQP", strict=True), Run("PIQP")):
        if (x := presolved(squares, run).x) is not None and check(data, x := within_limits(data, x)).feasible:
            return x
    return solve_continuous(squares).x
