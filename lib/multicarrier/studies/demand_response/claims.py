"""Our value for each of the paper's published numbers."""

from collections.abc import Mapping

import numpy as np

from multicarrier.methods.shifting import Plan
from multicarrier.studies.demand_response.cases import (
    ANTICIPATIONS,
    Cases,
    Study,
    boiler_heat,
    cost,
    least_peak,
    paper_variables,
    saving,
    second_half_hour_share,
    store_size,
)
from multicarrier.studies.report import Claim

GAIN = (
    "Our shift keeps the day's energy, and an ideal store can imitate such a shift (shifting_bound.csv). The paper "
    "does not say that its shift does. A fitted cut in space heating removes the difference (less_heat.csv)."
)
SAVING = (
    "The store's saving plus that of shifting; see shifting_gain. At a higher sale price the sum reaches the "
    "published one, but then through the store (sale_price.csv)."
)
SHARE = (
    "Ours is a ratio of two small gains, the second of which is near the search's accuracy. The paper's conclusion, "
    "that the second half hour adds little, holds."
)
FITTED = "The loads, the PV, the gas price and the heat pump's COP are fitted to case 1, case 2 and the three stores."
PEAK = (
    "The buildings' start-up peaks are fitted to the four cuts. These are the shifts for the least peak, which cost "
    "slightly more than the cheapest (peak_against_cost.csv)."
)
CHEAPEST_PEAK = (
    "The search aims at the cost, which on our stand-ins hardly depends on the peak. Shifts that cost slightly more "
    "give the published cut (peak_against_cost.csv)."
)


def claims(study: Study, cases: Cases, *genetic: Plan, flattest: Mapping[int, Plan] | None = None) -> dict[str, Claim]:
    """Return every row. Those of the paper's upper level need `genetic`, its plans for cases 3 and 4.

    `flattest` has the plan of `least_peak` for each anticipation, if these are at hand.
    """
    first, counted = cost(cases.results[1]), "Arithmetic on printed inputs."
    found = {
        "lower_level_variables": Claim(paper_variables(study.system), "implied", counted, "paper"),
        "upper_level_variables": Claim(int(np.prod(study.shiftable[30].shape)), "implied", counted, "paper"),
        "pipe_length": Claim(
            study.district.pipes["length"].sum() / 1000, "calibrated", "The synthetic layout is scaled to this length."
        ),
        "case1_cost": Claim(first, "calibrated", FITTED, "paper"),
    }
    flattest = flattest or {minutes: least_peak(study, minutes, rounds=1) for minutes in ANTICIPATIONS.values()}
    found |= cost_claims(cases) | peak_claims(study, flattest)
    for case, plan in zip(ANTICIPATIONS, genetic, strict=False):
        found |= by_paper(study, plan, first, case)
    return found


def cost_claims(cases: Cases) -> dict[str, Claim]:
    """Return the rows on savings, stores and the boiler."""
    costs = {case: cost(result) for case, result in cases.results.items()}
    stores = {case: store_size(result) for case, result in cases.results.items()}
    return {
        "case2_saving": Claim(saving(costs[1], costs[2]), "calibrated", FITTED, "paper"),
        "case2_storage": Claim(stores[2], "calibrated", FITTED, "paper"),
        "shifting_gain": Claim(round(costs[2] - costs[3], 3) + 0.0, note=GAIN),
        **{f"case{case}_saving": Claim(saving(costs[1], costs[case]), "implied", SAVING) for case in ANTICIPATIONS},
        **{f"case{case}_storage": Claim(stores[case], "calibrated", FITTED) for case in ANTICIPATIONS},
        "shifting_shrinks_storage": Claim(
            stores[3] < stores[2] - 1, "calibrated", "It compares two fitted rows. The members are not fitted to them."
        ),
        "second_half_hour_saves_less_than_first": Claim(
            costs[3] - costs[4] < costs[2] - costs[3], "implied", "Any second_half_hour_share below 100 % passes."
        ),
        "second_half_hour_share": Claim(second_half_hour_share(costs[2], costs[3], costs[4]), note=SHARE),
        "boiler_idle_after_shifting": Claim(
            boiler_heat(cases.results[3]) == 0,
            note="Not fitted, though it depends on the fitted loads. With the store alone, the boiler still runs.",
        ),
    }


def peak_claims(study: Study, flattest: Mapping[int, Plan]) -> dict[str, Claim]:
    """Return the cuts of the peak, given the plan of `least_peak` for each anticipation."""
    cuts = (item for minutes, plan in flattest.items() for item in _cuts(study, minutes, plan).items())
    return {name: Claim(cut, "calibrated", PEAK) for name, cut in cuts}


def by_paper(study: Study, genetic: Plan, first_cost: float, case: int = 3) -> dict[str, Claim]:
    """Return a case's rows for the genetic algorithm's plan."""
    budget = f"Genetic algorithm, {len(genetic.history)} generations (256 in the paper's case 3)."
    cuts = _cuts(study, ANTICIPATIONS[case], genetic)
    rows = {
        f"case{case}_saving": Claim(saving(first_cost, cost(genetic.result)), note=GAIN),
        f"case{case}_storage": Claim(store_size(genetic.result), "calibrated", FITTED),
        **{name: Claim(cut, "calibrated", CHEAPEST_PEAK) for name, cut in cuts.items()},
    }
    return {
        f"{name}_by_paper": Claim(row.reproduced, row.basis, f"{budget} {row.note}", "paper")
        for name, row in rows.items()
    }


def _cuts(study: Study, minutes: int, plan: Plan) -> dict[str, float]:
    cuts = dict(zip(study.names, study.peak_cuts(plan.load), strict=True))
    return {f"peak_cut_{season.lower()}_{minutes}min": cuts.get(season, np.nan) for season in ("Winter", "Autumn")}
