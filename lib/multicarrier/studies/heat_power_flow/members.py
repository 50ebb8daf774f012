"""The study on other stand-ins. The swarm is too slow for an ensemble, so its row is left out."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from multicarrier.legacy.district import District
from multicarrier.studies.heat_power_flow import inputs, profiles, summary, tabular
from multicarrier.studies.report import Claim


def stand_in_district(
    data: Path, shares: int | None = None, layout: int | None = None, deficit: float | None = None
) -> District:
    """Return the district with its shares of demand and its lengths shuffled by these seeds, which keeps their sums."""
    district = inputs.load_district(data, settings=None if deficit is None else {"tank_deficit": deficit})
    hubs, branches = district.hub_table.copy(), district.branch_table.copy()
    if shares is not None:
        homes, columns = hubs["heat_share"] > 0, ["heat_share", "electricity_share"]
        hubs.loc[homes, columns] = np.random.default_rng(shares).permutation(hubs.loc[homes, columns].to_numpy())
    if layout is not None:
        branches["length"] = np.random.default_rng(layout).permutation(branches["length"].to_numpy())
    return district.changed(hubs, branches)


def claims(
    data: Path,
    day: str = profiles.DAY,
    building: str = "MFH",
    homes: str = "H0",
    shares: int | None = None,
    layout: int | None = None,
    soil: float = inputs.SOIL_TEMPERATURE,
    deficit: float | None = None,
) -> Mapping[str, Claim]:
    series = inputs.reference_series(data, str(day), building, homes).assign(soil_temperature=soil)
    problems = inputs.scenarios(stand_in_district(data, shares, layout, deficit), series)
    return summary.claims({name: tabular.optimum(problem) for name, problem in problems.items()})
