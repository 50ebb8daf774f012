"""Operate designs under model predictive control, and measure them as Table I does."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pandas as pd
import xarray as xr

import multicarrier as mc
from multicarrier.engine.answer import Status
from multicarrier.engine.solvers import failure, run
from multicarrier.formulation.problem import Problem
from multicarrier.methods.whole import assemble
from multicarrier.studies.coupled_mpc.design import CASES, PARTS, STORES, Design, Weights, build, mismatch, parts_of
from multicarrier.studies.coupled_mpc.plant import COMMANDS, STEEPNESS, Curve, DistrictPlant, Overflow

# Designs that share one rolling horizon, each as a hub of its own. More would save no further overhead.
DESIGNS_AT_ONCE = 8


def load_district(data: Path, series: pd.DataFrame) -> mc.System:
    file = Path(data) / "cases" / "coupled_mpc" / "district.yaml"
    district = mc.load(file, series=series)
    if others := sorted(parts_of(district).keys() ^ PARTS):
        raise mc.InputError(f"{file}: the study's plant has the paper's components and no others. Check {others[0]}.")
    return district


@dataclass(frozen=True)
class Control:
    """How a design is operated. With a `lag`, the controller expects the last `lag` hours to repeat.

    `curve` and `loss_by_load` describe the true ORC. Each plan is proven to within `gap` of its window's least cost.
    """

    weights: Weights = Weights()
    window: int = 24
    lag: int | None = None
    curve: Curve | float = STEEPNESS
    gap: float = 1e-6
    loss_by_load: bool = False


def operate(system: mc.System, control: Control) -> xr.Dataset:
    """Re-plan one design every hour, and return all that the plant did. Its costs take the ORC's loss as planned."""
    forecast = None if control.lag is None else mc.persistence(control.lag)
    plant = DistrictPlant(system, control.curve, control.loss_by_load)
    return mc.solve(system, window=control.window, forecast=forecast, plant=plant, gap=control.gap)


class Loop(NamedTuple):
    """All that decides the commands of one closed loop. The ORC's true curve is no part of it."""

    design: Design
    carrier: str | None  # None for both
    weights: Weights
    horizon: tuple[int, int | None, float] | None  # window, lag and gap; None if the hours are independent
    district: Hashable


class Runs:
    """The designs of one district on one series. Nothing is solved twice, nor by two that share their `commands`."""

    def __init__(self, district: mc.System, commands: dict[Loop, pd.DataFrame] | None = None) -> None:
        self.district, self.commands = district, {} if commands is None else commands
        self._totals: dict[tuple[Design, Control], pd.Series] = {}
        self._descriptions: dict[str | None, Hashable] = {}
        site, rows = district.hubs["site"], mismatch(district)
        for carrier, row in zip(STORES, rows, strict=True):
            own = [part for part in site.values() if getattr(part, "carrier", None) == carrier]
            self._descriptions[carrier] = (repr(own), row.tobytes())
        self._descriptions[None] = (repr(site), rows.tobytes())

    def prepare(self, wanted: Iterable[tuple[Design, Control]]) -> None:
        """Run the loops that these designs still need, several at a time."""
        loops = dict.fromkeys(loop for pair in wanted for loop in self._loops(*pair) if loop not in self.commands)
        for horizon in dict.fromkeys(loop.horizon for loop in loops):
            # Like goes with like, since the solver iterates until the hardest design is solved.
            alike = sorted((loop for loop in loops if loop.horizon == horizon), key=lambda loop: loop.carrier or "")
            count = DESIGNS_AT_ONCE if horizon else 1
            for first in range(0, len(alike), count):
                self._run(alike[first : first + count])

    def totals(self, design: Design, control: Control) -> pd.Series:
        """Return the plant's totals over the series."""
        if (design, control) not in self._totals:
            self.prepare([(design, control)])
            idle = pd.DataFrame(0.0, range(self.district.resolved.axis.steps), COMMANDS)
            commands = sum((self.commands[loop] for loop in self._loops(design, control)), idle)
            plant = DistrictPlant(build(self.district, design, control.weights), control.curve, control.loss_by_load)
            self._totals[design, control] = plant.totals(commands)
        return self._totals[design, control]

    def scores(self, design: Design, control: Control) -> dict[str, float]:
        """Return cost and deviation in % of case 1's, and the % of the load that is met locally."""
        own = self.totals(design, control)
        relative = 100 * own / self.totals(CASES[1], control)
        local = 100 * (1 - own["shortfall"] / own["load"])
        return {"cost": relative["cost"], "deviation": relative["deviation"], "self_consumption": local}

    def _loops(self, design: Design, control: Control) -> list[Loop]:
        parts: dict[str | None, Design] = {None: design}
        if not design.conversion:
            # Uncoupled carriers are independent, so n + n loops serve n × n designs. No store means nothing to plan.
            apart = {"heat": replace(design, electrical=0), "electricity": replace(design, thermal=0, spill=True)}
            parts = {carrier: part for carrier, part in apart.items() if part.capacity(carrier)}
        horizon = (control.window, control.lag, control.gap) if design.thermal or design.electrical else None
        return [
            Loop(part, carrier, control.weights, horizon, self._descriptions[carrier])
            for carrier, part in parts.items()
        ]

    def _run(self, loops: list[Loop]) -> None:
        hubs = {
            f"design_{number}": build(self.district, loop.design, loop.weights, loop.carrier).hubs["site"]
            for number, loop in enumerate(loops)
        }
        system = self.district.replace({"hubs": hubs})
        if loops[0].horizon is None:
            result = mc.solve(system, solver="PIQP")
        else:
            window, lag, gap = loops[0].horizon
            forecast, plant = None if lag is None else mc.persistence(lag), Overflow(system)
            result = mc.solve(system, window=window, forecast=forecast, plant=plant if plant.stores else None, gap=gap)
        for hub, loop in zip(hubs, loops, strict=True):
            self.commands[loop] = self._commands_of(result, hub)

    def _commands_of(self, result: xr.Dataset, hub: str) -> pd.DataFrame:
        parts, flows = parts_of(self.district), result["flow"].to_pandas()
        commands = pd.DataFrame(0.0, range(len(flows)), COMMANDS)
        per_flow = {
            ("battery", "electricity"): -1,
            ("thermal_store", "heat"): -1,
            ("heater", "electricity"): -1,
            ("orc", "electricity"): 1 / parts["orc"].outputs["electricity"],
        }
        for (name, carrier), factor in per_flow.items():
            if (port := f"{hub}.{name}.{carrier}") in flows:
                commands[name] = factor * flows[port].to_numpy()
        if f"{hub}.thermal_store.heat" in flows:
            level = result["level"].sel(storage=f"{hub}.thermal_store").to_numpy()
            commands["spill"] = commands["thermal_store"] - np.diff(level, prepend=parts["thermal_store"].initial)
        return commands


def lower_bound(system: mc.System) -> float:
    """Return a cost that no controller can beat: the optimum with the whole series known, on a relaxed plant.

    The thermal store may spill before it is full, and the ORC may run at any efficiency up to its best.
    """
    stated = Problem.of(system)
    scaled = stated.scaled
    if "site.orc" in scaled.system.components:
        # Electricity that the ORC does not make stays residual heat.
        unmade = cp.Variable(scaled.system.axis.steps, nonneg=True)
        assembly = assemble(stated, extra={("site", "electricity"): -unmade, ("site", "heat"): unmade})
        limits = [unmade / scaled.scales["electricity"] <= assembly.blocks["site.orc"].flows["electricity"]]
    else:
        assembly, limits = assemble(stated), []
    problem = cp.Problem(assembly.problem.objective, assembly.problem.constraints + limits)
    if (status := run(problem, "PIQP")) is not Status.OPTIMAL:
        raise failure("PIQP", status)
    return float(problem.objective.value) * assembly.money
