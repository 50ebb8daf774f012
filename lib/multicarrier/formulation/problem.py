"""What every method is given: the system in scaled numbers, the user's own constraints, and the options."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from multicarrier.engine.solvers import Options
from multicarrier.formulation.extend import Extend
from multicarrier.formulation.scaling import Scaled, scale, units_of
from multicarrier.model.component import Block
from multicarrier.model.futures import Risk, discounted_years
from multicarrier.model.horizon import VariableKey
from multicarrier.model.system import System


@dataclass(frozen=True)
class Copy:
    """The system in one year and scenario, or under one forecast. A plain problem has a single copy."""

    system: System
    scaled: Scaled
    year: int | None = None
    scenario: str | None = None
    probability: float = 1.0
    discount: float = 1.0  # the calendar years that it stands for, each discounted to the first
    fixed: Mapping[VariableKey, Any] = field(default_factory=dict)  # sizes that are decided already

    @property
    def name(self) -> str:
        names = [f"scenario '{self.scenario}'" if self.scenario else "", f"year {self.year}" if self.year else ""]
        return " and ".join(filter(None, names))


@dataclass(frozen=True)
class Problem:
    """`window` to `typical` are as in `solve`. The fields after them are set by one method for another."""

    copies: tuple[Copy, ...]
    options: Options = field(default_factory=Options)
    extend: Extend | None = None
    risk: Risk | None = None
    window: int | None = None
    forecast: Any = None
    plant: Any = None
    guide: Any = None
    typical: int | None = None
    goal: str | None = None  # an account whose total is minimised in place of the cost
    second_goal: str | None = None  # an account whose total is minimised among equally cheap answers
    bounded: bool = True  # the networks' relaxation is stated in full, for a bound
    priced: bool = True  # the prices at the networks' hubs are wanted
    steer: Callable[[Any], Block] | None = None  # takes a window's assembly, and adds what lies beyond the window

    @classmethod
    def of(cls, system: System, **settings: Any) -> Self:
        """Return a system's problem, with a copy for each year and scenario."""
        units = units_of([variant.resolved for variant in system.variants.values()])
        years = discounted_years(system.years, system.end_year, system.interest) if system.end_year else {}
        copies = (
            Copy(
                variant, scale(variant.resolved, units), year, scenario,
                1.0 if scenario is None else system.scenarios[scenario].probability,
                1.0 if year is None else years[year],
            )
            for (year, scenario), variant in system.variants.items()
        )  # fmt: skip
        return cls(tuple(copies), risk=system.risk, **settings)

    @property
    def system(self) -> System:
        return self.copies[0].system

    @property
    def scaled(self) -> Scaled:
        return self.copies[0].scaled

    @property
    def is_plain(self) -> bool:
        return not self.copies[0].name

    def on(self, systems: Sequence[System], same_units: bool = False) -> Self:
        """Return the same problem on other systems, one for each copy."""
        units = (self.scaled.scales, self.scaled.money) if same_units else units_of([each.resolved for each in systems])
        pairs = zip(self.copies, systems, strict=True)
        copies = (replace(copy, system=system, scaled=scale(system.resolved, units)) for copy, system in pairs)
        return replace(self, copies=tuple(copies))

    def with_scaled(self, scaled: Scaled) -> Self:
        return replace(self, copies=(replace(self.copies[0], scaled=scaled),))

    def alone(self, copy: Copy) -> Self:
        """Return one copy as a plain problem."""
        return replace(self, copies=(Copy(copy.system, copy.scaled, fixed=copy.fixed),), risk=None)
