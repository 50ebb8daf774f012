"""Time series aggregation: typical days, and a design that is chosen on them."""

from multicarrier.methods.typical.days import typical
from multicarrier.methods.typical.design import design_on_typical_days

__all__ = ["design_on_typical_days", "typical"]
