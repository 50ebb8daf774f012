"""The district as it really behaves (Eqs. 1 to 4), and the controller's last correction before a step is applied."""

from typing import Any

import numpy as np

import multicarrier as mc
from multicarrier.studies.coupled_mpc.design import SHEDDING, SHORTFALL

STEEPNESS = 8.0  # assumed: how soon the ORC's efficiency nears its full-load value
TRIAL_LOADS = np.linspace(0, 1, 201)
AT_REST = 1e-4  # MW; less is the solver's noise


class Orc:
    """The ORC's true curve. Its loss is a fixed share, so whatever does not become electricity is residual heat."""

    def __init__(self, planned: mc.Converter, steepness: float = STEEPNESS) -> None:
        self.steepness = steepness
        self.efficiency = planned.outputs["electricity"]
        self.loss = planned.inputs["heat"] - self.efficiency
        self.rating = planned.max["electricity"] / self.efficiency

    def flows(self, intake: Any) -> tuple[Any, Any]:
        """Return the electricity made, and the heat taken less the residual heat given back."""
        # η = η at full load × (1 − e^(−k × load)) / (1 − e^(−k))
        k = self.steepness
        electricity = intake * self.efficiency * np.expm1(-k * intake / self.rating) / np.expm1(-k)
        return electricity, electricity + self.loss * intake


class DistrictPlant:
    """The `plant` of a rolling horizon over one design."""

    def __init__(self, system: mc.System, steepness: float = STEEPNESS) -> None:
        self.parts: dict[str, Any] = {
            label.removeprefix("site."): part for label, part in system.resolved.components.items()
        }
        self.orc = Orc(self.parts["orc"], steepness) if "orc" in self.parts else None
        self.spills = "thermal_store" in self.parts and self.parts["thermal_store"].quadratic_spill_price is not None
        if self.orc:
            parts, intakes = self.parts, TRIAL_LOADS * self.orc.rating
            self.electric_mismatch = parts["wind_farm"].min - parts["electric_load"].flow
            self.heat_mismatch = parts["kiln"].min - parts["heat_load"].flow
            self.intakes, (self.made, self.taken) = intakes, self.orc.flows(intakes)
            self.running_costs = parts["orc"].price * intakes + parts["orc"].quadratic_price * intakes**2

    def __call__(self, step: int, plan: dict[str, float], levels: dict[str, float]) -> dict[str, float]:
        actual = {}
        if self.spills:
            # The store obeys one net command, and spills only what it cannot hold.
            command = _net_charge(plan, "thermal_store")
            filled = levels["site.thermal_store.level"] + command
            level = min(filled, self.parts["thermal_store"].capacity)
            actual = {
                "site.thermal_store.charge": max(command, 0.0),
                "site.thermal_store.discharge": max(-command, 0.0),
                "site.thermal_store.spill": filled - level,
                "site.thermal_store.level": level,
            }
        if self.orc:
            intake, made, taken = 0.0, 0.0, 0.0
            if plan["site.orc.activity"] > AT_REST:
                best = self._best_load(step, plan)
                intake, made, taken = self.intakes[best], self.made[best], self.taken[best]
            actual |= {"site.orc.activity": intake, "site.orc.electricity": made, "site.orc.heat": -taken}
        return actual

    def _best_load(self, step: int, plan: dict[str, float]) -> int:
        """Choose the ORC's load anew on its true curve, for the least cost of this step with the rest as planned."""
        heater = plan["site.heater.activity"]
        electricity = self.electric_mismatch[step] - heater - _net_charge(plan, "battery")
        heat = (
            self.heat_mismatch[step]
            + self.parts["heater"].outputs["heat"] * heater
            - _net_charge(plan, "thermal_store")
        )
        imbalance = self._cost("electricity", electricity + self.made) + self._cost("heat", heat - self.taken)
        return int((self.running_costs + imbalance).argmin())

    def _cost(self, carrier: str, surplus: np.ndarray) -> np.ndarray:
        """Return the least α × deviation² + γ × shed² with deviation + shed = surplus."""
        alpha, shedding = self.parts[SHORTFALL[carrier]].quadratic_price, self.parts.get(SHEDDING[carrier])
        if shedding is None:
            return alpha * surplus**2
        gamma = shedding.quadratic_price
        shed = np.minimum(np.maximum(alpha / (alpha + gamma) * surplus, 0.0), shedding.max)
        return alpha * (surplus - shed) ** 2 + gamma * shed**2


def _net_charge(plan: dict[str, float], store: str) -> float:
    if f"site.{store}.net_discharge" in plan:
        return -plan[f"site.{store}.net_discharge"]
    return plan.get(f"site.{store}.charge", 0.0) - plan.get(f"site.{store}.discharge", 0.0)
