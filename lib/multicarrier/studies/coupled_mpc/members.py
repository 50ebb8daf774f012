"""Table I on other stand-ins. A member runs only those of cases 1 to 6 that its swap can move."""

from collections.abc import Mapping
from pathlib import Path

from multicarrier.studies import datasets
from multicarrier.studies.coupled_mpc import inputs, tables
from multicarrier.studies.coupled_mpc.design import CASES
from multicarrier.studies.coupled_mpc.experiments import Settings, Study
from multicarrier.studies.coupled_mpc.operation import Runs
from multicarrier.studies.coupled_mpc.plant import STEEPNESS
from multicarrier.studies.report import Claim

EVERY_CASE, WITH_STORES, WITH_ORC = {1, 2, 3, 4, 5, 6}, {2, 4, 6}, {5, 6}


def claims(
    data: Path,
    orc_steepness: float | None = None,
    orc_residual_heat: float | None = None,
    storage_hours: float | None = None,
    wind_year: int | None = None,
    firing: int = inputs.FIRING,
    cycle: int = inputs.CYCLE,
    electric_profile: str | None = None,
    building: str | None = None,
    hours: int | None = None,
) -> Mapping[str, Claim]:
    """Return the rows of those cases. `orc_residual_heat` is a share of the heat that the ORC takes in."""
    series = inputs.reference_series(data)
    if electric_profile is not None:
        home = datasets.load_profiles(data)[electric_profile].resample("h").mean()
        series = inputs.with_shape(series, "electric_load", home.to_numpy())
    if building is not None:
        temperature = datasets.site_weather(data)["temperature"].loc[str(inputs.YEAR)].tz_convert("Europe/Paris")
        series = inputs.with_shape(series, "heat_load", datasets.heat_demand(temperature, building).to_numpy())
    settings = Settings(
        hours,
        kiln=(firing, cycle),
        wind_year=wind_year,
        storage_hours=storage_hours,
        orc_steepness=STEEPNESS if orc_steepness is None else orc_steepness,
    )
    study = Study(data, series, settings)
    district = study.district(study.series)
    if orc_residual_heat is not None:
        district = district.replace({"hubs.site.orc.inputs.heat": 1 - orc_residual_heat})

    cases = set() if storage_hours is None else set(WITH_STORES)
    if orc_steepness is not None or orc_residual_heat is not None:
        cases |= WITH_ORC
    if not cases or wind_year or electric_profile or building or (firing, cycle) != (inputs.FIRING, inputs.CYCLE):
        cases = EVERY_CASE
    runs = Runs(district)
    return tables.case_claims({case: runs.scores(CASES[case], study.control) for case in sorted(cases)})
