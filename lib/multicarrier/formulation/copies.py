"""Scenarios, investment years and several forecasts: a copy of the system for each, and rows that tie them.

Scenarios share the design. A year inherits what earlier ones built. Forecasts share a window's first step.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from multicarrier.errors import InputError
from multicarrier.formulation.assemble import Assembly, Physics, assemble_copy
from multicarrier.formulation.problem import Problem
from multicarrier.model.component import Block, Investment, total
from multicarrier.model.horizon import Horizon

TIES = "ties."
LEAST_EXPECTATION = (
    1e-4  # the weight that the expected cost keeps, so that scenarios outside the tail are operated well
)


def assemble(
    problem: Problem,
    physics: Physics | None = None,
    extra: Mapping[Any, Any] | None = None,
    big_m: Sequence[float] = (),
    **horizon: Any,
) -> Assembly:
    """State a problem, by default over all steps. `horizon` holds arguments of `Horizon`."""
    copies: list[Assembly] = []
    for copy in problem.copies:
        used = sum(len(earlier.horizon.big_ms) for earlier in copies)
        own = Horizon(copy.scaled.system.axis, fixed=copy.fixed, big_m=big_m[used:], **horizon)
        own.prefix = "".join(f"{part}." for part in (copy.scenario, copy.year) if part)
        own.vintages = _vintages([earlier for earlier in copies if earlier.copy.scenario == copy.scenario], copy.year)
        copies.append(assemble_copy(problem, copy, own, physics, extra))
        _check_year(copies[-1])
    return copies[0] if problem.is_plain else Joint(copies)


def _vintages(earlier: list[Assembly], year: int | None) -> dict[str, list[Investment]]:
    """Return what is built in year v and still serves, because year < v + lifetime."""
    found = defaultdict(list)
    for assembly in earlier:
        for label, block in assembly.blocks.items():
            if block.investment and year and (assembly.copy.year or 0) + block.investment.lifetime > year:
                found[label].append(block.investment)
    return found


def _check_year(assembly: Assembly) -> None:
    year = assembly.copy.year
    for label, block in assembly.blocks.items() if year else ():
        if block.sizes and block.investment is None:
            raise InputError(f"years: {label} does not say what it builds in a year. Derive it from Sized.")
    for label, vintages in assembly.horizon.vintages.items():
        design = assembly.blocks.get(label, Block({})).design
        if any(name not in design for old in vintages for name in old.new):
            raise InputError(
                f"years.{year}: {label} may have been built earlier, and would still serve. Keep it and its prices, "
                "or give it a lifetime that ends before this year."
            )


class Joint(Assembly):
    """The assemblies of all copies as one. Its blocks, balances and networks are theirs, under a prefix."""

    def __init__(self, copies: list[Assembly]) -> None:
        super().__init__(copies[0].source, copies[0].copy, copies[0].horizon)
        self._copies, self._tail = copies, dict[str | None, cp.Constraint]()
        for each in copies:
            each.joint, prefix = self, each.horizon.prefix
            for name in ("blocks", "ledgers", "networks"):
                getattr(self, name).update({prefix + label: item for label, item in getattr(each, name).items()})
            self.extension += each.extension
        firsts = {each.copy.year: each for each in reversed(copies)}
        tie = _same_first_step if self.horizon.is_window else _same_design
        rows = [row for each in copies if each is not (first := firsts[each.copy.year]) for row in tie(first, each)]
        self.blocks[TIES] = Block({}, constraints=rows)
        self.objective = self._objective(rows)

    @property
    def copies(self) -> list[Assembly]:
        return self._copies

    @cached_property
    def balances(self) -> dict[Any, cp.Constraint]:
        return {(each.horizon.prefix, *key): row for each in self.copies for key, row in each.balances.items()}

    @property
    def _averse(self) -> float:
        return min(self.source.risk.weight, 1 - LEAST_EXPECTATION) if self.source.risk else 0.0

    def _objective(self, rows: list[cp.Constraint]) -> cp.Expression:
        if (goal := self.source.goal) is not None:  # a cap holds in every copy, so the highest total counts
            unit = self.copies[0].ledgers[goal].unit
            return cp.max(cp.hstack([each.ledgers[goal].total / unit for each in self.copies]))
        # A scenario's cost = Σ discounted years × that year's cost
        terms, chances = defaultdict(list), {each.copy.scenario: each.copy.probability for each in self.copies}
        for each in self.copies:
            terms[each.copy.scenario].append(self._share(each) * each.objective)
        costs = {scenario: total(own) for scenario, own in terms.items()}
        expected = total(chances[scenario] * cost for scenario, cost in costs.items())
        if not (self._averse and self.source.risk):
            return expected
        # CVaR = the least, over a threshold, of  threshold + Σ probability × excess over it / tail
        threshold, excess = cp.Variable(name="value at risk"), cp.Variable(len(costs), "excess", bounds=[0, np.inf])
        self._tail = {name: excess[number] + threshold >= cost for number, (name, cost) in enumerate(costs.items())}
        rows += self._tail.values()
        tail = threshold + np.array([chances[name] for name in costs]) @ excess / self.source.risk.tail
        return (1 - self._averse) * expected + self._averse * tail

    @cached_property
    def money(self) -> float:
        """The mean copy has a weight of 1 in the objective, so that its costs stay near 1."""
        return float(np.mean([each.money * each.copy.discount for each in self.copies]))

    def _share(self, each: Assembly) -> float:
        return each.copy.discount * each.money / self.money

    def weight_of(self, each: Assembly) -> float:
        """Return the rise in the joint objective for each unit more of a copy's own."""
        row = self._tail.get(each.copy.scenario)
        in_tail = 0.0 if row is None else float(self.form.duals(row).item())
        return self._share(each) * ((1 - self._averse) * each.copy.probability + in_tail)


def _same_design(first: Assembly, other: Assembly) -> list[cp.Constraint]:
    ours, theirs = (
        {(label, name): size for label, block in each.blocks.items() for name, size in block.design.items()}
        for each in (first, other)
    )
    for label, _ in sorted(ours.keys() ^ theirs.keys()):
        raise InputError(
            f"scenarios: '{first.copy.scenario}' and '{other.copy.scenario}' share what is built, but only one has "
            f"this decision on {label}. Keep it in both; for an outage, change its availability."
        )
    return [size == theirs[key] for key, size in ours.items()]


def _same_first_step(first: Assembly, other: Assembly) -> list[cp.Constraint]:
    """The rows of later steps are empty, so that every constraint of a window has one for each step."""
    is_first = 1.0 * (np.arange(first.horizon.length) == 0)
    return [
        cp.multiply(np.broadcast_to(is_first, variable.shape), variable - other.horizon.variables[key]) == 0
        for key, variable in first.horizon.variables.items()
    ]
