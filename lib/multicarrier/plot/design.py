"""What a design costs and builds, and what a cleaner one would."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from multicarrier.errors import InputError
from multicarrier.io.decision import overall, span
from multicarrier.plot import theme
from multicarrier.plot.canvas import (
    NOISE,
    amount,
    chosen,
    figure_of,
    fitting_unit,
    labels_of,
    plain_ticks,
    shown,
    themed,
)
from multicarrier.plot.component_colours import component_colours

ROW = 0.24  # inches


@themed
def sizes(result: xr.Dataset, ax: Axes | None = None) -> Figure:
    """Draw each optimised size in its component's colour, with a panel for each unit and a bar for each year."""
    labels = chosen(None, labels_of(result, "sized", futures=True), "optimised size")
    years = result["year"].values.tolist() if "year" in result.dims else [None]
    carriers = result["sized_carrier"].values if "sized_carrier" in result.coords else [""] * len(labels)
    names = [
        label if label.endswith(f".{c}") or not c else f"{label} ({c})"
        for label, c in zip(labels, carriers, strict=True)
    ]
    units = result["sized_unit"].values.astype(str)
    groups = {unit: np.flatnonzero(units == unit) for unit in dict.fromkeys(units)}
    if ax is not None and len(groups) > 1:
        raise InputError(f"One pair of axes holds one unit, but the sizes are in {' and '.join(groups)}. Leave out ax.")
    rows = [len(members) * len(years) for members in groups.values()]
    size = (theme.PAGE_WIDTH, 0.55 * len(rows) + ROW * sum(rows))
    panels = [ax] if ax else plt.subplots(len(rows), squeeze=False, figsize=size, height_ratios=rows)[1][:, 0]
    colours = component_colours(result.isel(dict.fromkeys({"year", "scenario"} & {*result.dims}, 0)))
    colours |= {label.partition(".")[2]: colour for label, colour in colours.items()}  # a network's size names no hub
    for panel, (unit, members) in zip(panels, groups.items(), strict=True):
        values = result["capacity"].transpose("sized", ...).values[members].ravel()
        factor, unit = fitting_unit(values.max(), unit)
        own = [colours.get(".".join(labels[member].split(".")[:2]), theme.GREY) for member in members for _ in years]
        bars = panel.barh(np.arange(len(values)), values * factor, 0.65, color=own)
        panel.bar_label(bars, [amount(value * factor) if value else "not built" for value in values], padding=3)
        _name_rows(
            panel,
            [names[member] + (f", {year}" if year else "") for member in members for year in years],
            f"Size [{unit}]",
        )
        panel.set_xlim(0, 1.12 * (values.max() * factor or 1))
    return figure_of(panel)


@themed
def costs(result: xr.Dataset, ax: Axes | None = None) -> Figure:
    """Draw each part's investment and operating cost, dearest first. Earnings run to the left."""
    labels, total = np.array(labels_of(result, "part", futures=True)), overall(result, result["cost"]).values
    invested = overall(result, result["investment"]).values if "investment" in result else np.zeros(len(total))
    size = np.abs(invested) + np.abs(total - invested)
    order = [part for part in np.argsort(-total, kind="stable") if size[part] > NOISE * size.max()]
    chosen(None, labels[order].tolist(), "cost")
    ax = ax or plt.subplots(figsize=(theme.PAGE_WIDTH, 0.9 + ROW * len(order)))[1]
    rows, invested, operated = np.arange(len(order)), invested[order], (total - invested)[order]
    starts = np.where(invested * operated > 0, invested, 0.0)
    if invested.any():
        ax.barh(
            rows, invested, 0.65, color=theme.INDIGO, label="Annuity and upkeep" if "outlay" in result else "Investment"
        )
    ax.barh(
        rows, operated, 0.65, left=starts, color=theme.SAND, label="Operation" if "investment" in result else "Cost"
    )
    for row, end, value in zip(
        rows, np.max([starts + operated, invested, 0 * rows], axis=0), total[order], strict=True
    ):
        ax.annotate(amount(value).replace("-", "−"), (end, row), (3, 0), textcoords="offset points", va="center")
    currency = result["total_cost"].attrs["units"]
    _name_rows(ax, labels[order].tolist(), f"Cost [{currency} {span(result)}]")
    ax.axvline(0, color="black", lw=0.6)
    ax.use_sticky_edges = bool(min(operated.min(), invested.min()) >= 0)
    ax.margins(x=0.1)
    ax.set_title(
        f"Total: {amount(float(total.sum()))} {currency}" + (", expected" if "scenario" in result.dims else "")
    )
    ax.legend(loc="lower right")
    return figure_of(ax)


@themed
def front(designs: xr.Dataset, ax: Axes | None = None) -> Figure:
    """Draw the cost of each design from `mc.front` against its account's total."""
    if not isinstance(designs, xr.Dataset) or "account" not in designs.attrs or "total" not in designs:
        raise InputError(f"Expected the Dataset that mc.front returns, not this {type(designs).__name__}.")
    name, ax = designs.attrs["account"], ax or plt.subplots(figsize=(theme.PAGE_WIDTH * 0.7, 3.0))[1]
    each, cost = designs["total"].sel(account=name), designs["total_cost"].values
    totals = each.max([other for other in each.dims if other != "point"]).values  # a cap holds in every future
    factor, unit = fitting_unit(np.nanmax(np.abs(totals)), designs["limit"].attrs["units"])
    ax.plot(totals * factor, cost, "o-", color="black", ms=4, lw=1)
    solved = np.flatnonzero(np.isfinite(cost))
    for point, text, offset in ((solved[0], "cheapest", (0, -11)), (solved[-1], "cleanest", (7, 0))):
        ax.annotate(
            text,
            (totals[point] * factor, cost[point]),
            offset,
            textcoords="offset points",
            ha="left" if offset[0] else "center",
        )
    ax.set_xlabel(f"{shown(name)}, total" + ("" if unit == "1" else f" [{unit}]"))
    ax.set_ylabel(f"Cost [{designs['total_cost'].attrs['units']}]")
    ax.margins(0.1)
    plain_ticks(ax.xaxis, ax.yaxis)
    return figure_of(ax)


@themed
def cash_flow(result: xr.Dataset, ax: Axes | None = None) -> Figure:
    """Draw each year's cash flow against the baseline as bars, and their sum so far as a line."""
    labels_of(result, "part", futures=True)
    if "cash_flow" not in result:
        raise InputError("The result has no cash flow. Give the system a baseline.")
    cash, ax = result["cash_flow"].to_pandas(), ax or plt.subplots()[1]
    ax.use_sticky_edges = False
    years, above, below = cash.index.to_numpy(), np.zeros(len(cash)), np.zeros(len(cash))
    kinds = {"outlay": ("Outlay", theme.INDIGO), "operation": ("Saving in operation and upkeep", theme.SAND)}
    for kind, (label, colour) in (kinds | {"residual value": ("Residual value", theme.TEAL)}).items():
        if (values := cash[kind].to_numpy()).any():
            ax.bar(years, values, 0.7, np.where(values > 0, above, below), color=colour, label=label)
            above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
    ax.plot(years, cash.sum(axis=1).cumsum(), "o-", color="black", ms=3, lw=1, label="Sum so far")
    ax.axhline(0, color="black", lw=0.6)
    start = f"the start of {result['year'].values[0]}" if "year" in result.dims else "building"
    ax.set(xlabel=f"Years after {start}", ylabel=f"Against the baseline [{result['total_cost'].attrs['units']}]")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, columnspacing=1.2, borderaxespad=0.2)
    plain_ticks(ax.xaxis, ax.yaxis)
    return figure_of(ax)


@themed
def scenarios(result: xr.Dataset, ax: Axes | None = None) -> Figure:
    """Draw each scenario's cost as a dot, dearest first, beside the expected cost."""
    names = labels_of(result, "scenario", futures=True)
    if "scenario" not in result.dims:
        raise InputError("The result has no scenarios to compare.")
    order, expected = np.argsort(-result["scenario_cost"].values), float(result["expected_cost"])
    ax = ax or plt.subplots(figsize=(theme.PAGE_WIDTH, 1.0 + ROW * len(names)))[1]
    cost, rows = result["scenario_cost"].values[order], np.arange(len(names))
    ax.hlines(rows, expected, cost, color=theme.GREY, lw=1)
    ax.plot(cost, rows, "o", color=theme.INDIGO)
    ax.axvline(expected, color="black", lw=0.8, ls="--")
    ax.set_title(f"Expected (dashed): {amount(expected)} {result['total_cost'].attrs['units']}")
    labels = [f"{names[row]} ({100 * float(result['probability'][row]):.0f} %)" for row in order]
    _name_rows(ax, labels, f"Cost [{result['total_cost'].attrs['units']} {span(result)}]")
    return figure_of(ax)


def _name_rows(ax: Axes, labels: list[str], title: str) -> None:
    ax.set_yticks(range(len(labels)), [shown(label) for label in labels])
    ax.set(ylim=(len(labels) - 0.4, -0.6), xlabel=title)
    ax.tick_params(axis="y", length=0)
    plain_ticks(ax.xaxis)
