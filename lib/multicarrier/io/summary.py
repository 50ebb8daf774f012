"""A result in brief: as plain data for programs, and as text for people."""

import math
from typing import Any

import xarray as xr

from multicarrier.io.result_tables import port_totals
from multicarrier.units import times_hours

ACCOUNT = ("account", "total", "account_unit", "total_price")


def summarise(result: xr.Dataset) -> dict[str, Any]:
    """Return costs, sizes, accounts, and each port's weighted total and peak, as data that JSON can hold."""
    ports = port_totals(result)[["supplied", "taken", "peak", "peak_unit"]].itertuples()
    accounts = zip(*(result[name].values for name in ACCOUNT), strict=True) if "total" in result else ()
    sizes = zip(result["sized"].values, result["capacity"].values, result["sized_unit"].values, strict=True)
    return {
        "total_cost": float(result["total_cost"]),
        **{name: _known(result.get(name)) for name in ("lower_bound", "gap", "breach", "estimated_cost")},
        "currency": result["total_cost"].attrs["units"],
        "status": result.attrs["status"],
        "solver": result.attrs["solver"],
        "steps": result.sizes["time"],
        "step_hours": float(result.attrs["step_hours"]),
        "cost": result["cost"].to_series().to_dict(),
        "investment": result["investment"].to_series().to_dict() if "investment" in result else {},
        "total": {
            str(name): {"total": float(total), "unit": str(unit), "price": _known(price)}
            for name, total, unit, price in accounts
        },
        "capacity": {str(label): {"size": float(size), "unit": str(unit)} for label, size, unit in sizes},
        "flow": {
            str(port): {"supplied": float(given), "taken": float(used), "peak": float(peak), "unit": str(unit)}
            for port, given, used, peak, unit in ports
        },
    }


def _known(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def headline(result: xr.Dataset) -> list[str]:
    """Return the lines that say what a result costs, and how far to trust that."""
    cost, currency, attributes = float(result["total_cost"]), result["total_cost"].attrs["units"], result.attrs
    how = f"a rolling window of {attributes['window']} steps" if "window" in attributes else attributes["status"]
    how = f"sized on {attributes['typical_days']} typical days" if how == "typical" else how
    lines = [
        f"Total cost: {figure(cost)} {currency}",
        f"{result.sizes['time']:,} steps of {attributes['step_hours']:g} h; {attributes['solver']}; {how}",
    ]
    if "investment" in result and (invested := float(result["investment"].sum())):
        lines.append(f"Investment {figure(invested)} {currency}, operation {figure(cost - invested)} {currency}")
    if "estimated_cost" in result:
        lines.append(f"The typical days estimated {figure(float(result['estimated_cost']))} {currency}")
    if "lower_bound" in result and figure(bound := float(result["lower_bound"])) != figure(cost):
        lines.append(f"No operation costs less than {figure(bound)} {currency}")
    return lines


def describe(result: xr.Dataset) -> str:
    """Return a result's summary as aligned text."""
    summary, lines = summarise(result), headline(result)
    currency, invested = summary["currency"], summary["investment"]
    noise = 1e-9 * max(map(abs, summary["cost"].values()))
    is_split = any(invested.values())
    rows = [
        [part, figure(cost), *([figure(invested[part]), figure(cost - invested[part])] if is_split else [])]
        for part, cost in summary["cost"].items()
        if abs(cost) > noise or invested.get(part)
    ]
    lines += aligned(["Cost", currency, *(["investment", "operation"] if is_split else [])], rows)
    rows = [
        [name, figure(entry["total"]), entry["unit"], figure(entry["price"]) if entry["price"] else "-"]
        for name, entry in summary["total"].items()
    ]
    lines += aligned(["Account", "total", "", f"{currency} saved by 1 more"], rows)
    sizes = summary["capacity"].items()
    lines += aligned(["Size", "", ""], [[label, figure(size["size"]), size["unit"]] for label, size in sizes])

    largest = {flow["unit"]: flow["peak"] for flow in sorted(summary["flow"].values(), key=lambda flow: flow["peak"])}
    rows = []
    for port, flow in summary["flow"].items():
        unit, noise = flow["unit"], 1e-7 * largest[flow["unit"]]
        supplied, taken, peak = (
            figure(flow[key]) if flow[key] > noise else "-" for key in ("supplied", "taken", "peak")
        )
        rows.append([port, supplied, taken, times_hours(unit), peak, unit])
    return "\n".join(lines + aligned(["Flow", "to the hub", "from it", "", "peak", ""], rows))


def figure(value: float) -> str:
    """Write six significant digits, and every digit before the point."""
    if not math.isfinite(value):
        return "-"
    return f"{round(value) if abs(value) >= 1e5 else float(f'{value:.6g}'):,.15g}"


def aligned(header: list[str], rows: list[list[str]]) -> list[str]:
    if not rows:
        return []
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    cells = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in (header, *rows))
    return ["", *("  ".join(row).rstrip() for row in cells)]
