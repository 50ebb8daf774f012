"""Draw a result's totals as a Sankey diagram."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle
from matplotlib.patheffects import withStroke
from scipy.interpolate import PchipInterpolator

from multicarrier.errors import InputError
from multicarrier.plot.canvas import LINE, Sheet, amount, figure_of, fitting_unit, shown, text_width, themed
from multicarrier.plot.over_time import distinct_colours
from multicarrier.plot.sankey_layout import Link, Node, lay_out
from multicarrier.plot.sankey_links import sankey_links
from multicarrier.plot.theme import PAGE_WIDTH

# Distances in inches.
MARGIN, BAR, TALLEST, THINNEST, WEDGE, LANE_GAP = 0.1, 0.06, 1.5, 0.008, 0.22, 0.05
WEDGES = (("conversion loss", "#BBBBBB"), ("gain from the surroundings", "#B8DDB0"))


@themed
def sankey(
    result: xr.Dataset,
    hub: str | None = None,
    unit: str | None = None,
    smallest: float = 0.0,
    ax: Axes | None = None,
    names: Mapping[str, str] | None = None,
) -> Figure:
    """Draw the weighted totals of all hubs together, or of one, for the carriers that convert to the flow unit `unit`.

    `sankey_links` returns the numbers and describes `hub` and `unit`. Ribbons under the share `smallest` of the
    largest are not drawn, but count in the labels. A wedge shows what a converter loses or gains. `names` gives
    nodes other names, such as `{"plant.chp": "CHP"}`.
    """
    if not isinstance(smallest, int | float) or not 0 <= smallest < 1:
        raise InputError(f"smallest is a share of the largest total, from 0 to under 1, not {smallest!r}.")
    table = sankey_links(result, hub, unit)
    if table.empty:
        raise InputError("Nothing flows, so there is no Sankey diagram to draw.")
    if unit is None:
        factor, table.attrs["unit"] = fitting_unit(table["value"].max(), table.attrs["unit"])
        table["value"] *= factor
    ends = pd.concat([table["source"], table["target"]])
    kinds = dict(zip(ends, [*table["kind"], *table["kind"]], strict=True))
    inflow, outflow = (table.groupby(end)["value"].sum() for end in ("target", "source"))
    totals = pd.concat([inflow, outflow], axis=1).max(axis=1)
    inches = TALLEST / float(totals.max())
    labels = _labels(totals, kinds, pooled=hub is None, names=names or {})

    nodes = {name: Node(name, totals[name] * inches, LINE * (labels[name].count("\n") + 1.7)) for name in ends}
    direct = _direct(table)
    least = smallest * max(value for *_, value in direct)
    links = [Link([nodes[a], nodes[b]], carrier, value * inches) for a, b, carrier, value in direct if value >= least]
    drawn = list(dict.fromkeys(node for link in links for node in link.path))
    lay_out(drawn, links)

    colours = distinct_colours(table["carrier"])
    # A converter with a port in another unit has no balance to show.
    unbalanced = {node for node, *_ in table.attrs["left_out"]}
    converters = [node for node in drawn if kinds[node.name] == "converter" and "." in node.name]
    gains = {
        node: gain
        for node in converters
        if node.name not in unbalanced
        and abs(gain := float(outflow.get(node.name, 0) - inflow.get(node.name, 0)) * inches) > 1e-6 * node.height
    }
    key = {shown(link.carrier): colours[link.carrier] for link in links}
    key |= dict(WEDGES[gain > 0] for gain in sorted(gains.values()))

    returning = sorted((link for link in links if link.returns), key=lambda k: k.path[0].column - k.path[-1].column)
    reaches = {link: [_reach(end, drawn, labels) for end in link.path] for link in returning}
    last = max(node.column for node in drawn)
    room = np.zeros((last + 1, 2))  # what each column needs to its left and right
    for node in drawn:
        room[node.column] = np.maximum(room[node.column], text_width(labels[node.name]) / 2)
    for link in returning:
        for end, reach, hand in zip(link.path, reaches[link], (1, 0), strict=True):
            room[end.column, hand] = max(room[end.column, hand], reach + LANE_GAP + link.thickness)
    side = MARGIN + max(room.max(), WEDGE + BAR)
    pitch = max((PAGE_WIDTH - 2 * side) / last, (room[:-1, 1] + room[1:, 0]).max() + 0.04, 2.5 * WEDGE)
    width, lanes = 2 * side + last * pitch, {}
    bottom = MARGIN + max(node.top + node.height for link in links for node in link.path)
    for link in returning:
        lanes[link] = bottom + 2 * LANE_GAP + link.thickness / 2
        bottom += 2 * LANE_GAP + link.thickness
    places = _key_places(list(key), width, bottom + 2 * LINE)

    sheet = Sheet(width, places[-1][1] + 2.5 * LINE, ax)
    for link in links:
        x, tops = side + pitch * np.array([node.column for node in link.path]), MARGIN + np.array(link.tops)
        thickness = max(link.thickness, THINNEST)
        outline = _loop(x, tops, thickness, lanes[link], reaches[link]) if link.returns else _ribbon(x, tops, thickness)
        name = f"{link.path[0].name} > {link.path[-1].name}"
        sheet.ax.add_patch(Polygon(outline, color=colours[link.carrier], alpha=0.55, lw=0, gid=name))
    halo = [withStroke(linewidth=1.6 * sheet.scale, foreground="white")]
    for node in drawn:
        at, top = side + pitch * node.column, MARGIN + node.top
        colour = colours.get(node.name, "#333333")
        sheet.ax.add_patch(
            Rectangle((at - BAR / 2, top), BAR, max(node.height, THINNEST), color=colour, lw=0, zorder=3)
        )
        sheet.text(at, top - 0.02, labels[node.name], va="bottom", path_effects=halo, gid=node.name)
        if gain := gains.get(node, 0.0):
            edge, foot = at - np.sign(gain) * BAR / 2, top + node.height
            corners = np.array([(edge, foot - abs(gain)), (edge - np.sign(gain) * WEDGE, foot), (edge, foot)])
            sheet.ax.add_patch(Polygon(corners, color=WEDGES[gain > 0][1], lw=0, gid=node.name))
    for (name, colour), (at, y) in zip(key.items(), places, strict=True):
        sheet.ax.add_patch(Rectangle((at, y - 0.04), 0.14, 0.08, color=colour, alpha=0.75, lw=0))
        sheet.text(at + 0.18, y, name, "left")
    sheet.text(MARGIN, places[-1][1] + 1.4 * LINE, _caption(table, least), "left")
    return figure_of(sheet.ax)


def _direct(table: pd.DataFrame) -> list[tuple[str, str, str, float]]:
    """Return the links, leading straight from supplier to users wherever a carrier has only one supplier."""
    suppliers = table[table["target"] == table["carrier"]].groupby("carrier")["source"].agg(list)
    only = {carrier: found[0] for carrier, found in suppliers.items() if len(found) == 1}
    rows = table[["source", "target", "carrier", "value"]].itertuples(index=False)
    return [(only.get(source, source), target, *rest) for source, target, *rest in rows if target not in only]


def _labels(totals: pd.Series, kinds: dict[str, str], pooled: bool, names: Mapping[str, str]) -> dict[str, str]:
    """Name each node and give its total. A component's hub is named only where its own name is not enough."""
    uses = Counter(name.rpartition(".")[2] for name in totals.index if "." in name)
    labels = {}
    for name, total in totals.items():
        hub, dot, own = name.rpartition(".")
        text = names.get(name, name if hub and uses[own] > 1 else own)
        suffix = {"storage": " (net)", "network": " (loss)" if pooled else " (net)"}.get(kinds[name], "") if dot else ""
        labels[name] = f"{shown(text + suffix, 12)}\n{amount(total)}"
    return labels


def _reach(end: Node, nodes: list[Node], labels: dict[str, str]) -> float:
    """Return how far from its column a returning ribbon turns, so that it passes the labels beneath `end`."""
    beneath = [text_width(labels[node.name]) for node in nodes if node.column == end.column and node.top > end.top]
    return max([BAR, *beneath]) / 2


def _key_places(names: list[str], width: float, y: float) -> list[tuple[float, float]]:
    places, x = [], MARGIN
    for name in names:
        room = text_width(name) + 0.32
        if x + room > width and x > MARGIN:
            x, y = MARGIN, y + 1.3 * LINE
        places.append((x, y))
        x += room
    return places


def _caption(table: pd.DataFrame, least: float) -> str:
    others = list(dict.fromkeys(f"{shown(carrier)} [{unit}]" for _, carrier, unit in table.attrs["left_out"]))
    others += [f"totals under {amount(least)}"] if least else []
    return f"Totals in {table.attrs['unit']}." + (f" Not shown: {', '.join(others)}." if others else "")


def _ribbon(x: np.ndarray, tops: np.ndarray, thickness: float) -> np.ndarray:
    """Return the outline of a ribbon that passes smoothly through its columns."""
    xs = np.linspace(x[0], x[-1], 24 * len(x))
    ys = PchipInterpolator([x[0] - 1, *x, x[-1] + 1], [tops[0], *tops, tops[-1]])(xs)  # level at both ends
    return np.concatenate([np.column_stack([xs, ys]), np.column_stack([xs, ys + thickness])[::-1]])


def _loop(x: np.ndarray, tops: np.ndarray, thickness: float, lane: float, reaches: list[float]) -> np.ndarray:
    """Return the outline of a ribbon that turns down from its source, runs back along `lane` and rises again."""
    radius, starts = thickness / 2 + LANE_GAP, tops + thickness / 2
    right, left = x[0] + reaches[0], x[1] - reaches[1]
    centres = [(right, starts[0] + radius), (right, lane - radius), (left, lane - radius), (left, starts[1] + radius)]
    angles = (np.arange(4)[:, None] - 1 + np.linspace(0, 1, 10)) * np.pi / 2
    outwards = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    outer, inner = (
        (np.array(centres)[:, None] + (radius + side * thickness / 2) * outwards).reshape(-1, 2) for side in (1, -1)
    )
    upper, lower = (np.column_stack([x, tops + down]) for down in (0, thickness))
    return np.concatenate([upper[:1], outer, upper[1:], lower[1:], inner[::-1], lower[:1]])
