"""Join the components' equations into one CVXPY problem."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from multicarrier.engine.compiled import Compiled
from multicarrier.engine.conic import Conic
from multicarrier.engine.matrices import Matrices
from multicarrier.engine.solvers import compile_problem
from multicarrier.errors import InputError
from multicarrier.formulation.extend import extension
from multicarrier.formulation.network_model import NetworkModel
from multicarrier.formulation.problem import Copy, Problem
from multicarrier.formulation.scaling import Scaled
from multicarrier.model.account import Ledger, split_label
from multicarrier.model.component import Block, total
from multicarrier.model.horizon import BigM, Horizon
from multicarrier.model.part_load import PartLoadCurves
from multicarrier.model.system import Resolved

Balance = tuple[str, str]  # hub and carrier
# States the networks with lines or pipes on an assembly's blocks.
Physics = Callable[["Assembly"], dict[str, NetworkModel]]

# Labels of blocks that are no part's. A name has no dot, so none can be taken.
OWN_COST, EXCLUSIVE, BEYOND = "extend.", "exclusive.", "window."
SECOND_GOAL = 1e-4  # the weight of a second goal: far above the solvers' tolerance, and far below any price


@dataclass
class Assembly:
    """One copy's problem on one horizon, in scaled numbers.

    Blocks are keyed `hub.component`, `hub.network`, or by the name of a network or an account.
    """

    source: Problem
    copy: Copy
    horizon: Horizon
    blocks: dict[str, Block] = field(default_factory=dict)
    net_flows: dict[Balance, Any] = field(default_factory=dict)
    ledgers: dict[str, Ledger] = field(default_factory=dict)
    networks: dict[str, NetworkModel] = field(default_factory=dict)
    extension: list[cp.Constraint] = field(default_factory=list)
    joint: Any = None  # the assembly of all copies, if this is one of several

    @property
    def scaled(self) -> Scaled:
        return self.copy.scaled

    @property
    def copies(self) -> list["Assembly"]:
        return [self]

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
    def part_loads(self) -> list[PartLoadCurves]:
        """The part-load equations, which `problem` leaves out."""
        return [block.part_load for block in self.blocks.values() if block.part_load]

    @property
    def big_ms(self) -> list[BigM]:
        return [big_m for copy in self.copies for big_m in copy.horizon.big_ms]

    @property
    def money(self) -> float:
        """What one unit of the objective is worth in the system's currency."""
        return self.scaled.money * self.horizon.hours * float(self.horizon.weights.mean())

    @cached_property
    def objective(self) -> cp.Expression:
        if (goal := self.source.goal) is not None:
            return self.ledgers[goal].total / self.ledgers[goal].unit
        # cost = Σ weight × h × cost rate + fixed cost, here divided by h and by the mean weight
        weights, blocks = self.horizon.weights, self.blocks.values()
        rate = total(block.cost_rate for block in blocks)
        fixed = total(cost for block in blocks for cost in (block.fixed_cost, block.peak_cost, block.end_cost))
        running = (weights / weights.mean()) @ (rate if np.shape(rate) else rate + np.zeros(len(weights)))
        second = self.ledgers.get(self.source.second_goal or "")
        tie = 0.0 if second is None else SECOND_GOAL * second.total / second.unit
        return cp.Expression.cast_to_const(total([running, fixed / (self.horizon.hours * weights.mean()), tie]))

    @cached_property
    def problem(self) -> cp.Problem:
        limits = [row for ledger in self.ledgers.values() for row in ledger.limits.values()]
        rows = [*self.balances.values(), *self.component_constraints, *limits, *self.extension]
        problem = cp.Problem(cp.Minimize(self.objective), rows)
        for label, block in () if problem.is_dcp() else self.blocks.items():
            costs = (cost for cost in (block.cost_rate, block.fixed_cost) if isinstance(cost, cp.Expression))
            flows = (flow for flow in block.flows.values() if isinstance(flow, cp.Expression))
            rules = [*(c.is_convex() for c in costs), *(f.is_affine() for f in flows)]
            if not all([*rules, *(row.is_dcp() for row in block.constraints)]):
                raise InputError(f"{label}: its flows must be linear, and its costs and constraints convex (DCP).")
        return problem

    @cached_property
    def form(self) -> Compiled | Conic:
        """The problem as a solver takes it."""
        if self.joint is not None:
            return self.joint.form
        return compile_problem(self.problem, [entry for copy in self.copies for entry in copy.horizon.bound_parameters])

    @property
    def compiled(self) -> Compiled:
        """The problem as matrices, for a method that needs them."""
        if isinstance(self.form, Conic):
            raise InputError(
                "Part-load curves, lines and pipes go only with linear constraints, and linear or separable quadratic "
                "costs. Take the cone out of extend or out of your component, or use physics='lossless'."
            )
        return self.form

    def ungated(self) -> Matrices:
        """Return the continuous relaxation without the rows that hold a big-M."""
        kept = np.ones(len(self.compiled.data.b), dtype=bool)
        for big_m in self.big_ms:
            if big_m.gate is not None:
                kept[self.compiled.rows(big_m.gate)] = False
        return self.compiled.data.relaxed().part(kept, slice(None))

    def unrelaxed(self) -> tuple[Matrices, np.ndarray]:
        """Return the problem without the networks' relaxations, and which rows it has kept."""
        compiled, data = self.compiled, self.compiled.data
        kept, unused = np.ones(len(data.b), dtype=bool), np.zeros(len(data.c), dtype=bool)
        for model in self.networks.values():
            for row in (*model.relaxation, *(row for _, row in model.cones)):
                kept[compiled.rows(row)] = False
            for variable in (*model.auxiliaries.values(), *(cone for cone, _ in model.cones)):
                unused[compiled.columns(variable)] = True
        return data.part(kept, slice(None)).held(unused, np.zeros(len(unused))), kept

    def duals(self, row: cp.Constraint) -> np.ndarray:
        """Return the rise in this copy's own objective for each unit more on the right of a row."""
        return self.form.duals(row) / (1.0 if self.joint is None else self.joint.weight_of(self))

    def prices(self) -> dict[Balance, np.ndarray]:
        """Return each solved balance's shadow price, in scaled numbers and free of the weights."""
        weights = self.horizon.weights / self.horizon.weights.mean()
        return {balance: self.duals(row) / weights for balance, row in self.balances.items()}


def assemble_copy(
    source: Problem, copy: Copy, horizon: Horizon, physics: Physics | None, extra: Mapping[Any, Any] | None = None
) -> Assembly:
    """State one copy's problem.

    `extra` adds the caller's own CVXPY expressions to balances, in the carrier's unit and positive into the hub.
    """
    scaled, assembly = copy.scaled, Assembly(source, copy, horizon)
    system, blocks, counted = scaled.system, assembly.blocks, _counted(scaled)
    horizon.units = {carrier: (scaled.scales[carrier], unit) for carrier, unit in system.carriers.items()}
    blocks |= {label: part.formulate(horizon.of(label, counted[label])) for label, part in system.components.items()}
    for name, network in system.networks.items():
        ports = network.formulate(horizon.of(name, counted[name]), name, pooled=name not in scaled.physical)
        blocks |= {f"{hub}.{name}" if hub else name: block for hub, block in ports.items()}
    if scaled.physical and physics is not None:
        assembly.networks = physics(assembly)

    flows = defaultdict(list)
    for label, block in blocks.items():
        for carrier, flow in block.flows.items():
            flows[hub_of(label), carrier].append(flow)
    for (hub, carrier), flow in (extra or {}).items():
        flows[hub, carrier].append(flow / scaled.scales[carrier])
    for (hub, carrier), terms in flows.items():
        if not any(isinstance(term, cp.Expression) and term.variables() for term in terms):
            terms.insert(0, horizon.of(hub).variable(f"no {carrier}", upper=0.0))  # a balance needs a variable
        assembly.net_flows[hub, carrier] = total(sorted(terms, key=lambda term: not isinstance(term, cp.Expression)))
    if system.exclusive:
        blocks[EXCLUSIVE] = Block({}, constraints=_exclusive(system, horizon, blocks))
    if source.extend is not None:
        assembly.extension, cost = extension(source.extend, blocks, scaled.scales, horizon.length)
        blocks |= {OWN_COST: Block({}, end_cost=cost / scaled.money)} if isinstance(cost, cp.Expression) else {}
    assembly.count()
    if source.steer is not None and horizon.is_window:
        blocks[BEYOND] = source.steer(assembly)
    return assembly


def _counted(scaled: Scaled) -> dict[str, frozenset[str]]:
    """Tell each part what others count of it, and so what it must state apart."""
    system, counted = scaled.system, defaultdict[str, frozenset[str]](frozenset)
    terms = [(kind, label) for account in system.accounts.values() for kind, label, _ in account.terms()]
    for kind, label in (*terms, *(("flows", label) for labels in system.exclusive for label in labels)):
        owner = split_label(kind, label)[0]
        counted[owner if owner in system.components else owner.rpartition(".")[2]] |= {kind}
    for label, part in system.components.items() if scaled.physical else ():
        counted[label] |= {"flows"} if abs(part.power_factor) < 1 else set()
    return counted


def _exclusive(system: Resolved, horizon: Horizon, blocks: Mapping[str, Block]) -> list[cp.Constraint]:
    # flow ≤ limit × runs,  Σ runs ≤ 1
    rows = []
    for number, labels in enumerate(system.exclusive):
        switches = []
        for owner, carrier in (split_label("flows", label) for label in labels):
            own, name = horizon.of(owner), f"{carrier} in list {number}"
            flow, size = cp.Expression.cast_to_const(blocks[owner].throughput(carrier)), own.variable(name, state=True)
            most = np.max(np.nan_to_num(flow.get_bounds()[1], nan=np.inf, posinf=np.inf))
            switches.append(own.switch(f"{name} runs"))
            rows += [size == flow, own.gate(size, float(most), switches[-1])]
        rows.append(total(switches) <= 1)
    return rows


def hub_of(label: str) -> str:
    return label.partition(".")[0]


def value_of(expression: Any) -> Any:
    """Return the solved value of a CVXPY expression, and a plain number or array as it is."""
    return expression.value if isinstance(expression, cp.Expression) else expression
