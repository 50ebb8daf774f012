"""What the search needs of anything that CVXPY cannot state: inputs, the outputs that follow, and limits."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from multicarrier.model.horizon import Horizon, ones_at
from multicarrier.physics.graph import Array, Indices
from multicarrier.physics.limits import Limit

AT_REST = 1e-9  # of a typical flow; less is a solver's rounding

Reported = dict[str, tuple[str | None, Any, str]]  # a result's variables, each with its dimension and unit


@dataclass(frozen=True)
class Input:
    """A variable that the physics reads. `span` is a large move of it, and `low` and `high` hold it at each step."""

    variable: cp.Variable
    span: float
    low: Any = -np.inf
    high: Any = np.inf
    kinked: bool = False  # the physics changes its form at 0
    follows: bool = False  # it is an earlier step's output, so no move limit may hold it


@dataclass
class Outcome:
    """The physics at some inputs. Arrays are [..., case], where case = variant × steps + step.

    Each output is the value that the variable at `targets`, among the model's `outputs`, must have.
    """

    values: Array
    targets: Indices
    limits: list[Limit]
    settled: np.ndarray
    state: Any = None
    notch: Any = 0.0  # what the values would gain if the notches in the physics were filled


@dataclass
class NetworkModel(ABC):
    """Physics on one horizon. Its `rules` always hold. Its `relaxation` holds for every true state, and so do its
    `cones`: in each column of one, the first row is at least the length of the rest.
    """

    horizon: Horizon
    kilowatt: float = 1.0  # in scaled numbers
    size: float = 1.0  # of its flows, in scaled numbers
    inputs: list[Input] = field(default_factory=list)
    outputs: list[tuple[cp.Variable, float]] = field(default_factory=list)  # each with what 1 of it is as a flow
    rules: list[cp.Constraint] = field(default_factory=list)
    relaxation: list[cp.Constraint] = field(default_factory=list)
    cones: list[tuple[cp.Variable, cp.Constraint]] = field(default_factory=list)
    auxiliaries: dict[str, cp.Variable] = field(default_factory=dict)  # the relaxation's own variables

    @abstractmethod
    def evaluate(self, inputs: Array, like: Outcome | None = None, accuracy: float = 0.0) -> Outcome:
        """Simulate inputs [input, case]. Variants of an earlier outcome are `like` it, and need less `accuracy`."""

    def keep(self, outcome: Outcome) -> None:
        """Let later simulations set out from this one, since the same inputs may have several steady states."""
        return None

    def start(self, inputs: Array, cautious: bool) -> Array:
        """Fill in the inputs that the relaxation leaves open."""
        return inputs

    def unsettled(self, outcome: Outcome) -> str:
        """Say where and why the physics has no answer."""
        return "the curves have no value"

    def report(self) -> Reported:
        """Return a result's variables, at the solved inputs."""
        return {}

    def doubts(self) -> list[str]:
        """List what is valid in the solved state, but probably not what the modeller meant."""
        return []

    def values(self) -> Array:
        return np.array([entry.variable.value for entry in self.inputs])

    def when(self, step: int) -> str:
        return self.horizon.axis.label(self.horizon.steps[step])

    def auxiliary(self, name: str, rows: int, lower: Any = -np.inf, upper: Any = np.inf) -> cp.Variable:
        shape = (rows, self.horizon.length)
        bounds = [np.broadcast_to(np.asarray(bound, float), shape).copy() for bound in (lower, upper)]
        return self.auxiliaries.setdefault(name, cp.Variable(shape, bounds=bounds))

    def within(self, first: Any, second: Any, *terms: Any) -> None:
        """Require Σ terms² ≤ first × second, cell by cell."""
        rows = cp.vstack([cp.vec(row, order="F") for row in (first + second, first - second, *(2 * t for t in terms))])
        cone = cp.Variable(rows.shape)
        self.cones.append((cone, cone == rows))


def placing(nodes: Indices, count: int) -> sparse.csc_array:
    """Return the matrix [node, item] that adds each item to its node."""
    return ones_at(nodes, np.arange(len(nodes)), count, len(nodes))


def span_of(flows: list[Any], steps: int) -> tuple[Array, Array]:
    """Return the least and the most that a sum of flows can be at each step."""
    ends = [flow.get_bounds() if isinstance(flow, cp.Expression) else (flow, flow) for flow in flows]
    low, high = (sum((end[side] for end in ends), np.zeros(steps)) for side in (0, 1))
    return np.nan_to_num(low, nan=-np.inf, posinf=np.inf, neginf=-np.inf), np.nan_to_num(
        high, nan=np.inf, posinf=np.inf, neginf=-np.inf
    )
