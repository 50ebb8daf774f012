"""What lies beyond a window: the peak so far, what is left of a cap, and the levels that stores must reach.

Each is a penalty, price × max(0, value − limit), so a window always has a plan. Only the prices and limits change from
one window to the next, which lets one compiled problem serve them all. All numbers here are scaled.
"""

from collections.abc import Callable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from multicarrier.formulation.assemble import Assembly, hub_of
from multicarrier.methods.rolling.guide import Guide
from multicarrier.model.component import Block, total
from multicarrier.model.horizon import VariableKey

STEEP = 1e3  # typical prices, on what must hold
FIRM = 3.0  # times a guide's own price, on straying from it: enough to follow it, but not at any cost

Data = Callable[[], cp.Parameter]  # hands out a window's next parameter, which has one value a step


class Term:
    """One part's penalties. `values` gives the parameters' values, in the order in which `state` takes them."""

    def state(self, window: Assembly, data: Data, rows: list[cp.Constraint]) -> Any:
        raise NotImplementedError

    def values(self, steps: np.ndarray) -> list[np.ndarray]:
        raise NotImplementedError

    def record(self, now: int, applied: np.ndarray) -> None:
        """Note the values of a step that has been applied."""


class Carry:
    """The terms of one rolling horizon."""

    def __init__(self, whole: Assembly, places: Mapping[VariableKey, slice], guide: Guide | None) -> None:
        place = {variable.id: places[key].start for key, variable in whole.horizon.variables.items()}
        self.terms: list[Term] = []
        self.parameters: dict[int, list[cp.Parameter]] = {}  # by a window's length
        for label, block in whole.blocks.items():
            if block.peak is not None:
                self.terms.append(PeakTerm(whole, label, place[block.peak.flow.id], guide))
            if block.goal is not None and (block.goal.final or block.goal.end_value or guide):
                self.terms.append(LevelTerm(whole, label, guide))
        for name, ledger in whole.ledgers.items():
            if ledger.step_rate is not None:
                self.terms.append(AccountTerm(whole, name, place[ledger.step_rate.id], guide))

    def values(self, now: int, length: int) -> list[np.ndarray]:
        return [values for term in self.terms for values in term.values(np.arange(now, now + length))]

    def parameters_of(self, length: int) -> list[cp.Parameter]:
        if length not in self.parameters:
            self.parameters[length] = [cp.Parameter(length, value=values) for values in self.values(0, length)]
        return self.parameters[length]

    def steer(self, window: Assembly) -> Block:
        block, parameters = Block({}), iter(self.parameters_of(window.horizon.length))
        block.end_cost = total(term.state(window, parameters.__next__, block.constraints) for term in self.terms)
        return block


def _excess(value: Any, limit: cp.Parameter, rows: list[cp.Constraint]) -> cp.Variable:
    rows.append((excess := cp.Variable(limit.size, bounds=[0, np.inf])) >= value - limit)
    return excess


def _penalty(value: Any, data: Data, rows: list[cp.Constraint]) -> Any:
    return _excess(value, data(), rows) @ data()


def _at_end(steps: np.ndarray, *numbers: float) -> list[np.ndarray]:
    """Return each number at a window's last step, and 0 before it."""
    found = np.zeros((len(numbers), len(steps)))
    found[:, -1] = numbers
    return list(found)


def _before(length: int) -> sparse.csc_array:
    return sparse.csc_array(np.eye(length, k=-1)) if length == 1 else sparse.eye_array(length, k=-1, format="csc")


class PeakTerm(Term):
    """A peak that has been reached costs nothing more, and nor does one that the guide plans."""

    def __init__(self, whole: Assembly, label: str, place: int, guide: Guide | None) -> None:
        block = whole.blocks[label]
        assert block.peak is not None
        self.label, self.place, self.peak = label, place, block.peak
        self.paid = np.zeros(self.peak.billed.max() + 1)
        if guide is not None:
            (carrier,) = block.flows
            planned = self.peak.weight * np.abs(guide.read("flow", f"{label}.{carrier}")) / whole.scaled.scales[carrier]
            np.maximum.at(self.paid, self.peak.billed, planned)

    def state(self, window: Assembly, data: Data, rows: list[cp.Constraint]) -> Any:
        # excess ≥ the excess before it, which is cleared for free only at the end of a billing period
        peak, length = window.blocks[self.label].peak, window.horizon.length
        assert peak is not None
        excess, cleared = _excess(peak.flow, data(), rows), cp.Variable(length, bounds=[0, np.inf])
        rows.append(excess >= _before(length) @ (excess - cleared))
        return excess @ data() + cleared @ data()

    def values(self, steps: np.ndarray) -> list[np.ndarray]:
        billed, price = self.peak.billed[steps], self.peak.price
        is_last = np.append(billed[1:] != billed[:-1], True)
        return [self.paid[billed], price * is_last, 2 * price * ~is_last]

    def record(self, now: int, applied: np.ndarray) -> None:
        period = self.peak.billed[now]
        self.paid[period] = max(self.paid[period], applied[self.place])


class LevelTerm(Term):
    """A store keeps `final` within reach, earns its `end_value`, and stays as full as the guide."""

    def __init__(self, whole: Assembly, label: str, guide: Guide | None) -> None:
        block, axis, scaled = whole.blocks[label], whole.horizon.axis, whole.scaled
        assert block.goal is not None
        self.label, self.goal, floor = label, block.goal, np.zeros(axis.period)
        floor[-1] = self.goal.final
        for step in range(axis.period - 1, 0, -1):
            floor[step - 1] = max(floor[step] - self.goal.most_filled, 0.0) / max(self.goal.kept, 1e-9)
            if not floor[step - 1]:
                break
        self.floor, self.planned, self.worth = np.resize(floor, axis.steps), np.zeros(axis.steps), 0.0
        if guide is not None:
            (carrier,) = block.flows
            self.planned = guide.read("level", label) / scaled.scales[carrier]
            # What is stored is worth the prices at which the guide gives it out.
            given = np.maximum(guide.read("flow", f"{label}.{carrier}"), 0)
            prices = np.nan_to_num(guide.read("price", f"{hub_of(label)}.{carrier}")) * scaled.scales[carrier]
            self.worth = FIRM * max(prices @ given / (given.sum() or 1.0) / scaled.money, 0.0) or 1.0

    def state(self, window: Assembly, data: Data, rows: list[cp.Constraint]) -> Any:
        level = window.blocks[self.label].level
        return _penalty(-level, data, rows) + _penalty(-level, data, rows) - level @ data()

    def values(self, steps: np.ndarray) -> list[np.ndarray]:
        end = steps[-1]
        return _at_end(steps, -self.floor[end], STEEP, -self.planned[end], self.worth, self.goal.end_value)


class AccountTerm(Term):
    """A window may use what is left of a cap, less what the guide needs later. A `min` counts in the last windows."""

    def __init__(self, whole: Assembly, name: str, place: int, guide: Guide | None) -> None:
        ledger, account, self.axis = whole.ledgers[name], whole.scaled.system.accounts[name], whole.horizon.axis
        self.name, self.place, self.weights = name, place, self.axis.weights
        self.used = float(ledger.once) / ledger.unit
        self.most, self.least = account.max / ledger.unit, None if account.min is None else account.min / ledger.unit
        self.later, self.price = np.zeros(self.axis.steps), 0.0
        if guide is not None:
            added = guide.counted(account) / ledger.unit
            self.later = added.sum() - added.cumsum()
            if added.sum() > (room := self.most - self.used) > 0:  # the guide had a looser cap, or other weather
                self.later *= room / added.sum()
            price = float(np.nan_to_num(guide.read("total_price", name))) * ledger.unit / whole.scaled.money
            self.price = FIRM * price or STEEP

    def state(self, window: Assembly, data: Data, rows: list[cp.Constraint]) -> Any:
        length = window.horizon.length
        added = cp.Variable(length)
        rate: Any = window.ledgers[self.name].step_rate
        rows.append(added == _before(length) @ added + window.horizon.hours * rate)
        return _penalty(added, data, rows) + _penalty(added, data, rows) + _penalty(-added, data, rows)

    def values(self, steps: np.ndarray) -> list[np.ndarray]:
        end, weight = steps[-1], self.weights[steps[0]]
        most, least = (0.0, 0.0, 0.0, 0.0), (0.0, 0.0)
        if self.most < np.inf:
            left = self.most - self.used
            # A guide may earn credit later, and then the cap binds only at the end.
            most = ((left - min(self.later[end], 0.0)) / weight, STEEP, (left - self.later[end]) / weight, self.price)
        if self.least is not None and (self.price or end == self.axis.steps - 1):
            least = ((self.used + self.later[end] - self.least) / weight, STEEP)
        return _at_end(steps, *most, *least)

    def record(self, now: int, applied: np.ndarray) -> None:
        self.used += self.weights[now] * self.axis.hours * applied[self.place]
