"""The checked optimum of a linear or quadratic problem: an answer that fails the check is sought another way."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from multicarrier.solve.backends import OUT_OF_TIME, Answer, Run, ask
from multicarrier.solve.check import check, within_limits
from multicarrier.solve.matrices import Matrices
from multicarrier.solve.restate import ask_near, ask_rescaled, on_tangents

PROPORTIONATE = 1e5  # between the largest and the smallest of the flows, and of the prices
TANGENT_ROUNDS = 15

Attempt = Callable[[np.ndarray | None], Answer]  # takes the last answer, to learn from


def settle(data: Matrices, solver: str | None = None) -> Answer:
    """Return an answer that has passed the check, with its prices and its bound, or else the reason for none."""
    like, claims, trouble = None, [], ""
    solver = solver or ("CLARABEL" if data.P.nnz else "HIGHS")
    for attempt in _attempts(data, solver):
        found = attempt(like)
        if found.status == OUT_OF_TIME:
            return found
        if found.x is not None and np.isfinite(found.x).all():
            like = within_limits(data, found.x)
            verdict = check(data, like, found.y)
            if verdict.passed:
                return replace(found, x=like, bound=verdict.bound, breach=verdict.breach)
            trouble = "its answer is not optimal" if verdict.feasible else "its answer breaks a balance or a limit"
        elif "infeasible" in found.status or "unbounded" in found.status:
            claims.append(found.status)
            # Simplex is believed on an ordinary problem. Any other claim needs a second.
            is_plain = found.solver == "HIGHS" and is_proportionate(data)
            if is_plain or claims.count("infeasible") > 1 or len(claims) > 3:
                return found
        else:
            trouble = trouble or found.status
    return Answer(claims[-1] if len(claims) > 1 or not trouble else trouble, solver=solver)


def is_proportionate(data: Matrices) -> bool:
    """Tell whether a problem's numbers are near enough to 1, and to one another, for a solver's own tolerances."""
    flows, prices = data.magnitudes
    entries = np.abs(data.A.data)
    spreads = (np.r_[1.0, sizes] for sizes in (flows, prices, data.column_peaks(abs(data.A).max(axis=0).toarray()[0])))
    return entries.max(initial=1.0) <= PROPORTIONATE and all(
        sizes.max() <= PROPORTIONATE * sizes[sizes > 0].min() for sizes in spreads
    )


def _attempts(data: Matrices, solver: str) -> Iterator[Attempt]:
    simplex, interior = Run("HIGHS", strict=True), Run("CLARABEL", strict=True)
    yield lambda _: ask_near(data, Run(solver))
    if data.P.nnz:
        yield lambda like: ask_rescaled(data, interior, like)
        for _ in range(TANGENT_ROUNDS):
            yield lambda like: _by_tangents(data, like)
        return
    yield lambda like: ask_rescaled(data, simplex, like)
    yield lambda like: ask_rescaled(data, replace(simplex, presolve=False), like, far=True)
    yield lambda _: ask(data, simplex)
    yield lambda like: ask_rescaled(data, simplex, like, far=True)
    yield lambda like: ask_rescaled(data, interior, like)


def _by_tangents(data: Matrices, like: np.ndarray | None) -> Answer:
    """Solve a quadratic problem by simplex, which keeps small flows exact beside large ones."""
    linear, added_up = on_tangents(data, [] if like is None else [like])
    found = settle(linear)
    return found if found.x is None else replace(found, x=added_up @ found.x)
