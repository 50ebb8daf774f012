"""A size that is chosen together with the operation, and what it costs."""

import math
from abc import abstractmethod
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from multicarrier.model.component import Block, Part, total
from multicarrier.model.horizon import Horizon
from multicarrier.model.schema import FieldError, Measure, Share, Yearly
from multicarrier.model.time import Axis

Availability = Annotated[Any, Measure(varies=True)]
FlowSize = Annotated[Any, Measure(flow=1)]
FlowSizePrice = Annotated[Any, Measure(money=1, flow=-1, yearly=True, invested=True)]


class Sized(Part):
    """A part that may have a size. Each kind adds `capacity_price` and `min_capacity`, in its own dimension.

    Once resolved, both prices are what the horizon pays.
    """

    build_price: Annotated[Any, Measure(money=1, yearly=True, invested=True)] | None = None
    lifetime: Annotated[Any, Measure(named="a", above_low=True)] | None = None
    upkeep: Share = 0.0

    @model_validator(mode="after")
    def _has_an_investment(self) -> Self:
        if self.upkeep and self.lifetime is None:
            raise FieldError(("upkeep",), "this is a share of an investment each year. Give a lifetime too.")
        if self.lifetime is not None and self.build_price is None and not self._by_carrier("capacity_price"):
            raise FieldError(("lifetime",), "there is no investment to spread. Give capacity_price or build_price.")
        return self

    @abstractmethod
    def limits(self) -> dict[str, Any]:
        """Return, for each carrier that may carry the size, the limit on it. The first is the usual one."""

    def _by_carrier(self, name: str) -> dict[str, Any]:
        value = getattr(self, name)
        return value if isinstance(value, dict) else {} if value is None else {vars(self)["carrier"]: value}

    @property
    def sized_carriers(self) -> list[str]:
        named = [*(self._by_carrier("capacity_price") | self._by_carrier("min_capacity"))]
        return named if named or self.build_price is None else [*self.limits()][:1]

    def largest(self, carrier: str) -> float:
        return float(np.max(self.limits().get(carrier, math.inf)))

    def is_all_or_nothing(self, carrier: str) -> bool:
        priced = carrier in self._by_carrier("capacity_price")
        return self.build_price is not None and not priced and self.largest(carrier) < math.inf

    def paid_share(self, interest: float, years: float) -> float:
        if self.lifetime is None:
            return 1.0
        # annuity = i / (1 − (1 + i)^−lifetime)
        annuity = interest / -math.expm1(-self.lifetime * math.log1p(interest)) if interest else 1 / self.lifetime
        return (annuity + self.upkeep) * years

    def check(self, axis: Axis) -> None:
        prices = [price for price in (*self._by_carrier("capacity_price").values(), self.build_price) if price]
        if self.upkeep and prices and all(isinstance(price, Yearly) for price in prices):
            raise FieldError(("upkeep",), "a price for each year is no investment. Include the upkeep in that price.")
        for carrier, least in self._by_carrier("min_capacity").items():
            if least > self.largest(carrier):
                raise FieldError(("min_capacity",), f"{least:g} is above the limit of {self.largest(carrier):g}.")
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

    def add_sizes(self, horizon: Horizon, block: Block, at_least: float = 0.0) -> Any:
        """Give the block its sizes and their cost. Return the switch that says whether it is built, if any."""
        prices, least = self._by_carrier("capacity_price"), self._by_carrier("min_capacity")
        decided = self.build_price or any(least.values()) or any(map(self.is_all_or_nothing, self.sized_carriers))
        built = horizon.switch("built", shape=()) if decided else None
        # cost = build_price × built + Σ capacity_price × size
        costs = [self.build_price * built] if self.build_price else []
        for carrier in self.sized_carriers:
            most = self.largest(carrier)
            size = block.sizes[carrier] = horizon.size(f"{carrier} size", at_least, most)
            costs.append(prices.get(carrier, 0.0) * size)
            if built is not None:
                # min_capacity × built ≤ size ≤ limit × built
                smallest = most if self.is_all_or_nothing(carrier) else least.get(carrier, 0.0)
                block.constraints += [horizon.gate(size, most, built), size >= smallest * built]
        block.fixed_cost = total(costs)
        return built


def available(share: Any, limit: Any) -> Any:
    """Return share × limit, where no share of no limit is 0."""
    return np.where(share == 0, 0.0, limit) * share
