"""The claim of docs/network-bound.md itself: every true state of a network is a point of its relaxation.

That is far sharper than comparing a cost with the bound.
"""

import numpy as np
import pytest
from random_networks import random_district

import multicarrier as mc
from multicarrier.formulation.problem import Problem
from multicarrier.methods.steady import losses
from multicarrier.methods.steady.floors import floors
from multicarrier.methods.whole import assemble, optimise
from multicarrier.physics.heat_flow import pipe_losses

STEPS, TOLERANCE = 150, 1e-6
TANK = {"type": "tank", "carrier": "heat", "volume": 20, "heat_loss": 1.1, "initial_temperature": 40}


def district(seed, steps):
    """A tree or a mesh. Some have a tank, bypasses, a limit on head, a transformer or varying temperatures."""
    model, random = random_district(seed, steps, least_price=-0.05), np.random.default_rng(seed)
    names, (feeder, mains) = list(model["hubs"]), model["networks"].values()
    if seed % 2:
        model["hubs"][names[random.integers(len(names))]]["tank"] = TANK
    if seed % 4 >= 2:
        mains["return_temperature"] = {name: random.uniform(30, 50) for name in names}
    if seed % 5 == 0:
        mains["least_supply"] = 72 if seed in (0, 10) else 58  # the first is above the coolest supply
    if seed % 6 == 3:
        mains["bypass"] = 0.03
    if seed % 7 == 1:
        mains["max_head"] = 15
    if seed % 3 == 2:
        low = random.uniform(60, 80, steps)
        mains["supply_limits"] = [low.tolist(), (low + random.uniform(0, 15, steps)).tolist()]
    if seed % 8 == 4:
        mains["return_temperature"] = random.uniform(30, 50, steps).tolist()
    if seed % 4 == 1:
        model["hubs"]["top"] = {"grid": model["hubs"]["plant"].pop("grid"), "sale": model["hubs"]["plant"].pop("sale")}
        transformer = {"from": "top", "to": "plant", "rating": 1500, "from_voltage": 20, "to_voltage": 4.16}
        transformer |= {"short_circuit_voltage": 0.05, "copper_loss": 12, "iron_loss": 2, "tap": 0.985}
        feeder |= {"slack": "top", "voltage": 20, "slack_voltage": 1.01, "lines": [transformer, *feeder["lines"]]}
    return mc.System(**model)


def random_state(fabric, random):
    """Give a network's ports the values of a random true state at each step, and mark those within every limit."""
    steps, ports, rows = fabric.horizon.length, len(fabric.hubs), []
    for entry in fabric.inputs:
        low, high = (np.broadcast_to(side, steps) for side in (entry.low, entry.high))
        if entry.follows:  # a tank's layer
            low, high = np.full(steps, 30.0), np.full(steps, fabric.supply_limits[1].max())
        low, high = np.where(np.isfinite(low), low, -entry.span), np.where(np.isfinite(high), high, entry.span)
        share = np.clip(random.uniform(-0.4, 1.4, steps), 0, 1)
        value = low + share * (high - low)
        rows.append(np.where(entry.kinked, np.clip(value * random.choice([1, 1, 0.1, 0], steps), low, high), value))
    inputs = np.array(rows)
    outcome = fabric.evaluate(inputs)
    slack, each = outcome.targets[0], np.arange(steps)
    inputs[slack, each] = outcome.values[0]
    drawn = inputs[:ports] / fabric.kilowatt
    good = outcome.settled & (
        (fabric.low[fabric.hubs] - 1e-9 <= drawn) & (drawn <= fabric.high[fabric.hubs] + 1e-9)
    ).all(0)
    good &= np.concatenate([limit.excess for limit in outcome.limits]).max(axis=0) <= 0
    for entry, values in zip(fabric.inputs, inputs, strict=True):
        entry.variable.save_value(values)
    for (variable, _), values in zip(fabric.outputs[ports:], outcome.values[1:], strict=True):
        variable.save_value(values)
    return outcome.state, good


def grid_point(grid, power):
    lines = grid.lines
    (series, _, ratio), size = lines.per_unit, np.maximum(grid._largest_currents(), 1e-9).max(axis=1, keepdims=True)
    at_start = power.voltage[lines.graph.start] / ratio
    current = (at_start - power.voltage[lines.graph.end]) / series / size
    current = np.where(size > 1e-9, current, 0)
    sent = at_start * current.conj()
    squares = {"voltage_squared": abs(power.voltage) ** 2, "current_squared": abs(current) ** 2}
    return squares | {"active": sent.real, "reactive": sent.imag}


def mains_point(mains, state):
    given, heat, soil = losses._range(mains), state.heat, mains.soil
    pipes, floor = given.pipes, floors(given)
    start, end = pipes.graph.start, pipes.graph.end
    supply, returned = heat.supply - soil, heat.returned - soil
    kept = np.exp(-pipes.conductance[:, None] / (pipes.heat_capacity * np.maximum(abs(heat.flow), 1e-9)))
    lift = np.where(heat.flow > 0, supply[start] - returned[end] * kept, supply[end] * kept - returned[start])
    most_flow = losses.largest_flows(mains.heating, given, floor)[1]
    load = abs(heat.flow) / np.where(most_flow > 0, most_flow, 1)

    # Lemma 5: from each node that needs warm water, follow the hottest arc upstream to a node that can feed in.
    core = floor.core
    tail, head = np.r_[start[core], end[core]], np.r_[end[core], start[core]]
    arriving = np.where(np.r_[heat.flow[core], -heat.flow[core]] > 1e-9, supply[tail] * np.tile(kept[core], (2, 1)), -1)
    chosen = np.zeros_like(arriving)
    for node, step in np.argwhere(floor.firm > 0):
        for _ in core if node not in floor.far else ():
            if not given.feeds[node]:
                arc = np.where(head == node, arriving[:, step], -2).argmax()
                chosen[arc, step], node = 1, tail[arc]
    return {
        "supply": heat.supply - given.returns[0],
        "draw": np.maximum(heat.draw, 0),
        "flow": heat.flow,
        "carried": pipes.heat_capacity * heat.flow * lift,
        "loss": pipe_losses(pipes, heat, soil),
        "load": load,
        "load_squared": load**2,
        "load_cubed": load**3,
        "chosen": chosen,
        "warmth": chosen * arriving,
    }


def breaches(fabric, point, good):
    """Return by how much the point misses each bound, row and cone at the good steps."""
    found = {}
    for name, variable in fabric.auxiliaries.items():
        variable.save_value(np.where(good, point[name], np.nan))
        found[name] = np.maximum(variable.bounds[0] - point[name], point[name] - variable.bounds[1])[:, good]
    for variable in [entry.variable for entry in fabric.inputs] + [variable for variable, _ in fabric.outputs]:
        variable.save_value(np.where(good, variable.value, np.nan))
    for number, row in enumerate(fabric.relaxation):
        value = row.expr.value
        found[f"row {number}"] = abs(value) if type(row).__name__ == "Equality" else value
    for number, (_, row) in enumerate(fabric.cones):
        rows = row.args[1].value
        found[f"cone {number}"] = np.linalg.norm(rows[1:], axis=0) - rows[0]
    worst = {name: np.max(values, where=~np.isnan(values), initial=0) for name, values in found.items()}
    return {name: value for name, value in worst.items() if value > TOLERANCE}


@pytest.mark.parametrize("seed", range(24))
def test_every_true_state_lies_in_the_relaxation(seed):
    random, (grid, mains) = (
        np.random.default_rng(seed),
        assemble(Problem.of(district(seed, STEPS))).networks.values(),
    )
    (power, _), good = random_state(grid, random)
    assert good.sum() >= 10 and breaches(grid, grid_point(grid, power), good) == {}

    state, good = random_state(mains, random)
    assert good.sum() >= 10 and breaches(mains, mains_point(mains, state), good) == {}

    floor = floors(losses._range(mains))
    assert (state.heat.returned - mains.soil >= floor.returned - TOLERANCE)[(floor.firm > 0) & good].all()


def test_a_state_that_loses_too_little_is_outside():
    mains = assemble(Problem.of(district(0, STEPS))).networks["mains"]
    state, good = random_state(mains, np.random.default_rng(0))
    point = mains_point(mains, state)
    assert len(breaches(mains, point | {"loss": 0.5 * point["loss"]}, good)) >= 3


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_is_never_above_the_cost(seed):
    """A result clips its bound at its cost, so this reads the bound before that."""
    optimum = optimise(Problem.of(district(seed, 3)))
    assert optimum.lower_bound < optimum.assembly.objective.value * optimum.assembly.money
