"""A result through time: balances, storage levels and prices."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import cycle
from typing import Any

import matplotlib.dates as dates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from multicarrier.errors import InputError
from multicarrier.plot import theme
from multicarrier.plot.canvas import (
    NOISE,
    amount,
    balances_of,
    chosen,
    figure_of,
    fitting_unit,
    labels_of,
    over_time,
    plain_ticks,
    shown,
    themed,
)
from multicarrier.plot.component_colours import SPARE, component_colours

DASHES = ("-", "--", ":", "-.")
STACKING = ("load", "import", "converter", "network", "storage", "tank", "export")  # outwards from zero
LEGEND_ROWS = 12


@themed
def balance(result: xr.Dataset, label: str, ax: Axes | None = None) -> Figure:
    """Stack what supplies the balance `label` ("hub.carrier") above zero, and what uses it below."""
    result = over_time(result)
    ports, unit = ports_of(result, label)
    largest = max(np.abs(flow).max() for *_, flow in ports)
    factor, unit = fitting_unit(largest, unit)
    ax = ax or plt.subplots(figsize=(theme.PAGE_WIDTH, 2.8))[1]
    edges = time_edges(result, ax)

    reached = {1: np.zeros(len(edges) - 1), -1: np.zeros(len(edges) - 1)}
    entries: dict[str, Artist] = {}
    for name, colour, flow in ports:
        for sign, base in reached.items():
            part = np.maximum(sign * flow, 0)
            if part.max() > NOISE * largest:
                reached[sign] = base + sign * part * factor
                # fill_between is many times quicker than stairs over a year of steps.
                low, high = np.append(base, base[-1]), np.append(reached[sign], reached[sign][-1])
                entries[name] = ax.fill_between(edges, low, high, step="post", color=colour, lw=0, gid=name)
    ax.axhline(0, color="black", lw=0.6)
    ax.set_title(shown(label))
    ax.set_ylabel(f"Use (−) and supply (+) [{unit}]")
    finish(ax, entries)
    return figure_of(ax)


def ports_of(result: xr.Dataset, label: str) -> tuple[list[tuple[str, str, np.ndarray]], str]:
    """Return the name, colour and flow of each port of a balance, in the order of stacking, and their unit."""
    balances = balances_of(result)
    chosen([label], list(dict.fromkeys(balances.tolist())), "balance")
    ports = result.isel(port=np.flatnonzero(balances == label))
    flows, kinds = ports["flow"].transpose("port", "time").values, ports["kind"].values.tolist()
    colours, names = component_colours(result), ports["component"].values.tolist()
    return [
        (names[port], colours[f"{label.partition('.')[0]}.{names[port]}"], flows[port])
        for port in sorted(
            range(len(flows)), key=lambda port: STACKING.index(kinds[port]) if kinds[port] in STACKING else 3
        )
    ], str(ports["port_unit"].values[0])


def usual_range(values: np.ndarray) -> tuple[float, float]:
    """Return the range of the values with 0, less the few spikes that lie many times further out than the rest."""
    known = np.sort(values[np.isfinite(values)])
    if len(known) < 8:
        return known.min(initial=0.0), known.max(initial=0.0)
    few = -(-len(known) // 50)
    low, high = min(known[few], 0.0), max(known[-1 - few], 0.0)
    usual = known[(known >= low - 2 * (high - low)) & (known <= high + 2 * (high - low))] if high > low else known
    return usual.min(initial=0.0), usual.max(initial=0.0)


@themed
def levels(result: xr.Dataset, stores: str | Iterable[str] | None = None, ax: Axes | None = None) -> Figure:
    """Plot the level of each store ("hub.store") at the end of each step, with one panel for each unit."""
    result = over_time(result)
    colours = component_colours(result)
    for panel, unit, labels in _panels(result, "storage", chosen(stores, labels_of(result, "storage"), "store"), ax):
        ends, entries = time_edges(result, panel)[1:], {}
        factor, unit = fitting_unit(float(result["level"].sel(storage=labels).max()), unit)
        for label in labels:
            values = result["level"].sel(storage=label).values * factor
            repeats = sum(line.get_color() == colours.get(label) for line in panel.lines)  # among very many stores
            style: dict[str, Any] = {
                "color": colours.get(label),
                "ls": DASHES[repeats % 4],
                "marker": "o" if len(ends) == 1 else "",
            }
            (entries[label],) = panel.plot(ends, values, clip_on=False, gid=label, **style)
        panel.set_ylabel(f"Level [{unit}]")
        panel.update_datalim([(ends[0], 0)])
        panel.set_ylim(bottom=0, auto=None)
        finish(panel, entries)
    return figure_of(panel)


@themed
def prices(result: xr.Dataset, balances: str | Iterable[str] | None = None, ax: Axes | None = None) -> Figure:
    """Plot the price of each balance ("hub.carrier") as steps, with one panel for each unit.

    Colour tells carriers apart, and dashes the hubs.
    """
    result = over_time(result)
    wanted = chosen(balances, labels_of(result, "balance"), "balance")
    dashes = dict(zip(dict.fromkeys(label.partition(".")[0] for label in wanted), cycle(DASHES)))
    colours = distinct_colours(label.partition(".")[2] for label in wanted)
    for panel, unit, labels in _panels(result, "balance", wanted, ax):
        edges, entries = time_edges(result, panel), {}
        for label in labels:
            (hub, _, carrier), values = label.partition("."), result["price"].sel(balance=label).values
            (entries[label],) = panel.step(
                edges, np.append(values, values[-1]), where="post", color=colours[carrier], ls=dashes[hub], gid=label
            )
        panel.set_ylabel(f"Price [{unit}]")
        panel.update_datalim([(edges[0], 0)])  # or a constant price would show its rounding noise
        panel.autoscale(axis="y")
        every = result["price"].sel(balance=labels).transpose("balance", "time").values
        lows, highs = zip(*map(usual_range, every), strict=True)
        low, high = min(lows), max(highs)
        if spikes := int(((every < low) | (every > high)).any(axis=0).sum()):
            furthest = amount(every.flat[np.nanargmax(np.abs(every))]).replace("-", "−")
            panel.set_ylim(low - 0.05 * (high - low), high + 0.15 * (high - low))
            panel.set_title(f"Off the scale in {spikes:,} of {every.shape[1]:,} steps, out to {furthest}", size="small")
        finish(panel, entries)
    return figure_of(panel)


def distinct_colours(carriers: Iterable[str]) -> dict[str, str]:
    """Give each carrier its usual colour, or another if an earlier carrier has taken that."""
    usual = {carrier: theme.carrier_colour(carrier) for carrier in carriers}
    spare = cycle([colour for colour in (theme.PURPLE, theme.GREY, *SPARE) if colour not in usual.values()] or SPARE)
    colours: dict[str, str] = {}
    for carrier, colour in usual.items():
        colours[carrier] = next(spare) if colour in colours.values() else colour
    return colours


def time_edges(result: xr.Dataset, ax: Axes) -> np.ndarray:
    """Set up the time axis, in local time, and return where the steps begin and the last one ends."""
    times = result["time"].values
    if np.issubdtype(times.dtype, np.datetime64):
        end = times[-1] + pd.Timedelta(hours=result.attrs["step_hours"]).to_timedelta64()
        edges, zone = dates.date2num(np.append(times, end)), result["time"].attrs.get("timezone")
        clock = pd.Timestamp(0, tz=zone or "UTC").tzinfo
        locator = dates.AutoDateLocator(tz=clock, minticks=3, maxticks=9)
        ax.xaxis_date(clock)
        ax.xaxis.set_major_locator(locator)
        ticks = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
        firsts = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, clock, ticks, None, firsts, show_offset=False))
        ax.set_xlabel(f"Time ({zone})" if zone else "Time")
    else:
        edges = np.append(times, times[-1] + 1).astype(float)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 3, 6, 10]))
        ax.set_xlabel(f"Step (of {result.attrs['step_hours']:.4g} h)")
    ax.set_xlim(edges[0], edges[-1])
    return edges


def _panels(
    result: xr.Dataset, dimension: str, labels: list[str], ax: Axes | None
) -> Iterator[tuple[Axes, str, list[str]]]:
    """Yield axes for each unit among `labels`, with the unit and its labels."""
    by_unit: dict[str, list[str]] = {}
    for label in labels:
        by_unit.setdefault(str(result[f"{dimension}_unit"].sel({dimension: label}).item()), []).append(label)
    if ax is not None and len(by_unit) > 1:
        found = " and ".join(f"{members[0]} is in {unit}" for unit, members in by_unit.items())
        raise InputError(f"One pair of axes holds one unit, but {found}. Choose among them, or leave out ax.")
    if ax is not None:
        yield ax, *next(iter(by_unit.items()))
        return
    heights = [max(1.9, 0.17 * min(len(members), LEGEND_ROWS)) for members in by_unit.values()]
    size = (theme.PAGE_WIDTH, 0.6 + sum(heights))
    panels = plt.subplots(len(by_unit), sharex=True, squeeze=False, figsize=size, height_ratios=heights)[1][:, 0]
    for panel, (unit, members) in zip(panels, by_unit.items(), strict=True):
        yield panel, unit, members
        panel.label_outer()


def finish(ax: Axes, entries: Mapping[str, Artist]) -> None:
    plain_ticks(ax.yaxis)
    if not entries:
        return
    columns = -(-len(entries) // LEGEND_ROWS)
    # Older Matplotlib leaves out a label that starts with an underscore, so the texts are set afterwards.
    legend = ax.legend(entries.values(), [" "] * len(entries), loc="upper left", bbox_to_anchor=(1, 1), ncols=columns)
    for text, name in zip(legend.get_texts(), entries, strict=True):
        text.set_text(shown(name))
