"""What a design costs and builds, and what a cleaner one would."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from multicarrier.errors import InputError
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
    """Draw each optimised size as a bar in its component's colour, with one panel for each unit."""
    labels = chosen(None, labels_of(result, "sized"), "optimised size")
    units = result["sized_unit"].values.astype(str)
    groups = {unit: np.flatnonzero(units == unit) for unit in dict.fromkeys(units)}
    if ax is not None and len(groups) > 1:
        raise InputError(f"One pair of axes holds one unit, but the sizes are in {' and '.join(groups)}. Leave out ax.")
    rows = [len(members) for members in groups.values()]
    size = (theme.PAGE_WIDTH, 0.55 * len(rows) + ROW * sum(rows))
    panels = [ax] if ax else plt.subplots(len(rows), squeeze=False, figsize=size, height_ratios=rows)[1][:, 0]
    colours = component_colours(result)
    colours |= {label.partition(".")[2]: colour for label, colour in colours.items()}  # a network's size names no hub
    for panel, (unit, members) in zip(panels, groups.items(), strict=True):
        values = result["capacity"].values[members]
        factor, unit = fitting_unit(values.max(), unit)
        own = [colours.get(".".join(labels[member].split(".")[:2]), theme.GREY) for member in members]
        bars = panel.barh(np.arange(len(members)), values * factor, 0.65, color=own)
        panel.bar_label(bars, [amount(value * factor) if value else "not built" for value in values], padding=3)
        _name_rows(panel, [labels[member] for member in members], f"Size [{unit}]")
        panel.set_xlim(0, 1.12 * (values.max() * factor or 1))
    return figure_of(panel)


@themed
def costs(result: xr.Dataset, ax: Axes | None = None) -> Figure:
    """Draw each part's investment and operating cost, dearest first. Earnings run to the left."""
    labels, total = np.array(labels_of(result, "part")), result["cost"].values
    invested = result["investment"].values if "investment" in result else np.zeros(len(total))
    size = np.abs(invested) + np.abs(total - invested)
    order = [part for part in np.argsort(-total, kind="stable") if size[part] > NOISE * size.max()]
    chosen(None, labels[order].tolist(), "cost")
    ax = ax or plt.subplots(figsize=(theme.PAGE_WIDTH, 0.9 + ROW * len(order)))[1]
    rows, invested, operated = np.arange(len(order)), invested[order], (total - invested)[order]
    starts = np.where(invested * operated > 0, invested, 0.0)
    if invested.any():
        ax.barh(rows, invested, 0.65, color=theme.INDIGO, label="Investment")
    ax.barh(
        rows, operated, 0.65, left=starts, color=theme.SAND, label="Operation" if "investment" in result else "Cost"
    )
    for row, end, value in zip(
        rows, np.max([starts + operated, invested, 0 * rows], axis=0), total[order], strict=True
    ):
        ax.annotate(amount(value).replace("-", "−"), (end, row), (3, 0), textcoords="offset points", va="center")
    currency = result["total_cost"].attrs["units"]
    _name_rows(ax, labels[order].tolist(), f"Cost [{currency}]")
    ax.axvline(0, color="black", lw=0.6)
    ax.use_sticky_edges = bool(min(operated.min(), invested.min()) >= 0)
    ax.margins(x=0.1)
    ax.set_title(f"Total: {amount(float(result['total_cost']))} {currency}")
    ax.legend(loc="lower right")
    return figure_of(ax)


@themed
def front(designs: xr.Dataset, ax: Axes | None = None) -> Figure:
    """Draw the cost of each design from `mc.front` against its account's total."""
    if not isinstance(designs, xr.Dataset) or "account" not in designs.attrs or "total" not in designs:
        raise InputError(f"Expected the Dataset that mc.front returns, not this {type(designs).__name__}.")
    name, ax = designs.attrs["account"], ax or plt.subplots(figsize=(theme.PAGE_WIDTH * 0.7, 3.0))[1]
    totals, cost = designs["total"].sel(account=name).values, designs["total_cost"].values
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


def _name_rows(ax: Axes, labels: list[str], title: str) -> None:
    ax.set_yticks(range(len(labels)), [shown(label) for label in labels])
    ax.set(ylim=(len(labels) - 0.4, -0.6), xlabel=title)
    ax.tick_params(axis="y", length=0)
    plain_ticks(ax.xaxis)
