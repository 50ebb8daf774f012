"""Join the components' equations into one CVXPY problem."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from multicarrier.model.account import Ledger, split_label
from multicarrier.model.component import Block, total
from multicarrier.model.horizon import Horizon
from multicarrier.model.part_load import Bend
from multicarrier.solve.compiled import Compiled
from multicarrier.solve.extend import own_constraints
from multicarrier.solve.matrices import Matrices
from multicarrier.solve.scaling import Scaled
from multicarrier.solve.steady.grid import Grid
from multicarrier.solve.steady.mains import Mains
from multicarrier.solve.steady.ports import Site

Balance = tuple[str, str]  # hub and carrier


@dataclass
class Assembly:
    """A system's problem on one horizon, in scaled numbers.

    Blocks are keyed `hub.component`, `hub.network`, or by the name of a network or an account.
    """

    scaled: Scaled
    horizon: Horizon
    blocks: dict[str, Block]
    net_flows: dict[Balance, Any]
    ledgers: dict[str, Ledger] = field(default_factory=dict)
    fabrics: dict[str, Grid | Mains] = field(default_factory=dict)
    extension: list[cp.Constraint] = field(default_factory=list)

    def count(self) -> None:
        """State the accounts on the blocks as they stand."""
        scaled, parts = self.scaled, self.scaled.system.parts
        for name, account in scaled.system.accounts.items():
            ledger = account.formulate(self.horizon.of(name), parts, self.blocks, scaled.scales, scaled.money)
            self.blocks[name] = self.ledgers[name] = ledger

    @cached_property
    def balances(self) -> dict[Balance, cp.Constraint]:
        # Σ flows = 0, in every hub, for every carrier, at every step
        return {balance: net == 0 for balance, net in self.net_flows.items()}

    @property
    def component_constraints(self) -> list[cp.Constraint]:
        return [constraint for block in self.blocks.values() for constraint in block.constraints]

    @property
    def bends(self) -> list[Bend]:
        """The part-load equations. `problem` leaves them out, and `part_load.refine` solves it with them."""
        return [block.bend for block in self.blocks.values() if block.bend]

    @property
    def money(self) -> float:
        """What one unit of the objective is worth in the system's currency."""
        return self.scaled.money * self.horizon.hours * float(self.horizon.weights.mean())

    @cached_property
    def objective(self) -> cp.Expression:
        if self.scaled.goal is not None:
            return self.ledgers[self.scaled.goal].total / self.ledgers[self.scaled.goal].unit
        # cost = Σ weight × h × cost rate + fixed cost, here divided by h and by the mean weight
        weights = self.horizon.weights
        rate = total(block.cost_rate for block in self.blocks.values())
        fixed = total(cost for block in self.blocks.values() for cost in (block.fixed_cost, block.peak_cost))
        running = (weights / weights.mean()) @ rate if isinstance(rate, cp.Expression) else cp.Constant(0.0)
        return total([running, fixed / (self.horizon.hours * weights.mean())])

    @cached_property
    def problem(self) -> cp.Problem:
        limits = [row for ledger in self.ledgers.values() for row in ledger.limits.values()]
        rows = [*self.balances.values(), *self.component_constraints, *limits, *self.extension]
        return cp.Problem(cp.Minimize(self.objective), rows)

    @cached_property
    def compiled(self) -> Compiled:
        return Compiled(self.problem, self.horizon.bound_parameters)

    def ungated(self) -> Matrices:
        """Return the problem without the rows that hold a stand-in, and with every switch free between 0 and 1."""
        kept = np.ones(len(self.compiled.data.b), dtype=bool)
        for stand_in in self.horizon.stand_ins:
            if stand_in.gate is not None:
                kept[self.compiled.rows(stand_in.gate)] = False
        return self.compiled.data.relaxed().part(kept, slice(None))

    def unrelaxed(self) -> tuple[Matrices, np.ndarray]:
        """Return the problem without the networks' relaxations, and which rows it has kept."""
        compiled, data = self.compiled, self.compiled.data
        kept, unused = np.ones(len(data.b), dtype=bool), np.zeros(len(data.c), dtype=bool)
        for fabric in self.fabrics.values():
            for row in (*fabric.relaxation, *(row for _, row in fabric.cones)):
                kept[compiled.rows(row)] = False
            for variable in (*fabric.stand_ins.values(), *(cone for cone, _ in fabric.cones)):
                unused[compiled.columns(variable)] = True
        return data.part(kept, slice(None)).held(unused, np.zeros(len(unused))), kept

    def unpack(self) -> None:
        """Give the variables their values in the compiled problem's answer."""
        self.compiled.unpack(self.problem.variables())

    def prices(self) -> dict[Balance, np.ndarray]:
        """Return each solved balance's shadow price, in scaled numbers and free of the weights."""
        weights, compiled = self.horizon.weights / self.horizon.weights.mean(), self.compiled
        return {balance: compiled.y[compiled.rows(row)] / weights for balance, row in self.balances.items()}


def assemble(scaled: Scaled, horizon: Horizon | None = None, extra: Mapping[Balance, Any] | None = None) -> Assembly:
    """State the problem, by default over all steps.

    `extra` adds the caller's own CVXPY expressions to balances, in the carrier's unit and positive into the hub.
    """
    system = scaled.system
    horizon = horizon or Horizon(system.axis)
    counted: dict[str, frozenset[str]] = defaultdict(frozenset)
    for kind, label, _ in (term for account in system.accounts.values() for term in account.terms()):
        owner = split_label(kind, label)[0]
        counted[owner if owner in system.components else owner.rpartition(".")[2]] |= {kind}
    reacting = {label for label, part in system.components.items() if scaled.physical and abs(part.power_factor) < 1}
    for label in reacting:
        counted[label] |= {"flows"}
    horizon.units = {carrier: (scaled.scales[carrier], unit) for carrier, unit in system.carriers.items()}
    blocks = {label: part.formulate(horizon.of(label, counted[label])) for label, part in system.components.items()}
    for name, network in system.networks.items():
        ports = network.formulate(horizon.of(name, counted[name]), name, pooled=name not in scaled.physical)
        blocks |= {f"{hub}.{name}" if hub else name: block for hub, block in ports.items()}

    fabrics = _lay_networks(scaled, horizon, blocks, reacting)

    flows = defaultdict(list)
    for label, block in blocks.items():
        for carrier, flow in block.flows.items():
            flows[hub_of(label), carrier].append(flow)
    for (hub, carrier), flow in (extra or {}).items():
        flows[hub, carrier].append(flow / scaled.scales[carrier])
    for (hub, carrier), terms in flows.items():
        if not any(isinstance(term, cp.Expression) and term.variables() for term in terms):
            terms.insert(0, horizon.of(hub).variable(f"no {carrier}", upper=0.0))  # a balance needs a variable
        terms.sort(key=lambda term: not isinstance(term, cp.Expression))
    assembly = Assembly(scaled, horizon, blocks, {balance: total(terms) for balance, terms in flows.items()})
    if scaled.extend is not None:
        assembly.extension = own_constraints(scaled.extend, blocks, scaled.scales, horizon.length)
    assembly.fabrics = fabrics
    assembly.count()
    return assembly


def _lay_networks(
    scaled: Scaled, horizon: Horizon, blocks: dict[str, Block], reacting: set[str]
) -> dict[str, Grid | Mains]:
    """Join the ports of each network with lines or pipes by its relaxation, and let its pumps draw their power."""
    networks, pumps = {name: scaled.system.networks[name] for name in scaled.physical}, {}
    for name, network in networks.items():
        if network.pump is not None:
            hub, _, carrier = network.pump.partition(".")
            pumps[name] = horizon.of(f"{hub}.{name}").variable("pumping"), horizon.kilowatt(carrier)
            blocks.setdefault(f"{hub}.{name}", Block({})).flows[carrier] = -pumps[name][0]
    site, fabrics = Site(scaled.system, horizon, blocks, scaled.bounded), dict[str, Grid | Mains]()
    for name, network in networks.items():
        fabric = fabrics[name] = (
            Mains(name, network, site, pumps.get(name))
            if network.lines is None
            else Grid(name, network, site, reacting)
        )
        blocks[name].constraints += [*fabric.rules, *fabric.relaxation, *(row for _, row in fabric.cones)]
    return fabrics


def hub_of(label: str) -> str:
    return label.partition(".")[0]


def value_of(expression: Any) -> Any:
    """Return the solved value of a CVXPY expression, and a plain number or array as it is."""
    return expression.value if isinstance(expression, cp.Expression) else expression
