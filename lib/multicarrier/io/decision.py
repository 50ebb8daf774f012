"""What a decision needs to know of a result: the outlay, the saving, and what holds the design back."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

FUTURES = ("year", "scenario")
YEAR_TOLERANCE = 0.02  # a leap year, or 52 weeks, is still called a year
AT_LIMIT = 1 - 1e-6


def operations(result: xr.Dataset) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    """Yield the result of each year and scenario, with those labels. A plain result is its only one."""
    labels = {name: result[name].values.tolist() for name in FUTURES if name in result.dims}
    for values in pd.MultiIndex.from_product(labels.values()) if labels else [()]:
        at = dict(zip(labels, values, strict=True))
        yield at, result.sel(at)


def overall(result: xr.Dataset, values: xr.DataArray) -> xr.DataArray:
    """Return the expected value over scenarios, and the discounted sum over years."""
    for name, weight in (("scenario", "probability"), ("year", "discounted_years")):
        values = (values * result[weight]).sum(name) if name in values.dims else values
    return values


def span(result: xr.Dataset) -> str:
    """Say which time a result's sums of money are for."""
    if "year" in result.dims:
        return f"as a present value in {result['year'].values[0]}"
    hours = float(result["weight"].sum()) * result.attrs["step_hours"]
    if abs(hours / 8760 - 1) <= YEAR_TOLERANCE:
        return "a year"
    return f"over {hours:,.6g} h" if hours < 72 else f"over {hours / 24:,.4g} days"


def sizes_at_limit(result: xr.Dataset) -> list[str]:
    if "capacity_limit" not in result:
        return []
    reached = (result["capacity"] >= AT_LIMIT * result["capacity_limit"]) & (result["capacity"] > 0)
    return [str(label) for label in result["sized"].values[reached.any([*{*reached.dims} - {"sized"}]).values]]


def decision(result: xr.Dataset) -> pd.DataFrame:
    """Return the figures for a decision, each with its unit. It is empty if nothing is built or compared."""
    currency, rows = result["total_cost"].attrs["units"], dict[str, tuple[Any, str]]()
    by_years = "year" in result.dims
    years = float(result["discounted_years"].sum()) if by_years else result.attrs.get("horizon_years", math.nan)
    yearly = f"{currency} a year" + (", levelised" if by_years else "")
    if "outlay" in result:
        rows["Outlay"] = float(result["outlay"].sum()), f"{currency}, {'in all years' if by_years else 'once'}"
    if "baseline_cost" in result:
        saving = float(result["baseline_cost"] - result["total_cost"]) / years
        if extra := float(result["baseline_outlay"]):
            rows["Outlay of the baseline"] = extra, f"{currency}, {'in all years' if by_years else 'once'}"
        rows["Cost, with annuities"] = float(result["total_cost"]) / years, yearly
        rows["Cost of the baseline"] = float(result["baseline_cost"]) / years, yearly
        rows["Saving, after annuities"] = saving, yearly
        operation = result["cash_flow"].sel(cash="operation").sum() / result.attrs["project_years"]
        rows["Saving in operation and upkeep"] = float(operation), f"{currency} a year"
        rows["Simple payback"] = float(result["payback"]) if np.isfinite(result["payback"]) else "never", "years"
        rows["Net present value"] = (
            float(result["net_present_value"]),
            f"{currency}, over {result.attrs['project_years']:g} years",
        )
        for name in result["account"].values if "baseline_total" in result else ():
            own = result.sel(account=name)
            avoided, unit = (
                float(overall(own, own["baseline_total"] - own["total"])) / years,
                str(own["account_unit"].values),
            )
            if math.isfinite(avoided):
                rows[f"Avoided in {name}"] = avoided, f"{unit} a year".removeprefix("1 ")
            if avoided > 1e-9 * abs(float(own["baseline_total"].max())):
                rows[f"Cost of avoiding {name}"] = -saving / avoided, currency if unit == "1" else f"{currency}/{unit}"
    if rows:
        rows["Interest"] = 100 * result.attrs["interest"], "% a year"
    if limited := sizes_at_limit(result):
        rows["Sizes at their limits"] = ", ".join(limited), ""
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="quantity"), ["value", "unit"], object)
