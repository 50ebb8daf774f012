"""The paper's case, and a user's own tables."""

import shutil

import numpy as np
import pandas as pd
import pytest
from heat_power_flow.districts import BOILER, DATA, HEAT_PUMP, HOMES, TANK, build, paper

import multicarrier as mc
from multicarrier.errors import InputError, ModelWarning
from multicarrier.io.network_tables import read_hubs
from multicarrier.io.output import write_table
from multicarrier.legacy.network_flow import FlowProblem, as_system, optimal_flow
from multicarrier.studies.heat_power_flow import causes, inputs, members, summary, tabular
from multicarrier.studies.heat_power_flow.swarm import Swarmed
from multicarrier.studies.report import score

CASE = inputs.case_folder(DATA)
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
    assert sorted(day.index.hour[day["price"] == 0.15]) == [0, 1, 2, 3, 4, 5, 6, 23]


def test_the_files_beside_the_model_are_what_the_study_makes(day):
    """series.csv comes from `profiles`, and hubs.csv is only a template for a user's own table."""
    system = mc.load(inputs.model_file(DATA))
    assert (system.series.index == day.index).all() and np.allclose(system.series[day.columns], day, atol=0.011)
    template = read_hubs(CASE / "hubs.csv")
    pd.testing.assert_frame_equal(tabular.hub_table(system), template, check_dtype=False, check_like=True)


def edited(folder, old, new):
    """Return a data folder whose model file has been changed."""
    shutil.copytree(CASE, inputs.case_folder(folder))
    (folder / "raw").symlink_to(DATA / "raw")
    inputs.model_file(folder).write_text(inputs.model_file(DATA).read_text("utf-8").replace(old, new), "utf-8")
    return folder


def test_the_study_follows_its_model_file(tmp_path):
    district = inputs.load_district(edited(tmp_path, "max: {gas: 538}", "max: {gas: 0.4 MW}"))
    assert district.units.capacity.tolist() == [200, 300, 400]


def test_a_part_that_the_study_cannot_show_is_refused(tmp_path):
    battery = '  "3":\n    battery: {type: storage, carrier: electricity, capacity: 100}\n'
    with pytest.raises(InputError, match=r"3\.battery has no column"):
        inputs.load_district(edited(tmp_path, '  "3":\n', battery))


def test_an_optimum_of_another_plant_is_not_replayed():
    problem = build({"a": HEAT_PUMP, "b": HOMES}, {"a-b": {}})
    better = as_system(problem).replace({"hubs.a.heat_pump.outputs.heat": 4.1})
    with pytest.raises(InputError, match="in the study's load flow"):
        tabular.replayed(problem, mc.solve(better))


def test_own_inputs_reach_the_system(day):
    assert inputs.load_system(DATA, paper(), day).hubs["2"]["heat_demand"].flow.column == "heat_demand"  # the file's
    other = inputs.load_system(DATA, inputs.load_district(DATA, settings={"voltage": 20}), day)
    assert other.networks["lines"].voltage == 20 and inputs.load_system(DATA, paper(), day[:3]).resolved.axis.steps == 3


def test_a_folder_without_a_model_file_has_tables_and_settings(day, tmp_path):
    inputs.model_file(edited(tmp_path, "", "")).unlink()
    (inputs.case_folder(tmp_path) / "settings.yaml").write_text("{voltage: 4.16, gas_price: 0.07, least_flow: 0.05}")
    system = inputs.load_system(tmp_path, inputs.load_district(tmp_path), day)
    assert system.networks["pipes"].least_flow == 0.05 and system.hubs["10"]["gas"].price == 0.07


@pytest.fixture(scope="module")
def results(day):
    system = mc.load(inputs.model_file(DATA))
    optima = [mc.solve(inputs.scale_tanks(system, 0)), mc.solve(system)]
    problems = inputs.scenarios(paper(), day)
    return {name: tabular.replayed(problems[name], optimum) for name, optimum in zip(problems, optima, strict=True)}


def test_every_row_that_differs_has_a_note_and_the_gaps_are_small(results):
    card = score("heat_power_flow", PUBLISHED.drop("tank_saving_by_paper").reset_index(), summary.claims(results))
    verdicts = card.set_index("claim")["verdict"]
    assert (verdicts[["tank_saving", "tank_boiler_gas", "no_tank_boiler_gas", "no_tank_import"]] == "reproduced").all()
    assert (card["note"][card["verdict"] == "differs"] != "").all()
    without, with_tank = (float(1 - result["lower_bound"] / result["total_cost"]) for result in results.values())
    assert 0 < without < 0.013 and 0 < with_tank < 0.024


@pytest.mark.parametrize("variant", ["eq27", "hot+eq27", "cheap_at_7", "low_night+hot"])
def test_the_run_that_a_note_names_removes_the_difference(results, variant):
    named = PUBLISHED.loc[[claim for claim, note in summary.NOTES.items() if f"`{variant}`" in note]]
    table = causes.compare(DATA, results, [variant])
    within = (table[named.index] - named["published"]).abs() <= named["tolerance"]
    assert len(named) and within.loc[variant].all() and not within.loc["ours"].any()
    assert (table.loc[variant, "coolest_feed"] > 64.9) == ("eq27" in variant)


def test_the_swarms_row_is_the_mean_of_its_seeds(results):
    ends = {0: (100, 99), 1: (200, 194)}
    flights = {
        seed: {name: Swarmed(None, np.array([300.0, cost]), 2) for name, cost in zip(results, costs, strict=True)}
        for seed, costs in ends.items()
    }
    claim = summary.claims(results, seeds=summary.by_seed(flights))["tank_saving_by_paper"]
    assert (claim.reproduced, claim.method) == (pytest.approx(2), "paper")


def test_a_shuffled_district_keeps_its_sums():
    ours, other = paper(), members.stand_in_district(DATA, shares=1, layout=1)
    for before, after in ((ours.shares["heat"], other.shares["heat"]), (ours.pipes.length, other.pipes.length)):
        assert (before != after).any() and sorted(before.ravel()) == sorted(after.ravel())


@pytest.mark.parametrize("weather_day", ["2020-02-14", "soon"])
def test_a_day_without_weather_is_refused(weather_day):
    with pytest.raises(InputError, match="must be a date from 2014"):
        inputs.load_series(DATA, paper(), weather_day=weather_day)


def test_descending_again_saves_on_the_papers_day(monkeypatch):
    system = mc.load(inputs.model_file(DATA))
    best = mc.solve(system)["total_cost"]
    monkeypatch.setattr("multicarrier.methods.steady.optimise.RESTARTS", 0)
    assert best < mc.solve(system)["total_cost"] - 0.05


def test_the_reference_series_read_back_and_a_horizon_is_cut_from_them(day, tmp_path):
    write_table(day, path := tmp_path / "day.csv")
    again = inputs.load_series(DATA, paper(), path)
    assert (again.index == day.index).all() and np.allclose(again[day.columns], day)
    assert list(inputs.load_series(DATA, paper(), path, start="2014-02-14 05:00", hours=3).index.hour) == [5, 6, 7]
    with pytest.raises(InputError, match="must be a time from 2014-02-14 01:00"):
        inputs.load_series(DATA, paper(), path, start="2015-01-01")


def test_tables_as_people_save_them(tmp_path):
    hubs, branches = tmp_path / "hubs.csv", tmp_path / "branches.csv"
    hubs.write_text(
        "Hub;Heat_share [%];heat_series;Boiler [MW];boiler_efficiency [%];street\n"
        "Café;;;0,5;90;a\nSchool;50;school;;;b\n",
        encoding="cp1252",
    )
    branches.write_text(
        "from,to,length [km],diameter [mm],heat_loss,max_flow [t/h]\nCafé,School,0.3,53.9,0.2,36\n", "utf-8"
    )
    with pytest.warns(ModelWarning, match="'street' is not used"):
        district = inputs.load_district(DATA, hubs, branches)
    assert district.hubs == ("Café", "School") and district.shares["heat"].tolist() == [0, 0.5]
    assert list(district.series_units) == ["school", "price", "soil_temperature"]
    pipes, units = district.pipes, district.units
    assert np.r_[pipes.length, pipes.diameter, pipes.max_flow, units.capacity, units.heat] == pytest.approx(
        [300, 0.0539, 10, 500, 0.9]
    )
    result = optimal_flow(FlowProblem(district, pd.DataFrame({"school": [400], "price": 0.2, "soil_temperature": 5})))
    assert result["unit_heat"].item() == pytest.approx(200 + result["heat_loss"].item())


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("hubs.csv", "heat_pump [kW]", "heat_pmp [kW]", "no column 'heat_pmp'. Did you mean 'heat_pump'"),
        ("hubs.csv", "heat_pump [kW]", "heat_pump [kWh]", "wrong dimension"),
        ("hubs.csv", "200,4,0.9", "200,,0.9", "hub 2 needs a value for 'cop'"),
        ("hubs.csv", "0.37,0.49", "37,0.49", "'chp_electric_efficiency' of hub 10 is 37"),
        ("hubs.csv", "1.1189,35", "1.1189,20", "'tank_temperature' of hub 1 is 20"),
        ("hubs.csv", "\n4,", "\n3,", "hub '3' is listed twice"),
        ("branches.csv", "12,13,300", "12,14,300", "unknown hub '14'"),
        ("branches.csv", "12,13,300", "11,12,300", "hub '13' is cut off from hub '1'"),
        ("branches.csv", "3,4,300", "3,4,-300", "'length' of branch 3-4 is -300"),
        ("branches.csv", "0.0539", "53.9", "'diameter' of branch 1-2 is 53.9"),
    ],
)
def test_a_fault_in_a_table_is_named(file, old, new, message, tmp_path):
    (tmp_path / file).write_text((CASE / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        inputs.load_district(DATA, **{file.removesuffix(".csv"): tmp_path / file})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"voltge": 20}, "Did you mean 'voltage'"),
        ({"voltage": -1}, "Setting 'voltage'"),
        ({"supply_limits": (95, 65)}, r"\(least, most\)"),
        ({"slack_hub": "b"}, "slack_hub 'b' has no heat pump"),
        ({"grid_hub": "c"}, "no hub 'c'"),
        ({"series": {"heat_demand": [1, -1]}}, "hub b is negative at hour 1"),
        ({"series": {"price": [1, np.nan]}}, "'price' has no number at hour 1"),
        ({"series": {"soil_temperature": 278}}, "278 °C at hour 0"),
    ],
)
def test_a_fault_in_settings_or_series_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        build({"a": HEAT_PUMP, "b": HOMES | TANK}, {"a-b": {}}, **changes)


def test_shorter_steps_give_the_same_day():
    hourly = build({"a": HEAT_PUMP, "b": HOMES | BOILER}, {"a-b": {}}, {"price": [0.1, 0.4]})
    quarters = hourly.series.loc[np.repeat([0, 1], 4)].set_axis(pd.date_range("2024-01-01", periods=8, freq="15min"))
    coarse, fine = (summary.totals(optimal_flow(p)) for p in (hourly, FlowProblem(hourly.district, quarters)))
    assert [fine[row] for row in ("cost", "boiler_gas")] == pytest.approx(
        [coarse["cost"], coarse["boiler_gas"]], rel=1e-4
    )
