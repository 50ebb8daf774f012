"""One design of the district, as a system for the controller to plan on."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import multicarrier as mc

STORES = {"electricity": "battery", "heat": "thermal_store"}
SHEDDING = {"electricity": "electric_shedding", "heat": "heat_shedding"}
SHORTFALL = {"electricity": "grid", "heat": "boiler"}
SURPLUS = {"electricity": "electric_surplus", "heat": "heat_surplus"}
PARTS = {"wind_farm", "kiln", "electric_load", "heat_load", "heater", "orc"} | {
    name for names in (STORES, SHEDDING, SHORTFALL, SURPLUS) for name in names.values()
}


class Weights(NamedTuple):
    """α, β, γ and δ of Eq. 5."""

    deviation: float = 1.0
    losses: float = 1.0
    shedding: float = 1.0
    ageing: float = 0.1


@dataclass(frozen=True)
class Design:
    """The stores' capacities in MWh, and the rated input of both the heater and the ORC in MW."""

    thermal: float = 0.0
    electrical: float = 0.0
    conversion: float = 0.0
    shedding: bool = True
    spill: bool = True  # whether the thermal store may overflow

    def capacity(self, carrier: str) -> float:
        return self.thermal if carrier == "heat" else self.electrical


# Table I, whose first case is the reference for all percentages.
CASES = {
    1: Design(shedding=False),
    2: Design(21, 21, shedding=False),
    3: Design(),
    4: Design(21, 21),
    5: Design(conversion=5),
    6: Design(21, 21, 5),
    7: Design(conversion=15),
    8: Design(21, 21, 15),
}
UNCOUPLED_SAMPLE, COUPLED_SAMPLE = Design(9, 3), Design(9, 3, 5)  # Figs. 4 and 5


def parts_of(system: mc.System) -> dict[str, Any]:
    """Return the district's components by name, with their series as numbers."""
    return {label.removeprefix("site."): part for label, part in system.resolved.components.items()}


def mismatch(system: mc.System) -> np.ndarray:
    """Return production less load in MW, with one row for power and one for heat."""
    parts = parts_of(system)
    return np.array([parts["wind_farm"].min - parts["electric_load"].flow, parts["kiln"].min - parts["heat_load"].flow])


def with_storage_hours(district: mc.System, hours: float) -> mc.System:
    """Return the district with stores that fill, and empty, in so many hours."""
    stores: dict[str, Any] = {name: district.resolved.components[f"site.{name}"] for name in STORES.values()}
    return district.replace(
        {
            f"hubs.site.{name}.{limit}": store.capacity / hours
            for name, store in stores.items()
            for limit in ("max_charge", "max_discharge")
        }
    )


def build(district: mc.System, design: Design, weights: Weights, carrier: str | None = None) -> mc.System:
    """Resize and reprice the district, or one carrier of it. What has size zero is left out, and needs no variables."""
    parts = parts_of(district)
    heater, orc = parts["heater"], parts["orc"]
    changes: dict[str, dict[str, Any] | None] = {
        "heater": {
            "max": {"electricity": design.conversion},
            "price": weights.ageing,
            "quadratic_price": weights.losses * (1 - heater.outputs["heat"]) ** 2,
        },
        "orc": {
            "max": {"electricity": design.conversion * orc.outputs["electricity"]},
            "price": weights.ageing,
            "quadratic_price": weights.losses * (orc.inputs["heat"] - orc.outputs["electricity"]) ** 2,
        },
    }
    if not design.conversion:
        changes = dict.fromkeys(changes)
    for network, name in STORES.items():
        store, capacity = parts[name], design.capacity(network)
        resized = {"capacity": capacity, "throughput_price": weights.ageing} | {
            field: getattr(store, field) * capacity / store.capacity for field in ("max_charge", "max_discharge")
        }
        if store.quadratic_spill_price is not None:
            resized["quadratic_spill_price"] = weights.losses if design.spill else None
        changes[name] = resized if capacity else None
        changes[SHEDDING[network]] = {"quadratic_price": weights.shedding} if design.shedding else None
        changes[SHORTFALL[network]] = changes[SURPLUS[network]] = {"quadratic_price": weights.deviation}

    site = {
        name: part.model_copy(update=changes.get(name))
        for name, part in district.hubs["site"].items()
        if changes.get(name, {}) is not None and carrier in (None, getattr(part, "carrier", None))
    }
    return district.replace({"hubs.site": site})
