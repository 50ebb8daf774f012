"""The district as it really behaves (Eqs. 1 to 4), and the controller's last correction before a step is applied."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import multicarrier as mc
from multicarrier.studies.coupled_mpc.design import SHEDDING, SHORTFALL, STORES, mismatch, parts_of

# The ORC's electrical efficiency over that at full load, as a function of its load from 0 to 1.
Curve = Callable[[Any], Any]

STEEPNESS = 8.0  # assumed: how soon the ORC's efficiency nears its full-load value
TRIAL_LOADS = np.linspace(0, 1, 201)
AT_REST = 1e-4  # MW; less is the solver's noise
COMMANDS = ["battery", "thermal_store", "spill", "heater", "orc"]  # MW: net charges, the spill, and the two intakes


def saturating(steepness: float = STEEPNESS) -> Curve:
    """Return the curve (1 − e^(−k × load)) / (1 − e^(−k)), whose ends are the paper's."""
    return lambda load: np.expm1(-steepness * load) / np.expm1(-steepness)


class Orc:
    """The ORC's true curve (Eq. 4).

    The electricity that it fails to make at part load is residual heat, or with `loss_by_load` a further loss.
    """

    def __init__(self, planned: mc.Converter, curve: Curve | float = STEEPNESS, loss_by_load: bool = False) -> None:
        self.curve, self.loss_by_load = curve if callable(curve) else saturating(curve), loss_by_load
        self.efficiency = planned.outputs["electricity"]
        self.loss = planned.inputs["heat"] - self.efficiency  # at full load
        self.rating = planned.max["electricity"] / self.efficiency

    def flows(self, intake: Any) -> tuple[Any, Any]:
        """Return the electricity made, and the heat taken less the residual heat given back. The rest is lost."""
        electricity = intake * self.efficiency * self.curve(intake / self.rating)
        converted = intake * self.efficiency if self.loss_by_load else electricity
        return electricity, converted + self.loss * intake


class Overflow:
    """The `plant` of a system's thermal stores: each obeys one net command, and spills only what it cannot hold."""

    def __init__(self, system: mc.System) -> None:
        self.stores = [
            (part.capacity, *(f"{label}.{name}" for name in ("charge", "discharge", "spill", "level")))
            for label, part in system.resolved.components.items()
            if isinstance(part, mc.Storage) and part.quadratic_spill_price is not None
        ]

    def __call__(self, step: int, plan: dict[str, float], levels: dict[str, float]) -> dict[str, float]:
        actual = {}
        for capacity, charge, discharge, spill, level in self.stores:
            command = plan[charge] - plan[discharge]
            filled = levels[level] + command
            actual[charge], actual[discharge] = max(command, 0.0), max(-command, 0.0)
            actual[level], actual[spill] = min(filled, capacity), max(filled - capacity, 0.0)
        return actual


class DistrictPlant:
    """The `plant` of a rolling horizon over one design.

    The ORC's true curve moves no store's level, so it alters no later plan. `totals` applies it to a whole run at once.
    """

    def __init__(self, system: mc.System, curve: Curve | float = STEEPNESS, loss_by_load: bool = False) -> None:
        self.parts, self.overflow = parts_of(system), Overflow(system)
        self.mismatch = mismatch(system)
        self.orc = Orc(self.parts["orc"], curve, loss_by_load) if "orc" in self.parts else None

    def __call__(self, step: int, plan: dict[str, float], levels: dict[str, float]) -> dict[str, float]:
        actual = self.overflow(step, plan, levels)
        if self.orc:
            intake = 0.0
            if plan["site.orc.activity"] > AT_REST:
                commands = {store: _net_charge(plan, store) for store in STORES.values()}
                surplus = self._surplus(step, commands | {"heater": plan["site.heater.activity"]})
                intake = float(self._best_intake(self.orc, *surplus))
            made, taken = self.orc.flows(intake)
            actual |= {"site.orc.activity": intake, "site.orc.electricity": made, "site.orc.heat": -taken}
        return actual

    def totals(self, commands: pd.DataFrame) -> pd.Series:
        """Return the cost in MW² h, and in MWh the absolute deviation, its part that is a shortfall, and the load."""
        parts, given = self.parts, {name: commands[name].to_numpy() for name in COMMANDS}
        power, heat = self._surplus(slice(None), given)
        cost = sum(parts[name].throughput_price * abs(given[name]) for name in STORES.values() if name in parts)
        if self.overflow.stores:
            cost = cost + parts["thermal_store"].quadratic_spill_price * given["spill"] ** 2
        if self.orc:
            intake, runs = np.zeros(len(commands)), given["orc"] > AT_REST
            intake[runs] = self._best_intake(self.orc, power[runs, None], heat[runs, None])
            made, taken = self.orc.flows(intake)
            power, heat, heater = power + made, heat - taken, parts["heater"]
            cost = cost + self._orc_cost(self.orc, intake)
            cost = cost + heater.price * given["heater"] + heater.quadratic_price * given["heater"] ** 2
        deviations, costs = zip(self._closed("electricity", power), self._closed("heat", heat), strict=True)
        return pd.Series(
            {
                "cost": np.sum(cost + sum(costs)),
                "deviation": np.abs(deviations).sum(),
                "shortfall": -np.minimum(deviations, 0).sum(),
                "load": np.sum(parts["electric_load"].flow + parts["heat_load"].flow),
            }
        )

    def _surplus(self, steps: int | slice, commands: dict[str, Any]) -> tuple[Any, Any]:
        """Return the surplus of power and of heat after the stores and the heater."""
        power, heat = self.mismatch[:, steps]
        heated = self.parts["heater"].outputs["heat"] * commands["heater"] if self.orc else 0.0
        return power - commands["heater"] - commands["battery"], heat + heated - commands["thermal_store"]

    def _best_intake(self, orc: Orc, power: Any, heat: Any) -> Any:
        """Choose the ORC's load anew on its true curve, for the least cost of a step with the rest as planned."""
        intakes = TRIAL_LOADS * orc.rating
        made, taken = orc.flows(intakes)
        imbalance = self._closed("electricity", power + made)[1] + self._closed("heat", heat - taken)[1]
        return intakes[(self._orc_cost(orc, intakes) + imbalance).argmin(axis=-1)]

    def _orc_cost(self, orc: Orc, intake: np.ndarray) -> np.ndarray:
        """Return δ × intake + β × loss². The model's quadratic price is β times the squared share lost at full load."""
        made, taken = orc.flows(intake)
        at_full_load = (taken - made) / orc.loss if orc.loss else intake  # the intake that would lose as much
        return self.parts["orc"].price * intake + self.parts["orc"].quadratic_price * at_full_load**2

    def _closed(self, carrier: str, surplus: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the deviation and the least α × deviation² + γ × shed², with deviation + shed = surplus."""
        alpha, shedding = self.parts[SHORTFALL[carrier]].quadratic_price, self.parts.get(SHEDDING[carrier])
        if shedding is None:
            return surplus, alpha * surplus**2
        gamma = shedding.quadratic_price
        shed = np.clip(alpha / (alpha + gamma) * surplus, 0.0, shedding.max)
        return surplus - shed, alpha * (surplus - shed) ** 2 + gamma * shed**2


def _net_charge(plan: dict[str, float], store: str) -> float:
    if f"site.{store}.net_discharge" in plan:
        return -plan[f"site.{store}.net_discharge"]
    return plan.get(f"site.{store}.charge", 0.0) - plan.get(f"site.{store}.discharge", 0.0)
