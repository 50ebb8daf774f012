"""The paper's Figs. 2 to 6, and the figures of our own questions."""

from collections.abc import Mapping
from string import ascii_lowercase

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from multicarrier.plot import theme
from multicarrier.plot.canvas import plain_ticks, shown
from multicarrier.plot.sankey_diagram import sankey
from multicarrier.plot.sankey_links import sankey_links
from multicarrier.plot.theme import carrier_colour
from multicarrier.studies.hub_network import inputs

# Each hub's panels, in the paper's order, then the electrolyser: what a converter makes, or what a store holds.
PANELS = {
    "renewable": {
        "fuel_cell": "Fuel cell", "desalination": "Desalting", "pvt": "Solar PVT", "wind_turbine": "Wind turbines",
        "water_tank": "Water tank", "hydrogen_tank": "Hydrogen tank", "caes": "Air store",
        "electrolyser": "Electrolyser",
    },
    "residential": {"boiler": "Gas boiler", "heat_pump": "Heat pump", "heat_store": "Heat store", "battery": "Battery"},
    "industrial": {
        "furnace": "Waste furnace", "high_heat_pump": "Process heat pump", "chp": "CHP",
        "exchanger": "Heat exchanger",
    },
}  # fmt: skip
NAMES = {
    "renewable.pvt": "solar PVT", "renewable.caes": "air store", "renewable.desalination": "desalting",
    "industrial.high_heat_pump": "process heat pump", "industrial.process_power": "process electricity",
    "residential.home_power": "homes' electricity", "industrial.office_power": "offices' electricity",
    "residential.home_heat": "homes' heat", "industrial.office_heat": "offices' heat",
    "residential.home_water": "homes' water", "industrial.office_water": "offices' water",
}  # fmt: skip
SANKEY_NAMES = {"residential.heat_pump": "homes' heat pump", "renewable.wind_turbine": "wind"}
GROUPS = {
    "gas": ["residential.gas", "industrial.gas"],
    "waste furnace": ["industrial.waste", "industrial.furnace"],
    "solar PVT": ["renewable.sun", "renewable.pvt"],
    "hydrogen (net)": [f"renewable.{part}" for part in ("electrolyser", "compressor", "hydrogen_tank", "fuel_cell")],
    "offices and industry": ["industrial.office_power", "industrial.process_power"],
    "grid and store losses": [".power_grid", "renewable.caes", "residential.battery"],
    "desalting and losses": ["renewable.desalination", ".high_heat_grid"],
    "losses and surplus": [".mid_heat_grid", "residential.heat_store", *(f"{hub}.spare_heat" for hub in PANELS)],
}
LOADS = (
    ("Electricity, buildings", "kW", "electricity", ("home_electricity", "office_electricity")),
    ("Electricity, industry", "kW", "electricity", ("process_electricity",)),
    ("Water, homes", "kg/h", "water", ("home_water",)),
    ("Water, offices", "kg/h", "water", ("office_water",)),
    ("Space heating", "kW", "mid_heat", ("home_heat", "office_heat")),
    ("Process heat", "kW", "high_heat", ("process_heat",)),
)
WEATHER = {
    "irradiance": ("Irradiance", "W/m²", carrier_colour("solar")),
    "wind_speed": ("Wind speed", "m/s", carrier_colour("wind")),
    "temperature": ("Outdoor temperature", "°C", theme.GREY),
    "solar": ("Sunlight on the PVT", "kW", carrier_colour("solar")),
    "wind": ("Wind power available", "kW", carrier_colour("wind")),
}


def weather(series: pd.DataFrame, hours: float) -> Figure:
    """Fig. 2: one panel for each column that describes the weather."""
    columns = [column for column in WEATHER if column in series]
    figure, axes = _grid(len(columns), 1, hours * len(series), height=1.4)
    for ax, letter, column in zip(axes, ascii_lowercase, columns, strict=False):
        title, unit, colour = WEATHER[column]
        _steps(ax, series[column].to_numpy(), hours, color=colour)
        _finish(ax, f"({letter}) {title}{'' if column in inputs.UNITS else ' (stand-in)'}", unit)
    return _laid_out(figure)


def loads(series: pd.DataFrame, hours: float, synthetic: bool) -> Figure:
    """Fig. 3, with whole loads in place of the paper's loads per head."""
    figure, axes = _grid(len(LOADS), 2, hours * len(series))
    for ax, letter, (title, unit, carrier, columns) in zip(axes, ascii_lowercase, LOADS, strict=False):
        for column, colour in zip(columns, (carrier_colour(carrier), theme.GREY), strict=False):
            _steps(ax, series[column].to_numpy(), hours, color=colour, label=f"{column.partition('_')[0]}s")
        mark = " (synthetic)" if carrier == "high_heat" else " (stand-in)"
        _finish(ax, f"({letter}) {title}{mark if synthetic else ''}", unit)
    return _laid_out(figure)


def hub(result: xr.Dataset, name: str) -> Figure:
    """Figs. 4 to 6: what each of a hub's units makes, and what its stores hold."""
    hours, own = result.attrs["step_hours"], result.isel(port=(result["hub"] == name).values)
    panels = {part: title for part, title in PANELS[name].items() if part in own["component"]}
    figure, axes = _grid(len(panels), 2, hours * result.sizes["time"])
    for ax, letter, (part, title) in zip(axes, ascii_lowercase, panels.items(), strict=False):
        ports = own.isel(port=(own["component"] == part).values)
        carriers = ports["carrier"].values.tolist()
        if f"{name}.{part}" in result["storage"]:
            store = result.sel(storage=f"{name}.{part}")
            ends, colour = hours * np.arange(1, result.sizes["time"] + 1), carrier_colour(carriers[0])
            ax.fill_between(ends, store["level"].values.round(2), color=colour, alpha=0.25, lw=0)
            ax.plot(ends, store["level"].values.round(2), color=colour, lw=1)
            _finish(ax, f"({letter}) {title}, level", store["storage_unit"].item())
            continue
        flows, unit = ports["flow"].values.round(2).T, "kW"
        for carrier, flow, port_unit in zip(carriers, flows, ports["port_unit"].values, strict=True):
            if flow.max() > 0:
                _steps(ax, flow, hours, color=carrier_colour(carrier), label=shown(carrier))
                unit = port_unit
        _finish(ax, f"({letter}) {title}, {'output' if ax.lines else 'idle'}", unit)
    return _laid_out(figure)


def flows(result: xr.Dataset) -> Figure:
    """The week's energy as a Sankey diagram, with small parts in groups so that every flow can be drawn."""
    nodes = set(sankey_links(result, unit="MW")[["source", "target"]].stack())
    groups = {name: present for name, parts in GROUPS.items() if (present := [part for part in parts if part in nodes])}
    return sankey(result, unit="MW", names=NAMES | SANKEY_NAMES, groups=groups)


def price_ranges(ranges: xr.DataArray) -> Figure:
    """Each carrier's price with a little more load, and a band to its price with a little less."""
    hours, steps = ranges.attrs["step_hours"], ranges.sizes["time"]
    figure, axes = _grid(ranges.sizes["balance"], 2, hours * steps)
    for ax, letter, label in zip(axes, ascii_lowercase, ranges["balance"].values, strict=False):
        prices = ranges.sel(balance=label)
        less, more = (np.append(side, side[-1]) for side in (1000 * prices.values).round(6))
        edges, colour = hours * np.arange(steps + 1), carrier_colour(label.partition(".")[2])
        band = ax.fill_between(edges, less, more, step="post", color="#BBBBBB", lw=0)
        ax.step(edges, more, where="post", color=colour, lw=1)
        _finish(
            ax, f"({letter}) {shown(label)}", prices["balance_unit"].item().replace("kWh", "MWh").replace("kg", "t")
        )
    line = plt.Line2D([], [], color="black", lw=1)
    names = ["price with a trace more load", "range of equally valid prices"]
    figure.legend([line, band], names, loc="outside lower center", ncols=2)
    return _laid_out(figure)


def restrictions(results: Mapping[str, xr.Dataset | None]) -> Figure:
    """The CHP under its tightest feasible ramp limit and the boiler with priced starts, beside the free schedule."""
    solved = {name: result for name, result in results.items() if result is not None}
    (first, free), *others = solved.items()
    hours = free.attrs["step_hours"]
    figure, axes = _grid(2, 1, hours * free.sizes["time"], height=1.7)
    panels = (
        ("(a) CHP, electricity", "industrial.chp.electricity", "CHP"),
        ("(b) Gas boiler, heat", "residential.boiler.mid_heat", "boiler"),
    )
    for ax, (title, port, word) in zip(axes, panels, strict=True):
        _steps(ax, free["flow"].sel(port=port).values.round(2), hours, color="#AAAAAA", lw=2, label=first)
        cases = [case for case in others if case[0].startswith(word)]
        for name, result in sorted(cases, key=lambda case: float(case[1]["total_cost"]))[-1:]:
            colour = carrier_colour(port.rpartition(".")[2])
            _steps(ax, result["flow"].sel(port=port).values.round(2), hours, color=colour, label=name)
        _finish(ax, title, "kW", from_zero=word == "boiler")
    return _laid_out(figure)


def _grid(panels: int, columns: int, span: float, height: float = 1.65) -> tuple[Figure, list[Axes]]:
    """Return panels over `span` hours from the start, as the paper counts time."""
    rows = -(-panels // columns)
    figure = plt.figure(figsize=(theme.PAGE_WIDTH, 0.4 + height * rows))
    axes = [figure.add_subplot(rows, columns, place + 1, xlim=(0, span)) for place in range(panels)]
    for ax in axes:
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], min_n_ticks=4))
        ax.xaxis.set_major_locator(MultipleLocator(24) if 48 <= span <= 240 else MaxNLocator(7))
    for ax in axes[-columns:]:
        ax.set_xlabel("Time from the start [h]")
    return figure, axes


def _steps(ax: Axes, values: np.ndarray, hours: float, lw: float = 1.0, **style: str) -> None:
    edges = hours * np.arange(len(values) + 1)
    ax.plot(edges, np.append(values, values[-1]), drawstyle="steps-post", lw=lw, **style)  # type: ignore[arg-type]


def _finish(ax: Axes, title: str, unit: str, from_zero: bool = True) -> None:
    ax.set(title=title, ylabel=unit)
    plain_ticks(ax.yaxis)
    if from_zero:
        ax.update_datalim([(0, 0)])
        ax.autoscale(axis="y")
    if len(ax.lines) > 1:
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + 0.25 * (high - low))
        ax.legend(loc="upper right", ncols=2, borderaxespad=0, handlelength=1.2)


def _laid_out(figure: Figure) -> Figure:
    """Place the panels once. Matplotlib would do so again each time it saves or shows them, which doubles the time."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine("none")
    return figure
