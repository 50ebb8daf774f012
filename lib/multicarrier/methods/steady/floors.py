"""How warm every feasible operation keeps its pipes. docs/network-bound.md proves each step.

A temperature x counts from the coolest return temperature, and r from the soil's. Arrays are [node or pipe, step].
"""

from dataclasses import dataclass

import numpy as np

from multicarrier.physics.graph import Array, Indices
from multicarrier.physics.hydraulics import Pipes


@dataclass(frozen=True)
class Range:
    """What any operation keeps to. Temperatures are in °C, and `low` and `high` bound the kW that each node draws."""

    pipes: Pipes  # seen from a node that feeds in
    low: Array
    high: Array
    feeds: np.ndarray  # the nodes that can feed in, from a hub or a tank
    soil: Array
    supply_limits: tuple[Array, Array]
    returns: tuple[Array, Array]  # the coolest and the warmest that a consumer gives back, with its bypass
    least_supply: float
    tank_chill: Array  # kW by which the tanks' water can fall short of the least supply temperature
    tank_returns: tuple[Array, Array]  # like `returns`, and the same without tanks
    trickles: np.ndarray  # the nodes at which a fixed bypass keeps water flowing


@dataclass(frozen=True)
class Floors:
    """A spur is a pipe with only consumers beyond it, and no loop. All other pipes are the core."""

    spurs: Indices
    near: Indices  # each spur's node on the side of the sources
    far: Indices
    core: Indices
    own: Array  # kW that a node must draw
    firm: Array  # the same, with all that lies along its spurs
    chill: Array  # [step], Λ
    supply: Array  # least x at each node
    returned: Array  # least r at each node
    conductance: Array  # [spur, step]: its least loss for each K that its inlet is above the soil, kW/K
    slope: Array  # [spur, step]: x_far ≥ supply[far] + slope × (x_near − supply[near])


def floors(given: Range) -> Floors:
    pipes, graph = given.pipes, given.pipes.graph
    leak = pipes.conductance  # UL
    coolest, hottest = (limit - given.returns[0] for limit in given.supply_limits)
    above_soil = given.returns[0] - given.soil  # θ

    in_loop = np.abs(graph.incidence) @ ~graph.bridges > 0
    is_spur = graph.bridges & ~(graph.beyond @ (in_loop | given.feeds) > 0)
    far = np.array([node for node in graph.order[1:] if is_spur[graph.feeder[node]]], dtype=np.intp)
    spurs, near = graph.feeder[far], graph.parent[far]
    outward = list(zip(spurs, near, far, strict=True))

    own = np.maximum(given.low, 0)
    firm, asked = own.copy(), np.where(own > 0, np.minimum(given.least_supply - given.returns[0], hottest), -np.inf)
    for _, inner, outer in reversed(outward):
        firm[inner] += firm[outer]
        asked[inner] = np.maximum(asked[inner], asked[outer])

    # Lemma 1: a pipe that carries at least w loses at least w (1 − exp(−UL / w)) for each K at its inlet.
    # To arrive at `least_supply`, it carries at least UL / ln(hottest / least), with both above the soil's.
    warm = asked[far] + above_soil
    allowed = np.log(np.where(warm > 0, ratio(hottest + above_soil, warm), 1))
    rate = np.maximum(firm[far] / hottest, ratio(leak[spurs, None], allowed))
    cooled = -np.expm1(-ratio(leak[spurs, None], rate))

    # Lemma 2: at a node of the core, x ≥ x_least D / (D + Λ), where Λ bounds all cooling below the sources' least.
    core = leak[~is_spur].sum()
    chill = core * (coolest + above_soil) + given.tank_chill
    supply = np.where(firm > 0, np.maximum(coolest * ratio(firm, firm + chill), asked), -above_soil)

    # Lemma 3: along a spur, x_far ≥ x D / (D + UL (x + θ)). That is concave in x, and so lies above its chord.
    slope, chord = np.zeros((len(spurs), len(given.soil))), supply.copy()
    for row, (pipe, inner, outer) in enumerate(outward):
        demand = firm[outer]
        low, high = (x * ratio(demand, demand + leak[pipe] * (x + above_soil)) for x in (chord[inner], hottest))
        chord[outer] = np.where(demand > 0, low, -above_soil)
        slope[row] = ratio(high - low, hottest - chord[inner])

    # Lemma 4: return water starts at θ, and keeps at least exp(−UL / w) of it along each spur.
    returned = np.where(given.trickles[:, None] & (own == 0), 0.0, above_soil)
    # At the end of a spur, all of w gives no more than the hub's heat.
    is_end = (np.abs(graph.incidence).sum(axis=1)[far, None] == 1) & (warm > 0) & np.isfinite(given.high[far])
    returned[far] = np.where(is_end, np.maximum(returned[far], warm - ratio(given.high[far], rate)), returned[far])
    may_draw = graph.beyond[spurs] @ ((given.high > 0) | given.trickles[:, None]) > 0
    for row, (_, inner, outer) in reversed(list(enumerate(outward))):
        arriving = np.where(firm[outer] > 0, returned[outer] * (1 - cooled[row]), np.where(may_draw[row], 0.0, np.inf))
        returned[inner] = np.minimum(returned[inner], arriving)
    in_core = np.setdiff1d(np.arange(len(firm)), far)
    entering = np.minimum(returned[in_core].min(axis=0), given.tank_returns[0] - given.soil)
    returned[in_core] = entering * ratio(np.maximum(firm[in_core] - core * hottest, 0), firm[in_core])
    return Floors(spurs, near, far, np.flatnonzero(~is_spur), own, firm, chill, chord, returned, rate * cooled, slope)


def ratio(above: Array, below: Array) -> Array:
    """Divide, with 0 where there is nothing to divide by."""
    return np.where(below > 0, above / np.where(below > 0, below, 1), 0.0)
