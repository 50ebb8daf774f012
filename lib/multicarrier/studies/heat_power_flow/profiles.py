"""A February day's profiles: public shapes, moved as little as it takes to meet what the paper says of its own."""

from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd

from multicarrier.errors import SolverFailure
from multicarrier.studies import datasets

ZONE = "Europe/Paris"
HOURS = np.arange(1, 25)  # the paper counts from 1:00 to 24:00
TIME = pd.date_range("2014-02-14 01:00", periods=24, freq="h", tz=ZONE, name="time")

# Printed in sections 4.1, 4.2 and 5.1, in kWh, kW and EUR/kWh.
ENERGY = {"heat_demand": 20228.0, "electricity_demand": 9335.0, "wind_power": 5772.0}
PEAKS = {"heat_demand": (9, 1164.7), "electricity_demand": (21, 858.55)}
LOWEST_HEAT_HOUR = 18
WIND_RATING = 500.0
SURPLUS, SURPLUS_HOURS, LARGEST_SURPLUSES = 1176.0, range(11, 18), {14: 200.4, 16: 225.6}
CHEAP_HOURS, CHEAP_PRICE, DEAR_PRICE = (23, 24, 1, 2, 3, 4, 5, 6), 0.15, 0.2

# Table 2's cost without the tank fixes how much of the import fell in the cheap hours. This is calibrated.
GROSS_IMPORT, ELECTRICITY_BILL = 4109.9 + 24.66, 1456.4 - 0.064 * (9739.9 + 1140)
CHEAP_IMPORT = (DEAR_PRICE * GROSS_IMPORT - ELECTRICITY_BILL) / (DEAR_PRICE - CHEAP_PRICE)
CHP_POWER, CHP_HEAT, COP = 0.37 * 538, 0.49 * 538, 4.0
HEAT_LOSS, POWER_LOSS = 1900 / 24, (35.96 + 30.59) / 24

MARGIN = 5.0  # kW by which a peak, a trough or a surplus stands out; assumed
SMOOTHING = 1.0  # weight of the hour-to-hour change in what is added to a shape; assumed

VARIATION = {"heat_demand": (0.5, 1.0), "electricity_demand": (0.8, 1.1), "wind_power": (0.0, 1.5), "price": (0.7, 1.3)}


def public_shapes(data: Path) -> pd.DataFrame:
    """Return BDEW heat, SimBench's homes on February weekdays, and measured wind, scaled to the paper's energies."""
    temperature = datasets.site_weather(data)["temperature"].tz_convert(ZONE)
    homes = datasets.load_profiles(data).filter(like="H0").loc["2016-02"].mean(axis=1)
    homes = homes[homes.index.day_of_week < 5]
    shapes = pd.DataFrame(
        {
            "heat_demand": datasets.heat_demand(temperature.loc["2014-02"], "MFH"),
            "wind_power": datasets.wind_farm_power(data).tz_convert(ZONE),
        }
    ).loc[TIME]
    shapes["electricity_demand"] = homes.groupby(homes.index.hour).mean()[TIME.hour].to_numpy()
    return (shapes / shapes.sum() * pd.Series(ENERGY))[list(ENERGY)]


def project(shapes: pd.DataFrame) -> pd.DataFrame:
    """Return the profiles nearest to the shapes that meet every printed fact, and the calibrated cheap import."""
    profiles = {name: cp.Variable(24, nonneg=True) for name in ENERGY}
    heat, wind = profiles["heat_demand"], profiles["wind_power"]
    surplus = wind - profiles["electricity_demand"]
    windy, largest = np.isin(HOURS, SURPLUS_HOURS), np.isin(HOURS, list(LARGEST_SURPLUSES))

    facts = [cp.sum(profiles[name]) == energy for name, energy in ENERGY.items()]
    for name, (hour, peak) in PEAKS.items():
        facts += [profiles[name][hour - 1] == peak, profiles[name][hour != HOURS] <= peak - MARGIN]
    facts += [
        heat[HOURS != LOWEST_HEAT_HOUR] >= heat[LOWEST_HEAT_HOUR - 1] + MARGIN,
        wind <= WIND_RATING,
        cp.sum(surplus[windy]) == SURPLUS,
        surplus[largest] == np.array(list(LARGEST_SURPLUSES.values())),
        surplus[windy & ~largest] <= min(LARGEST_SURPLUSES.values()) - MARGIN,
        surplus[windy] >= MARGIN,
        surplus[~windy] <= -MARGIN,
    ]
    # In the cheap hours the CHP runs in full, and the heat pump makes the rest.
    imported = (heat + HEAT_LOSS - CHP_HEAT) / COP + POWER_LOSS - CHP_POWER - surplus
    facts.append(cp.sum(imported[np.isin(HOURS, CHEAP_HOURS)]) == CHEAP_IMPORT)
    added = [(profiles[name] - shapes[name].to_numpy()) / shapes[name].mean() for name in ENERGY]
    distance = sum(cp.sum_squares(part) + SMOOTHING * cp.sum_squares(cp.diff(part)) for part in added)
    problem = cp.Problem(cp.Minimize(distance), facts)
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    if problem.status != cp.OPTIMAL:
        raise SolverFailure(f"Fitting the profiles to the paper's facts ended as '{problem.status}'.")
    return pd.DataFrame({name: variable.value for name, variable in profiles.items()}, shapes.index).round(2)


def varied(day: pd.DataFrame, days: int, seed: int = 0) -> pd.DataFrame:
    """Return synthetic days for tests and benchmarks: each is `day`, with every series scaled by a random factor."""
    random, time = np.random.default_rng(seed), pd.date_range(day.index[0], periods=24 * days, freq="h", name="time")
    factors = {name: np.repeat(random.uniform(*span, days), 24) for name, span in VARIATION.items()}
    table = pd.concat([day] * days).set_axis(time)
    return table.assign(**{name: table[name] * factor for name, factor in factors.items()})
