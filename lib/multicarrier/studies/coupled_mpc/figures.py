"""The paper's Figs. 3 to 8, and one of our own."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import multicarrier as mc
from multicarrier.plot import theme
from multicarrier.plot.canvas import shown
from multicarrier.plot.component_colours import OUTLET, component_colours, shade
from multicarrier.studies.coupled_mpc.design import SHEDDING, SHORTFALL, STORES, SURPLUS
from multicarrier.studies.coupled_mpc.experiments import BASE_SETTING, BOUND, COUPLED, UNCOUPLED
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
PALE = ListedColormap(plt.get_cmap("YlOrBr")(np.linspace(0, 0.65, 256)))  # black digits show on all of it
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
    _size_map(ax, needed, cmap=PALE, vmin=0, cbar_kws={"label": "Window needed [h]"})
    return figure


def cost_maps(designs: xr.Dataset, published: pd.Series | None = None) -> Figure:
    """Fig. 8, with a colour scale for each row. The `published` costs of Table I, by claim, stand beside a year's."""
    figure, axes = plt.subplots(2, 2, figsize=(theme.PAGE_WIDTH, 6.2))
    for ax, (name, title) in zip(axes.flat, CONFIGURATIONS.items(), strict=True):
        cost = designs["cost"].sel(configuration=name).transpose("thermal", "electrical").to_pandas()
        row = designs["cost"].sel(configuration=list(UNCOUPLED if name in UNCOUPLED else COUPLED))
        _size_map(ax, cost, cmap=PALE, vmin=float(row.min()), vmax=float(row.max()), cbar=False)
        if published is not None and designs.attrs["hours"] == HOURS:
            first = 2 * list(CONFIGURATIONS).index(name) + 1
            none, both = published.get(f"case{first}_cost", 100), published[f"case{first + 1}_cost"]
            title += f"\nPublished: {none:g} at 0 + 0, {both:g} at 21 + 21"
        ax.set_title(title, fontsize=9)
    for pair in axes:
        figure.colorbar(pair[0].collections[0], ax=pair, label="Cost [%]", shrink=0.9).outline.set_visible(False)
    figure.suptitle(
        f"Cost over {designs.attrs['hours']:,} h, in % of that with no storage, shedding or coupling", size=10
    )
    return figure


def _size_map(ax: Axes, values: pd.DataFrame, **style: object) -> None:
    labelled = values.rename(index="{:g}".format, columns="{:g}".format)
    sns.heatmap(labelled, ax=ax, annot=True, fmt=".0f", annot_kws={"size": 8, "color": "black"}, **style)
    ax.invert_yaxis()
    ax.tick_params(length=0, labelrotation=0)
    ax.set(xlabel="Electrical storage [MWh]", ylabel="Thermal storage [MWh]")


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
