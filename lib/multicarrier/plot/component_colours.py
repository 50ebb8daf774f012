"""One colour for each kind of unit, in every plot that tells units apart."""

import re
from collections import defaultdict

import numpy as np
import xarray as xr
from matplotlib.colors import to_hex, to_rgb

from multicarrier.plot import theme

PALE_TEAL = "#A8DCD5"  # the wind's own teal is too near the heat pump's green
# The first of these that is a word of a component's name sets its colour.
BY_NAME = {
    "chp|cogeneration": theme.ORANGE, "boiler|furnace": theme.WINE, "heat ?pump": theme.GREEN, "chiller": theme.SKY,
    "heater": theme.VERMILION, "orc": theme.TEAL, "pvt?|solar|sun|collector": theme.YELLOW, "wind": PALE_TEAL,
    "grid|transformer": theme.BLUE,
}  # fmt: skip
STORES = {theme.BLUE: theme.INDIGO, theme.VERMILION: theme.PURPLE}  # of power and of heat; others keep their carrier's
LOAD, OUTLET = "#B0B0B0", "#555555"
SPARE = (*theme.PALETTE[:6], theme.WINE, theme.TEAL, theme.SAND, theme.INDIGO, theme.OLIVE, theme.YELLOW)


def component_colour(name: str, kind: str = "converter", carrier: str = "") -> str | None:
    """Return a component's usual colour. A converter whose name says nothing has none."""
    if kind in ("storage", "tank"):
        return STORES.get(own := theme.carrier_colour(carrier), own)
    if kind in ("load", "export"):
        return LOAD if kind == "load" else OUTLET
    words = re.sub(r"[\W\d_]+", " ", name.lower())
    for pattern, colour in BY_NAME.items():
        if kind != "network" and re.search(rf"\b({pattern})s?\b", words):
            return colour
    return None if kind == "converter" else theme.carrier_colour(carrier)


def component_colours(result: xr.Dataset) -> dict[str, str]:
    """Give each "hub.component" of a result its colour for all of its balances.

    Where two of one usual colour share a balance, or both are stores, the later one takes a shade or a spare colour.
    """
    usual: dict[str, str | None] = {}
    groups: dict[str, list[str]] = defaultdict(list)
    for port, kind in zip(*(np.atleast_1d(result[name].values).tolist() for name in ("port", "kind")), strict=True):
        hub, name, carrier = port.split(".")
        usual.setdefault(label := f"{hub}.{name}", component_colour(name, kind, carrier))
        groups[label] += [f"{hub}.{carrier}", *["stores"] * (kind in ("storage", "tank"))]

    colours: dict[str, str] = {}
    taken: dict[str, list[str]] = defaultdict(list)
    spare = sorted(SPARE, key=lambda colour: colour in usual.values())
    # A colour that comes from a name goes before one that comes from a kind or a carrier.
    for label in sorted(usual, key=lambda label: (not usual[label], not component_colour(label.partition(".")[2]))):
        own = usual[label]
        options = [own, shade(own), shade(own, -0.45), *spare] if own else spare
        beside = [colour for group in groups[label] for colour in taken[group]]
        colours[label] = min(options, key=beside.count)
        for group in groups[label]:
            taken[group].append(colours[label])
    return colours


def shade(colour: str, share: float = 0.55) -> str:
    """Mix in this share of white, or of black if it is negative."""
    return to_hex(tuple((1 - abs(share)) * np.array(to_rgb(colour)) + max(share, 0)))
