"""Optimise one horizon: solve within a proven reach, then settle ties."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from multicarrier.errors import ModelWarning
from multicarrier.model.horizon import Horizon, VariableKey
from multicarrier.solve import diagnose
from multicarrier.solve.assemble import Assembly, Balance
from multicarrier.solve.backends import Answer
from multicarrier.solve.matrices import Matrices
from multicarrier.solve.part_load.refine import refine_compiled
from multicarrier.solve.reach import Attempt, Reached, solve_within_reach
from multicarrier.solve.scaling import Scaled
from multicarrier.solve.solvers import Options, choose_solver, minimise
from multicarrier.solve.steady.optimise import solve_networks
from multicarrier.solve.ties import break_ties
from multicarrier.solve.watch import relative_gap, watch, within

NOISE = 1e-6  # of a flow's own size
ROUGH_GAP = 0.2
WIDE_GAP = 0.05


@dataclass(frozen=True)
class Optimum:
    """An assembly whose variables hold a solution. `lower_bound` is in the system's currency.

    `breach` is the worst that the check found, and `guessed` names the switched components that lack a limit.
    """

    assembly: Assembly
    prices: Mapping[Balance, np.ndarray]
    solver: str
    lower_bound: float | None = None
    status: str = "optimal"
    breach: float = 0.0
    guessed: tuple[str, ...] = ()


def optimise(
    scaled: Scaled,
    options: Options,
    steps: np.ndarray | None = None,
    state: Mapping[VariableKey, Any] | None = None,
    shown: bool = True,
    **horizon: Any,
) -> Optimum:
    """Find the optimum over all steps, or over the window `steps` from `state`.

    Unless `shown`, its cost is not the user's own, so progress and Ctrl-C pass it over.
    """

    def attempt(assembly: Assembly, rough: bool = False) -> Answer:
        with within(money=assembly.money if steps is None and shown else None):
            return solve_assembly(assembly, replace(options, gap=max(options.gap, ROUGH_GAP)) if rough else options)

    with within(options.time_limit):
        found = solve_or_explain(scaled, partial(Horizon, scaled.system.axis, steps, state, **horizon), attempt)
        assembly, answer = found.assembly, found.answer
        prices, compiled = assembly.prices(), assembly.compiled
        if options.tie_break or wasteful_steps(assembly) or _has_free_size(assembly):
            priced = answer.solver in ("HIGHS", "PIQP") and answer.y is not None and not options.solver
            break_ties(assembly, unique=options.tie_break and answer.status != "stopped", priced=priced)
    bound = (answer.bound + compiled.constant) * assembly.money if math.isfinite(answer.bound) else None
    return Optimum(assembly, prices, answer.solver, bound, answer.status, compiled.breach, found.guessed)


def solve_assembly(assembly: Assembly, options: Options) -> Answer:
    """Solve, and give the assembly's variables and balances their values if there is an answer."""
    compiled = assembly.compiled

    def solve_data(data: Matrices) -> Answer:
        # A search on networks is local anyway, so its switches need not be decided to the last digit.
        own = replace(options, gap=max(options.gap, 1e-4)) if assembly.fabrics else options
        if assembly.bends:
            return refine_compiled(compiled, assembly.bends, choose_solver(assembly.problem, own.solver), own.gap, data)
        return minimise(data, own, assembly.horizon.length)

    answer = solve_networks(assembly, solve_data, options.gap) if assembly.fabrics else solve_data(compiled.data)
    if compiled.take(answer):
        assembly.unpack()
    return answer


def solve_or_explain(scaled: Scaled, make_horizon: Callable[..., Horizon], attempt: Attempt) -> Reached:
    found = solve_within_reach(scaled, make_horizon, attempt)
    if found.answer.x is None:
        raise diagnose.explain(found.assembly, replace(found.answer, solver=found.answer.solver or "HIGHS"))
    return found


def _has_free_size(assembly: Assembly) -> bool:
    """Tell whether something was built at no price for its size, and so may be larger than it need be."""
    compiled = assembly.compiled
    sizes = (compiled.columns(size) for block in assembly.blocks.values() for size in block.sizes.values())
    return any(compiled.x[size].any() and not compiled.data.c[size].any() for size in sizes)


def runs_both_ways(one_way: Any, other_way: Any) -> Any:
    """Tell at which steps two opposed flows both run, by more than noise on their own size."""
    size = min(1.0, max(np.max(one_way), np.max(other_way), 1e-3))
    return np.minimum(one_way, other_way) > NOISE * size


def wasteful_steps(assembly: Assembly) -> dict[str, np.ndarray]:
    """Return the steps at which each lossy store or port runs in both directions at once."""
    opposed = {label: block.opposed for label, block in assembly.blocks.items() if block.opposed}
    steps = {label: np.flatnonzero(runs_both_ways(a.value, b.value)) for label, (a, b) in opposed.items()}
    return {label: found for label, found in steps.items() if len(found)}


def warn_if_suspect(optimum: Optimum) -> None:
    assembly, messages = optimum.assembly, []
    system = assembly.scaled.system
    for label, component in (system.components | system.networks).items():
        messages += [f"{label}: {doubt}" for doubt in component.doubts(system.axis)]
    for label, steps in wasteful_steps(assembly).items():
        is_store = label in system.components
        action = "charges and discharges" if is_store else "injects and extracts"
        remedy = "Set exclusive: true, or give the surplus an export" if is_store else "Give the surplus an export"
        when = f"in {len(steps)} of {system.axis.steps} steps, first at {system.axis.label(steps[0])}"
        messages.append(f"{label} {action} at once {when}, to destroy energy in its losses. {remedy}.")
    if huge := diagnose.runaway_flows(assembly, 1e6):
        messages.append(
            f"Flows through {', '.join(huge)} are over a million times the size of the rest. "
            "If a huge limit stands for 'no limit', the model is unbounded: check their prices."
        )
    if optimum.guessed:
        messages.append(
            f"The switch of {', '.join(optimum.guessed)} needs a limit, and none could be derived from the system. "
            "The optimum depends on the one that stood in. Give it a real limit."
        )
    if optimum.status == "local" and optimum.lower_bound is not None:
        gap = relative_gap(assembly.objective.value * assembly.money, optimum.lower_bound)
        if gap > WIDE_GAP:
            messages.append(
                f"The gap to lower_bound is {100 * gap:.1f} %. The operation is true to the physics, "
                "but the search on networks is local, and one up to that much cheaper may exist."
            )
    if optimum.status == "stopped":
        message = "The search was interrupted" if watch().call.interrupted else "The search stopped at its time limit"
        if optimum.lower_bound is None:
            messages.append(f"{message}, before it had a lower bound.")
        else:
            gap = relative_gap(assembly.objective.value * assembly.money, optimum.lower_bound)
            messages.append(f"{message}, with a gap of {100 * gap:.2g} %. Compare total_cost with lower_bound.")
    for message in messages:
        warnings.warn(message, ModelWarning, stacklevel=3)
