"""Optimal power and heat flow in steady state: a convex relaxation for a bound, then sequential linear programming."""

from multicarrier.methods.steady.models import network_models
from multicarrier.methods.steady.optimise import solve_networks

__all__ = ["network_models", "solve_networks"]
