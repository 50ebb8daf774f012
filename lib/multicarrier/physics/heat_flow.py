"""Steady flows and temperatures of a heating network, radial or meshed. Arrays are [node or pipe, case]."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from multicarrier.physics.bypass import opened
from multicarrier.physics.graph import Array, Indices
from multicarrier.physics.hydraulics import STILL, Pipes, pipe_flows

TOLERANCE = 1e-10  # kg/s and K
ITERATIONS = 1000
PLAIN = 40  # iterations, after which a case's steps are stretched or damped
LEAST_LIFT = 1.0  # K; keeps a step finite where a source is no hotter than the water that it takes in
RUNAWAY = 1e3  # times the largest pipe's limit; a flow is held there, and counts as not converged


class Duty(NamedTuple):
    """What is asked of the network. The slack node balances the water, so its `heat` is not read."""

    heat: Array  # kW that each node feeds in; negative at a consumer
    supply: Array  # °C at which a node feeds in, if it does
    returned: Array  # °C at which a node gives water back, if it consumes
    soil: Array  # [1, case], °C
    charge: Array  # kg/s from the supply side into a node's tank; negative out of it
    tank_outlet: Array  # °C of the water that this flow pushes out of the tank
    slack: Indices | None = None  # [1, case]; by default the graph's root
    least_draw: Array | None = None  # kg/s that a fixed bypass keeps up
    least_supply: Array | None = None  # °C that a thermostatic bypass keeps up while its node consumes; else NaN

    def take(self, cases: np.ndarray) -> "Duty":
        return Duty(*(None if values is None else values[:, cases] for values in self))  # type: ignore[arg-type]


@dataclass
class HeatFlow:
    """A node or pipe without flow stands at the soil's temperature."""

    draw: Array  # kg/s from the supply side through each node's substation; negative at a source
    flow: Array  # kg/s in each supply pipe
    supply: Array  # °C, mixed, at each node
    returned: Array
    through: Array  # kg/s mixed at each node
    error: Array  # each node's change in the last iteration
    bypass: Array = field(default_factory=lambda: np.zeros((0, 0)))  # the kg/s of `draw` that give no heat

    def take(self, cases: np.ndarray) -> "HeatFlow":
        return HeatFlow(*(values[:, cases] if len(values) else values for values in vars(self).values()))


def heat_flow(
    pipes: Pipes,
    duty: Duty,
    guess: HeatFlow | Array | None = None,
    tolerance: float = TOLERANCE,
    iterations: int = ITERATIONS,
    done: int = 0,
) -> HeatFlow:
    """Iterate between mass flows and temperatures. The caller checks `error`, since some cases may not converge.

    The guess may be only the nodes' draws. `done` iterations have led to it.
    """
    graph, heat_capacity = pipes.graph, pipes.heat_capacity
    nodes, heat = len(graph.nodes), duty.heat.copy()
    root = (graph.root if duty.slack is None else duty.slack[0], np.arange(heat.shape[1]))
    heat[root] = 0
    feeds = heat > 0
    charging, discharging = np.maximum(duty.charge, 0), np.maximum(-duty.charge, 0)
    # Temperatures count from the soil's, since eq. 20 then is a plain product.
    hot, cold, stored = duty.supply - duty.soil, duty.returned - duty.soil, duty.tank_outlet - duty.soil
    hottest = np.maximum(hot[root], np.maximum(hot * feeds, stored * (discharging > 0)).max(axis=0))
    largest_lift = np.maximum(hottest - cold, LEAST_LIFT)
    runaway = RUNAWAY * pipes.max_flow.max(initial=1.0)

    # Each pipe is two arcs, of which at most one carries water. On the return side they run backwards.
    tail, head = np.r_[graph.start, graph.end], np.r_[graph.end, graph.start]
    into_head, into_tail = np.eye(nodes)[:, head], np.eye(nodes)[:, tail]
    if nodes > 40:
        into_head, into_tail = sparse.csr_array(into_head), sparse.csr_array(into_tail)
    sweeps = int(np.abs(graph.paths).sum(axis=0).max()) + 1

    has_bypass = duty.least_draw is not None or duty.least_supply is not None
    if not isinstance(guess, HeatFlow):
        draw, flow = -heat / (heat_capacity * largest_lift), np.zeros((len(graph.start), heat.shape[1]))
        draw = draw if guess is None else np.where(guess * draw > 0, guess, draw)
        supply, returned, bypass = hot[root] + 0 * hot, cold, np.zeros_like(heat)
        if has_bypass:  # a guess may hold a bypass's water, which a consumer's step sheds only slowly
            draw = np.where(heat < 0, -heat / (heat_capacity * largest_lift), draw)
    else:
        bypass = guess.bypass if len(guess.bypass) else np.zeros_like(heat)
        draw, flow, supply, returned = guess.draw, guess.flow, guess.supply - duty.soil, guess.returned - duty.soil

    stretch, last_step = np.ones(heat.shape[1]), np.zeros_like(heat)
    for iteration in range(1, iterations + 1):
        is_slow = done + iteration > PLAIN
        before = draw, flow, supply, returned
        draw = draw - bypass if has_bypass else draw
        if iteration > 1 or isinstance(guess, HeatFlow):
            # P = c ṁ (Ts − Tr). A consumer's step takes the hottest source for its slope: more flow arrives less
            # cooled, so the plain update ṁ = P / (c ΔT) would overshoot at the end of a long, slow pipe.
            consumed = draw + (-heat / heat_capacity - draw * (supply - cold)) / largest_lift
            if has_bypass:  # where one is open, it sets the flow, so the plain update does not overshoot
                is_set = (bypass > 0) & (supply - cold > LEAST_LIFT)
                consumed = np.where(is_set, -heat / (heat_capacity * np.where(is_set, supply - cold, 1)), consumed)
            fed = -heat / (heat_capacity * np.maximum(hot - returned, LEAST_LIFT))
            draw = np.where(feeds, fed, np.clip(consumed, 0, runaway) * (heat < 0))
            if has_bypass:
                draw, bypass = _with_bypasses(pipes, duty, heat, draw, bypass, before)
        draw[root] = 0
        if is_slow:
            step = np.where(heat == 0, 0.0, draw - before[0])
            # Where two streams meet at nearly no flow, the steps die away slowly or swing. Aitken's rule sums them.
            ratio = (step * last_step).sum(axis=0) / np.maximum((last_step**2).sum(axis=0), 1e-300)
            stretch = np.clip(stretch / np.clip(1 - ratio, 0.5, 4), 0.02, 1e4)
            way = -np.sign(heat)
            draw, last_step = way * np.maximum(way * (before[0] + stretch * step), np.abs(draw) / 2), step
            draw = np.where(bypass > 0, np.where(heat == 0, bypass, np.maximum(draw, bypass)), draw)
        draw[root] = -(draw + duty.charge).sum(axis=0)
        flow = pipe_flows(pipes, draw + duty.charge, flow)

        # T_out − T_soil = (T_in − T_soil) exp(−UL / (c ṁ)), and each node mixes all that enters it.
        kept = _kept(pipes, flow)
        arcs = np.maximum(np.concatenate([flow, -flow]), 0)
        carried = arcs * np.concatenate([kept, kept])
        feeding, drawing = np.maximum(-draw, 0), np.maximum(draw, 0)
        through = into_head @ arcs + feeding + discharging
        share = (through > STILL) / np.maximum(through, STILL)
        new_supply, new_return = feeding * hot + discharging * stored, drawing * cold + charging * stored
        for _ in range(sweeps * (1 + (is_slow or iteration == 1))):
            supply = share * (new_supply + into_head @ (carried * supply[tail]))
            mixed = new_return + bypass * (supply - cold) if has_bypass else new_return
            returned = share * (mixed + into_tail @ (carried * returned[head]))

        error = np.abs(draw - before[0]) + np.abs(supply - before[2]) + np.abs(returned - before[3])
        if len(graph.chords):
            error += np.abs(graph.incidence) @ np.abs(flow - before[1])
        open_cases = ~(error.max(axis=0) < tolerance) & (draw.max(axis=0) < runaway)
        if not open_cases.any() or (len(open_cases) > 200 and open_cases.mean() < 0.5):
            break

    state = HeatFlow(draw, flow, supply + duty.soil, returned + duty.soil, through, error, bypass)
    state.error[(draw >= runaway) | (feeds & (hot - returned < LEAST_LIFT))] = np.inf
    if open_cases.any() and iteration < iterations:  # go on with the slow cases alone
        slow, left = duty.take(open_cases), iterations - iteration
        rest = heat_flow(pipes, slow, state.take(open_cases), tolerance, left, done + iteration)
        for name, values in vars(state).items():
            values[:, open_cases] = getattr(rest, name)
    return state


def _with_bypasses(
    pipes: Pipes, duty: Duty, heat: Array, draw: Array, bypass: Array, before: tuple[Array, ...]
) -> tuple[Array, Array]:
    """Return each node's next draw with its bypass, and the bypass, given the `draw` of its substation alone."""
    drawn, flow, supply, _ = before
    was_open, bypass = bypass > 0, np.zeros_like(bypass)
    if duty.least_supply is not None:
        wanted, has_thermostat = duty.least_supply - duty.soil, (heat < 0) & (duty.least_supply > duty.soil)
        chill = np.log(np.where(has_thermostat, wanted / np.maximum(supply, wanted / 20), 1))
        is_open = has_thermostat & (was_open | (chill > 0))
        if len(cases := np.flatnonzero(is_open.any(axis=0))):
            is_fed = (drawn + duty.charge < 0) & ~is_open
            is_fed[drawn.argmin(axis=0), np.arange(heat.shape[1])] |= ~is_fed.any(axis=0)
            # The bypass takes up a change in the substation's own flow, so that the step is one on the whole draw.
            now = np.where(is_open, drawn - draw, 0.0)
            given: list[np.ndarray] = [flow, is_fed, now, chill, is_open]
            bypass[:, cases] = opened(pipes, *(values[:, cases] for values in given))
    if duty.least_draw is not None:
        bypass = np.where(duty.least_draw > 0, np.maximum(duty.least_draw - draw, 0), bypass)
    return draw + bypass, bypass


def _kept(pipes: Pipes, flow: Array) -> Array:
    """Return the share of its excess over the soil's temperature that water keeps along each pipe."""
    exponent = pipes.conductance[:, None] / (pipes.heat_capacity * np.maximum(np.abs(flow), STILL))
    return np.exp(-np.minimum(exponent, 100))


def lift(duty: Duty, state: HeatFlow) -> Array:
    """Return Ts − Tr across each node's own source or substation."""
    return np.where(state.draw < 0, duty.supply - state.returned, state.supply - duty.returned)


def pipe_losses(pipes: Pipes, state: HeatFlow, soil: Array) -> Array:
    """Return the kW that each pair of pipes loses."""
    start, end = pipes.graph.start, pipes.graph.end
    inlets = np.where(
        state.flow > 0, state.supply[start] + state.returned[end], state.supply[end] + state.returned[start]
    )
    return pipes.heat_capacity * np.abs(state.flow) * (1 - _kept(pipes, state.flow)) * (inlets - 2 * soil)
