"""A system's problem in the user's own units, for use outside this library."""

import os
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np

from multicarrier.engine.compiled import Compiled
from multicarrier.engine.files import write_matrices
from multicarrier.engine.solvers import compile_problem
from multicarrier.errors import InputError
from multicarrier.formulation.assemble import Assembly
from multicarrier.formulation.extend import Extend
from multicarrier.formulation.scaling import Scaled
from multicarrier.io.output import atomic
from multicarrier.methods.transient import Transient, is_transient
from multicarrier.methods.whole import assemble, optimise
from multicarrier.model.system import System
from multicarrier.solve.dispatch import problem_of

HUGE = 1e7  # a larger limit is no usable big-M, beside a solver's integer tolerance of 1e-6


def problem(system: System, *, extend: Extend | None = None, physics: str | None = None) -> cp.Problem:
    """Return the system as a plain CVXPY problem, whose value is `total_cost` and whose variables bear their labels.

    If a switched flow has no limit, the system is solved first, to derive its big-M.
    """
    return _stated(system, extend, physics)[0]


def write_problem(system: System, path: str | os.PathLike[str], *, physics: str | None = None) -> None:
    """Write the system's problem as an MPS or LP file, by the path's suffix."""
    if Path(path).suffix not in (".mps", ".lp"):
        raise InputError(f"{path}: the problem is written as MPS or LP. End its name in .mps or .lp.")
    stated, assembly = _stated(system, None, physics)
    if not isinstance(compiled := compile_problem(stated), Compiled):
        raise InputError(f"{path}: only a linear or separable quadratic problem can be written. Use mc.problem.")
    names = {
        row.id: f"{label}.rule{n}"
        for label, block in assembly.blocks.items()
        for n, row in enumerate(block.constraints)
    }
    names |= {
        row.id: f"{label}.{side}" for label, ledger in assembly.ledgers.items() for side, row in ledger.limits.items()
    }
    for copy in assembly.copies:
        names |= {row.id: f"{copy.horizon.prefix}{hub}.{carrier}" for (hub, carrier), row in copy.balances.items()}
    with atomic(path) as scratch:
        write_matrices(compiled, names, scratch)


def _stated(system: System, extend: Extend | None, physics: str | None) -> tuple[cp.Problem, Assembly]:
    source = problem_of(system, physics, extend=extend)
    if is_transient(source.system):
        if (transient := Transient(source)).is_searched:
            raise InputError(
                "Shifts on transient pipes are searched, and are no convex problem. Use physics='lossless'."
            )
        source = transient.as_loads()
    ones = dict.fromkeys(system.carriers, 1.0)
    source = replace(
        source, copies=tuple(replace(c, scaled=Scaled(c.system.resolved, ones, 1.0)) for c in source.copies)
    )
    for name in (name for copy in source.copies for name in copy.scaled.physical):
        raise InputError(f"networks.{name}: its physics is not convex. Use physics='lossless'.")
    assembly = assemble(source)
    for label in (label for label, block in assembly.blocks.items() if block.part_load):
        raise InputError(f"{label}: its part_load is not convex. Give a curve of points in its place.")
    if assembly.big_ms:
        limits = [float(np.max(big_m.limit)) for big_m in assembly.big_ms]
        assembly = assemble(source, big_m=limits) if max(limits) < HUGE else optimise(source, shown=False).assembly
    return cp.Problem(cp.Minimize(assembly.money * assembly.objective), assembly.problem.constraints), assembly
