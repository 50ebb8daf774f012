"""The paper's method: a particle swarm over each hour's dispatch and supply temperatures, judged by the load flow."""

from dataclasses import dataclass

import numpy as np

from multicarrier import InputError, System
from multicarrier.physics.graph import Array
from multicarrier.progress import progress
from multicarrier.studies.heat_power_flow.load_flow import LoadFlow, State

# The paper gives none of these. They were tuned on the 13 hubs, for the lowest cost.
INERTIA = (0.7, 0.4)  # at the first and the last generation
OWN_PULL, SWARM_PULL = 2.0, 1.0
KICKS = (
    0.7  # random velocities in a generation, among the controls that are judged together, or the swarm freezes early
)
MAX_SPEED = 0.5  # of a control's range
EDGE = 0.2  # of the cube, on either side, stands for a control's bound, where most optima lie
PENALTY = 1.2  # times the highest price of energy or cost of heat, for each kW beyond a limit
STEPWISE_GENERATIONS = 300  # are enough where each step is judged alone

# Rounds of the load flow. Rough ones err by a few kW where the tank runs empty, so the last generations take more.
ROUGH_ROUNDS, FINE_ROUNDS = 3, 10
FINE_SHARE = 0.15  # of the generations
LEAST_GAIN = 1e-6  # EUR; far above rounding, which differs between machines and must not pick a best


@dataclass(frozen=True)
class Swarmed:
    cost: float  # EUR of the best schedule, with its penalties
    penalties: float  # EUR; zero if it keeps every limit
    costs: Array  # EUR of the best schedule after each generation, with its penalties
    particles: int
    unused_heat: float  # kWh
    controls: Array  # [control, step] of the best schedule
    state: State


def particle_swarm(system: System, particles: int = 40, generations: int = 200, seed: int = 0) -> Swarmed:
    """Fly the swarm through the unit cube of all controls. One batched load flow judges a whole generation.

    With a tank a particle is judged by its whole day. Without one the steps are independent, and each keeps its own
    bests, which takes far fewer generations.
    """
    for name, value, least in (("particles", particles, 2), ("generations", generations, 1), ("seed", seed, 0)):
        if not isinstance(value, int) or value < least:
            raise InputError(f"The swarm's {name} must be a whole number from {least} up, not {value!r}.")
    flow, random = LoadFlow(system), np.random.default_rng(seed)
    shape, steps = (len(flow.least), particles, flow.steps), np.arange(flow.steps)
    position, velocity = random.random(shape), np.zeros(shape)
    own_best, own_fitness = position.copy(), np.full(shape[1:], np.inf)
    best, best_fitness, costs = position[:, 0].copy(), np.full(flow.steps, np.inf), []

    generations = generations if flow.tanks else min(generations, STEPWISE_GENERATIONS)
    rough = round((1 - FINE_SHARE) * generations)
    for generation, inertia in enumerate(progress(np.linspace(*INERTIA, generations), "Swarm")):
        if generation == rough:  # every best is judged again
            position, own_fitness[:], best_fitness[:] = own_best.copy(), np.inf, np.inf
        rounds = ROUGH_ROUNDS if generation < rough else FINE_ROUNDS
        fitness = _fitness(flow, flow.run(_controls(flow, position), rounds))
        if flow.tanks:
            fitness[:] = fitness.mean(axis=1, keepdims=True)
        better = fitness < own_fitness - LEAST_GAIN
        own_best[:, better], own_fitness[better] = position[:, better], fitness[better]
        leader = (fitness <= fitness.min(axis=0) + LEAST_GAIN).argmax(axis=0)
        leads = fitness[leader, steps] < best_fitness - LEAST_GAIN
        best[:, leads], best_fitness[leads] = position[:, leader, steps][:, leads], fitness[leader, steps][leads]
        costs.append(best_fitness.sum())

        # v ← w v + c₁ r₁ (own best − x) + c₂ r₂ (swarm's best − x)
        own, social = own_best - position, best[:, None] - position
        pull = OWN_PULL * random.random(shape) * own + SWARM_PULL * random.random(shape) * social
        velocity = np.clip(inertia * velocity + pull, -MAX_SPEED, MAX_SPEED)
        kicked = random.random(shape) < KICKS / (shape[0] * (flow.steps if flow.tanks else 1))
        velocity[kicked] = random.uniform(-MAX_SPEED, MAX_SPEED, kicked.sum())
        position = position + velocity
        velocity[(position < 0) | (position > 1)] *= -1  # or the swarm sticks to the first bound that it meets
        position = np.clip(position, 0, 1)

    controls = _controls(flow, best)
    state = flow.run(controls)
    cost = float(_fitness(flow, state).sum())
    unused = float(state.unbalanced.clip(min=0).sum()) * flow.hours
    return Swarmed(cost, cost - float(state.cost.sum()), np.array(costs), particles, unused, controls, state)


def _controls(flow: LoadFlow, position: Array) -> Array:
    share = np.clip((position.reshape(len(position), -1) - EDGE) / (1 - 2 * EDGE), 0, 1)
    return flow.least + share * (flow.most - flow.least)


def _fitness(flow: LoadFlow, state: State) -> Array:
    """Return the cost with its penalties, as [particle, step]. It is infinite where the load flow has no answer."""
    highest = {key: np.abs(price).max() for key, price in flow.prices.items()}
    gas_heat = highest.get(("import", "gas"), 0) * flow.unit_gas / flow.unit_heat.sum(axis=0)
    price = max(*highest.values(), *gas_heat) * flow.hours
    fitness = state.cost + PENALTY * price * state.breach
    return np.where(np.isfinite(fitness) & ~state.power.unsettled.any(axis=0), fitness, np.inf).reshape(-1, flow.steps)
