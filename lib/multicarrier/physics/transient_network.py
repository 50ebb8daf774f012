"""A tree-shaped heating network, checked and built from a table of pipes and a table of buildings."""

from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from multicarrier.errors import InputError, suggest
from multicarrier.physics.branches import BRANCH_COLUMNS, MAX_VELOCITY, branch_table, pipes_of
from multicarrier.physics.graph import Graph, Indices, connect
from multicarrier.physics.hydraulics import Pipes
from multicarrier.physics.water import WATER

Array = NDArray[np.float64]

JOULES_PER_KWH = 3.6e6
STEEL_HEAT_CAPACITY = 7850 * 480  # J/(m³ K)

# What `heat_network` takes besides the names of the branch table, and its own defaults.
FORMER_NAMES = {"inner_diameter": "diameter", "loss": "heat_loss"}
PIPE_COLUMNS = {"length": "m", "inner_diameter": "m", "outer_diameter": "m", "loss": "W/(m*K)"}
BUILDING_DEFAULTS = {"return_temperature": 55.0, "lowest_return": 30.0, "bypass": np.nan}  # °C, °C, kg/s


@dataclass(frozen=True, eq=False)
class HeatNetwork:
    """Each pipe stands for a supply pipe and a like return pipe. Make one with `transient_network`."""

    graph: Graph
    capacity: Array  # each pipe's water and wall, kWh/K
    cooling_rate: Array  # each pipe's loss coefficient over its heat capacity, 1/s
    largest_flow: Array  # each pipe's, kg/s
    buildings: tuple[str, ...]
    building_nodes: Indices
    return_temperature: Array  # each substation's, when its inlet is as warm as the plant's supply, °C
    lowest_return: Array  # °C
    bypass: Array  # the least flow through each substation, kg/s; NaN where it opens by itself

    @cached_property
    def levels(self) -> list[Indices]:
        """The nodes that are one pipe from the plant, then those that are two, and so on."""
        order, depth = self.graph.order, np.zeros(len(self.graph.nodes), dtype=int)
        for node in order[1:]:
            depth[node] = depth[self.graph.parent[node]] + 1
        return np.split(order, np.flatnonzero(np.diff(depth[order])) + 1)[1:]

    def fed_by(self, pipe: int) -> list[str]:
        """Return the buildings whose water passes through a pipe."""
        return [self.buildings[b] for b in np.flatnonzero(self.graph.paths[pipe, self.building_nodes])]


def transient_network(
    pipes: Pipes, buildings: Indices, return_temperature: Array, lowest_return: Array, bypass: Array
) -> HeatNetwork:
    """Return pipes, seen from their plant, with a substation at each of the nodes `buildings`."""
    pipes.graph.require_tree("the transient model")
    area, outer = (
        np.pi / 4 * pipes.diameter**2,
        pipes.diameter if pipes.outer_diameter is None else pipes.outer_diameter,
    )
    per_metre = WATER.density * WATER.heat_capacity * area + STEEL_HEAT_CAPACITY * (np.pi / 4 * outer**2 - area)
    held, names = per_metre * pipes.length, tuple(pipes.graph.nodes[node] for node in buildings)
    capacity, cooling_rate = held / JOULES_PER_KWH, 1000 * pipes.conductance / held
    return HeatNetwork(
        pipes.graph, capacity, cooling_rate, pipes.max_flow, names, buildings, return_temperature, lowest_return, bypass
    )


def heat_network(
    pipes: pd.DataFrame, buildings: pd.DataFrame, plant: str = "plant", max_velocity: float = MAX_VELOCITY
) -> HeatNetwork:
    """Build a network from a branch table and a table of buildings.

    `buildings` has `name`, which is also the building's node, and may have the columns of `BUILDING_DEFAULTS`.
    A flow faster than `max_velocity`, in m/s, counts as one that a pipe without `max_flow` cannot deliver.
    """
    starts, ends, names = _text(pipes, "pipes", "from"), _text(pipes, "pipes", "to"), _text(buildings, "buildings")
    if not max_velocity > 0:
        raise InputError(f"max_velocity must be above 0, not {max_velocity}.")
    pipes = pipes.rename(columns={old: new for old, new in FORMER_NAMES.items() if new not in pipes})
    for title, table, known in (("pipes", pipes, BRANCH_COLUMNS), ("buildings", buildings, BUILDING_DEFAULTS)):
        for name in table.columns.difference(list(known)):
            if close := get_close_matches(str(name).lower(), [each for each in known if each not in table], 1, 0.7):
                raise InputError(f"The table of {title} has no column '{name}'. Did you mean '{close[0]}'?")
    junctions = sorted(set(starts + ends) - set(names))
    graph = connect(names + junctions, starts, ends, plant, where="The heating network")
    table = branch_table(
        pipes[[name for name in pipes if name in ("from", "to", *BRANCH_COLUMNS)]], "The table of pipes"
    )
    labels = [f"building {name}" for name in names]

    def setting(name: str, most: float | Array) -> Array:
        default = BUILDING_DEFAULTS[name]
        given = buildings[name].notna().to_numpy() if name in buildings else np.zeros(len(names), dtype=bool)
        return np.where(
            given, column(buildings, labels, name, least=0, most=most, default=np.nan_to_num(default)), default
        )

    returned = setting("return_temperature", most=200)
    substations = returned, setting("lowest_return", most=returned), setting("bypass", most=np.inf)
    return transient_network(pipes_of(table, graph, max_velocity), np.arange(len(names)), *substations)


def column(
    table: pd.DataFrame,
    labels: list[str],
    name: str,
    least: float | Array = -np.inf,
    most: float | Array = np.inf,
    default: float | Array | None = None,
) -> Array:
    """Return a column's numbers, refusing one out of range by its row's label. `default` stands in for empty cells."""
    if name not in table and default is None:
        raise InputError(f"There is no column '{name}' for {labels[0]}. {suggest(name, table.columns)}")
    given = table[name] if name in table else pd.Series(np.nan, index=table.index)
    values = pd.to_numeric(given, errors="coerce").to_numpy(float)
    if default is not None:
        values = np.where(given.isna(), default, values)
    low, high = np.broadcast_to(least, values.shape), np.broadcast_to(most, values.shape)
    for row in np.flatnonzero(~(np.isfinite(values) & (values >= low) & (values <= high))):
        shown = given.iloc[row] if np.isnan(values[row]) else f"{values[row]:g}"
        span = f"of at least {low[row]:g}" if high[row] == np.inf else f"from {low[row]:g} to {high[row]:g}"
        raise InputError(f"The {name} of {labels[row]} is {shown}, but must be a number {span}. Check its unit.")
    return values


def _text(table: pd.DataFrame, title: str, name: str = "name") -> list[str]:
    if name not in table:
        raise InputError(f"The table of {title} has no column '{name}'. {suggest(name, table.columns)}")
    if table.empty:
        raise InputError(f"The table of {title} has no rows.")
    for row in np.flatnonzero(table[name].isna()):
        raise InputError(f"The table of {title} has an empty '{name}' in row {row + 1}.")
    return [str(value) for value in table[name]]
