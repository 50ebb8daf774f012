"""What every method returns, and the warnings that go with it."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

import numpy as np

from multicarrier.engine.answer import Status
from multicarrier.engine.clock import clock, relative_gap
from multicarrier.errors import ModelWarning, joined
from multicarrier.formulation.assemble import Assembly, Balance, value_of
from multicarrier.formulation.diagnose import runaway_flows
from multicarrier.model.system import Resolved

ALIKE = 0.7  # of two names, by difflib: one slip in four letters
NOISE = 1e-6  # of a flow's own size
WIDE_GAP = 0.05
RUNAWAY = 1e6  # times every load
YEAR_TOLERANCE = 0.02  # a leap year, or 52 weeks, is still a year


@dataclass(frozen=True)
class Optimum:
    """An assembly whose variables hold a solution. `lower_bound` is in the system's currency.

    `breach` is the worst that the check found, and `guessed` names the switched components that lack a limit.
    """

    assembly: Assembly
    solver: str
    status: Status = Status.OPTIMAL
    lower_bound: float | None = None
    breach: float = 0.0
    guessed: tuple[str, ...] = ()
    prices: Mapping[Balance, np.ndarray] | None = None  # if they are not the assembly's duals
    variables: Mapping[str, Any] = field(default_factory=dict)  # the method's own, for the result
    attributes: Mapping[str, Any] = field(default_factory=dict)


def runs_both_ways(one_way: Any, other_way: Any) -> Any:
    """Tell at which steps two opposed flows both run, by more than noise on their own size."""
    size = min(1.0, max(np.max(one_way), np.max(other_way), 1e-3))
    return np.minimum(one_way, other_way) > NOISE * size


def wasteful_steps(assembly: Assembly) -> dict[str, np.ndarray]:
    """Return the steps at which each lossy store or port runs in both directions at once."""
    opposed = {label: block.opposed for label, block in assembly.blocks.items() if block.opposed}
    steps = {label: np.flatnonzero(runs_both_ways(a.value, b.value)) for label, (a, b) in opposed.items()}
    return {label: found for label, found in steps.items() if len(found)}


def is_unbuilt(assembly: Assembly, label: str) -> bool:
    sizes = assembly.blocks[label].sizes.values()
    return bool(sizes) and not any(value_of(size) > 0 for size in sizes)


def warn_if_suspect(optimum: Optimum) -> None:
    """Warn once of each kind of doubt, with all the parts that it concerns."""
    assembly = optimum.assembly
    messages = joined(f"{label}: {doubt}" for copy in assembly.copies for label, doubt in _doubts(copy))
    messages += _waste(assembly)
    if huge := [label for copy in assembly.copies for label in runaway_flows(copy, RUNAWAY)]:
        messages.append(
            f"Flows through {', '.join(dict.fromkeys(huge))} are over a million times the size of the rest. "
            "If a huge limit stands for 'no limit', the model is unbounded: check their prices."
        )
    if optimum.guessed:
        messages.append(
            f"The switch of {', '.join(optimum.guessed)} needs a limit, and none could be derived from the system. "
            "The optimum depends on the big-M that stood in. Give it a real limit."
        )
    if assembly.copy.year and abs((years := assembly.scaled.system.axis.years) - 1) > YEAR_TOLERANCE:
        messages.append(f"years: the horizon counts as one year, but it lasts {years:.3g}. Give it time.weights.")
    bound = optimum.lower_bound
    gap = None if bound is None else relative_gap(assembly.objective.value * assembly.money, bound)
    if optimum.status is Status.LOCAL and gap is not None and gap > WIDE_GAP:
        messages.append(
            f"The gap to lower_bound is {100 * gap:.1f} %. The operation is true to the physics, "
            "but the search on networks is local, and one up to that much cheaper may exist."
        )
    if optimum.status is Status.STOPPED:
        message = "The search was interrupted" if clock().call.interrupted else "The search stopped at its time limit"
        if gap is None:
            messages.append(f"{message}, before it had a lower bound.")
        else:
            messages.append(f"{message}, with a gap of {100 * gap:.2g} %. Compare total_cost with lower_bound.")
    for message in messages:
        warnings.warn(message, ModelWarning, stacklevel=3)


def _doubts(assembly: Assembly) -> list[tuple[str, str]]:
    system = assembly.scaled.system
    found = [
        (label, doubt)
        for label, part in (system.components | system.networks).items()
        for doubt in part.doubts(system.axis)
    ]
    found += [(name, doubt) for name, model in assembly.networks.items() for doubt in model.doubts()]
    found += [(name, doubt) for name in system.networks for doubt in _stray_ends(system, name)]
    for name, account in system.accounts.items():
        for kind, label, factor in account.terms():
            on = assembly.blocks[label].on if kind in ("running", "starts") else None
            if on is not None and is_unbuilt(assembly, label) and np.any(np.round(on.value) * factor):
                found.append((label, f"account '{name}' counts it as on at a size of 0. Give it a min_capacity."))
    return found


def _stray_ends(system: Resolved, name: str) -> list[str]:
    """Find the junctions that are probably a misspelt hub: one that has the carrier, and is on no network of it."""
    graph, carrier = system.networks[name].graph, system.networks[name].carrier
    if graph is None:
        return []
    joined_up = {hub for network in system.networks.values() if network.carrier == carrier for hub in network.ports}
    hubs = (label.partition(".")[0] for label, part in system.components.items() if carrier in part.proportions())
    apart = {hub.casefold(): hub for hub in hubs if hub not in joined_up}
    found = []
    for node, branches in zip(graph.nodes, np.abs(graph.incidence).sum(axis=1), strict=True):
        alike = get_close_matches(node.casefold(), apart, 1, ALIKE if branches > 1 else 0.0)
        if alike and node not in system.networks[name].ports:
            found.append(f"'{node}' names no hub, and nothing reaches hub '{apart[alike[0]]}'. Check the spelling.")
    return found[:3]


def _waste(assembly: Assembly) -> list[str]:
    cases: dict[bool, list[str]] = {}
    for copy in assembly.copies:
        axis, where = copy.scaled.system.axis, f" in {copy.copy.name}" if copy.copy.name else ""
        for label, steps in wasteful_steps(copy).items():
            is_store = copy.blocks[label].level is not None
            action = "charges and discharges" if is_store else "injects and extracts"
            when = f"in {len(steps)} of {axis.steps} steps{where}, first at {axis.label(steps[0])}"
            cases.setdefault(is_store, []).append(f"{label} {action} at once {when}")
    remedies = {True: "Set exclusive: true, or give the surplus an export", False: "Give the surplus an export"}
    return [f"{'; '.join(texts)}, to destroy energy in its losses. {remedies[kind]}." for kind, texts in cases.items()]
