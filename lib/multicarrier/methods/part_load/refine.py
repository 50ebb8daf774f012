"""The proven optimum: relax the curves for a lower bound, return to them for an upper one, and tighten between."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from multicarrier.engine.answer import Answer, Run, Status, failed
from multicarrier.engine.backends import FEASIBILITY
from multicarrier.engine.clock import clock, within
from multicarrier.engine.compiled import Compiled
from multicarrier.engine.matrices import Matrices
from multicarrier.engine.solvers import Options, choose_solver
from multicarrier.errors import InputError
from multicarrier.methods.part_load.envelope import Envelope
from multicarrier.methods.part_load.polish import polish
from multicarrier.methods.part_load.subproblems import Rows, Solution, Split, Subproblem, search
from multicarrier.model.part_load import PartLoadCurves
from multicarrier.progress import progress

FIRST_GAP = 1e-2  # a first answer for every subproblem comes before a good one for any
SMALL = 200  # variables; such a subproblem is as quick to solve exactly
MOST_ROUNDS = 200
NOISE = 1e-7  # of a subproblem's cost: what the solvers' tolerances may leave of its gap


class Bounds:
    """One subproblem's best solution on the true curves, and a bound below every such solution."""

    def __init__(self, subproblem: Subproblem) -> None:
        self.subproblem = subproblem
        self.envelopes = [Envelope(unit) for unit in subproblem.units]
        self.best: Solution | None = None
        self.lower, self.upper = -np.inf, np.inf
        self.exhausted = False  # the relaxed optimum is on the curves, so only the solver's tolerance is left

    def narrow(self, run: Run, allowed: float) -> Answer:
        """Do one round, aiming at the absolute gap `allowed`. Return its search's answer."""
        subproblem, width = self.subproblem, len(self.subproblem.columns)
        added = Rows(subproblem.data)
        binaries = [envelope.extend(added) for envelope in self.envelopes]
        integer = np.zeros(added.width, dtype=bool)
        integer[np.concatenate([np.flatnonzero(subproblem.integer), *binaries])] = True

        # A coarse envelope does not deserve a fine search.
        finest = self.best is not None and (self.upper - self.lower) / 100 <= allowed / 2
        gap = FIRST_GAP if width > SMALL else 1e-7
        if self.best is not None:
            gap = min(gap, max(allowed / 2, (self.upper - self.lower) / 100) / max(abs(self.upper), FEASIBILITY))
        run = replace(run, gap=gap, start=self.best.x if self.best else None, heuristics=False)
        found = search(subproblem, replace(added.finished(), integer=integer), run)
        self.lower = max(self.lower, found.bound)
        if found.x is None:
            return found

        relaxed = found.x[:width]
        if (solution := polish(subproblem, relaxed)) is not None and (
            cost := subproblem.data.cost(solution.x)
        ) < self.upper:
            self.best, self.upper = solution, cost
        if self.upper - self.lower > allowed:
            best = None if self.best is None else self.best.x
            changed = [envelope.tighten(relaxed, best) for envelope in self.envelopes]
            self.exhausted = not any(changed) and found.status is Status.OPTIMAL and (finest or self.best is None)
        return found


def refine(
    compiled: Compiled, part_loads: Sequence[PartLoadCurves], options: Options, data: Matrices | None = None
) -> Answer:
    """Solve a compiled problem, or `data` that extends it, with the part-load curves enforced."""
    solver, gap = choose_solver(compiled.data, options.solver), options.gap
    if solver not in ("HIGHS", "SCIP"):
        raise InputError(f"solver: {solver} gives no bound to refine part-load curves with. Use HIGHS or SCIP.")
    split, now = Split(compiled, part_loads, data), clock()
    all_bounds = [Bounds(subproblem) for subproblem in split.subproblems]
    status = Status.OPTIMAL
    for round_ in range(1, MOST_ROUNDS + 2):
        allowed = _allowances(all_bounds, compiled.constant, gap)
        waiting = [(b, share) for b, share in zip(all_bounds, allowed, strict=True) if b.best is None]
        answered = not waiting
        waiting = waiting or [
            (b, share) for b, share in zip(all_bounds, allowed, strict=True) if b.upper - b.lower > share
        ]
        if not (waiting := [(bounds, share) for bounds, share in waiting if not bounds.exhausted]):
            break
        if now.left(answered) <= 0 or round_ > MOST_ROUNDS:
            status = Status.STOPPED
            break
        now.show(sum(bounds.upper for bounds in all_bounds), sum(bounds.lower for bounds in all_bounds))
        for bounds, share in waiting if answered else progress(waiting, "Part load", unit="part"):
            if now.left(answered) <= 0:
                break
            now.show()
            with within(enough=0.9 * now.left(), money=None):
                outcome = bounds.narrow(options.run(solver), share)
            if not (outcome.status.has_answer or outcome.status.is_cut_short):
                # A relaxation that holds a known solution cannot be infeasible, except by the solver's fault.
                if bounds.best is not None:
                    return failed(f"{outcome.reason or outcome.status} on a problem that has a solution", solver)
                return Answer(outcome.status, solver=solver, reason=outcome.reason)

    solutions = [bounds.best for bounds in all_bounds if bounds.best is not None]
    if len(solutions) < len(all_bounds):
        is_late = now.left() <= 0
        return Answer(Status.OUT_OF_TIME, solver=solver) if is_late else failed("no solution on the curves", solver)
    noise = NOISE * sum(max(abs(bounds.upper), bounds.subproblem.data.least[1]) for bounds in all_bounds)
    if sum(bounds.upper - bounds.lower for bounds in all_bounds) > allowed.sum() + noise:
        status = Status.STOPPED
    return split.joined(solutions, status, solver, sum(min(bounds.lower, bounds.upper) for bounds in all_bounds))


def _allowances(all_bounds: Sequence[Bounds], constant: float, gap: float) -> np.ndarray:
    """Share the gap that the total may have among the subproblems, in proportion to their costs."""
    costs = np.array([bounds.upper if bounds.best else 0.0 for bounds in all_bounds])
    sizes = np.abs(costs)
    return np.maximum(gap * abs(costs.sum() + constant) * sizes / (sizes.sum() or 1.0), FEASIBILITY)
