"""Lay out a Sankey diagram in columns. Distances are in inches, downwards from the top."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import groupby, pairwise

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import isotonic_regression, nnls

SWEEPS = 12
STARTS = 12  # first orders to try
MOST_PLACED = 600  # nodes over all starts, and nodes to straighten: more would take seconds
LEAST_WEIGHT = 0.02  # added to a ribbon's thickness, so that a hairline counts too
STIFFER = 100  # a long ribbon resists bending on its way this much more than at its ends


@dataclass(eq=False)
class Node:
    """A bar with `headroom` above it for its label, or a nameless place where a link passes through a column."""

    name: str = ""
    height: float = 0.0
    headroom: float = 0.04
    column: int = 0
    top: float = 0.0
    arriving: list["Link"] = field(default_factory=list)
    leaving: list["Link"] = field(default_factory=list)

    @property
    def middle(self) -> float:
        return self.top + self.height / 2

    @property
    def ends_a_loop(self) -> bool:
        return any(link.returns for link in self.arriving + self.leaving)


@dataclass(eq=False)
class Link:
    """A ribbon along `path`. One that closes a loop `returns`: it runs back beneath the diagram."""

    path: list[Node]
    carrier: str
    thickness: float
    returns: bool = False
    tops: list[float] = field(default_factory=list)  # of the ribbon, at each node of its path


def lay_out(nodes: list[Node], links: list[Link]) -> None:
    """Give each node its column and top, and each link its path and tops."""
    for link in links:
        link.path[0].leaving.append(link)
        link.path[-1].arriving.append(link)
    _cut_loops(nodes, links)
    forward = [link for link in links if not link.returns]
    _assign_columns(nodes, forward)
    for link in forward:
        source, target = link.path
        link.path[1:1] = [Node("", link.thickness, column=at) for at in range(source.column + 1, target.column)]
    everything = nodes + [node for link in forward for node in link.path[1:-1]]
    columns = _order(everything, forward)
    _attach(nodes, links)
    if len(everything) <= MOST_PLACED:
        _straighten(columns, forward)
    highest = min(node.top - node.headroom for node in everything)
    for node in everything:
        node.top -= highest
    _attach(nodes, links)


def _attach(nodes: list[Node], links: list[Link]) -> None:
    """Stack the ribbons on each side of each node, in the order in which they lead away."""
    for link in links:
        link.tops = [node.top for node in link.path]
    for node in nodes:
        for side, end, neighbour in ((node.leaving, 0, 1), (node.arriving, -1, -2)):
            top = node.top
            for link in sorted(side, key=lambda link: (link.returns, link.path[neighbour].middle)):
                link.tops[end] = top
                top += link.thickness


def _cut_loops(nodes: list[Node], links: list[Link]) -> None:
    """Take links from the thickest down, and mark each that would close a loop, so the thinnest of a loop returns."""
    reach = {node: {node} for node in nodes}
    for link in sorted(links, key=lambda link: -round(link.thickness, 9)):
        source, target = link.path
        link.returns = source in reach[target]
        if not link.returns:
            for reached in reach.values():
                if source in reached:
                    reached |= reach[target]


def _assign_columns(nodes: list[Node], forward: list[Link]) -> None:
    """Put each node just after its last supplier, then move each pure supplier up to its first user."""
    while late := [link for link in forward if link.path[1].column <= link.path[0].column]:
        for link in late:
            link.path[1].column = max(link.path[1].column, link.path[0].column + 1)
    for node in sorted(nodes, key=lambda node: -node.column):
        users = [link.path[1].column for link in node.leaving if not link.returns]
        if len(users) > sum(not link.returns for link in node.arriving):
            node.column = min(users) - 1


def _order(nodes: list[Node], forward: list[Link]) -> list[list[Node]]:
    """Sweep from several first orders, keep the layout whose ribbons cross least, and return its columns."""
    columns = [[node for node in nodes if node.column == at] for at in sorted({node.column for node in nodes})]
    random, layouts = np.random.default_rng(0), []
    for _ in range(max(1, min(STARTS, MOST_PLACED // len(nodes)))):
        _sweep(columns, forward)
        layouts.append((round(_crossing(forward), 6), [node.top for node in nodes]))
        if not layouts[-1][0]:
            break
        columns = [[column[at] for at in random.permutation(len(column))] for column in columns]
    for node, top in zip(nodes, min(layouts, key=lambda layout: layout[0])[1], strict=True):
        node.top = top
    return [sorted(column, key=lambda node: node.top) for column in columns]


def _sweep(columns: list[list[Node]], forward: list[Link]) -> None:
    """Sweep to and fro, moving each column's nodes as near to their neighbours as their room allows."""
    before: dict[Node, list[tuple[Node, float]]] = defaultdict(list)
    after: dict[Node, list[tuple[Node, float]]] = defaultdict(list)
    for link in forward:
        for left, right in pairwise(link.path):
            before[right].append((left, link.thickness + LEAST_WEIGHT))
            after[left].append((right, link.thickness + LEAST_WEIGHT))
    for column in columns:
        _stack(column, [0.0] * len(column))
    for sweep in range(SWEEPS):
        for column in columns[:: 1 if sweep % 2 == 0 else -1]:
            behind = before if sweep % 2 == 0 else after
            pulls = {node: (sweep < SWEEPS // 2 and behind[node]) or before[node] + after[node] for node in column}
            wanted = {node: _mean_middle(pulls[node] or [(node, 1.0)]) for node in column}
            # The ends of a returning ribbon go last, so that it turns down and up without crossing another.
            column.sort(key=lambda node: (node.ends_a_loop, round(wanted[node], 6)))
            _stack(column, [wanted[node] for node in column])
    # Ribbons that pass a column side by side keep the order in which they come.
    for column in columns:
        middles, runs = [node.middle for node in column], groupby(column, key=lambda node: node.name)
        column[:] = [
            node for name, run in runs for node in (run if name else sorted(run, key=lambda at: before[at][0][0].top))
        ]
        _stack(column, middles)


def _crossing(forward: list[Link]) -> float:
    """Count the ribbons that cross, each pair by the product of their weights."""
    pieces = [
        (left.column, left.top, right.top, link.thickness + LEAST_WEIGHT)
        for link in forward
        for left, right in pairwise(link.path)
    ]
    column, start, end, weight = np.array(pieces).reshape(-1, 4).T
    crossed = (column[:, None] == column) & (start[:, None] < start) & (end[:, None] > end)
    return float(weight @ crossed @ weight)


def _straighten(columns: list[list[Node]], forward: list[Link]) -> None:
    """Keep each column's order, and space its nodes so that the ribbons' rises and falls have the least squares."""
    at = {node: place for place, node in enumerate(node for column in columns for node in column)}
    # tops = packed + above @ spaces, with a space of 0 or more over each node
    packed = np.concatenate([_packed(column) for column in columns])
    above = block_diag(*(np.tri(len(column)) for column in columns))
    rows = []
    for link in forward:
        for (left, start), (right, end) in pairwise(zip(link.path, link.tops, strict=True)):
            fall = (packed[at[right]] + end - right.top) - (packed[at[left]] + start - left.top)
            weight = (link.thickness + LEAST_WEIGHT) * (1 if left.name or right.name else STIFFER)
            rows.append(np.sqrt(weight) * np.append(above[at[right]] - above[at[left]], -fall))
    equations = np.array(rows)
    tops = packed + above @ nnls(equations[:, :-1], equations[:, -1], maxiter=100 * len(at))[0]
    for node, place in at.items():
        node.top = float(tops[place])


def _packed(column: list[Node]) -> np.ndarray:
    """Return the tops of a column's nodes with no space to spare between them."""
    return np.cumsum([node.headroom + node.height for node in column]) - [node.height for node in column]


def _mean_middle(neighbours: list[tuple[Node, float]]) -> float:
    return sum(node.middle * weight for node, weight in neighbours) / sum(weight for _, weight in neighbours)


def _stack(column: list[Node], wanted: list[float]) -> None:
    """Place nodes in order without overlap, with the least squared distance from their wanted middles."""
    heights, packed = np.array([node.height for node in column]), _packed(column)
    shifts = isotonic_regression(np.array(wanted) - heights / 2 - packed, weights=heights + 0.05).x
    for node, top in zip(column, packed + shifts, strict=True):
        node.top = float(top)
