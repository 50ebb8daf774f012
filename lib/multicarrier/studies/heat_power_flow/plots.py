"""The paper's Figs. 4 to 16, and the figures beyond it. Each works for any district and horizon."""

from collections.abc import Hashable, Iterator, Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter
from numpy.typing import ArrayLike

from multicarrier import System
from multicarrier.plot.component_colours import LOAD, OUTLET, component_colour
from multicarrier.plot.network_map import network_map, tree_layout
from multicarrier.plot.theme import BLUE, GREY, ORANGE, PAGE_WIDTH, TEAL, VERMILION
from multicarrier.studies.heat_power_flow.case import LINES, PIPES
from multicarrier.studies.heat_power_flow.inputs import WITH, WITHOUT
from multicarrier.studies.heat_power_flow.operation import Results, of_kind
from multicarrier.studies.heat_power_flow.profiles import HOURS, LARGEST_SURPLUSES, PEAKS
from multicarrier.studies.heat_power_flow.pso import Swarmed

UNITS = {
    kind: (name, component_colour(kind))
    for kind, name in {"chp": "CHP", "heat_pump": "Heat pump", "boiler": "Boiler"}.items()
}
TANK = component_colour("tank", "tank", "heat")
SCENARIO_COLOURS = {WITHOUT: GREY, WITH: TANK}
EQUIPMENT = {"grid": "grid", "heat_pump": "heat pump", "boiler": "boiler", "chp": "CHP", "tank": "tank", "wind": "wind"}
MOST_HUBS = 5  # with a row of panels each
MOST_NAMES = 20  # on the side of a heat map

Layer = tuple[str, ArrayLike, str | None]


def layout(system: System, places: pd.DataFrame | None = None, invented: bool = False) -> Figure:
    """Fig. 4. Without `places`, a hub lies where the branch table puts it, and the first at the origin."""
    hubs, networks = list(system.hubs), system.resolved.networks
    lines, pipes = (
        [(graph.nodes[start], graph.nodes[end]) for start, end in zip(graph.start, graph.end, strict=True)]
        for graph in (networks[LINES].wiring.graph, networks[PIPES].piping.graph)
    )
    if places is None:
        places = pd.DataFrame(networks[PIPES].pipes).reindex(columns=["to", "x", "y"])
        places = places.drop_duplicates("to").set_index("to")
        places.loc[hubs[0]] = 0.0
    nodes = places.reindex(hubs)
    schematic = bool(nodes.isna().any(axis=None))
    if schematic:
        nodes = _placed(hubs, lines + pipes)
    equipment = [[words for name, words in EQUIPMENT.items() if name in system.hubs[hub]] for hub in hubs]
    labels: dict[Hashable, str] = {
        hubs[hub]: f"{hubs[hub]}: {', '.join(items)}" if items else hubs[hub]
        for hub, items in enumerate(equipment)
        if items or len(hubs) <= 40
    }
    figure, ax = plt.subplots(figsize=(PAGE_WIDTH, 5.2))
    network_map(nodes, pipes, widths=4, colour=VERMILION, node_sizes=0, ax=ax)
    sizes = [60 if items else 25 for items in equipment]
    network_map(nodes, lines, widths=1.3, colour=BLUE, node_sizes=sizes, labels=labels, ax=ax)
    ax.plot([], [], color=VERMILION, lw=4, label="Supply and return pipes")
    ax.plot([], [], color=BLUE, label=f"{networks[LINES].voltage:g} kV line")
    if invented:
        ax.set_title("An invented layout: the paper's text names only branches 1-2, 2-3, 3-5 and 2-10")
    if schematic:
        ax.set_axis_off()
    return _legend(figure)


def demands(result: xr.Dataset, stand_in: bool = False) -> Figure:
    """Fig. 5."""
    used = (result["heat_demand"] + abs(result["active_demand"])).sum("time") > 0
    mark = " (stand-in)" if stand_in else ""
    titles = {"heat_demand": f"Heat{mark}", "active_demand": f"Active power{mark}"}
    panels = {title: result[name].sel(hub=used) for name, title in titles.items()}
    return _maps(result, panels, "Hub", "Demand [kW]", "Greys")


def profiles(result: xr.Dataset, shapes: pd.DataFrame | None = None) -> Figure:
    """Fig. 6. With the public `shapes` that the day was fitted from, it is marked as a stand-in."""
    names = {
        "Heat demand": ("heat_demand", "heat_demand", VERMILION),
        "Electricity demand": ("active_demand", "electricity_demand", BLUE),
        "Wind": ("wind_power", "wind_power", TEAL),
    }
    hours, soil = _hours(result), result["soil_temperature"].values
    ratios = [3, 3, 1.3, 1.3] if np.ptp(soil) else [3, 3, 1.3]  # the soil has a panel only if it changes
    figure, axes = plt.subplots(len(ratios), sharex=True, figsize=(PAGE_WIDTH, 5.4), height_ratios=ratios)
    for ax, (label, (name, column, colour)) in zip(axes[[0, 1, 1]], names.items(), strict=True):
        ax.plot(hours, result[name].sum("hub"), color=colour, lw=1.8, label=label)
        if shapes is not None:
            ax.plot(hours, shapes[column], ":", color=colour, lw=1)
    demand, wind = (result[name].sum("hub").values for name in ("active_demand", "wind_power"))
    axes[1].fill_between(
        hours, demand, wind, where=wind > demand, interpolate=True, color=TEAL, alpha=0.2, lw=0, label="Wind's surplus"
    )
    mark = ""
    if shapes is not None:
        mark = ": a stand-in, fitted to what the paper states"
        axes[0].plot([], [], ":", color="black", lw=1, label="Public shape, before the fit")
        for ax, (hour, peak) in zip(axes, PEAKS.values(), strict=False):
            ax.plot(hour, peak, "ko", ms=4, label="Printed peak or surplus")
        for hour, surplus in LARGEST_SURPLUSES.items():
            axes[1].plot([hour, hour], demand[hour == HOURS].item() + np.array([0, surplus]), "ko-", ms=4, lw=0.8)
    axes[0].set(title=f"(a) Heat{mark}", ylabel="Heat [kW]", ylim=(0, None))
    axes[1].set(title=f"(b) Electricity{mark}", ylabel="Active power [kW]", ylim=(0, None))
    axes[2].step(hours, result["price"], where="mid", color=GREY)
    axes[2].set(
        title="(c) Grid price" + ("" if shapes is None else ": printed, with 7:00 read as cheap"), ylabel="EUR/kWh"
    )
    axes[2].margins(y=0.25)
    for ax in axes[3:]:
        ax.plot(hours, soil, color=GREY)
        ax.set(title="(d) Soil", ylabel="°C")
    _time_axis(axes[-1], result)
    return _legend(figure)


def heat_balance(results: Results) -> Figure:
    """Fig. 7."""
    figure, axes = _scenarios(results, "Heat [kW]")
    for ax, result in axes:
        stored = result["tank_heat"].sum("tank")
        layers: list[Layer] = [
            (name, of_kind(result, "unit_heat", kind), colour) for kind, (name, colour) in UNITS.items()
        ]
        _stack(ax, result, [*layers, ("Tank (charging is negative)", -stored, TANK)])
        demand = result["heat_demand"].sum("hub")
        ax.plot(_hours(result), demand, "k--", label="Demand")
        ax.plot(_hours(result), demand + result["heat_loss"].sum("pipe"), "k", label="Demand and losses")
    return _legend(figure)


def heat_losses(results: Results) -> Figure:
    """Fig. 8."""
    figure, ax = plt.subplots(figsize=(PAGE_WIDTH, 2.6))
    _compare(ax, results, "heat_loss", "pipe", "Heat lost from pipes [kW]")
    return _legend(figure)


def tank_state(result: xr.Dataset) -> Figure:
    """Fig. 9, for the first tank."""
    figure, (energy, layers) = _panels(result, ["Stored energy", "Layers"], share=False)
    energy.set_ylabel("Above the return temperature [kWh]")
    layers.set_ylabel("Temperature [°C]")
    if not result.sizes["tank"]:
        energy.text(0.5, 0.5, "The district has no tank", ha="center", transform=energy.transAxes)
        return figure
    _stack(energy, result, [("Stored energy", result["level"][:, 0], TANK)])
    for layer, colour in zip(result["layer"].values, (VERMILION, ORANGE, BLUE), strict=True):
        temperature = result["tank_temperature"][:, 0].sel(layer=layer)
        layers.plot(_hours(result), temperature, color=colour, label=f"{layer.capitalize()} layer")
    return _legend(figure)


def temperatures(results: Results) -> Figure:
    """Fig. 10: a row for each hub with a tank or a unit, and a column for each run. It is blank where nothing flows."""
    held: dict[str, list[str]] = {}
    *_, last = results.values()
    for label in (*last["tank"].values, *last["unit"].values):
        hub, _, name = str(label).rpartition(".")
        held.setdefault(hub or name, []).append(EQUIPMENT.get(name, name) if hub else "tank")
    hubs = list(held)[:MOST_HUBS]
    size = (PAGE_WIDTH, 0.9 + 1.15 * len(hubs))
    figure, axes = plt.subplots(len(hubs), len(results), sharex=True, sharey=True, squeeze=False, figsize=size)
    for column, letter, (name, result) in zip(axes.T, "abcd", results.items(), strict=False):
        for ax, hub in zip(column, hubs, strict=True):
            supply, returned = (result[f"{side}_temperature"].sel(hub=hub) for side in ("supply", "return"))
            is_live = abs(supply - returned) > 1e-6  # still water stands at the soil's temperature on both sides
            for label, values, marker, colour in (("Supply", supply, "o", VERMILION), ("Return", returned, "s", BLUE)):
                ax.plot(_hours(result), values.where(is_live), marker=marker, ms=2, lw=1, color=colour, label=label)
            ax.grid(axis="y", color="#e6e6e6")
            if not is_live.any():
                ax.text(0.5, 0.5, "No flow", ha="center", va="center", color=GREY, transform=ax.transAxes)
        column[0].set_title(f"({letter}) {name[0].upper()}{name[1:]}")
        _time_axis(column[-1], result)
    for ax, hub in zip(axes[:, 0], hubs, strict=True):
        ax.set_ylabel(f"Hub {hub},\n{', '.join(held[hub])} [°C]")
    return _legend(figure)


def pipe_flows(results: Results) -> Figure:
    """Fig. 11."""
    return _each(results, "mass_flow", "Pipe", "Mass flow [kg/s]", "RdBu_r", 0)


def active_power(results: Results) -> Figure:
    """Fig. 12."""
    figure, axes = _scenarios(results, "Active power [kW]")
    for ax, result in axes:
        net = result["net_import"]
        layers: list[Layer] = [
            ("Wind", result["wind_power"].sum("hub"), component_colour("wind")),
            ("Imported", net.clip(min=0), component_colour("grid")),
            *((name, of_kind(result, "unit_power", kind), colour) for kind, (name, colour) in UNITS.items()),
            ("Pumps and losses", -result["pumping"] - result["active_loss"].sum("line"), LOAD),
            ("Surplus", net.clip(max=0), OUTLET),
        ]
        _stack(ax, result, layers)
        ax.plot(_hours(result), result["active_demand"].sum("hub"), "k--", label="Demand")
    return _legend(figure)


def reactive_power(results: Results) -> Figure:
    """Fig. 13."""
    figure, axes = _scenarios(results, "Reactive power [kvar]")
    for ax, result in axes:
        layers: list[Layer] = [("Demand", result["reactive_demand"].sum("hub"), LOAD)]
        layers += [(name, -of_kind(result, "unit_reactive", kind), colour) for kind, (name, colour) in UNITS.items()]
        _stack(ax, result, [*layers, ("Lines", result["reactive_loss"].sum("line"), OUTLET)])
        ax.plot(_hours(result), result["reactive_import"], "k", label="Imported")
    return _legend(figure)


def power_losses(results: Results) -> Figure:
    """Fig. 14."""
    figure, (active, reactive) = _panels(results[WITH], ["Active", "Reactive"], share=False)
    _compare(active, results, "active_loss", "line", "Lost in lines [kW]")
    _compare(reactive, results, "reactive_loss", "line", "Lost in lines [kvar]")
    return _legend(figure)


def voltages(results: Results) -> Figure:
    """Fig. 15."""
    return _each(results, "voltage", "Hub", "Voltage [per unit]", "PuOr", 1)


def currents(results: Results) -> Figure:
    """Fig. 16."""
    return _each(results, "current", "Line", "Current [A]", "Blues")


def convergence(results: Results, swarms: Mapping[str, Swarmed]) -> Figure:
    """The swarm's best cost against the number of schedules simulated, above the bound."""
    figure, axes = plt.subplots(1, 2, sharey=True, figsize=(PAGE_WIDTH, 3.2))
    for ax, letter, (name, result) in zip(axes, "ab", results.items(), strict=True):
        swarm, bound = swarms[name], float(result["lower_bound"])
        tried = swarm.particles * np.arange(1, len(swarm.costs) + 1)
        ax.step(tried, swarm.costs, where="post", color=ORANGE, label="Particle swarm")
        ax.axhline(float(result["total_cost"]), color=BLUE, label="Sequential convex programming")
        if np.isfinite(bound):
            ax.axhline(bound, color="black", ls="--", label="Proven lower bound")
        ax.set(title=f"({letter}) {name.capitalize()}", xlabel="Schedules simulated by the swarm")
        ax.set_xlim(0, tried[-1])
        ax.xaxis.set(major_formatter=StrMethodFormatter("{x:,.0f}"), major_locator=MaxNLocator(4))
    # The first generations are mostly penalties, and would flatten the rest.
    low, top = axes[0].dataLim.y0, max(swarm.costs[len(swarm.costs) // 10] for swarm in swarms.values())
    low = min(low, axes[1].dataLim.y0)
    if np.isfinite(top) and top > low:
        axes[0].set_ylim(low - 0.05 * (top - low), top + 0.25 * (top - low))
    axes[0].set_ylabel("Best cost, with penalties [EUR]")
    return _legend(figure)


def volumes(sweep: pd.DataFrame) -> Figure:
    figure, ax = plt.subplots(figsize=(PAGE_WIDTH, 3))
    cost, bound = sweep["cost (EUR)"], sweep["lower bound (EUR)"]
    ax.fill_between(sweep.index, bound, cost, color=BLUE, alpha=0.12, lw=0, label="The optimum lies here")
    ax.plot(cost, "o-", color=BLUE, label="Sequential convex programming")
    ax.plot(bound, "k.--", label="Proven lower bound")
    ax.set(xlabel="Tank volume [m³]", ylabel="Operating cost [EUR]")
    return _legend(figure)


def _placed(hubs: Sequence[str], branches: list[tuple[str, str]]) -> pd.DataFrame:
    """Lay out hubs that have no coordinates, along a spanning tree."""
    reached, tree = [hubs[0]], []
    for hub in reached:
        for other in (pair[1 - pair.index(hub)] for pair in branches if hub in pair):
            if other not in reached:
                reached.append(other)
                tree.append((hub, other))
    tree += [(hubs[0], hub) for hub in hubs if hub not in reached]
    if not tree:
        return pd.DataFrame({"x": [0.0], "y": [0.0]}, index=list(hubs))
    return tree_layout(tree, [1.0] * len(tree)).loc[list(hubs)]


def _hours(result: xr.Dataset) -> np.ndarray:
    """Count hours from the first day's midnight."""
    time, first = result.indexes["time"], 1.0
    if isinstance(time, pd.DatetimeIndex):
        zone = result["time"].attrs.get("timezone")
        start = time[0].tz_localize("UTC").tz_convert(zone) if zone else time[0]
        first = start.hour + start.minute / 60
    return first + result.attrs["step_hours"] * np.arange(len(time))


def _time_axis(ax: Axes, result: xr.Dataset) -> None:
    hours, margin = _hours(result), 0.6 * result.attrs["step_hours"]
    ax.set(xlabel="Hour", xlim=(hours[0] - margin, hours[-1] + margin))
    ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 6, 10]))


def _panels(result: xr.Dataset, titles: Sequence[str], share: bool = True) -> tuple[Figure, Sequence[Axes]]:
    figure, axes = plt.subplots(1, 2, sharey=share, figsize=(PAGE_WIDTH, 3.3))
    for ax, letter, title in zip(axes, "ab", titles, strict=True):
        ax.set_title(f"({letter}) {title}")
        _time_axis(ax, result)
    return figure, axes


def _scenarios(results: Results, label: str) -> tuple[Figure, Iterator[tuple[Axes, xr.Dataset]]]:
    figure, axes = _panels(results[WITH], [name.capitalize() for name in results])
    axes[0].set_ylabel(label)
    return figure, zip(axes, results.values(), strict=True)


def _each(results: Results, name: str, noun: str, label: str, colours: str, centre: float | None = None) -> Figure:
    panels = {scenario.capitalize(): result[name] for scenario, result in results.items()}
    return _maps(results[WITH], panels, noun, label, colours, centre)


def _maps(
    result: xr.Dataset,
    panels: Mapping[str, xr.DataArray],
    noun: str,
    label: str,
    colours: str,
    centre: float | None = None,
) -> Figure:
    """Draw two heat maps on one scale, which starts at zero or spreads evenly about `centre`."""
    figure, axes = _panels(result, list(panels))
    reach = max(np.abs(values.values - (centre or 0)).max(initial=1e-6) for values in panels.values())
    low, high = (0, reach) if centre is None else (centre - reach, centre + reach)
    hours, half = _hours(result), result.attrs["step_hours"] / 2
    for ax, values in zip(axes, panels.values(), strict=True):
        names = values[values.dims[1]].values
        if not len(names):
            return figure
        edges = np.r_[hours - half, hours[-1] + half], np.arange(len(names) + 1) - 0.5
        mesh = ax.pcolormesh(*edges, values.values.T, cmap=colours, vmin=low, vmax=high)
        every = -(-len(names) // MOST_NAMES)
        ax.set_yticks(range(0, len(names), every), names[::every])
        ax.set_ylim(len(names) - 0.5, -0.5)
    axes[0].set_ylabel(noun)
    figure.colorbar(mesh, ax=list(axes), label=label).formatter.set_useOffset(False)  # type: ignore[attr-defined]
    return figure


def _compare(ax: Axes, results: Results, name: str, over: str, label: str) -> None:
    for scenario, result in results.items():
        colour = SCENARIO_COLOURS[scenario]
        ax.plot(_hours(result), result[name].sum(over), ".-", color=colour, label=scenario.capitalize())
    ax.set_ylabel(label)
    _time_axis(ax, result)


def _stack(ax: Axes, result: xr.Dataset, layers: Sequence[Layer]) -> None:
    """Stack bars, the positive parts upwards and the negative ones downwards."""
    hours = _hours(result)
    above, below = np.zeros((2, len(hours)))
    for label, layer, colour in layers:
        values = np.asarray(layer, dtype=float)
        if np.abs(values).max() > 1e-3:
            base = np.where(values > 0, above, below)
            bars = ax.bar(hours, values, 0.85 * result.attrs["step_hours"], base, color=colour, lw=0, label=label)
            for bar in bars:
                bar.sticky_edges.y.clear()
            above, below = above + values.clip(min=0), below + values.clip(max=0)
    ax.axhline(0, color="black", lw=0.5)


def _legend(figure: Figure) -> Figure:
    entries: dict[str, Artist] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        fitting = max(1, 108 // (max(map(len, entries)) + 7))
        rows = -(-len(entries) // fitting)
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=-(-len(entries) // rows))
    return figure
