"""The study's model file, and the plant that it leaves once the network is simulated."""

from pathlib import Path

import pandas as pd

import multicarrier as mc

PLANT, NETWORK, HEATING_LOAD = "plant", "mains", "heating_load"


def case_folder(data: str | Path) -> Path:
    return Path(data) / "cases" / "demand_response"


def load_model(data: str | Path) -> mc.System | None:
    """Return the plant, pipes and buildings as one system. A compendium of release 0.1 has no such file."""
    path = case_folder(data) / "model.yaml"
    return mc.load(path) if path.is_file() else None


def plant_alone(data: str | Path, model: mc.System | None, series: pd.DataFrame) -> mc.System:
    """Return the model with the column `heating`, as a load at the plant, in place of its network and buildings."""
    if model is None:
        return mc.load(case_folder(data) / "plant.yaml", series)
    parts = list(model.hubs[PLANT].items())
    first_load = next((place for place, (_, part) in enumerate(parts) if isinstance(part, mc.Load)), len(parts))
    parts.insert(first_load, (HEATING_LOAD, mc.Load(carrier=model.networks[NETWORK].carrier, flow="heating")))
    return model.replace({"hubs": {PLANT: dict(parts)}, "networks": {}, "series": series})


def with_shift(model: mc.System, minutes: float) -> mc.System:
    """Return the model with this shift on every building's loads."""
    loads = [f"{hub}.{name}" for hub, parts in model.hubs.items() if hub != PLANT for name in parts]
    return model.replace({f"hubs.{load}.shift": minutes / 60 for load in loads})
