"""The shape of a network: which branch joins which nodes, seen from a root."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from multicarrier.errors import InputError, suggest

Array = NDArray[np.float64]
Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Graph:
    """Nodes and branches, numbered in the order given, with a breadth-first spanning tree. Make one with `connect`."""

    nodes: tuple[str, ...]
    start: Indices  # each branch's first node; a flow from start to end is positive
    end: Indices
    order: Indices  # the connected nodes: the root first, and every node after its parent
    parent: Indices  # each node's neighbour towards the root; -1 at the root
    feeder: Indices  # the branch that joins each node to its parent; -1 at the root
    where: str  # names the network in messages

    @property
    def root(self) -> int:
        return int(self.order[0])

    @cached_property
    def branches(self) -> tuple[str, ...]:
        """Each branch's name, such as `2-10`. The second of two parallel branches is `2-10 (2)`."""
        seen: Counter[str] = Counter()
        names = []
        for start, end in zip(self.start, self.end, strict=True):
            name = f"{self.nodes[start]}-{self.nodes[end]}"
            seen[name] += 1
            names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
        return tuple(names)

    @cached_property
    def chords(self) -> Indices:
        """The branches outside the spanning tree. Each closes one loop."""
        return np.setdiff1d(np.arange(len(self.start)), self.feeder)

    @cached_property
    def incidence(self) -> Array:
        """[node, branch]: +1 where a branch starts and -1 where it ends, so `incidence @ flow` leaves each node."""
        identity = np.eye(len(self.nodes))
        return identity[:, self.start] - identity[:, self.end]

    @cached_property
    def paths(self) -> Array:
        """[branch, node]: ±1 along the tree's path from the root to each node, so `paths @ draw` is each flow."""
        paths = np.zeros((len(self.start), len(self.nodes)))
        for node in self.order[1:]:
            paths[:, node] = paths[:, self.parent[node]]
            paths[self.feeder[node], node] = 1 if self.end[self.feeder[node]] == node else -1
        return paths

    @cached_property
    def loops(self) -> Array:
        """[branch, chord]: a unit flow round each loop."""
        loops = self.paths @ self.incidence[:, self.chords]
        loops[self.chords, np.arange(len(self.chords))] = 1
        return loops

    @cached_property
    def bridges(self) -> NDArray[np.bool_]:
        """The branches that lie in no loop."""
        return np.abs(self.loops).sum(axis=1) == 0

    @cached_property
    def beyond(self) -> Array:
        """[branch, node]: 1 for the nodes on a bridge's far side, seen from the root."""
        return np.abs(self.paths) * self.bridges[:, None]

    def from_root(self, root: int) -> "Graph":
        """Return the same network, seen from another node."""
        starts, ends = ([self.nodes[node] for node in side] for side in (self.start, self.end))
        return connect(self.nodes, starts, ends, self.nodes[root], self.where, spare=self.nodes)

    def require_tree(self, purpose: str) -> None:
        """Refuse a mesh, naming a loop. `purpose` completes "... needs a network without loops"."""
        if len(self.chords):
            loop = ", ".join(self.branches[branch] for branch in np.flatnonzero(self.loops[:, 0]))
            raise InputError(f"{self.where}: branches {loop} form a loop, and {purpose} needs a network without loops.")


def connect(
    nodes: Iterable[str],
    starts: Iterable[str],
    ends: Iterable[str],
    root: str,
    where: str = "The network",
    noun: str = "node",
    spare: Collection[str] = (),
) -> Graph:
    """Join named nodes by branches. Every node needs a path to `root`, but a `spare` one may have no branch at all."""
    names = tuple(nodes)
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{where}: {noun} '{repeated[0]}' is listed twice. Give each {noun} its own name.")
    number = {name: index for index, name in enumerate(names)}
    if root not in number:
        raise InputError(f"{where}: there is no {noun} '{root}' to start from. {suggest(root, names)}")

    pairs = list(zip(starts, ends, strict=True))
    neighbours: list[list[tuple[int, int]]] = [[] for _ in names]
    for branch, (start, end) in enumerate(pairs):
        for name in (start, end):
            if name not in number:
                raise InputError(
                    f"{where}: branch {start}-{end} names an unknown {noun} '{name}'. {suggest(name, names)}"
                )
        if start == end:
            raise InputError(f"{where}: branch {start}-{end} starts and ends at the same {noun}.")
        neighbours[number[start]].append((number[end], branch))
        neighbours[number[end]].append((number[start], branch))

    parent, feeder = np.full((2, len(names)), -1, dtype=np.intp)
    order = [number[root]]
    for node in order:
        for neighbour, branch in neighbours[node]:
            if parent[neighbour] < 0 and neighbour != order[0]:
                parent[neighbour], feeder[neighbour] = node, branch
                order.append(neighbour)
    for node, name in enumerate(names):
        if parent[node] < 0 and name != root and (neighbours[node] or name not in spare):
            raise InputError(f"{where}: {noun} '{name}' is cut off from {noun} '{root}'. Add a branch that reaches it.")

    first, last = (np.array([number[pair[side]] for pair in pairs], dtype=np.intp) for side in (0, 1))
    return Graph(names, first, last, np.array(order, dtype=np.intp), parent, feeder, where)
