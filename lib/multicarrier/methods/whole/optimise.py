"""Optimise one horizon: solve with proven big-Ms, then break ties."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import cvxpy as cp

from multicarrier.engine.answer import Answer, Status
from multicarrier.engine.clock import within
from multicarrier.engine.compiled import Compiled
from multicarrier.engine.conic import Conic
from multicarrier.engine.matrices import Matrices
from multicarrier.engine.solvers import Options, compile_problem, failure, minimise, solve_compiled
from multicarrier.errors import Infeasible, MulticarrierError, Unbounded
from multicarrier.formulation import copies, diagnose
from multicarrier.formulation.assemble import Assembly
from multicarrier.formulation.optimum import Optimum, wasteful_steps
from multicarrier.formulation.problem import Problem
from multicarrier.methods.part_load import refine
from multicarrier.methods.steady import network_models, solve_networks
from multicarrier.methods.whole.big_m import Attempt, Solved, solve_with_big_m
from multicarrier.methods.whole.ties import break_ties

ROUGH_GAP = 0.2  # for an answer that only serves to derive big-Ms
LOCAL_GAP = 1e-4  # a search on networks is local anyway, so its switches need not be decided to the last digit
DIAGNOSIS_GAP = 1e-4


def assemble(problem: Problem, **settings: Any) -> Assembly:
    """State a problem with its networks' physics."""
    return copies.assemble(problem, network_models, **settings)


def optimise(problem: Problem, shown: bool = True, **horizon: Any) -> Optimum:
    """Find the optimum over all steps, or over the window that `horizon` gives by `steps` and `state`.

    Unless `shown`, its cost is not the user's own, so progress and Ctrl-C pass it over.
    """
    options = problem.options

    def attempt(assembly: Assembly, rough: bool) -> Answer:
        with within(money=assembly.money if shown and not assembly.horizon.is_window else None):
            return _solve(assembly, replace(options, gap=max(options.gap, ROUGH_GAP)) if rough else options)

    found = solve_or_explain(problem, attempt, **horizon)
    assembly, answer = found.assembly, found.answer
    if options.tie_break or wasteful_steps(assembly) or _has_free_size(assembly):
        priced = answer.solver in ("HIGHS", "PIQP") and answer.y is not None and not options.solver
        break_ties(assembly, unique=options.tie_break and answer.status is not Status.STOPPED, priced=priced)
    is_bounded = math.isfinite(answer.bound) and problem.second_goal is None
    bound = (answer.bound + assembly.form.constant) * assembly.money if is_bounded else None
    return Optimum(assembly, answer.solver, answer.status, bound, assembly.form.breach, found.guessed)


def _solve(assembly: Assembly, options: Options) -> Answer:
    """Solve, and give the assembly's variables their values if there is an answer."""
    if not (assembly.networks or assembly.part_loads):
        return solve_compiled(assembly.form, options, assembly.horizon.length)
    compiled, own = (
        assembly.compiled,
        replace(options, gap=max(options.gap, LOCAL_GAP)) if assembly.networks else options,
    )

    def solve_data(data: Matrices) -> Answer:
        if assembly.part_loads:
            return refine(compiled, assembly.part_loads, own, data)
        return minimise(data, own, assembly.horizon.length)

    answer = solve_networks(assembly, solve_data, options.gap) if assembly.networks else solve_data(compiled.data)
    if compiled.take(answer):
        compiled.unpack()
    return answer


def solve_problem(assembly: Assembly, problem: cp.Problem, options: Options) -> Status:
    """Solve another problem on an assembly's variables, with its part-load curves."""
    form = compile_problem(problem)
    if not assembly.part_loads or isinstance(form, Conic):
        return solve_compiled(form, options).status
    if form.take(answer := refine(form, assembly.part_loads, options)):
        form.unpack()
    return answer.status


def solve_or_explain(problem: Problem, attempt: Attempt, **horizon: Any) -> Solved:
    found = solve_with_big_m(partial(assemble, problem, **horizon), attempt)
    assembly, answer = found.assembly, replace(found.answer, solver=found.answer.solver or "HIGHS")
    if answer.x is not None:
        return found
    if problem.is_plain or answer.status is Status.OUT_OF_TIME:
        raise diagnose.explain(assembly, answer, partial(solve_problem, assembly, options=Options(gap=DIAGNOSIS_GAP)))
    raise _blame_a_copy(problem, answer, horizon)


def _blame_a_copy(problem: Problem, answer: Answer, horizon: dict[str, Any]) -> MulticarrierError:
    """Return the error of the first scenario or year that fails by itself."""
    for copy in problem.copies:
        try:
            optimise(replace(problem.alone(copy), options=Options(gap=ROUGH_GAP)), shown=False, **horizon)
        except Infeasible as error:
            error.args, error.scenario, error.year = (f"In {copy.name}: {error}",), copy.scenario, copy.year
            return error
        except Unbounded as error:
            if answer.status.may_be_unbounded:
                return Unbounded(f"In {copy.name}: {error}")
    if not answer.status.may_be_infeasible:
        return failure(answer.solver, answer.status, answer.reason, diagnose.out_of_proportion(problem.scaled))
    shared = "first step" if "steps" in horizon else "design"
    return Infeasible(
        f"Each of {'; '.join(copy.name for copy in problem.copies[:12])} is feasible by itself, but no one {shared} "
        "serves them all. Look for a limit in one that forbids a size which another needs."
    )


def check_limits(problem: Problem) -> None:
    """Raise `Infeasible` if an account's limit is out of reach. That is quicker to find than the optimum."""
    for copy in problem.copies:
        assembly = assemble(problem.alone(copy))
        solve = partial(solve_problem, assembly, options=Options(gap=DIAGNOSIS_GAP))
        if not assembly.big_ms and (error := diagnose.find_limit(assembly, solve)):
            error.args = (f"In {copy.name}: {error}",) if copy.name else error.args
            error.scenario, error.year = copy.scenario, copy.year
            raise error


def _has_free_size(assembly: Assembly) -> bool:
    """Tell whether something was built at no price for its size, and so may be larger than it need be."""
    if not isinstance(form := assembly.form, Compiled):
        return False
    sizes = (form.columns(size) for block in assembly.blocks.values() for size in block.design.values())
    return any(form.x[size].any() and not (form.data.c[size].any() or form.data.integer[size].any()) for size in sizes)
