"""Operate designs under model predictive control, and measure them as Table I does."""

from dataclasses import dataclass, replace
from pathlib import Path

import cvxpy as cp
import pandas as pd
import xarray as xr

import multicarrier as mc
from multicarrier.engine.solvers import failure, run
from multicarrier.formulation.assemble import assemble
from multicarrier.formulation.scaling import scale
from multicarrier.studies.coupled_mpc.design import CASES, SHORTFALL, STORES, SURPLUS, Design, Weights, build
from multicarrier.studies.coupled_mpc.plant import STEEPNESS, DistrictPlant


def load_district(data: Path, series: pd.DataFrame) -> mc.System:
    return mc.load(Path(data) / "cases" / "coupled_mpc" / "district.yaml", series=series)


@dataclass(frozen=True)
class Control:
    """How a design is operated. With a `lag`, the controller expects the last `lag` hours to repeat.

    `steepness` shapes the ORC's true curve, and each plan is proven to within `gap` of its window's least cost.
    """

    weights: Weights = Weights()
    window: int = 24
    lag: int | None = None
    steepness: float = STEEPNESS
    gap: float = 1e-6


def operate(system: mc.System, control: Control) -> xr.Dataset:
    """Re-plan every hour, and return what the plant did."""
    names = system.hubs["site"].keys()
    plant = DistrictPlant(system, control.steepness) if names & {"thermal_store", "orc"} else None
    if names & set(STORES.values()):
        forecast = None if control.lag is None else mc.persistence(control.lag)
        return mc.solve(system, window=control.window, forecast=forecast, plant=plant, gap=control.gap)
    # Without a store the hours are independent, so looking ahead changes nothing.
    return mc.solve(system, window=1, plant=plant) if plant else mc.solve(system, solver="PIQP")


def totals(result: xr.Dataset) -> pd.Series:
    """Return the cost in MW² h, and in MWh the absolute deviation, its part that is a shortfall, and the load."""
    energy = abs(result["flow"]).sum("time")
    shortfall, surplus = (
        float(energy[energy["component"].isin([*names.values()])].sum()) for names in (SHORTFALL, SURPLUS)
    )
    load = float(energy[energy["kind"] == "load"].sum())
    return pd.Series(
        {"cost": float(result["total_cost"]), "deviation": shortfall + surplus, "shortfall": shortfall, "load": load}
    )


class Runs:
    """The designs of one district on one series. Nothing is solved twice."""

    def __init__(self, district: mc.System) -> None:
        self.district = district
        self._totals: dict[tuple[Design, Control, str | None], pd.Series] = {}

    def totals(self, design: Design, control: Control) -> pd.Series:
        if design.conversion:
            return self._run(design, control, None)
        # Uncoupled carriers are independent, so n + n runs serve n × n designs.
        heat = self._run(replace(design, electrical=0), control, "heat")
        return heat + self._run(replace(design, thermal=0, spill=True), control, "electricity")

    def _run(self, design: Design, control: Control, carrier: str | None) -> pd.Series:
        key = (
            design,
            control if design.thermal or design.electrical else replace(control, window=1, lag=None),
            carrier,
        )
        if key not in self._totals:
            self._totals[key] = totals(operate(build(self.district, design, control.weights, carrier), control))
        return self._totals[key]

    def scores(self, design: Design, control: Control) -> dict[str, float]:
        """Return cost and deviation in % of case 1's, and the % of the load that is met locally."""
        own = self.totals(design, control)
        relative = 100 * own / self.totals(CASES[1], control)
        local = 100 * (1 - own["shortfall"] / own["load"])
        return {"cost": relative["cost"], "deviation": relative["deviation"], "self_consumption": local}


def lower_bound(system: mc.System) -> float:
    """Return a cost that no controller can beat: the optimum with the whole series known, on a relaxed plant.

    The thermal store may spill before it is full, and the ORC may run at any efficiency up to its best.
    """
    scaled = scale(system.resolved)
    if "site.orc" in scaled.system.components:
        # Electricity that the ORC does not make stays residual heat.
        unmade = cp.Variable(scaled.system.axis.steps, nonneg=True)
        assembly = assemble(scaled, extra={("site", "electricity"): -unmade, ("site", "heat"): unmade})
        limits = [unmade / scaled.scales["electricity"] <= assembly.blocks["site.orc"].flows["electricity"]]
    else:
        assembly, limits = assemble(scaled), []
    problem = cp.Problem(assembly.problem.objective, assembly.problem.constraints + limits)
    if (status := run(problem, "PIQP")) != "optimal":
        raise failure("PIQP", status)
    return float(problem.value) * assembly.money
