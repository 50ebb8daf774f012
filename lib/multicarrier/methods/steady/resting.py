"""A start in which pipes rest where that pays. No slope shows this, since a pipe's losses end only with its flow."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from multicarrier.engine.matrices import Matrices
from multicarrier.formulation.network_model import AT_REST, Outcome
from multicarrier.methods.steady.heating import HeatingModel
from multicarrier.methods.steady.search import Linearisation
from multicarrier.physics.heat_flow import pipe_losses
from multicarrier.physics.hydraulics import STILL


def with_resting_pipes(data: Matrices, tied: Linearisation, outcome: Outcome) -> tuple[Matrices, int]:
    """Return `data` with a network as a fixed-charge problem, and the number of its new switches.

    A pipe loses what it does in `outcome` while it is on. It can be off if all hubs beyond it can do without it.
    """
    model, heat = tied.model, outcome.state.heat
    assert isinstance(model, HeatingModel)
    pipes, steps, firm = model.heating.pipes, np.arange(tied.steps), np.maximum(model.low, -model.high).clip(0)
    root = (firm if firm.any() else -heat.draw).sum(axis=1).argmax()
    graph, is_held = pipes.graph.from_root(int(root)), (firm > 0) | (model.heating.least_draw > 0)
    is_held[model.heating.tank_nodes] = True
    can_rest = graph.bridges[:, None] & (graph.beyond @ is_held == 0) & (graph.beyond @ (model.high > model.low) > 0)
    switch = np.cumsum(can_rest).reshape(can_rest.shape) - 1 + len(data.c)

    warm = model.supply_limits[0] + model.heating.returned.min(axis=0) - 2 * model.soil
    standing = can_rest * pipes.conductance[:, None] * warm
    lost = model.kilowatt * np.where(np.abs(heat.flow) > STILL, pipe_losses(pipes, heat, model.soil[None]), standing)
    # Σ extracted + Σ stored + Σ loss × on = 0
    flows = np.r_[tied.columns[: len(model.hubs)], tied.outputs[len(model.hubs) :][: len(model.tanks)]]
    cells = np.r_[np.tile(steps, len(flows)), np.nonzero(can_rest)[1]], np.r_[flows.ravel(), switch[can_rest]]
    width, count = len(data.c) + can_rest.sum(), int(can_rest.sum())
    balance = sparse.csr_matrix((np.r_[np.ones(flows.size), lost[can_rest]], cells), (tied.steps, width))
    data = data.extended(balance, -(lost * ~can_rest).sum(axis=0), True, np.zeros(count), 1.0)

    # |extracted| ≤ most × on, for each hub beyond the pipe
    pipe, hub, step = np.nonzero(can_rest[:, None] & (graph.beyond[:, model.hubs, None] > 0))
    usual = (model.high.clip(0, 10 * model.typical).sum(axis=0) * model.kilowatt + lost.sum(axis=0))[step]
    for way, limit in ((1, tied.high), (-1, -tied.low)):
        most, rows = np.clip(limit[hub, step], 0, usual), np.tile(np.arange(len(pipe)), 2)
        cells = rows, np.r_[switch[pipe, step], tied.columns[hub, step]]
        gates = sparse.csr_matrix((np.r_[most, np.full(len(pipe), -way)], cells), (len(pipe), width))
        data = data.extended(gates[most > AT_REST], 0.0)
    return replace(data, integer=np.r_[data.integer[: width - count], np.ones(count, dtype=bool)]), count
