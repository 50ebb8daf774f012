"""Choose among equally cheap operations on purpose, because solvers choose differently."""

import warnings
from dataclasses import replace

import numpy as np
import scipy.sparse as sparse

from multicarrier.errors import ModelWarning, SolverFailure
from multicarrier.solve.assemble import Assembly
from multicarrier.solve.backends import Answer, Run
from multicarrier.solve.check import GAP, check, sizes_of, within_limits
from multicarrier.solve.continuous import settle
from multicarrier.solve.matrices import Matrices
from multicarrier.solve.restate import ask_near
from multicarrier.solve.watch import watch

INDIFFERENT = 1e-10  # of a variable's own prices: a smaller marginal cost is a tie


def break_ties(assembly: Assembly, unique: bool, priced: bool = False) -> None:
    """Move a solved assembly to the optimum that builds least and sends least through lossy stores and networks.

    With `unique`, go on to the one such optimum whose variables have the least sum of squares. `priced` says that
    the answer's prices are a simplex's, and so exact.
    """
    compiled = assembly.compiled
    whole, solved = compiled.data, compiled.x
    # Whatever has a quadratic price is the same in every optimum. Switches and curved units stay where they are.
    held, throughput = whole.integer | (whole.curvature > 0), np.zeros(len(solved))
    for block in assembly.blocks.values():
        for variable in (*(block.opposed or ()), *block.sizes.values()):
            throughput[compiled.columns(variable)] = 1
        for variable in (block.bend.load, *block.bend.shares) if block.bend else ():
            held[compiled.columns(variable)] = True

    for fabric in assembly.fabrics.values():  # so does all that the physics reads or settles
        for variable in (*(entry.variable for entry in fabric.inputs), *(variable for variable, _ in fabric.outputs)):
            held[compiled.columns(variable)] = True
    if assembly.fabrics:
        whole = assembly.unrelaxed()[0]
    data = whole.held(held, solved).with_cost(whole.c)
    first = (
        Answer("optimal", solved, compiled.y)
        if priced and not (whole.P.nnz or assembly.bends or assembly.fabrics)
        else settle(data)
    )
    x, data = _optimal_face(data, first)
    if x is not None:
        data = data.with_cost(throughput)
        x, data = _optimal_face(data, settle(data, "HIGHS"))
    if unique and x is not None:
        x = _least_squares(data)
    dearest = whole.cost(solved) + GAP * sizes_of(whole, solved).money
    if x is not None and whole.cost(x) <= dearest and (verdict := check(whole, x)).feasible:
        compiled.x, compiled.breach = x, verdict.breach
        assembly.unpack()
    elif unique and watch().left() <= 0:
        warnings.warn("The optimum was found, but no time was left to break its ties.", ModelWarning, stacklevel=4)
    elif unique:
        raise SolverFailure("The optimum was found, but its ties could not be broken. Solve without tie_break.")


def _optimal_face(data: Matrices, found: Answer) -> tuple[np.ndarray | None, Matrices]:
    """Return an optimum, and the set of all optima: whatever has a marginal cost must stay where it is."""
    if found.x is None or found.y is None:
        return None, data
    noise = INDIFFERENT * sizes_of(data, found.x, found.y).prices
    priced = np.abs(data.c - data.transposed @ found.y) > noise
    binding = found.y > INDIFFERENT * data.least[1]
    return found.x, replace(data.held(priced, found.x), equal=data.equal | binding)


def _least_squares(data: Matrices) -> np.ndarray | None:
    squares = replace(data, P=sparse.identity(len(data.c), format="csc"), c=np.zeros(len(data.c)))
    for run in (Run("PIQP", strict=True), Run("PIQP")):
        if (x := ask_near(squares, run).x) is not None and check(data, x := within_limits(data, x)).feasible:
            return x
    return settle(squares).x
