"""The rolling horizon, or model predictive control (MPC): plan a window, apply its first step, and move on."""

from multicarrier.methods.rolling.forecast import Forecast, persistence
from multicarrier.methods.rolling.loop import roll
from multicarrier.methods.rolling.plant import Plant

__all__ = ["Forecast", "Plant", "persistence", "roll"]
