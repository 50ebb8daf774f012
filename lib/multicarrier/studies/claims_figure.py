"""One figure that sets a paper's headline claims against our values, each on an axis in its own unit."""

from textwrap import fill
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from multicarrier.plot.canvas import shown
from multicarrier.plot.theme import use_theme

MOST_HEADLINES = 8
INK, BAND, MEMBER, DIFFERS = "#222222", "#dddddd", "#0072b2", "#d55e00"
MARKERS = {"predicted": "o", "exact": "o", "calibrated": "s", "implied": "D"}
BASES = {"o": "ours", "s": "ours, calibrated", "D": "ours, implied"}


def claims_figure(card: pd.DataFrame, runs: pd.DataFrame) -> Figure:
    """Draw the headline rows, or the first rows of a study that marks none."""
    use_theme()
    rows = card[card["headline"] != ""] if card["headline"].any() else card.head(MOST_HEADLINES)
    size = (7.2, 0.6 + 0.58 * len(rows))
    figure, panels = plt.subplots(len(rows), figsize=size, layout="constrained", squeeze=False)
    for axes, row in zip(panels[:, 0], rows.itertuples(), strict=True):
        values = runs.loc[runs["claim"] == row.claim, "value"].dropna().to_numpy(float)
        axes.set(ylim=(-1, 1), yticks=[])
        axes.grid(visible=False)
        axes.spines[["left", "right", "top"]].set_visible(False)
        axes.tick_params(labelsize=7, length=2)
        words = fill(row.headline or shown(row.claim), 38)
        axes.set_ylabel(words, rotation=0, ha="right", va="center", fontsize=8, labelpad=8)
        is_answer = row.unit == "true=1"
        (_yes_or_no if is_answer else _on_a_scale)(axes, row, values)
        marker, colour = MARKERS[row.basis], INK if row.verdict == "reproduced" else DIFFERS
        face = colour if marker == "o" else "white"
        axes.plot(row.reproduced, 0.3, marker, color=colour, markerfacecolor=face, markersize=6, clip_on=False)
        published, ours = (_number(value, is_answer, row.unit) for value in (row.published, row.reproduced))
        held = f"\n{round(row.holds * row.members)} of {row.members} members hold" if row.members else ""
        text = f"published: {published}\nours: {ours}{held}"
        axes.text(1.03, 0.4, text, transform=axes.transAxes, fontsize=7, va="center")
    used = {MARKERS[basis] for basis in rows["basis"]}
    keys: dict[str, Any] = {"published, with tolerance": Patch(color=BAND)}
    for marker in (marker for marker in BASES if marker in used):
        face = INK if marker == "o" else "white"
        keys[BASES[marker]] = Line2D([], [], color=INK, marker=marker, linestyle="", markerfacecolor=face)
    if (rows["verdict"] != "reproduced").any():
        keys["outside it"] = Patch(color=DIFFERS)
    keys["other stand-ins"] = Line2D([], [], color=MEMBER, marker="|", linestyle="")
    figure.legend(keys.values(), keys, loc="outside upper center", ncols=len(keys), fontsize=7, columnspacing=1.2)
    return figure


def _on_a_scale(axes: Axes, row: Any, values: np.ndarray) -> None:
    axes.axvspan(row.published - row.tolerance, row.published + row.tolerance, color=BAND, linewidth=0)
    axes.axvline(row.published, color="#777777", linewidth=1)
    axes.plot(values, np.full(len(values), -0.45), "|", color=MEMBER, markersize=7)
    axes.use_sticky_edges = False
    axes.margins(x=0.08)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=row.unit == "count"))
    axes.xaxis.set_major_formatter(lambda value, _: _number(value, False, ""))


def _yes_or_no(axes: Axes, row: Any, values: np.ndarray) -> None:
    axes.axvspan(row.published - 0.3, row.published + 0.3, color=BAND, linewidth=0)
    for answer in (0, 1):
        count = np.count_nonzero(values == answer)
        places = answer + 0.04 * (np.arange(count) - (count - 1) / 2)
        axes.plot(places, np.full(count, -0.45), "|", color=MEMBER, markersize=7)
    axes.set_xticks([0, 1], ["no", "yes"])
    axes.set_xlim(-0.5, 1.5)


def _number(value: float, is_answer: bool, unit: object) -> str:
    if np.isnan(value):
        return "–"
    if is_answer:
        return "yes" if value else "no"
    suffix = f" {unit}" if isinstance(unit, str) and unit not in ("", "1", "-", "count") else ""
    digits = 4 if abs(value) < 1e4 else 7
    return f"{float(f'{round(value, 4):.{digits}g}') + 0.0:,.10g}".replace("-", "−") + suffix
