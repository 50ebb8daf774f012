"""Heat carried through pipes, followed along the characteristics of

    c ∂θ/∂t + w ∂θ/∂x = −u θ,

where θ is the temperature above the ground's, c the heat capacity of water and wall per metre, w the flow's heat
capacity rate and u the loss coefficient. Heat leaves once the pipe's whole capacity C has flowed in behind it, and
decays meanwhile at the rate k = u / c, moving or not. There is no grid along the pipe, so fronts are not smeared.

Arrays are (pipe, case, step). Flows are in kWh/K a step, and heat is in kWh above the ground's temperature.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Filling = tuple[Array, Array]  # depths from a pipe's inlet, in kWh/K, and the heat that lies up to each


class Passage:
    """When the water that leaves each pipe entered it. A supply pipe and its return pipe share one passage.

    `capacity` and `decay`, which is k times the step, have one value for each pipe. `initial` is θ at the start, as
    (case, 1); None makes the span periodic. A method's `filling`, one for each pipe, comes on top of `initial`.
    """

    def __init__(self, flow: Array, capacity: Array, decay: Array, initial: Array | None) -> None:
        steps = flow.shape[-1]
        capacity, self.decay, self.initial = capacity[:, None, None], decay[:, None, None], initial
        self.capacity, self.flow = capacity, flow
        # Heat weighted by exp(k t) does not change on its way, so it can be summed and looked up.
        self.weight = np.exp(self.decay * (np.arange(steps) + 0.5))
        self.carry_over = np.exp(-self.decay * steps)
        passed = _running_sum(flow)
        total = passed[..., -1:].copy()
        self.laps = np.zeros_like(total)  # whole periods that the water spends in the pipe
        if initial is None:
            self.laps, held = np.divmod(capacity, np.where(total > 0, total, np.inf))
            entered = passed - np.minimum(held, total)
        else:
            entered = passed - capacity
        self.head = int(np.count_nonzero((entered < 0).any(axis=(0, 1))))  # steps in which the first filling leaves
        self.early = np.minimum(entered[..., : self.head], 0)
        entered[..., : self.head] += total * (self.early < 0) if initial is None else -self.early
        # Pipes and cases lie end to end on one axis, so that one interpolation serves them all.
        offset = np.cumsum(total + 1).reshape(total.shape) - (total + 1)
        passed += offset
        entered += offset
        self.passed, self.entered = passed.ravel(), entered.ravel()

    def outflow(self, inflow: Array, filling: Sequence[Filling] = ()) -> Array:
        """Return the heat that leaves in each step."""
        left = self._sums(inflow, filling)[1]
        outflow = left[..., 1:] - left[..., :-1]
        outflow /= self.weight
        return outflow * self.carry_over**self.laps if self.laps.any() else outflow

    def stored(self, inflow: Array, filling: Sequence[Filling] = ()) -> Array:
        """Return the heat in water and wall at the start, and at the end of each step."""
        entered, left = self._sums(inflow, filling)
        share, laps = self.carry_over, self.laps
        one_lap = entered + share * (entered[..., -1:] - entered)
        all_laps = np.divide(1 - share**laps, 1 - share, out=laps.copy(), where=share < 1)
        weighted = all_laps * one_lap + share**laps * (entered - left)
        return weighted * np.exp(-self.decay * np.arange(entered.shape[-1]))

    def loss(self, stored: Array) -> Array:
        """Return the heat lost to the ground in each step: half a step's decay at each end."""
        return stored[..., 1:] * np.expm1(self.decay / 2) - stored[..., :-1] * np.expm1(-self.decay / 2)

    def left_behind(self, inflow: Array, filling: Sequence[Filling] = ()) -> list[Filling]:
        """Return what each pipe holds at the end of the first case."""
        found = []
        for pipe, (capacity, kept) in enumerate(zip(self.capacity.ravel(), self.carry_over.ravel(), strict=True)):
            depths, heat = (_running_sum(values[pipe, 0, ::-1]) for values in (self.flow, inflow * self.weight))
            if self.initial is None:  # what lies deeper entered in earlier periods
                laps = np.arange(min(int(self.laps[pipe, 0, 0]), 1000) + 1)[:, None]
                older = heat[-1] * np.cumsum(kept**laps, axis=0) - heat[-1] * kept**laps
                depths, heat = (laps * depths[-1] + depths).ravel(), (older + kept**laps * heat).ravel()
            else:
                old_depths, old_heat = filling[pipe] if filling else (np.array([0.0, capacity]), np.zeros(2))
                old_heat = old_heat + self.initial[0, 0] * old_depths
                depths, heat = np.r_[depths, depths[-1] + old_depths], np.r_[heat, heat[-1] + old_heat]
            inside = np.r_[depths[depths < capacity], capacity]
            found.append((inside, kept * np.interp(inside, depths, heat)))
        return found

    def _sums(self, inflow: Array, filling: Sequence[Filling]) -> tuple[Array, Array]:
        """Return the running sums of weighted heat that has entered and that has left."""
        entered = _running_sum(inflow * self.weight)
        left = np.interp(self.entered, self.passed, entered.ravel()).reshape(entered.shape)
        head = left[..., : self.head]
        if self.initial is None:  # what leaves first entered at the end of the period before
            np.copyto(head, self.carry_over * (head - entered[..., -1:]), where=self.early < 0)
        else:
            head += self.initial * self.early
            for pipe, (depths, heat) in enumerate(filling):
                head[pipe] -= np.interp(-self.early[pipe], depths, heat)
        return entered, left


def _running_sum(values: Array) -> Array:
    sums = np.empty((*values.shape[:-1], values.shape[-1] + 1))
    sums[..., 0] = 0
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    return sums
