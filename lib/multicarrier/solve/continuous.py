"""The checked optimum of a linear or quadratic problem: an answer that fails the check is sought another way."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sparse

from multicarrier.solve.backends import OUT_OF_TIME, Answer, Run, ask
from multicarrier.solve.check import BREACH, check, within_limits, without_noise
from multicarrier.solve.matrices import Matrices
from multicarrier.solve.restate import ask_near, ask_rescaled, ask_with_limits, on_tangents

PROPORTIONATE = 1e5  # between the largest and the smallest of the flows, and of the prices
TANGENT_ROUNDS = 12
DEAR = 30.0  # times a usual price
MISS = 1e-3  # the price of a miss where nothing else has one; PIQP stalls on a high one
LARGE = 60_000  # entries
PATIENCE = 1e-4  # CPU seconds for each entry, after which an interior-point method has lost its way

Attempt = Callable[[np.ndarray | None], Answer]  # takes the last answer, to learn from


def settle(data: Matrices, solver: str | None = None) -> Answer:
    """Return an answer that has passed the check, with its prices and its bound, or else the reason for none."""
    like, fair, claims, trouble = None, None, [], ""
    for attempt in _attempts(data, solver):
        found = attempt(like)
        if found.status == OUT_OF_TIME:
            return fair or found
        if found.x is not None and np.isfinite(found.x).all():
            like = within_limits(data, found.x)
            is_noisy = found.solver != "HIGHS" or ((like != 0) & (np.abs(like) < 1e-9)).any()
            for x in [without_noise(data, like, found.y), like] if is_noisy and found.y is not None else [like]:
                if (verdict := check(data, x, found.y)).feasible and verdict.optimal:
                    fair = replace(found, x=x, bound=verdict.bound, breach=verdict.breach)
                    if verdict.passed:
                        return fair
            trouble = "its answer is not optimal" if verdict.feasible else "its answer breaks a balance or a limit"
        elif "infeasible" in found.status or "unbounded" in found.status:
            claims.append(found.status)
            # Simplex is believed on an ordinary problem. Any other claim needs a second.
            is_plain = (found.solver == "HIGHS" and is_proportionate(data)) or found.bound == np.inf
            if is_plain or claims.count("infeasible") > 1 or len(claims) > 3:
                return fair or found
        else:
            trouble = trouble or found.status
    return fair or Answer(claims[-1] if len(claims) > 1 or not trouble else trouble, solver=solver or found.solver)


def is_large(data: Matrices) -> bool:
    return np.diff(data.A.indptr)[data.lower < data.upper].sum() >= LARGE


def is_proportionate(data: Matrices) -> bool:
    """Tell whether a problem's numbers are near enough to 1, and to one another, for a solver's own tolerances."""
    if not data.A.nnz:
        return True
    flows, prices = data.magnitudes
    entries = np.abs(data.A.data)
    spreads = (np.r_[1.0, sizes] for sizes in (flows, prices, data.column_peaks(abs(data.A).max(axis=0).toarray()[0])))
    return entries.max(initial=1.0) <= PROPORTIONATE and all(
        sizes.max() <= PROPORTIONATE * sizes[sizes > 0].min() for sizes in spreads
    )


def _attempts(data: Matrices, solver: str | None) -> Iterator[Attempt]:
    simplex, interior = Run("HIGHS", strict=True), Run("CLARABEL", strict=True)
    if solver is None and is_large(data):  # simplex takes many times as long, above all with sizes
        yield lambda _: _from_within(data)
    yield lambda _: ask_near(data, Run(solver or ("CLARABEL" if data.P.nnz else "HIGHS")))
    if data.P.nnz:
        yield lambda like: ask_rescaled(data, interior, like)
        linear = on_tangents(lambda data, _: settle(data))  # simplex keeps small flows exact beside large ones
        for _ in range(TANGENT_ROUNDS):
            yield lambda like: ask_rescaled(data, replace(simplex, around=[] if like is None else [like]), like, linear)
        return
    yield lambda like: ask_rescaled(data, simplex, like)
    yield lambda like: ask_rescaled(data, replace(simplex, presolve=False), like, ask)
    yield lambda _: ask(data, simplex)
    yield lambda like: ask_rescaled(data, simplex, like, ask)
    yield lambda like: ask_rescaled(data, interior, like)


def _from_within(data: Matrices) -> Answer:
    """Ask PIQP. It loses its way on a problem that is only just infeasible, so limits on totals may be overrun, dearly.

    If it still finds no answer, the least that all rows must be missed by may prove that there is none.
    """
    run = Run("PIQP", patience=PATIENCE * data.A.nnz)
    totals = ~data.equal & (np.bincount(data.row_group + 1)[data.row_group + 1] == 1)
    found = ask_with_limits(
        _elastic(data, totals, DEAR * np.median(np.r_[data.magnitudes[1], 1.0])) if totals.any() else data, run
    )
    if found.status == OUT_OF_TIME or "unbounded" in found.status:
        return found
    if found.x is not None and not (found.x[len(data.c) :] > 1e-9).any():
        return replace(found, x=found.x[: len(data.c)])
    if found.x is not None:
        found = ask_with_limits(data, run)
        if found.x is not None or found.status in (OUT_OF_TIME, "infeasible"):
            return found
    resting = data.A @ np.clip(0.0, data.lower, data.upper) - data.b
    missed = _elastic(data.with_cost(0 * data.c), (resting < 0) | (data.equal & (resting > 0)), MISS)
    least = ask_with_limits(missed, run)
    proven = -np.inf if least.x is None else check(missed, within_limits(missed, least.x), least.y).bound
    is_infeasible = proven > MISS * BREACH * data.least[0]
    return Answer("infeasible", bound=np.inf, solver=run.solver) if is_infeasible else found


def _elastic(data: Matrices, rows: np.ndarray, price: float) -> Matrices:
    """Let the `rows`, a mask, be missed at a price."""
    identity = sparse.identity(len(data.b), format="csc")
    misses = sparse.hstack([identity[:, rows], -identity[:, rows & data.equal]])
    wider = data.extended(
        sparse.csr_matrix((0, len(data.c) + misses.shape[1])),
        np.empty(0),
        np.empty(0, bool),
        np.full(misses.shape[1], price),
    )
    return replace(wider, A=sparse.hstack([data.A, misses], format="csc"))
