"""An operating curve: the straight lines through a unit's measured operating points."""

from typing import Annotated, Any, Self

import cvxpy as cp
import numpy as np
from pydantic import model_validator

from multicarrier.model.horizon import Horizon
from multicarrier.model.schema import Measure, Measured, Name

Points = Annotated[Any, Measure(flow=1, points=True)]


class Curve(Measured):
    """Each carrier's flow at each operating point. The unit is off, or between two neighbouring points."""

    inputs: dict[Name, Points] = {}
    """The flow in at each operating point."""
    outputs: dict[Name, Points] = {}
    """The flow out at each operating point."""

    @model_validator(mode="after")
    def _same_points(self) -> Self:
        if len({len(points) for points in (*self.inputs.values(), *self.outputs.values())}) > 1:
            raise ValueError("the lists differ in length. Give each carrier one value for each operating point.")
        return self

    def least(self) -> dict[str, float]:
        """Return each carrier's least flow while the unit is on."""
        return {carrier: float(np.min(points)) for carrier, points in (self.inputs | self.outputs).items()}

    def formulate(self, horizon: Horizon, on: cp.Variable) -> tuple[dict[str, Any], list[cp.Constraint]]:
        """Return the size of each carrier's flow, and the constraints that keep them on the curve."""
        points = self.inputs | self.outputs
        segments = len(next(iter(points.values()))) - 1
        if not segments:
            return {carrier: values[0] * on for carrier, values in points.items()}, []

        # on ≥ filled₁ ≥ full₁ ≥ filled₂ ≥ full₂ ≥ …, so segments fill in order whatever the prices
        filled = horizon.variable("filled", upper=1.0, rows=segments)
        constraints = [filled[0] <= on]
        if segments > 1:
            full = horizon.switch("full", rows=segments - 1)
            constraints += [filled[1:] <= full, full <= filled[:-1]]
        # flow = first point × on + Σ filled × (next point − point)
        return {carrier: values[0] * on + np.diff(values) @ filled for carrier, values in points.items()}, constraints
