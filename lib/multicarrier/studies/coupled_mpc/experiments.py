"""The study's long computations. Each is a sweep, so the workflow can split it into jobs."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import multicarrier as mc
from multicarrier.solve.sweep import Grid, over_grid
from multicarrier.studies.coupled_mpc import inputs
from multicarrier.studies.coupled_mpc.design import CASES, COUPLED_SAMPLE, Design, Weights, build, with_storage_hours
from multicarrier.studies.coupled_mpc.operation import Control, Loop, Runs, load_district, lower_bound, operate
from multicarrier.studies.coupled_mpc.plant import STEEPNESS, TRIAL_LOADS, Curve, saturating
from multicarrier.studies.coupled_mpc.slsqp import PaperModel

EXPERIMENTS = ("uncoupled", "coupled", "windows", "variants", "methods")
# The four panels of Fig. 8.
UNCOUPLED = {"no shedding": Design(shedding=False), "shedding": Design()}
COUPLED = {"5 MW": Design(conversion=5), "15 MW": Design(conversion=15)}
FEW_CASES = (4, 5, 6)  # storage alone, conversion alone, and both
WEIGHT_FACTORS = {"÷ 4": 0.25, "× 4": 4.0}
LAGS = {"forecast: the present holds": 1, "forecast: yesterday repeats": 24}
SAMPLE_HOURS = 240  # Figs. 4 and 5
BASE_SETTING, BOUND = "base setting", "lower bound"
PLAN_GAP = 1e-3  # proven for each window; a year's cost then moves by about a tenth of that
SAME_INPUTS = 1e-5  # relative; series that came through a file are rounded


@dataclass(frozen=True)
class Settings:
    """The notebook's parameters of the same names, here with the paper's sizes as their defaults."""

    hours: int | None = None
    weights: Sequence[float] = Weights()
    window: int = 24
    capacities: Sequence[float] = tuple(range(0, 22, 3))
    sweep_hours: int | None = None
    windows: Sequence[int] = (1, 2, 3, 4, 6, 8, 12, 16, 20, 24, 36, 48)
    window_hours: int | None = 720
    slsqp_hours: int = 48
    kiln: Sequence[int] | None = None
    wind_year: int | None = None
    storage_hours: float | None = None
    orc_steepness: float = STEEPNESS
    orc_residual_heat: float | None = None
    electric_profile: str | None = None
    building: str | None = None
    coupled_capacities: Sequence[float] | None = None
    orc_loss_by_load: bool = False

    def __post_init__(self) -> None:
        def is_count(value: Any) -> bool:
            return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1

        def is_size(value: Any) -> bool:
            return isinstance(value, Real) and 0 <= float(value) < math.inf

        def is_axis(values: Any, is_valid: Callable[[Any], bool]) -> bool:
            is_list = isinstance(values, list | tuple) and len(values) > 1 and all(map(is_valid, values))
            return is_list and list(values) == sorted(set(values))

        weights = self.weights if isinstance(self.weights, list | tuple) else ()
        kiln = self.kiln if isinstance(self.kiln, list | tuple) else ()
        is_cycle = len(kiln) == 2 and all(map(is_count, kiln)) and kiln[0] <= kiln[1]
        residual = self.orc_residual_heat
        whole, stretch = "a whole number of hours, at least 1", "a whole number of hours, or None for all"
        checks = {
            "weights": (len(weights) == 4 and all(map(is_size, weights)) and weights[0] > 0,
                        "four numbers, α above 0 and β, γ and δ at least 0"),
            "capacities": (is_axis(self.capacities, is_size), "two or more rising sizes in MWh"),
            "coupled_capacities": (self.coupled_capacities is None or is_axis(self.coupled_capacities, is_size),
                                   "two or more rising sizes in MWh, or None"),
            "orc_loss_by_load": (isinstance(self.orc_loss_by_load, bool), "true or false"),
            "windows": (is_axis(self.windows, is_count), "two or more rising whole numbers of hours"),
            "window": (is_count(self.window), whole),
            "slsqp_hours": (is_count(self.slsqp_hours), whole),
            "kiln": (self.kiln is None or is_cycle, "whole hours of firing and of the cycle, such as [8, 24], or None"),
            "wind_year": (self.wind_year in (None, inputs.OTHER_YEAR, inputs.YEAR), "2014, 2015 or None"),
            "storage_hours": (self.storage_hours is None or (is_size(self.storage_hours) and self.storage_hours > 0),
                              "hours above 0, or None"),
            "orc_steepness": (is_size(self.orc_steepness) and self.orc_steepness > 0, "a number above 0"),
            "orc_residual_heat": (residual is None or (is_size(residual) and residual <= 0.8), "0 to 0.8, or None"),
            "electric_profile": (isinstance(self.electric_profile, str | None), "a name such as 'H0-A', or None"),
            "building": (isinstance(self.building, str | None), "a name such as 'EFH', or None"),
        }  # fmt: skip
        for name in ("hours", "sweep_hours", "window_hours"):
            checks[name] = (getattr(self, name) is None or is_count(getattr(self, name)), stretch)
        for name, (holds, expected) in checks.items():
            if not holds:
                raise mc.InputError(f"{name}: expected {expected}, not {getattr(self, name)!r}.")


class Study:
    """The study on one series. `results` gives each experiment, from the workflow's files or computed on the spot.

    `orc_curve` takes the place of the curve of `orc_steepness`. Studies that share `commands` share their closed loops.
    """

    def __init__(
        self,
        data: str | Path,
        series: pd.DataFrame,
        settings: Settings,
        orc_curve: Curve | None = None,
        commands: dict[Loop, pd.DataFrame] | None = None,
    ) -> None:
        if settings.kiln is not None:
            series = inputs.with_shape(series, "waste_heat", inputs.kiln(len(series), *settings.kiln))
        if settings.wind_year is not None:
            series = inputs.with_shape(series, "wind_power", inputs.wind_year(Path(data), int(settings.wind_year)))
        if settings.electric_profile is not None:
            series = inputs.with_shape(
                series, "electric_load", inputs.electric_load(Path(data), settings.electric_profile)
            )
        if settings.building is not None:
            series = inputs.with_shape(series, "heat_load", inputs.heat_load(Path(data), settings.building))
        self.data, self.series, self.settings = Path(data), series.iloc[: settings.hours], settings
        self.curve = orc_curve or saturating(settings.orc_steepness)
        weights = Weights(*settings.weights)
        self.control = Control(weights, settings.window, None, self.curve, PLAN_GAP, settings.orc_loss_by_load)
        self.commands = {} if commands is None else commands
        self._runs: dict[int, Runs] = {}

    def district(self, series: pd.DataFrame) -> mc.System:
        district, hours = load_district(self.data, series), self.settings.storage_hours
        if self.settings.orc_residual_heat is not None:
            district = district.replace({"hubs.site.orc.inputs.heat": 1 - self.settings.orc_residual_heat})
        return district if hours is None else with_storage_hours(district, hours)

    def runs(self, hours: int | None = None) -> Runs:
        """Return the designs on the first `hours` of the series, or on all of it."""
        series = self.series.iloc[:hours]
        if len(series) not in self._runs:
            self._runs[len(series)] = Runs(self.district(series), self.commands)
        return self._runs[len(series)]

    def scores(self, designs: Iterable[Design], hours: int | None = None) -> dict[Design, dict[str, float]]:
        """Operate these designs together, and return the scores of each."""
        runs, designs = self.runs(hours), list(designs)
        runs.prepare((design, self.control) for design in designs)
        return {design: runs.scores(design, self.control) for design in designs}

    def system(self, design: Design, hours: int | None = None) -> mc.System:
        return build(self.runs(hours).district, design, self.control.weights)

    def sample(self, design: Design) -> xr.Dataset:
        """Operate a design over the first ten days, with a further window of data so that it sees no end."""
        result = operate(self.system(design, SAMPLE_HOURS + self.control.window), self.control)
        return result.isel(time=slice(SAMPLE_HOURS))

    def paper_model(self, system: mc.System) -> PaperModel:
        return PaperModel(system, self.control.weights, self.curve, self.control.loss_by_load)

    def case5_by_paper(self, stride: int = 1) -> float:
        """Return SLSQP's cost of case 5 in % of case 1's, on every `stride`-th hour of the sweeps."""
        model = self.paper_model(self.system(replace(CASES[5], thermal=1, electrical=1), self.settings.sweep_hours))
        untouched = self.control.weights.deviation * float((model.mismatch[:, ::stride] ** 2).sum())
        return 100 * model.without_stores(range(0, model.mismatch.shape[1], stride)) / untouched

    def run(self, experiment: str, part: tuple[int, int] = (0, 1)) -> xr.Dataset:
        """Compute one experiment, or one part of it."""
        settings = self.settings
        hours = {"windows": settings.window_hours, "methods": settings.slsqp_hours}.get(
            experiment, settings.sweep_hours
        )
        if experiment == "windows":
            found = over_grid(self._windowed, {"window": settings.windows}, part)
        elif experiment == "variants":
            found = self._variant_sweep(part)
        elif experiment == "methods":
            found = over_grid(self._compared, {"method": ["SLSQP", "convex plan", BOUND]}, part)
        elif experiment == "coupled":
            found = self._size_sweep(COUPLED, settings.coupled_capacities or settings.capacities, part)
        else:
            found = self._size_sweep(UNCOUPLED, settings.capacities, part)
        return found.assign_attrs(experiment=experiment, hours=len(self.series.iloc[:hours]), inputs=self._checksums())

    def results(self, files: Sequence[str | Path] | None = None) -> dict[str, xr.Dataset]:
        """Return each experiment by name, with the first two joined as `designs`.

        What `files` lack is computed, and so is what they hold for other series or another curve of the ORC.
        """
        parts, checksums = [xr.load_dataset(file) for file in files or ()], self._checksums()
        parts = [part for part in parts if np.allclose(part.attrs.get("inputs", np.nan), checksums, rtol=SAME_INPUTS)]
        found = {}
        for name in EXPERIMENTS:
            own = [part for part in parts if part.attrs.get("experiment") == name]
            found[name] = mc.combine(own).assign_attrs(own[0].attrs) if own else self.run(name)
        halves = [found.pop(name).drop_vars("status") for name in ("uncoupled", "coupled")]
        designs = xr.concat(halves, "configuration", join="outer")
        return {"designs": designs.drop_attrs(deep=False).assign_attrs(hours=designs.attrs["hours"])} | found

    def _checksums(self) -> np.ndarray:
        """Return numbers that tell these series and this curve of the ORC from others."""
        series = self.series[list(inputs.UNITS)].to_numpy()
        return np.r_[np.arange(len(series)) @ series, (series**2).sum(axis=0), self.curve(TRIAL_LOADS)]

    def _size_sweep(
        self, configurations: dict[str, Design], sizes: Sequence[float], part: tuple[int, int]
    ) -> xr.Dataset:
        def design(thermal: float, electrical: float, configuration: Design) -> Design:
            return replace(configuration, thermal=thermal, electrical=electrical)

        points = _share(list(product(sizes, sizes, configurations.values())), part)
        scores = self.scores((design(*point) for point in points), self.settings.sweep_hours)
        grid: Grid = {"thermal": sizes, "electrical": sizes, "configuration": configurations}
        return over_grid(lambda point: _measures(scores[design(**point)], "%"), grid, part)

    def _windowed(self, point: dict[str, Any]) -> xr.Dataset:
        """Return the cost of each storage design with one window, uncoupled and with shedding."""
        runs, sizes = self.runs(self.settings.window_hours), list(self.settings.capacities)
        control = replace(self.control, window=point["window"])
        runs.prepare((Design(size, size), control) for size in sizes)
        # The carriers' costs add up, so the designs with one store give all the others.
        neither = runs.totals(Design(), control)["cost"]
        heat = [runs.totals(Design(thermal=size), control)["cost"] for size in sizes]
        power = [runs.totals(Design(electrical=size), control)["cost"] for size in sizes]
        cost = np.add.outer(heat, power) - neither
        return xr.DataArray(cost, {"thermal": sizes, "electrical": sizes}, attrs={"units": "MW² h"}).to_dataset(
            name="cost"
        )

    def _variants(self) -> dict[str, Control]:
        control, weights = self.control, self.control.weights
        reweighted = {
            f"{name} weight {label}": replace(control, weights=weights._replace(**{name: factor * weight}))
            for name, weight in weights._asdict().items()
            for label, factor in WEIGHT_FACTORS.items()
        }
        forecasts = {name: replace(control, lag=lag) for name, lag in LAGS.items()}
        blind = replace(control, window=1)
        return {BASE_SETTING: control, BOUND: control, **forecasts, "no look-ahead": blind, **reweighted}

    def _variant_sweep(self, part: tuple[int, int]) -> xr.Dataset:
        """Return the cost of a few cases in each variant, in % of that of case 1 in the same variant."""
        runs, variants = self.runs(self.settings.sweep_hours), self._variants()
        operated = [variants[name] for name in _share(list(variants), part) if name != BOUND]
        runs.prepare((CASES[case], control) for control in operated for case in FEW_CASES)

        def varied(point: dict[str, Any]) -> xr.Dataset:
            control = variants[point["variant"]]
            if point["variant"] == BOUND:
                costs = [lower_bound(build(runs.district, CASES[case], control.weights)) for case in FEW_CASES]
            else:
                costs = [runs.totals(CASES[case], control)["cost"] for case in FEW_CASES]
            relative = 100 * np.array(costs) / runs.totals(CASES[1], control)["cost"]
            return xr.DataArray(relative, {"case": list(FEW_CASES)}, attrs={"units": "%"}).to_dataset(name="cost")

        return over_grid(varied, {"variant": list(variants)}, part)

    def _compared(self, point: dict[str, Any]) -> xr.Dataset:
        """Return one method's cost for the design of Fig. 5, on the last hours of that figure."""
        hours = self.settings.slsqp_hours
        district = self.district(self.series.iloc[: max(SAMPLE_HOURS, hours)].iloc[-hours:])
        system = build(district, COUPLED_SAMPLE, self.control.weights)
        if point["method"] == "SLSQP":
            model = self.paper_model(system)
            cost = model.cost(model.operate(self.control.window).to_numpy().T, np.zeros(2))
        elif point["method"] == BOUND:
            cost = lower_bound(system)
        else:
            cost = Runs(district).totals(COUPLED_SAMPLE, self.control)["cost"]
        return _measures({"cost": cost}, "MW² h")


def _share(points: list[Any], part: tuple[int, int]) -> list[Any]:
    """Return the points that `over_grid` gives to this part. It is left to explain a part that does not exist."""
    first, parts = part
    return points[first::parts] if 0 <= first < parts else []


def _measures(values: dict[str, float], unit: str) -> xr.Dataset:
    return xr.Dataset({name: ((), value, {"units": unit}) for name, value in values.items()})
