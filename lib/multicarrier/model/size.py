"""A size that is chosen together with the operation, and its investment (CAPEX)."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, Self

import cvxpy as cp
import numpy as np
from pydantic import BeforeValidator, PrivateAttr, model_validator

from multicarrier.model.component import Block, Investment, Part, total
from multicarrier.model.horizon import Horizon
from multicarrier.model.schema import FieldError, Measure, Measured, Share, Yearly
from multicarrier.model.time import Axis

Availability = Annotated[Any, Measure(varies=True)]
FlowSize = Annotated[Any, Measure(flow=1)]
FlowUnit = Annotated[Any, Measure(flow=1, above_low=True)]
FlowSizePrice = Annotated[Any, Measure(money=1, flow=-1, yearly=True, invested=True)]
DECIDING = ("capacity_price", "min_capacity", "unit_size", "cost_curve")  # each makes a size a decision
POWER = "power rating"  # a store's second size, among those by carrier


class CostCurve(Measured):
    """An investment on straight lines from (0, 0) through these points. It is written as {size: investment}."""

    sizes: Annotated[Any, Measure(flow=1, points=True, above_low=True)]
    costs: Annotated[Any, Measure(money=1, points=True, invested=True)]

    def formulate(self, horizon: Horizon, name: str, new: Any, rows: list[cp.Constraint]) -> Any:
        """Return the cost of the size `new`."""
        order = np.argsort(self.sizes)
        widths, rises = (np.diff(values[order], prepend=0.0) for values in (self.sizes, self.costs))
        filled = horizon.size(f"{name} filled", upper=1.0, count=len(widths))
        rows.append(new == widths @ filled)
        if (np.diff(rises / widths) < 0).any():  # economies of scale, so the segments must be made to fill in order
            full = horizon.switch(f"{name} full", shape=(len(widths) - 1,))
            rows += [filled[1:] <= full, full <= filled[:-1]]
        return rises @ filled


class EnergyCostCurve(CostCurve):
    sizes: Annotated[Any, Measure(flow=1, hours=1, points=True, above_low=True)]


def _points(value: Any) -> Any:
    if isinstance(value, Mapping) and set(value) != {"sizes", "costs"}:
        points = {size: cost for size, cost in value.items() if (size, cost) not in ((0, 0), ("0", 0))}
        return {"sizes": list(points), "costs": list(points.values())}
    return value


FlowCurve = Annotated[CostCurve, BeforeValidator(_points)]
EnergyCurve = Annotated[EnergyCostCurve, BeforeValidator(_points)]


class Sized(Part):
    """A part that may have a size. Each kind adds `existing` and the `DECIDING` fields, in its own dimension.

    Once resolved, all prices are what the horizon pays.
    """

    build_price: Annotated[Any, Measure(money=1, yearly=True, invested=True)] | None = None
    """Paid if anything is built. Alone, it builds the part at its limit or not at all."""
    lifetime: Annotated[Any, Measure(named="a", above_low=True)] | None = None
    """With it, plain prices of a size are investments, of which the horizon pays its share of the annuity."""
    upkeep: Share = 0.0
    """Fixed operation and maintenance, as a share of the investment each year."""
    fixed_cost: Annotated[Any, Measure(money=1, yearly=True)] = 0.0
    """Paid whatever is built or run, such as the annuity of plant that is there already."""
    _share: float = PrivateAttr(1.0)  # of an investment, that the horizon pays
    _upkeep_share: float = PrivateAttr(0.0)
    _yearly: frozenset[tuple[str, ...]] = PrivateAttr(frozenset())  # the keys of prices that are no investment

    @model_validator(mode="after")
    def _has_an_investment(self) -> Self:
        if self.upkeep and self.lifetime is None:
            raise FieldError(("upkeep",), "this is a share of an investment each year. Give a lifetime too.")
        priced, curved = self._by_carrier("capacity_price"), self._by_carrier("cost_curve")
        is_paid = priced or curved or self.build_price is not None or self._by_carrier("power_price")
        if self.lifetime is not None and not is_paid:
            raise FieldError(("lifetime",), "there is no investment to spread. Give capacity_price or build_price.")
        if priced.keys() & curved.keys():
            raise FieldError(("cost_curve",), "this takes the place of capacity_price. Give one or the other.")
        return self

    @abstractmethod
    def limits(self) -> dict[str, Any]:
        """Return, for each carrier that may carry the size, the limit on it. The first is the usual one."""

    def limited_to(self, sizes: Mapping[str, float]) -> Self:
        """Return a copy whose limits are at most these sizes, by carrier."""
        raise FieldError(("existing",), "this kind of part cannot be held to a size.")

    def _by_carrier(self, name: str) -> dict[str, Any]:
        value = vars(self).get(name)
        return value if isinstance(value, dict) else {} if value is None else {vars(self)["carrier"]: value}

    @property
    def sized_carriers(self) -> list[str]:
        """The carriers whose size is a decision."""
        named = list(dict.fromkeys(carrier for name in DECIDING for carrier in self._by_carrier(name)))
        return named if named or self.build_price is None else [*self.limits()][:1]

    @property
    def given_sizes(self) -> dict[str, float]:
        return {name: size for name, size in self._by_carrier("existing").items() if name not in self.sized_carriers}

    @property
    def may_be_held_on(self) -> bool:
        """Whether rules of operation bind the part once it is there, so that not building it must be a decision."""
        return False

    def largest(self, carrier: str) -> float:
        return float(np.max(self.limits().get(carrier, math.inf)))

    def is_all_or_nothing(self, carrier: str) -> bool:
        chosen = any(carrier in self._by_carrier(name) for name in ("capacity_price", "unit_size", "cost_curve"))
        return self.build_price is not None and not chosen and self.largest(carrier) < math.inf

    def paid_share(self, interest: float, years: float) -> float:
        """Return the share of an investment that a horizon of so many years pays, with upkeep."""
        return 1.0 if self.lifetime is None else (annuity(interest, self.lifetime) + self.upkeep) * years

    def annualised(self, interest: float, years: float) -> Self:
        """Return the resolved part with each investment replaced by what a horizon of so many years pays of it."""
        if self.lifetime is None:
            return self
        share = self.paid_share(interest, years)
        paid = self.transformed(
            lambda value, measure, *_: value * share if measure.invested and not isinstance(value, Yearly) else value
        )
        paid._share, paid._upkeep_share = share, self.upkeep * years
        paid._yearly = frozenset(key for value, *_, key in self.measured() if isinstance(value, Yearly))
        return paid

    def settled(self) -> Self:
        for carrier, size in self._by_carrier("existing").items():
            if size > self.largest(carrier) * (1 + 1e-9):
                raise FieldError(("existing",), f"{size:g} is above the limit of {self.largest(carrier):g}.")
        return self.limited_to(self.given_sizes) if self.given_sizes else self

    def check(self, axis: Axis) -> None:
        prices = [value for value, measure, *_ in self.measured() if measure.invested and np.any(value)]
        if self.upkeep and prices and all(isinstance(price, Yearly) for price in prices):
            raise FieldError(("upkeep",), "a price for each year is no investment. Include the upkeep in that price.")
        for carrier, least in self._by_carrier("min_capacity").items():
            if least > self.largest(carrier):
                raise FieldError(("min_capacity",), f"{least:g} is above the limit of {self.largest(carrier):g}.")
        for curve in self._by_carrier("cost_curve").values():
            if len(set(curve.sizes)) < len(curve.costs) or len(curve.sizes) > len(curve.costs):
                raise FieldError(("cost_curve",), "give each size once, with its investment.")
        share, limited = vars(self).get("availability", 1.0), np.isfinite([*map(self.largest, self.limits())]).any()
        if not (self.sized_carriers or limited or np.isin(share, (0, 1)).all()):
            raise FieldError(("availability",), "this is a share of a size. Give max or capacity_price.")

    def doubts(self, axis: Axis) -> list[str]:
        limits = (np.asarray(self.limits().get(carrier, 0.0)) for carrier in self._by_carrier("capacity_price"))
        if any(limit.min() < limit.max() for limit in limits):
            return [
                "its max varies, but does not grow with the size that capacity_price buys. "
                "For a share of the size, such as the sun's, use availability."
            ]
        return []

    def needs_whole_horizon(self, axis: Axis) -> str | None:
        for name in (
            name for name in (*DECIDING, "build_price", "power_price") if vars(self).get(name) not in (None, {})
        ):
            return f"{name} needs the whole horizon. Size it without a window first, and use mc.fix_sizes."
        return None

    def add_sizes(self, horizon: Horizon, block: Block, at_least: float = 0.0) -> Any:
        """Give the block its sizes and their cost. Return what says whether the part is there, if that is open."""
        block.given_sizes, block.fixed_cost = self.given_sizes, self.fixed_cost
        names = [*self.sized_carriers, *([POWER] if self._by_carrier("power_price") else [])]
        if not names:
            return None
        known, earlier = len(horizon.variables), horizon.vintages.get(horizon.owner, ())
        least, existing = self._by_carrier("min_capacity"), self._by_carrier("existing")
        decided = self.build_price or any(least.values()) or any(map(self.is_all_or_nothing, self.sized_carriers))
        decided = decided or self.may_be_held_on
        built, new = horizon.switch("built", shape=()) if decided else None, {}
        costs: dict[tuple[str, ...], Any] = {("build_price",): self.build_price * built} if self.build_price else {}
        for name in names:
            there, most = existing.get(name, 0.0), math.inf if name == POWER else self.largest(name)
            size = new[name] = horizon.size(f"{name} size", 0.0 if name == POWER else at_least, most)
            if there or earlier:
                # size = existing + the new parts of earlier years + this one's
                new[name] = horizon.size(f"{name} new", 0.0, max(most - there, 0.0))
                block.constraints.append(size == there + total(old.new.get(name, 0.0) for old in earlier) + new[name])
            if built is not None:
                # min_capacity × built ≤ new ≤ limit × built
                smallest = most - there if name != POWER and self.is_all_or_nothing(name) else least.get(name, 0.0)
                block.constraints += [horizon.gate(new[name], most - there, built), new[name] >= smallest * built]
            costs |= self._cost_of(horizon, block, name, new[name])
            block.sizes[name] = size
        block.power = block.sizes.pop(POWER, None)

        lasting = self.lifetime is not None
        outlay = total(cost / self._share for key, cost in costs.items() if lasting and key not in self._yearly)
        block.investment = Investment(
            new, built, list(horizon.variables.values())[known:], total(costs.values()),
            outlay, outlay * (self._share - self._upkeep_share), self.lifetime or math.inf,
        )  # fmt: skip
        block.fixed_cost = total([self.fixed_cost, block.investment.cost, *(old.cost for old in earlier)])
        switches = [built, *(old.built for old in earlier)]
        if any(switch is None for switch in switches) or any(existing.values()):
            return None
        if not earlier:
            return built
        present = horizon.size("present", upper=1.0)
        block.constraints += [present <= total(switches), *(present >= switch for switch in switches)]
        return present

    def _cost_of(self, horizon: Horizon, block: Block, name: str, new: cp.Variable) -> dict[tuple[str, ...], Any]:
        """Return what a size's new part costs, under the key of its price."""
        if name == POWER:
            return {("power_price",): vars(self)["power_price"] * new}
        if unit := self._by_carrier("unit_size").get(name):
            most = np.floor(self.largest(name) / unit + 1e-9)
            block.constraints.append(new == unit * horizon.size(f"{name} units", upper=most, whole=True))
        if curve := self._by_carrier("cost_curve").get(name):
            return {("cost_curve", name): curve.formulate(horizon, name, new, block.constraints)}
        key = ("capacity_price", name) if isinstance(vars(self).get("capacity_price"), dict) else ("capacity_price",)
        return {key: self._by_carrier("capacity_price").get(name, 0.0) * new}


class FlowSized(Sized):
    """A part of one carrier, whose size is a flow."""

    capacity_price: FlowSizePrice | None = None
    """The price of a unit of size, which is then optimised up to the part's limit."""
    min_capacity: FlowSize | None = None
    """What is built is 0 or at least this."""
    existing: FlowSize | None = None
    """A size that is there already, at no price. If nothing can be added, it is the part's size."""
    unit_size: FlowUnit | None = None
    """What is built is a whole multiple of this."""
    cost_curve: FlowCurve | None = None
    """In place of `capacity_price`: new size → investment, on straight lines from (0, 0) to the last point."""


def annuity(interest: float, years: float) -> float:
    """Return the capital recovery factor, i / (1 − (1 + i)^−years)."""
    return interest / -math.expm1(-years * math.log1p(interest)) if interest else 1 / years


def available(share: Any, limit: Any) -> Any:
    """Return share × limit, where no share of no limit is 0."""
    return np.where(share == 0, 0.0, limit) * share


def at_most(limit: Any, size: float) -> Any:
    return np.minimum(limit, size) if np.ndim(limit) else min(limit, size)
