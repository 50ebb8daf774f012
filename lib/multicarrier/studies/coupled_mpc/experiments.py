"""The study's long computations. Each is a sweep, so the workflow can split it into jobs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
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
from multicarrier.studies.coupled_mpc.operation import Control, Runs, load_district, lower_bound, operate
from multicarrier.studies.coupled_mpc.plant import STEEPNESS
from multicarrier.studies.coupled_mpc.slsqp import PaperModel

# The four panels of Fig. 8.
UNCOUPLED = {"no shedding": Design(shedding=False), "shedding": Design()}
COUPLED = {"5 MW": Design(conversion=5), "15 MW": Design(conversion=15)}
FEW_CASES = (4, 5, 6)  # storage alone, conversion alone, and both
WEIGHT_FACTORS = {"÷ 4": 0.25, "× 4": 4.0}
LAGS = {"forecast: the present holds": 1, "forecast: yesterday repeats": 24}
SAMPLE_HOURS = 240  # Figs. 4 and 5
BASE_SETTING, BOUND = "base setting", "lower bound"
PLAN_GAP = 1e-3  # proven for each window; a year's cost then moves by about a tenth of that


@dataclass(frozen=True)
class Settings:
    """The notebook's parameters of the same names, here with the full size as their defaults."""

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
    """The study on one series. `results` gives each experiment, from the workflow's files or computed on the spot."""

    def __init__(self, data: str | Path, series: pd.DataFrame, settings: Settings) -> None:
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
        self.control = Control(Weights(*settings.weights), settings.window, None, settings.orc_steepness, PLAN_GAP)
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
            self._runs[len(series)] = Runs(self.district(series))
        return self._runs[len(series)]

    def system(self, design: Design, hours: int | None = None) -> mc.System:
        return build(self.runs(hours).district, design, self.control.weights)

    def sample(self, design: Design) -> xr.Dataset:
        """Operate a design over the first ten days, with a further window of data so that it sees no end."""
        result = operate(self.system(design, SAMPLE_HOURS + self.control.window), self.control)
        return result.isel(time=slice(SAMPLE_HOURS))

    def case5_by_paper(self, stride: int = 1) -> float:
        """Return SLSQP's cost of case 5 in % of case 1's, on every `stride`-th hour of the sweeps."""
        system = self.system(replace(CASES[5], thermal=1, electrical=1), self.settings.sweep_hours)
        model = PaperModel(system, self.control.weights, self.control.steepness)
        untouched = self.control.weights.deviation * float((model.mismatch[:, ::stride] ** 2).sum())
        return 100 * model.without_stores(range(0, model.mismatch.shape[1], stride)) / untouched

    def run(self, experiment: str, part: tuple[int, int] = (0, 1)) -> xr.Dataset:
        """Compute one experiment, or one part of it."""
        sizes = {"thermal": self.settings.capacities, "electrical": self.settings.capacities}
        experiments: dict[str, tuple[Callable[[dict[str, Any]], Any], Grid]] = {
            "uncoupled": (self._sized, sizes | {"configuration": UNCOUPLED}),
            "coupled": (self._sized, sizes | {"configuration": COUPLED}),
            "windows": (self._windowed, {"window": self.settings.windows}),
            "variants": (self._varied, {"variant": list(self._variants())}),
            "methods": (self._compared, {"method": ["SLSQP", "convex plan", BOUND]}),
        }
        hours = {"windows": self.settings.window_hours, "methods": self.settings.slsqp_hours}
        length = len(self.series.iloc[: hours.get(experiment, self.settings.sweep_hours)])
        return over_grid(*experiments[experiment], part).assign_attrs(experiment=experiment, hours=length)

    def results(self, files: Sequence[str | Path] | None = None) -> dict[str, xr.Dataset]:
        """Return each experiment by name, with the first two joined as `designs`. What `files` lack is computed."""
        parts = [xr.load_dataset(file) for file in files or ()]
        found = {}
        for name in ("uncoupled", "coupled", "windows", "variants", "methods"):
            own = [part for part in parts if part.attrs.get("experiment") == name]
            found[name] = mc.combine(own).assign_attrs(own[0].attrs) if own else self.run(name)
        designs = xr.concat([found.pop("uncoupled"), found.pop("coupled")], "configuration")
        return {"designs": designs.drop_attrs(deep=False).assign_attrs(hours=designs.attrs["hours"])} | found

    def _sized(self, point: dict[str, Any]) -> xr.Dataset:
        design = replace(point["configuration"], thermal=point["thermal"], electrical=point["electrical"])
        return _measures(self.runs(self.settings.sweep_hours).scores(design, self.control), "%")

    def _windowed(self, point: dict[str, Any]) -> xr.Dataset:
        """Return the cost of each storage design with one window, uncoupled and with shedding."""
        runs, sizes = self.runs(self.settings.window_hours), list(self.settings.capacities)
        control = replace(self.control, window=point["window"])
        cost = [[runs.totals(Design(heat, power), control)["cost"] for power in sizes] for heat in sizes]
        return xr.DataArray(cost, {"thermal": sizes, "electrical": sizes}, attrs={"units": "MW² h"}).to_dataset(
            name="cost"
        )

    def _variants(self) -> dict[str, dict[str, Any]]:
        """Name each variant, with what it changes of the control."""
        weights = self.control.weights
        reweighted = {
            f"{name} weight {label}": {"weights": weights._replace(**{name: factor * getattr(weights, name)})}
            for name in Weights._fields
            for label, factor in WEIGHT_FACTORS.items()
        }
        forecasts = {name: {"lag": lag} for name, lag in LAGS.items()} | {"no look-ahead": {"window": 1}}
        return {BASE_SETTING: {}, BOUND: {}, **forecasts, **reweighted, "other wind year": {}, "weekly kiln": {}}

    def _varied(self, point: dict[str, Any]) -> xr.Dataset:
        """Return the cost of a few cases, in % of that of case 1 in the same variant."""
        name, series = point["variant"], self.series.iloc[: self.settings.sweep_hours]
        runs, control = self.runs(self.settings.sweep_hours), replace(self.control, **self._variants()[name])
        if name == "other wind year":
            wind = inputs.wind_year(self.data, inputs.OTHER_YEAR)
            runs = Runs(self.district(inputs.with_shape(series, "wind_power", wind)))
        elif name == "weekly kiln":
            kiln = inputs.kiln(inputs.OTHER_CYCLE, inputs.OTHER_FIRING, inputs.OTHER_CYCLE)
            runs = Runs(self.district(inputs.with_shape(series, "waste_heat", kiln)))
        designs = {case: CASES[case] for case in FEW_CASES}
        if name == BOUND:
            costs = pd.Series(
                {case: lower_bound(build(runs.district, d, control.weights)) for case, d in designs.items()}
            )
        else:
            costs = pd.Series({case: runs.totals(design, control)["cost"] for case, design in designs.items()})
        relative = 100 * costs / runs.totals(CASES[1], control)["cost"]
        return relative.rename_axis("case").to_xarray().assign_attrs(units="%").to_dataset(name="cost")

    def _compared(self, point: dict[str, Any]) -> xr.Dataset:
        """Return one method's cost for the design of Fig. 5, on the last hours of that figure."""
        hours = self.settings.slsqp_hours
        stretch = self.series.iloc[: max(SAMPLE_HOURS, hours)].iloc[-hours:]
        system = build(self.district(stretch), COUPLED_SAMPLE, self.control.weights)
        if point["method"] == "SLSQP":
            model = PaperModel(system, self.control.weights, self.control.steepness)
            cost = model.cost(model.operate(self.control.window).to_numpy().T, np.zeros(2))
        else:
            cost = (
                lower_bound(system) if point["method"] == BOUND else operate(system, self.control)["total_cost"].item()
            )
        return _measures({"cost": cost}, "MW² h")


def _measures(values: dict[str, float], unit: str) -> xr.Dataset:
    return xr.Dataset({name: ((), value, {"units": unit}) for name, value in values.items()})
