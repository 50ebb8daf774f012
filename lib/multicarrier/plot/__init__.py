"""Plots of any system or result. Each returns its Figure; docs/plots.md describes them."""

from multicarrier.plot.design import cash_flow, costs, front, scenarios, sizes
from multicarrier.plot.network_state import network
from multicarrier.plot.over_time import balance, levels, prices
from multicarrier.plot.sankey_diagram import sankey
from multicarrier.plot.sankey_links import sankey_links
from multicarrier.plot.system_diagram import diagram
from multicarrier.plot.year import duration, heat_map, monthly

__all__ = [
    "balance",
    "cash_flow",
    "costs",
    "diagram",
    "duration",
    "front",
    "heat_map",
    "levels",
    "monthly",
    "network",
    "prices",
    "sankey",
    "sankey_links",
    "scenarios",
    "sizes",
]
