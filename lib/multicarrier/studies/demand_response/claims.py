"""Our value for each of the paper's published numbers."""

import numpy as np

from multicarrier.methods.shifting import Plan
from multicarrier.studies.demand_response.cases import (
    ANTICIPATIONS,
    Cases,
    Study,
    boiler_heat,
    cost,
    paper_variables,
    saving,
    second_half_hour_share,
    store_size,
)
from multicarrier.studies.report import Claim

SAVING = {
    3: "An ideal store can imitate any shift that keeps the day's energy, and the published gain would need more heat "
    "moved in 30 minutes than the plant can make (shifting_bound.csv). Less space heating after a shift, by a fitted "
    "share, removes the difference (less_heat.csv).",
    4: "The plant's size does not rule this gain out, but our buildings cannot move the heat that it needs "
    "(shifting_bound_60min.csv). The cut in heating fitted to case 3 removes this difference too (less_heat.csv).",
}
SHARE = (
    "The cut in heating fitted to case 3 takes the share to a little below the published one, though outside the "
    "tolerance (less_heat.csv). The cause of the rest is unknown."
)
STORE_SIZE = (
    "Smaller loads of heating and electricity remove the difference (causes.csv), but lose the cost to which ours "
    "are calibrated."
)
BOILER = (
    "Our winter load is calibrated, and with half of it the boiler stays idle (causes.csv). It runs because that is "
    "slightly cheaper: without it no load is unmet (without_boiler.csv)."
)
PEAK = {
    30: "Cause shown only in part. Less heating and sharper start-up peaks give the published cut if the shifts aim at "
    "the least peak, but not at the least cost, which is the paper's aim (causes.csv).",
    60: "Our buildings' demand is a stand-in. Less heating with sharper start-up peaks removes the difference, though "
    "that peak is beyond the plant without a store (causes.csv).",
}


def claims(study: Study, cases: Cases, genetic: Plan | None = None) -> dict[str, Claim]:
    """Return every row. Those of the paper's upper level need `genetic`, its plan for case 3."""
    costs = {case: cost(result) for case, result in cases.results.items()}
    stores = {case: store_size(result) for case, result in cases.results.items()}
    counted = "Arithmetic on printed inputs."
    found = {
        "lower_level_variables": Claim(paper_variables(study.system), "implied", counted, "paper"),
        "upper_level_variables": Claim(int(np.prod(study.shiftable[30].shape)), "implied", counted, "paper"),
        "pipe_length": Claim(
            study.district.pipes["length"].sum() / 1000, "calibrated", "The synthetic layout is scaled to this length."
        ),
        "case1_cost": Claim(
            costs[1], "calibrated", "The mean electricity load is set to give about this cost.", "paper"
        ),
        "case2_saving": Claim(
            saving(costs[1], costs[2]),
            "calibrated",
            "The sale price and the winter's heat are set with this in view.",
            "paper",
        ),
        "case2_storage": Claim(stores[2], note=STORE_SIZE, method="paper"),
        "shifting_shrinks_storage": Claim(
            stores[3] < stores[2] - 1, "implied", "It compares two other rows, which differ."
        ),
        "second_half_hour_saves_less_than_first": Claim(
            costs[3] - costs[4] < costs[2] - costs[3],
            "implied",
            "Any second_half_hour_share below 100 % passes. That row tests the paper's conclusion, and differs.",
        ),
        "second_half_hour_share": Claim(second_half_hour_share(costs[2], costs[3], costs[4]), note=SHARE),
        "boiler_idle_after_shifting": Claim(boiler_heat(cases.results[3]) == 0, note=BOILER),
    }
    for case, plan in cases.plans.items():
        found |= _shifted(study, case, plan, costs[1], stores[case])
    return found if genetic is None else found | by_paper(study, genetic, costs[1])


def by_paper(study: Study, genetic: Plan, first_cost: float) -> dict[str, Claim]:
    """Return case 3's rows for the genetic algorithm's plan."""
    budget = f"Genetic algorithm, {len(genetic.history)} generations (256 in the paper). Its members are other seeds."
    return {
        f"{name}_by_paper": Claim(claim.reproduced, note=f"{budget} {claim.note}", method="paper")
        for name, claim in _shifted(study, 3, genetic, first_cost, store_size(genetic.result)).items()
    }


def _shifted(study: Study, case: int, plan: Plan, first_cost: float, store: float) -> dict[str, Claim]:
    minutes = ANTICIPATIONS[case]
    cuts = dict(zip(study.names, study.peak_cuts(plan.load), strict=True))
    return {
        f"case{case}_saving": Claim(saving(first_cost, cost(plan.result)), note=SAVING[case]),
        f"case{case}_storage": Claim(store, note=STORE_SIZE),
        **{
            f"peak_cut_{season.lower()}_{minutes}min": Claim(cuts.get(season, np.nan), note=PEAK[minutes])
            for season in ("Winter", "Autumn")
        },
    }
