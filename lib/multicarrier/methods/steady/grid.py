"""A network of lines and transformers in a system."""

import cvxpy as cp
import numpy as np

from multicarrier.formulation.network_model import Input, Outcome, Reported, placing, span_of
from multicarrier.methods.steady.ports import PortedModel, Site
from multicarrier.model.component import total
from multicarrier.model.network import Network
from multicarrier.physics.ac_flow import BASE_POWER, AcFlow, Lines, ac_flow, reactive_share
from multicarrier.physics.graph import Array
from multicarrier.physics.limits import line_limits


class GridModel(PortedModel):
    """Its inputs are the hubs' active powers, then their reactive ones. Its output is the slack hub's power."""

    def __init__(self, name: str, network: Network, site: Site, reacting: set[str]) -> None:
        """The components in `reacting` have their reactive power on no other network yet."""
        super().__init__(name, network, site)
        self.lines, self.reactive_nodes = network.wiring, np.empty(0, dtype=np.intp)
        self.slack = int(np.flatnonzero(self.hubs == self.lines.graph.root)[0])
        self.most_reactive, drawn = np.zeros_like(self.low), []
        for node in self.hubs:
            # Q = Σ tan φ × |P|
            blocks = {
                label: block for label, block in site.at(self.nodes[node], network.carrier).items() if label in reacting
            }
            shares = {label: reactive_share(site.system.components[label].power_factor) for label in blocks}
            terms = [shares[label] * block.throughput(network.carrier) for label, block in blocks.items()]
            reacting -= blocks.keys()
            if terms:
                low, high = span_of(terms, self.horizon.length)
                drawn.append(
                    self.as_variable(f"{self.nodes[node]} reactive", total(terms) + cp.Constant(0 * low.clip(0, 0)))
                )
                self.inputs.append(Input(drawn[-1], self.size, low, high))
                self.reactive_nodes, self.most_reactive[node] = (
                    np.r_[self.reactive_nodes, node],
                    np.maximum(-low, high) / self.kilowatt,
                )
        reactive = (
            placing(self.reactive_nodes, len(self.nodes)) @ cp.vstack(drawn) / self.kilowatt
            if drawn
            else 0 * self.extracted
        )
        if site.bounded and len(self.lines.graph.start):
            self._relax(-self.extracted / BASE_POWER, -reactive / BASE_POWER)
        else:
            series, shunt, _ = self.lines.per_unit
            most = series.real * self._largest_currents() ** 2 + 2 * shunt.real * 1.5 * network.voltage_limits[1] ** 2
            lost = self.auxiliary("lost", 1, 0, BASE_POWER * most.sum(axis=0))
            self.relaxation.append(cp.sum(self.extracted, axis=0) + lost[0] == 0)

    def evaluate(self, inputs: Array, like: Outcome | None = None, accuracy: float = 0.0) -> Outcome:
        active, reactive = np.split(inputs / self.kilowatt, [len(self.hubs)])
        drawn = self.spread(active, self.hubs) + 1j * self.spread(reactive, self.reactive_nodes)
        drawn.real[self.lines.graph.root] = 0
        with np.errstate(all="ignore"):
            power = ac_flow(self.lines, -drawn)
        values, limits = (
            -power.grid.real[None] * self.kilowatt,
            line_limits(self.lines, power, self.network.voltage_limits),
        )
        return Outcome(
            values, np.full(values.shape, self.slack), limits, np.asarray(~power.unsettled.any(axis=0)), (power, drawn)
        )

    def unsettled(self, outcome: Outcome) -> str:
        step = int(outcome.settled.argmin())
        return collapse(self.lines, outcome.state[1][:, step], self.when(step))

    def report(self) -> Reported:
        power = self.evaluate(self.values()).state[0]
        loading = power.current / self.lines.max_current[:, None]
        return grid_variables(self.lines, power) | {"line_loading": ("line", loading, "1")}

    def _relax(self, active: cp.Expression, reactive: cp.Expression) -> None:
        """State the branch flow equations in per unit, with P² + Q² = |I|² |V|² relaxed to ≤."""
        lines, (least, most) = self.lines, self.network.voltage_limits
        graph, (series, shunt, ratio), nodes = lines.graph, lines.per_unit, len(self.nodes)
        starts, ends = placing(graph.start, nodes), placing(graph.end, nodes)
        is_root = (np.arange(nodes) == graph.root)[:, None]
        v = self.auxiliary(
            "voltage_squared", nodes, *(np.where(is_root, lines.slack_voltage, at) ** 2 for at in (least, most))
        )
        # Each line counts in its own largest current, which also keeps a negative price from burning power in it.
        largest = np.maximum(self._largest_currents(), 1e-9)
        size = largest.max(axis=1, keepdims=True)
        own_p, own_q = (self.auxiliary(name, len(size)) for name in ("active", "reactive"))
        own_i = self.auxiliary("current_squared", len(size), 0, (largest / size) ** 2)
        p, q, i = cp.multiply(size, own_p), cp.multiply(size, own_q), cp.multiply(size**2, own_i)
        v_start, v_end = cp.multiply(ratio**-2, starts.T @ v), ends.T @ v

        # The power that enters each line at its start, and that leaves it at its end.
        p_in, q_in = p + cp.multiply(shunt.real, v_start), q - cp.multiply(shunt.imag, v_start)
        p_out = p - cp.multiply(series.real, i) - cp.multiply(shunt.real, v_end)
        q_out = q - cp.multiply(series.imag, i) + cp.multiply(shunt.imag, v_end)
        drop = 2 * (cp.multiply(series.real, p) + cp.multiply(series.imag, q)) - cp.multiply(np.abs(series) ** 2, i)
        self.relaxation += [
            starts @ p_in - ends @ p_out == active,
            (starts @ q_in - ends @ q_out - reactive)[graph.order[1:]] == 0,
            v_end == v_start - drop,
        ]
        self.within(own_i, v_start, own_p, own_q)
        limit = lines.max_current[:, None] / lines.base_current
        if len(
            near := np.flatnonzero(
                size[:, 0] + np.abs(shunt[:, 0]) * most >= 0.999 * (limit * np.minimum(ratio, 1))[:, 0]
            )
        ):
            one, limit = np.ones((len(near), self.horizon.length)), limit[near]
            self.within(one, cp.multiply(ratio**2, v_start)[near], p_in[near] / limit, q_in[near] / limit)
            self.within(one, v_end[near], p_out[near] / limit, q_out[near] / limit)

    def _largest_currents(self) -> Array:
        """Bound each line's series current: it is linear in the hubs' currents, each of which is at most |S| / V."""
        lines, (least, most) = self.lines, self.network.voltage_limits
        (series, shunt, _), (start, end) = lines.per_unit, lines.sides
        power = np.hypot(np.maximum(-self.low, self.high), self.most_reactive) / BASE_POWER
        unloaded, shares = (np.abs((start - end) @ part / series) for part in lines.response)
        driven = unloaded + np.where(shares < 1e-12, 0, shares) @ np.minimum(power, 1e12) / least
        return np.minimum(
            driven, lines.max_current[:, None] / lines.base_current + np.abs(shunt) * max(most, lines.slack_voltage)
        )


def collapse(lines: Lines, drawn: np.ndarray, when: str) -> str:
    hub = lines.graph.nodes[np.argmax(np.abs(lines.response[1]) @ (np.abs(drawn) + 1e-9))]
    return (
        f"The AC load flow does not converge at {when}: the voltage collapses, most of all at hub {hub}. "
        "Check the loads, the lines' impedances and the setting 'voltage' (kV)."
    )


def grid_variables(lines: Lines, power: AcFlow) -> Reported:
    """Return a result's variables. A hub off the grid has no voltage."""
    voltage = np.full_like(power.voltage, np.nan * (1 + 1j))
    voltage[lines.graph.order] = power.voltage[lines.graph.order]
    return {
        "voltage": ("hub", np.abs(voltage), "per unit"),
        "angle": ("hub", np.angle(voltage), "rad"),
        "current": ("line", power.current, "A"),
        "active_loss": ("line", power.loss.real, "kW"),
        "reactive_loss": ("line", power.loss.imag, "kvar"),
        "reactive_import": (None, power.grid.imag, "kvar"),
    }
