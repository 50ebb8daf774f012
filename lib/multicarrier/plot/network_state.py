"""A result's networks as maps, with their voltages and temperatures."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from multicarrier.errors import InputError
from multicarrier.physics.graph import connect
from multicarrier.plot import theme
from multicarrier.plot.canvas import chosen, figure_of, labels_of, over_time, plants_of, shown, themed
from multicarrier.plot.network_map import network_map, tree_layout

MOST_NAMES = 40  # beyond that, only the plants and the worst hub are named
# For each kind of branch: what colours its nodes, what widens it, and how those are written.
KINDS = {
    "line": ("voltage", "current", "Voltage [per unit]", "A", "viridis"),
    "pipe": ("supply_temperature", "mass_flow", "Supply temperature [°C]", "kg/s", "flare"),
}


@themed
def network(result: xr.Dataset, name: str | None = None, step: int | None = None, ax: Axes | None = None) -> Figure:
    """Map each network with lines or pipes, or the one named. Hubs are coloured, and branches as wide as their flow.

    At the position `step`, or else at their worst: each hub's lowest voltage or its coolest supply while it draws or
    feeds, and each branch's largest flow. Lines get a second map of the highest voltages, where those differ.
    Without `x` and `y` in the table, the map is only a schematic.
    """
    result = over_time(result)
    kinds = {
        str(found): kind
        for kind in KINDS
        if f"{kind}_network" in result.coords
        for found in result[f"{kind}_network"].values
    }
    names = chosen(name, list(kinds), "network with lines or pipes")
    if ax is not None and len(names) > 1:
        raise InputError(f"One pair of axes holds one network. Name one of {', '.join(names)}, or leave out ax.")
    if step is not None and step not in range(-result.sizes["time"], result.sizes["time"]):
        raise InputError(f"step is a position in the result, from 0 to {result.sizes['time'] - 1}, not {step!r}.")
    varies = step is None and not ax and "voltage" in result and float(result["voltage"].std("time").max()) > 1e-6
    maps = [
        (found, side) for found in names for side in ("lowest", "highest")[: 1 + (varies and kinds[found] == "line")]
    ]
    size = (theme.PAGE_WIDTH, (3.6 if result.sizes["hub"] < 20 else 5.0) * len(maps))
    panels = [ax] if ax else plt.subplots(len(maps), squeeze=False, figsize=size)[1][:, 0]
    for panel, (found, side) in zip(panels, maps, strict=True):
        _draw(result if step is None else result.isel(time=[step]), found, kinds[found], panel, side * (step is None))
    return figure_of(panel)


def _draw(result: xr.Dataset, name: str, kind: str, ax: Axes, side: str) -> None:
    at_hubs, along, title, unit, colours = KINDS[kind]
    own = result.isel({kind: result[f"{kind}_network"].values == name})
    pairs = list(zip(map(str, own[f"{kind}_from"].values), map(str, own[f"{kind}_to"].values), strict=True))
    nodes = list(dict.fromkeys(node for pair in pairs for node in pair))
    own = own.sel(hub=nodes)
    places = pd.DataFrame({axis: own[f"hub_{axis}"].values for axis in "xy"}, nodes)
    if not (is_to_scale := places.iloc[1:].notna().all(axis=None)):
        graph = connect(nodes, [start for start, _ in pairs], [end for _, end in pairs], nodes[0])
        tree = [(nodes[graph.parent[node]], nodes[node]) for node in graph.order[1:]]
        places = tree_layout(tree, [1.0] * len(tree)).loc[nodes]
    places = places.fillna(0.0)  # the table's first node is the origin

    values = own[at_hubs].transpose("time", "hub").to_pandas()
    if kind == "pipe":
        values = values.where(np.abs(own["draw"].transpose("time", "hub").values) > 1e-6)
    flows = abs(own[along]).max("time").values
    hubs = {port.partition(".")[0] for port in labels_of(result, "port")}
    named: Any = {node: shown(node) for node in nodes if node.partition(".")[0] in hubs}
    values = values.max() if side == "highest" else values.min()
    if len(named) > MOST_NAMES:
        plants = [hub for hub in plants_of(result) if hub in named][: MOST_NAMES // 2]
        worst = [values.idxmax(), values.idxmin()] if values.notna().any() else []
        named = {node: shown(str(node)) for node in (*plants, *worst)}
    widths = 0.5 + 3.5 * flows / (flows.max() or 1)
    network_map(
        places,
        pairs,
        widths=widths,
        colour="#AAAAAA",
        node_sizes=0,
        labels=named,
        ax=ax,
    )
    dots = ax.scatter(
        places["x"],
        places["y"],
        45 if len(nodes) < 60 else 14,
        values,
        cmap=colours,
        edgecolors="black",
        lw=0.4,
        zorder=2,
    )
    figure_of(ax).colorbar(dots, ax=ax, label=title, shrink=0.8)
    extreme = f", each hub's {side}" if side else ""
    note = f"widest: {flows.max():.3g} {unit}{'' if is_to_scale else '; not to scale'}"
    ax.set_title(f"{shown(name)}{extreme} ({note})")
    ax.margins(0.12)
    if not is_to_scale:
        ax.set_axis_off()
        ax.set_aspect("auto")
