"""The proven optimum: relax the curves for a lower bound, return to them for an upper one, and tighten between."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from multicarrier.errors import InputError
from multicarrier.model.part_load import Bend
from multicarrier.progress import progress
from multicarrier.solve.backends import FEASIBILITY, OUT_OF_TIME, Answer, Run
from multicarrier.solve.compiled import Compiled
from multicarrier.solve.matrices import Matrices
from multicarrier.solve.part_load.envelope import Envelope
from multicarrier.solve.part_load.pieces import Extension, Piece, Solution, Split, search
from multicarrier.solve.part_load.polish import polish
from multicarrier.solve.solvers import Options
from multicarrier.solve.watch import watch, within

FIRST_GAP = 1e-2  # a first answer for every piece comes before a good one for any
SMALL = 200  # variables; such a piece is as quick to solve exactly
MOST_ROUNDS = 200
NOISE = 1e-7  # of a piece's cost: what the solvers' tolerances may leave of its gap


@dataclass(frozen=True)
class Proof:
    """How the refinement ended. `status` is as from `solvers.run`, and `bound` is on the problem's objective."""

    status: str
    bound: float | None = None


class Bracket:
    """One piece's best solution on the true curves, and a bound below every such solution."""

    def __init__(self, piece: Piece) -> None:
        self.piece = piece
        self.envelopes = [Envelope(unit) for unit in piece.units]
        self.best: Solution | None = None
        self.lower, self.upper = -np.inf, np.inf
        self.exhausted = False  # the relaxed optimum is on the curves, so only the solver's tolerance is left

    def narrow(self, solver: str, allowed: float) -> str:
        """Do one round, aiming at the absolute gap `allowed`. Return the status of its search."""
        piece, width = self.piece, len(self.piece.columns)
        extension = Extension(piece.data)
        binaries = [envelope.extend(extension) for envelope in self.envelopes]
        integer = np.zeros(extension.width, dtype=bool)
        integer[np.concatenate([np.flatnonzero(piece.integer), *binaries])] = True

        # A coarse envelope does not deserve a fine search.
        finest = self.best is not None and (self.upper - self.lower) / 100 <= allowed / 2
        gap = FIRST_GAP if width > SMALL else 1e-7
        if self.best is not None:
            gap = min(gap, max(allowed / 2, (self.upper - self.lower) / 100) / max(abs(self.upper), FEASIBILITY))
        run = Run(solver, gap, self.best.x if self.best else None, lean=True)
        found = search(piece, replace(extension.finished(), integer=integer), run)
        self.lower = max(self.lower, found.bound)
        if found.x is None:
            return found.status

        relaxed = found.x[:width]
        if (solution := polish(piece, relaxed)) is not None and (cost := piece.data.cost(solution.x)) < self.upper:
            self.best, self.upper = solution, cost
        if self.upper - self.lower > allowed:
            best = None if self.best is None else self.best.x
            changed = [envelope.tighten(relaxed, best) for envelope in self.envelopes]
            self.exhausted = not any(changed) and found.status == "optimal" and (finest or self.best is None)
        return found.status


def refine(
    problem: cp.Problem, bends: Sequence[Bend], solver: str, options: Options, priced: Sequence[cp.Constraint] = ()
) -> Proof:
    """Solve `problem` with the `bends` enforced. Its variables get their values, and the equations `priced` duals."""
    compiled = Compiled(problem)
    with within(options.time_limit):
        answer = refine_compiled(compiled, bends, solver, options.gap)
    if compiled.take(answer):
        compiled.unpack(problem.variables())
        compiled.unpack_duals(priced)
    return Proof(answer.status, answer.bound + compiled.constant if np.isfinite(answer.bound) else None)


def refine_compiled(
    compiled: Compiled, bends: Sequence[Bend], solver: str, gap: float, data: Matrices | None = None
) -> Answer:
    """Solve a compiled problem, or `data` that extends it, with the `bends` enforced."""
    if solver not in ("HIGHS", "SCIP"):
        raise InputError(f"solver: {solver} gives no bound to refine part-load curves with. Use HIGHS or SCIP.")
    split, clock = Split(compiled, bends, data), watch()
    brackets = [Bracket(piece) for piece in split.pieces]
    status = "optimal"
    for round_ in range(1, MOST_ROUNDS + 2):
        allowed = _allowances(brackets, compiled.constant, gap)
        waiting = [(b, share) for b, share in zip(brackets, allowed, strict=True) if b.best is None]
        answered = not waiting
        waiting = waiting or [
            (b, share) for b, share in zip(brackets, allowed, strict=True) if b.upper - b.lower > share
        ]
        if not (waiting := [(bracket, share) for bracket, share in waiting if not bracket.exhausted]):
            break
        if clock.left(answered) <= 0 or round_ > MOST_ROUNDS:
            status = "stopped"
            break
        clock.show(sum(bracket.upper for bracket in brackets), sum(bracket.lower for bracket in brackets))
        for bracket, share in waiting if answered else progress(waiting, "Part load", unit="piece"):
            if clock.left(answered) <= 0:
                break
            clock.show()
            with within(enough=0.9 * clock.left(), money=None):
                outcome = bracket.narrow(solver, share)
            if outcome not in ("optimal", "stopped", OUT_OF_TIME):
                # A relaxation that holds a known solution cannot be infeasible, except by the solver's fault.
                reason = outcome if bracket.best is None else f"{outcome} on a problem that has a solution"
                return Answer(reason, solver=solver)

    solutions = [bracket.best for bracket in brackets if bracket.best is not None]
    if len(solutions) < len(brackets):
        return Answer(OUT_OF_TIME if clock.left() <= 0 else "no solution on the part-load curves", solver=solver)
    noise = NOISE * sum(max(abs(bracket.upper), bracket.piece.data.least[1]) for bracket in brackets)
    if sum(bracket.upper - bracket.lower for bracket in brackets) > allowed.sum() + noise:
        status = "stopped"
    return split.joined(solutions, status, solver, sum(min(bracket.lower, bracket.upper) for bracket in brackets))


def _allowances(brackets: Sequence[Bracket], constant: float, gap: float) -> np.ndarray:
    """Share the gap that the total may have among the pieces, in proportion to their costs."""
    costs = np.array([bracket.upper if bracket.best else 0.0 for bracket in brackets])
    sizes = np.abs(costs)
    return np.maximum(gap * abs(costs.sum() + constant) * sizes / (sizes.sum() or 1.0), FEASIBILITY)
