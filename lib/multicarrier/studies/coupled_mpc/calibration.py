"""The rule that admits a member of the ensemble, and the refit of a kiln's cycle. Both use calibration rows only."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import pandas as pd

from multicarrier.studies.coupled_mpc import inputs
from multicarrier.studies.coupled_mpc.design import CASES
from multicarrier.studies.coupled_mpc.experiments import Study

KILN_ROWS = ((1, "self_consumption"), (2, "self_consumption"))  # case and score in Table I
ORC_ROWS = ((5, "cost"), (5, "deviation"))
WIND_PEAKS = 0.99  # the wind's peaks are the power that it exceeds in 1 % of the hours
CYCLE_STEP = 6  # h; moves the self-consumption of case 2 by about half its tolerance


def published(data: Path) -> pd.DataFrame:
    return pd.read_csv(data / "published" / "coupled_mpc.csv", index_col="claim")


def objections(study: Study, rows: Sequence[tuple[int, str]]) -> list[str]:
    """Say what speaks against these stand-ins: each of `rows` that they miss, and a kiln weaker than the wind."""
    table, scores = published(study.data), study.scores(CASES[case] for case, _ in rows)
    found = []
    for case, score in rows:
        ours, row = scores[CASES[case]][score], table.loc[f"case{case}_{score}"]
        if abs(ours - row["published"]) > row["tolerance"]:
            found.append(f"{row.name} is {ours:.1f} %, not {row['published']:g} ± {row['tolerance']:g}")
    # Section V-B: the waste heat has "more important peaks" than the wind farm.
    kiln, wind = study.series["waste_heat"].max(), study.series["wind_power"].quantile(WIND_PEAKS)
    if kiln <= wind:
        found.append(f"the kiln's {kiln:.1f} MW do not exceed the wind's peaks of {wind:.1f} MW")
    return found


def fit_cycle(study: Study, firing: int) -> int:
    """Return the cycle, in steps of 6 h from 72 h, that brings case 2's self-consumption nearest to the published."""
    target = published(study.data)["published"]["case2_self_consumption"]

    @cache
    def excess(cycle: int) -> float:
        trial = Study(study.data, study.series, replace(study.settings, kiln=(firing, cycle)), commands=study.commands)
        return trial.scores([CASES[2]])[CASES[2]]["self_consumption"] - target

    # A longer cycle leaves the store empty for longer, so self-consumption falls as the cycle grows.
    cycle, step = inputs.CYCLE, CYCLE_STEP if excess(inputs.CYCLE) > 0 else -CYCLE_STEP
    while cycle + step >= firing and abs(excess(cycle + step)) < abs(excess(cycle)):
        cycle += step
    return cycle
