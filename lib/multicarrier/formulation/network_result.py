"""The networks' own variables in a result."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.formulation.network_model import Reported
from multicarrier.model.network import Network
from multicarrier.model.tank import LAYERS
from multicarrier.physics.hydraulics import Pipes, heads

Reports = Mapping[str, tuple[Network, Reported, Sequence[str]]]


def hydraulics(pipes: Pipes, flow: np.ndarray) -> Reported:
    """Return each pipe's share of its largest flow, and how far each hub's head lies below the highest."""
    loading = np.abs(flow) / pipes.max_flow[:, None]
    return {"pipe_loading": ("pipe", loading, "1"), "head_fall": ("hub", heads(pipes, flow), "m")}


def with_networks(result: xr.Dataset, reports: Reports) -> xr.Dataset:
    """Add each network's variables, given with the network and its tanks' labels.

    `hub` becomes a dimension, so the ports' coordinate of that name becomes `port_hub`. Where two networks of a kind
    share a name of a node or a branch, the later one's gets `.network` after it.
    """
    parts, ends = defaultdict[str, list[Any]](list), defaultdict[str, list[Any]](list)
    taken, places = defaultdict[tuple[str, str], set[str]](set), dict[str, tuple[float, float]]()
    for name, (network, reported, tanks) in reports.items():
        graph, (branch, table) = (
            network.graph,
            ("pipe", network.pipes) if network.lines is None else ("line", network.lines),
        )
        assert graph is not None and table is not None
        labels: dict[str, Any] = {"tank": list(tanks), "layer": list(LAYERS)}
        for dimension, names in (("hub", graph.nodes), (branch, graph.branches)):
            labels[dimension] = [f"{label}.{name}" if label in taken[branch, dimension] else label for label in names]
            taken[branch, dimension] |= set(names)
        ends[branch] += [
            (labels["hub"][start], labels["hub"][end], name) for start, end in zip(graph.start, graph.end, strict=True)
        ]
        for end, x, y in table.reindex(columns=["to", "x", "y"]).dropna().itertuples(index=False):
            places |= {labels["hub"][graph.nodes.index(str(end))]: (x, y)} if str(end) in graph.nodes else {}
        for variable, (across, values, unit) in reported.items():
            dimensions = (across or "").split()
            if np.size(values) or "tank" not in dimensions:
                coordinates = {dimension: np.array(labels[dimension], dtype=str) for dimension in dimensions}
                parts[variable].append(
                    xr.DataArray(values + 0.0, coordinates, [*dimensions, "time"], attrs={"units": unit}).T
                )

    hubs = list(
        dict.fromkeys(
            hub for found in parts.values() for part in found if "hub" in part.dims for hub in part["hub"].values
        )
    )
    variables, known = {}, {"hub": hubs}
    for variable, found in parts.items():
        joined = xr.concat(found, found[0].dims[1]) if found[0].ndim > 1 else sum(found[1:], found[0])
        every = {dimension: labels for dimension, labels in known.items() if dimension in joined.dims}
        variables[variable] = joined.reindex(every).assign_attrs(found[0].attrs)
    result = result.rename(hub="port_hub").assign(variables)
    for branch, rows in ends.items():
        columns = np.array(rows, dtype=str).reshape(-1, 3).T
        result = result.assign_coords(
            {f"{branch}_{end}": (branch, names) for end, names in zip(("from", "to", "network"), columns, strict=True)}
        )
    positions = pd.DataFrame.from_dict(places, "index", float, ["x", "y"]).reindex(hubs)
    return result.assign_coords({f"hub_{axis}": ("hub", positions[axis].to_numpy(), {"units": "m"}) for axis in "xy"})
