"""The study's claims for one member of its ensemble, from only those designs that they need."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from multicarrier.studies import datasets
from multicarrier.studies.coupled_mpc import inputs, tables
from multicarrier.studies.coupled_mpc.design import CASES
from multicarrier.studies.coupled_mpc.experiments import Settings, Study
from multicarrier.studies.coupled_mpc.plant import STEEPNESS
from multicarrier.studies.report import Claim

FEW_SIZES = (0, 3, 12, 21)  # MWh, for the windows and for one store against the other
SLSQP_STRIDE = 11  # hours; prime to the day and to every kiln's cycle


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
    """Return every row. `orc_residual_heat` is a share of the heat that the ORC takes in."""
    series = inputs.reference_series(data)
    if electric_profile is not None:
        home = datasets.load_profiles(data)[electric_profile].resample("h").mean()
        series = inputs.with_shape(series, "electric_load", home.to_numpy())
    if building is not None:
        temperature = datasets.site_weather(data)["temperature"].loc[str(inputs.YEAR)].tz_convert("Europe/Paris")
        series = inputs.with_shape(series, "heat_load", datasets.heat_demand(temperature, building).to_numpy())
    settings = Settings(
        hours,
        capacities=FEW_SIZES,
        kiln=(firing, cycle),
        wind_year=wind_year,
        storage_hours=storage_hours,
        orc_steepness=STEEPNESS if orc_steepness is None else orc_steepness,
    )
    changes = {} if orc_residual_heat is None else {"hubs.site.orc.inputs.heat": 1 - orc_residual_heat}
    study = Study(data, series, settings, changes)
    scores = partial(study.runs().scores, control=study.control)
    table = tables.case_claims({case: scores(design) for case, design in CASES.items()})
    needed = tables.needed_window(study.run("windows"))
    by_paper = study.case5_by_paper(SLSQP_STRIDE)
    return table | tables.statements(lambda design: scores(design)["cost"], Settings.capacities, needed, by_paper)
