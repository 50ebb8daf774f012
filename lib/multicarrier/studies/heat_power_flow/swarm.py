"""The paper's method: a particle swarm in which each particle is a whole schedule, judged by its load flow."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from multicarrier.errors import InputError
from multicarrier.legacy.network_flow import FlowProblem
from multicarrier.legacy.network_flow.limits import SLACK, excess
from multicarrier.legacy.network_flow.result import to_dataset
from multicarrier.legacy.network_flow.simulate import simulate
from multicarrier.physics.graph import Array
from multicarrier.progress import progress

# The paper gives none of these. They were tuned on the 13 hubs.
INERTIA = (0.7, 0.4)  # at the first and the last generation
OWN_PULL, SWARM_PULL = 2.0, 1.0
KICKS = 1.0  # random velocities that a particle gets in a generation, or the swarm freezes early
MAX_SPEED = 0.5  # of a control's range
EDGE = 0.2  # of the cube, on either side, stands for a control's bound, where most optima lie
IDLE_BAND = 0.1  # of a tank's range; without it a particle could never rest the tank
TANK_SPREAD = 0.3  # of a tank's range holds the first generation; wilder flows are all infeasible
PENALTY = 2.0  # times the highest price, for each kW beyond a limit
TOLERANCE, ITERATIONS = 1e-6, 60  # of a particle's load flow


@dataclass(frozen=True)
class Swarmed:
    result: xr.Dataset | None  # the cheapest feasible schedule, if any particle found one
    costs: Array  # EUR of the cheapest feasible schedule after each generation; NaN until there is one
    particles: int


def particle_swarm(
    problem: FlowProblem, particles: int = 40, generations: int = 200, seed: int = 0, by_step: bool = False
) -> Swarmed:
    """Fly the swarm through the unit cube of all controls. One batched load flow judges a whole generation.

    The paper judges a particle by its whole day. Without a tank the steps are independent, and `by_step` then lets
    each keep its own bests, which is far quicker.
    """
    if by_step and len(problem.district.tank_hubs):
        raise InputError("A tank ties the steps together, so the swarm cannot judge them one by one.")
    for name, value, least in (("particles", particles, 2), ("generations", generations, 1), ("seed", seed, 0)):
        if not isinstance(value, int) or value < least:
            raise InputError(f"The swarm's {name} must be a whole number from {least} up, not {value!r}.")
    random = np.random.default_rng(seed)
    shape = (len(problem.control_names), particles, problem.steps)
    position, velocity = random.random(shape), np.zeros(shape)
    position[problem.charges] = 0.5 + TANK_SPREAD * (position[problem.charges] - 0.5)
    own_best, own_fitness = position.copy(), np.full(shape[1:], np.inf)
    steps = np.arange(problem.steps)
    best, best_cost, costs = np.zeros((shape[0], problem.steps)), np.full(problem.steps, np.inf), []

    inertias = np.linspace(*INERTIA, generations)
    for generation in progress(range(generations), "Swarm"):
        controls = _decode(problem, position)
        fitness, cost = _judge(problem, controls)
        if not by_step:
            fitness, cost = (values.mean(axis=1, keepdims=True) + 0 * steps for values in (fitness, cost))
        better = fitness < own_fitness
        own_best[:, better], own_fitness[better] = position[:, better], fitness[better]
        cheaper = cost.min(axis=0) < best_cost
        best[:, cheaper] = controls[:, cost.argmin(axis=0), steps][:, cheaper]
        best_cost = np.minimum(best_cost, cost.min(axis=0))
        costs.append(best_cost.sum() if np.isfinite(best_cost).all() else np.nan)

        # v ← w v + c₁ r₁ (own best − x) + c₂ r₂ (swarm's best − x)
        own, social = own_best - position, own_best[:, own_fitness.argmin(axis=0), steps][:, None] - position
        pull = OWN_PULL * random.random(shape) * own + SWARM_PULL * random.random(shape) * social
        velocity = np.clip(inertias[generation] * velocity + pull, -MAX_SPEED, MAX_SPEED)
        kicked = random.random(shape) < KICKS / (shape[0] * shape[2])
        velocity[kicked] = random.uniform(-MAX_SPEED, MAX_SPEED, kicked.sum())
        position = position + velocity
        velocity[(position < 0) | (position > 1)] *= -1  # or the swarm sticks to the first bound that it meets
        position = np.clip(position, 0, 1)

    result = None if np.isnan(costs[-1]) else to_dataset(problem, simulate(problem, best), "particle swarm")
    return Swarmed(result, np.array(costs), particles)


def _decode(problem: FlowProblem, position: Array) -> Array:
    share = np.clip((position - EDGE) / (1 - 2 * EDGE), 0, 1)
    off_centre = share[problem.charges] - 0.5
    outside = np.maximum(np.abs(off_centre) - IDLE_BAND / 2, 0) / (1 - IDLE_BAND)
    share[problem.charges] = 0.5 + np.sign(off_centre) * outside
    least, most = problem.least[..., None], problem.most[..., None]
    return np.clip(least + share * (most - least), least, most)


def _judge(problem: FlowProblem, controls: Array) -> tuple[Array, Array]:
    """Return [particle, step] of the cost with penalties, and of the plain cost, infinite where a limit is broken."""
    state = simulate(problem, controls.reshape(len(controls), -1), TOLERANCE, ITERATIONS)
    broken = np.maximum(excess(problem, state), 0).sum(axis=0)
    price = max(np.abs(problem.price).max(), problem.district.settings.gas_price) * problem.hours
    fitness = np.where(state.settled, state.cost + PENALTY * price * broken, 1e12).reshape(-1, problem.steps)
    cost = np.where(state.settled & (broken <= SLACK), state.cost, np.inf).reshape(-1, problem.steps)
    return fitness, cost
