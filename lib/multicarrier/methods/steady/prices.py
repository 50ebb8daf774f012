"""Each balance's price at a local optimum, with the networks' marginal losses and limits."""

from dataclasses import replace

import numpy as np

from multicarrier.formulation.network_model import AT_REST
from multicarrier.methods.steady.ports import PortedModel
from multicarrier.methods.steady.search import Point, Search, Stage, solve_linear
from multicarrier.physics.graph import Array

MOST_PRICED = 300  # hubs, each of which takes two load flows
REACH = 1e-4  # of an input's span: well above the search's errors, and too short for the slopes to change
MORE_LOAD = 1e-2  # of the reach


def row_prices(search: Search, best: Point, balances: dict[tuple[str, ...], np.ndarray]) -> Array:
    """Return the duals of the linearised problem. `balances` gives the rows by copy, hub and carrier.

    No move limit may stand where a unit's own limit does, or it would take the dual that belongs to the balance.
    """
    data = search.data.held(search.data.integer, best.x)
    lower, upper, more, boxes = data.lower.copy(), data.upper.copy(), np.zeros(len(data.b)), []
    for tied, outcome in zip(search.tied, best.outcomes, strict=True):
        model, now, reach = tied.model, best.x[tied.columns], REACH * tied.span + np.zeros(tied.low.shape)
        low, high = tied.box(best.x, np.full(now.shape, REACH), True)
        hubs = slice(len(model.hubs) if isinstance(model, PortedModel) else 0)
        if (tied.low == tied.high)[hubs].any(axis=1).sum() > MOST_PRICED:
            return np.full(len(data.b), np.nan)
        # A hub's secant spans both sides, or at a kink the side on which it draws.
        at_kink = tied.kinked & (np.abs(now) < AT_REST)
        low[hubs] = np.where(tied.kinked & (now > -AT_REST), np.maximum(now - reach, 0), now - reach)[hubs]
        high[hubs] = np.where(tied.kinked & (now <= -AT_REST), np.minimum(now + reach, 0), now + reach)[hubs]
        boxes.append((low, high))
        is_hub, free = (np.arange(len(now)) < hubs.stop)[:, None], tied.free(outcome)
        below, above = free & ~(is_hub & (tied.low > low - AT_REST)), free & ~(is_hub & (tied.high < high + AT_REST))
        lower[tied.columns[below]] = np.maximum(low[below], lower[tied.columns[below]])
        upper[tied.columns[above]] = np.minimum(high[above], upper[tied.columns[above]])
        # A hub at rest that could feed in has a range of duals. A little more load picks the price of more load.
        for number, hub in enumerate(model.network.ports if isinstance(model, PortedModel) else ()):
            is_idle, rows = (
                (at_kink & below)[number],
                balances[model.horizon.prefix, hub, vars(model)["network"].carrier],
            )
            more[rows[is_idle]] = MORE_LOAD * reach[number, is_idle]
    linear = search.linearised(replace(data, lower=lower, upper=upper), best, boxes, Stage(closing=True), held=False)
    for added in (more, 0 * more) if more.any() else (more,):
        found = solve_linear(replace(linear, b=linear.b + np.pad(added, (0, len(linear.b) - len(added)))))
        if found.y is not None:
            return found.y[: len(data.b)]
    return np.full(len(data.b), np.nan)
