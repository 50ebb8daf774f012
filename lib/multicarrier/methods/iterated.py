"""The iterated linear problem: solve with constant efficiencies, read new ones off the curves, and solve again."""

import warnings
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from typing import Literal

import numpy as np
import xarray as xr

from multicarrier.engine.answer import Answer, Run, Status
from multicarrier.engine.solvers import choose_solver
from multicarrier.errors import InputError, ModelWarning
from multicarrier.formulation.assemble import Assembly, value_of
from multicarrier.formulation.optimum import Optimum, warn_if_suspect
from multicarrier.formulation.problem import Problem
from multicarrier.formulation.result import to_dataset
from multicarrier.methods.part_load import Continuous, Rows, Solution, Split, Subproblem, search
from multicarrier.methods.whole import solve_or_explain
from multicarrier.model.system import System
from multicarrier.progress import progress

IDLE = 1e-8  # a smaller load is none
FAULTS = {
    "cycle": "returns to an earlier answer and never settles",
    "limit": "has not settled by max_passes",
    "infeasible": "reaches efficiencies at which no operation is feasible",
}


def iterate(
    system: System, *, tolerance: float = 1e-5, max_passes: int = 100, idle: Literal["keep", "rated"] = "keep"
) -> xr.Dataset:
    """Operate a system with part-load curves by the iterated linear problem, starting from full-load efficiencies.

    This is quick, but it prices each unit at its average efficiency and not its marginal one, so it can settle above
    the optimum that `solve` proves. Steps that nothing ties together are iterated apart.

    Args:
        tolerance: stop once no flow changes by this much from one pass to the next, in its carrier's unit.
        max_passes: the most problems to solve, the first included.
        idle: whether a unit that stands still keeps its last efficiency, or gets its full-load one again.

    Returns:
        A result as from `solve`, with no `lower_bound`. It adds `flow_history` and `cost_history` over `iteration`,
        and for each step `passes`, `cycle_length` and `outcome`: converged, cycle, limit or infeasible.
    """
    if not isinstance(system, System):
        raise InputError(f"iterate takes a System, not {type(system).__name__}. Read a model file with mc.load first.")
    if not (isinstance(tolerance, Real) and tolerance > 0):
        raise InputError(f"tolerance: expected a number above 0, not {tolerance!r}.")
    if isinstance(max_passes, bool) or not isinstance(max_passes, Integral) or max_passes < 1:
        raise InputError(f"max_passes: expected a whole number, at least 1, not {max_passes!r}.")
    if idle not in ("keep", "rated"):
        raise InputError(f"idle: expected 'keep' or 'rated', not {idle!r}.")
    if any(network.graph for network in system.resolved.networks.values()):
        raise InputError("The iteration knows no lines or pipes. Use solve, or make each network a pool.")
    if not any(vars(component).get("part_load") for component in system.resolved.components.values()):
        raise InputError("No converter has a part_load curve, so there is nothing to iterate. Use solve.")

    if system.scenarios or system.years:
        raise InputError("The iteration knows no scenarios or years. Use solve, or take one of system.variants.")
    problem, run = Problem.of(system), _Run(tolerance, max_passes, idle == "rated")
    found = solve_or_explain(problem, run.attempt)
    assembly, answer = found.assembly, found.answer
    optimum = Optimum(assembly, answer.solver, Status.CONVERGED, None, answer.breach, found.guessed)
    warn_if_suspect(optimum)
    result = run.add_history(to_dataset(optimum), assembly)
    for outcome, fault in FAULTS.items():
        if len(steps := np.flatnonzero(result["outcome"].values == outcome)):
            axis, result.attrs["status"] = system.resolved.axis, outcome
            where = f"In {len(steps)} of {axis.steps} steps, first at {axis.label(steps[0])}"
            advice = "Its last pass is returned, which is off the curves there. Use solve."
            warnings.warn(f"{where}, the iteration {fault}. {advice}", ModelWarning, stacklevel=2)
    return result


class _Track:
    """The iteration on one subproblem."""

    def __init__(self, subproblem: Subproblem, solver: str) -> None:
        self.subproblem, self.solver, self.continuous = subproblem, solver, Continuous(subproblem)
        self.steps = np.unique(np.concatenate([np.empty(0, int), *(unit.steps for unit in subproblem.units)]))
        self.rated = [
            np.outer([c.share(1.0) for c in u.part_load.curves], np.ones(len(u.steps))) for u in subproblem.units
        ]
        self.ratios = [self.rated]  # share / load, for each pass, unit, curve and step
        self.solution = Solution(np.empty(0), np.empty(0))
        self.outcome, self.passes, self.cycle_length = "limit", 0, 0
        # Without a minimum load or a price for starts, a unit of constant efficiency needs no switch.
        self.integer = subproblem.integer.copy()
        for unit in subproblem.units:
            self.integer[unit.on] = unit.part_load.committed

    def solve(self, reset_idle: bool) -> bool:
        """Do one pass, and read the next one's efficiencies off the curves. Tell whether it had an optimum."""
        subproblem, added = self.subproblem, Rows(self.subproblem.data)
        for unit, ratios in zip(subproblem.units, self.ratios[-1], strict=True):
            for share, ratio in zip(unit.shares, ratios, strict=True):
                # share = ratio × load
                rows = added.rows(len(ratio), equal=True)
                added.add(rows, share, -1.0)
                added.add(rows, unit.load, ratio)
        data, switches = added.finished(), np.ones(len(subproblem.columns))
        if self.integer.any():
            lower = np.where(subproblem.integer & ~self.integer, 1.0, data.lower)
            switched_on = replace(data, lower=lower, integer=self.integer)
            if (found := search(subproblem, switched_on, Run(self.solver, 1e-9, heuristics=False)).x) is None:
                return False
            switches = found
        if (solution := self.continuous.solve(data, switches)) is None:
            return False

        self.solution, self.passes, updated = solution, self.passes + 1, []
        for unit, fallback in zip(subproblem.units, self.rated if reset_idle else self.ratios[-1], strict=True):
            running = solution.x[unit.load] > IDLE
            if not unit.part_load.committed and any(curve.share(0.0) > 0 for curve in unit.part_load.curves):
                solution.x[unit.on] = running
            load = np.maximum(unit.working_load(solution.x), IDLE)
            updated.append(np.where(running, unit.on_curves(solution.x) / load, fallback))
        self.ratios.append(updated)
        return True

    def is_finished(self, flows: list[np.ndarray], tolerance: float) -> bool:
        """Compare the last pass with the earlier ones."""
        if not self.subproblem.units:
            self.outcome = "converged"
            return True
        history = np.array([one_pass[self.steps] for one_pass in flows])
        distances = np.abs(history[-2::-1] - history[-1]).max(axis=(1, 2)) if len(flows) > 1 else np.full(1, np.inf)
        if distances[0] < tolerance:
            self.outcome = "converged"
            return True
        # A swing that dies away comes back near an earlier pass too, but never this near.
        for length in np.flatnonzero(distances < min(tolerance, 1e-4 * distances[0])) + 1:
            if all(map(partial(np.allclose, rtol=1e-6), self.ratios[-1], self.ratios[-1 - length])):
                self.outcome, self.cycle_length = "cycle", int(length)
                return True
        return False


class _Run:
    """The iteration on all subproblems, pass by pass."""

    def __init__(self, tolerance: float, max_passes: int, reset_idle: bool) -> None:
        self.tolerance, self.max_passes, self.reset_idle = tolerance, max_passes, reset_idle

    def attempt(self, assembly: Assembly, _rough: bool) -> Answer:
        split, solver = Split(assembly.compiled, assembly.part_loads), choose_solver(assembly.compiled.data)
        self.tracks = active = [_Track(subproblem, solver) for subproblem in split.subproblems]
        self.flows: list[np.ndarray] = []
        self.costs: list[float] = []
        while active and len(self.flows) < self.max_passes:
            label = f"Iteration, pass {len(self.flows) + 1}"
            for track in progress(active, label, unit="part"):
                if not track.solve(self.reset_idle):
                    if not self.flows:
                        reason = "infeasible or unbounded at full-load efficiencies, where the iteration starts"
                        return Answer(Status.INFEASIBLE_OR_UNBOUNDED, reason=reason)
                    track.outcome = "infeasible"
            if not (active := [track for track in active if track.outcome != "infeasible"]):
                break
            answer = split.joined([track.solution for track in self.tracks], Status.OPTIMAL, solver)
            if not assembly.compiled.take(answer):
                break
            assembly.compiled.unpack()
            self.flows.append(_flows(assembly))
            self.costs.append(assembly.compiled.cost * assembly.money)
            active = [track for track in active if not track.is_finished(self.flows, self.tolerance)]
        return answer

    def add_history(self, result: xr.Dataset, assembly: Assembly) -> xr.Dataset:
        passes, cycle_length = np.zeros((2, assembly.horizon.length), dtype=np.int32)
        outcome = np.full(assembly.horizon.length, "converged", dtype="U10")
        for track in self.tracks:
            passes[track.steps] = np.maximum(passes[track.steps], track.passes)
            cycle_length[track.steps] = np.maximum(cycle_length[track.steps], track.cycle_length)
            if track.outcome != "converged":
                outcome[track.steps] = track.outcome
        return result.assign_coords(iteration=np.arange(1, len(self.flows) + 1)).assign(
            flow_history=(("iteration", "time", "port"), np.array(self.flows) + 0.0, result["flow"].attrs),
            cost_history=("iteration", self.costs, result["total_cost"].attrs),
            passes=("time", passes, {"units": "1"}),
            cycle_length=("time", cycle_length, {"units": "1"}),
            outcome=("time", outcome),
        )


def _flows(assembly: Assembly) -> np.ndarray:
    """Return every port's flow at every step, in the system's units and in the result's order."""
    scales, zeros = assembly.scaled.scales, np.zeros(assembly.horizon.length)
    ports = (port for block in assembly.blocks.values() for port in block.flows.items())
    return np.column_stack([zeros + value_of(flow) * scales[carrier] for carrier, flow in ports])
