"""A user's own constraints and costs, stated on the system's flows, levels and sizes."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from multicarrier.errors import InputError, suggest
from multicarrier.model.component import Block, total

Labelled = Mapping[str, cp.Expression]
Extend = Callable[[Labelled, Labelled, Labelled], Iterable[cp.Constraint | cp.Minimize] | cp.Constraint | cp.Minimize]


class _ByLabel(dict[str, cp.Expression]):
    def __missing__(self, label: str) -> cp.Expression:
        raise InputError(f"extend: there is no '{label}' among these. {suggest(label, self)}")


def extension(
    extend: Extend, blocks: Mapping[str, Block], scales: Mapping[str, float], steps: int
) -> tuple[list[Any], Any]:
    """Call `extend(flows, levels, sizes)` with expressions in the user's units. Return its constraints and its cost."""
    flows, levels, sizes, zeros = _ByLabel(), _ByLabel(), _ByLabel(), cp.Constant(np.zeros(steps))
    for label, block in blocks.items():
        level = block.level if block.real_levels is None else block.real_levels
        for carrier, flow in block.flows.items():
            flows[f"{label}.{carrier}"] = zeros + scales[carrier] * flow
            levels |= {} if level is None else {label: scales[carrier] * level}
        for name, (size, carrier, _) in block.capacities(label).items():
            sizes[name] = scales[carrier] * cp.Expression.cast_to_const(size)
    returned = extend(flows, levels, sizes)
    items = list(returned) if isinstance(returned, Iterable) else [returned]
    for number, item in enumerate(items, 1):
        if not isinstance(item, cp.Constraint | cp.Minimize):
            expected = "a list of CVXPY constraints, and cp.Minimize(cost) for a cost"
            raise InputError(f"extend: expected {expected}, but item {number} is {item!r:.60}.")
        if not item.is_dcp():
            kind = "constraint" if isinstance(item, cp.Constraint) else "the cost in item"
            raise InputError(f"extend: {kind} {number} must be linear, or convex by CVXPY's rules (DCP).")
        if any(parameter.value is None for parameter in item.parameters()):
            raise InputError(f"extend: item {number} has a parameter without a value. Give it one.")
    costs = (cp.sum(item.expr) for item in items if isinstance(item, cp.Minimize))
    return [item for item in items if isinstance(item, cp.Constraint)], total(costs)
