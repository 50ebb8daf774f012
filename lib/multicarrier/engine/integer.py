"""The checked optimum of a mixed-integer problem.

A search's answer counts only once its integers are rounded and the rest is solved again. Its bound counts only while
no answer lies below it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from multicarrier.engine.answer import Answer, Run, Status, failed
from multicarrier.engine.backends import run_solver
from multicarrier.engine.check import GAP, check, sizes_of, within_limits
from multicarrier.engine.clock import clock, within
from multicarrier.engine.continuous import solve_continuous
from multicarrier.engine.matrices import Matrices
from multicarrier.engine.presolve import presolved
from multicarrier.engine.rescale import outer_approximation, rescaled

RESERVE = 0.1  # the share of the time left that is kept for the best answer's continuous values and duals
MOST_SEARCHES = 60  # nodes, where each is a solver's whole search
TANGENT_ROUNDS = 30
HUGE, MOST_FLIPS = 1e6, 50  # an integer's coefficient beyond a solver's tolerances, and the most that are tried singly
FEW = 8  # integers, whose tree is small enough to walk with a checked solve at each node

Attempt = Callable[[Matrices], Answer]


class Search:
    """The incumbent, which has passed the check, and the bounds that searches have claimed."""

    def __init__(self, data: Matrices, run: Run) -> None:
        self.data, self.run = data, run
        self.best, self.cost, self.noise = Answer(Status.OUT_OF_TIME), math.inf, 0.0
        self.bounds: list[float] = []
        self.answers: list[np.ndarray] = []

    def start_trivially(self) -> None:
        """Try every integer at 0, and then at 1, so that a time limit leaves an answer if one is that easy."""
        for value in (0.0, 1.0):
            if self.best.x is None:
                self.offer(Answer(Status.STOPPED, np.full(len(self.data.c), value), solver=self.run.solver))

    def solve(self) -> Answer:
        """Return the cheapest answer to within the gap, with its duals at fixed integers."""
        needed = 1 if self.data.is_well_scaled else 2  # searches that must agree
        with within(enough=(1 - RESERVE) * clock().left()):
            for attempt in self._attempts():
                last = self.branch_and_bound(attempt)
                if last.status.is_cut_short or len(self._proofs()) >= needed:
                    break
                if self.best.x is None and (last.status.may_be_unbounded or self.bounds.count(math.inf) >= needed):
                    break
                if self.best.x is not None and clock().left(answered=True) <= 0:
                    last = Answer(Status.STOPPED)
                    break
        return self.outcome(last)

    def outcome(self, last: Answer) -> Answer:
        """Return what is known, given how the last search ended."""
        if self.best.x is None:
            last = failed("its answers break a limit once rounded") if last.status is Status.OPTIMAL else last
            status = Status.OUT_OF_TIME if last.status is Status.STOPPED else last.status
            return Answer(status, solver=self.run.solver, reason=last.reason)
        if self._proofs():
            return replace(self.best, status=Status.OPTIMAL, bound=min(self._proofs()))
        if last.status.is_cut_short or clock().deadline < math.inf:
            return replace(self.best, status=Status.STOPPED, bound=self.bound)
        return failed("its answers contradict its bounds", self.run.solver)

    @property
    def bound(self) -> float:
        return max(self._standing(), default=-math.inf)

    def _standing(self) -> list[float]:
        return [bound for bound in self.bounds if bound <= self.cost + self.noise]

    def _proofs(self) -> list[float]:
        return [bound for bound in self._standing() if self.closes(bound)]

    def closes(self, bound: float) -> bool:
        return self.cost < math.inf and self.cost - bound <= self.run.gap * abs(self.cost) + self.noise

    def _attempts(self) -> Iterator[Attempt | None]:
        run, highs = self.run, Run("HIGHS", self.run.gap, strict=True, verbose=self.run.verbose)
        if self.data.is_well_scaled:
            yield lambda data: run_solver(data, run)
        relaxed = solve_continuous(self.data.relaxed()).x
        if self.data.largest_entries[self.data.integer].max() > HUGE:
            self._flip()

        def like() -> np.ndarray | None:
            known = [np.abs(x) for x in (relaxed, self.best.x) if x is not None]
            return np.max(known, axis=0) if known else None

        if self.data.P.nnz:  # badly scaled, SCIP may never end
            self.answers += [] if relaxed is None else [relaxed]
            for round_ in range(TANGENT_ROUNDS):
                linear = replace(highs, gap=run.gap / 2, around=self.answers, presolve=not round_ % 2)
                yield partial(rescaled, run=linear, like=like(), how=outer_approximation(run_solver))
            return
        # Small values were lost beside large ones, so each gets its own unit.
        yield lambda data: rescaled(data, run, like())
        # The second opinion shares neither those units nor HiGHS's presolve, since either can cut off the optimum.
        yield lambda data: run_solver(data, replace(highs, presolve=False))
        # The rest try each of the two apart, and another solver.
        yield lambda data: rescaled(data, replace(highs, presolve=False), like(), run_solver)
        yield lambda data: presolved(data, highs)
        yield lambda data: rescaled(data, replace(highs, solver="SCIP"), like(), run_solver)
        if self.data.integer.sum() <= FEW:
            yield None

    def _flip(self) -> None:
        """Try every integer at its top, and lower the huge ones one by one while that pays.

        A search overlooks flows that are millions of times the others, and its bound then lies above such an answer.
        """
        data = self.data
        self.offer(Answer(Status.STOPPED, np.where(data.upper < np.inf, data.upper, 0.0), solver=self.run.solver))
        for column in np.flatnonzero(data.integer & (data.largest_entries > HUGE))[:MOST_FLIPS]:
            if self.best.x is not None and clock().left(answered=True) > 0:
                self.offer(replace(self.best, x=np.where(np.arange(len(data.c)) == column, data.lower, self.best.x)))

    def branch_and_bound(self, attempt: Attempt | None = None) -> Answer:
        """Search, note the bound, and return how the search ended.

        Each node is solved by `attempt`, or else as a continuous relaxation. A solver's own search needs branching
        where an integer is whole only to within its tolerance, which a big-M turns into an answer that is too cheap.
        """
        waiting, bounds, last = [(self.data, -math.inf)], list[float](), Answer(Status.INFEASIBLE)
        for nodes in count():
            if not waiting or (attempt and nodes >= MOST_SEARCHES):
                break
            if nodes and clock().left(answered=self.best.x is not None) <= 0:
                last = Answer(Status.STOPPED)
                break
            node, bound = waiting.pop()
            undecided = np.flatnonzero(node.integer & (node.lower < node.upper))
            if self.closes(bound):
                bounds.append(bound)
                continue
            is_last = (node.upper - node.lower)[undecided].sum() == 1 and node.c[undecided].any()
            if attempt is None and is_last:  # its relaxation is seldom whole, and it is as quickly tried both ways
                waiting += [(child, bound) for child in _branches(node, undecided[0], node.upper[undecided[0]])]
                continue
            is_searched = attempt is not None and node.is_integer
            found = attempt(node) if attempt and is_searched else solve_continuous(node.relaxed())
            if found.status is Status.INFEASIBLE:
                continue
            last, bound = found, max(found.bound, bound)
            if found.x is None:
                bounds.append(bound)
                break
            error = np.abs(found.x - np.round(found.x)) * node.integer * node.largest_entries
            if is_searched:
                self.offer(found)
            elif not error.any():
                self.keep(replace(found, solver=self.run.solver) if attempt else found)
            if found.status is Status.OPTIMAL and not self.closes(bound) and error.any():
                column = int(error.argmax())
                first = np.round if is_searched else np.ceil  # building more is seldom infeasible
                waiting += [(child, bound) for child in _branches(node, column, first(found.x[column]))]
            else:
                bounds.append(bound)
            clock().show(self.cost, min([*bounds, *(bound for _, bound in waiting)]))
            if found.status is Status.STOPPED:
                break
        self.bounds.append(min([*bounds, *(bound for _, bound in waiting)], default=math.inf))
        return last

    def offer(self, found: Answer) -> None:
        """Round an answer's integers, solve the rest again, and keep it if it is the best."""
        assert found.x is not None
        rounded = within_limits(self.data, found.x)
        fixed = self.data.held(self.data.integer, rounded)
        with within(clock().left() - 0.05):
            answer = solve_continuous(fixed)
        if answer.status is Status.OUT_OF_TIME and (verdict := check(fixed, rounded)).feasible:
            answer = Answer(Status.STOPPED, rounded, breach=verdict.breach)  # there was no time for duals
        self.keep(replace(answer, solver=found.solver))

    def keep(self, answer: Answer) -> None:
        """Keep a checked answer if it is the best."""
        if answer.x is None:
            return
        self.answers.append(answer.x)
        if (cost := self.data.cost(answer.x)) < self.cost:
            self.best, self.cost, self.noise = answer, cost, 2 * GAP * sizes_of(self.data, answer.x).money
            clock().show(cost)


def _branches(node: Matrices, column: int, value: float) -> list[Matrices]:
    """Split a node into those with an integer below a value, above it and at it. The last is searched first."""
    at, low, high = np.arange(len(node.c)) == column, node.lower[column], node.upper[column]
    children = []
    for least, most in ((low, value - 1), (value + 1, high), (value, value)):
        if max(least, low) <= min(most, high):
            lower, upper = np.where(at, least, node.lower), np.where(at, most, node.upper)
            children.append(replace(node, lower=lower, upper=upper, integer=node.integer & ~(at & (least == most))))
    return children
