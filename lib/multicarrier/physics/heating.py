"""One steady step of a heating network with its tanks and pumps. Arrays are [node or tank, case]."""

from dataclasses import dataclass, field

import numpy as np

from multicarrier.physics.graph import Array, Indices
from multicarrier.physics.heat_flow import ITERATIONS, TOLERANCE, Duty, HeatFlow, heat_flow, lift
from multicarrier.physics.hydraulics import Pipes, Pumps, pumping
from multicarrier.physics.tank import Tanks


@dataclass(frozen=True)
class Heated:
    duty: Duty
    heat: HeatFlow
    fed: Array  # [case], kW that the slack node feeds in
    pumping: Array  # [case], kW
    inlet: Array  # °C of the water that enters each tank
    stored: Array  # kW into each tank
    before: Array  # [3, tank, case], °C at the start of the step
    after: Array
    unsettled: np.ndarray  # [node, case]


@dataclass(frozen=True, eq=False)
class Heating:
    """Pipes, pumps, and tanks at the `tank_nodes`, in steps of so many hours."""

    pipes: Pipes
    pumps: Pumps
    tanks: Tanks
    tank_nodes: Indices
    returned: Array  # [node, 1] or [node, step], °C
    hours: float
    least_draw: Array = field(default_factory=lambda: np.zeros((1, 1)))  # [node, 1], as in `Duty`
    least_supply: Array = field(default_factory=lambda: np.full((1, 1), np.nan))

    def step(
        self,
        heat: Array,
        supply: Array,
        soil: Array,
        charge: Array,
        before: Array,
        slack: Indices,
        guess: HeatFlow | Array | None = None,
        tolerance: float = TOLERANCE,
        iterations: int = ITERATIONS,
    ) -> Heated:
        """Solve each case on its own. All nodes but its `slack` feed in `heat`, and tanks take `charge` kg/s."""
        pipes, tanks, cases = self.pipes, self.tank_nodes, np.arange(heat.shape[1])
        charges, outlet = np.zeros((2, *heat.shape))
        charges[tanks], outlet[tanks] = charge, np.where(charge > 0, before[2], before[0])

        def by_case(values: Array) -> Array:
            return values[:, cases % values.shape[1]]

        least_draw = self.least_draw * (np.arange(len(heat))[:, None] != slack) if self.least_draw.any() else None
        least_supply = None if np.isnan(self.least_supply).all() else by_case(self.least_supply)
        returned = by_case(self.returned)
        duty = Duty(heat, supply, returned, soil[None], charges, outlet, slack[None], least_draw, least_supply)
        flow = heat_flow(pipes, duty, guess, tolerance, iterations)
        fed = -pipes.heat_capacity * (flow.draw * lift(duty, flow))[slack, cases]
        drawn = np.maximum(flow.draw, 0).sum(axis=0) + np.maximum(charge, 0).sum(axis=0)
        inlet = np.where(charge > 0, flow.supply[tanks], flow.returned[tanks])
        stored = pipes.heat_capacity * np.abs(charge) * (inlet - outlet[tanks])
        after, power = (
            self.tanks.step(before, charge, inlet, duty.soil, self.hours),
            pumping(pipes, self.pumps, flow.flow, drawn),
        )
        return Heated(duty, flow, fed, power, inlet, stored, before, after, ~(flow.error < tolerance))
