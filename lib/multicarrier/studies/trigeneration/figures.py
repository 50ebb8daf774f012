"""The paper's figures, with the proven optimum added, and two of our own."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from multicarrier.model.system import System
from multicarrier.plot import diagram
from multicarrier.plot.theme import COLUMN_WIDTH, GREY, PAGE_WIDTH, WINE, carrier_colour
from multicarrier.studies.trigeneration.beyond import MAPS
from multicarrier.studies.trigeneration.operation import SAME_COST, Day, efficiency, excess

Days = Mapping[str, Day]

METHOD_NAMES = {"constant": "Constant efficiencies", "iteration": "The paper's iteration", "optimum": "Proven optimum"}
METHOD_STYLES: dict[str, dict[str, Any]] = {
    "constant": {"color": GREY, "linestyle": ":"},
    "iteration": {"color": WINE},
    "optimum": {"color": "black"},
}
CURVES = {
    "CHP, electrical": ("chp", "electricity", "-"),
    "CHP, thermal": ("chp", "heat", "-"),
    "Boiler": ("boiler", "heat", "--"),
    "Absorption chiller": ("chiller", "cooling", "-"),
}
CAPTION_ROOM = 0.4  # of the data's range, kept free above it for two lines of text


def _day_panels(days: Days, rows: int = 1, height: float = 2.7) -> tuple[Figure, np.ndarray]:
    figure, axes = plt.subplots(rows, len(days), figsize=(PAGE_WIDTH, height), sharex=True, sharey="row", squeeze=False)
    for (season, day), top, bottom in zip(days.items(), axes[0], axes[-1], strict=True):
        top.set_title(f"{season.capitalize()}, {day.series.index[0]:%Y-%m-%d}")
        bottom.set(xlabel="Hour of the day", xlim=(0, 24), xticks=range(0, 25, 4))
    return figure, axes


def _step_hours(day: Day) -> float:
    return day.system.resolved.axis.hours


def _stairs(ax: Axes, day: Day, values: Any, **style: Any) -> None:
    edges = np.append(day.hours, day.hours[-1] + _step_hours(day))
    ax.stairs(values, edges, baseline=None, linewidth=1.3, **style)


def _bars(ax: Axes, day: Day, values: np.ndarray, **style: Any) -> None:
    step = _step_hours(day)
    ax.bar(day.hours + step / 2, values, width=0.8 * step, linewidth=0, **style)


def _legend(figure: Figure, ax: Axes) -> Figure:
    handles, labels = ax.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels))
    return figure


def _clock(day: Day, step: int) -> str:
    return f"{day.series.index[step]:%H:%M}"


def _mark(figure: Figure, stand_in: bool) -> None:
    if stand_in:
        figure.suptitle("Stand-ins, not the paper's data", x=0.99, ha="right", size="small", style="italic", color=GREY)


def scheme(system: System) -> Figure:
    """Fig. 1."""
    return diagram(system)


def efficiencies(system: System) -> Figure:
    """Fig. 3."""
    figure, ax = plt.subplots(figsize=(1.4 * COLUMN_WIDTH, 3.0))
    load = np.linspace(1e-3, 1, 200)
    for label, (name, carrier, dashes) in CURVES.items():
        values, colour = efficiency(system, name, carrier, load), carrier_colour(carrier)
        ax.plot(100 * load, values, dashes, color=colour)
        ax.annotate(label, (100, values[-1]), (5, 0), textcoords="offset points", va="center", annotation_clip=False)
    ax.set(xlabel="Load [% of rated output]", ylabel="Efficiency or COP", xlim=(0, 100), ylim=(0, 1))
    return figure


def demands(days: Days, stand_in: bool = False) -> Figure:
    """Fig. 4."""
    figure, (axes,) = _day_panels(days)
    for ax, day in zip(axes, days.values(), strict=True):
        for carrier in ("electricity", "heat", "cooling"):
            _stairs(ax, day, day.series[carrier], color=carrier_colour(carrier), label=carrier.capitalize())
    axes[0].set_ylabel("Demand [kW]")
    _mark(figure, stand_in)
    return _legend(figure, axes[0])


def prices(days: Days, stand_in: bool = False) -> Figure:
    """Fig. 5."""
    figure, (axes,) = _day_panels(days)
    lines = {
        "buy_price": ("Electricity bought", "-"),
        "sell_price": ("Electricity sold", "--"),
        "fuel_price": ("Fuel", "-"),
    }
    for ax, day in zip(axes, days.values(), strict=True):
        for column, (label, dashes) in lines.items():
            _stairs(ax, day, 1000 * day.series[column], color=carrier_colour(label), linestyle=dashes, label=label)
    axes[0].set(ylabel="Price [EUR/MWh]", ylim=(min(axes[0].get_ylim()[0], 0), None))
    _mark(figure, stand_in)
    return _legend(figure, axes[0])


def passes(days: Days, published: Mapping[str, float] | None = None) -> Figure:
    """Fig. 6. On the stand-ins, `published` holds the paper's counts by the name of their claim."""
    figure, (axes,) = _day_panels(days, height=2.6)
    for ax, (season, day) in zip(axes, days.items(), strict=True):
        outcome = day.results["iteration"]["outcome"].values
        _bars(ax, day, day.passes, color=np.where(day.settled, WINE, GREY), alpha=0.55)
        for step in np.flatnonzero(~day.settled):
            ax.text(day.hours[step], day.passes[step], f" {outcome[step]}", rotation=90, va="bottom", size="small")
        for end, word, dashes in (("min", "fewest", ":"), ("max", "most", "--")):
            if published is not None and (count := published.get(f"{season}_iterations_{end}")) is not None:
                label = f"Published {word}" if ax is axes[0] else None
                ax.axhline(count, color="black", linewidth=0.8, linestyle=dashes, label=label)
    axes[0].set_ylabel("Linear problems solved")
    axes[0].yaxis.set_major_locator(MaxNLocator(integer=True))
    _mark(figure, published is not None)
    return figure if published is None else _legend(figure, axes[0])


def _slowest(day: Day) -> int:
    """Return the step with the longest run of passes in which the CHP moves."""
    movement = np.ptp(day.results["iteration"]["flow_history"].sel(port="site.chp.electricity").values, axis=0).round(3)
    return int(np.lexsort((-movement, -day.passes, movement == 0))[0])


def _history(day: Day, step: int) -> xr.DataArray:
    return day.results["iteration"]["flow_history"].isel(time=step, iteration=slice(max(day.passes[step], 1)))


def convergence(day: Day) -> Figure:
    """Fig. 7, with each output on a scale of its own, as in the zoom of Fig. 8."""
    figure, axes = plt.subplots(1, 3, figsize=(PAGE_WIDTH, 2.5))
    ports = {"chp.electricity": "CHP electricity", "chp.heat": "CHP heat", "chiller.cooling": "Chiller cooling"}
    history = _history(day, step := _slowest(day))
    for ax, (port, label) in zip(axes, ports.items(), strict=True):
        ax.plot(history["iteration"], history.sel(port=f"site.{port}"), "o-", color=carrier_colour(port))
        ax.set(xlabel="Pass", ylabel=f"{label} [kW]")
        ax.ticklabel_format(axis="y", useOffset=False)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes[0].set_title(f"Summer, {_clock(day, step)}")
    return figure


def convergence_zoom(day: Day, tolerance: float = 1e-5) -> Figure:
    """In the place of Fig. 8: the change that the stop criterion tests, in every hour."""
    figure, ax = plt.subplots(figsize=(1.5 * COLUMN_WIDTH, 3.2))
    slowest, floor = _slowest(day), tolerance / 1e3
    others = [int(step) for step in np.flatnonzero(day.decided) if step != slowest]
    for step in [*others, slowest]:
        history = _history(day, step)
        change = np.maximum(np.abs(np.diff(history.values, axis=0)).max(axis=1), floor)
        if step == slowest:
            ax.plot(history["iteration"][1:], change, "o-", color=WINE, label=f"Summer, {_clock(day, step)}")
        else:
            label = "Other hours" if step == others[0] else None
            ax.plot(history["iteration"][1:], change, ".-", color=GREY, alpha=0.4, linewidth=0.8, label=label)
    ax.axhline(tolerance, color="black", linestyle="--", linewidth=0.8, label="Stop criterion")
    ax.set(xlabel="Pass", ylabel="Largest change of a flow [kW]\n(logarithmic)", yscale="log", ylim=(floor / 2, None))
    ax.yaxis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{value:g}" if value > 1.01 * floor else f"≤ {value:g}")
    )
    ax.set_yticks(floor * 1e3 ** np.arange(1 + np.log10(ax.get_ylim()[1] / floor) // 3))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return _legend(figure, ax)


def costs(days: Days, stand_in: bool = False) -> Figure:
    """Fig. 9 as one cost and two differences, since the three methods' costs are too close to tell apart."""
    figure, panels = _day_panels(days, rows=3, height=5.6)
    for (top, middle, bottom), day in zip(panels.T, days.values(), strict=True):
        iterated, constant = day.cost("iteration"), day.cost("constant")
        _bars(top, day, iterated, color=GREY, alpha=0.45)
        _caption(top, "Cost by the paper's iteration", f"The day: {iterated.sum() * _step_hours(day):,.0f} EUR")
        _bars(middle, day, excess(iterated, constant), color=GREY)
        _caption(middle, "Against constant efficiencies", f"The day: {_signed(excess(iterated.sum(), constant.sum()))}")
        _bars(bottom, day, day.above_optimum, color=WINE)
        optimal = day.hours[day.optimal] + _step_hours(day) / 2
        bottom.plot(optimal, np.zeros(len(optimal)), "o", color="black", markersize=3, label="At the proven optimum")
        steps = "hours" if _step_hours(day) == 1 else "steps"
        count = f"optimal in {day.optimal.sum()} of {day.decided.sum()} {steps} iterated"
        _caption(bottom, "Against the proven optimum", f"The day: {_signed(day.daily_excess)}; {count}")
        for ax in (middle, bottom):
            ax.axhline(0, color="black", linewidth=0.5)
    panels[-1, 0].set_ylim(np.array([-0.1, 1.05]) * max(1.0, *(day.above_optimum.max() for day in days.values())))
    for ax, label in zip(panels[:, 0], ("Cost [EUR/h]", "Extra cost [%]", "Extra cost [%]"), strict=True):
        low, high = ax.get_ylim()
        ax.set(ylabel=label, ylim=(low, high + CAPTION_ROOM * (high - low)))
    figure.align_ylabels()
    _mark(figure, stand_in)
    keys = [Patch(color=WINE, label="The iteration costs more than the optimum"), *panels[-1, 0].lines[:1]]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    return figure


def _caption(ax: Axes, heading: str, text: str) -> None:
    corner: dict[str, Any] = {"xy": (0.02, 1), "xycoords": "axes fraction", "textcoords": "offset points", "va": "top"}
    ax.annotate(heading, xytext=(0, -2), weight="bold", size=8.5, **corner)
    ax.annotate(text, xytext=(0, -13), size=8, **corner)


def _signed(percent: Any) -> str:
    return f"{percent:+.1f} %".replace("-", "−") if round(float(percent), 1) else "0.0 %"


def flows(day: Day) -> Figure:
    """Figs. 10 and 11: the selected hour's flows. The optimum has a panel only if it is not the iteration's answer."""
    differs = abs(excess(day.cost("iteration"), day.cost("optimum"))[day.selected]) > SAME_COST
    return _flows(day, day.selected, list(METHOD_NAMES)[: 3 if differs else 2])


def worst_hour(days: Days) -> Figure:
    """The flows in the hour in which the iteration is furthest above the optimum."""
    day = max(days.values(), key=lambda day: day.above_optimum.max())
    return _flows(day, int(day.above_optimum.argmax()), ["iteration", "optimum"])


def _flows(day: Day, step: int, methods: Sequence[str]) -> Figure:
    figure, axes = plt.subplots(len(methods), figsize=(PAGE_WIDTH, 2.75 * len(methods)))
    when = f"{day.series.index[step]:%Y-%m-%d %H:%M}"
    for ax, letter, method in zip(axes, "abc", methods, strict=False):
        diagram(day.system, day.results[method], step, ax=ax)
        ax.set_title(f"({letter}) {METHOD_NAMES[method]}, {when}: {day.cost(method)[step]:.2f} EUR/h")
    return figure


def error_maps(cells: pd.DataFrame) -> Figure:
    """Where the iteration settles above the optimum, and where it does not settle."""
    figure, axes = plt.subplots(1, len(MAPS), figsize=(PAGE_WIDTH, 3.5), sharey=True)
    worst = max(cells["excess [%]"].max(), 0.1)
    for ax, (season, (carrier, _, others)) in zip(axes, MAPS.items(), strict=True):
        above = cells.loc[season, "excess [%]"].unstack("demand [kW]")
        mesh = ax.pcolormesh(above.columns, above.index, above, cmap="RdPu", vmin=0, vmax=worst, shading="nearest")
        unsettled = cells.loc[season].query("outcome != 'converged'").index.to_frame().to_numpy()
        ax.plot(*unsettled.T, "x", color="black", markersize=3.5, label="The iteration does not settle")
        fixed = ", ".join(f"{name} {value:g} kW" for name, value in others.items())
        ax.set(title=f"{season.capitalize()}\n{fixed}", xlabel=f"{carrier.capitalize()} demand [kW]")
    axes[0].set_ylabel("Buying price / fuel price")
    figure.colorbar(mesh, ax=axes, label="Iteration above optimum [%]")
    return _legend(figure, axes[0]) if cells["excess [%]"].isna().any() else figure


def regions(days: Days, outlines: pd.DataFrame) -> Figure:
    """The fuel and grid power with which the selected hour can be served."""
    figure, axes = plt.subplots(1, len(days), figsize=(PAGE_WIDTH, 3.5), sharey=True)
    for ax, (season, day) in zip(axes, days.items(), strict=True):
        curved, constant = (outlines.loc[season].loc[name] for name in ("part load", "constant"))
        ax.fill_between(curved.index, *curved.to_numpy().T, color=GREY, alpha=0.2, linewidth=1, label="Part load")
        ring = np.r_[constant.index, constant.index[::-1]], np.r_[constant.iloc[:, 0], constant.iloc[::-1, 1]]
        ax.plot(
            *(np.append(side, side[0]) for side in ring), label=METHOD_NAMES["constant"], **METHOD_STYLES["constant"]
        )
        for method, marker in (("optimum", "o"), ("iteration", "x")):
            grid = day.output(method, "buy.electricity") + day.output(method, "sell.electricity")
            point = grid[day.selected], day.output(method, "fuel.fuel")[day.selected]
            ax.plot(*point, marker, color=METHOD_STYLES[method]["color"], markersize=6, label=METHOD_NAMES[method])
        ax.set(title=f"{season.capitalize()}, {_clock(day, day.selected)}", xlabel="Net power from the grid [kW]")
    axes[0].set(ylabel="Fuel [kW]", ylim=(0, None))
    return _legend(figure, axes[0])
