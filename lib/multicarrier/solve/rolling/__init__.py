"""The rolling horizon: plan a window, apply its first step, and move on."""

from multicarrier.solve.rolling.loop import roll

__all__ = ["roll"]
