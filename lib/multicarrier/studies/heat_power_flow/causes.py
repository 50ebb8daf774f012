"""Runs that take over things from the paper, to show which of the differences they cause. None of them is scored."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.errors import InputError, suggest
from multicarrier.progress import progress
from multicarrier.studies.heat_power_flow import inputs, profiles, summary, tabular
from multicarrier.studies.heat_power_flow.inputs import WITH, WITHOUT

CHP_HEAT, PUMP_HEAT = 0.49 * 538, 4 * 200.0  # kW; printed in section 4.1
LEAST_SUPPLY = 65.0  # °C; Eq. 27
MEAN_SUPPLY = (10 * 95 + 14 * 65) / 24  # °C; inferred: the paper charges for ten hours, at nearly 95 °C
NIGHT_HEAT = 700.0  # kW; assumed, with the paper's stored heat in view: the heat pump then has room to charge

# A variant joins any of these with "+". Here are their changes to the settings; `_series` makes the others.
CHANGES: dict[str, dict[str, object]] = {
    "eq27": {"least_tank_supply": LEAST_SUPPLY},
    "hot": {"supply_limits": (MEAN_SUPPLY, 95)},
    "cheap_at_7": {},
    "low_night": {},
}
SHOWN = [
    "no_tank_cost", "tank_cost", "tank_saving", "no_tank_boiler_gas", "tank_boiler_gas", "tank_heat_loss",
    "tank_heat_loss_rise", "tank_pumping", "tank_stored", "tank_discharged", "tank_heat_shifted", "tank_import_rise",
    "tank_surplus",
]  # fmt: skip


def _series(data: Path, changes: Sequence[str], heat_loss: float) -> pd.DataFrame:
    def low_night(day: Mapping[str, cp.Variable]) -> list[cp.Constraint]:
        # Section 5.1: the boiler is off until 7:00, and on from 8:00 and at 22:00. At 16:00 the heat pump is alone.
        heat, hour = day["heat_demand"], profiles.HOURS
        return [
            heat[hour <= 7] <= NIGHT_HEAT,
            heat[np.isin(hour, (8, 9, 10, 22))] + heat_loss >= PUMP_HEAT + CHP_HEAT + profiles.MARGIN,
            heat[hour == 16] + heat_loss <= PUMP_HEAT,
        ]

    series = inputs.reference_series(data)
    if "low_night" in changes:
        series = series.assign(**profiles.project(profiles.public_shapes(data), low_night))
    if "cheap_at_7" in changes:  # section 5.2 counts 7:00 among the cheap hours, and section 4.1 among the dear ones
        series = series.assign(price=series["price"].mask(profiles.HOURS == 7, profiles.CHEAP_PRICE))
    return series


def coolest_feed(result: xr.Dataset) -> float:
    """Return the lowest °C at a tank's hub while it gives out more than 1 kW, or NaN if it never does."""
    hubs = result["supply_temperature"].sel(hub=result["tank"].values).values
    feeding = hubs[result["tank_heat"].values < -1]
    return float(feeding.min()) if feeding.size else np.nan


def compare(data: str | Path, results: summary.Results, variants: Sequence[str]) -> pd.DataFrame:
    """Return a row for the paper, one for `results` and one for each variant of the paper's case.

    Other settings apply to the day with the tank alone. `rows_outside` counts the scorecard's rows that would differ.
    """
    for change in (change for name in variants for change in str(name).split("+")):
        if change not in CHANGES:
            raise InputError(f"`variants` has '{change}'. {suggest(change, CHANGES)}")
    card = pd.read_csv(Path(data) / "published" / "heat_power_flow.csv", index_col="claim")
    published, runs = card["published"], {"ours": results}
    for name in progress(variants, "Variants"):
        changes = name.split("+")
        series = _series(Path(data), changes, published["no_tank_heat_loss"] / 24)
        settings = {key: value for change in changes for key, value in CHANGES[change].items()}
        runs[name] = {
            case: tabular.optimum(inputs.scenarios(inputs.load_district(data, settings=own), series)[case])
            for case, own in ((WITHOUT, {}), (WITH, settings))
        }
    rows = {"published": published.reindex(SHOWN).to_dict()}
    for name, run in runs.items():
        found = pd.Series({claim: ours.reproduced for claim, ours in summary.claims(run).items()})
        rows[name] = found[SHOWN].to_dict() | {
            "tank_lower_bound": float(run[WITH]["lower_bound"]),
            "coolest_feed": coolest_feed(run[WITH]),
            "rows_outside": ((found - published).abs() - card["tolerance"] > 0).sum(),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("run")
