"""The paper's Figs. 3 to 8, and one of our own."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import multicarrier as mc
from multicarrier.plot import theme
from multicarrier.plot.canvas import shown
from multicarrier.plot.component_colours import OUTLET, component_colours, shade
from multicarrier.studies.coupled_mpc.design import SHEDDING, SHORTFALL, STORES, SURPLUS
from multicarrier.studies.coupled_mpc.experiments import BASE_SETTING, BOUND
from multicarrier.studies.coupled_mpc.inputs import HOURS

SERIES = {
    "wind_power": ("Wind farm", "electricity"),
    "electric_load": ("Electric load", "electricity"),
    "waste_heat": ("Kiln's waste heat", "heat"),
    "heat_load": ("Heat load", "heat"),
}
CONFIGURATIONS = {
    "no shedding": "Uncoupled, no shedding",
    "shedding": "Uncoupled, with shedding",
    "5 MW": "Coupled by 5 MW, with shedding",
    "15 MW": "Coupled by 15 MW, with shedding",
}
DARK = 0.68  # of the colour scale, above which white digits are the easier to read
COST_TICKS = (1, 2, 5, 10, 15, 20, 30, 40, 50, 70, 100)  # %
LEGEND_ABOVE: dict[str, Any] = {"loc": "outside upper center", "ncols": 7, "handlelength": 1.4, "columnspacing": 1.2}


def district(system: mc.System) -> Figure:
    """Fig. 2."""
    return mc.plot.diagram(system, names={"site.orc": "Rankine cycle"})


def input_series(series: pd.DataFrame, synthetic_kiln: bool) -> Figure:
    """Fig. 3."""
    figure, axes = plt.subplots(4, sharex=True, figsize=(theme.PAGE_WIDTH, 5))
    days = np.arange(len(series)) / 24
    for ax, (column, (title, carrier)) in zip(axes, SERIES.items(), strict=True):
        ax.fill_between(days, series[column], step="post", color=theme.carrier_colour(carrier), lw=0)
        ax.set_title(f"{title} (synthetic)" if synthetic_kiln and column == "waste_heat" else title)
        ax.set(ylabel="Power [MW]", ylim=(0, None), xmargin=0)
    axes[-1].set_xlabel("Time [days]")
    return figure


def management(result: xr.Dataset) -> Figure:
    """Figs. 4 and 5: for each network the deviation before and after, what acts on it, and its store's level."""
    figure, axes = plt.subplots(3, 2, sharex=True, figsize=(theme.PAGE_WIDTH, 5.4), height_ratios=[3, 3, 2])
    hours, colours = np.arange(result.sizes["time"] + 1), component_colours(result)
    colours |= {f"site.{name}": shade(OUTLET, 0.35) for name in SHEDDING.values()} | {"site.spill": shade(theme.PURPLE)}
    for (top, middle, bottom), carrier in zip(axes.T, STORES, strict=True):
        ports = result["flow"].isel(port=result["carrier"] == carrier)
        flows = pd.DataFrame(ports.to_numpy(), columns=ports["component"].to_numpy())
        flows.loc[len(flows)] = flows.iloc[-1]  # the last step's right-hand edge
        acting = {
            STORES[carrier]: shown(STORES[carrier]).capitalize(),
            "spill": "Spill",
            "heater": "Heater",
            "orc": "Rankine cycle",
            SHEDDING[carrier]: "Shedding",
        }
        after = -flows[SHORTFALL[carrier]] - flows[SURPLUS[carrier]]
        before = after - flows.filter(list(acting)).sum(axis=1)
        top.fill_between(hours, before, step="post", color="#C8C8C8", lw=0, label="Unmanaged")
        top.step(hours, after, where="post", color="black", lw=0.9, label="Managed")
        level = result["level"].sel(storage=f"site.{STORES[carrier]}").to_numpy()
        if carrier == "heat":  # what the store takes in and does not keep
            given = np.r_[-np.diff(level, prepend=0.0), 0.0]
            given[-1] = given[-2]
            flows["spill"], flows[STORES[carrier]] = flows[STORES[carrier]] - given, given
        stacks = np.zeros((2, len(hours)))
        for name, label in acting.items():
            if name in flows:
                colour = colours[f"site.{name}"]
                reached = stacks + [flows[name].clip(lower=0), flows[name].clip(upper=0)]
                middle.fill_between(hours, stacks[0], reached[0], step="post", color=colour, lw=0, label=label)
                middle.fill_between(hours, stacks[1], reached[1], step="post", color=colour, lw=0)
                stacks = reached
        bottom.fill_between(hours[1:], level, color=colours[f"site.{STORES[carrier]}"], lw=0)
        for ax in (top, middle):
            ax.axhline(0, color=theme.GREY, lw=0.5)
        top.set_title(carrier.capitalize())
        bottom.set(xlabel="Time [h]", xlim=(0, hours[-1]), ylim=(0, None))
    for ax, label in zip(axes[:, 0], ("Surplus [MW]", "Into the network [MW]", "Stored [MWh]"), strict=True):
        ax.set_ylabel(label)
    figure.align_ylabels()
    entries = {handle.get_label(): handle for ax in axes.T.flat for handle in ax.get_legend_handles_labels()[0]}
    figure.legend(handles=list(entries.values()), **LEGEND_ABOVE | {"ncols": 4})
    return figure


def cost_by_window(windows: xr.Dataset) -> Figure:
    """Fig. 6: every design in grey, and in colour those whose two stores are equal."""
    cost, sizes = windows["cost"].transpose("window", ...), windows["thermal"].to_numpy()
    figure, ax = plt.subplots(figsize=(theme.PAGE_WIDTH, 3.4))
    others = ax.plot(windows["window"], cost.to_numpy().reshape(len(cost), -1), color="#D0D0D0", lw=0.5)
    others[0].set_label("unequal stores")
    for size, colour in zip(sizes, sns.color_palette("viridis", len(sizes)), strict=True):
        equal = cost.sel(thermal=size, electrical=size)
        ax.plot(windows["window"], equal, "o-", color=colour, ms=3, label=f"{size:g} + {size:g}")
    ax.set(xlabel="Window [h]", ylabel=f"Cost over {windows.attrs['hours']:,} h [MW² h]", xlim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 3, 6, 10], integer=True))
    figure.legend(loc="outside right upper", title="Thermal + electrical\nstorage [MWh]")
    return figure


def window_map(needed: pd.DataFrame) -> Figure:
    """Fig. 7."""
    figure, ax = plt.subplots(figsize=(4.4, 3.4))
    cells = _size_map(ax, needed, Normalize(0, needed.max(axis=None)))
    figure.colorbar(cells, label="Window needed [h]", ticks=MaxNLocator(integer=True)).outline.set_visible(False)
    return figure


def cost_maps(designs: xr.Dataset, published: pd.Series | None = None) -> Figure:
    """Fig. 8, on one colour scale. The `published` costs of Table I, by claim, stand beside a year's."""
    figure, axes = plt.subplots(2, 2, figsize=(theme.PAGE_WIDTH, 6.4))
    costs = designs["cost"].transpose("configuration", "thermal", "electrical")
    scale = LogNorm(max(float(costs.min()), 1.0), max(float(costs.max()), 100.0))
    for number, (ax, (name, title)) in enumerate(zip(axes.flat, CONFIGURATIONS.items(), strict=True)):
        cost = costs.sel(configuration=name).dropna("thermal", how="all").dropna("electrical", how="all")
        cells = _size_map(ax, pd.DataFrame(cost.to_pandas()), scale)
        if published is not None and designs.attrs["hours"] == HOURS:
            none, both = published.get(f"case{2 * number + 1}_cost", 100), published[f"case{2 * number + 2}_cost"]
            title += f"\nPublished: {none:g} at 0 + 0, {both:g} at 21 + 21"
        ax.set_title(title, fontsize=9)
    bar = figure.colorbar(cells, ax=axes, ticks=COST_TICKS, format="{x:g}", shrink=0.7, aspect=28)
    bar.set_label("Cost [%], on a logarithmic scale")
    bar.minorticks_off()
    bar.outline.set_visible(False)
    figure.suptitle(
        f"Cost over {designs.attrs['hours']:,} h, in % of that with no storage, shedding or coupling", size=10
    )
    return figure


def _size_map(ax: Axes, values: pd.DataFrame, scale: Normalize) -> QuadMesh:
    """Print each design's value at its sizes, in a cell that reaches halfway to the next design."""

    def edges(sizes: pd.Index) -> np.ndarray:
        margin = np.diff(sizes).min() / 2
        return np.r_[sizes[0] - margin, (sizes[:-1] + sizes[1:]) / 2, sizes[-1] + margin]

    cells = ax.pcolormesh(edges(values.columns), edges(values.index), values, cmap="YlOrBr", norm=scale, ec="w", lw=0.4)
    for (thermal, electrical), value in np.ndenumerate(values):
        colour = "white" if scale(value) > DARK else "black"
        place = values.columns[electrical], values.index[thermal]
        ax.text(*place, f"{value:.0f}", ha="center", va="center_baseline", size=8, color=colour)
    ax.set(
        xticks=values.columns, xlabel="Electrical storage [MWh]", yticks=values.index, ylabel="Thermal storage [MWh]"
    )
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return cells


def variant_costs(variants: pd.DataFrame) -> Figure:
    """Show each variant's cost for the few cases, with lines at the base setting."""
    figure, ax = plt.subplots(figsize=(theme.PAGE_WIDTH, 4))
    labels = [f"{name} (perfect foresight)" if name == BOUND else name for name in variants.index]
    for (case, costs), colour, marker in zip(variants.items(), theme.PALETTE, "osD", strict=False):
        ax.axvline(costs[BASE_SETTING], color=colour, lw=0.7, ls=":")
        ax.plot(costs.to_numpy(), labels, marker, color=colour, ms=4.5, label=str(case).capitalize())
    ax.invert_yaxis()
    ax.grid(axis="y", color="#EEEEEE")
    ax.set(xlabel="Cost [% of case 1 in the same variant]", xlim=(0, None))
    figure.legend(**LEGEND_ABOVE)
    return figure
