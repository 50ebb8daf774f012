"""The study's claims for one member of its ensemble, from only those designs that they need."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from multicarrier.studies.coupled_mpc import inputs, tables
from multicarrier.studies.coupled_mpc.design import CASES
from multicarrier.studies.coupled_mpc.experiments import Settings, Study
from multicarrier.studies.report import Claim

FEW_SIZES = (0, 3, 12, 21)  # MWh, for the windows and for one store against the other
SLSQP_STRIDE = 11  # hours; prime to the day and to every kiln's cycle


def claims(data: Path, firing: int = inputs.FIRING, cycle: int = inputs.CYCLE, **settings: Any) -> Mapping[str, Claim]:
    """Return every row. `settings` are the notebook's parameters."""
    study = Study(data, inputs.reference_series(data), Settings(capacities=FEW_SIZES, kiln=(firing, cycle), **settings))
    scores = partial(study.runs().scores, control=study.control)
    table = tables.case_claims({case: scores(design) for case, design in CASES.items()})
    needed = tables.needed_window(study.run("windows"))
    by_paper = study.case5_by_paper(SLSQP_STRIDE)
    return table | tables.statements(lambda design: scores(design)["cost"], Settings.capacities, needed, by_paper)
