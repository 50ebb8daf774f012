"""The paper's four cases: no store, a sized store, and the store with anticipations of up to 30 and 60 minutes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import multicarrier as mc
from multicarrier.methods.shifting import LowerLevel, Plan, ShiftableLoad, shift_by_genetic_algorithm, shift_by_milp
from multicarrier.studies.demand_response.district import SHIFT_MINUTES, STEPS, Array, District
from multicarrier.studies.demand_response.inputs import SERIES_UNITS
from multicarrier.studies.demand_response.model import HEATING_LOAD, PLANT, case_folder, load_model, plant_alone
from multicarrier.studies.demand_response.morning import Morning

LOAD, STORE = f"{PLANT}.{HEATING_LOAD}", "plant.store"
NO_STORE = {f"hubs.{STORE}": None}
UNMET = ["plant.unmet_heat", "plant.unmet_cooling"]
ANTICIPATIONS = {3: 30, 4: 60}  # minutes, by case
PEAK_ONLY = 100.0  # EUR a year for each kW: so dear that nothing but the peak counts
PLANT_COLUMNS = ("cooling", "electricity", "solar", "purchase_price", "sale_price")


class Study:
    """The plant and the district on the four typical days. `changes` are set in the model file's plant.

    `model` is that file as it stands. `system` is its plant under the district's simulated load, since the paper's
    shift moves a building's start alone, and so is not a load's `shift`.
    """

    def __init__(self, data: str | Path, district: District, changes: Mapping[str, Any] | None = None) -> None:
        self.data, self.changes = data, dict(changes or {})
        self.folder, self.district = case_folder(data), district
        self.names, self.days = list(district.typical_days), list(district.typical_days.values())
        self.heating = district.heating(self.days)
        self.model = district.model or load_model(data)
        # Single precision drops the last bits, which differ between processors and would steer the search for shifts.
        series = self.series(self.days, self.heating).astype("float32").astype(float)
        self.system = plant_alone(data, self.model, series).replace(changes or {})
        parts = self.system.resolved.components
        for label in (LOAD, STORE, *UNMET, "plant.boiler", "plant.gas"):
            if label not in parts:
                raise mc.InputError(f"The study needs the component {label}. To do without it, limit it to 0.")
        if not vars(parts[STORE]).get("capacity_price"):
            raise mc.InputError(f"The study sizes {STORE}, so this needs a capacity_price above 0.")
        # Only days with space heating have something to shift.
        self.periods = [period for period, day in enumerate(self.days) if district.days["space_heating"][day].any()]
        self.periods = self.periods or [0]  # without any, the searches still run, and find nothing to gain
        self.shiftable = {minutes: self._shiftable(minutes) for minutes in ANTICIPATIONS.values()}

    def series(self, days: Sequence[int], heating: Array) -> pd.DataFrame:
        columns = {name: values[list(days)] for name, values in self.district.days.items()} | {"heating": heating}
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()})

    def model_series(self) -> pd.DataFrame:
        """Return the model file's series.csv: the typical days, with each building's demand in quarter-hours."""
        district = self.district
        demand = np.hstack([district.demand(day) for day in self.days])
        means = demand.reshape(len(demand), len(self.days) * STEPS, -1).mean(axis=-1).round(2)
        at_plant = self.series(self.days, self.heating)[list(PLANT_COLUMNS)]
        return at_plant.rename(columns=lambda name: f"{name} [{SERIES_UNITS[name]}]").join(
            pd.DataFrame(means.T, columns=[f"{name} [kW]" for name in district.network.buildings])
        )

    @cached_property
    def published(self) -> pd.DataFrame:
        table = pd.read_csv(self.folder / "table3_published.csv", index_col="case")
        return table.rename(columns=lambda header: header.partition(" [")[0])

    def _shiftable(self, minutes: int) -> ShiftableLoad:
        district, shifts = self.district, range(0, minutes + 1, SHIFT_MINUTES)
        options = [
            np.stack([district.space_heating(day, shift) + district.hot_water(day) for shift in shifts], axis=1)
            for day in (self.days[period] for period in self.periods)
        ]
        mornings = [Morning(district, self.days[period], minutes) for period in self.periods]
        return ShiftableLoad(LOAD, options, self.periods, district.at_plant, mornings)

    def lower_level(self, minutes: int, changes: Mapping[str, Any] | None = None, peak_price: float = 0) -> LowerLevel:
        return LowerLevel(self.system.replace(changes or {}), self.shiftable[minutes], peak_price)

    def peaks(self, load: Array) -> Array:
        return load.reshape(-1, STEPS).max(axis=1)

    def peak_cuts(self, load: Array) -> Array:
        """Return each day's fall in peak load, in per cent."""
        before = self.peaks(self.heating)
        return 100 * np.divide(before - self.peaks(load), before, out=np.zeros_like(before), where=before > 0)


@dataclass(frozen=True)
class Cases:
    """`results` has all four cases, each as its smoothest optimum, and `plans` the shifts of cases 3 and 4."""

    results: dict[int, xr.Dataset]
    plans: dict[int, Plan]


def solve_cases(study: Study, rounds: int = 4) -> Cases:
    plans = {case: shift_by_milp(study.lower_level(minutes), rounds) for case, minutes in ANTICIPATIONS.items()}
    if plans[3].cost < plans[4].cost:  # an hour's options include those of half an hour
        plans[4] = plans[3]
    systems = {1: study.system.replace(NO_STORE), 2: study.system} | {case: plan.system for case, plan in plans.items()}
    return Cases({case: mc.solve(system, tie_break=True) for case, system in systems.items()}, plans)


def least_peak(study: Study, minutes: int, rounds: int = 4) -> Plan:
    """Return the shifts that cut the peaks most. The cost alone leaves the peak open, as many shifts cost alike."""
    return shift_by_milp(study.lower_level(minutes, peak_price=PEAK_ONLY), rounds)


def search_as_paper(study: Study, minutes: int, generations: int, population: int, seed: int = 0) -> Plan:
    """Run the genetic algorithm on simulated mornings, and judge its answer by the simulation of whole days."""
    load = study.shiftable[minutes]
    mornings = LowerLevel(study.system, ShiftableLoad(LOAD, load.options, load.periods, load.estimate))
    found = shift_by_genetic_algorithm(mornings, generations, population, seed)
    return study.lower_level(minutes).plan(found.choice, found.history)


def cost(result: xr.Dataset) -> float:
    """Return the yearly cost of Eq. 2, without the penalty on unmet load."""
    return float(result["total_cost"] - result["cost"].sel(part=UNMET).sum())


def store_size(result: xr.Dataset) -> float:
    return float(result["capacity"].sel(sized=STORE)) if STORE in result["sized"] else 0.0


def yearly_energy(result: xr.Dataset, ports: Sequence[str]) -> float:
    """Return the energy through some ports, to the nearest kWh."""
    hours = result["weight"] * result.attrs["step_hours"]
    return float(round(float((result["flow"].sel(port=list(ports)) * hours).sum())))


def unmet(result: xr.Dataset) -> float:
    return yearly_energy(result, [f"{part}.{part.partition('_')[2]}" for part in UNMET])


def boiler_heat(result: xr.Dataset) -> float:
    return yearly_energy(result, ["plant.boiler.heat"])


def second_half_hour_share(second: float, third: float, fourth: float) -> float:
    """Return the gain from case 3 to 4 in per cent of that from case 2 to 3, given their costs."""
    return 100 * (third - fourth) / (second - third) if second - third > 1e-6 * abs(second) else np.nan


def saving(before: float, after: float) -> float:
    """Return the fall from one cost to another, in per cent."""
    return round(100 * (before - after) / abs(before), 6) + 0.0 if before else np.nan


def paper_variables(system: mc.System) -> int:
    """Count as the paper does: a flow for each converter and store at each step, and each optimised size."""
    parts = [part for part in system.resolved.components.values() if isinstance(part, mc.Converter | mc.Storage)]
    return len(parts) * system.resolved.axis.steps + sum(bool(part.capacity_price) for part in parts)


def network_table(district: District) -> pd.DataFrame:
    """Table 2."""
    diameters = 100 * district.pipes["inner_diameter"]
    rows = {
        "Loops": (0, len(district.network.graph.chords)),
        "Buildings": (58, len(district.buildings)),
        "Length of pipelines (km)": (4.5, district.pipes["length"].sum() / 1000),
        "Smallest diameter (cm; ours inside)": (2.5, diameters.min()),
        "Largest diameter (cm; ours inside)": (25, diameters.max()),
    }
    return pd.DataFrame(rows, index=["published", "ours"]).T.rename_axis("feature")


def cost_table(study: Study, cases: Cases) -> pd.DataFrame:
    """Table 3, with the published values beside ours."""
    published, first = study.published, cost(cases.results[1])
    rows = {
        case: {
            "anticipation (min)": ANTICIPATIONS.get(case, 0),
            "store (kWh)": store_size(result),
            "published store (kWh)": published["store"][case],
            "cost (EUR/year)": cost(result),
            "published cost (EUR/year)": published["cost"][case],
            "saving (%)": saving(first, cost(result)),
            "published saving (%)": saving(published["cost"][1], published["cost"][case]),
            "boiler heat (MWh/year)": boiler_heat(result) / 1000,
            "unmet load (kWh/year)": unmet(result),
        }
        for case, result in cases.results.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("case")
