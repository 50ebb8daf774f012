"""Smooth part-load curves: the proven optimum, and the parts from which another method may be built."""

from multicarrier.methods.part_load.refine import refine
from multicarrier.methods.part_load.subproblems import Continuous, Rows, Solution, Split, Subproblem, search

__all__ = ["Continuous", "Rows", "Solution", "Split", "Subproblem", "refine", "search"]
