"""Runs beside the scored ones: without the boiler, and on loads that the paper's statements rule out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import multicarrier as mc
from multicarrier.progress import progress
from multicarrier.studies.demand_response.cases import (
    ANTICIPATIONS,
    Cases,
    Study,
    boiler_heat,
    cost,
    least_peak,
    solve_cases,
    store_size,
    unmet,
)
from multicarrier.studies.demand_response.stand_ins import with_demand

STAGGERED = {"start_spread": 5, "overshoot_factor": 2 / 3, "decay_factor": 2}
# Each trial's arguments of `with_demand`.
TRIALS: dict[str, dict[str, Any]] = {
    "Long and staggered peaks": STAGGERED,
    "The same with more heating": {"heating_factor": 1.75, **STAGGERED},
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


def trial_table(study: Study, cases: Cases, trials: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
    """Repeat the four cases for each of `trials`, which are as in TRIALS, with one round of each search."""
    rows = {"Base case": _outcome(study, cases)}
    for name in progress(list(trials), "Causes", unit="trial"):
        district = with_demand(study.district, **{"day_rank": study.district.day_rank, **trials[name]})
        other = Study(study.data, district, study.changes)
        rows[name] = _outcome(other, solve_cases(other, 1))
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("trial")


def _outcome(study: Study, cases: Cases) -> dict[str, float]:
    period = study.periods[0]
    row = {"peak load (kW)": study.heating[period].max(), "plateau (kW)": np.median(study.heating[period])}
    row |= {f"case {case} store (kWh)": store_size(cases.results[case]) for case in (2, 3, 4)}
    row["case 3 boiler heat (MWh/year)"] = boiler_heat(cases.results[3]) / 1000
    for case, minutes in ANTICIPATIONS.items():
        gain = cost(cases.results[2]) - cost(cases.results[case])
        row[f"gain in {minutes} min (EUR/year)"] = round(gain, 3) + 0.0
    row["largest cut in 30 min (%)"] = study.peak_cuts(least_peak(study, 30, rounds=1).load)[period]
    return row
