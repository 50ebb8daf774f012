"""Load shifting in front of any system: consumers each pick one of several profiles, and the system is then solved."""

from multicarrier.methods.shifting.genetic import shift_by_genetic_algorithm
from multicarrier.methods.shifting.load import ShiftableLoad, anticipations
from multicarrier.methods.shifting.lower_level import LowerLevel, Plan
from multicarrier.methods.shifting.milp import shift_by_milp

__all__ = ["LowerLevel", "Plan", "ShiftableLoad", "anticipations", "shift_by_genetic_algorithm", "shift_by_milp"]
