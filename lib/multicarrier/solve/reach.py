"""Switches on flows that have no usable limit: derive one from the system, or say that the optimum rests on a guess."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from multicarrier.model.horizon import Horizon, StandIn
from multicarrier.solve.assemble import Assembly, assemble
from multicarrier.solve.backends import OUT_OF_TIME, Answer
from multicarrier.solve.continuous import settle
from multicarrier.solve.matrices import Matrices
from multicarrier.solve.scaling import Scaled

USABLE = 1e6  # typical flows: the most that a diagnosis lets a switched flow reach
WIDENING, MOST_WIDENINGS = 1e3, 2
MARGIN = 1.01

Attempt = Callable[[Assembly, bool], Answer]  # the flag asks for any fair answer, quickly


@dataclass(frozen=True)
class Reached:
    """An assembly with its answer. `guessed` names the components on whose stand-ins the optimum may depend."""

    assembly: Assembly
    answer: Answer
    guessed: tuple[str, ...] = ()


def solve_within_reach(scaled: Scaled, make_horizon: Callable[..., Horizon], attempt: Attempt) -> Reached:
    """Solve so that no stand-in for a limit cuts off the optimum."""
    assembly = assemble(scaled, make_horizon())
    stand_ins = assembly.horizon.stand_ins
    if not stand_ins:
        return Reached(assembly, attempt(assembly, False))
    ungated, limits = _Ungated(assembly), np.array([np.max(stand_in.limit) for stand_in in stand_ins])

    def restated(reaches: np.ndarray) -> Assembly:
        return assemble(scaled, make_horizon(reaches=reaches.tolist()))

    if ungated.answer.status in ("infeasible", OUT_OF_TIME):
        return Reached(restated(np.minimum(limits, USABLE)), ungated.answer)
    # Any operation stays within `enough`, or later any that is as cheap as the best one known.
    enough = np.minimum(limits, ungated.most())
    reaches = np.minimum(enough, np.maximum([stand_in.reach for stand_in in stand_ins], 10 * ungated.peaks()))
    best, rough = None, bool((reaches < enough).any())
    for widening in range(MOST_WIDENINGS + 3):
        whole = restated(reaches)
        found = Reached(whole, attempt(whole, rough))
        if found.answer.x is None:
            if best is not None or found.answer.status == OUT_OF_TIME or (reaches >= enough).all():
                break
            touched = reaches < enough
        else:
            if (reaches < enough).any():
                enough = np.minimum(enough, ungated.most(whole.compiled.cost))
            best, proven = found, reaches >= enough
            touched = ~proven & (_peaks(whole) > reaches / MARGIN)
            is_final = not rough and not touched.any() and np.isinf(enough[~proven]).all()
            if is_final or found.answer.status == "stopped":
                return _with_honest_bound(found, ungated, proven)
        if widening >= MOST_WIDENINGS and np.isinf(enough[touched]).any():
            return Reached(assembly, found.answer if found.answer.x is None else Answer("unbounded"))
        reaches = np.where(enough < math.inf, enough, np.where(touched, WIDENING * reaches, reaches))
        rough = rough and best is None and bool((reaches < enough).any())
    if best is not None and found.answer.status == OUT_OF_TIME:
        return _with_honest_bound(replace(best, answer=replace(best.answer, status="stopped")), ungated, proven)
    return found if found.answer.x is None else _with_honest_bound(found, ungated, proven)


def _with_honest_bound(found: Reached, ungated: "_Ungated", proven: np.ndarray) -> Reached:
    """A search's bound holds only within its reach. That of the problem without the switches holds for all."""
    if proven.all():
        return found
    compiled, bound = found.assembly.compiled, ungated.answer.bound
    owners = (stand_in.owner for stand_in, is_proven in zip(ungated.stand_ins, proven, strict=True) if not is_proven)
    is_tight = compiled.data.cost(compiled.x) - bound <= 1e-6 * abs(compiled.cost)
    return Reached(found.assembly, replace(found.answer, bound=bound), () if is_tight else tuple(dict.fromkeys(owners)))


def _peaks(assembly: Assembly) -> np.ndarray:
    return np.array([np.max(stand_in.quantity.value) for stand_in in assembly.horizon.stand_ins])


class _Ungated:
    """What the system allows without its stand-ins."""

    def __init__(self, assembly: Assembly) -> None:
        self.compiled, self.stand_ins = assembly.compiled, assembly.horizon.stand_ins
        self.data = assembly.ungated()
        is_whole = all(stand_in.gate is not None for stand_in in self.stand_ins)
        self.answer = settle(self.data) if is_whole else Answer("unknown")

    def peaks(self) -> np.ndarray:
        if (x := self.answer.x) is None:
            return np.zeros(len(self.stand_ins))
        return np.array([x[self.compiled.columns(stand_in.quantity)].max() for stand_in in self.stand_ins])

    def most(self, cost: float = math.inf) -> np.ndarray:
        """Return for each stand-in a value that its quantity stays below in any operation of at most this cost."""
        if self.answer.status == "unknown":
            return np.full(len(self.stand_ins), math.inf)
        data = self.data if cost == math.inf else self._no_dearer_than(cost - self.compiled.constant)
        return np.array([self._largest_sum(data, stand_in) for stand_in in self.stand_ins])

    def _no_dearer_than(self, cost: float) -> Matrices:
        data, x = self.data, self.answer.x
        cost += 1e-5 * abs(cost) + 1e-6
        if x is None:
            return data.with_rows(-data.c, np.array([-cost]))
        # The cost lies above its tangent at the optimum x, and above the optimum by ½ P (x′ − x)² at least.
        with np.errstate(divide="ignore"):
            radius = np.sqrt(2 * max(cost - self.answer.bound, 1e-6) / data.curvature)
        near = replace(data, lower=np.maximum(data.lower, x - radius), upper=np.minimum(data.upper, x + radius))
        return near.with_rows(-data.c - data.curvature * x, np.array([-cost - data.curvature @ x**2 / 2]))

    def _largest_sum(self, data: Matrices, stand_in: StandIn) -> float:
        gain = np.zeros(len(data.c))
        gain[self.compiled.columns(stand_in.quantity)] = -1.0
        return MARGIN * max(-settle(data.with_cost(gain)).bound, 0.0)
