"""Balanced three-phase AC load flow, radial or meshed, for many cases at once. Arrays are [bus or line, case]."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from multicarrier.physics.graph import Array, Graph

Phasors = NDArray[np.complex128]

BASE_POWER = 1000.0  # kVA
TOLERANCE = 1e-12  # per unit of voltage
ITERATIONS = 300


def reactive_share(power_factor: Any) -> Any:
    """Return the kvar drawn for each kW, which is positive for a lagging power factor."""
    return np.sqrt(1 - power_factor**2) / power_factor


@dataclass(frozen=True, eq=False)
class Lines:
    """Lines and transformers as π sections, each behind an ideal `ratio` at its start. The root is the slack bus."""

    graph: Graph
    voltage: Any  # kV between phases, at each branch's end
    impedance: Phasors  # Ω
    susceptance: Array  # S, half at each end
    max_current: Array  # A, at that voltage
    conductance: Any = 0.0  # S, half at each end
    ratio: Any = 1.0  # per unit
    slack_voltage: float = 1.0  # per unit

    @cached_property
    def base_current(self) -> Array:
        """[line, 1]"""
        return (BASE_POWER / (3**0.5 * self.voltage) + 0 * self.max_current)[:, None]

    @cached_property
    def per_unit(self) -> tuple[Phasors, Phasors, Array]:
        """Each line's series impedance, its admittance at either end and its ratio, as [line, 1]."""
        base = 1000 * self.voltage**2 / BASE_POWER
        shunt = (self.conductance + 1j * self.susceptance) * base / 2
        return (self.impedance / base)[:, None], shunt[:, None], (self.ratio + 0 * self.max_current)[:, None]

    @cached_property
    def sides(self) -> tuple[Array, Array]:
        """[line, bus]: the voltages at the start and at the end of each π section, from those of the buses."""
        identity = np.eye(len(self.graph.nodes))
        return identity[self.graph.start] / self.per_unit[2], identity[self.graph.end]

    @cached_property
    def admittance(self) -> Phasors:
        """Y = G + jB."""
        (series, shunt, _), (start, end) = self.per_unit, self.sides
        return (start - end).T @ ((start - end) / series) + np.diag(((start**2 + end) * shunt).sum(axis=0))

    @cached_property
    def response(self) -> tuple[Phasors, Phasors]:
        """The voltages with no load, and the impedance matrix that gives their rise per injected current."""
        free = self.graph.order[1:]
        rise = np.zeros_like(self.admittance)
        rise[np.ix_(free, free)] = np.linalg.inv(self.admittance[np.ix_(free, free)])
        unloaded = np.ones(len(rise), dtype=complex)
        unloaded[free] = -(rise @ self.admittance[:, self.graph.root])[free]
        return np.asarray(self.slack_voltage * unloaded[:, None], dtype=complex), rise


@dataclass(frozen=True)
class AcFlow:
    voltage: Phasors  # per unit
    current: Array  # A, at the end of the line that carries more
    loss: Phasors  # kW + j kvar, less the line's own charging
    grid: Phasors  # [case], kW + j kvar drawn from outside at the slack bus
    unsettled: NDArray[np.bool_]  # the buses whose voltage did not converge


def ac_flow(lines: Lines, injection: Phasors) -> AcFlow:
    """Solve S = V conj(Y V) for the power injected at each bus, in kW + j kvar.

    The iteration V ← V₀ + Z conj(S / V) is one matrix product for all cases, and finds the high-voltage solution.
    """
    graph = lines.graph
    unloaded, rise = lines.response
    power = injection / BASE_POWER
    voltage = unloaded * np.ones_like(power)
    for _ in range(ITERATIONS):
        previous, voltage = voltage, unloaded + rise @ np.conj(power / voltage)
        unsettled = ~(np.abs(voltage - previous) < TOLERANCE)
        if not unsettled.any():
            break

    series, shunt, ratio = lines.per_unit
    at_start, at_end = voltage[graph.start] / ratio, voltage[graph.end]
    through = (at_start - at_end) / series
    entering, leaving = through + shunt * at_start, through - shunt * at_end
    loss = BASE_POWER * (at_start * entering.conj() - at_end * leaving.conj())
    current = lines.base_current * np.maximum(np.abs(entering) / ratio, np.abs(leaving))
    grid = BASE_POWER * lines.slack_voltage * np.conj(lines.admittance[graph.root] @ voltage) - injection[graph.root]
    return AcFlow(voltage, current, loss, grid, unsettled)
