"""For the notebooks of earlier releases only: `pso`, on a `FlowProblem`."""

from multicarrier.legacy.network_flow import FlowProblem, as_system
from multicarrier.studies.heat_power_flow import pso


def particle_swarm(problem: FlowProblem, particles: int = 40, generations: int = 200, seed: int = 0) -> pso.Swarmed:
    return pso.particle_swarm(as_system(problem), particles, generations, seed)
