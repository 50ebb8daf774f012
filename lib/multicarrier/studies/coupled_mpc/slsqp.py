"""The paper's own method: Eq. 5 as one nonlinear function of six commands an hour, minimised by SciPy's SLSQP."""

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, minimize

import multicarrier as mc
from multicarrier.progress import progress
from multicarrier.studies.coupled_mpc.design import Weights, mismatch, parts_of
from multicarrier.studies.coupled_mpc.plant import STEEPNESS, Curve, Orc

COMMANDS = ("battery", "thermal_store", "heater", "orc", "electric_shedding", "heat_shedding")
ORC_START = 0.1  # of its rating. Its output has no slope at rest, so a search that starts there leaves it off.


class PaperModel:
    """Eqs. 1 to 5 for a design with every component. Commands have one row for each of `COMMANDS`, in MW."""

    def __init__(
        self, system: mc.System, weights: Weights, curve: Curve | float = STEEPNESS, loss_by_load: bool = False
    ) -> None:
        parts = parts_of(system)
        self.weights, self.orc = weights, Orc(parts["orc"], curve, loss_by_load)
        self.heater_efficiency = parts["heater"].outputs["heat"]
        stores = parts["battery"], parts["thermal_store"]
        self.capacities = np.array([store.capacity for store in stores])
        self.lower = np.array([*(-store.max_discharge for store in stores), 0, 0, 0, 0])
        limits = parts["heater"].max["electricity"], self.orc.rating, *(parts[name].max for name in COMMANDS[4:])
        self.upper = np.array([*(store.max_charge for store in stores), *limits])
        self.mismatch = mismatch(system)

    def levels(self, commands: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return both stores' levels, and the thermal store's spill."""
        levels = start[:, None] + commands[:2].cumsum(axis=1)
        spilt = np.maximum.accumulate(np.maximum(levels[1] - self.capacities[1], 0))
        levels[1] -= spilt
        spilt[1:] -= spilt[:-1].copy()
        return levels, spilt

    def deviations(self, commands: np.ndarray, now: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Return the surplus of power and of heat that is left."""
        battery, store, heater, orc, shed_power, shed_heat = commands
        power, heat = self.mismatch[:, now : now + len(battery)]
        made, taken = self.orc.flows(orc)
        return (
            power - battery - heater + made - shed_power,
            heat - store - taken + self.heater_efficiency * heater - shed_heat,
        )

    def cost(self, commands: np.ndarray, start: np.ndarray, now: int = 0) -> float:
        heater, orc, shed_power, shed_heat = commands[2:]
        power, heat = self.deviations(commands, now)
        spill = self.levels(commands, start)[1]
        lost = np.subtract(*self.orc.flows(orc)) if self.orc.loss_by_load else self.orc.loss * orc
        losses = spill @ spill + (1 - self.heater_efficiency) ** 2 * (heater @ heater) + lost @ lost
        terms = (
            power @ power + heat @ heat,
            losses,
            shed_power @ shed_power + shed_heat @ shed_heat,
            abs(commands[:4]).sum(),
        )
        return float(np.dot(self.weights, terms))

    def plan(self, guess: np.ndarray, start: np.ndarray, now: int) -> np.ndarray:
        """Minimise the cost of one window, with SciPy's default accuracy and finite differences."""
        shape = guess.shape

        def room(x: np.ndarray) -> np.ndarray:
            levels = self.levels(x.reshape(shape), start)[0]
            return np.concatenate([levels.ravel(), self.capacities[0] - levels[0]])

        found = minimize(
            lambda x: self.cost(x.reshape(shape), start, now),
            guess.ravel(),
            method="SLSQP",
            bounds=Bounds(self.lower.repeat(shape[1]), self.upper.repeat(shape[1])),
            constraints={"type": "ineq", "fun": room},
        )
        return found.x.reshape(shape)

    def without_stores(self, hours: range) -> float:
        """Return the cost of these hours with both stores idle. They are then independent, and each is one search."""
        bounds, idle, total = Bounds(self.lower[2:], self.upper[2:]), np.zeros(2), 0.0
        for now in progress(hours, "SLSQP", unit="step"):
            total += minimize(
                lambda x, now: self.cost(np.concatenate([idle, x])[:, None], idle, now),
                [0.0, ORC_START * self.orc.rating, 0.0, 0.0],
                args=(now,),
                method="SLSQP",
                bounds=bounds,
            ).fun
        return total

    def operate(self, window: int, steps: int | None = None) -> pd.DataFrame:
        """Re-plan every hour from the last plan, for the first `steps` hours, and return the commands applied."""
        hours = self.mismatch.shape[1]
        plan, levels, applied = np.zeros((len(COMMANDS), window)), np.zeros(2), []
        for now in progress(range(steps or hours), "SLSQP", unit="step"):
            guess = np.hstack([plan[:, 1:], plan[:, -1:]])[:, : hours - now]
            guess[3] = np.maximum(guess[3], ORC_START * self.orc.rating)
            plan = self.plan(guess, levels, now)
            move = plan[:, :1].copy()
            # The plant keeps to its limits even if the search stopped short of them.
            move[:2, 0] = np.clip(move[:2, 0], -levels, [self.capacities[0] - levels[0], np.inf])
            levels = self.levels(move, levels)[0][:, 0]
            applied.append(move[:, 0])
        return pd.DataFrame(applied, columns=COMMANDS)
