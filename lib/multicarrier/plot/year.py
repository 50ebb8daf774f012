"""A long result at a glance: by month, by duration, and by day and hour."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from multicarrier.errors import InputError
from multicarrier.plot import theme
from multicarrier.plot.canvas import NOISE, chosen, figure_of, fitting_unit, labels_of, over_time, shown, themed
from multicarrier.plot.component_colours import component_colours
from multicarrier.plot.over_time import finish, ports_of, usual_range
from multicarrier.units import times_hours

LABELLED_BY = {"flow": "port", "level": "storage", "price": "balance", "on": "switched"}


@themed
def monthly(result: xr.Dataset, label: str, ax: Axes | None = None) -> Figure:
    """Stack each calendar month's supplies to the balance `label` ("hub.carrier") above zero, and its uses below."""
    result = over_time(result)
    steps, times = _real_time(result)
    if times is None:
        raise InputError("Months need dates. Give the model a dated series or time.start, and no time.weights.")
    ports, unit = ports_of(result, label)
    names, month = np.unique(times.year * 12 + times.month - 1, return_inverse=True)
    # A month that holds under a day is the spill of a clock's offset, and joins its neighbour.
    hours = np.bincount(month) * result.attrs["step_hours"]
    if len(names) > 2 and (hours >= 24).any():
        kept = np.flatnonzero(hours >= 24)
        names, month = names[kept], np.clip(month, kept[0], kept[-1]) - kept[0]
    energies = {
        (name, colour, sign): np.bincount(month, np.maximum(sign * flow[steps], 0)) * result.attrs["step_hours"]
        for name, colour, flow in ports
        for sign in (1, -1)
    }
    largest = max(energy.max() for energy in energies.values())
    factor, unit = fitting_unit(largest, times_hours(unit))
    ax = ax or plt.subplots(figsize=(theme.PAGE_WIDTH, 2.8))[1]
    places, reached, entries = np.arange(len(names)), dict.fromkeys((1, -1), np.zeros(len(names))), dict[str, Artist]()
    for (name, colour, sign), energy in energies.items():
        if energy.max() > NOISE * largest:
            entries[name] = ax.bar(places, sign * energy * factor, 0.8, bottom=reached[sign], color=colour, lw=0)[0]
            reached[sign] = reached[sign] + sign * energy * factor
    starts = [pd.Timestamp(number // 12, number % 12 + 1, 1) for number in names]
    every = -(-len(names) // 14)
    ax.set_xticks(
        places[::every], [f"{start:%b}" if len(names) <= 12 else f"{start:%b\n%Y}" for start in starts[::every]]
    )
    ax.axhline(0, color="black", lw=0.6)
    ax.use_sticky_edges = False
    ax.set(title=shown(label), ylabel=f"Use (−) and supply (+) [{unit}]", xlim=(-0.6, len(names) - 0.4))
    finish(ax, entries)
    return figure_of(ax)


@themed
def duration(result: xr.Dataset, label: str, ax: Axes | None = None) -> Figure:
    """Sort each flow of the balance `label` ("hub.carrier") by size, with supplies above zero and uses below."""
    result = over_time(result)
    ports, unit = ports_of(result, label)
    hours = np.broadcast_to(result["weight"].values, result.sizes["time"]) * result.attrs["step_hours"]
    largest = max(np.abs(flow).max() for *_, flow in ports)
    factor, unit = fitting_unit(largest, unit)
    ax, entries = ax or plt.subplots(figsize=(theme.PAGE_WIDTH, 2.8))[1], dict[str, Artist]()
    for name, colour, flow in ports:
        for sign in (1, -1):
            if (part := np.maximum(sign * flow, 0)).max() > NOISE * largest:
                order = np.argsort(-part, kind="stable")[: np.count_nonzero(part > NOISE * largest)]
                edges, values = np.r_[0, np.cumsum(hours[order])], np.r_[part[order], 0] * sign * factor
                (entries[name],) = ax.step(edges, values, where="post", color=colour, gid=name)
    ax.axhline(0, color="black", lw=0.6)
    ax.set(title=shown(label), xlabel="Time at this size or more [h]", xlim=(0, hours.sum()))
    ax.set_ylabel(f"Use (−) and supply (+) [{unit}]")
    finish(ax, entries)
    return figure_of(ax)


@themed
def heat_map(result: xr.Dataset, label: str, variable: str | None = None, ax: Axes | None = None) -> Figure:
    """Draw a flow, level, price or switch by day and hour. `variable` tells them apart where a label is shared."""
    result = over_time(result)
    kinds = chosen(variable, list(LABELLED_BY), "variable")
    known = {name: kind for kind in reversed(kinds) for name in labels_of(result, LABELLED_BY[kind])}
    kind = known[chosen([label], list(known), "flow, store or balance")[0]]
    dimension, hours = LABELLED_BY[kind], result.attrs["step_hours"]
    if abs((length := round(24 / hours)) * hours - 24) > 1e-9:
        raise InputError(f"Steps of {hours:g} h make no whole day, so there is no map by day and hour.")
    steps, times = _real_time(result)
    picked = result.sel({dimension: label})
    values, title = picked[kind].values[steps], kind.capitalize()
    if kind == "flow" and values.max() <= 0:
        values, title = -values, "Use"
    factor, unit = fitting_unit(
        np.nanmax(np.abs(values)), "" if kind == "on" else str(picked[f"{dimension}_unit"].item())
    )
    # Rows keep the clock of the first step, so a change of clock neither skips nor repeats one.
    lead = 0 if times is None else round((times[0] - times[0].normalize()) / pd.Timedelta(hours=hours))
    grid = np.r_[np.full(lead, np.nan), values * factor, np.full(-(lead + len(values)) % length, np.nan)]
    low, high = usual_range(grid) if kind == "price" else (np.nanmin(grid), np.nanmax(grid))
    colour = (
        theme.carrier_colour(label.rpartition(".")[2])
        if kind in ("flow", "price")
        else component_colours(result).get(label, theme.GREY)
    )
    is_signed = low < -1e-6 * abs(high)
    colours = LinearSegmentedColormap.from_list("", [*["#333333"] * bool(is_signed), "white", colour])
    norm = CenteredNorm(0, max(-low, high)) if is_signed else Normalize(0, high or 1)

    ax, days = ax or plt.subplots(figsize=(theme.PAGE_WIDTH, 2.4))[1], len(grid) // length
    image = ax.imshow(
        grid.reshape(days, length).T,
        colours,
        norm,
        aspect="auto",
        origin="lower",
        extent=(0, days, 0, 24),
        interpolation="nearest",
    )
    beyond = "max" if np.nanmax(grid) > high else "neither"
    figure_of(ax).colorbar(image, ax=ax, label=f"{title} [{unit}]" if unit else title, extend=beyond, pad=0.02)
    ax.set(title=shown(label), xlabel="Day", ylabel="Hour of the day", yticks=range(0, 25, 6))
    if times is not None:
        dates = pd.date_range(times[0].tz_localize(None).normalize(), periods=days)
        ticks = np.flatnonzero(dates.day == 1) if days > 70 else np.arange(days)
        ticks = ticks[:: -(-len(ticks) // 12)]
        ax.set_xticks(ticks, dates[ticks].strftime("%b" if 70 < days <= 367 else "%d %b" if days <= 70 else "%b\n%Y"))
        ax.set(xlabel="", ylabel="Hour of the day" + (f" (UTC{times[0]:%z})" if times.tz else ""))
    return figure_of(ax)


def _real_time(result: xr.Dataset) -> tuple[np.ndarray, pd.DatetimeIndex | None]:
    """Return the steps in the order in which they really occur, and their local times if they have any."""
    steps, times = np.arange(result.sizes["time"]), result["time"].to_index()
    if "order" in result.coords:
        steps = steps.reshape(int(result["order"].max()) + 1, -1)[result["order"].values].ravel()
    if not isinstance(times, pd.DatetimeIndex) or ("order" not in result.coords and (result["weight"] != 1).any()):
        return steps, None
    if "order" in result.coords:
        times = pd.date_range(
            times[0], periods=len(steps), freq=pd.Timedelta(hours=result.attrs["step_hours"]).round("ms")
        )
    zone = result["time"].attrs.get("timezone")
    return steps, times.tz_localize("UTC").tz_convert(zone) if zone else times
