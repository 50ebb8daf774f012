"""Switches on flows that have no usable limit: derive a big-M from the system, or say that it is a guess."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from multicarrier.engine.answer import Answer, Status
from multicarrier.engine.compiled import Compiled
from multicarrier.engine.continuous import solve_continuous
from multicarrier.engine.matrices import Matrices
from multicarrier.formulation.assemble import Assembly
from multicarrier.model.horizon import BigM

USABLE = 1e6  # typical flows: the most that a diagnosis lets a switched flow reach
WIDENING, MOST_WIDENINGS = 1e3, 2  # of a big-M that the answer touches
HEADROOM = 10.0  # of a first big-M over the flow's peak in the relaxation
MARGIN = 1.01

Attempt = Callable[[Assembly, bool], Answer]  # the flag asks for any fair answer, quickly


@dataclass(frozen=True)
class Solved:
    """An assembly with its answer. `guessed` names the components on whose big-Ms the optimum may depend."""

    assembly: Assembly
    answer: Answer
    guessed: tuple[str, ...] = ()


def solve_with_big_m(assemble: Callable[..., Assembly], attempt: Attempt) -> Solved:
    """Solve so that no big-M cuts off the optimum."""
    assembly = assemble()
    if not (big_ms := assembly.big_ms):
        return Solved(assembly, attempt(assembly, False))
    relaxed, limits = _Relaxation(assembly), np.array([np.max(big_m.limit) for big_m in big_ms])
    if relaxed.answer.status in (Status.INFEASIBLE, Status.OUT_OF_TIME):
        return Solved(assemble(big_m=np.minimum(limits, USABLE).tolist()), relaxed.answer)
    # Any operation stays within `enough`, or later any that is as cheap as the best one known.
    enough = np.minimum(limits, relaxed.most())
    values = np.minimum(enough, np.maximum([big_m.value for big_m in big_ms], HEADROOM * relaxed.peaks()))
    best, rough = None, bool((values < enough).any())
    for widening in range(MOST_WIDENINGS + 3):
        whole = assemble(big_m=values.tolist())
        found = Solved(whole, attempt(whole, rough))
        if found.answer.x is None:
            if best is not None or found.answer.status is Status.OUT_OF_TIME or (values >= enough).all():
                break
            touched = values < enough
        else:
            if (values < enough).any():
                enough = np.minimum(enough, relaxed.most(whole.form.cost))
            best, proven = found, values >= enough
            touched = ~proven & (_peaks(whole) > values / MARGIN)
            is_final = not rough and not touched.any() and np.isinf(enough[~proven]).all()
            if is_final or found.answer.status is Status.STOPPED:
                return _with_true_bound(found, relaxed, proven)
        if widening >= MOST_WIDENINGS and np.isinf(enough[touched]).any():
            return Solved(assembly, found.answer if found.answer.x is None else Answer(Status.UNBOUNDED))
        values = np.where(enough < math.inf, enough, np.where(touched, WIDENING * values, values))
        rough = rough and best is None and bool((values < enough).any())
    if best is not None and found.answer.status is Status.OUT_OF_TIME:
        return _with_true_bound(replace(best, answer=replace(best.answer, status=Status.STOPPED)), relaxed, proven)
    return found if found.answer.x is None else _with_true_bound(found, relaxed, proven)


def _with_true_bound(found: Solved, relaxed: "_Relaxation", proven: np.ndarray) -> Solved:
    """A search's bound holds only within its big-Ms. That of the relaxation without them holds for all."""
    if proven.all():
        return found
    form, bound = found.assembly.form, relaxed.answer.bound
    owners = (big_m.owner for big_m, is_proven in zip(relaxed.big_ms, proven, strict=True) if not is_proven)
    is_tight = form.cost - form.constant - bound <= 1e-6 * abs(form.cost)
    return Solved(found.assembly, replace(found.answer, bound=bound), () if is_tight else tuple(dict.fromkeys(owners)))


def _peaks(assembly: Assembly) -> np.ndarray:
    return np.array([np.max(big_m.quantity.value) for big_m in assembly.big_ms])


class _Relaxation:
    """What the system allows without the rows that hold its big-Ms. Nothing is known if those cannot be told apart."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly, self.big_ms, self.answer = assembly, assembly.big_ms, Answer(Status.FAILED)
        self.is_known = isinstance(assembly.form, Compiled) and all(big_m.gate is not None for big_m in self.big_ms)
        if self.is_known:
            self.data = assembly.ungated()
            self.answer = solve_continuous(self.data)

    def peaks(self) -> np.ndarray:
        if (x := self.answer.x) is None:
            return np.zeros(len(self.big_ms))
        return np.array([x[self.assembly.compiled.columns(big_m.quantity)].max() for big_m in self.big_ms])

    def most(self, cost: float = math.inf) -> np.ndarray:
        """Return for each big-M a value that its quantity stays below in any operation of at most this cost."""
        if not self.is_known:
            return np.full(len(self.big_ms), math.inf)
        data = self.data if cost == math.inf else self._no_dearer_than(cost - self.assembly.compiled.constant)
        return np.array([self._largest_sum(data, big_m) for big_m in self.big_ms])

    def _no_dearer_than(self, cost: float) -> Matrices:
        data, x = self.data, self.answer.x
        cost += 1e-5 * abs(cost) + 1e-6
        if x is None:
            return data.extended(-data.c[None], -cost)
        # The cost lies above its tangent at the optimum x, and above the optimum by ½ P (x′ − x)² at least.
        with np.errstate(divide="ignore"):
            radius = np.sqrt(2 * max(cost - self.answer.bound, 1e-6) / data.curvature)
        near = replace(data, lower=np.maximum(data.lower, x - radius), upper=np.minimum(data.upper, x + radius))
        return near.extended(-(data.c + data.curvature * x)[None], -cost - data.curvature @ x**2 / 2)

    def _largest_sum(self, data: Matrices, big_m: BigM) -> float:
        gain = np.zeros(len(data.c))
        gain[self.assembly.compiled.columns(big_m.quantity)] = -1.0
        return MARGIN * max(-solve_continuous(data.with_cost(gain)).bound, 0.0)
