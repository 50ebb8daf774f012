"""The search's way with thermostatic bypasses, whose flow grows without end as a source nears `least_supply`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from multicarrier.methods.steady.heating import HeatingModel
from multicarrier.methods.steady.search import Point, Search
from multicarrier.physics.graph import Array

BARELY_OPEN, ABOUT_TO_OPEN = 0.02, 1.0  # of a hub's draw, and K above least_supply: how near the search comes


def _kept_warm(search: Search) -> dict[int, HeatingModel]:
    models = {number: tied.model for number, tied in enumerate(search.tied) if isinstance(tied.model, HeatingModel)}
    return {number: model for number, model in models.items() if np.isfinite(model.heating.least_supply).any()}


@contextmanager
def shut(search: Search, masks: dict[int, np.ndarray]) -> Iterator[None]:
    """Hold bypasses shut, as [node, step] for each network. `least_supply` is then a smooth limit like any other."""
    models = _kept_warm(search)
    before = {number: models[number].heating for number in masks}
    for number, heating in before.items():
        models[number].heating = replace(heating, least_supply=np.where(masks[number], np.nan, heating.least_supply))
    try:
        yield
    finally:
        for number, heating in before.items():
            models[number].heating = heating


def needless(search: Search, x: Array) -> dict[int, np.ndarray]:
    """Mark the steps at which the hottest supply does without any bypass. At the others, keep the sources warm."""
    masks = {}
    for number, model in _kept_warm(search).items():
        tied = search.tied[number]
        sources, inputs = slice(len(model.hubs), len(model.hubs) + len(model.sources)), x[tied.columns]
        inputs[sources], inputs[sources.stop : sources.stop + len(model.tanks)] = tied.high[sources], 0.0
        outcome = model.evaluate(inputs)
        is_needed = (outcome.state.heat.bypass > 0).any(axis=0)
        warm = np.clip(np.nanmax(model.heating.least_supply) + ABOUT_TO_OPEN, tied.low[sources], tied.high[sources])
        tied.low[sources] = np.where(is_needed, warm, tied.low[sources])
        masks[number] = ~is_needed[None]
    return masks


def with_bypasses(search: Search, best: Point) -> Point:
    """Go on from a point at which some were held shut, since a bypass may allow a cooler network."""
    if not _kept_warm(search):
        return best
    search.keep(best)
    if (best := search.point(best.x)).error > 1:
        search.penalty = search.first_penalty
        best = search.descend(best, 0.1)
    if best.error <= 1 and _about_to_open(search, best):
        best = min(best, search.polish(best), key=lambda point: point.rank)
        # The optimum often lies where one begins to open, and secants only circle such a kink.
        if any(best.outcomes[number].state.heat.bypass.any() for number in _kept_warm(search)):
            search.keep(best)
            with shut(search, _about_to_open(search, best)):
                x = search.polish(best).x
            data = search.data.held(search.data.integer, np.round(x))
            best = min(best, search.close(data, search.point(x)), key=lambda point: point.rank)
    return best


def _about_to_open(search: Search, at: Point) -> dict[int, np.ndarray]:
    """Mark the bypasses that are as good as shut, in each network in which one of those is about to open."""
    masks = {}
    for number, model in _kept_warm(search).items():
        heat = at.outcomes[number].state.heat
        is_shut = heat.bypass <= BARELY_OPEN * np.abs(heat.draw)
        if (is_shut & (heat.draw > 0) & (heat.supply < model.heating.least_supply + ABOUT_TO_OPEN)).any():
            masks[number] = is_shut
    return masks
