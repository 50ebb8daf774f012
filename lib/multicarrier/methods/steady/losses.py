"""The relaxation of a heating network: heat balances with provable losses and pumping, in kW, K and kg/s.

Each variable stands for a quantity of the exact physics, and each constraint holds for that quantity.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from multicarrier.formulation.network_model import placing
from multicarrier.methods.steady.floors import Floors, Range, floors, ratio
from multicarrier.physics.bypass import widest
from multicarrier.physics.graph import Array
from multicarrier.physics.heating import Heating
from multicarrier.physics.hydraulics import held_to_head, resistance


def relax_pipes(model: Any, bounded: bool) -> None:
    """Give `model` its relaxation. Unless that is `bounded`, it is one balance with limits on what is lost."""
    given, heating = _range(model), model.heating
    pipes, pumps, floor = given.pipes, heating.pumps, floors(given)
    graph, nodes, count, c = pipes.graph, len(model.nodes), len(pipes.length), pipes.heat_capacity
    span = given.supply_limits[1] - given.soil[None]
    taken = model.extracted
    if model.stored:
        taken = taken + placing(heating.tank_nodes, nodes) @ cp.vstack(model.stored) / model.kilowatt

    most_drawn, most_flow, all_drawn = largest_flows(heating, given, floor)
    most_lost = pipes.conductance[:, None] * (span + given.tank_returns[1] - given.soil) * (most_flow > 0)
    friction = resistance(pipes, most_flow) * most_flow**3
    most_pumped = pumps.per_friction * friction.sum(axis=0) + pumps.per_draw * all_drawn
    pumped = None if model.pump is None else model.pump[0] / model.pump[1]
    model.relaxation += [] if pumped is None else [pumped <= most_pumped]
    if not (bounded and count):
        lost = model.auxiliary("lost", 1, 0, most_lost.sum(axis=0))
        model.relaxation.append(cp.sum(taken, axis=0) + lost[0] == 0)
        return

    hottest, above_soil = given.supply_limits[1] - given.returns[0], given.returns[0] - given.soil[None]
    x, draw = model.auxiliary("supply", nodes, floor.supply, hottest), model.auxiliary("draw", nodes, 0, most_drawn)
    loss, carried = model.auxiliary("loss", count, 0, most_lost), model.auxiliary("carried", count)
    load, flow = model.auxiliary("load", count, 0, 1), model.auxiliary("flow", count)  # load = |ṁ| / most_flow
    starts, ends, size = placing(graph.start, nodes), placing(graph.end, nodes), cp.multiply(most_flow, load)
    leaving, is_fed = starts @ flow - ends @ flow + draw, given.feeds
    model.relaxation += [
        starts @ carried - ends @ (carried - loss) + taken == 0,
        *(way * heat <= cp.multiply(c * span, size) for way in (1, -1) for heat in (carried, carried - loss)),
        *(way * flow <= size for way in (1, -1)),
    ]
    if not is_fed.all():
        model.relaxation.append(leaving[~is_fed] == 0)
    # A source lifts its water by at least this much, so little heat cannot stand for much water.
    least_lift = given.supply_limits[0] - given.tank_returns[1]
    if not model.stored and (is_held := is_fed[:, None] & np.isfinite(given.high) & (least_lift > 0)).any():
        unused = np.where(is_held, np.maximum(given.high, 0), 0) - model.extracted
        most_fed = cp.multiply(ratio(np.ones((1, 1)), c * least_lift[None]), unused)
        model.relaxation.append(leaving[is_held] <= most_fed[is_held])
    if (drawing := floor.own > 0).any():  # c ṁ x = demand, relaxed to ≥
        own, top = floor.own[drawing], np.broadcast_to(hottest, drawing.shape)[drawing]
        model.within(cp.multiply(c * top / own, draw[drawing]), x[drawing] / top, np.ones(len(own)))
    if len(spurs := floor.spurs):
        near, far = x[floor.near], x[floor.far]
        model.relaxation += [
            loss[spurs] >= cp.multiply(floor.conductance, near + above_soil + floor.returned[floor.far]),
            loss[spurs]
            <= cp.multiply(pipes.conductance[spurs, None], near + above_soil + (given.returns[1] - given.soil)[None]),
            far >= floor.supply[floor.far] + cp.multiply(floor.slope, near - floor.supply[floor.near]),
            far <= near,
        ]
    if model.network.least_supply is not None and drawing.any():
        least = np.broadcast_to(model.network.least_supply - given.returns[0], drawing.shape)
        model.relaxation += [x[drawing] >= least[drawing], x[drawing] <= _ceiling(given, most_flow)[drawing]]
    if len(floor.core):
        _relax_core(model, given, floor, loss[floor.core], carried[floor.core], most_lost.sum(axis=0))
    if pumped is not None or model.network.max_head:
        square = model.auxiliary("load_squared", count, 0, 1)
        model.within(square, np.ones(load.shape), load)
    if model.network.max_head and len(spurs):
        # Along spurs the head only falls, by at least k ṁ² with k at the largest flow.
        fall = cp.multiply(resistance(pipes, most_flow) * most_flow**2, square)[spurs]
        model.relaxation.append(sparse.csr_array(graph.beyond[spurs].T) @ fall <= model.network.max_head)
    if pumped is not None:
        # Friction takes at least k ṁ³, likewise. The cube is load² ≤ s and s² ≤ load × cube.
        cube = model.auxiliary("load_cubed", count, 0, 1)
        model.within(cube, load, square)
        pushed = pumps.per_friction * cp.sum(cp.multiply(friction, cube), axis=0)
        model.relaxation.append(pumped >= pushed + pumps.per_draw * cp.sum(draw, axis=0))


def largest_flows(heating: Heating, given: Range, floor: Floors) -> tuple[Array, Array, Array]:
    """Return the most kg/s that each node draws, that each pipe carries, and that all nodes and tanks draw."""
    pipes, tank_flow = given.pipes, heating.tanks.max_flow(heating.hours)
    graph, c = pipes.graph, pipes.heat_capacity
    # A consumer draws its heat over at least its floor, and no pipe carries more than all that is drawn.
    asked = np.where(floor.own > 0, given.least_supply - given.returns[0], -np.inf)
    lift = np.maximum(floor.supply, asked) - (heating.returned - given.returns[0])
    reach = np.abs(graph.incidence) @ pipes.max_flow + tank_flow.sum()
    most_drawn = np.where(
        given.high > 0, np.minimum(np.where(lift > 0, ratio(given.high, c * lift), np.inf), reach[:, None]), 0
    )
    most_drawn += np.where((given.high > 0) & np.isfinite(heating.least_supply), widest(heating.pipes), 0)
    most_drawn = np.maximum(most_drawn, heating.least_draw)
    all_drawn = most_drawn.sum(axis=0) + tank_flow.sum()
    most_flow = np.minimum(pipes.max_flow[:, None], all_drawn)
    most_flow[floor.spurs] = np.minimum(most_flow[floor.spurs], graph.beyond[floor.spurs] @ most_drawn)
    return most_drawn, most_flow, all_drawn


def _ceiling(given: Range, most_flow: Array) -> Array:
    """Lemma 7: return the most x at each node, which the warmest way from a node that can feed in leaves."""
    pipes, graph = given.pipes, given.pipes.graph
    kept = np.exp(-pipes.conductance[:, None] / np.maximum(pipes.heat_capacity * most_flow, 1e-12))
    share, before = given.feeds[:, None] + np.zeros(given.low.shape), np.zeros(given.low.shape)
    while (share > before).any():
        before = share.copy()
        for tail, head in ((graph.start, graph.end), (graph.end, graph.start)):
            np.maximum.at(share, head, kept * share[tail])
    return share * (given.supply_limits[1] - given.soil) - (given.returns[0] - given.soil)


def _relax_core(
    model: Any, given: Range, floor: Floors, loss: cp.Expression, carried: cp.Expression, most_lost: Array
) -> None:
    """State the least losses of the pipes that may run either way. Each is two arcs, one for each way."""
    pipes, graph, nodes, count = given.pipes, given.pipes.graph, len(model.nodes), len(floor.core)
    tail, head = (np.r_[a[floor.core], b[floor.core]] for a, b in ((graph.start, graph.end), (graph.end, graph.start)))
    leak, both = np.tile(pipes.conductance[floor.core], 2)[:, None], sparse.hstack([sparse.eye_array(count)] * 2)
    above_soil, span = given.returns[0] - given.soil, given.supply_limits[1] - given.soil

    # Lemma 5: warm water reaches each node that needs it along a chain of arcs, on each of which `chosen` is 1.
    needs = (floor.firm > 0) & ~given.feeds[:, None]
    needs[floor.far] = False
    warm = np.where(floor.firm > 0, floor.supply + above_soil, 0.0)
    chain = np.where(needs, warm, np.inf).min(axis=0)
    warm = np.maximum(warm, np.where(np.isfinite(chain), chain, 0.0))[head]
    chosen, into = model.auxiliary("chosen", 2 * count, 0, 1.0 * ~given.feeds[head, None]), placing(head, nodes)
    kept = np.clip(warm / span, 1e-9, 1 - 1e-9)
    back = leak * (1 - kept) / -np.log(kept) * floor.returned[head]
    # `warmth` is r at the end of a chosen arc, which is at least that of the mix there.
    warmth, return_loss = model.auxiliary("warmth", 2 * count), both @ cp.multiply(back, chosen)
    model.relaxation += [
        both @ chosen <= 1,
        warmth >= cp.multiply(warm, chosen),
        warmth <= cp.multiply(span[None], chosen),
        loss >= both @ cp.multiply(leak, warmth) + return_loss,
    ]
    if needs.any():
        mixed = model.auxiliaries["supply"] + above_soil[None]
        model.relaxation += [(into @ chosen)[needs] == 1, (into @ warmth)[needs] >= mixed[needs]]
    if len(passing := np.flatnonzero(~given.feeds[tail])):
        reverse = np.r_[np.arange(count, 2 * count), np.arange(count)]
        model.relaxation.append(chosen[passing] <= (into @ chosen)[tail[passing]] - chosen[reverse[passing]])

    # Lemma 6: a supply pipe that carries heat H, of at most `most`, loses at least H (1 − exp(−UL T / (most + Λ))).
    stored = np.zeros((nodes, 1))
    stored[model.heating.tank_nodes] = pipes.heat_capacity * model.heating.tanks.max_flow(model.heating.hours)
    takes, gives = (np.minimum(np.maximum(way, 0), 1e12) + stored * span for way in (given.high, -given.low))
    beyond = graph.beyond[floor.core] * graph.paths[floor.core].sum(axis=1, keepdims=True).astype(bool)
    is_outward = (graph.paths[floor.core].sum(axis=1) > 0)[:, None]
    ahead = np.where(graph.bridges[floor.core, None], np.where(is_outward, beyond, 1 - beyond), 1.0)
    behind = np.where(graph.bridges[floor.core, None], 1 - ahead, 1.0)
    for sent, receivers, senders in ((carried, ahead, behind), (loss - carried, behind, ahead)):
        most = np.minimum(
            receivers @ takes + most_lost, np.where(graph.bridges[floor.core, None], senders @ gives, np.inf)
        )
        # Behind a bypass, a return may be hotter than the coolest source and take heat round a loop.
        most = np.where(graph.bridges[floor.core, None] | (given.returns[1] <= given.supply_limits[0]), most, np.inf)
        share = -np.expm1(-ratio(leak[:count] * (given.supply_limits[0] - given.soil), most + floor.chill))
        model.relaxation.append(loss >= cp.multiply(share, sent) + return_loss)


def _range(model: Any) -> Range:
    network, heating, tanks = model.network, model.heating, list(model.tanks.values())
    feeds = (model.low < 0).any(axis=1)
    feeds[heating.tank_nodes] = True
    low, high = model.supply_limits
    high = np.full_like(high, max(tank.hottest for tank in tanks)) if tanks else high  # a tank keeps hotter water
    given_back, trickles = heating.returned[model.hubs], np.broadcast_to(heating.least_draw[:, 0] > 0, feeds.shape)
    bypassed = high if trickles.any() else np.nan_to_num(heating.least_supply).max()
    returns = given_back.min(axis=0), np.maximum(given_back.max(axis=0), bypassed)
    coolest = np.reshape([max(tank.least_temperature, tank.least_supply or 0) for tank in tanks], (-1, 1))
    rates = network.piping.heat_capacity * heating.tanks.max_flow(heating.hours)[:, 0]
    tank_returns = (
        np.minimum(returns[0], min((tank.least_temperature for tank in tanks), default=np.inf)),
        np.maximum(returns[1], max((tank.max_return for tank in tanks), default=-np.inf)),
    )
    pipes = network.piping.seen_from(int(feeds.argmax()))
    pipes = held_to_head(pipes, network.max_head) if network.max_head else pipes
    least, chill = network.least_supply or -np.inf, rates @ np.maximum(low - coolest, 0)
    return Range(
        pipes, model.low, model.high, feeds, model.soil, (low, high), returns, least, chill, tank_returns, trickles
    )
