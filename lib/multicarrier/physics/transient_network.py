"""A tree-shaped heating network, checked and built from a table of pipes and a table of buildings."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from multicarrier.errors import InputError, suggest
from multicarrier.physics import branches
from multicarrier.physics.graph import Graph, Indices, connect
from multicarrier.physics.hydraulics import Pipes
from multicarrier.physics.water import WATER

Array = NDArray[np.float64]

JOULES_PER_KWH = 3.6e6
STEEL_HEAT_CAPACITY = 7850 * 480  # J/(m³ K)

# What `heat_network` takes besides the names of the branch table, and its own defaults.
FORMER_NAMES = {"inner_diameter": "diameter", "loss": "heat_loss"}
PIPE_COLUMNS = {"length": "m", "inner_diameter": "m", "outer_diameter": "m", "loss": "W/(m*K)"}
PIPE_NAMES = ("from", "to", *branches.ANY_BRANCH, *branches.PIPE_COLUMNS)
NO_LENGTH = 1e-9  # m, which stands for a pipe of length 0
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

    def is_laid_like(self, other: "HeatNetwork") -> bool:
        """Tell whether the other has the same pipes and buildings, so that it can take over their water."""
        return (
            self.buildings == other.buildings
            and self.graph.branches == other.graph.branches
            and np.array_equal(self.graph.order, other.graph.order)
            and np.allclose(self.capacity, other.capacity)
        )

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
    pipes: pd.DataFrame, buildings: pd.DataFrame, plant: str = "plant", max_velocity: float = branches.MAX_VELOCITY
) -> HeatNetwork:
    """Build a network from a branch table and a table of buildings.

    `buildings` has `name`, which is also the building's node, and may have the columns of `BUILDING_DEFAULTS`.
    A flow faster than `max_velocity`, in m/s, counts as one that a pipe without `max_flow` cannot deliver.
    """
    starts, ends, names = _text(pipes, "pipes", "from"), _text(pipes, "pipes", "to"), _text(buildings, "buildings")
    if not max_velocity > 0:
        raise InputError(f"max_velocity must be above 0, not {max_velocity}.")
    refuse_misspelt("The table of pipes", pipes.columns, [*PIPE_NAMES, *FORMER_NAMES])
    refuse_misspelt("The table of buildings", buildings.columns, BUILDING_DEFAULTS)
    junctions = sorted(set(starts + ends) - set(names))
    graph = connect(names + junctions, starts, ends, plant, where="The heating network")
    former = {old: new for old, new in FORMER_NAMES.items() if new not in pipes}
    table = pipes.rename(columns=former).filter(PIPE_NAMES).replace({"length": {0: NO_LENGTH}})
    try:
        laid = branches.pipes_of(branches.branch_table(table, "The table of pipes"), graph, max_velocity)
    except InputError as error:
        message = str(error)
        for old, new in former.items():
            message = message.replace(f"'{new}'", f"'{old}'") if old in pipes else message
        raise InputError(message) from None
    labels = [f"building {name}" for name in names]

    def setting(name: str, most: float | Array) -> Array:
        default = BUILDING_DEFAULTS[name]
        given = buildings[name].notna().to_numpy() if name in buildings else np.zeros(len(names), dtype=bool)
        return np.where(
            given, column(buildings, labels, name, least=0, most=most, default=np.nan_to_num(default)), default
        )

    returned = setting("return_temperature", most=200)
    substations = returned, setting("lowest_return", most=returned), setting("bypass", most=np.inf)
    return transient_network(laid, np.arange(len(names)), *substations)


def refuse_misspelt(where: str, given: Iterable[object], known: Collection[str]) -> None:
    """Refuse a column whose name is close to one that is absent, since that one would quietly take its default."""
    names = [str(name) for name in given]
    present = {FORMER_NAMES.get(name, name) for name in names}
    absent = [name for name in known if FORMER_NAMES.get(name, name) not in present]
    for name in names:
        if name not in known and (close := get_close_matches(name.lower()[:200], absent, 1, 0.7)):
            raise InputError(f"{where}: there is no column '{name}'. Did you mean '{close[0]}'?")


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
