"""The study on other days, profiles and assumptions, as data/ensembles/trigeneration.csv lists them."""

from pathlib import Path
from typing import Any

from multicarrier.studies.report import Claim
from multicarrier.studies.trigeneration import inputs
from multicarrier.studies.trigeneration.claims import claims as claims_of
from multicarrier.studies.trigeneration.operation import Idle, operate


def claims(
    data: Path,
    winter_day: str | None = None,
    summer_day: str | None = None,
    idle: Idle = "keep",
    chp_min_load: float = 0.0,
    **stand_ins: Any,
) -> dict[str, Claim]:
    """Return every row that a stand-in can move. Nothing is calibrated again."""
    series = inputs.read_days(data, winter_day=winter_day, summer_day=summer_day, stand_ins=stand_ins)
    days = {season: operate(inputs.plant(data, day, chp_min_load), data, idle=idle) for season, day in series.items()}
    return {name: claim for name, claim in claims_of(days).items() if not name.endswith("_rated")}
