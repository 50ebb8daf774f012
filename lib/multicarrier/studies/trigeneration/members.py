"""The study on other days, profiles and prices, as data/ensembles/trigeneration.csv lists them."""

from pathlib import Path
from typing import Any

from multicarrier.studies.report import Claim
from multicarrier.studies.trigeneration import inputs
from multicarrier.studies.trigeneration.calibration import refit
from multicarrier.studies.trigeneration.claims import of_both_days, of_summer, of_winter
from multicarrier.studies.trigeneration.operation import Idle, operate


def claims(
    data: Path,
    winter_day: str | None = None,
    summer_day: str | None = None,
    idle: Idle = "keep",
    chp_min_load: float = 0.0,
    **stand_ins: Any,
) -> dict[str, Claim]:
    """Return the rows that this member can move, and none if no refit makes its 11:00 the paper's.

    It cannot move the rated efficiencies, the rows at 11:00, or the rows of a day that it leaves as the study has it.
    """
    given = inputs.read_days(data, winter_day=winter_day, summer_day=summer_day, stand_ins=stand_ins)
    series = {}
    for season, day in given.items():
        if (fit := refit(season, day, data, chp_min_load, idle)) is None:
            print(f"Rejected: no refit makes {day.index[0]:%Y-%m-%d} run at 11:00 as the paper describes.")
            return {}
        print(f"{day.index[0]:%Y-%m-%d}: calibrated {fit.changes or 'nothing'}")
        series[season] = fit.series

    days = {season: operate(inputs.plant(data, day, chp_min_load), data, idle=idle) for season, day in series.items()}
    own, rows = inputs.read_days(data), of_both_days(days["winter"], days["summer"])
    for season, of_day in (("winter", of_winter), ("summer", of_summer)):
        if idle != "keep" or chp_min_load or not series[season].equals(own[season]):
            rows |= of_day(days[season])
    return rows
