"""A result in brief: as plain data for programs, and as text for people."""

import math
from typing import Any

import numpy as np
import xarray as xr

from multicarrier.io.decision import decision, operations, overall, span
from multicarrier.io.result_tables import of_each, port_totals
from multicarrier.units import times_hours

ACCOUNT = ("account", "total", "account_unit", "total_price")
KNOWN = ("lower_bound", "gap", "breach", "estimated_cost")
OPTIONAL = ("expected_cost", "planned_cost", "baseline_cost", "payback", "net_present_value")


def summarise(result: xr.Dataset) -> dict[str, Any]:
    """Return costs, sizes, accounts, and each port's weighted total and peak, as data that JSON can hold.

    Costs are expected and discounted. Any other label ends with its year and scenario, if there are such.
    """
    ports = of_each(result, port_totals)[["supplied", "taken", "peak", "peak_unit"]].itertuples()
    accounts, sizes = {}, {}
    for at, own in operations(result):
        for name, total, unit, price in (
            zip(*(own[key].values for key in ACCOUNT), strict=True) if "total" in own else ()
        ):
            accounts[_label(*at.values(), name)] = {"total": float(total), "unit": str(unit), "price": _known(price)}
        for label, size, unit in zip(
            own["sized"].values, own["capacity"].values, own["sized_unit"].values, strict=True
        ):
            year = [at["year"]] if "year" in at else []
            sizes[_label(*year, label)] = {"size": float(size), "unit": str(unit)}
            sizes[_label(*year, label)] |= (
                {"carrier": str(own["sized_carrier"].sel(sized=label).values)} if "sized_carrier" in own.coords else {}
            )
    summary = {
        "total_cost": float(result["total_cost"]),
        **{name: _known(result.get(name)) for name in KNOWN},
        **{name: _known(result[name]) for name in OPTIONAL if name in result},
        "currency": result["total_cost"].attrs["units"],
        "status": result.attrs["status"],
        "solver": result.attrs["solver"],
        "steps": result.sizes["time"],
        "step_hours": float(result.attrs["step_hours"]),
        **{
            name: overall(result, result[name]).to_series().to_dict() if name in result else {}
            for name in ("cost", "investment")
        },
        "total": accounts,
        "capacity": sizes,
        "flow": {
            _label(*np.atleast_1d(port)): {
                "supplied": float(given),
                "taken": float(used),
                "peak": float(peak),
                "unit": str(unit),
            }
            for port, given, used, peak, unit in ports
        },
    }
    if "outlay" in result:
        summary["outlay"] = result["outlay"].sum([*{"year"} & {*result.dims}]).to_series().to_dict()
    if "scenario" in result.dims:
        summary["scenario_cost"] = result["scenario_cost"].to_series().to_dict()
    return summary


def _label(*parts: Any) -> str:
    """Write a label, which comes last, with its year and scenario."""
    return f"{parts[-1]} ({', '.join(map(str, parts[:-1]))})" if len(parts) > 1 else str(parts[0])


def _known(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def headline(result: xr.Dataset) -> list[str]:
    """Return the lines that say what a result costs, and how far to trust that."""
    cost, currency, attributes = float(result["total_cost"]), result["total_cost"].attrs["units"], result.attrs
    how = f"a rolling window of {attributes['window']} steps" if "window" in attributes else attributes["status"]
    how = f"sized on {attributes['typical_days']} typical days" if how == "typical" else how
    lines = [
        f"Total cost: {figure(cost)} {currency} {span(result)}",
        f"{result.sizes['time']:,} steps of {attributes['step_hours']:g} h; {attributes['solver']}; {how}",
    ]
    expected = float(result.get("expected_cost", cost))
    if figure(expected) != figure(cost):
        lines.append(f"That weighs the risk. The expected cost is {figure(expected)} {currency}")
    if "investment" in result and (invested := float(overall(result, result["investment"]).sum())):
        kind = "Annuities and upkeep" if "outlay" in result else "Investment"
        lines.append(
            f"{kind} {figure(invested)} {currency}, "
            f"operation {figure(expected - invested)} {currency}, both {span(result)}"
        )
    if "planned_cost" in result:
        lines.append(f"Its guide planned {figure(float(result['planned_cost']))} {currency}")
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
        [name, value if isinstance(value, str) else figure(value), unit]
        for name, value, unit in decision(result).itertuples()
    ]
    lines += aligned(["Decision", "", ""], rows)
    lines += aligned(
        ["Scenario", currency], [[name, figure(cost)] for name, cost in summary.get("scenario_cost", {}).items()]
    )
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
    lines += aligned(
        ["Size", "", "", ""],
        [[label, figure(size["size"]), size["unit"], size.get("carrier", "")] for label, size in sizes],
    )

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
