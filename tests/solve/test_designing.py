"""Fronts, typical days, a user's own constraints, and what a window must refuse."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from systems import CARRIERS, boiler, buy, need, tank

import multicarrier as mc

TWO_FUELS = mc.System(
    carriers=CARRIERS,
    hubs={"site": {"dirty": buy(1), "clean": buy(0, capacity_price=6), "homes": need([10, 10])}},
    accounts={"co2": {"unit": "kg", "flows": {"site.dirty": 2}}},
)


@pytest.mark.parametrize("cores", [1, 2])
def test_the_front_is_the_worked_line(cores):
    # Each kW of clean supply costs 6, and saves 2 EUR and 4 kg.
    front = mc.front(TWO_FUELS, "co2", points=3, cores=cores)
    assert front["total"].values.ravel() == approx([40, 20, 0], abs=1e-3)
    assert front["total_cost"].values == approx([20, 40, 60], abs=1e-3)
    assert front["total_price"].values.ravel()[1] == approx(1)
    assert front["sized_unit"].values.tolist() == ["kW"]


def test_a_sweep_on_two_cores_equals_one_on_one():
    grid = {"accounts.co2.max": [-1, 8, 30]}
    one, two = mc.sweep(TWO_FUELS, grid), mc.sweep(TWO_FUELS, grid, cores=2)
    assert one.equals(two) and one["status"].values.tolist() == ["infeasible", "solved", "solved"]


def test_an_impossible_cap_names_the_least_total():
    with pytest.raises(mc.Infeasible, match="co2") as caught:
        mc.solve(TWO_FUELS.replace({"accounts.co2.max": 5, "hubs.site.clean.max": 7}))
    assert (caught.value.account, caught.value.reachable) == ("co2", approx(12))


def test_own_constraints_are_in_the_users_units():
    system = TWO_FUELS.replace({"hubs.site.homes.flow": [5e4, 5e4]})
    result = mc.solve(system, extend=lambda flows, levels, sizes: [sizes["site.clean"] >= flows["site.dirty.heat"]])
    assert result["capacity"].item() == approx(2.5e4)
    with pytest.raises(mc.InputError, match="Did you mean 'site.clean'"):
        mc.solve(system, extend=lambda flows, levels, sizes: [sizes["site.claen"] >= 1])


def test_changes_that_only_fit_together_are_made_together():
    system = TWO_FUELS.replace({"hubs.site.dirty.lifetime": 1 / 4380, "hubs.site.dirty.capacity_price": 1})
    assert mc.solve(system)["total_cost"].item() == approx(30)


def seasons(days=28):
    random, hours = np.random.default_rng(0), np.arange(24 * days)
    sun = np.sin(hours / 24 * 2 * np.pi).clip(0) * np.repeat(random.uniform(0.6, 1, days), 24) * (hours < 12 * days)
    parts = {
        "collector": buy(0, availability=sun, capacity_price=2),
        "gas": buy(0.3, "gas"),
        "boiler": boiler(capacity_price={"heat": 3}),
        "pit": tank(capacity_price=0.01, initial="cyclic"),
        "homes": need(50 + 20 * np.cos(hours / 24 * 2 * np.pi) + random.uniform(0, 10, len(hours))),
    }
    return mc.System(carriers=CARRIERS, hubs={"site": parts})


def test_typical_days_keep_the_energy_and_the_peak():
    year = seasons()
    few = mc.typical(year, 5).resolved
    before, after = year.resolved.components["site.homes"].flow, few.components["site.homes"].flow
    assert few.axis.steps == 5 * 24
    assert few.axis.weights @ after == approx(before.sum())
    assert after.max() == approx(before.max())


def test_as_many_typical_days_as_days_give_the_optimum():
    system = seasons(6)
    assert mc.solve(mc.typical(system, 6))["total_cost"].item() == approx(mc.solve(system)["total_cost"].item())


def test_sizes_from_typical_days_serve_the_whole_horizon():
    system = seasons()
    best, result = mc.solve(system), mc.solve(system, typical=6)
    assert result.sizes["time"] == 28 * 24 and "lower_bound" not in result
    assert best["capacity"].sel(sized="site.pit") > 24 * 60  # more than a day's, so the days must be linked
    assert 1 - 1e-9 <= result["total_cost"].item() / best["total_cost"].item() <= 1.1
    assert result["estimated_cost"].item() == approx(best["total_cost"].item(), rel=0.1)


def test_a_window_refuses_a_size():
    with pytest.raises(mc.InputError, match="capacity_price needs the whole horizon"):
        mc.solve(TWO_FUELS, window=1)


def test_a_window_hands_on_how_long_a_unit_has_run():
    unit = boiler(outputs={"heat": 1}, max={"heat": 10}, min_load=0.5, min_up=3)
    parts = {"gas": buy([1, 9, 9, 9], "gas"), "unit": unit, "other": buy(2), "homes": need(10)}
    result = mc.solve(mc.System(carriers=CARRIERS, hubs={"site": parts}), window=1)
    assert result["on"].values.ravel().tolist() == [1, 1, 1, 0]
    assert result["total_cost"].item() == approx(10 + 55 + 55 + 20)


def test_a_front_of_one_point_says_so():
    with pytest.warns(mc.ModelWarning, match="the front is one point"):
        front = mc.front(TWO_FUELS.replace({"hubs.site.clean.capacity_price": 1}), "co2", points=2)
    assert front["total_cost"].values == approx([10, 10])


@pytest.mark.parametrize("part", [buy(0), tank(), boiler()], ids=["import", "storage", "converter"])
def test_upkeep_beside_a_price_for_each_year_is_refused(part):
    yearly = {"build_price": "4380 EUR/a", "lifetime": 20, "upkeep": 0.5}
    with pytest.raises(mc.InputError, match="upkeep: a price for each year is no investment"):
        mc.solve(TWO_FUELS.replace({"hubs.site.new": part.model_copy(update=yearly)}))


def test_following_two_messages_gives_pv_from_an_irradiance_and_a_sized_boiler():
    series = pd.DataFrame({"sun": [0.0, 500.0]})
    series.attrs["units"] = {"sun": "W/m2"}

    def solved(times, price):
        site = {
            "sun": mc.Import(carrier="heat", max=10, availability={"column": "sun", "times": times}),
            "gas": mc.Import(carrier="gas", price=1),
            "boiler": mc.Converter(inputs={"gas": 1}, outputs={"heat": 1}, capacity_price=price),
            "homes": need(10),
        }
        return mc.solve(mc.System(carriers={"heat": "kW", "gas": "kW"}, hubs={"site": site}, series=series))

    with pytest.raises(mc.InputError, match=r"Name the carrier, as in \{heat: 7\}"):
        solved(0.001, 7)
    with pytest.raises(mc.InputError, match="times: 0.001 m2/W"):
        solved(0.001, {"heat": 7})
    assert float(solved("0.001 m2/W", {"heat": 7})["total_cost"]) == approx(70 + 10 + 5)
