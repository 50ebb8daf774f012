"""Runs on other readings of the paper, and with less calibration. None of them is scored."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.errors import InputError, suggest
from multicarrier.progress import progress
from multicarrier.studies.heat_power_flow import case, inputs, profiles, scored
from multicarrier.studies.heat_power_flow.inputs import WITH, WITHOUT
from multicarrier.studies.heat_power_flow.operation import Results, optimum

LEAST_SUPPLY = 65.0  # °C; Eq. 27
CHANGES = ("hot", "eq27", "dear_at_7", "any_night", "unfitted")  # to the model file; a variant joins them with "+"
SHOWN = [
    "no_tank_cost", "tank_cost", "tank_saving", "no_tank_boiler_gas", "tank_boiler_gas", "tank_heat_loss",
    "tank_heat_loss_rise", "tank_pumping", "tank_stored", "tank_discharged", "tank_heat_shifted", "tank_import_rise",
    "tank_surplus",
]  # fmt: skip


def _series(data: Path, changes: Sequence[str]) -> pd.DataFrame:
    facts: list[profiles.Facts] = [profiles.printed_facts]
    if "unfitted" not in changes:
        facts += [profiles.dispatch_facts] if "any_night" in changes else profiles.FACTS[1:]
    cheap = [hour for hour in profiles.CHEAP_HOURS if hour != 7 or "dear_at_7" not in changes]
    return profiles.with_price_and_soil(profiles.project(profiles.public_shapes(data), facts), cheap)


def run(data: Path, variant: str, bare: xr.Dataset) -> Results:
    """Solve a variant. `bare` is the base case without the tank, which `hot` and `eq27` leave as it is."""
    changes = variant.split("+")
    settings = {"least_tank_supply": LEAST_SUPPLY} if "eq27" in changes else {}
    system = case.load(data, _series(data, changes), settings=settings)
    if set(changes) - {"hot", "eq27"}:
        bare = optimum(inputs.scale_tanks(system, 0))
    return {WITHOUT: bare, WITH: optimum(case.hot(system) if "hot" in changes else system)}


def coolest_feed(result: xr.Dataset) -> float:
    """Return the lowest °C at a tank's hub while it gives out more than 1 kW, or NaN if it never does."""
    hubs = result["supply_temperature"].sel(hub=[tank.removesuffix(".tank") for tank in result["tank"].values]).values
    feeding = hubs[result["tank_heat"].values < -1]
    return float(feeding.min()) if feeding.size else np.nan


def compare(data: str | Path, known: Mapping[str, Results], variants: Sequence[str]) -> pd.DataFrame:
    """Return a row for the paper, one for each of the `known` runs, and one for each variant of the paper's case.

    `rows_outside` counts the scorecard's rows that would differ.
    """
    for change in (change for name in variants for change in str(name).split("+")):
        if change not in CHANGES:
            raise InputError(f"`variants` has '{change}'. {suggest(change, CHANGES)}")
    card = pd.read_csv(Path(data) / "published" / "heat_power_flow.csv", index_col="claim")
    published, bare = card["published"], next(iter(known.values()))[WITHOUT]
    runs = dict(known) | {name: run(Path(data), name, bare) for name in progress(variants, "Variants")}
    rows = {"published": published.reindex(SHOWN).to_dict()}
    for name, results in runs.items():
        found = pd.Series({claim: ours.reproduced for claim, ours in scored.claims(results).items()})
        rows[name] = found[SHOWN].to_dict() | {
            "tank_lower_bound": float(results[WITH]["lower_bound"]),
            "coolest_feed": coolest_feed(results[WITH]),
            "rows_outside": ((found - published).abs() - card["tolerance"] > 0).sum(),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("run")
