"""Draw a system: in each hub a bar for each carrier, converters above the bars and all else below them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Polygon

from multicarrier.errors import InputError
from multicarrier.model.component import Component
from multicarrier.model.converter import Converter
from multicarrier.model.system import System
from multicarrier.plot.canvas import (
    LINE,
    NOISE,
    Sheet,
    amount,
    chosen,
    figure_of,
    labels_of,
    over_time,
    shown,
    text_width,
    themed,
)
from multicarrier.plot.over_time import distinct_colours

# Distances in inches.
MARGIN, GAP, BAR_SPACING, NETWORK_SPACING, ARROW = 0.08, 0.09, 0.17, 0.2, 0.075
IDLE = "#C4C4C4"
LOWER_ROW = {
    "import": 1,
    "storage": 0,
    "tank": 0,
    "load": -1,
    "export": -1,
}  # in order, with the sign of the flow into the hub


@dataclass
class Port:
    """A line between a component or network and a bar. `sign` is 1 into the bar, -1 out of it, and 0 for both."""

    label: str
    carrier: str
    sign: int
    value: float | None = None
    x: float = 0.0

    @property
    def text(self) -> str:
        return "" if self.value is None else amount(abs(self.value))


@dataclass
class Box:
    label: str
    kind: str
    text: str
    ports: list[Port]
    x: float = 0.0

    @property
    def pitch(self) -> float:
        """The distance between its ports, which leaves room for their values."""
        return max(0.15, *(text_width(port.text) + 0.06 for port in self.ports))

    @property
    def width(self) -> float:
        return max(text_width(self.text) + 0.12, self.pitch * len(self.ports), 0.4)


@dataclass
class Hub:
    """A hub's parts, and the heights at which they are drawn."""

    name: str
    upper: list[Box]
    lower: list[Box]
    links: dict[str, Port]  # by network
    bars: dict[str, float] = field(default_factory=dict)  # by carrier
    top: float = 0.0
    bottom: float = 0.0


@themed
def diagram(
    system: System,
    result: xr.Dataset | None = None,
    step: int | None = None,
    ax: Axes | None = None,
    names: Mapping[str, str] | None = None,
) -> Figure:
    """Draw a system's hubs, components and networks.

    With a result, each flow is written on its line, in its carrier's unit: that at position `step`, or else the
    weighted mean. What is idle turns grey. `names` gives components other names, such as `{"plant.hp": "heat pump"}`.
    """
    if not isinstance(system, System):
        raise InputError(f"diagram takes a System first, not {type(system).__name__}.")
    hubs = [_hub(system, name, names or {}) for name in system.hubs]
    ports = [port for hub in hubs for box in hub.upper + hub.lower for port in box.ports]
    ports += [port for hub in hubs for port in hub.links.values()]
    if result is not None:
        _set_values(ports, over_time(result), step)
    elif step is not None:
        raise InputError("A step needs a result to take its flows from. Give one, or leave out step.")

    used = {port.carrier for port in ports}
    captions = {carrier: f"{shown(carrier)} [{unit}]" for carrier, unit in system.carriers.items() if carrier in used}
    left = 2 * MARGIN + GAP + max(map(text_width, [*captions.values(), *(shown(hub.name) + "   " for hub in hubs)]))
    right = left + max(_row_width(row) for hub in hubs for row in (hub.upper, hub.lower)) + 2 * GAP
    lead = 0.2 if result is None else 0.34  # between a box and the nearest bar
    top = MARGIN
    for hub in hubs:
        _place(hub, list(captions), left, right, top, lead)
        top = hub.bottom + GAP
    first = right + MARGIN + 0.25 + max((text_width(p.text) for hub in hubs for p in hub.links.values()), default=0)
    networks = {name: first + NETWORK_SPACING * position for position, name in enumerate(system.networks)}

    sheet = Sheet(max([right + MARGIN, *(x + 0.12 for x in networks.values())]) + MARGIN, top, ax)
    colours = distinct_colours(captions)
    for hub in hubs:
        _draw_hub(sheet, hub, captions, colours, left, right, lead)
    for name, x in networks.items():
        _draw_network(sheet, name, [hub for hub in hubs if name in hub.links], colours, right, x)
    return figure_of(sheet.ax)


def _hub(system: System, name: str, names: Mapping[str, str]) -> Hub:
    boxes = [_box(f"{name}.{component}", part, names) for component, part in system.hubs[name].items()]
    lower = [box for kind in LOWER_ROW for box in boxes if box.kind == kind]
    links = {
        label: Port(f"{name}.{label}.{network.carrier}", network.carrier, 0)
        for label, network in system.resolved.networks.items()
        if name in network.ports
    }
    return Hub(name, [box for box in boxes if box.kind == "converter"], lower, links)


def _box(label: str, part: Component, names: Mapping[str, str]) -> Box:
    text = shown(names.get(label, label.partition(".")[2]), 11)
    if isinstance(part, Converter):
        signs = dict.fromkeys(part.sides[0], -1) | dict.fromkeys(part.sides[1], 1)
    else:
        signs, text = {vars(part)["carrier"]: LOWER_ROW[part.type]}, f"{text}\n({part.type})"
    return Box(label, part.type, text, [Port(f"{label}.{carrier}", carrier, sign) for carrier, sign in signs.items()])


def _set_values(ports: list[Port], result: xr.Dataset, step: int | None) -> None:
    labels = chosen([port.label for port in ports], labels_of(result, "port"), "port")
    flows, steps = result["flow"].sel(port=labels).transpose("time", "port").values, result.sizes["time"]
    if step is None:
        values = np.average(flows, axis=0, weights=np.broadcast_to(result["weight"].values, steps))
    elif isinstance(step, Integral) and not isinstance(step, bool) and -steps <= step < steps:
        values = flows[step]
    else:
        raise InputError(f"step is a position in the result, from 0 to {steps - 1}, not {step!r}.")
    peaks: dict[str, float] = {}
    for port, peak in zip(ports, np.abs(flows).max(axis=0), strict=True):
        peaks[port.carrier] = max(peaks.get(port.carrier, 0.0), peak)
    for port, value in zip(ports, values, strict=True):
        port.value = float(value) if abs(value) > NOISE * max(peaks[port.carrier], 1e-2 * max(peaks.values())) else 0.0
        port.sign = int(np.sign(port.value)) or port.sign


def _row_width(row: list[Box]) -> float:
    return sum(box.width + GAP for box in row)


def _row_height(row: list[Box]) -> float:
    return max((LINE * (box.text.count("\n") + 1) + 0.1 for box in row), default=0.0)


def _place(hub: Hub, carriers: list[str], left: float, right: float, top: float, lead: float) -> None:
    """Spread each row over the bars' length, and keep the lines from below clear of those from above."""
    ports = [port for box in hub.upper + hub.lower for port in box.ports] + list(hub.links.values())
    present = [carrier for carrier in carriers if any(port.carrier == carrier for port in ports)]
    first = top + MARGIN + (_row_height(hub.upper) + lead if hub.upper else 2 * LINE)
    hub.bars = {carrier: first + BAR_SPACING * position for position, carrier in enumerate(present)}
    last = max(hub.bars.values(), default=first)
    hub.top, hub.bottom = top, last + MARGIN + (_row_height(hub.lower) + lead if hub.lower else LINE)

    for row in (hub.upper, hub.lower):
        x, spare = left, (right - left - _row_width(row)) / max(len(row), 1)
        for box in row:
            box.x = x + (box.width + GAP + spare) / 2
            x += box.width + GAP + spare
            for position, port in enumerate(box.ports):
                port.x = box.x + box.pitch * (position - (len(box.ports) - 1) / 2)
    taken = np.array([np.inf, *(port.x for box in hub.upper for port in box.ports)])
    for box in hub.lower:
        options = box.x + np.array([0, -0.03, 0.03, -0.06, 0.06, -0.09, 0.09, -0.12, 0.12])
        clearance = np.abs(options[:, None] - taken).min(axis=1)
        box.ports[0].x = options[np.argmax(np.minimum(clearance, 0.1))]


def _draw_hub(
    sheet: Sheet, hub: Hub, names: dict[str, str], colours: dict[str, str], left: float, right: float, lead: float
) -> None:
    _rectangle(sheet, MARGIN, hub.top, right, hub.bottom - hub.top, 0.05, fc="#F7F7F7", ec="#BBBBBB", zorder=0)
    sheet.text(2 * MARGIN, hub.top + MARGIN, shown(hub.name), "left", "top", weight="bold")
    for carrier, y in hub.bars.items():
        sheet.line((left, right), (y, y), colours[carrier], 2.2, gid=f"{hub.name}.{carrier}", zorder=1)
        sheet.text(left - 0.05, y, names[carrier], "right")
    for row, outwards in ((hub.upper, -1), (hub.lower, 1)):
        height = _row_height(row)
        for box in row:
            edge = min(hub.bars.values()) - lead if outwards < 0 else max(hub.bars.values()) + lead
            middle, idle = edge + outwards * height / 2, all(port.value == 0 for port in box.ports)
            outline = IDLE if idle else "#333333" if outwards < 0 else colours[box.ports[0].carrier]
            fill = to_rgba(outline, 0.12) if outwards > 0 else "white"
            rounding = 0.11 if box.kind in ("storage", "tank") else 0.02
            corner = (box.x - box.width / 2, middle - height / 2)
            _rectangle(sheet, *corner, box.width, height, rounding, fc=fill, ec=outline, gid=box.label)
            sheet.text(box.x, middle, box.text, color="#888888" if idle else "black")
            for port in box.ports:
                bar = hub.bars[port.carrier]
                _draw_port(sheet, port, (port.x, edge), (port.x, bar), colours[port.carrier])
                if port.value is not None:
                    backing = {"fc": "#F7F7F7", "ec": "none", "pad": 0.6 * sheet.scale}
                    sheet.text(port.x, edge - outwards * 0.16, port.text, bbox=backing, gid=port.label)


def _draw_network(sheet: Sheet, name: str, hubs: list[Hub], colours: dict[str, str], right: float, x: float) -> None:
    heights = []
    for hub in hubs:
        port = hub.links[name]
        # A second network of the same carrier leaves from just below the bar.
        twins = [other for other in hub.links.values() if other.carrier == port.carrier]
        bar, colour = hub.bars[port.carrier], colours[port.carrier]
        y = bar + BAR_SPACING * twins.index(port) / len(twins)
        sheet.line((right, right), (bar, y), colour, 2.2)
        _draw_port(sheet, port, (x, y), (right, y), colour)
        if port.value is not None:
            backing = {"fc": "white", "ec": "none", "pad": 0.6 * sheet.scale}
            sheet.text(right + MARGIN + 0.06, y, port.text, "left", bbox=backing, gid=port.label)
        sheet.ax.plot(x, y, "o", ms=4 * sheet.scale, color=colour, mew=0, zorder=3)
        heights.append(y)
    sheet.line((x, x), (heights[0], heights[-1]), colour, 2.2, gid=name, zorder=1)
    # The name runs along the line, where it passes from one hub's bars to the next hub's.
    free = (max(hubs[0].bars.values()) + hubs[0].bottom + 0.5) / 2
    sheet.text(x - 0.02, min(free, (heights[0] + heights[-1]) / 2 + 0.5), shown(name), "right", rotation=90)


def _draw_port(sheet: Sheet, port: Port, outer: tuple[float, float], bar: tuple[float, float], colour: str) -> None:
    """Join a component or network to a bar, with an arrowhead at each end at which the flow can arrive."""
    colour = IDLE if port.value == 0 else colour
    ends = np.array([outer, bar])
    along = (ends[1] - ends[0]) / np.linalg.norm(ends[1] - ends[0])
    across = 0.4 * ARROW * along[::-1]
    for tip, sign in ((ends[0], -1), (ends[1], 1)):
        if port.sign == -sign:
            if sign > 0:  # a dot tells a junction from a crossing
                sheet.ax.plot(*tip, "o", ms=4.5 * sheet.scale, color=colour, mew=0, zorder=3)
            continue
        base = tip - sign * ARROW * along
        corners = np.array([tip, base + across, base - across])
        sheet.ax.add_patch(Polygon(corners, color=colour, lw=0, zorder=3, gid=port.label))
        tip -= sign * ARROW / 2 * along
    sheet.line(ends[:, 0], ends[:, 1], colour, 1.0, gid=port.label, zorder=2)


def _rectangle(sheet: Sheet, x: float, y: float, width: float, height: float, rounding: float, **style: Any) -> None:
    shape = f"round,pad=0,rounding_size={rounding}"
    sheet.ax.add_patch(FancyBboxPatch((x, y), width, height, boxstyle=shape, lw=0.8 * sheet.scale, **style))
