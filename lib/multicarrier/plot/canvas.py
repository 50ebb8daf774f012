"""What the plots share: the theme for one call, checked labels, plain text, and a sheet to draw on in inches."""

import re
import textwrap
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, ParamSpec, cast

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter

from multicarrier.errors import InputError, suggest
from multicarrier.plot.theme import use_theme

NOISE = 1e-7  # of the largest flow drawn
FONT = 7.0  # points
LINE = 1.25 * FONT / 72  # the height of a line of text, in inches
PREFIXES = ("", "k", "M", "G", "T")
LARGEST_SHEET = 30.0  # inches
ABBREVIATIONS = {word: word.upper() for word in ("caes", "chp", "cop", "dhw", "ev", "orc", "pv", "pvt")} | {
    "co2": "CO₂"
}

Arguments = ParamSpec("Arguments")


def themed(plot: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Apply the theme while `plot` draws, and leave the user's own settings as they were."""

    @wraps(plot)
    def draw(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        plt.draw_if_interactive()  # a notebook's back end sets itself up on first use, which the context would undo
        with plt.rc_context():
            use_theme()
            return plot(*args, **kwargs)

    return draw


def figure_of(ax: Axes) -> Figure:
    figure = ax.figure
    return cast(Figure, figure.figure)  # the whole figure, also from within a subfigure


def labels_of(result: xr.Dataset, dimension: str, futures: bool = False) -> list[str]:
    """List a result's labels along `dimension`, having checked that it is a result, of one future unless `futures`."""
    if not isinstance(result, xr.Dataset) or "flow" not in result or "step_hours" not in result.attrs:
        raise InputError(f"Expected the Dataset that mc.solve returns, not this {type(result).__name__}.")
    if not futures and (several := [name for name in ("year", "scenario") if name in result.dims]):
        example = ", ".join(f"{name}={result[name].values[0].item()!r}" for name in several)
        raise InputError(f"This plot shows one {' and '.join(several)}. Take one, as in result.sel({example}).")
    return [str(label) for label in np.atleast_1d(result[dimension].values)] if dimension in result.coords else []


def balances_of(result: xr.Dataset) -> np.ndarray:
    """Return the balance, "hub.carrier", of each port."""
    return np.array([f"{port.split('.')[0]}.{port.split('.')[-1]}" for port in labels_of(result, "port")])


def over_time(result: xr.Dataset) -> xr.Dataset:
    """Return a result that has a time dimension, also if one step was selected from it."""
    labels_of(result, "port")
    if "time" not in result.coords or not result["time"].size:
        raise InputError("The result has no steps left to plot. Check the times that you selected.")
    return result if "time" in result.dims else result.expand_dims("time")


def chosen(wanted: str | Iterable[str] | None, known: list[str], noun: str) -> list[str]:
    """Return the wanted labels, by default all, having checked that each is known."""
    labels = known if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    for label in labels:
        if label not in known:
            raise InputError(f"The result has no {noun} '{label}'. {suggest(label, known)}")
    if not labels:
        raise InputError(f"There is no {noun} to plot.")
    return list(dict.fromkeys(labels))


def plants_of(result: xr.Dataset) -> list[str]:
    """List the hubs with units that supply anything, the largest first."""
    is_unit = ~np.isin(result["kind"].values, ["load", "network"])
    given = result["flow"].clip(min=0).sum("time").to_series()[is_unit]
    by_hub = given.groupby(lambda port: port.partition(".")[0], sort=False).sum()
    return list(by_hub[by_hub > 0].sort_values(ascending=False, kind="stable").index)


def shown(name: str, width: int | None = None) -> str:
    """Write `plant.heat_pump` as `plant: heat pump` and `chp` as `CHP`, in lines of about `width` characters."""
    text = re.sub(r"(?<=[^\W_])_(?=[^\W_])", " ", name).replace(".", ": ")
    text = re.sub(r"\w+", lambda word: ABBREVIATIONS.get(word[0], word[0]), text)
    return textwrap.fill(text, width, break_long_words=False) if width else text


def amount(value: float) -> str:
    """Write a value with three significant digits, or as a whole number if it has more."""
    rounded = float(f"{value:.3g}")
    return f"{value:,.0f}" if abs(rounded) >= 100 else f"{rounded + 0.0:.3g}"


def fitting_unit(largest: float, unit: str) -> tuple[float, str]:
    """Return a factor, and the unit of power or energy in which `largest` has at most four digits."""
    match = re.fullmatch(r"([kMGT]?)(Wh?)", unit)
    if not match or not largest > 0:
        return 1.0, unit
    given = PREFIXES.index(match[1])
    shift = max(0, int((np.log10(largest) - 1) // 3)) if largest >= 0.1 else int(np.log10(largest) // 3)
    fitting = min(max(given + shift, 0), len(PREFIXES) - 1)
    return 1000.0 ** (given - fitting), PREFIXES[fitting] + match[2]


def plain_ticks(*axes: Axis) -> None:
    for axis in axes:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 12) + 0.0:,.10g}".replace("-", "−")))


def text_width(text: str) -> float:
    """Return the width of a text's longest line, in inches."""
    font = FontProperties(size=FONT)
    return max(text_to_path.get_text_width_height_descent(line, font, False)[0] for line in text.split("\n")) / 72


class Sheet:
    """Axes measured in inches from the top left corner. Text and lines shrink with the drawing to fit given axes."""

    def __init__(self, width: float, height: float, ax: Axes | None) -> None:
        if ax is None:
            self.scale = min(1.0, LARGEST_SHEET / max(width, height))
            figure = plt.figure(figsize=(width * self.scale, height * self.scale), layout="constrained")
            figure.set_layout_engine("none")  # a figure made with no engine would get the theme's when it is saved
            ax = figure.add_axes((0, 0, 1, 1))
        else:
            room = ax.get_window_extent()
            self.scale = min(room.width / width, room.height / height) / ax.figure.dpi
        ax.set(xlim=(0, width), ylim=(height, 0), aspect="equal")
        ax.set_axis_off()
        self.ax = ax

    def text(self, x: float, y: float, text: str, ha: str = "center", va: str = "center", **style: Any) -> Text:
        return self.ax.text(x, y, text, ha=ha, va=va, size=FONT * self.scale, zorder=5, in_layout=False, **style)

    def line(self, x: Iterable[float], y: Iterable[float], colour: str, width: float, **style: Any) -> None:
        self.ax.plot(list(x), list(y), color=colour, lw=width * self.scale, solid_capstyle="butt", **style)
