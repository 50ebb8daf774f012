"""The study's figures."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import matplotlib.dates as dates
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from multicarrier import plot
from multicarrier.methods.shifting import Plan
from multicarrier.plot import theme
from multicarrier.plot.canvas import shown
from multicarrier.plot.network_map import network_map, tree_layout
from multicarrier.studies.demand_response.beyond import Year, daily_costs
from multicarrier.studies.demand_response.cases import ANTICIPATIONS, PEAK_ONLY, UNMET, Cases, Study, cost, cost_table
from multicarrier.studies.demand_response.district import STEPS, Array, District

WIDTH = theme.PAGE_WIDTH
SHIFT_COLOURS = {0: "black", 30: theme.VERMILION, 60: theme.BLUE}
# Components that share a name share a legend entry.
NAMES = {
    "heat_pump": "heat pump, heating",
    "heat_pump_cooling": "heat pump, cooling",
    "transformer_in": "from the grid",
    "transformer_out": "to the grid",
    **dict.fromkeys(("heating_load", "cooling_load", "electricity_load"), "load"),
    **dict.fromkeys(("surplus_heat", "surplus_electricity"), "dissipated"),
}


def plant(study: Study) -> Figure:
    """Fig. 1."""
    outlets = ("plant.surplus_heat", "plant.surplus_electricity")
    left_out = [label for label in (*UNMET, *outlets) if label in study.system.resolved.components]
    return plot.diagram(
        study.system.replace({f"hubs.{label}": None for label in left_out}),
        names={f"plant.{part}": name for part, name in NAMES.items() if "load" not in part},
    )


def district_map(district: District, synthetic: bool = True) -> Figure:
    """The network, at its coordinates if every pipe has them, and else fanned out."""
    graph, pipes = district.network.graph, district.pipes
    pairs = list(zip(pipes["from"], pipes["to"], strict=True))
    nodes = pipes.drop_duplicates("to").set_index("to")[["x", "y"]].reindex(graph.nodes)
    nodes.loc["plant"] = nodes.loc["plant"].fillna(0.0)
    mapped = not nodes.isna().any(axis=None)
    if not mapped:
        downwards = [(graph.nodes[graph.parent[node]], graph.nodes[node]) for node in graph.order[1:]]
        nodes = tree_layout(downwards, pipes["length"].iloc[graph.feeder[graph.order[1:]]])
    shares = district.buildings.set_index("name")["share"]
    sizes = (1200 * shares / shares.sum()).clip(upper=120).reindex(nodes.index, fill_value=0)
    figure, ax = plt.subplots(figsize=(5.4, 5.0))
    diameters = 100 * pipes["inner_diameter"]
    widths = 0.8 + 4 * diameters / diameters.max()
    network_map(
        nodes, pairs, widths=widths, values=diameters, value_label="Inner diameter [cm]", node_sizes=sizes, ax=ax
    )
    (marker,) = ax.plot(*nodes.loc["plant"], "s", color=theme.BLUE, markersize=8)
    dot = Line2D([], [], color="black", marker="o", linestyle="")
    figure.legend([marker, dot], ["Plant", "Building (area shows its load)"], loc="outside upper center", ncols=2)
    if synthetic:
        ax.set_title("Invented layout: the paper prints none")
    if not mapped:
        ax.set(xlabel="Schematic layout [m]", ylabel="")
    return figure


def one_building(study: Study, minutes: int = 25, synthetic: bool = True) -> Figure:
    """Fig. 3, for the building of median size on the first day with space heating, and its morning enlarged."""
    district, day = study.district, study.days[study.periods[0]]
    building = int(np.argsort(district.buildings["share"].to_numpy(), kind="stable")[len(district.buildings) // 2])
    figure, (whole, morning) = plt.subplots(1, 2, figsize=(WIDTH, 2.8), sharey=True, width_ratios=(3, 2))
    for shift, label, colour in ((0, "As scheduled", "black"), (minutes, f"{minutes} min early", theme.VERMILION)):
        for ax in (whole, morning):
            _over_day(ax, (district.space_heating(day, shift) + district.hot_water(day))[building], colour, label)
    name = "A synthetic building: a stand-in for measured data" if synthetic else district.network.buildings[building]
    whole.set(ylabel="Heat demand [kW]", title=shown(name), ylim=(0, None))
    whole.legend(loc="upper right")
    hour = int(district.buildings["start"].iloc[building])
    first, last = max(hour - 1, 0), min(hour + 2, 24)
    morning.set(title="Its start-up", xticks=range(first, last + 1), xlim=(first, last))
    return figure


def loads(study: Study, synthetic: bool = True) -> Figure:
    """Fig. 4, with a panel for each day."""
    days = study.district.days
    series = {"Heating": study.heating} | {name.title(): days[name][study.days] for name in ("cooling", "electricity")}
    figure, axes = plt.subplots(2, len(study.days), figsize=(WIDTH, 4.0), sharex=True, sharey="row")
    for name, values in series.items():
        for period, ax in enumerate(axes[0 if name == "Heating" else 1]):
            if values[period].any():
                style = "--" if name == "Cooling" else "-"
                _over_day(ax, values[period] / 1000, theme.carrier_colour(name), name, linestyle=style)
    for ax in axes.flat:
        ax.set(ylabel="Load [MW]", xticks=range(0, 25, 6), ylim=(0, None))
        ax.label_outer()
    for period, ax in enumerate(axes[0]):
        ax.set_title(_day_name(study, period), fontsize="small")
    figure.align_ylabels()
    entries = {line.get_label(): line for ax in axes.flat for line in ax.patches}
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=3)
    if synthetic:
        figure.suptitle("Loads at the plant: stand-ins, not the paper's own", x=0.01, ha="left", fontsize="medium")
    return figure


def convergence(study: Study, steps: Sequence[int] = (900, 300, 150, 60, 30), finest: int = 10) -> Figure:
    """What the network does to the morning peak, and the error of each time step against a much finer one."""
    district, period = study.district, study.periods[0]
    day = study.days[period]

    def load(step: int) -> Array:
        return replace(district, conditions=replace(district.conditions, step=step)).heating([day])[0]

    converged = load(finest)
    figure, (left, right) = plt.subplots(1, 2, figsize=(WIDTH, 2.7), width_ratios=(3, 2))
    drawn = district.demand(day).sum(axis=0).reshape(STEPS, -1).mean(axis=1)
    _over_day(left, drawn / 1000, theme.GREY, "Sum of the buildings")
    _over_day(left, study.heating[period] / 1000, theme.VERMILION, "At the plant")
    left.set(ylabel="Heat [MW]", title=_day_name(study, period), ylim=(0, None))
    left.legend(loc="upper right")
    errors = [100 * np.abs(load(step) - converged).max() / (converged.max() or 1) for step in steps]
    right.loglog(steps, np.maximum(errors, 1e-6), "o-", color=theme.BLUE)
    right.set(xlabel="Time step [s]", ylabel="Largest error [% of peak]", title=f"Against steps of {finest} s")
    right.set_xticks(steps, [str(step) for step in steps])
    right.yaxis.set_major_formatter("{x:g}")
    right.minorticks_off()
    return figure


def operation(study: Study, cases: Cases, case: int, day: int) -> Figure:
    """Figs. 5 to 8 and 10 to 13: the balances of the paper's day 1, 2, 3 or 4."""
    result: xr.Dataset = cases.results[case].isel(time=slice((day - 1) * STEPS, day * STEPS))
    result = result.assign_coords(time=np.arange(STEPS))
    cooled = study.district.days["cooling"][study.days[day - 1]].any()
    carriers = ["heat", *["cooling"] * int(cooled), "electricity"]
    figure, axes = plt.subplots(1, len(carriers), figsize=(WIDTH, 3.0))
    entries: dict[str, Artist] = {}
    for ax, carrier in zip(axes, carriers, strict=True):
        plot.balance(result, f"plant.{carrier}", ax=ax)
        entries |= {shown(NAMES.get(area.get_gid(), area.get_gid())): area for area in ax.collections}
        if legend := ax.get_legend():
            legend.remove()
        ax.set(title=carrier.title(), xlabel="Hour of the day", ylabel="")
        ax.set_xticks(range(0, STEPS + 1, STEPS // 4), [str(hour) for hour in range(0, 25, 6)])
    axes[0].set_ylabel("Use (−) and supply (+) [kW]")
    figure.suptitle(f"Case {case}. {_day_name(study, day - 1)}", x=0.01, ha="left", fontsize="medium")
    columns = len(entries) if len(entries) <= 5 else min(5, (len(entries) + 1) // 2)
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
    return figure


def search(cases: Cases, *genetic: Plan) -> Figure:
    """Fig. 9, with the MILP's answer beside it. `genetic` has the plans for cases 3 and 4."""
    figure, axes = plt.subplots(1, len(genetic), figsize=(WIDTH, 2.9), sharey=True, squeeze=False)
    for ax, (case, minutes), plan in zip(axes[0], ANTICIPATIONS.items(), genetic, strict=False):
        generations = np.arange(1, len(plan.history) + 1)
        ax.axhline(float(cases.results[2]["total_cost"]), color=theme.GREY, linestyle=":", label="No shifting (case 2)")
        ax.plot(generations, plan.history, color=theme.VERMILION, label="Genetic algorithm, best so far")
        ax.plot(generations[-1], plan.cost, "o", color=theme.VERMILION, label="Its answer, simulated in full")
        ax.axhline(cases.plans[case].cost, color=theme.BLUE, linestyle="--", label="MILP")
        ax.set(xlabel="Generation", ylabel="Cost [EUR/year]", title=f"Case {case}: up to {minutes} min early")
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        ax.yaxis.set_major_formatter("{x:,.0f}")
        ax.label_outer()
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def savings(study: Study, cases: Cases) -> Figure:
    """Table 3: each case's saving and store, beside the published ones."""
    table, places = cost_table(study, cases).loc[2:], np.arange(3)
    figure, axes = plt.subplots(1, 2, figsize=(WIDTH, 2.9))
    panels = (("saving (%)", "Saving against case 1 [%]", "{:.1f}"), ("store (kWh)", "Best store [kWh]", "{:,.0f}"))
    for ax, (column, label, digits) in zip(axes, panels, strict=True):
        for offset, prefix, name, colour in (
            (-0.2, "published ", "Published", theme.GREY),
            (0.2, "", "Ours: store calibrated, shift keeps the energy", theme.BLUE),
        ):
            ax.bar_label(ax.bar(places + offset, table[prefix + column], 0.38, color=colour, label=name), fmt=digits)
        ax.set_xticks(places, ["Case 2\nstore alone", "Case 3\n30 min early", "Case 4\n60 min early"])
        ax.set_ylabel(label)
        ax.margins(y=0.1)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def shifted_loads(study: Study, plans: dict[tuple[int, float], Plan]) -> Figure:
    """Fig. 14, around the morning's peak. The lower row, which the paper does not have, shifts for the least peak."""
    peak_hour = int(study.heating[study.periods[0]].argmax()) * 24 // STEPS
    first, last = max(peak_hour - 2, 0), min(peak_hour + 4, 24)
    figure, axes = plt.subplots(2, len(study.periods), figsize=(WIDTH, 4.4), sharex=True, sharey=True, squeeze=False)
    for row, price, aim in zip(axes, (0.0, PEAK_ONLY), ("least cost", "least peak"), strict=True):
        for ax, period in zip(row, study.periods, strict=True):
            _over_day(ax, study.heating[period] / 1000, SHIFT_COLOURS[0], "No shifting")
            for minutes in ANTICIPATIONS.values():
                load = plans[minutes, price].load.reshape(-1, STEPS)[period]
                _over_day(ax, load / 1000, SHIFT_COLOURS[minutes], f"Up to {minutes} min early")
            ax.set(title=f"{study.names[period]}, {aim}", ylabel="Load at the plant [MW]")
            ax.set(xticks=range(first, last + 1), xlim=(first, last))
            ax.label_outer()
    axes[0, 0].set_ylim(bottom=0)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def trade_off(study: Study, cases: Cases, plans: dict[tuple[int, float], Plan]) -> Figure:
    figure, ax = plt.subplots(figsize=(WIDTH, 3.0))
    unshifted = study.peaks(study.heating)[study.periods].mean() / 1000
    ax.plot(unshifted, cost(cases.results[2]), "s", color=SHIFT_COLOURS[0], label="No shifting (case 2)")
    for minutes in ANTICIPATIONS.values():
        front = [plan for (limit, _), plan in plans.items() if limit == minutes]
        peaks = [study.peaks(plan.load)[study.periods].mean() / 1000 for plan in front]
        costs = [cost(plan.result) for plan in front]
        ax.plot(peaks, costs, "o-", color=SHIFT_COLOURS[minutes], label=f"Up to {minutes} min early")
    ax.set(xlabel="Peak heat load, mean of the days with space heating [MW]", ylabel="Cost [EUR/year]")
    ax.yaxis.set_major_formatter("{x:,.0f}")
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def full_year(study: Study, cases: Cases, year: Year, plant_limit: float) -> Figure:
    when, typical = study.district.dates[year.days], study.district.dates[study.days]
    figure, (top, bottom) = plt.subplots(2, figsize=(WIDTH, 4.2), sharex=True)
    panels = (
        (top, study.peaks(year.heating) / 1000, study.peaks(study.heating) / 1000, "Peak heat load [MW]"),
        (
            bottom,
            daily_costs(year.system, year.with_own_store),
            daily_costs(study.system, cases.results[2]),
            "Running cost [EUR/day]",
        ),
    )
    for ax, each, four, label in panels:
        ax.plot(when, each, ".-", color=theme.GREY, linewidth=0.6, markersize=3, label="Each day solved")
        ax.plot(typical, four, "o", color=theme.VERMILION, label="Typical days")
        ax.set_ylabel(label)
    top.axhline(plant_limit / 1000, color=theme.BLUE, linestyle="--", label="The plant's limit without a store")
    locator = dates.AutoDateLocator()
    bottom.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, show_offset=False))
    figure.legend(*top.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _day_name(study: Study, period: int) -> str:
    return f"Day {period + 1}: {study.names[period].lower()}"


def _over_day(ax: Axes, values: Array, colour: str, label: str, **style: Any) -> None:
    edges, baseline = np.linspace(0, 24, len(values) + 1), 0 if style.get("fill") else None
    ax.stairs(values, edges, baseline=baseline, color=colour, label=label, lw=1.1, **style)
    ax.set(xlabel="Hour of the day", xlim=(0, 24), xticks=range(0, 25, 3))
