"""Restate a system in numbers near 1, so that the answer does not depend on its units."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median_low

import numpy as np

from multicarrier.model.component import Part
from multicarrier.model.exchange import Load
from multicarrier.model.system import Resolved


@dataclass(frozen=True)
class Scaled:
    """A system whose flows are multiples of `scales[carrier]` and whose costs are multiples of `money`.

    Its accounts stay in the user's units.
    """

    system: Resolved
    scales: dict[str, float]
    money: float
    largest_load: float = 0.0  # of any carrier, in its own unit

    @property
    def physical(self) -> tuple[str, ...]:
        """The networks whose lines or pipes count. All others are pools."""
        networks = self.system.networks.items()
        return tuple(name for name, network in networks if network.graph is not None and network.physics != "lossless")


def units_of(systems: Sequence[Resolved]) -> tuple[dict[str, float], float]:
    """Return a typical flow of each carrier, and a typical cost of such a flow."""
    parts: list[Part] = [part for each in systems for part in (*each.components.values(), *each.networks.values())]
    scales = _carrier_scales(parts, list(systems[0].carriers))
    prices = [
        peak
        for part in parts
        for value, measure, *_ in part.scaled(scales, 1.0).measured()
        if measure.money and (peak := _peak(value))
    ]
    # The median passes over a huge penalty price.
    return scales, _power_of_ten(median_low(prices)) if prices else 1.0


def scale(system: Resolved, units: tuple[dict[str, float], float] | None = None) -> Scaled:
    scales, money = units or units_of([system])
    components = {label: component.scaled(scales, money) for label, component in system.components.items()}
    networks = {name: network.scaled(scales, money) for name, network in system.networks.items()}
    loads = (_peak(part.flow) for part in system.components.values() if isinstance(part, Load))
    return Scaled(replace(system, components=components, networks=networks), scales, money, max(loads, default=0.0))


def _carrier_scales(parts: list[Part], carriers: list[str]) -> dict[str, float]:
    """Take each carrier's typical flow from flows that must happen, and only failing that from its least limit."""
    firm, allowed, prices, quadratic_prices = (defaultdict[str, list[float]](list) for _ in range(4))
    for part in parts:
        for value, measure, carrier, _ in part.measured():
            if measure.flow == 1 and not measure.activity and (peak := _peak(value)):
                (firm if measure.varies and not measure.limit else allowed)[carrier].append(peak)
            elif measure.money and measure.flow and (peak := _peak(value)):
                (quadratic_prices if measure.flow == -2 else prices)[carrier].append(peak)
    for carrier in quadratic_prices.keys() & prices.keys():  # a quadratic price limits a flow as well
        allowed[carrier].append(max(prices[carrier]) / max(quadratic_prices[carrier]))
    typical = {carrier: math.sqrt(min(peaks) * max(peaks)) for carrier, peaks in firm.items()}
    # Rounding noise in one series must not drag the scale down.
    typical = {carrier: max(flow, 1e-3 * max(firm[carrier])) for carrier, flow in typical.items()}
    links = [link for part in parts if len(link := {name: n for name, n in part.proportions().items() if n}) > 1]
    _spread(typical, links)
    for carrier in sorted(carriers, key=lambda carrier: min(allowed[carrier], default=math.inf)):
        if carrier not in typical:
            typical[carrier] = min(allowed[carrier], default=1.0)
            _spread(typical, links)
    return {carrier: _power_of_ten(typical[carrier]) for carrier in carriers}


def _spread(typical: dict[str, float], links: list[dict[str, float]]) -> None:
    """Pass typical flows through converters to the carriers that have none yet."""
    while True:
        found = defaultdict(list)
        for link in links:
            if activities := [typical[carrier] / share for carrier, share in link.items() if carrier in typical]:
                for carrier in link.keys() - typical.keys():
                    found[carrier].append(min(activities) * link[carrier])
        if not found:
            return
        typical.update({carrier: max(flows) for carrier, flows in found.items()})


def _peak(value: float | np.ndarray) -> float:
    size = np.abs(value)
    return float(np.max(size, where=np.isfinite(size), initial=0.0))


def _power_of_ten(value: float) -> float:
    return 10.0 ** round(math.log10(min(max(value, 1e-30), 1e30)))
