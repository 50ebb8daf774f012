"""Where and when an infeasible system falls short, and what stands in the way."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np
import pandas as pd

from multicarrier.errors import Infeasible, SolverFailure
from multicarrier.formulation.assemble import Assembly, Balance, hub_of, value_of
from multicarrier.model.component import total
from multicarrier.model.exchange import Exchange, Load
from multicarrier.units import times_hours

NOISE = 1e-11  # of a typical flow
MOST_LINES = 6


def find_imbalance(
    assembly: Assembly, solves: Callable[[cp.Expression, list[cp.Constraint]], bool]
) -> Infeasible | None:
    """Let every balance be missed, and miss them as little as possible."""
    horizon, forced = assembly.horizon, _forced_flows(assembly)
    late = 1 + 1e-3 * np.linspace(1, 0, horizon.length)  # blame the time at which a store runs out
    misses, penalties, constraints = {}, [], assembly.component_constraints
    for balance, net in assembly.net_flows.items():
        # A miss is cheap up to the flow that is forced there, so it shows at the load and not somewhere upstream.
        ceilings = [*forced.get(balance, np.zeros((2, horizon.length))), np.inf, np.inf]
        short, surplus, other_short, other_surplus = (cp.Variable(horizon.length, bounds=[0, c]) for c in ceilings)
        misses[balance] = short + other_short - surplus - other_surplus
        penalties.append(late @ (short + surplus + 1e3 * (other_short + other_surplus)))
        constraints.append(net + misses[balance] == 0)
    if not solves(total(penalties), constraints):
        raise SolverFailure("No operation keeps to the components' own limits, whatever the balances.")

    missed = {balance: miss.value for balance, miss in misses.items() if np.abs(miss.value).max() > NOISE}
    lines = [
        line
        for balance, miss in missed.items()
        for sign in (1, -1)
        if (line := _describe(assembly, balance, miss, sign))
    ]
    if not lines:
        return None
    if len(lines) > MOST_LINES:
        lines[MOST_LINES:] = [f"There are {len(lines) - MOST_LINES} more, in this error's `imbalance`."]
    error = Infeasible("\n".join(["No operation meets every balance. The nearest one leaves this:", *lines]))
    error.imbalance = pd.DataFrame(
        {".".join(balance): miss * assembly.scaled.scales[balance[1]] for balance, miss in missed.items()},
        index=horizon.axis.index[horizon.steps],
    )
    return error


def _forced_flows(assembly: Assembly) -> dict[Balance, np.ndarray]:
    """Return, for each balance, the flow that must leave it and the flow that must enter it."""
    forced: dict[Balance, np.ndarray] = {}
    horizon = assembly.horizon
    for label, component in assembly.scaled.system.components.items():
        if isinstance(component, Load | Exchange):
            leaving = component.flow if isinstance(component, Load) else -component.sign * component.min
            leaving = np.broadcast_to(leaving, horizon.axis.steps)[horizon.steps]
            balance = (hub_of(label), component.carrier)
            forced[balance] = forced.get(balance, 0) + np.maximum([leaving, -leaving], 0)
    return forced


def _describe(assembly: Assembly, balance: Balance, miss: np.ndarray, sign: int) -> str | None:
    (hub, carrier), horizon = balance, assembly.horizon
    steps = np.flatnonzero(sign * miss > NOISE)
    if not len(steps):
        return None
    amounts = sign * miss[steps] * assembly.scaled.scales[carrier]
    unit, worst = assembly.scaled.system.carriers[carrier], steps[np.argmax(amounts)]
    first_time, worst_time = (horizon.axis.label(horizon.steps[step]) for step in (steps[0], worst))
    text = f"Hub '{hub}' {'is short of' if sign > 0 else 'has a surplus of'} {carrier}: "
    text += f"{amount(amounts.max())} {unit} at {worst_time}"
    if len(steps) > 1:
        energy = f"{amount(amounts.sum() * horizon.hours)} {times_hours(unit)}"
        text += f" at worst, and {energy} in all over {len(steps)} steps, the first at {first_time}"
    if at_limit := _at_limit(assembly, balance, worst, sign):
        text += f". At their limit then: {', '.join(at_limit)}"
    if stores := _spent_stores(assembly, balance, worst, sign):
        advice = "Add a supply, or store more before then" if sign > 0 else "Add an export, or raise the capacity"
        return f"{text}. {'Empty' if sign > 0 else 'Full'} then: {', '.join(stores)}. {advice}."
    if at_limit:
        return text + (". Raise a limit, or add a supply." if sign > 0 else ". Add an export, or raise a limit.")
    return text + (". Add a supply, or raise a limit upstream." if sign > 0 else ". Add an export, or lower a supply.")


def amount(value: float) -> str:
    return f"{float(f'{value:.6g}'):,.12g}"


def _at_limit(assembly: Assembly, balance: Balance, step: int, sign: int) -> list[str]:
    """List what already helps this balance as much as one of its limits allows."""
    found, horizon = [], assembly.horizon
    for (owner, name), variable in assembly.horizon.variables.items():
        block = assembly.blocks.get(owner)
        if block is None or hub_of(owner) != balance[0] or balance[1] not in block.flows:
            continue
        if variable.ndim != 1 or variable.bounds is None or (owner, name) in horizon.states | horizon.sizes:
            continue
        lower, upper = (np.broadcast_to(bound, variable.shape)[step] for bound in variable.bounds)
        value, flow = variable.value[step], np.broadcast_to(value_of(block.flows[balance[1]]), variable.shape)[step]
        if sign * flow > NOISE and (value >= upper * (1 - 1e-7) or (lower < 0 and value <= lower * (1 - 1e-7))):
            found.append(owner)
    return list(dict.fromkeys(found))


def _spent_stores(assembly: Assembly, balance: Balance, step: int, sign: int) -> list[str]:
    """List this balance's stores that are empty in a shortfall, or full in a surplus."""
    found = []
    for label, block in assembly.blocks.items():
        level = block.set_points.get("level")
        if level is not None and hub_of(label) == balance[0] and balance[1] in block.flows:
            lower, upper = (np.broadcast_to(bound, level.shape)[step] for bound in level.bounds)
            is_spent = level.value[step] <= lower + NOISE if sign > 0 else level.value[step] >= upper * (1 - 1e-7)
            found += [label] if is_spent else []
    return found
