"""The results of all years and scenarios as one Dataset."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.formulation.problem import Problem

DESIGN = ("investment", "outlay", "annuity")  # shared by the scenarios; where their prices differ, the expected value
SIZES = ("capacity", "capacity_limit")
ABSENT_IS_ZERO = ("flow", "level", "on", "cost", "capacity", "total", "total_price", *DESIGN)


def stacked(results: Sequence[xr.Dataset], problem: Problem) -> xr.Dataset:
    """Give the operation the dimensions `year` and `scenario`, and the design `year`. Dates are the first copy's."""
    years = {copy.year: copy.discount for copy in problem.copies}
    chances = {copy.scenario: copy.probability for copy in problem.copies}
    alike = _with_all_labels([result.assign_coords(time=results[0]["time"].variable) for result in results])
    rows = (alike[first : first + len(chances)] for first in range(0, len(alike), len(chances)))
    result = _joined([_joined(row, "scenario") for row in rows], "year")
    probability = xr.DataArray(list(chances.values()), dims="scenario", attrs={"units": "1"})
    discount = xr.DataArray(list(years.values()), dims="year", attrs={"units": "a"})

    for name in (name for name in (*DESIGN, *SIZES, "lifetime") if name in result):
        values = result[name]
        shared = (values * probability).sum("scenario") if name in DESIGN else values.max("scenario")
        result[name] = shared.assign_attrs(values.attrs)
    units, costs = result["total_cost"].attrs, (result["total_cost"] * discount).sum("year")
    total = expected = float((costs * probability).sum())
    if problem.risk is not None:
        total += problem.risk.weight * (_tail_mean(costs.values, probability.values, problem.risk.tail) - expected)
    result["total_cost"] = ((), total, units)
    if None in chances:
        result = result.squeeze("scenario")
    else:
        result = result.assign(expected_cost=((), expected, units), scenario_cost=costs.assign_attrs(units))
        result = result.assign_coords(scenario=np.array(list(chances), dtype=str), probability=probability)
    return (
        result.squeeze("year") if None in years else result.assign_coords(year=list(years), discounted_years=discount)
    )


def _tail_mean(costs: np.ndarray, chances: np.ndarray, tail: float) -> float:
    """Return the CVaR: the mean cost of the dearest `tail` of the probability."""
    order = np.argsort(-costs)
    return float(np.diff(np.minimum(np.cumsum(chances[order]), tail), prepend=0.0) @ costs[order] / tail)


def _joined(results: Sequence[xr.Dataset], dimension: str) -> xr.Dataset:
    return xr.concat(results, dimension, data_vars="all", coords="minimal", compat="override", join="override")


def _with_all_labels(results: list[xr.Dataset]) -> list[xr.Dataset]:
    """Give each result the parts of all. A part that a copy lacks has no flow and no cost there."""
    for dimension in dict.fromkeys(name for result in results for name in result.indexes if name != "time"):
        having = [result for result in results if dimension in result.indexes]
        if all(result.indexes[dimension].equals(having[0].indexes[dimension]) for result in having):
            continue
        names = {name for result in having for name in result.coords if result[name].dims == (dimension,)} - {dimension}
        table = pd.concat(
            pd.DataFrame({n: r[n].values for n in names if n in r.coords}, r.indexes[dimension]) for r in having
        )
        table = table[~table.index.duplicated()]
        coordinates = {name: (dimension, np.array(table[name].tolist())) for name in table}
        results = [
            result.drop_vars(names, errors="ignore")
            .reindex({dimension: np.array(table.index.tolist())}, fill_value=dict.fromkeys(ABSENT_IS_ZERO, 0.0))
            .assign_coords(coordinates)
            if dimension in result.indexes
            else result
            for result in results
        ]
    known = {name: values for result in results for name, values in result.items()}
    blank = {name: xr.full_like(values, 0.0 if name in ABSENT_IS_ZERO else np.nan) for name, values in known.items()}
    return [result.assign({name: blank[name] for name in known if name not in result}) for result in results]
