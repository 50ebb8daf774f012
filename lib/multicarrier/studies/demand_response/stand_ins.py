"""The district on other stand-ins for what the paper does not print."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from multicarrier.errors import InputError
from multicarrier.methods.shifting.load import check_count
from multicarrier.studies import datasets
from multicarrier.studies.demand_response.district import District, whole_days
from multicarrier.studies.demand_response.inputs import reference_series
from multicarrier.studies.demand_response.layout import synthetic_district


def with_layout(district: District, data: str | Path, seed: int | None) -> District:
    """Draw the pipes and buildings anew, with the district's mean substation settings. None keeps them."""
    if seed is None:
        return district
    check_count("layout_seed", seed, 0)
    pipes, buildings = synthetic_district(datasets.pipe_catalogue(Path(data)), seed=seed)
    substations = district.buildings.drop(columns=buildings.columns).mean()
    return replace(district, pipes=pipes, buildings=buildings.assign(**substations))


def with_electricity(district: District, data: str | Path, profile: str | None) -> District:
    """Give the reference year's electricity load the shape of another SimBench profile. None keeps it."""
    if profile is None:
        return district
    _, days = whole_days(reference_series(Path(data), profile), profile)
    return replace(district, days=district.days | {"electricity": days["electricity"]})


def with_demand(
    district: District,
    day_rank: int = 1,
    heating_factor: float = 1,
    overshoot_factor: float = 1,
    decay_factor: float = 1,
    start_spread: float = 1,
    electricity_factor: float = 1,
) -> District:
    """Take the `day_rank`-th most typical days, and scale two loads and every building's start-up peak.

    `start_spread` scales each start's distance from the mean start, so at 0 all buildings start together.
    """
    check_count("day_rank", day_rank, 1)
    _check_factors(
        heating_factor=heating_factor,
        overshoot_factor=overshoot_factor,
        decay_factor=decay_factor,
        start_spread=start_spread,
        electricity_factor=electricity_factor,
    )
    given = district.buildings
    buildings = given.assign(
        overshoot=overshoot_factor * given["overshoot"],
        decay=decay_factor * given["decay"],
        start=given["start"] + (start_spread - 1) * (given["start"] - given["start"].mean()),
    )
    scaled = {"space_heating": heating_factor, "electricity": electricity_factor}
    days = district.days | {name: factor * district.days[name] for name, factor in scaled.items()}
    return replace(district, buildings=buildings, days=days, day_rank=day_rank)


def with_sale_price(district: District, sale_factor: float = 1, heating_season_sale_factor: float = 1) -> District:
    """Scale the price of power sold, and again on days with space heating, up to the price of power bought."""
    _check_factors(sale_factor=sale_factor, heating_season_sale_factor=heating_season_sale_factor)
    days = district.days
    factors = sale_factor * np.where(days["space_heating"].any(axis=1, keepdims=True), heating_season_sale_factor, 1)
    price = np.minimum(factors * days["sale_price"], days["purchase_price"])
    return replace(district, days=days | {"sale_price": price})


def _check_factors(**factors: object) -> None:
    for name, factor in factors.items():
        if isinstance(factor, bool) or not isinstance(factor, int | float | np.number) or not 0 <= factor < np.inf:
            raise InputError(f"{name} must be a number of at least 0, not {factor!r}.")
