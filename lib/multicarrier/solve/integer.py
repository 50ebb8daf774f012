"""The checked optimum of a problem with on/off decisions.

A search's answer counts only once its decisions are rounded and the flows solved again. Its bound counts only while
no answer lies below it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from multicarrier.solve.backends import OUT_OF_TIME, Answer, Run, ask
from multicarrier.solve.check import GAP, check, sizes_of, within_limits
from multicarrier.solve.continuous import is_proportionate, settle
from multicarrier.solve.matrices import Matrices
from multicarrier.solve.restate import ask_near, ask_rescaled, on_tangents
from multicarrier.solve.watch import watch, within

RESERVE = 0.1  # the share of the time left that is kept for the flows and prices of the best answer
MOST_BRANCHES = 60
TANGENT_ROUNDS = 30

Ask = Callable[[Matrices], Answer]


def search(data: Matrices, run: Run) -> Answer:
    """Return the cheapest answer to within `run.gap`, with its prices at fixed decisions."""
    state = Search(data, run)
    needed = 1 if is_proportionate(data) else 2  # searches that must agree
    status = ""
    with within(enough=(1 - RESERVE) * watch().left()):
        for attempt in state.attempts(needed > 1):
            bound, status = state.bound_of(data, attempt)
            state.bounds.append(bound)
            if status in ("stopped", OUT_OF_TIME) or len(state.proofs()) >= needed:
                break
            if state.best.x is None and ("unbounded" in status or state.bounds.count(math.inf) >= needed):
                break
            if state.best.x is not None and watch().left(answered=True) <= 0:
                status = "stopped"
                break
    if state.best.x is None:
        return Answer("its answers break a limit once rounded" if status == "optimal" else status, solver=run.solver)
    if state.proofs():
        return replace(state.best, status="optimal", bound=min(state.proofs()))
    if status in ("stopped", OUT_OF_TIME):
        return replace(state.best, status="stopped", bound=max(state.standing(), default=-math.inf))
    return Answer("its answers contradict its bounds", solver=run.solver)


class Search:
    """The best checked answer so far, and the bounds that searches have claimed."""

    def __init__(self, data: Matrices, run: Run) -> None:
        self.data, self.run = data, run
        self.best, self.cost, self.noise = Answer(OUT_OF_TIME), math.inf, 0.0
        self.bounds: list[float] = []
        self.answers: list[np.ndarray] = []

    def standing(self) -> list[float]:
        return [bound for bound in self.bounds if bound <= self.cost + self.noise]

    def proofs(self) -> list[float]:
        return [bound for bound in self.standing() if self.closes(bound)]

    def closes(self, bound: float) -> bool:
        return self.cost < math.inf and self.cost - bound <= self.run.gap * abs(self.cost) + self.noise

    def attempts(self, out_of_proportion: bool) -> Iterator[Ask]:
        run, highs = self.run, replace(self.run, solver="HIGHS", strict=True, start=None)
        if not out_of_proportion:
            yield lambda data: ask(data, run)
        relaxed = settle(self.data.relaxed()).x

        def like() -> np.ndarray | None:
            known = [np.abs(x) for x in (relaxed, self.best.x) if x is not None]
            return np.max(known, axis=0) if known else None

        if self.data.P.nnz:  # out of proportion, SCIP may never end
            self.answers += [] if relaxed is None else [relaxed]
            for round_ in range(TANGENT_ROUNDS):
                linear = replace(highs, gap=run.gap / 2, around=self.answers, presolve=not round_ % 2)
                yield partial(ask_rescaled, run=linear, like=like(), how=on_tangents(ask))
            return
        yield lambda data: ask_rescaled(data, run, like())
        yield lambda data: ask_rescaled(data, replace(highs, presolve=False), like(), ask)
        yield lambda data: ask_near(data, highs)
        yield lambda data: ask_rescaled(data, replace(highs, solver="SCIP"), like(), ask)
        yield lambda data: ask(data, replace(highs, presolve=False))

    def bound_of(self, data: Matrices, attempt: Ask) -> tuple[float, str]:
        """Search, and return the bound and status.

        A switch that is off only to within the solver's tolerance lets a small flow through a large unit. Where that
        made the answer too cheap, the search is done again with the switch held each way.
        """
        waiting, bounds, status = [(data, -math.inf)], list[float](), "infeasible"
        for _ in range(MOST_BRANCHES):
            if not waiting:
                break
            part, above = waiting.pop()
            found = attempt(part) if part.is_integer else settle(part)
            if found.x is None:
                if found.status != "infeasible":
                    return min([above, *bounds, *(bound for _, bound in waiting)]), found.status
                continue
            self.offer(found)
            bound, status = max(found.bound, above), found.status
            leak = np.abs(found.x - np.round(found.x)) * part.integer * abs(part.A).max(axis=0).toarray()[0]
            if status == "optimal" and not self.closes(bound) and leak.any():
                worst = np.arange(len(leak)) == leak.argmax()
                waiting += [(part.held(worst, np.full(len(leak), side)), bound) for side in (0.0, 1.0)]
                continue
            bounds.append(bound)
            if status == "stopped":
                break
        return min([*bounds, *(bound for _, bound in waiting)], default=math.inf), status

    def offer(self, found: Answer) -> None:
        """Round an answer's decisions, solve the flows again, and keep it if it is the best."""
        assert found.x is not None
        rounded = within_limits(self.data, found.x)
        fixed = self.data.held(self.data.integer, rounded)
        with within(watch().left() - 0.05):
            answer = settle(fixed)
        if answer.status == OUT_OF_TIME and (verdict := check(fixed, rounded)).feasible:
            answer = Answer("stopped", rounded, breach=verdict.breach)  # there was no time for prices
        self.keep(replace(answer, solver=found.solver))

    def keep(self, answer: Answer) -> None:
        """Keep a checked answer if it is the best."""
        if answer.x is None:
            return
        self.answers.append(answer.x)
        if (cost := self.data.cost(answer.x)) < self.cost:
            self.best, self.cost, self.noise = answer, cost, 2 * GAP * sizes_of(self.data, answer.x).money
            watch().show(cost)
