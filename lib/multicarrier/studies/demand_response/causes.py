"""Runs that test why a row differs. They were chosen with the differences in view, so none of them is scored."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

import multicarrier as mc
from multicarrier.methods.shifting import shift_by_milp
from multicarrier.progress import progress
from multicarrier.studies.demand_response.beyond import PEAK_ONLY
from multicarrier.studies.demand_response.cases import (
    ANTICIPATIONS,
    Cases,
    Study,
    boiler_heat,
    cost,
    solve_cases,
    store_size,
    unmet,
)
from multicarrier.studies.demand_response.stand_ins import with_demand

SHARP = {"start_spread": 0, "overshoot_factor": 1.5, "decay_factor": 0.5}
# Each trial's arguments of `with_demand`, its changes to the plant, and its price on the peak.
TRIALS: dict[str, tuple[dict[str, Any], dict[str, Any], float]] = {
    "Three quarters of the heating": ({"heating_factor": 0.75}, {}, 0),
    "Half the heating": ({"heating_factor": 0.5}, {}, 0),
    "Three quarters and no sales": ({"heating_factor": 0.75}, {"hubs.plant.sale.max": 0}, 0),
    "Three quarters and less electricity": ({"heating_factor": 0.75, "electricity_factor": 0.8}, {}, 0),
    "Sharp peaks": (SHARP, {}, 0),
    "Three quarters and sharp peaks": ({"heating_factor": 0.75, **SHARP}, {}, 0),
    "The same for the least peak": ({"heating_factor": 0.75, **SHARP}, {}, PEAK_ONLY),
}


def boiler_table(cases: Cases) -> pd.DataFrame:
    """Solve cases 3 and 4 again without the boiler. Each keeps its shifts, and sizes its store anew."""
    rows = {}
    for case, plan in cases.plans.items():
        without = mc.solve(plan.system.replace({"hubs.plant.boiler.max": {"gas": 0}}))
        rows[case] = {
            "boiler heat (MWh/year)": boiler_heat(cases.results[case]) / 1000,
            "extra cost without it (EUR/year)": round(cost(without) - cost(cases.results[case]), 2) + 0.0,
            "store without it (kWh)": store_size(without),
            "unmet load without it (kWh/year)": unmet(without),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("case")


def trial_table(study: Study, cases: Cases, trials: Mapping[str, Any]) -> pd.DataFrame:
    """Repeat the four cases for each of `trials`, which are as in TRIALS, with one round of each search.

    A trial that leaves the start-up peaks alone reports no cuts: under a light load, many shifts cost the same.
    """
    rows = {"As scored": _outcome(study, cases)}
    for name in progress(list(trials), "Causes", unit="trial"):
        demand, changes, peak_price = trials[name]
        district = with_demand(study.district, **{"day_rank": study.district.day_rank, **demand})
        other = Study(study.data, district, {**study.changes, **changes})
        rows[name] = _outcome(other, _least_peaks(other, peak_price) if peak_price else solve_cases(other, 1))
        if not SHARP.keys() & demand.keys():
            rows[name] = {column: value for column, value in rows[name].items() if " cut " not in column}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("trial")


def _least_peaks(study: Study, price: float) -> Cases:
    plans = {
        case: shift_by_milp(study.lower_level(minutes, peak_price=price), 1) for case, minutes in ANTICIPATIONS.items()
    }
    return Cases({2: mc.solve(study.system)} | {case: plan.result for case, plan in plans.items()}, plans)


def _outcome(study: Study, cases: Cases) -> dict[str, float]:
    row = {"peak load (kW)": float(study.heating.max()), "case 2 cost (EUR/year)": cost(cases.results[2])}
    row |= {f"case {case} store (kWh)": store_size(cases.results[case]) for case in (2, 3, 4)}
    row["case 3 boiler heat (MWh/year)"] = boiler_heat(cases.results[3]) / 1000
    for case, minutes in ANTICIPATIONS.items():
        cuts = study.peak_cuts(cases.plans[case].load)
        row |= {f"{study.names[period].lower()} cut in {minutes} min (%)": cuts[period] for period in study.periods}
    return row
