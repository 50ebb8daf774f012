"""One figure that sets every published value of a study against ours."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from multicarrier.plot.canvas import shown
from multicarrier.plot.theme import use_theme

REACH = 4  # tolerances to either side; what lies beyond is drawn at the edge
INK, BAND, MEMBER, DIFFERS = "#222222", "#e3e3e3", "#0072b2", "#d55e00"
MARKERS = {"predicted": "o", "exact": "o", "calibrated": "s", "implied": "D"}
BASES = {"o": "independent", "s": "calibrated", "D": "implied"}


def claims_figure(card: pd.DataFrame, runs: pd.DataFrame) -> Figure:
    """Draw each row's distance from its published value in tolerances. A yes or no that differs lies at two."""
    use_theme()
    figure, axes = plt.subplots(figsize=(7.2, 1.3 + 0.21 * len(card)), layout="constrained")
    axes.axvspan(-1, 1, color=BAND, linewidth=0)
    axes.axvline(0, color=INK, linewidth=0.6)
    texts = []
    for height, row in enumerate(card.itertuples()):
        values = runs.loc[runs["claim"] == row.claim, "value"].dropna().to_numpy()
        own, *members = np.clip(
            (np.array([row.reproduced, *values]) - row.published) / (row.tolerance or 0.5), -REACH, REACH
        )
        axes.plot(sorted(members), [height] * len(members), "|-", color=MEMBER, markersize=5, linewidth=1)
        colour = INK if row.verdict == "reproduced" else DIFFERS
        marker = MARKERS[row.basis]
        face = colour if marker == "o" else "white"
        axes.plot(own, height, marker, color=colour, markerfacecolor=face, markersize=4.5, clip_on=False)
        held = f", {round(row.holds * row.members)} of {row.members} hold" if row.members else ""
        pair = " / ".join(_number(value, row.unit == "true=1") for value in (row.published, row.reproduced))
        texts.append(f"{pair} {_unit(row.unit)}".strip() + held)
    axes.set_yticks(range(len(card)), [_in_words(claim) for claim in card["claim"]], fontsize=7)
    axes.set(xlim=(-REACH - 0.15, REACH + 0.15), ylim=(len(card) - 0.4, -0.6))
    axes.set_xticks([-REACH, -2, -1, 0, 1, 2, REACH], [f"≤ −{REACH}", "−2", "−1", "0", "1", "2", f"≥ {REACH}"])
    axes.set_xlabel("Ours less the published value (tolerances)")
    axes.grid(visible=False)
    right = axes.secondary_yaxis("right")
    right.set_yticks(range(len(card)), texts, fontsize=7)
    right.tick_params(length=0)
    axes.text(1.01, 1, "published / ours", transform=axes.transAxes, fontsize=7, style="italic", va="bottom")
    handles = [
        Line2D([], [], color=INK, marker=marker, linestyle="", markerfacecolor=INK if marker == "o" else "white")
        for marker in BASES
    ]
    handles += [Line2D([], [], color=DIFFERS, marker="o", linestyle=""), Line2D([], [], color=MEMBER, marker="|")]
    labels = [*BASES.values(), "differs", "other stand-ins", "tolerance"]
    figure.legend([*handles, Patch(color=BAND)], labels, loc="outside upper center", ncols=6, fontsize=7)
    return figure


def _in_words(claim: str) -> str:
    """Write `case3_saving_by_paper` as `case 3 saving (paper's method)`."""
    text = re.sub(r"(?<=[a-z])(?=\d)|(?<=\d)(?=[a-z])", " ", shown(claim))
    return text.replace("by paper", "(paper's method)").replace("by ours", "(our method)")


def _number(value: float, is_answer: bool) -> str:
    if is_answer and value in (0, 1):
        return "yes" if value else "no"
    return "–" if np.isnan(value) else f"{float(f'{round(value, 4):.4g}') + 0.0:,.10g}"


def _unit(unit: object) -> str:
    return unit if isinstance(unit, str) and unit not in ("1", "-", "count", "true=1") else ""
