"""Runs that each take over one thing from the paper, to show which of the differences it causes."""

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

CHP_POWER, CHP_HEAT, HEAT_PUMP, COP, GAS_PRICE = 0.37 * 538, 0.49 * 538, 200.0, 4.0, 0.064  # printed in section 4.1
LEAST_SUPPLY = 65.0  # °C; Eq. 27
MEAN_SUPPLY = (10 * 95 + 14 * 65) / 24  # °C; inferred: the paper charges for ten hours, at nearly 95 °C
BOILER_OFF = 7  # the first hours of the day; section 5.1

# Each variant's changes to the settings. Those of the profiles are in `facts`.
VARIANTS: dict[str, dict[str, object]] = {
    "eq27": {"least_tank_supply": LEAST_SUPPLY},
    "hot": {"supply_limits": (MEAN_SUPPLY, 95)},
    "hot_eq27": {"supply_limits": (MEAN_SUPPLY, 95), "least_tank_supply": LEAST_SUPPLY},
    "cheap_import": {},
    "mild_night": {},
}
SHOWN = [
    "no_tank_cost", "tank_cost", "tank_saving", "no_tank_boiler_gas", "tank_boiler_gas", "tank_heat_loss",
    "tank_heat_loss_rise", "tank_pumping", "tank_stored", "tank_import_rise", "tank_surplus",
]  # fmt: skip


def facts(variant: str, published: pd.Series) -> profiles.Facts | None:
    """Return what a variant asks of the profiles. It uses the paper's results, so no scored run may."""
    heat_loss = published["no_tank_heat_loss"] / 24

    def mild_night(day: Mapping[str, cp.Variable]) -> list[cp.Constraint]:
        return [day["heat_demand"][:BOILER_OFF] + heat_loss <= COP * HEAT_PUMP + CHP_HEAT]

    def cheap_import(day: Mapping[str, cp.Variable]) -> list[cp.Constraint]:
        # The bill and the gross import give the cheap hours' part. There the CHP runs in full.
        bill = published["no_tank_cost"] - GAS_PRICE * (published["no_tank_chp_gas"] + published["no_tank_boiler_gas"])
        gross = published["no_tank_import"] + published["no_tank_surplus"]
        cheap = (profiles.DEAR_PRICE * gross - bill) / (profiles.DEAR_PRICE - profiles.CHEAP_PRICE)
        power_loss = (published["no_tank_pumping"] + published["no_tank_line_loss"]) / 24
        needed = day["electricity_demand"] + (day["heat_demand"] + heat_loss - CHP_HEAT) / COP + power_loss
        imported = needed - day["wind_power"] - CHP_POWER
        return [cp.sum(imported[np.isin(profiles.HOURS, profiles.CHEAP_HOURS)]) == cheap]

    return {"mild_night": mild_night, "cheap_import": cheap_import}.get(variant)


def coolest_feed(result: xr.Dataset) -> float:
    """Return the lowest °C at a tank's hub while it gives out more than 1 kW, or NaN if it never does."""
    hubs = result["supply_temperature"].sel(hub=result["tank"].values).values
    feeding = hubs[result["tank_heat"].values < -1]
    return float(feeding.min()) if feeding.size else np.nan


def compare(data: str | Path, results: summary.Results, variants: Sequence[str]) -> pd.DataFrame:
    """Return a row for the paper, one for `results` and one for each variant of the paper's case.

    A variant of the settings changes the day with the tank alone, and is compared with the usual day without it.
    """
    for name in variants:
        if name not in VARIANTS:
            raise InputError(f"`variants` has '{name}'. {suggest(name, VARIANTS)}")
    published = pd.read_csv(Path(data) / "published" / "heat_power_flow.csv", index_col="claim")["published"]
    runs = {"ours": results}
    for name in progress(variants, "Variants"):
        series, further = inputs.reference_series(Path(data)), facts(name, published)
        if further:
            series = series.assign(**profiles.project(profiles.public_shapes(Path(data)), further))
        problems = inputs.scenarios(inputs.load_district(data, settings=VARIANTS[name]), series)
        bare = tabular.optimum(problems[WITHOUT]) if further else results[WITHOUT]
        runs[name] = {WITHOUT: bare, WITH: tabular.optimum(problems[WITH])}
    rows = {"published": published.reindex(SHOWN).to_dict()}
    for name, run in runs.items():
        found = summary.claims(run)
        rows[name] = {claim: found[claim].reproduced for claim in SHOWN}
        rows[name] |= {"tank_lower_bound": float(run[WITH]["lower_bound"]), "coolest_feed": coolest_feed(run[WITH])}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("run")
