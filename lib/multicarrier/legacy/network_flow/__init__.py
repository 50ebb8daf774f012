"""A district given as a hub table and a branch table: a front end to `solve`, and a load flow under given controls."""

from multicarrier.legacy.district import District
from multicarrier.legacy.network_flow.optimise import as_system, lower_bound, optimal_flow
from multicarrier.legacy.network_flow.problem import FlowProblem
from multicarrier.legacy.network_flow.result import load_flow

__all__ = ["District", "FlowProblem", "as_system", "load_flow", "lower_bound", "optimal_flow"]
