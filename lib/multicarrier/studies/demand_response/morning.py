"""A quicker response for the searches, which simulates the network only while a shift disturbs it."""

from dataclasses import replace

import numpy as np

from multicarrier.physics.transient import plant_load, simulate
from multicarrier.studies.demand_response.district import SHIFT_MINUTES, STEPS, Array, District

SETTLING_HOURS = 2.0  # after the last start. By then the water that cooled overnight has returned to the plant


class Morning:
    """The plant's load on one day, for demands (case, building, step) that start up to `minutes` early.

    The morning is simulated in steps as long as a shift's, from the water that the unshifted night leaves in the
    pipes. Outside it the network is nearly steady, so the plant's load changes by as much as the buildings' demand.
    """

    def __init__(self, district: District, day: int, minutes: float) -> None:
        demand, starts = district.demand(day), district.buildings["start"]
        first = max(int(np.floor((starts.min() - minutes / 60) * STEPS / 24)), 0)
        last = min(int(np.ceil((starts.max() + SETTLING_HOURS) * STEPS / 24)), STEPS)
        parts = demand.shape[1] // STEPS
        self.quarters, self.steps = slice(first, last), slice(first * parts, last * parts)
        self.network, self.merged = district.network, round(60 * SHIFT_MINUTES / district.conditions.step)
        night = simulate(self.network, np.roll(demand, -self.steps.start, axis=1), district.conditions).end
        self.conditions = replace(district.conditions, step=60 * SHIFT_MINUTES, initial=night)
        self.remainder = district.at_plant(demand) - self._load(demand[None])[0]

    def __call__(self, demand: Array) -> Array:
        return self.remainder + self._load(demand)

    def _load(self, demand: Array) -> Array:
        load = _means(demand.sum(axis=1), demand.shape[-1] // STEPS)
        morning = plant_load(self.network, _means(demand[..., self.steps], self.merged), self.conditions)
        load[:, self.quarters] = _means(morning, 24 * 60 // STEPS // SHIFT_MINUTES)
        return load


def _means(values: Array, count: int) -> Array:
    """Return the mean of each `count` neighbours along the last axis."""
    return np.mean([values[..., first::count] for first in range(count)], axis=0)
