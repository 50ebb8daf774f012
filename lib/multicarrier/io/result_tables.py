"""A result as tables for people, and as a workbook."""

import os
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.errors import InputError
from multicarrier.io.branch_tables import branches, networks
from multicarrier.io.decision import FUTURES, decision, operations, span
from multicarrier.io.output import atomic
from multicarrier.units import times_hours

SHEET_ROWS, SHEET_COLUMNS = 1_048_575, 16_380
ACCOUNT_EXTRAS = {"baseline": "baseline_total", "overrun": "overrun"}


def tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Return a result's `costs`, `sizes`, `accounts`, `totals` and `series`, each with its units.

    Where they apply, `decision` comes first, and `cash_flow`, `scenarios`, `networks`, `branches`, `shifts` and
    `period_levels` follow.
    With years or scenarios, those lead each table's index.
    """
    if not isinstance(result, xr.Dataset) or not {"flow", "cost"} <= set(result) or "time" not in result.dims:
        raise InputError(f"Expected the Dataset that mc.solve returns, not this {type(result).__name__}.")
    found = {"decision": figures} if len(figures := decision(result)) else {}
    design = result.isel(scenario=0) if "scenario" in result.dims else result
    makers = {"costs": _costs, "sizes": _sizes, "accounts": _accounts, "totals": port_totals, "series": _series}
    found |= {name: of_each(design if name == "sizes" else result, make) for name, make in makers.items()}
    currency = result["total_cost"].attrs["units"]
    if "cash_flow" in result:
        cash = result["cash_flow"].to_pandas().rename_axis(columns=None)
        found["cash_flow"] = cash.assign(net=cash.sum(axis=1), cumulative=cash.sum(axis=1).cumsum(), unit=currency)
    if "scenario" in result.dims:
        columns = {"probability": result["probability"].values, "cost": result["scenario_cost"].values}
        found["scenarios"] = pd.DataFrame(columns, _index(result, "scenario")).assign(unit=f"{currency} {span(result)}")
    if result.sizes.get("line") or result.sizes.get("pipe"):
        found |= {"networks": of_each(result, networks), "branches": of_each(result, branches)}
    for name, variable in (("shifts", "shift"), ("period_levels", "period_level")):
        if variable in result:
            found[name] = of_each(result, partial(_by_label, variable))
    return found


def of_each(result: xr.Dataset, make: Callable[[xr.Dataset], pd.DataFrame]) -> pd.DataFrame:
    """Return a table of each year and scenario, one below the other."""
    labels, parts = zip(*operations(result), strict=True)
    if not labels[0]:
        return make(result)
    return pd.concat(map(make, parts), keys=[tuple(at.values()) for at in labels], names=list(labels[0]))


def _by_label(name: str, result: xr.Dataset) -> pd.DataFrame:
    table = result[name].to_pandas().rename_axis(columns=None)
    return table.add_suffix(f" [{result[name].attrs['units']}]")


def _sizes(result: xr.Dataset) -> pd.DataFrame:
    columns = {"size": result["capacity"].values, "unit": result["sized_unit"].values}
    columns |= {"carrier": result["sized_carrier"].values} if "sized_carrier" in result.coords else {}
    if "capacity_limit" in result:
        columns["limit"] = result["capacity_limit"].where(np.isfinite(result["capacity_limit"])).values
    return pd.DataFrame(columns, _index(result, "sized").rename("part"))


def _index(result: xr.Dataset, dimension: str) -> pd.Index:
    return pd.Index([str(label) for label in result[dimension].values], name=dimension)


def _costs(result: xr.Dataset) -> pd.DataFrame:
    total = result["cost"].values
    investment = result["investment"].values if "investment" in result else np.nan  # early results do not split it
    columns = {"investment": investment, "operation": total - investment, "total": total}
    table = pd.DataFrame(columns, _index(result, "part")).assign(unit=result["total_cost"].attrs["units"])
    if "outlay" in result:
        lifetime = result["lifetime"].where(np.isfinite(result["lifetime"]))
        table = table.assign(outlay=result["outlay"].values, lifetime=lifetime.values)
    return table


def _accounts(result: xr.Dataset) -> pd.DataFrame:
    if "total" not in result:
        return pd.DataFrame(columns=["total", "unit", "total_price", "price_unit"]).rename_axis("account")
    units, currency = result["account_unit"].values, result["total_cost"].attrs["units"]
    columns = {"total": result["total"].values, "unit": units, "total_price": result["total_price"].values}
    per_unit = [currency if unit == "1" else f"{currency}/{unit}" for unit in units]
    columns |= {name: result[variable].values for name, variable in ACCOUNT_EXTRAS.items() if variable in result}
    return pd.DataFrame(columns | {"price_unit": per_unit}, _index(result, "account"))


def port_totals(result: xr.Dataset) -> pd.DataFrame:
    """Return what each port supplies to its hub and takes from it, weighted, and its peak."""
    hours, flows = result["weight"].values * result.attrs["step_hours"], result["flow"].transpose("time", "port").values
    units = [str(unit) for unit in result["port_unit"].values]
    columns = {"supplied": hours @ flows.clip(min=0), "taken": hours @ (-flows).clip(min=0) + 0.0}
    columns |= {"unit": [*map(times_hours, units)], "peak": np.abs(flows).max(axis=0), "peak_unit": units}
    return pd.DataFrame(columns, _index(result, "port"))


def _series(result: xr.Dataset) -> pd.DataFrame:
    columns = {"weight": result["weight"].values} if (result["weight"] != 1).any() else {}
    for name, variable in result.data_vars.items():
        if "time" not in variable.dims or "iteration" in variable.dims:
            continue
        others = [dimension for dimension in variable.dims if dimension != "time"]
        values = variable.transpose(*others, "time").values.reshape(-1, result.sizes["time"])
        own = f"{others[0]}_unit" if len(others) == 1 else ""
        units = result[own].values if own in result.coords else [variable.attrs.get("units", "1")] * len(values)
        for labels, unit, row in zip(product(*(result[other].values for other in others)), units, values, strict=True):
            columns[" ".join(map(str, (name, *labels))) + ("" if unit == "1" else f" [{unit}]")] = row
    index = result["time"].to_index()
    if zone := result["time"].attrs.get("timezone"):
        index = index.tz_localize("UTC").tz_convert(zone)
    return pd.DataFrame(columns, index)


def _summary(result: xr.Dataset, figures: pd.DataFrame | None) -> pd.DataFrame:
    """Return the figures for a decision, then the cost, and how far to trust it."""
    money = f"{result['total_cost'].attrs['units']} {span(result)}"
    rows: dict[str, tuple[Any, str]] = {}
    for name in ("total_cost", "expected_cost", "estimated_cost", "planned_cost", "lower_bound", "gap", "breach"):
        if name in result:
            rows[name.replace("_", " ").capitalize()] = float(result[name]), "" if name in ("gap", "breach") else money
    rows |= {name.capitalize(): (str(result.attrs[name]), "") for name in ("status", "solver") if name in result.attrs}
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="quantity"), ["value", "unit"], object)
    return table if figures is None else pd.concat([figures, table])


def write_workbook(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Save `tables(result)` as an xlsx workbook, one sheet each after a summary. Names always stay text."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheets, book = tables(result), Workbook(write_only=True)
    sheets = {"summary": _summary(result, sheets.pop("decision", None))} | sheets
    series = sheets["series"] = sheets["series"].reset_index()
    if len(series) > SHEET_ROWS or series.shape[1] > SHEET_COLUMNS:
        raise InputError(f"{path}: {len(series):,} steps of {series.shape[1]:,} series fit no sheet. Save it as .nc.")
    if zone := getattr(series["time"].dtype, "tz", None):  # a workbook has no zones, and local time repeats an hour
        times, place = series.pop("time"), len({*FUTURES} & {*result.dims})
        for name, shown in {"UTC": times.dt.tz_convert(None), str(zone): times.dt.tz_localize(None)}.items():
            series.insert(place, f"time ({name})", shown)

    def cell(sheet: Any, value: Any, bold: bool = False) -> Any:
        if not isinstance(value, str):
            return None if value != value or value in (np.inf, -np.inf) else value
        text = WriteOnlyCell(sheet, value)
        text.data_type, text.font = "s", Font(bold=bold)
        text.quotePrefix = value[:1] in "=+-@"
        return text

    for name, table in sheets.items():
        sheet, flat = book.create_sheet(name), table if name == "series" else table.reset_index()
        sheet.freeze_panes = "B2"
        for number, header in enumerate(flat, 1):
            longest = max(map(len, map(str, [header, *flat[header][:50]]))) if number == 1 else len(str(header))
            sheet.column_dimensions[get_column_letter(number)].width = min(
                max(longest + 2, 20 if "time" in header else 14), 50
            )
        sheet.append([cell(sheet, str(header), bold=True) for header in flat])
        for row in flat.itertuples(index=False, name=None):
            sheet.append([cell(sheet, value) for value in row])
    with atomic(path) as scratch:
        book.save(scratch)
