"""Searches that a solver is slow at: a few decisions on a large problem, and on/off decisions over a long horizon."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from multicarrier.solve.backends import OUT_OF_TIME, Answer, Run, ask
from multicarrier.solve.blocks import ALWAYS, Blocks
from multicarrier.solve.continuous import is_large, is_proportionate, settle
from multicarrier.solve.integer import Search, search
from multicarrier.solve.matrices import Matrices
from multicarrier.solve.processes import CAN_FORK, apart, received
from multicarrier.solve.watch import watch, within

FEW = 8  # decisions
LONG = 1000  # steps
BLOCK = 24  # steps
WHOLE = 1e-9


def search_by_size(data: Matrices, run: Run, steps: int) -> Answer:
    """Choose the search from the problem's shape."""
    decisions = np.count_nonzero(data.integer & (data.lower < data.upper))
    if decisions <= FEW and (is_large(data) or (decisions <= 3 and data.A.nnz > 5000)):
        return _branch(Search(data, run))
    if steps >= LONG and decisions >= steps and not data.P.nnz:
        return _in_blocks(Search(data, run), Blocks(data, steps))
    return search(data, run)


def _branch(state: Search) -> Answer:
    """Branch and bound, depth first, on continuous problems that are each solved by the quickest method."""
    waiting, bounds, status = [(state.data, -math.inf)], list[float](), "infeasible"
    while waiting and watch().left(answered=state.best.x is not None) > 0:
        part, bound = waiting.pop()
        undecided = np.flatnonzero(part.integer)
        if len(undecided) != 1 and not state.closes(bound):  # the last decision is as quickly tried both ways
            found = settle(part.relaxed())
            if found.x is None:
                if found.status == "infeasible":
                    continue
                status = found.status
                waiting.append((part, bound))
                break
            bound = max(bound, found.bound)
            doubt = np.abs(found.x - np.round(found.x))[undecided]
            if not doubt.any():
                state.keep(found)
            undecided = undecided[np.argsort(-doubt)]
        if not len(undecided) or state.closes(bound):
            bounds.append(bound)
            continue
        branch = np.arange(len(part.c)) == undecided[0]
        waiting += [(part.held(branch, np.full(len(branch), side)), bound) for side in (0.0, 1.0)]
        watch().show(state.cost, min([*bounds, *(bound for _, bound in waiting)]))
    if state.best.x is None:
        return Answer(OUT_OF_TIME if waiting and status == "infeasible" else status)
    bound = min([*bounds, *(bound for _, bound in waiting), state.cost])
    return replace(state.best, status="optimal" if state.closes(bound) else "stopped", bound=bound)


def _in_blocks(state: Search, blocks: Blocks) -> Answer:
    """Build a schedule and a bound from blocks, improve both, and hand the rest of the gap to the solver."""
    data, clock, gap = state.data, watch(), state.run.gap
    relaxed = settle(data.relaxed())
    if relaxed.x is None:
        return search(data, state.run) if "unbounded" in relaxed.status else relaxed
    length = max(BLOCK, 2 * blocks.memory)

    def go_on() -> bool:
        clock.show(state.cost, bound())
        return not state.closes(bound()) and clock.left(answered=True) > 0

    with _bound_beside(blocks, relaxed, length, gap) as bound:
        # What is built at all in the relaxation is built.
        start, once = relaxed, data.integer & (blocks.column_step == ALWAYS)
        if (np.abs(relaxed.x - np.round(relaxed.x))[once] > WHOLE).any():
            start = settle(data.held(once, np.ceil(relaxed.x - WHOLE)).relaxed())
        with within(enough=0.45 * clock.left()):
            x = None if start.x is None else blocks.schedule(start, length, max(gap, 1e-2))
        if x is not None:
            state.offer(Answer("stopped", x, solver="HIGHS"))
        for stretch, share in ((2, 0.8), (3, 0.7)):
            if state.best.x is not None and go_on() and clock.left() > 5:
                with within(enough=share * (clock.left() - 4)):
                    x = blocks.improve(state.best.x, stretch * length, max(gap, 1e-3))
                state.offer(Answer("stopped", x, solver="HIGHS"))
        while state.best.x is not None and not bound.is_final and go_on() and clock.left() > 1:
            bound.wait()
        proven = bound()
    if state.best.x is None:
        found = search(data, state.run)
        return replace(found, bound=max(found.bound, proven)) if found.x is not None else found
    if not state.closes(proven) and clock.left(answered=True) > 10 and is_proportionate(data):
        clock.show(state.cost, proven)
        with within(enough=clock.left() - 4):
            found = ask(data, replace(state.run, start=state.best.x))
        if found.x is not None and data.cost(found.x) < state.cost:
            state.offer(found)
        proven = max(proven, found.bound if found.bound <= state.cost + state.noise else -math.inf)
    elif not state.closes(proven) and clock.left(answered=True) == math.inf:
        return search(data, replace(state.run, start=state.best.x))
    return replace(state.best, status="optimal" if state.closes(proven) else "stopped", bound=min(proven, state.cost))


class _Bound:
    """The best bound that the blocks have proven so far. Calling it reads the news."""

    def __init__(self, best: float) -> None:
        self.best, self.is_final = best, False
        self.line: Any = None

    def take(self, news: float | None) -> None:
        self.is_final, self.best = news is None, self.best if news is None else max(self.best, news)

    def wait(self) -> None:
        self.line.poll(0.2)

    def __call__(self) -> float:
        while not self.is_final and self.line.poll():
            self.take(received(self.line))
        return self.best


@contextmanager
def _bound_beside(blocks: Blocks, relaxed: Answer, length: int, gap: float) -> Iterator[_Bound]:
    """Tighten the bound on another core, with ever longer blocks."""

    def work(send: Callable[[float | None], None]) -> None:
        for stretch, share in ((2, 0.45), (4, 0.9)):
            with within(enough=share * watch().left()):
                for proven in blocks.bound(relaxed, stretch * length, max(gap / 4, 1e-3)):
                    send(proven)
        send(None)

    bound = _Bound(relaxed.bound)
    if not CAN_FORK:
        with within(0.3 * watch().left()):
            work(bound.take)
    with apart(work) if CAN_FORK else nullcontext() as bound.line:
        yield bound
