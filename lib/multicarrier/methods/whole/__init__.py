"""The whole horizon at once, or one window of it."""

from multicarrier.methods.whole.optimise import assemble, check_limits, optimise, solve_or_explain, solve_problem

__all__ = ["assemble", "check_limits", "optimise", "solve_or_explain", "solve_problem"]
