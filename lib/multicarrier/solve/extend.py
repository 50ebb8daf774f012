"""A user's own constraints, stated on the system's flows, levels and sizes."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from multicarrier.errors import InputError, suggest
from multicarrier.model.component import Block

Labelled = Mapping[str, cp.Expression]
Extend = Callable[[Labelled, Labelled, Labelled], Iterable[cp.Constraint] | cp.Constraint]
LINEAR = (cp.constraints.Equality, cp.constraints.Inequality, cp.constraints.Zero, cp.constraints.NonNeg)


class _ByLabel(dict[str, cp.Expression]):
    def __missing__(self, label: str) -> cp.Expression:
        raise InputError(f"extend: there is no '{label}' among these. {suggest(label, self)}")


def size_label(label: str, block: Block, carrier: str) -> str:
    return label if len(block.sizes) == 1 else f"{label}.{carrier}"


def own_constraints(extend: Extend, blocks: Mapping[str, Block], scales: Mapping[str, float], steps: int) -> list[Any]:
    """Call `extend(flows, levels, sizes)` with expressions in the user's units, and check what it returns."""
    flows, levels, sizes, zeros = _ByLabel(), _ByLabel(), _ByLabel(), cp.Constant(np.zeros(steps))
    for label, block in blocks.items():
        for carrier, flow in block.flows.items():
            flows[f"{label}.{carrier}"] = zeros + scales[carrier] * flow
            levels |= {} if block.level is None else {label: scales[carrier] * block.level}
        sizes |= {size_label(label, block, carrier): scales[carrier] * size for carrier, size in block.sizes.items()}
    returned = extend(flows, levels, sizes)
    rows = list(returned) if isinstance(returned, Iterable) else [returned]
    for number, row in enumerate(rows, 1):
        if not isinstance(row, cp.Constraint):
            raise InputError(f"extend: expected a list of CVXPY constraints, but item {number} is {row!r:.60}.")
        if not (isinstance(row, LINEAR) and row.is_dcp() and row.expr.is_pwl()):
            raise InputError(f"extend: constraint {number} must be linear, or convex and piecewise linear.")
    return rows
