"""Draw a result's totals as a Sankey diagram."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle

from multicarrier.errors import InputError
from multicarrier.plot.canvas import LINE, Sheet, amount, figure_of, fitting_unit, shown, text_width, themed
from multicarrier.plot.over_time import distinct_colours
from multicarrier.plot.sankey_layout import Link, Node, lay_out
from multicarrier.plot.sankey_links import sankey_links
from multicarrier.plot.theme import PAGE_WIDTH

# Distances in inches.
MARGIN, BAR, TALLEST, THINNEST, WEDGE, LANE_GAP = 0.1, 0.06, 1.5, 0.008, 0.16, 0.05
BEND = 0.3  # the least room for ribbons to bend between two columns
HINTED = 1.1  # at a screen's resolution, text is up to this much wider than its outline
WEDGES = (("conversion loss", "#BBBBBB"), ("gain from the surroundings", "#B8DDB0"))


@themed
def sankey(
    result: xr.Dataset,
    hub: str | None = None,
    unit: str | None = None,
    smallest: float = 0.0,
    ax: Axes | None = None,
    names: Mapping[str, str] | None = None,
    groups: Mapping[str, Iterable[str]] | None = None,
) -> Figure:
    """Draw the weighted totals of all hubs together, or of one, for the carriers that convert to the flow unit `unit`.

    `sankey_links` returns the numbers and describes `hub`, `unit` and `groups`. Ribbons under the share `smallest` of
    the largest are not drawn, but count in the labels. A wedge shows what a converter loses or gains. `names` gives
    nodes other names, such as `{"plant.chp": "CHP"}`.
    """
    if not isinstance(smallest, int | float) or not 0 <= smallest < 1:
        raise InputError(f"smallest is a share of the largest total, from 0 to under 1, not {smallest!r}.")
    table = sankey_links(result, hub, unit, groups)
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

    # Ribbons run level past a column's labels and wedges, and bend only between columns, so they touch neither.
    level = np.zeros(max(node.column for node in drawn) + 1)  # to either side of each column
    for node in drawn:
        half = max(HINTED * text_width(labels[node.name]) / 2, BAR / 2 + WEDGE * (node in gains))
        level[node.column] = max(level[node.column], half)
    returning = sorted((link for link in links if link.returns), key=lambda k: k.path[0].column - k.path[-1].column)
    turn = max((link.thickness + LANE_GAP for link in returning), default=0.0)
    side = MARGIN + turn * any(link.path[-1].column == 0 or link.path[0].column == len(level) - 1 for link in returning)
    gap = max((PAGE_WIDTH - 2 * side - 2 * level.sum()) / (len(level) - 1), BEND, turn)
    middles = side + np.cumsum(2 * level + gap) - level - gap
    width, lanes = middles[-1] + level[-1] + side, {}
    bottom = MARGIN + max(node.top + node.height for link in links for node in link.path)
    for link in returning:
        lanes[link] = bottom + 2 * LANE_GAP + link.thickness / 2
        bottom += 2 * LANE_GAP + link.thickness
    places = _key_places(list(key), width, bottom + 2 * LINE)

    sheet = Sheet(width, places[-1][1] + 2.5 * LINE, ax)
    for link in links:
        columns = [node.column for node in link.path]
        shape = middles[columns], level[columns], MARGIN + np.array(link.tops), max(link.thickness, THINNEST)
        outline = _loop(*shape, lanes[link]) if link.returns else _ribbon(*shape)
        name = f"{link.path[0].name} > {link.path[-1].name}"
        edge = 0.5 * sheet.scale * (link.thickness < 3 * THINNEST)  # or a thin ribbon fades where it is steep
        sheet.ax.add_patch(Polygon(outline, color=colours[link.carrier], alpha=0.55, lw=edge, gid=name))
    for node in drawn:
        at, top = middles[node.column], MARGIN + node.top
        colour = colours.get(node.name, "#333333")
        sheet.ax.add_patch(
            Rectangle((at - BAR / 2, top), BAR, max(node.height, THINNEST), color=colour, lw=0, zorder=3)
        )
        sheet.text(at, top - 0.02, labels[node.name], va="bottom", gid=node.name)
        if gain := gains.get(node, 0.0):
            edge, foot = at - np.sign(gain) * BAR / 2, top + node.height
            corners = np.array([(edge, foot - abs(gain)), (edge - np.sign(gain) * WEDGE, foot), (edge, foot)])
            sheet.ax.add_patch(Polygon(corners, color=WEDGES[gain > 0][1], lw=0, gid=node.name))
    for (name, colour), (at, y) in zip(key.items(), places, strict=True):
        sheet.ax.add_patch(Rectangle((at, y - 0.04), 0.14, 0.08, color=colour, alpha=0.75, lw=0))
        sheet.text(at + 0.18, y, name, "left")
    sheet.text(MARGIN, places[-1][1] + 1.4 * LINE, _caption(table, smallest if len(links) < len(direct) else 0), "left")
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


def _key_places(names: list[str], width: float, y: float) -> list[tuple[float, float]]:
    places, x = [], MARGIN
    for name in names:
        room = text_width(name) + 0.32
        if x + room > width and x > MARGIN:
            x, y = MARGIN, y + 1.3 * LINE
        places.append((x, y))
        x += room
    return places


def _caption(table: pd.DataFrame, smallest: float) -> str:
    others = list(dict.fromkeys(f"{shown(carrier)} [{unit}]" for _, carrier, unit in table.attrs["left_out"]))
    others += [f"flows under {amount(100 * smallest)} % of the largest"] if smallest else []
    return f"Totals in {table.attrs['unit']}." + (f" Not shown: {', '.join(others)}." if others else "")


def _ribbon(x: np.ndarray, level: np.ndarray, tops: np.ndarray, thickness: float) -> np.ndarray:
    """Return the outline of a ribbon that runs level for `level` to either side of each column, and bends between."""
    along = np.linspace(0, 1, 32)
    starts, ends = (x + level)[:-1, None], (x - level)[1:, None]
    bends = tops[:-1, None] + np.diff(tops)[:, None] * (1 - np.cos(np.pi * along)) / 2
    xs = np.concatenate([x[:1], (starts + (ends - starts) * along).ravel(), x[-1:]])
    ys = np.concatenate([tops[:1], bends.ravel(), tops[-1:]])
    return np.concatenate([np.column_stack([xs, ys]), np.column_stack([xs, ys + thickness])[::-1]])


def _loop(x: np.ndarray, level: np.ndarray, tops: np.ndarray, thickness: float, lane: float) -> np.ndarray:
    """Return the outline of a ribbon that turns down from its source, runs back along `lane` and rises again."""
    radius, starts = thickness / 2 + LANE_GAP, tops + thickness / 2
    right, left = x[0] + level[0] - LANE_GAP, x[1] - level[1] + LANE_GAP
    centres = [(right, starts[0] + radius), (right, lane - radius), (left, lane - radius), (left, starts[1] + radius)]
    angles = (np.arange(4)[:, None] - 1 + np.linspace(0, 1, 10)) * np.pi / 2
    outwards = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    outer, inner = (
        (np.array(centres)[:, None] + (radius + side * thickness / 2) * outwards).reshape(-1, 2) for side in (1, -1)
    )
    upper, lower = (np.column_stack([x, tops + down]) for down in (0, thickness))
    return np.concatenate([upper[:1], outer, upper[1:], lower[1:], inner[::-1], lower[:1]])
