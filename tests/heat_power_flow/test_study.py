"""The paper's case, and a user's own tables."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from heat_power_flow.districts import CASE, DATA, edited

import multicarrier as mc
from multicarrier.errors import InputError, ModelWarning
from multicarrier.io.output import write_table
from multicarrier.io.tables import read_series
from multicarrier.studies.heat_power_flow import case, hub_table, inputs, members, operation, profiles, scored, tables
from multicarrier.studies.heat_power_flow.inputs import WITH, WITHOUT
from multicarrier.studies.heat_power_flow.load_flow import LoadFlow
from multicarrier.studies.heat_power_flow.pso import Swarmed
from multicarrier.studies.report import score

PUBLISHED = pd.read_csv(DATA / "published" / "heat_power_flow.csv", index_col="claim")


@pytest.fixture(scope="module")
def day():
    return inputs.reference_series(DATA)


def test_profiles_meet_every_stated_fact(day):
    heat, power, wind = (
        day[name].set_axis(range(1, 25)) for name in ("heat_demand", "electricity_demand", "wind_power")
    )
    surplus = (wind - power)[wind > power]
    assert [heat.sum(), power.sum(), wind.sum(), surplus.sum()] == pytest.approx([20228, 9335, 5772, 1176], abs=0.1)
    assert (heat.idxmax(), heat.max(), heat.idxmin()) == (9, 1164.7, 18)
    assert (power.idxmax(), power.max()) == (21, 858.55) and 0 <= wind.min() < wind.max() <= 500
    assert list(surplus.index) == list(range(11, 18))
    assert surplus.nlargest(2).to_dict() == pytest.approx({16: 225.6, 14: 200.4}, abs=0.02)
    assert sorted(day.index.hour[day["price"] == 0.15]) == [0, 1, 2, 3, 4, 5, 6, 7, 23]


def test_the_files_beside_the_model_are_what_the_study_makes(day):
    """series.csv comes from `profiles`, and hubs.csv is only a template for a user's own table."""
    system = mc.load(inputs.model_file(DATA))
    assert (system.series.index == day.index).all() and np.allclose(system.series[day.columns], day, atol=0.011)
    assert case.is_the_papers(DATA, case.load(DATA, day, hub_table.read(CASE / "hubs.csv"), CASE / "branches.csv"))


def test_the_study_follows_its_model_file(day, tmp_path):
    system = case.load(edited(tmp_path, "max: {gas: 538}", "max: {gas: 0.4 MW}"), day)
    assert LoadFlow(system).most[:3, 0].tolist() == [200, 300, 400] and not case.is_the_papers(DATA, system)


def test_settings_reach_the_system(day):
    settings = {"voltage": 20, "gas_price": 0.08, "return_limits": [40, 80], "least_tank_supply": 65}
    system = case.load(DATA, day[:3].assign(price=[0.1, 0.01, -0.1]), settings=settings | {"export_price": 0.05})
    parts, networks = system.resolved.components, system.networks
    assert (networks["lines"].voltage, networks["pipes"].return_temperature, parts["6.gas"].price) == (20, 40, 0.08)
    assert (parts["1.tank"].max_return, parts["1.tank"].least_supply) == (80, 65)
    assert parts["1.sale"].price.tolist() == [0.05, 0.01, -0.1]
    moved = case.load(DATA, day, settings={"grid_hub": 3})
    assert {"grid", "sale"} <= moved.hubs["3"].keys() and moved.networks["pipes"].pump == "3.electricity"
    assert not case.is_the_papers(DATA, moved)


@cache
def results():
    system = case.load(DATA, inputs.reference_series(DATA))
    return {WITHOUT: operation.optimum(inputs.scale_tanks(system, 0)), WITH: operation.optimum(case.hot(system))}


def test_the_units_run_as_the_paper_says_and_every_row_that_differs_has_a_note():
    bare, tank = results().values()
    assert profiles.HOURS[operation.of_kind(bare, "unit_heat", "boiler") > 1].tolist() == [*range(8, 16), 22]
    assert operation.departures(bare) == [] and (tank["tank_heat"][:7] > 0).all()
    card = score("heat_power_flow", PUBLISHED.drop("tank_saving_by_paper").reset_index(), scored.claims(results()))
    differing = card[card["verdict"] == "differs"]
    assert set(differing["claim"]) == {"tank_pumping", "no_tank_unused_heat"} and (differing["note"] != "").all()
    assert 0 < bare["gap"] < 0.013 and 0 < tank["gap"] < 0.03


def test_a_member_whose_boiler_runs_in_other_hours_is_rejected(monkeypatch):
    printed = profiles.project(profiles.public_shapes(DATA), [profiles.printed_facts])
    monkeypatch.setattr(inputs, "reference_series", lambda *_: profiles.with_price_and_soil(printed))
    with pytest.raises(InputError, match=r"the boiler runs at \[5, 6, 7, 8, "):
        members.claims(DATA, soil=6)


def test_a_member_returns_only_the_rows_that_it_can_move(monkeypatch):
    monkeypatch.setattr(
        operation, "optimum", lambda system: results()[WITH if inputs.tank_volumes(system) else WITHOUT]
    )
    refilled, warm = members.claims(DATA, deficit=0), members.claims(DATA, soil=8)
    members._accepted.cache_clear()
    assert "tank_saving" in refilled and "no_tank_cost" in warm.keys() - refilled.keys()
    assert not {"tank_unused_heat", "tank_saving_by_paper"} & warm.keys()


def test_the_swarms_row_is_the_mean_of_its_seeds():
    ends = {0: (100, 99), 1: (200, 194)}
    flights = {
        seed: {name: Swarmed(cost, 0, None, 2, 0, None, None) for name, cost in zip(results(), costs, strict=True)}
        for seed, costs in ends.items()
    }
    claim = scored.claims(results(), seeds=tables.by_seed(flights))["tank_saving_by_paper"]
    assert (claim.reproduced, claim.method) == (pytest.approx(2), "paper")


def test_a_shuffled_district_keeps_its_sums(day):
    ours = case.load(DATA, day)
    flows = [LoadFlow(system) for system in (ours, members.shuffled(ours, shares=1, layout=1))]
    for before, after in ([flow.heat_demand[:, 0] for flow in flows], [flow.pipes.piping.length for flow in flows]):
        assert (before != after).any() and sorted(before) == sorted(after)


@pytest.mark.parametrize("weather_day", ["2020-02-14", "soon"])
def test_a_day_without_weather_is_refused(weather_day):
    with pytest.raises(InputError, match="must be a date from 2014"):
        inputs.reference_series(DATA, weather_day)


def test_descending_again_saves_on_the_papers_day(day, monkeypatch):
    best = results()[WITH]["total_cost"]
    monkeypatch.setattr("multicarrier.methods.steady.optimise.RESTARTS", 0)
    assert best < mc.solve(case.hot(case.load(DATA, day)))["total_cost"] - 0.05


def test_the_reference_series_read_back_and_a_horizon_is_cut_from_them(day, tmp_path):
    write_table(day, path := tmp_path / "day.csv")
    again = read_series(path, case.series_units())
    assert (again.index == day.index).all() and case.is_the_papers(DATA, case.load(DATA, again))
    assert list(inputs.horizon(again, start="2014-02-14 05:00", hours=3).index.hour) == [5, 6, 7]
    with pytest.raises(InputError, match="must be a time from 2014-02-14 01:00"):
        inputs.horizon(again, start="2015-01-01")


def test_tables_as_people_save_them(tmp_path):
    hubs, branches = tmp_path / "hubs.csv", tmp_path / "branches.csv"
    hubs.write_text(
        "Hub;Heat_share [%];heat_series;Boiler [MW];boiler_efficiency [%];street\n"
        "Café;;;0,5;90;a\nSt. Anne;50;school;;;b\n",
        encoding="cp1252",
    )
    branches.write_text(
        "from,to,length [km],diameter [mm],heat_loss,max_flow [t/h]\nCafé,St. Anne,0.3,53.9,0.2,36\n", "utf-8"
    )
    with pytest.warns(ModelWarning, match="'street' is not used"):
        table = hub_table.read(hubs)
    assert list(case.series_units(table)) == ["school", "price", "soil_temperature"]
    system = case.load(DATA, pd.DataFrame({"school": [400], "price": 0.2, "soil_temperature": 5}), table, branches)
    pipes, boiler = system.networks["pipes"].piping, system.resolved.components["Café.boiler"]
    assert np.r_[pipes.length, pipes.diameter, pipes.max_flow, boiler.max["gas"]] == pytest.approx(
        [300, 0.0539, 10, 500]
    )
    result = operation.optimum(system)
    assert result["unit_heat"].item() == pytest.approx(200 + result["heat_loss"].item())
    assert LoadFlow(system).run(np.array([[result["unit_input"].item()], [80]])).cost == pytest.approx(
        result["total_cost"].item(), rel=0.01
    )


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("hubs.csv", "heat_pump [kW]", "heat_pmp [kW]", "no column 'heat_pmp'. Did you mean 'heat_pump'"),
        ("hubs.csv", "heat_pump [kW]", "heat_pump [kWh]", "wrong dimension"),
        ("hubs.csv", "200,4,0.9", "200,,0.9", "hub 2 needs a value for 'cop'"),
        ("hubs.csv", "0.37,0.49", "37,0.49", "'chp_electric_efficiency' of hub 10 is 37"),
        ("hubs.csv", "1.1189,35", "1.1189,20", "initial_temperature: expected 30 to 95"),
        ("hubs.csv", "\n4,", "\n3,", "hub '3' is listed twice"),
        ("branches.csv", "12,13,300", "12,14,300", "unknown hub '14'"),
        ("branches.csv", "12,13,300", "11,12,300", "hub '13' is cut off from hub '1'"),
        ("branches.csv", "3,4,300", "3,4,-300", "'length' of branch 3-4 is -300"),
        ("branches.csv", "0.0539", "53.9", "'diameter' of branch 1-2 is 53.9"),
    ],
)
def test_a_fault_in_a_table_is_named(file, old, new, message, day, tmp_path):
    (path := tmp_path / file).write_text((CASE / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        case.load(DATA, day, *((hub_table.read(path),) if file == "hubs.csv" else (None, path)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"voltge": 20}, "Did you mean 'voltage'"),
        ({"voltage": -1}, "voltage: expected"),
        ({"return_limits": 35}, r"\(least, most\)"),
        ({"grid_hub": "c"}, "no hub 'c'"),
        ("voltage", "must be a mapping"),
    ],
)
def test_a_fault_in_the_settings_is_named(settings, message, day):
    with pytest.raises(InputError, match=message):
        case.load(DATA, day, settings=settings)
