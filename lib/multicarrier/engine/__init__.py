"""Matrices, solvers, the check and the clock. Nothing here knows of energy."""
