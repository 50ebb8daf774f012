"""Solve the networks' convex relaxation, for a lower bound and for the search's start."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from multicarrier.engine.answer import Answer, Run, Status
from multicarrier.engine.clock import clock
from multicarrier.engine.matrices import Matrices
from multicarrier.engine.presolve import presolved
from multicarrier.formulation.assemble import Assembly
from multicarrier.physics.graph import Array

MOST_ROUNDS = 20  # of outer approximation
CLOSE = 2e-4  # of the cost, twice the gap to which the switches are decided

Minimise = Callable[[Matrices], Answer]


class Cones:
    """A compiled relaxation as a `linear` problem, and the cones G x + h, of which each has so many rows."""

    def __init__(self, assembly: Assembly) -> None:
        compiled, data = assembly.compiled, assembly.compiled.data
        cones = [entry for model in assembly.networks.values() for entry in model.cones]
        # Each cone's variable is an expression of the others, which takes its place.
        rows = np.concatenate([np.r_[compiled.rows(row)] for _, row in cones])
        columns = np.concatenate([np.r_[compiled.columns(cone)] for cone, _ in cones])
        self.sizes = np.concatenate([np.full(cone.shape[1], cone.shape[0]) for cone, _ in cones])
        by_row, signs = data.A.tocsr()[rows], np.ravel(data.A[rows, columns])
        others = sparse.diags(1.0 * ~np.isin(np.arange(len(data.c)), columns))
        self.G, self.h = sparse.diags(-signs) @ by_row @ others, signs * data.b[rows]
        self.kept = ~np.isin(np.arange(len(data.b)), rows)
        self.linear = data.part(self.kept, slice(None)).held(others.diagonal() == 0, 0 * data.c)

    def solve(self, switches: Array | None = None) -> Answer:
        """Solve with the integers held at their values in `switches`, or else relaxed."""
        data = self.linear.relaxed() if switches is None else self.linear.held(self.linear.integer, np.round(switches))
        return presolved(data.extended(self.G, -self.h), Run("CLARABEL", cones=self.sizes.tolist()))

    def under(self, data: Matrices, normals: Array) -> Matrices:
        """Return `data` with one plane under each cone. Whatever the normals are, it cuts off no point of the cone."""
        cone = np.repeat(np.arange(len(self.sizes)), self.sizes)
        is_first, z = np.r_[True, np.diff(cone) > 0], np.nan_to_num(normals)
        lengths = np.sqrt(np.bincount(cone, np.where(is_first, 0, z) ** 2))
        planes = sparse.csr_matrix(
            (np.where(is_first, 1, z / np.maximum(lengths, 1e-300)[cone]), (cone, np.arange(len(z))))
        )
        return data.extended(planes @ self.G, -planes @ self.h)


def relax(assembly: Assembly, minimise: Minimise) -> Answer:
    """Solve the relaxation. Clarabel's prices give a plane under each cone, and the bound is proven on those."""
    data = assembly.compiled.data
    if not any(model.cones for model in assembly.networks.values()):
        return minimise(data)
    cones = Cones(assembly)
    linear, found = cones.linear, cones.solve()
    if found.y is None:
        return found if found.status is Status.OUT_OF_TIME else minimise(data)
    outer = cones.under(linear, found.y[len(linear.b) :])
    if (proven := minimise(outer)).x is None:
        return proven
    if assembly.horizon.sizes & assembly.horizon.switches.keys() and not assembly.part_loads:
        proven = _outer_approximation(cones, outer, proven, minimise, assembly.compiled.constant)
    elif found.x is not None and not (data.is_integer or assembly.part_loads):  # the cones' optimum is a better start
        proven = replace(proven, x=np.clip(found.x, linear.lower, linear.upper))
    y = np.zeros(len(data.b))
    y[cones.kept] = 0.0 if proven.y is None else proven.y[: len(linear.b)]
    return replace(proven, y=y)


def _outer_approximation(cones: Cones, outer: Matrices, master: Answer, minimise: Minimise, constant: float) -> Answer:
    """Duran and Grossmann's method: price each design on the cones, add its planes, and choose again.

    The first planes touch where a little of everything is built, and so hide the losses of any whole design.
    """
    linear, best, least, tried = cones.linear, master, np.inf, set[bytes]()
    for _ in range(MOST_ROUNDS):
        assert master.x is not None
        if (design := np.round(master.x[linear.integer]).astype(int).tobytes()) in tried:
            break
        found = cones.solve(master.x)
        if found.x is not None and found.y is not None:
            tried.add(design)
            outer = cones.under(outer, found.y[len(linear.b) :])
            if (cost := linear.cost(x := np.clip(found.x, linear.lower, linear.upper))) < least:
                best, least = replace(master, x=np.where(linear.integer, np.round(master.x), x)), cost
        else:  # the design breaks a limit, so cut off the point that hid this
            outer = cones.under(outer, -(cones.G @ master.x + cones.h))
        is_close = least < np.inf and least - master.bound <= CLOSE * abs(least + constant)
        if is_close or clock().left(answered=True) <= 0 or (again := minimise(outer)).x is None:
            break
        master = replace(again, bound=max(again.bound, master.bound))
    return replace(best if least < np.inf else master, bound=master.bound)
