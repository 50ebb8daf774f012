"""A system as a CVXPY problem, and that problem's answer as a labelled result or a diagnosis."""
