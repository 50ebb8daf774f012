"""The rows that one member of the ensemble can move, from only those designs that they need."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from multicarrier.studies.coupled_mpc import calibration, inputs, tables
from multicarrier.studies.coupled_mpc.design import CASES, Design
from multicarrier.studies.coupled_mpc.experiments import Settings, Study
from multicarrier.studies.coupled_mpc.operation import Loop
from multicarrier.studies.report import Claim

# The window statements are tested on the smallest and the largest stores, and on about every second window.
FEW_SIZES, FEW_WINDOWS = (0, 3, 21), (1, 2, 4, 8, 16, 24, 48)
# Cases 7 and 8 are left out: their rows are implied by those of cases 5 and 6.
ALL_CASES, ORC_CASES, STORE_CASES = (1, 2, 3, 4, 5, 6), (5, 6), (2, 4, 6)


@cache
def _shared(data: Path) -> tuple[pd.DataFrame, dict[Loop, pd.DataFrame]]:
    """Return the series, and the closed loops that the members of this process have run."""
    return inputs.reference_series(data), {}


def claims(data: Path, firing: int | None = None, cycle: int | None = None, **settings: Any) -> Mapping[str, Claim]:
    """Return the rows that these settings can move, or none if `calibration` rejects them.

    `settings` are the notebook's parameters.
    """
    if firing or cycle:
        settings["kiln"] = (firing or inputs.FIRING, cycle or inputs.CYCLE)
    swapped = settings.keys() - {"hours", "window"}  # these two set the size of a run, and swap no stand-in
    of_orc = {name for name in swapped if name.startswith("orc_")}
    only_orc = bool(swapped) and swapped == of_orc
    series, commands = _shared(data)
    study = Study(data, series, Settings(capacities=FEW_SIZES, windows=FEW_WINDOWS, **settings), commands=commands)

    rows = (() if only_orc else calibration.KILN_ROWS) + (calibration.ORC_ROWS if of_orc else ())
    if inputs.is_like_paper(study.series) and (reasons := calibration.objections(study, rows)):
        print(f"Rejected {settings}: {'; '.join(reasons)}.")
        return {}

    def cost(design: Design) -> float:
        return study.scores([design])[design]["cost"]

    sizes, only_stores = Settings.capacities, swapped == {"storage_hours"}
    cases = ORC_CASES if only_orc else STORE_CASES if only_stores else ALL_CASES
    scores = study.scores([*(CASES[case] for case in cases), *tables.coupling_designs(sizes)])
    found = tables.case_claims({case: scores[CASES[case]] for case in cases}) | tables.coupling_claims(cost, sizes)
    if only_orc:
        return found
    return (
        found | tables.window_claims(tables.needed_window(study.run("windows"))) | tables.store_claim(cost, sizes[-1:])
    )
