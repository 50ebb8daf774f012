"""The clock of a call: its time limit, its progress and Ctrl-C."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from time import monotonic
from typing import Any

from multicarrier.progress import progress

GRACE = 1.0  # seconds after Ctrl-C in which the best answer is checked and priced


@dataclass
class Call:
    """What all the work of one call shares. `cost` and `bound` are the best so far, in the system's currency."""

    bar: Any = None
    started: float = field(default_factory=monotonic)
    interrupted_at: float = math.inf
    currency: str = ""
    cost: float = math.inf
    bound: float = -math.inf

    @property
    def interrupted(self) -> bool:
        return self.interrupted_at < math.inf


@dataclass(frozen=True)
class Clock:
    """Work ends at `deadline`, and a search that has an answer at `enough`.

    `money` is what a unit of the objective is worth, while the problem at hand is the user's own.
    """

    call: Call = field(default_factory=Call)
    deadline: float = math.inf
    enough: float = math.inf
    money: float | None = None
    cancelled: tuple[threading.Event, ...] = ()  # any of these ends the work of a thread

    def left(self, answered: bool = False) -> float:
        """Return the seconds that remain, for work that has an answer to fall back on or for work that has none."""
        if self.cancelled and any(event.is_set() for event in self.cancelled):
            return 0.0
        interrupted_at = self.call.interrupted_at
        end = (
            min(self.enough, self.deadline, interrupted_at) if answered else min(self.deadline, interrupted_at + GRACE)
        )
        return end - monotonic()

    def allowance(self) -> float:
        """Return the seconds for a solver that tells nothing until it ends, and so must end by itself in good time."""
        return max(0.9 * max(self.left(answered=True), self.left() / 2), 0.0)

    def show(self, cost: float = math.inf, bound: float = -math.inf) -> None:
        """Note a search's best cost and bound, and bring the line of progress up to date."""
        call = self.call
        if self.money is not None:
            call.cost, call.bound = min(call.cost, cost * self.money), max(call.bound, bound * self.money)
        if call.bar is not None and not call.bar.disable:
            text = f", best cost {call.cost:,.7g} {call.currency}" if call.cost < math.inf else ""
            if text and call.bound > -math.inf:
                text += f", gap {100 * relative_gap(call.cost, call.bound):.2g} %"
            call.bar.set_description_str(text, refresh=False)
            call.bar.update(0)


def relative_gap(cost: float, bound: float) -> float:
    """Return the gap as a share of the cost, or of the bound where that is larger."""
    if not cost > bound:
        return 0.0
    return (cost - bound) / max(abs(cost), abs(bound)) if math.isfinite(cost - bound) else math.inf


_CLOCK: ContextVar[Clock | None] = ContextVar("clock", default=None)


def clock() -> Clock:
    return _CLOCK.get() or Clock()


@contextmanager
def within(seconds: float | None = None, enough: float = math.inf, **changes: Any) -> Iterator[Clock]:
    """Narrow the present clock: to `seconds` from now, and for a search with an answer to `enough` seconds."""
    outer, now = clock(), monotonic()
    deadline = outer.deadline if seconds is None else min(outer.deadline, now + seconds)
    token = _CLOCK.set(inner := replace(outer, deadline=deadline, enough=min(outer.enough, now + enough), **changes))
    try:
        yield inner
    finally:
        _CLOCK.reset(token)


@contextmanager
def calling(time_limit: float | None, currency: str = "", shown: bool = True) -> Iterator[Call]:
    """Time one call. Ctrl-C ends it at once, unless a search has an answer to hand over."""
    call = Call(currency=currency)
    if shown and not clock().call.bar:
        call.bar = progress(bar_format="Solving: {elapsed}{desc}", mininterval=0.5, miniters=0)

    def interrupt(*_: Any) -> None:
        if call.interrupted or call.cost == math.inf:
            raise KeyboardInterrupt
        call.interrupted_at = monotonic()

    in_main = threading.current_thread() is threading.main_thread()
    if listens := in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    try:
        with within(time_limit, call=call, money=None):
            yield call
    finally:
        if listens:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if call.bar is not None:
            call.bar.close()
