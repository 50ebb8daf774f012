"""What the paper leaves open: which search is better, what a lower peak costs, and what the whole year says."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

import multicarrier as mc
from multicarrier.methods.shifting import Plan, shift_by_milp
from multicarrier.methods.shifting.load import check_count
from multicarrier.progress import progress
from multicarrier.studies.demand_response.cases import (
    ANTICIPATIONS,
    NO_STORE,
    PEAK_ONLY,
    STORE,
    UNMET,
    Cases,
    Study,
    cost,
    paper_variables,
    saving,
    store_size,
    unmet,
)
from multicarrier.studies.demand_response.district import STEPS, Array


def search_table(cases: Cases, *genetic: Plan) -> pd.DataFrame:
    """Compare the two upper levels by their fully simulated costs. `genetic` has the plans for cases 3 and 4."""
    rows = {}
    for case, found in zip(ANTICIPATIONS, genetic, strict=False):
        for name, plan in (("Genetic algorithm", found), ("MILP", cases.plans[case])):
            rows[f"Case {case}", name] = {
                "generations or rounds": len(plan.history),
                "cost (EUR/year)": cost(plan.result),
                "gain over case 2 (EUR/year)": round(cost(cases.results[2]) - cost(plan.result), 3) + 0.0,
                "store (kWh)": store_size(plan.result),
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["case", "upper level"])


def peak_plans(study: Study, cases: Cases, peak_prices: Sequence[float], rounds: int) -> dict[tuple[int, float], Plan]:
    """Shift for the least cost plus a price on each day's peak. Keys are the anticipation and that price."""
    plans = {}
    for case, minutes in ANTICIPATIONS.items():
        plans[minutes, 0.0] = cases.plans[case]
        for price in sorted({*peak_prices, PEAK_ONLY} - {0}):
            plans[minutes, float(price)] = shift_by_milp(study.lower_level(minutes, peak_price=price), rounds)
    return plans


def trade_off_table(study: Study, cases: Cases, plans: dict[tuple[int, float], Plan]) -> pd.DataFrame:
    rows = {
        key: {
            "gain over case 2 (EUR/year)": round(cost(cases.results[2]) - cost(plan.result), 3) + 0.0,
            "store (kWh)": store_size(plan.result),
            **{f"{study.names[p].lower()} peak cut (%)": study.peak_cuts(plan.load)[p] for p in study.periods},
        }
        for key, plan in plans.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["anticipation (min)", "peak price (EUR/kW)"])


@dataclass(frozen=True)
class Year:
    """The plant over the series' days `days`, each of which starts with an empty store, as in the paper."""

    days: list[int]
    heating: Array  # (day, quarter-hour)
    system: mc.System
    without_store: xr.Dataset
    with_typical_store: xr.Dataset
    with_own_store: xr.Dataset


def solve_year(study: Study, cases: Cases, stride: int = 1) -> Year:
    """Solve cases 1 and 2 on every `stride`-th day, weighted to a year."""
    check_count("year_stride", stride, 1)
    count = len(study.district.dates)
    days = list(range(min(stride, count) // 2, count, stride))
    heating = study.district.heating(days)
    system = study.system.replace(
        {"series": study.series(days, heating), "time.weights": [365 / len(days)] * len(days)}
    )
    size = store_size(cases.results[2])
    # A store of a given size has no price in the model, so its price is added afterwards.
    given = {f"hubs.{STORE}.capacity": size, f"hubs.{STORE}.capacity_price": None}
    variants = progress((NO_STORE, given, {}), "Full year", unit="LP")
    return Year(days, heating, system, *(mc.solve(system.replace(changes)) for changes in variants))


def year_table(study: Study, cases: Cases, year: Year) -> pd.DataFrame:
    def column(system: mc.System, heating: Array, without: xr.Dataset, sized: xr.Dataset, given: float) -> pd.Series:
        return pd.Series(
            {
                "Variables, as the paper counts": paper_variables(system),
                "Peak heat load (kW)": heating.max(),
                "Unmet load without a store (kWh/year)": unmet(without),
                "Cost without a store (EUR/year)": cost(without),
                "Cost with the four days' store (EUR/year)": given,
                "Cost with the best store (EUR/year)": cost(sized),
                "Best store (kWh)": store_size(sized),
                "Its saving (%)": saving(cost(without), cost(sized)),
            }
        )

    first, second = cases.results[1], cases.results[2]
    given = cost(year.with_typical_store) + float(second["cost"].sel(part=STORE))
    columns = {
        "four typical days": column(study.system, study.heating, first, second, cost(second)),
        f"{len(year.days)} days": column(year.system, year.heating, year.without_store, year.with_own_store, given),
    }
    return pd.DataFrame(columns).rename_axis("quantity")


def daily_costs(system: mc.System, result: xr.Dataset) -> Array:
    """Return each day's purchases less its sales."""
    rate = np.zeros(result.sizes["time"])
    for label, part in system.resolved.components.items():
        if isinstance(part, mc.Import | mc.Export) and label not in UNMET:
            rate += part.price * result["flow"].sel(port=f"{label}.{part.carrier}").values
    return rate.reshape(-1, STEPS).sum(axis=1) * result.attrs["step_hours"]
