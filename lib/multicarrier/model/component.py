"""What every component is: data, and a way to state its flows, cost and constraints."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Self

import cvxpy as cp
import numpy as np

from multicarrier.model.horizon import Horizon
from multicarrier.model.part_load import PartLoadCurves
from multicarrier.model.schema import Measure, Measured
from multicarrier.model.time import Axis


@dataclass(frozen=True)
class Investment:
    """What a part builds on one horizon, and what that horizon pays for it."""

    new: dict[str, Any]  # each size's new part
    built: cp.Variable | None  # whether anything is, where that is a decision
    variables: list[cp.Variable]  # all that settle those
    cost: Any
    outlay: Any  # the money spent to build
    annuity: Any  # the part of `cost` that repays the outlay
    lifetime: float


@dataclass(frozen=True)
class Peak:
    """A demand charge that a rolling horizon carries: `price` on the highest weighted `flow` of each billing period."""

    flow: cp.Variable
    weight: Any
    price: float
    billed: np.ndarray  # each step's billing period


@dataclass(frozen=True)
class LevelGoal:
    """What a rolling horizon must know to steer a level: `level ≤ kept × level before + most_filled`."""

    final: float
    end_value: float
    kept: float
    most_filled: float
    efficiency: float  # of charging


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
    part_load: PartLoadCurves | None = None  # equations that `constraints` leaves out
    starts: Any = None
    gross: dict[str, Any] = field(default_factory=dict)  # flows counted positive whichever way they run
    peak_cost: Any = 0.0  # money, once
    period_levels: Any = None  # of a linked store, at the end of each real period
    shifts: Any = None  # of a load: the hours by which each day runs early
    real_levels: Any = None  # of a linked store, at each step of the real sequence
    end_cost: Any = 0.0  # money, once: less the worth of what is left
    power: cp.Variable | None = None  # a store's second size
    given_sizes: dict[str, float] = field(default_factory=dict)  # by carrier: those that are there and cannot grow
    investment: Investment | None = None
    peak: Peak | None = None
    lifted: dict[str, cp.Variable] = field(default_factory=dict)  # by carrier: heat whose COP a network settles
    goal: LevelGoal | None = None
    set_points: dict[str, cp.Variable] = field(default_factory=dict)  # what a plant may report otherwise, by name

    def throughput(self, carrier: str) -> Any:
        return self.gross[carrier] if carrier in self.gross else cp.abs(self.flows[carrier])

    @property
    def design(self) -> dict[str, Any]:
        """The decisions that are taken before any operation, by name."""
        if self.investment is None:
            return dict(self.sizes)
        return self.investment.new | ({} if self.investment.built is None else {"is built": self.investment.built})

    def capacities(self, label: str) -> dict[str, tuple[Any, str, bool]]:
        """Return each size by its label in a result, with its carrier and whether it is an energy."""
        sizes, is_store = self.sizes | self.given_sizes, self.level is not None
        found = {label if len(sizes) == 1 else f"{label}.{name}": (sizes[name], name, is_store) for name in sizes}
        return found | ({} if self.power is None else {f"{label}.power_rating": (self.power, [*self.flows][0], False)})


class Part(Measured):
    """A component or a network.

    Its methods are called on a resolved copy, in which each numeric field is a float or an array over all steps.
    """

    def check(self, axis: Axis) -> None:
        """Raise `FieldError` if fields that are each valid contradict one another."""

    def doubts(self, axis: Axis) -> list[str]:
        """List what is valid, but probably not what the modeller meant."""
        return []

    def settled(self) -> Self:
        """Return the resolved part with whatever follows from its other fields filled in."""
        return self

    def placed_at(self, hub: str, networks: Mapping[str, Any]) -> Self:
        """Return the part, before it is resolved, with what it needs to know of the resolved networks."""
        return self

    def needs_whole_horizon(self, axis: Axis) -> str | None:
        """Say why no window of a rolling horizon can operate this part, if that is so."""
        return None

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
    power_factor: Annotated[Any, Measure(low=-1, high=1)] = 1.0
    """On a network with lines. A positive one draws reactive power, and a negative one supplies it."""

    @abstractmethod
    def formulate(self, horizon: Horizon) -> Block:
        """State this component's flows, cost and constraints."""


def total(terms: Any) -> Any:
    """Add expressions, leaving out the plain zeros, which would only slow CVXPY."""
    kept = [term for term in terms if not (isinstance(term, float) and term == 0)]
    return sum(kept[1:], kept[0]) if kept else 0.0
