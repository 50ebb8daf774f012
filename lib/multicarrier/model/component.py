"""What every component is: data, and a way to state its flows, cost and constraints."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Self

import cvxpy as cp

from multicarrier.model.horizon import Horizon
from multicarrier.model.part_load import Bend
from multicarrier.model.schema import Measure, Measured
from multicarrier.model.time import Axis


@dataclass
class Block:
    """One component's part of the problem. Flows are positive into the hub's balance."""

    flows: dict[str, Any]
    cost_rate: Any = 0.0  # money an hour, at each step
    fixed_cost: Any = 0.0  # money, once: the investment
    constraints: list[cp.Constraint] = field(default_factory=list)
    level: Any = None
    on: cp.Variable | None = None
    sizes: dict[str, cp.Variable] = field(default_factory=dict)  # by carrier
    # Two lossy flows in opposite directions. Running both at once destroys energy.
    opposed: tuple[cp.Variable, cp.Variable] | None = None
    bend: Bend | None = None  # part-load equations, which `constraints` leaves out
    starts: Any = None
    gross: dict[str, Any] = field(default_factory=dict)  # flows counted positive whichever way they run
    peak_cost: Any = 0.0  # money, once
    period_levels: Any = None  # of a linked store, at the end of each real period
    shifts: Any = None  # of a load: the hours by which each day runs early

    def throughput(self, carrier: str) -> Any:
        return self.gross[carrier] if carrier in self.gross else cp.abs(self.flows[carrier])


class Part(Measured):
    """A component or a network.

    Its methods are called on a resolved copy, in which each numeric field is a float or an array over all steps.
    """

    def check(self, axis: Axis) -> None:
        """Raise `FieldError` if fields that are each valid contradict one another."""

    def doubts(self, axis: Axis) -> list[str]:
        """List what is valid, but probably not what the modeller meant."""
        return []

    def activity_carrier(self) -> str | None:
        """Return the carrier in whose unit activity is counted, if there is one."""
        return None

    def activity_scale(self, scales: Mapping[str, float]) -> float:
        return 1.0

    def proportions(self) -> dict[str, float]:
        """Return the typical flow of each carrier, relative to the others."""
        return {vars(self)["carrier"]: 1.0}

    def scaled(self, scales: Mapping[str, float], money: float) -> Self:
        """Return a copy in which flows are multiples of `scales` and costs are multiples of `money`."""
        activity = self.activity_scale(scales)
        return self.transformed(
            lambda value, measure, carrier, _: (
                value / (scales.get(carrier, 1.0) ** measure.flow * money**measure.money * activity**measure.activity)
            )
        )


class Component(Part):
    """Something in a hub that takes or gives carriers."""

    type: str
    power_factor: Annotated[Any, Measure(low=-1, high=1)] = 1.0  # on a network with lines; negative if leading

    @abstractmethod
    def formulate(self, horizon: Horizon) -> Block:
        """State this component's flows, cost and constraints."""


def total(terms: Any) -> Any:
    """Add expressions, leaving out the plain zeros, which would only slow CVXPY."""
    kept = [term for term in terms if not (isinstance(term, float) and term == 0)]
    return sum(kept[1:], kept[0]) if kept else 0.0
