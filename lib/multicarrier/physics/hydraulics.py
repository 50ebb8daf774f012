"""Friction, mass flows and pumping in a two-pipe heating network. Arrays are [node or pipe, case]."""

from dataclasses import dataclass, replace

import numpy as np

from multicarrier.physics.graph import Array, Graph
from multicarrier.physics.water import GRAVITY, WATER, Water

STILL = 1e-9  # kg/s; less than this is no flow


@dataclass(frozen=True, eq=False)
class Pipes:
    """Pairs of equal pipes. The return pipe carries the supply pipe's flow the other way."""

    graph: Graph
    length: Array  # m
    diameter: Array  # m, inside
    roughness: Array  # m
    conductance: Array  # kW/K from one pipe of the pair to the soil
    max_flow: Array  # kg/s
    water: Water = WATER
    outer_diameter: Array | None = None  # m, of the steel

    def seen_from(self, node: int) -> "Pipes":
        return replace(self, graph=self.graph.from_root(node))

    @property
    def heat_capacity(self) -> float:
        """In kJ/(kg K), so that kg/s and K give kW."""
        return self.water.heat_capacity / 1000


@dataclass(frozen=True)
class Pumps:
    efficiency: float = 0.8
    local_losses: float = 0.3  # of valves and junctions, as a share of friction
    substation_head: float = 5.1  # m

    @property
    def per_friction(self) -> float:
        """kW for each m·kg/s of a supply pipe's head loss times its flow, with its return pipe."""
        return 2 * (1 + self.local_losses) * GRAVITY / self.efficiency / 1000

    @property
    def per_draw(self) -> float:
        """kW for each kg/s through a substation."""
        return GRAVITY * self.substation_head / self.efficiency / 1000


def resistance(pipes: Pipes, flow: Array) -> Array:
    """Return k in ΔH = k ṁ |ṁ|, by Darcy and Weisbach. It never rises with the flow, and the lower bound needs that."""
    diameter, water = pipes.diameter[:, None], pipes.water
    area = np.pi * diameter**2 / 4
    reynolds = np.maximum(np.abs(flow), STILL) * diameter / (area * water.viscosity)
    # Swamee and Jain's factor meets the laminar one near Re = 1000, so the two join without a jump.
    turbulent = (
        0.25 / np.log10(pipes.roughness[:, None] / (3.7 * diameter) + 5.74 / np.maximum(reynolds, 1000) ** 0.9) ** 2
    )
    friction = np.maximum(64 / reynolds, turbulent)
    return friction * pipes.length[:, None] / (2 * GRAVITY * diameter * (water.density * area) ** 2)


def head_loss(pipes: Pipes, flow: Array) -> Array:
    """Return the fall of head from each pipe's start to its end, in m."""
    return resistance(pipes, flow) * flow * np.abs(flow)


def heads(pipes: Pipes, flow: Array) -> Array:
    """Return by how many m each node's supply head lies below the highest."""
    below_root = pipes.graph.paths.T @ head_loss(pipes, flow)
    return below_root - below_root.min(axis=0)


def held_to_head(pipes: Pipes, head: float) -> Pipes:
    """Return the pipes with no `max_flow` at which one alone would lose more than this head."""
    low, high = np.zeros_like(pipes.max_flow), pipes.max_flow
    for _ in range(50):
        is_over = head_loss(pipes, (middle := (low + high) / 2)[:, None])[:, 0] > head
        low, high = np.where(is_over, low, middle), np.where(is_over, middle, high)
    return replace(pipes, max_flow=high)


def pipe_flows(pipes: Pipes, draw: Array, guess: Array) -> Array:
    """Return flows that bring each node its draw from the root.

    On a tree they are exact. In a mesh they are one Newton step from `guess` towards no head loss round any loop.
    """
    graph = pipes.graph
    flow = graph.paths @ draw
    if not len(graph.chords):
        return flow
    loops = graph.loops
    flow += loops @ guess[graph.chords]
    size = np.maximum(np.abs(flow), 1e-6)
    slope = (head_loss(pipes, size * (1 + 1e-6)) - head_loss(pipes, size)) / (size * 1e-6)
    jacobian = (loops.T * slope.T[:, None, :]) @ loops
    imbalance = loops.T @ head_loss(pipes, flow)
    return flow - loops @ np.linalg.solve(jacobian, imbalance.T[..., None])[..., 0].T


def pumping(pipes: Pipes, pumps: Pumps, flow: Array, drawn: Array) -> Array:
    """Return each case's pumping power in kW, given the total flow `drawn` through substations."""
    # P = (1 + C) Σ g |ΔH ṁ| / η + Σ g ΔH_c ṁ_c / η
    return pumps.per_friction * (head_loss(pipes, flow) * flow).sum(axis=0) + pumps.per_draw * drawn
