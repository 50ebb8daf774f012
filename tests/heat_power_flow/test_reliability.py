"""The search on the study's district away from the paper's day, and the load flow where two plants meet."""

import numpy as np
import pandas as pd
import pytest
from heat_power_flow.districts import DATA, build

import multicarrier as mc
from multicarrier.legacy.network_flow import load_flow
from multicarrier.studies.heat_power_flow import inputs, profiles

SERIES = {
    "70 % of the heat": lambda day: day.assign(heat_demand=0.7 * day["heat_demand"]),
    "a windy day": lambda day: profiles.varied(day, 1, seed=2),
    "a calm day": lambda day: profiles.varied(day, 1, seed=0),
    "a cold day": lambda day: profiles.varied(day, 1, seed=4),
    "three days": lambda day: profiles.varied(day, 3),  # too long for the search to descend again
}


@pytest.mark.filterwarnings("error::multicarrier.ModelWarning")
@pytest.mark.parametrize("name", SERIES)
def test_the_district_solves_with_a_small_gap_and_uses_its_tank(name):
    series = SERIES[name](mc.load(inputs.model_file(DATA)).series)
    system = mc.load(inputs.model_file(DATA), series=series)
    bare, result = mc.solve(inputs.scale_tanks(system, 0)), mc.solve(system)
    assert 0 < bare["gap"] < 0.02 and 0 < result["gap"] < 0.045
    assert result["total_cost"] < 0.997 * bare["total_cost"]
    assert -result["tank_heat"].clip(max=0).sum() > 400 * len(series) / 24  # kWh a day


def test_the_load_flow_converges_where_two_plants_meet_at_nearly_no_flow():
    """As the demand grows, the place where water of 80 °C meets water of 60 °C passes one house after another."""
    names = ["plant", *(f"house{number}" for number in range(16))]
    hubs = {name: {"heat_share": 1 / 16} for name in names}
    hubs["plant"] = {"boiler": 400, "boiler_efficiency": 0.9}
    hubs["house15"] |= {"boiler": 80, "boiler_efficiency": 0.55}
    pipe = {"length": 50, "diameter": 0.05, "heat_loss": 0.2, "max_flow": 4}
    branches = {f"{near}-{far}": pipe for near, far in zip(names, names[1:], strict=False)}
    series = {"heat_demand": np.linspace(50, 300, 3000), "soil_temperature": 10}
    problem = build(hubs, branches, series, supply_limits=(60, 95), least_temperature=0)
    result = load_flow(problem, {"plant.supply": 80, "house15.supply": 60, "house15.boiler": 80})

    flow = result["mass_flow"].to_pandas()
    assert ((flow.min() < 0) & (flow.max() > 0)).sum() >= 5 and (flow.abs().min(axis=1) < 1e-3).sum() >= 10
    made, used = result["unit_heat"].sum("unit"), result["heat_demand"].sum("hub") + result["heat_loss"].sum("pipe")
    pd.testing.assert_series_equal(made.to_pandas(), used.to_pandas(), check_names=False, rtol=0, atol=1e-6)
