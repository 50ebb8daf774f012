"""The study's tables, and its claims."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.studies.coupled_mpc import inputs
from multicarrier.studies.coupled_mpc.design import CASES, Design
from multicarrier.studies.coupled_mpc.experiments import BASE_SETTING, BOUND, COUPLED, UNCOUPLED, Settings, Study
from multicarrier.studies.report import Claim

SCORES = {"cost": "cost [%]", "deviation": "deviation [%]", "self_consumption": "self-consumption [%]"}
CASE_NAMES = {4: "storage (case 4)", 5: "conversion (case 5)", 6: "both (case 6)"}
SETTLED = 0.02  # the paper's rule for a window that is long enough
DAY = 24
COUPLING = CASES[5].conversion  # MW, at which the paper compares storage with coupling
# Which stores stand for the paper's "small storage systems", as factors on the thermal and the electrical size.
EQUAL = "equal stores"
MIXES = {EQUAL: (1, 1), "thermal store alone": (1, 0), "battery alone": (0, 1)}
# Stores of a fiftieth of the largest save about one point, the last digit of Table I. Greater factors are noise.
MOST_TIMES = 50.0

Cost = Callable[[Design], float]

KILN = "The kiln's cycle was fitted to the self-consumption of cases 1 and 2."
ORC = "The ORC's residual heat was adjusted to case 5."
CALIBRATED = {
    "case1_self_consumption": KILN,
    "case2_self_consumption": KILN,
    "case5_cost": ORC,
    "case5_deviation": ORC,
}
SHARED_OUT = (
    "What is left of a surplus is shared equally among deviation, spill and any shedding, so this follows from the "
    "annual energies and the fitted self-consumption."
)
IMPLIED = {
    "case2_deviation": SHARED_OUT,
    "case4_deviation": SHARED_OUT,
    "case3_deviation": "Half of each surplus is shed, so this follows from the annual energies and case 1.",
    "case3_self_consumption": "Shedding leaves it as in case 1.",
    "case4_self_consumption": "Shedding leaves it all but as in case 2.",
} | {
    f"case{case}_{score}": f"The published value is within the tolerance of case {case - 2}'s."
    for case in (7, 8)
    for score in SCORES
}
BY_PAPER = f"SLSQP on each hour of the year alone, since hours without stores are independent. {ORC}"
DIVIDED = (
    "The storage of case 4 over that of two equal stores that cost as much with 5 MW of coupling, interpolated between "
    "the paper's sizes. The paper does not say which stores it means, and its value lies between ours for a battery "
    "alone and for equal stores (storage_needed.csv). The factor rests on the few points between cases 4 and 5: a "
    "kiln of 9 h in 60 removes the difference, and one of 15 h in 78 needs almost no store. 50 stands for 50 or more."
)
STORES_DIFFER = (
    "The cost with 21 MWh of battery alone less that with 21 MWh of thermal store alone, at 5 MW. The paper says only "
    "that they seem similar. A run at 15 MW and without the thermal store's spill removes the difference "
    "(stores_compared.csv). Neither change does so alone."
)


def series_summary(series: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"energy [GWh]": series.sum() / 1000, "peak [MW]": series.max()}).rename_axis("series")


def looked_up(
    study: Study, designs: xr.Dataset | None, wanted: Iterable[Design], hours: int | None
) -> dict[Design, dict[str, float]]:
    """Return the scores of these designs over `hours`. Those that the sweep `designs` lacks are computed."""
    wanted, swept = list(wanted), {}
    if designs is not None and designs.attrs["hours"] == len(study.series.iloc[:hours]):
        table = cost_map(designs)
        for (name, thermal, electrical), values in zip(table.index, table.to_numpy().tolist(), strict=True):
            design = replace((UNCOUPLED | COUPLED)[name], thermal=thermal, electrical=electrical)
            swept[design] = dict(zip(SCORES, values, strict=True))
    if missing := [design for design in wanted if design not in swept]:
        swept |= study.scores(missing, hours)
    return {design: swept[design] for design in wanted}


def swept_cost(study: Study, designs: xr.Dataset) -> Cost:
    return lambda design: looked_up(study, designs, [design], study.settings.sweep_hours)[design]["cost"]


def table_one(study: Study, designs: xr.Dataset | None = None) -> pd.DataFrame:
    """Return Table I over the whole series."""
    scores, rows = looked_up(study, designs, CASES.values(), None), {}
    for case, design in CASES.items():
        sizes = {"storage [MWh]": int(design.thermal), "conversion [MW]": int(design.conversion)}
        found = {SCORES[score]: value for score, value in scores[design].items()}
        rows[case] = {"shedding": "yes" if design.shedding else "no"} | sizes | found
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("case")


def cost_map(designs: xr.Dataset) -> pd.DataFrame:
    """Return the numbers behind Fig. 8."""
    table = designs[list(SCORES)].to_dataframe(["configuration", "thermal", "electrical"]).rename(columns=SCORES)
    return table.dropna(how="all").rename_axis(["configuration", "thermal [MWh]", "electrical [MWh]"])


def needed_window(windows: xr.Dataset) -> pd.DataFrame:
    """Return each design's shortest window from which on the cost is within 2 % of the longest window's."""
    cost = windows["cost"].transpose("window", "thermal", "electrical")
    within = (abs(cost - cost[-1]) <= SETTLED * cost[-1]).to_numpy()
    settled = np.logical_and.accumulate(within[::-1])[::-1]
    hours = windows["window"].to_numpy()[settled.argmax(axis=0)]
    index, columns = (windows.indexes[name] for name in ("thermal", "electrical"))
    return pd.DataFrame(hours, index.rename("thermal [MWh]"), columns.rename("electrical [MWh]"))


def methods(compared: xr.Dataset) -> pd.DataFrame:
    """Return each method's cost. SLSQP's last digits depend on the machine, so costs are given to three digits."""
    cost = compared["cost"].to_series()
    return cost.map(lambda value: float(f"{value:.3g}")).to_frame("cost [MW² h]")


def variants(varied: xr.Dataset) -> pd.DataFrame:
    return pd.DataFrame(varied["cost"].to_pandas()).rename(columns=CASE_NAMES).rename_axis(columns=None)


def foresight(varied: xr.Dataset, rows: Sequence[str]) -> pd.DataFrame:
    """Return the cost of these variants in % above the lower bound."""
    table = variants(varied)
    return 100 * (table.loc[[BASE_SETTING, *rows]] / table.loc[BOUND] - 1)


def case_claims(cases: Mapping[int, Mapping[str, float]]) -> dict[str, Claim]:
    """Return the scores of these cases of Table I as claims. Case 1's cost and deviation are 100 % by definition."""
    found = {}
    for case, scores in cases.items():
        for score in SCORES if case > 1 else ["self_consumption"]:
            name, value = f"case{case}_{score}", float(scores[score])
            if name in CALIBRATED:
                found[name] = Claim(value, "calibrated", CALIBRATED[name])
            elif name in IMPLIED:
                found[name] = Claim(value, "implied", IMPLIED[name])
            else:
                found[name] = Claim(value)
    return found


def claims(table: pd.DataFrame, is_paper: bool) -> dict[str, Claim]:
    """Return Table I's numbers as claims. They have no meaning on other series."""
    found = case_claims({case: {score: table[column][case] for score, column in SCORES.items()} for case in CASES})
    return found if is_paper else _without_values(found)


def _without_values(found: Mapping[str, Claim]) -> dict[str, Claim]:
    return {name: replace(claim, reproduced=np.nan) for name, claim in found.items()}


def beside_published(table: pd.DataFrame, published: pd.Series) -> pd.DataFrame:
    """Return Table I with the published value after each of ours."""
    columns: dict[tuple[str, str], np.ndarray] = {}
    for score, column in SCORES.items():
        theirs = [published.get(f"case{case}_{score}", 100) for case in table.index]
        columns |= {(column, "ours"): table[column].to_numpy(), (column, "published"): np.array(theirs, dtype=int)}
    return pd.DataFrame(columns, table.set_index(list(table.columns[:3]), append=True).index)


def stores_compared(study: Study, designs: xr.Dataset) -> pd.DataFrame:
    """Return the cost with the largest store of one kind, and when coupled also without the thermal store's spill."""
    size = float(designs["thermal"].max())
    pairs = {("none", "with spill"): (Design(thermal=size), Design(electrical=size))} | {
        (name, label): (replace(coupled, thermal=size, spill=spill), replace(coupled, electrical=size))
        for name, coupled in COUPLED.items()
        for label, spill in (("with spill", True), ("no spill", False))
    }
    scores = looked_up(study, designs, (one for pair in pairs.values() for one in pair), study.settings.sweep_hours)
    rows = {name: [scores[design]["cost"] for design in pair] for name, pair in pairs.items()}
    table = pd.DataFrame(rows, ["thermal only [%]", "battery only [%]"]).T.rename_axis(["coupling", "thermal store"])
    return table.assign(**{"difference [points]": table["battery only [%]"] - table["thermal only [%]"]})


def least_storage(cost: Cost, sizes: Sequence[float], mix: str = EQUAL) -> float:
    """Return the MWh in all with which the coupled district costs as little as the uncoupled with its largest stores.

    The cost is interpolated linearly between `sizes`. NaN means that the largest is not enough.
    """
    (thermal, electrical), target = MIXES[mix], cost(Design(sizes[-1], sizes[-1]))
    costs = []
    for count, size in enumerate(sizes, 1):
        costs.append(cost(Design(thermal * size, electrical * size, COUPLING)))
        if costs[-1] <= target:
            return (thermal + electrical) * float(np.interp(target, costs[-2:][::-1], sizes[:count][-2:][::-1]))
    return np.nan


def times_less(storage: float, sizes: Sequence[float]) -> float:
    """Return the two largest stores over `storage`, up to `MOST_TIMES`."""
    return float(np.minimum(2 * sizes[-1] / storage, MOST_TIMES)) if storage else MOST_TIMES


def storage_needed(study: Study, designs: xr.Dataset) -> pd.DataFrame:
    """Return `least_storage` for each reading of the paper's "small storage systems"."""
    cost, sizes = swept_cost(study, designs), study.settings.capacities
    needed = pd.Series({mix: least_storage(cost, sizes, mix) for mix in MIXES}).rename_axis("stores")
    return pd.DataFrame({"storage [MWh]": needed, "times less": [times_less(storage, sizes) for storage in needed]})


def conclusions(study: Study, results: Mapping[str, xr.Dataset]) -> dict[str, Claim]:
    """Return the paper's statements beyond Table I as claims. They need its year, its grid and its windows."""
    cost, sizes = swept_cost(study, results["designs"]), study.settings.capacities
    is_paper = is_full_size(study)
    found = {
        "case5_cost_by_paper": Claim(study.case5_by_paper() if is_paper else np.nan, "calibrated", BY_PAPER, "paper"),
        **window_claims(needed_window(results["windows"])),
        **store_claim(cost, sizes),
        **coupling_claims(cost, sizes),
    }
    return found if is_paper else _without_values(found)


def is_full_size(study: Study) -> bool:
    settings = study.settings
    return (
        inputs.is_like_paper(study.series.iloc[: settings.sweep_hours])
        and list(settings.capacities) == list(Settings.capacities)
        and settings.window_hours == Settings.window_hours
        and max(settings.windows) > DAY
    )


def window_claims(needed: pd.DataFrame) -> dict[str, Claim]:
    equal_stores = np.diag(needed)
    grows = (np.diff(equal_stores) >= 0).all() and equal_stores[-1] > equal_stores[1]
    return {
        "window_of_a_day_suffices": Claim(float(needed.to_numpy().max() <= DAY)),
        "larger_stores_need_longer_windows": Claim(float(grows)),
    }


def store_claim(cost: Cost, sizes: Sequence[float]) -> dict[str, Claim]:
    does_more = all(cost(Design(thermal=size)) < cost(Design(electrical=size)) for size in sizes if size)
    return {"thermal_store_does_more_uncoupled": Claim(float(does_more))}


def coupling_designs(sizes: Sequence[float]) -> list[Design]:
    """Return the designs with stores that `coupling_claims` nearly always needs, so that they can run together."""
    small, large = sizes[1], sizes[-1]
    pairs = (small, small), (large, 0), (0, large)
    return [Design(large, large), *(Design(thermal, electrical, COUPLING) for thermal, electrical in pairs)]


def coupling_claims(cost: Cost, sizes: Sequence[float]) -> dict[str, Claim]:
    difference = cost(Design(0, sizes[-1], COUPLING)) - cost(Design(sizes[-1], 0, COUPLING))
    return {
        "storage_divided_by_coupling": Claim(times_less(least_storage(cost, sizes), sizes), note=DIVIDED),
        "stores_differ_when_coupled": Claim(difference, note=STORES_DIFFER),
    }
