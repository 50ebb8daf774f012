"""How a solver is run, and how its run ends."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np


class Status(StrEnum):
    OPTIMAL = "optimal"
    STOPPED = "stopped"  # at a limit, with an answer
    LOCAL = "local"
    ROLLING = "rolling"
    TYPICAL = "typical"
    CONVERGED = "converged"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INFEASIBLE_OR_UNBOUNDED = "infeasible or unbounded"
    OUT_OF_TIME = "out of time"  # without an answer
    FAILED = "failed"

    @property
    def has_answer(self) -> bool:
        return self in (Status.OPTIMAL, Status.STOPPED, Status.LOCAL)

    @property
    def is_cut_short(self) -> bool:
        return self in (Status.STOPPED, Status.OUT_OF_TIME)

    @property
    def may_be_infeasible(self) -> bool:
        return self in (Status.INFEASIBLE, Status.INFEASIBLE_OR_UNBOUNDED)

    @property
    def may_be_unbounded(self) -> bool:
        return self in (Status.UNBOUNDED, Status.INFEASIBLE_OR_UNBOUNDED)


@dataclass(frozen=True)
class Answer:
    """Primal values `x`, duals `y` and a lower `bound`, as far as they are known. `reason` explains a failure.

    A dual is the rise in cost for each unit more on the right of its row.
    """

    status: Status
    x: np.ndarray | None = None
    y: np.ndarray | None = None
    bound: float = -math.inf
    solver: str = ""
    breach: float = math.nan
    reason: str = ""


def failed(reason: str, solver: str = "") -> Answer:
    return Answer(Status.FAILED, solver=solver, reason=reason)


@dataclass(frozen=True)
class Run:
    """A solver and its settings."""

    solver: str
    gap: float = 1e-6
    start: np.ndarray | None = None  # a warm start for the first variables
    around: Sequence[np.ndarray] = ()  # earlier answers, at which an outer approximation sets its tangents
    strict: bool = False  # the tightest tolerances
    presolve: bool = True
    heuristics: bool = True
    cones: Sequence[int] = ()  # the last rows of Ax − b lie in second-order cones of these sizes
    unit: float = 1.0  # what a unit of this run's objective is in the caller's
    options: Mapping[str, Any] = field(default_factory=dict)  # in the solver's own words
    verbose: bool = False


Tell = Callable[[Answer], None]  # takes a search's news: a better incumbent, or only a better bound
