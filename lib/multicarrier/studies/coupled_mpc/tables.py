"""The study's tables, and its claims."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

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

KILN = "The kiln's cycle was fitted to the self-consumption of cases 1 and 2."
ORC = "The ORC's residual heat was adjusted to case 5."
CALIBRATED = {
    "case1_self_consumption": KILN,
    "case2_self_consumption": KILN,
    "case5_cost": ORC,
    "case5_deviation": ORC,
}
IMPLIED = {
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
    "The storage of case 4 over the least on the grid that costs no more with 5 MW of coupling. That is the grid's "
    "first step, so a finer grid could only widen the difference. Other kiln cycles put it on either side, and one "
    "needs no store. None removes the difference, so the cause is unknown."
)
STORES_DIFFER = (
    "The cost with 21 MWh of battery alone less that with 21 MWh of thermal store alone, at 5 MW. A run at 15 MW and "
    "without the thermal store's spill removes the difference (stores_compared.csv). Neither change does so alone."
)


def series_summary(series: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"energy [GWh]": series.sum() / 1000, "peak [MW]": series.max()}).rename_axis("series")


def table_one(study: Study, designs: xr.Dataset | None = None) -> pd.DataFrame:
    """Return Table I over the whole series. Cases that the sweep `designs` has over that length are taken from it."""
    names = {design: name for name, design in (UNCOUPLED | COUPLED).items()}
    rows = {}
    for case, design in CASES.items():
        if designs is not None and designs.attrs["hours"] == len(study.series) and design.thermal in designs["thermal"]:
            name = names[Design(conversion=design.conversion, shedding=design.shedding)]
            found = designs.sel(configuration=name, thermal=design.thermal, electrical=design.electrical)
            scores = {score: float(found[score]) for score in SCORES}
        else:
            scores = study.runs().scores(design, study.control)
        sizes = {"storage [MWh]": int(design.thermal), "conversion [MW]": int(design.conversion)}
        rows[case] = {"shedding": "yes" if design.shedding else "no"} | sizes | {SCORES[s]: scores[s] for s in SCORES}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("case")


def cost_map(designs: xr.Dataset) -> pd.DataFrame:
    """Return the numbers behind Fig. 8."""
    table = designs[list(SCORES)].to_dataframe(["configuration", "thermal", "electrical"]).rename(columns=SCORES)
    return table.rename_axis(["configuration", "thermal [MWh]", "electrical [MWh]"])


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
    """Return the cost with coupling and the largest store of one kind, with the thermal spill and without."""
    size, runs = float(designs["thermal"].max()), study.runs(study.settings.sweep_hours)

    def cost(name: str, **changes: Any) -> float:
        design = replace(COUPLED[name], **changes)
        if design.spill and 0 in designs["thermal"]:
            return designs["cost"].sel(configuration=name, thermal=design.thermal, electrical=design.electrical).item()
        return runs.scores(design, study.control)["cost"]

    rows = {
        (name, label): (cost(name, thermal=size, spill=spill), cost(name, electrical=size))
        for name in COUPLED
        for label, spill in (("with spill", True), ("no spill", False))
    }
    table = pd.DataFrame(rows, ["thermal only [%]", "battery only [%]"]).T.rename_axis(["coupling", "thermal store"])
    return table.assign(**{"difference [points]": table["battery only [%]"] - table["thermal only [%]"]})


def conclusions(study: Study, results: Mapping[str, xr.Dataset]) -> dict[str, Claim]:
    """Return the paper's statements beyond Table I as claims. They need its year, its grid and its windows."""
    settings, cost, needed = study.settings, results["designs"]["cost"], needed_window(results["windows"])
    is_paper = (
        inputs.is_like_paper(study.series)
        and results["designs"].attrs["hours"] == inputs.HOURS
        and list(settings.capacities) == list(Settings.capacities)
        and results["windows"].attrs["hours"] == Settings.window_hours
        and max(settings.windows) > DAY
    )

    def swept(design: Design) -> float:
        name = "5 MW" if design.conversion else "shedding"
        return cost.sel(configuration=name, thermal=design.thermal, electrical=design.electrical).item()

    found = statements(swept, settings.capacities, needed, study.case5_by_paper() if is_paper else np.nan)
    return found if is_paper else _without_values(found)


def statements(
    cost: Callable[[Design], float], sizes: Sequence[float], needed: pd.DataFrame, case5_by_paper: float
) -> dict[str, Claim]:
    """Test the paper's statements on a grid of `sizes`. The two stores are compared at the sizes that `needed` has."""
    largest, equal_stores = sizes[-1], np.diag(needed)
    apart = cost(Design(largest, largest))
    by_total = sorted(product(reversed(sizes), sizes), key=sum)
    least = next((sum(pair) for pair in by_total if cost(Design(*pair, conversion=5)) <= apart), np.nan)
    return {
        "case5_cost_by_paper": Claim(case5_by_paper, "calibrated", BY_PAPER, "paper"),
        "window_of_a_day_suffices": Claim(float(needed.to_numpy().max() <= DAY)),
        "larger_stores_need_longer_windows": Claim(
            float((np.diff(equal_stores) >= 0).all() and equal_stores[-1] > equal_stores[1])
        ),
        "thermal_store_does_more_uncoupled": Claim(
            float(all(cost(Design(size, 0)) < cost(Design(0, size)) for size in needed.index if size))
        ),
        "storage_divided_by_coupling": Claim(2 * largest / least if least else np.inf, note=DIVIDED),
        "stores_differ_when_coupled": Claim(
            cost(Design(0, largest, 5)) - cost(Design(largest, 0, 5)), note=STORES_DIFFER
        ),
    }
