"""The study on other stand-ins. Members run our search, so they cannot move the swarm's row.

Each member's profiles are fitted again to all of `profiles.FACTS`. A member is rejected if there is no such fit, or
if its day without the tank then departs from section 5.1. Nothing of its day with the tank is looked at for this.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier import InputError, System
from multicarrier.studies.heat_power_flow import case, inputs, operation, profiles, scored
from multicarrier.studies.heat_power_flow.case import LINES, PIPES
from multicarrier.studies.heat_power_flow.inputs import WITH, WITHOUT
from multicarrier.studies.report import Claim

DEMANDS = ("heat_demand", "electricity_demand")
USUAL = (profiles.DAY, "MFH", "H0", None, None, profiles.SOIL_TEMPERATURE)  # the base case without its tank


def shuffled(system: System, shares: int | None = None, layout: int | None = None) -> System:
    """Return the system with its shares of demand and its lengths shuffled by these seeds, which keeps their sums."""
    changes: dict[str, object] = {}
    if shares is not None:
        homes = [hub for hub, parts in system.hubs.items() if DEMANDS[0] in parts]
        for hub, other in zip(homes, np.random.default_rng(shares).permutation(homes), strict=True):
            changes |= {f"hubs.{hub}.{name}": system.hubs[other][name] for name in DEMANDS}
    if layout is not None:
        table = pd.DataFrame(system.networks[PIPES].pipes)
        table = table.assign(length=np.random.default_rng(layout).permutation(table["length"].to_numpy()))
        changes |= {f"networks.{LINES}.lines": table, f"networks.{PIPES}.pipes": table}
    return system.replace(changes)


@cache
def _accepted(
    data: Path, day: str, building: str, homes: str, shares: int | None, layout: int | None, soil: float
) -> tuple[System, xr.Dataset]:
    series = inputs.reference_series(data, day, building, homes).assign(soil_temperature=soil)
    system = shuffled(case.load(data, series), shares, layout)
    bare = operation.optimum(inputs.scale_tanks(system, 0))
    if faults := operation.departures(bare):
        raise InputError(f"This member departs from section 5.1: {'; '.join(faults)}. Take it out of the ensemble.")
    return system, bare


def claims(
    data: Path,
    day: str = profiles.DAY,
    building: str = "MFH",
    homes: str = "H0",
    shares: int | None = None,
    layout: int | None = None,
    soil: float = profiles.SOIL_TEMPERATURE,
    deficit: float | None = None,
) -> Mapping[str, Claim]:
    system, bare = _accepted(data, str(day), building, homes, shares, layout, soil)
    if deficit is not None:
        system = system.replace({f"{tank}.deficit": deficit for tank in inputs.tank_volumes(system)})
    rows = scored.claims({WITHOUT: bare, WITH: operation.optimum(case.hot(system))})
    fixed = set(scored.BALANCED)
    if deficit is not None and (str(day), building, homes, shares, layout, soil) == USUAL:
        fixed |= {name for name in rows if name.startswith("no_tank")}
    return {name: claim for name, claim in rows.items() if name not in fixed}
