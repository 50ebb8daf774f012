"""A result as tables for people, and as a workbook."""

import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.errors import InputError
from multicarrier.io.output import atomic
from multicarrier.units import times_hours

SHEET_ROWS, SHEET_COLUMNS = 1_048_575, 16_380


def tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Return a result's `costs`, `sizes`, `accounts`, `totals` and `series`, each with its units."""
    if not isinstance(result, xr.Dataset) or not {"flow", "cost"} <= set(result) or "time" not in result.dims:
        raise InputError(f"Expected the Dataset that mc.solve returns, not this {type(result).__name__}.")
    sizes = pd.DataFrame(
        {"size": result["capacity"].values, "unit": result["sized_unit"].values}, _index(result, "sized")
    )
    return {
        "costs": _costs(result),
        "sizes": sizes.rename_axis("part"),
        "accounts": _accounts(result),
        "totals": port_totals(result),
        "series": _series(result),
    }


def _index(result: xr.Dataset, dimension: str) -> pd.Index:
    return pd.Index([str(label) for label in result[dimension].values], name=dimension)


def _costs(result: xr.Dataset) -> pd.DataFrame:
    total = result["cost"].values
    investment = result["investment"].values if "investment" in result else np.nan  # early results do not split it
    columns = {"investment": investment, "operation": total - investment, "total": total}
    return pd.DataFrame(columns, _index(result, "part")).assign(unit=result["total_cost"].attrs["units"])


def _accounts(result: xr.Dataset) -> pd.DataFrame:
    if "total" not in result:
        return pd.DataFrame(columns=["total", "unit", "total_price", "price_unit"]).rename_axis("account")
    units, currency = result["account_unit"].values, result["total_cost"].attrs["units"]
    columns = {"total": result["total"].values, "unit": units, "total_price": result["total_price"].values}
    per_unit = [currency if unit == "1" else f"{currency}/{unit}" for unit in units]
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
        if variable.ndim == 2 and "time" in variable.dims:
            (dimension,) = set(variable.dims) - {"time"}
            labels, own = _index(result, str(dimension)), f"{dimension}_unit"
            units = result[own].values if own in result.coords else [variable.attrs.get("units", "1")] * len(labels)
            for label, unit, values in zip(labels, units, variable.transpose(dimension, "time").values, strict=True):
                columns[f"{name} {label}" + ("" if unit == "1" else f" [{unit}]")] = values
    index = result["time"].to_index()
    if zone := result["time"].attrs.get("timezone"):
        index = index.tz_localize("UTC").tz_convert(zone)
    return pd.DataFrame(columns, index)


def write_workbook(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Save `tables(result)` as an xlsx workbook, one sheet each. Names stay text, whatever they start with."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheets, book = tables(result), Workbook(write_only=True)
    series = sheets["series"]
    if len(series) > SHEET_ROWS or series.shape[1] > SHEET_COLUMNS:
        raise InputError(f"{path}: {len(series):,} steps of {series.shape[1]:,} series fit no sheet. Save it as .nc.")
    if zone := getattr(series.index, "tz", None):  # a workbook has no zones, and local time repeats an hour
        series.insert(0, "time (UTC)", series.index.tz_convert(None))
        series.index = series.index.tz_localize(None).rename(f"time ({zone})")

    def cell(sheet: Any, value: Any, bold: bool = False) -> Any:
        if not isinstance(value, str):
            return None if value != value else value
        text = WriteOnlyCell(sheet, value)
        text.data_type, text.font = "s", Font(bold=bold)
        text.quotePrefix = value[:1] in "=+-@"
        return text

    for name, table in sheets.items():
        sheet, flat = book.create_sheet(name), table.reset_index()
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
