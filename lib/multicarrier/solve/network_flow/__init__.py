"""A district given as a hub table and a branch table: a front end to `solve`, and a load flow under given controls."""

from multicarrier.physics.district import District
from multicarrier.solve.network_flow.optimise import as_system, lower_bound, optimal_flow
from multicarrier.solve.network_flow.problem import FlowProblem
from multicarrier.solve.network_flow.result import load_flow

__all__ = ["District", "FlowProblem", "as_system", "load_flow", "lower_bound", "optimal_flow"]
