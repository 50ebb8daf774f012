"""A February day's profiles: public shapes, moved as little as it takes to meet what the paper says of its day."""

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd

from multicarrier.errors import InputError, SolverFailure
from multicarrier.studies import datasets

ZONE = "Europe/Paris"
HOURS = np.arange(1, 25)  # the paper counts from 1:00 to 24:00
DAY = "2014-02-14"  # assumed
SOIL_TEMPERATURE = 5.0  # °C; synthetic

Facts = Callable[[cp.Variable, cp.Variable, cp.Variable], list[cp.Constraint]]

# Printed in sections 4.1, 4.2 and 5.1, in kWh, kW and EUR/kWh.
ENERGY = {"heat_demand": 20228.0, "electricity_demand": 9335.0, "wind_power": 5772.0}
PEAKS = {"heat_demand": (9, 1164.7), "electricity_demand": (21, 858.55)}
LOWEST_HEAT_HOUR = 18
WIND_RATING = 500.0
SURPLUS, SURPLUS_HOURS, LARGEST_SURPLUSES = 1176.0, range(11, 18), {14: 200.4, 16: 225.6}
CHEAP_PRICE, DEAR_PRICE = 0.15, 0.2
CHEAP_HOURS = (23, 24, 1, 2, 3, 4, 5, 6, 7)  # section 5.2 counts 7:00 among them, and section 4.1 does not

# Printed in section 4.1: kW at full load, and kW of heat for each kW of input.
CHP_POWER, CHP_HEAT, PUMP_POWER, BOILER_HEAT = 0.37 * 538, 0.49 * 538, 200.0, 0.9 * 300
COP, BOILER_EFFICIENCY = 4.0, 0.9

# The paper's day without the tank, to which the profiles are calibrated. Printed in section 5.1 and Table 2.
BOILER_HOURS, CHP_BELOW_FULL, CHP_OFF = (*range(8, 16), 22), range(11, 19), (14, 16)
BOILER_GAS, HEAT_LOSS = 1140.0, 1900.0 / 24  # kWh, and kW
# With the tank, section 5.2 has it charge in ten hours, and Table 2 gives the kWh that it takes in them.
CHARGING_HOURS, STORED_HEAT = (*range(1, 8), *range(17, 20)), 2112.1

MARGIN = 5.0  # kW by which a peak, a trough or a surplus stands out; assumed
UNIT_MARGIN = 20.0  # kW by which a unit is clearly on or off, though the pipes' losses vary; assumed
SMOOTHING = 1.0  # weight of the hour-to-hour change in what is added to a shape; assumed

VARIATION = {"heat_demand": (0.5, 1.0), "electricity_demand": (0.8, 1.1), "wind_power": (0.0, 1.5), "price": (0.7, 1.3)}


@cache
def _records(data: Path) -> tuple[pd.Series, pd.Series, pd.DataFrame]:
    temperature = datasets.site_weather(data)["temperature"].tz_convert(ZONE)
    return temperature, datasets.wind_farm_power(data).tz_convert(ZONE), datasets.load_profiles(data).loc["2016-02"]


def public_shapes(data: Path, day: str = DAY, building: str = "MFH", homes: str = "H0") -> pd.DataFrame:
    """Return BDEW heat, SimBench's homes on February weekdays, and measured wind, scaled to the paper's energies.

    The weather and the wind are those of `day`. `homes` is part of the names of the SimBench profiles to average.
    """
    temperature, wind, loads = _records(Path(data).resolve())
    try:
        time = pd.date_range(f"{day} 01:00", periods=24, freq="h", tz=ZONE, name="time")
    except ValueError:
        time = None
    if time is None or not (time.isin(wind.index) & time.isin(temperature.index)).all():
        raise InputError(f"The weather's day is {day!r}. It must be a date from 2014-01-01 to 2015-12-31.")
    month = temperature.loc[f"{time[0]:%Y-%m}" : f"{time[-1]:%Y-%m}"]
    shapes = pd.DataFrame({"heat_demand": datasets.heat_demand(month, building), "wind_power": wind}).loc[time]
    power = loads.filter(like=homes).mean(axis=1)
    power = power[power.index.day_of_week < 5]
    shapes["electricity_demand"] = power.groupby(power.index.hour).mean()[time.hour].to_numpy()
    return (shapes / shapes.sum() * pd.Series(ENERGY))[list(ENERGY)]


def printed_facts(heat: cp.Variable, power: cp.Variable, wind: cp.Variable) -> list[cp.Constraint]:
    """State what the paper prints of its demands for heat and power, and of its wind."""
    profiles, surplus = dict(zip(ENERGY, (heat, power, wind), strict=True)), wind - power
    windy, largest = np.isin(HOURS, SURPLUS_HOURS), np.isin(HOURS, list(LARGEST_SURPLUSES))
    facts = [cp.sum(profiles[name]) == energy for name, energy in ENERGY.items()]
    for name, (hour, peak) in PEAKS.items():
        facts += [profiles[name][hour - 1] == peak, profiles[name][hour != HOURS] <= peak - MARGIN]
    return facts + [
        heat[HOURS != LOWEST_HEAT_HOUR] >= heat[LOWEST_HEAT_HOUR - 1] + MARGIN,
        wind <= WIND_RATING,
        cp.sum(surplus[windy]) == SURPLUS,
        surplus[largest] == np.array(list(LARGEST_SURPLUSES.values())),
        surplus[windy & ~largest] <= min(LARGEST_SURPLUSES.values()) - MARGIN,
        surplus[windy] >= MARGIN,
        surplus[~windy] <= -MARGIN,
    ]


def dispatch_facts(heat: cp.Variable, power: cp.Variable, wind: cp.Variable) -> list[cp.Constraint]:
    """State what the profiles must be for the units to run as the paper says that they do without the tank.

    At the printed prices the CHP runs until nothing is imported, and the boiler makes only what the heat pump cannot.
    """
    needed, surplus = heat + HEAT_LOSS, wind - power
    boiling, below_full, chp_off = (np.isin(HOURS, hours) for hours in (BOILER_HOURS, CHP_BELOW_FULL, CHP_OFF))
    windy = np.isin(HOURS, SURPLUS_HOURS)
    # With the heat pump at full load, the CHP makes the power that the wind's surplus leaves it short of.
    chp_load = cp.multiply(windy & ~chp_off, PUMP_POWER - surplus) / CHP_POWER + 1.0 * ~windy
    boiler = needed - COP * PUMP_POWER - CHP_HEAT * chp_load
    imported = (needed - CHP_HEAT) / COP - surplus - CHP_POWER  # if the CHP is at full load and the boiler off
    return [
        boiler[boiling] >= UNIT_MARGIN,
        boiler[~boiling & ~chp_off] <= -UNIT_MARGIN,
        cp.sum(boiler[boiling]) == BOILER_EFFICIENCY * BOILER_GAS,
        imported[~below_full] >= UNIT_MARGIN,
        imported[below_full & ~boiling] <= -UNIT_MARGIN,
        surplus[windy & ~chp_off] >= UNIT_MARGIN,
        surplus[windy & ~chp_off] <= PUMP_POWER - UNIT_MARGIN,
        heat[HOURS == 14] <= COP * PUMP_POWER,  # the boiler makes up only for the losses
        boiler[HOURS == 16] == -MARGIN,  # the heat pump is alone, and at full load
    ]


def charging_facts(heat: cp.Variable, power: cp.Variable, wind: cp.Variable) -> list[cp.Constraint]:
    """State that in each hour of the night in which the paper's tank charges, there is room for its mean rate."""
    night = np.isin(HOURS, CHARGING_HOURS) & np.isin(HOURS, CHEAP_HOURS)
    return [heat[night] + HEAT_LOSS + STORED_HEAT / len(CHARGING_HOURS) <= COP * PUMP_POWER + CHP_HEAT]


FACTS = (printed_facts, dispatch_facts, charging_facts)


def project(shapes: pd.DataFrame, facts: Sequence[Facts] = FACTS) -> pd.DataFrame:
    """Return the profiles nearest to the shapes that meet the facts."""
    profiles = {name: cp.Variable(24, nonneg=True) for name in ENERGY}
    added = [(profiles[name] - shapes[name].to_numpy()) / shapes[name].mean() for name in ENERGY]
    distance = sum(cp.sum_squares(part) + SMOOTHING * cp.sum_squares(cp.diff(part)) for part in added)
    problem = cp.Problem(cp.Minimize(distance), [fact for state in facts for fact in state(*profiles.values())])
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    if problem.status != cp.OPTIMAL:
        raise SolverFailure(f"Fitting the profiles to the paper's facts ended as '{problem.status}'.")
    return pd.DataFrame({name: variable.value for name, variable in profiles.items()}, shapes.index).round(2)


def with_price_and_soil(fitted: pd.DataFrame, cheap_hours: Sequence[int] = CHEAP_HOURS) -> pd.DataFrame:
    price = np.where(np.isin(HOURS, cheap_hours), CHEAP_PRICE, DEAR_PRICE)
    return fitted.assign(price=price, soil_temperature=SOIL_TEMPERATURE)


def varied(day: pd.DataFrame, days: int, seed: int = 0) -> pd.DataFrame:
    """Return synthetic days for tests and benchmarks: each is `day`, with every series scaled by a random factor."""
    random, time = np.random.default_rng(seed), pd.date_range(day.index[0], periods=24 * days, freq="h", name="time")
    factors = {name: np.repeat(random.uniform(*span, days), 24) for name, span in VARIATION.items()}
    table = pd.concat([day] * days).set_axis(time)
    return table.assign(**{name: table[name] * factor for name, factor in factors.items()})
