"""A named total of flows, sizes, running hours and starts, with limits and a price."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Self

import cvxpy as cp
import numpy as np
from pydantic import model_validator

from multicarrier.errors import suggest
from multicarrier.model.component import Block, Part, total
from multicarrier.model.horizon import Horizon
from multicarrier.model.schema import FieldError, Key, Measure, Measured, Unit
from multicarrier.model.size import Sized
from multicarrier.model.switch import Switched
from multicarrier.model.time import Axis
from multicarrier.units import ratio

Factor = Annotated[Any, Measure(low=-math.inf, varies=True)]
Amount = Annotated[Any, Measure(low=-math.inf, yearly=True)]
KINDS = ("flows", "sizes", "running", "starts")


@dataclass
class Ledger(Block):
    """An account's part of the problem. `total` is in the account's unit, and its rows in multiples of `unit`."""

    total: Any = 0.0
    unit: float = 1.0
    limits: dict[str, cp.Constraint] = field(default_factory=dict)
    rate: Any = 0.0  # what each step adds in an hour
    once: Any = 0.0  # what the sizes add
    step_rate: cp.Variable | None = None  # `rate` in multiples of `unit`, under a rolling horizon


class Account(Measured):
    """A named total, such as emissions, a fuel quota, roof area, running hours or starts.

    total = Σ w h factor × flow + Σ factor × size + Σ w h factor × on + Σ w factor × start
    """

    unit: Unit = "1"
    """Of the total. Factors with units need it."""
    flows: dict[str, Factor] = {}
    """`plant.gas` → a factor on the energy that flows, whichever way. A converter's is named with its carrier:
    `plant.chp.gas`."""
    sizes: dict[str, Annotated[Any, Measure(low=-math.inf)]] = {}
    """Component or network → a factor on its size, optimised or fixed."""
    running: dict[str, Factor] = {}
    """Converter → a factor on each hour on."""
    starts: dict[str, Factor] = {}
    """Converter → a factor on each start."""
    min: Amount | None = None
    """The least total over the weighted horizon."""
    max: Annotated[Any, Measure(low=-math.inf, yearly=True, limit=True)] = math.inf
    """The cap. One such as `500 t/a` counts in proportion to the horizon's length."""
    price: Annotated[Any, Measure(money=1, low=-math.inf)] = 0.0
    """For each unit of the total, such as a carbon tax."""

    @model_validator(mode="after")
    def _counts_something(self) -> Self:
        if not any(getattr(self, kind) for kind in KINDS):
            raise ValueError("this account counts nothing. Give flows, sizes, running or starts.")
        return self

    def check(self, axis: Axis) -> None:
        if self.min is not None and self.min > self.max:
            raise FieldError(("min",), f"{self.min:g} is above the max of {self.max:g}.")

    @property
    def is_limited(self) -> bool:
        return self.min is not None or self.max < math.inf

    def terms(self) -> Iterator[tuple[str, str, Any]]:
        """Yield each term's kind, label and factor."""
        return ((kind, label, factor) for kind in KINDS for label, factor in getattr(self, kind).items())

    def unit_of(self, key: Key, currency: str, per: str) -> str:
        """Return the unit of the field at `key`. `per` is that of what a term counts."""
        if key[0] == "price":
            return currency if self.unit == "1" else ratio(currency, self.unit)
        return ratio(self.unit, per) if per else self.unit

    def formulate(
        self,
        horizon: Horizon,
        parts: Mapping[str, Any],
        blocks: Mapping[str, Block],
        scales: Mapping[str, float],
        money: float,
    ) -> Ledger:
        """State a resolved account, which is in the user's units, on blocks that are in scaled ones."""
        rates, fixed, sizes = [cp.Constant(np.zeros(horizon.length))], [], []
        for kind, label, factor in self.terms():
            owner, carrier = split_label(kind, label)
            block, factor = blocks[owner], factor * scales.get(carrier, 1.0)
            sizes.append(np.abs(factor).max())
            if kind == "sizes":
                fixed.append(
                    factor * (block.sizes[carrier] if carrier in block.sizes else parts[owner].largest(carrier))
                )
            elif kind == "flows":
                rates.append(horizon.times(factor, block.throughput(carrier)))
            else:
                rates.append(
                    horizon.times(factor, block.on if kind == "running" else (1 / horizon.hours) * block.starts)
                )
        rate, once = total(rates), total(fixed)
        ledger = Ledger({}, total=horizon.hours * horizon.weights @ rate + once, rate=rate, once=once)
        if self.price:
            ledger.cost_rate, ledger.fixed_cost = self.price / money * rate, self.price / money * once
        weight = 1.0 if horizon.rolling else horizon.weights.mean()
        ledger.unit = (max(sizes, default=0.0) or 1.0) * (horizon.hours * weight if rates[1:] else 1.0)
        if self.is_limited and horizon.rolling:  # a variable, so that the rolling horizon can add up the past
            ledger.constraints.append(
                (counted := horizon.variable("rate", -math.inf, state=True)) == rate / ledger.unit
            )
            ledger.step_rate = counted
        elif self.is_limited:
            counted = horizon.size("total", -math.inf)
            ledger.constraints.append(counted == ledger.total / ledger.unit)
            sides = {"min": (1, self.min), "max": (-1, self.max if self.max < math.inf else None)}
            ledger.limits = {
                side: sign * counted >= sign * limit / ledger.unit
                for side, (sign, limit) in sides.items()
                if limit is not None
            }
        return ledger


def split_label(kind: str, label: str) -> tuple[str, str]:
    """Return the owner and the carrier in a resolved term's label."""
    return (label.rpartition(".")[0], label.rpartition(".")[2]) if kind in ("flows", "sizes") else (label, "")


def full_label(kind: str, label: str, parts: Mapping[str, Part]) -> str:
    """Return a term's label with its carrier. `parts` holds the resolved components, networks and networks' ports."""
    known: dict[str, list[str]] = {}
    for owner, part in parts.items():
        if kind in ("running", "starts"):
            known |= {owner: [owner]} if isinstance(part, Switched) else {}
            continue
        is_port = "ports" in vars(part) and "." in owner
        if kind == "flows":
            carriers = list(part.proportions()) if "." in owner else []
        elif isinstance(part, Sized) and not is_port:
            carriers = part.sized_carriers or [name for name in part.limits() if part.largest(name) < math.inf]
        else:
            carriers = []
        known |= {owner: [f"{owner}.{carrier}" for carrier in carriers]} if carriers else {}
        known |= {f"{owner}.{carrier}": [f"{owner}.{carrier}"] for carrier in carriers}
    if label not in known:
        what = {"flows": "flow", "sizes": "size, fixed or optimised"}.get(kind, "converter")
        raise FieldError((kind, label), f"there is no such {what}. {suggest(label, known)}")
    if len(known[label]) > 1:
        raise FieldError((kind, label), f"name the carrier too: {' or '.join(known[label])}.")
    return known[label][0]
