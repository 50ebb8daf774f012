"""Searches that a solver is slow at: a few integers in a large problem, and binaries over a long horizon."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from multicarrier.engine.answer import Answer, Status
from multicarrier.engine.backends import run_solver
from multicarrier.engine.background import in_thread
from multicarrier.engine.blocks import ALWAYS, Blocks
from multicarrier.engine.clock import clock, within
from multicarrier.engine.continuous import solve_continuous
from multicarrier.engine.dive import WHOLE
from multicarrier.engine.integer import FEW, RESERVE, Search

VERY_FEW, MEDIUM = 3, 5000  # integers and entries, from which that beats a solver's own cuts and heuristics
LONG = 1000  # steps
BLOCK, SHORT_RUN = 24, 6  # steps
FIRST_TRY = 2.0  # seconds, and at most a tenth of the time, in which the solver alone closes an easy problem
SCHEDULE_SHARE, SCHEDULE_GAP = 0.45, 1e-2  # of the time left; the first schedule need only be fair
PASS_SHARE, PASS_GAP = 0.7, 1e-3  # of the time left for each later pass, whose blocks are longer and gain more
FIRST_BOUND_SHARE, LATER_BOUND_SHARE = 0.35, 0.9  # of the time left; each pass has blocks four times as long
MOST_PASSES = 2  # without a time limit, after which the solver closes the gap


def search_by_size(search: Search, steps: int) -> Answer:
    """Choose the search from the problem's shape."""
    data = search.data
    integers = np.count_nonzero(data.integer & (data.lower < data.upper))
    if integers <= FEW and (data.is_large or (integers <= VERY_FEW and data.A.nnz > MEDIUM)):
        return search.outcome(search.branch_and_bound())
    if steps >= LONG and integers >= steps and not data.P.nnz:
        return _in_blocks(search, Blocks(data, steps))
    return search.solve()


def _in_blocks(search: Search, blocks: Blocks) -> Answer:
    """Build a schedule and a bound from blocks, improve both, and hand the rest of the gap to the solver."""
    data, gap, stopped = search.data, search.run.gap, Answer(Status.STOPPED)

    def goes_on() -> bool:
        clock().show(search.cost, search.bound)
        return not search.closes(search.bound) and clock().left(answered=search.best.x is not None) > 0

    def hand_over(seconds: float) -> None:
        with within(seconds):
            found = run_solver(data, replace(search.run, start=search.best.x if search.bounds else None))
        if found.x is not None and data.cost(found.x) < search.cost:
            search.offer(found)
        search.bounds.append(found.bound)

    if data.is_well_scaled:
        hand_over(min(FIRST_TRY, clock().left() / 10))
    relaxed = solve_continuous(data.relaxed()) if goes_on() else stopped
    if relaxed.x is None:
        return search.solve() if relaxed.status.may_be_unbounded else search.outcome(relaxed)
    search.bounds.append(relaxed.bound)
    lengths = _lengths(blocks)

    # What is built at all in the relaxation is built.
    start, once = relaxed, data.integer & (blocks.column_step == ALWAYS)
    if (np.abs(relaxed.x - np.round(relaxed.x))[once] > WHOLE).any():
        start = solve_continuous(data.held(once, np.ceil(relaxed.x - WHOLE)).relaxed())
    with within(enough=SCHEDULE_SHARE * clock().left()):
        # Short runs suit a unit that cycles daily, and long ones a unit whose starts are dear.
        for length, run in ((lengths[0], SHORT_RUN), (lengths[1], lengths[1])) if start.x is not None else ():
            if goes_on() and (x := blocks.schedule(start, length, run, max(gap, SCHEDULE_GAP))) is not None:
                search.offer(replace(stopped, x=x, solver="HIGHS"))
    scheduled = search.best.x

    def tighten(send: Callable[[float], None]) -> None:
        for number, length in enumerate(lengths[1::2]):
            with within(enough=(LATER_BOUND_SHARE if number else FIRST_BOUND_SHARE) * clock().left(answered=True)):
                for bound in blocks.bound(relaxed, scheduled, length, max(gap / 4, PASS_GAP)):
                    send(bound)

    with within(enough=(1 - RESERVE / 2) * clock().left()), in_thread(tighten) as receive:

        def read_bounds() -> bool:
            search.bounds.append(max([search.bound, *iter(lambda: receive(0.0), None)]))
            return goes_on()

        for length in lengths[1:]:
            if read_bounds() and search.best.x is not None:
                with within(enough=PASS_SHARE * clock().left(answered=True)):
                    x = blocks.improve(relaxed, search.best.x, length, max(gap, PASS_GAP))
                search.offer(replace(stopped, x=x, solver="HIGHS"))
        if read_bounds() and data.is_well_scaled and clock().deadline < math.inf:
            hand_over(clock().left(answered=search.best.x is not None))
        read_bounds()
    if goes_on() and (clock().deadline == math.inf or not data.is_well_scaled):
        search.run = replace(search.run, start=search.best.x)
        return search.solve()
    return search.outcome(stopped)


def _lengths(blocks: Blocks) -> list[int]:
    """List the blocks' lengths in steps, doubling from pass to pass, up to a quarter of the horizon."""
    lengths = [max(BLOCK, 2 * blocks.memory)]
    while 8 * lengths[-1] <= blocks.steps or len(lengths) == 1:
        lengths.append(2 * lengths[-1])
    return lengths if clock().deadline < math.inf else lengths[: 1 + MOST_PASSES]
