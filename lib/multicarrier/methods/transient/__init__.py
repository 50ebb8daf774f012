"""Transient pipes, which are simulated, and the load shifts on them."""

from multicarrier.methods.transient.networks import Transient, is_transient

__all__ = ["Transient", "is_transient"]
