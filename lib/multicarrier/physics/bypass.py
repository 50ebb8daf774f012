"""Thermostatic bypasses, which pass just enough water to keep the supply warm. Arrays are [node or pipe, case]."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from multicarrier.physics.graph import Array
from multicarrier.physics.hydraulics import STILL, Pipes

TRICKLE = 1e-6  # kg/s that a pipe at rest is taken to carry, so that every node stays joined


def widest(pipes: Pipes) -> Array:
    """Return the kg/s at which each node's bypass is fully open: all that its largest pipe may carry."""
    return (np.abs(pipes.graph.incidence) * pipes.max_flow).max(axis=1, initial=0.0)[:, None]


def opened(pipes: Pipes, flow: Array, is_fed: np.ndarray, now: Array, chill: Array, is_open: np.ndarray) -> Array:
    """Return each bypass's flow after one Newton step from `now`. `chill` is ln(wanted / actual) above the soil's.

    Along a pipe, ln(T − T_soil) falls by UL / (c ṁ), so more flow raises it by UL / (c ṁ²) × δṁ. That is Ohm's law,
    with the feeding nodes as ground and a known voltage wherever a bypass `is_open`.
    """
    graph, (nodes, cases) = pipes.graph, now.shape
    leak = np.maximum(pipes.conductance[:, None] / pipes.heat_capacity, STILL)
    conductance = (np.maximum(np.abs(flow), TRICKLE) ** 2 / leak).T.ravel()
    start, end = ((side + nodes * np.arange(cases)[:, None]).ravel() for side in (graph.start, graph.end))
    fed, held, before, wanted = is_fed.T.ravel(), is_open.T.ravel(), now.T.ravel(), chill.T.ravel()
    each = np.arange(len(fed))
    rows, columns = np.r_[start, end, start, end, each], np.r_[start, end, end, start, each]
    laplacian = np.r_[conductance, conductance, -conductance, -conductance]
    while True:
        is_known = fed | held
        cells = np.r_[laplacian * ~is_known[rows[: len(laplacian)]], is_known]
        rise = spsolve(sparse.csc_array((cells, (rows, columns))), np.where(held, wanted, -before * ~fed))
        more = conductance * (rise[end] - rise[start])
        after = np.where(held, before + np.bincount(end, more, len(fed)) - np.bincount(start, more, len(fed)), 0.0)
        if not (shut := after < 0).any():
            return np.minimum(after.reshape(cases, nodes).T, widest(pipes))
        held = held & ~shut
