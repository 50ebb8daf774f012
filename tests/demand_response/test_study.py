"""The study's inputs, its bound, and a user's own files."""

import shutil
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import multicarrier as mc
from multicarrier.cli import main
from multicarrier.io.output import write_table
from multicarrier.methods.shifting import ShiftableLoad, shift_by_milp
from multicarrier.plot.network_map import network_map, tree_layout
from multicarrier.studies import datasets
from multicarrier.studies.demand_response import beyond, bound, figures
from multicarrier.studies.demand_response.cases import Study, cost, paper_variables, solve_cases, store_size, unmet
from multicarrier.studies.demand_response.claims import claims
from multicarrier.studies.demand_response.district import load_district, whole_days
from multicarrier.studies.demand_response.inputs import reference_series
from multicarrier.studies.demand_response.layout import synthetic_district
from multicarrier.studies.demand_response.model import case_folder, with_shift

DATA = Path(__file__).parents[2] / "data"


@pytest.fixture(scope="module")
def series():
    return reference_series(DATA)


@pytest.fixture(scope="module")
def district():
    return load_district(DATA)


@pytest.fixture(scope="module")
def study(district):
    return Study(DATA, district)


def test_another_processors_last_bits_change_no_shift(district, study, monkeypatch):
    noisy = study.heating * (1 + np.random.default_rng(0).normal(0, 1e-15, study.heating.shape))
    monkeypatch.setattr(type(district), "heating", lambda *_: noisy)
    other = Study(DATA, district)
    pd.testing.assert_frame_equal(other.system.series, study.system.series, check_exact=True)
    assert np.array_equal(*(shift_by_milp(one.lower_level(60)).choice for one in (study, other)))


def test_the_committed_tables_are_the_seeded_layout(district):
    pipes, buildings = synthetic_district(datasets.pipe_catalogue(DATA))
    pd.testing.assert_frame_equal(district.pipes[pipes.columns], pipes, check_dtype=False)
    pd.testing.assert_frame_equal(district.buildings[buildings.columns], buildings, check_dtype=False)


def test_the_model_file_s_series_is_the_district_s_typical_days(study):
    """To renew it: write_table(study.model_series(), "data/cases/demand_response/series.csv")."""
    committed = pd.read_csv(case_folder(DATA) / "series.csv")
    pd.testing.assert_frame_equal(committed, study.model_series(), check_dtype=False, atol=0.011, rtol=0)


def test_the_model_file_without_shifts_gives_case_2(study):
    """It knows each building's demand only by the quarter-hour, and is simulated in steps twice as long."""
    whole, own = mc.solve(with_shift(study.model, 0)), mc.solve(study.system)
    assert cost(whole) == pytest.approx(cost(own), rel=1e-4)
    assert store_size(whole) == pytest.approx(store_size(own), rel=0.01)


def test_the_command_solves_the_model_file_with_its_shifts(copied, tmp_path):
    """On the two heating days. On the others bypasses open, which makes the search slow."""
    model = copied / "model.yaml"
    model.write_text(model.read_text("utf-8").replace("91.25, 91.25, ", ""), "utf-8")
    pd.read_csv(copied / "series.csv").head(2 * 96).to_csv(copied / "series.csv", index=False)
    assert main(["solve", str(model), "--output", str(tmp_path / "result.nc")]) == 0
    shifted, unshifted = xr.load_dataset(tmp_path / "result.nc"), mc.solve(with_shift(mc.load(model), 0))
    assert shifted["shift"].shape == (2, 58)
    assert float(shifted["shift"].max()) == pytest.approx(0.5)
    assert cost(shifted) < cost(unshifted) - 100
    assert store_size(shifted) < store_size(unshifted) - 50


@pytest.fixture
def copied(tmp_path):
    (tmp_path / "raw").symlink_to(DATA / "raw")
    return shutil.copytree(case_folder(DATA), case_folder(tmp_path))


def test_the_study_follows_the_model_file(copied, tmp_path):
    text = (copied / "model.yaml").read_text("utf-8")
    for old, new in {
        "[85, 85]": "[90, 90]",
        "ature: 55": "ature: {B2: 50}",
        "ature: 10": "ature: 4",
        "0.029}": "0.03}",
    }.items():
        text = text.replace(old, new)
    (copied / "model.yaml").write_text(text, "utf-8")
    district = load_district(tmp_path)
    assert (district.conditions.supply, district.conditions.ground) == (90, 4)
    assert district.network.return_temperature[:3].tolist() == [35, 50, 35]
    assert Study(tmp_path, district).system.resolved.components["plant.gas"].price == 0.03
    assert load_district(tmp_path, supply=80.0).conditions.supply == 80
    with pytest.raises(mc.InputError, match="supply temperature must be a number"):
        load_district(tmp_path, supply="hot")


def test_a_folder_with_the_plant_alone_and_the_former_columns_still_runs(study, copied, tmp_path):
    text = (
        (copied / "model.yaml")
        .read_text("utf-8")
        .replace("series: series.csv", "")
        .partition("  # Printed: the number")[0]
    )
    (copied / "plant.yaml").write_text(text + "    heating_load: {type: load, carrier: heat, flow: heating}\n", "utf-8")
    (copied / "model.yaml").unlink()
    pipes = (copied / "pipes.csv").read_text()
    (copied / "pipes.csv").write_text(pipes.replace(",diameter", ",inner_diameter").replace("heat_loss", "loss"))
    former = Study(tmp_path, load_district(tmp_path))
    assert cost(mc.solve(former.system)) == pytest.approx(cost(mc.solve(study.system)))


def test_the_case_s_tables_serve_as_a_user_s_own_and_a_misspelt_column_is_refused(district, copied):
    own = load_district(DATA, pipes=copied / "pipes.csv")
    assert own.network.capacity == pytest.approx(district.network.capacity)
    (copied / "pipes.csv").write_text((copied / "pipes.csv").read_text().replace("outer_diameter", "outer_diam"))
    with pytest.raises(mc.InputError, match="Did you mean 'outer_diameter'"):
        load_district(DATA, pipes=copied / "pipes.csv")
    (copied / "buildings.csv").write_text("name,share,start,stop,overshoot,decay,return_temp\nB1,1,6,22,2,30,40\n")
    with pytest.raises(mc.InputError, match="Did you mean 'return_temperature'"):
        load_district(DATA, buildings=copied / "buildings.csv")


def test_an_earlier_start_keeps_each_building_s_energy(district):
    day = district.typical_days["Winter"]
    usual, early = district.space_heating(day), district.space_heating(day, 25)
    assert early.sum(axis=1) == pytest.approx(usual.sum(axis=1))
    assert usual.sum(axis=0).mean() == pytest.approx(district.days["space_heating"][day].mean())
    assert ((usual > 0).argmax(axis=1) - (early > 0).argmax(axis=1) == 25 * 60 / 150).all()


def test_the_start_up_shape_can_be_changed_and_its_means_are_exact(district):
    day = district.typical_days["Winter"]
    start, stop, overshoot, decay = district.buildings.loc[0, ["start", "stop", "overshoot", "decay"]]
    usual = district.space_heating(day)[0]
    assert usual.sum() / usual[300] * 2.5 == pytest.approx(60 * (stop - start) + overshoot * decay)  # minutes
    flat = replace(district, start_up=lambda minutes_on, overshoot, decay: 1).space_heating(day)[0]
    assert flat.max() == pytest.approx(flat[300]) and flat.sum() == pytest.approx(usual.sum())


def test_the_morning_alone_gives_nearly_the_cost_of_the_whole_day(study):
    lower, load = study.lower_level(60), study.shiftable[60]
    choices = np.r_[np.zeros((1, 2, 58), int), np.random.default_rng(0).integers(13, size=(3, 2, 58))]
    mornings = ShiftableLoad(load.name, load.options, load.periods, load.estimate).simulate(choices)
    whole = lower.simulate(choices)
    assert mornings[0] == pytest.approx(whole[0])
    assert np.abs(mornings - whole).max() < 0.03 * study.heating.max()
    assert list(map(lower.cost, mornings)) == pytest.approx(list(map(lower.cost, whole)), abs=25)


def test_the_default_step_is_within_one_per_cent_of_the_converged_load(study):
    fine = replace(study.district, conditions=replace(study.district.conditions, step=15)).heating(study.days)
    assert (np.abs(study.heating - fine).max(axis=1) < 0.01 * fine.max(axis=1)).all()


def test_variables_are_counted_as_in_the_paper(study):
    assert (paper_variables(study.system), study.shiftable[30].shape) == (3073, (2, 58))
    year = study.series(range(365), np.zeros((365, 96)))
    assert paper_variables(study.system.replace({"series": year, "time.weights": [1] * 365})) == 280_321


def test_no_shift_beats_the_bound(study):
    lower = study.lower_level(30)
    choices = np.r_[np.random.default_rng(0).integers(7, size=(6, 2, 58)), np.full((1, 2, 58), 6)]
    choices[:3, 1] = 0  # autumn has little to gain, so these come nearer to the bound
    unshifted, nearest = lower.cost(study.heating[:2]), 0
    for load in lower.simulate(choices):
        moved = (load - study.heating[:2]).cumsum(axis=1) / 4
        limit = bound.gain_bound(moved.max(1).clip(0), (-moved).max(1).clip(0), 1.0657, np.full(2, 91.25 * 0.029 / 0.9))
        nearest = max(nearest, (unshifted - lower.cost(load)) / limit)
    assert 0.3 < nearest <= 1


def test_the_plant_s_limit(study):
    assert bound.largest_heat_output(study.system) == pytest.approx(0.45 * 4000 + 0.9 * 4000 + 2.5 * 500)


def test_the_reference_series_reads_back(series, district, tmp_path):
    write_table(series, tmp_path / "series.csv")
    again = load_district(DATA, tmp_path / "series.csv")
    assert again.dates.equals(district.dates)
    assert all(np.array_equal(again.days[name], values) for name, values in district.days.items())


@pytest.mark.parametrize("step", ["10min", "1h"])
def test_any_step_and_a_clock_change_give_whole_days_with_their_energy(series, step):
    time = pd.date_range("2021-03-26 18:00", "2021-03-30 05:00", freq=step, tz="Europe/Rome")
    frame = pd.DataFrame({name: np.arange(len(time), dtype=float) for name in series}, time)
    dates, days = whole_days(frame, "file")
    assert dates.day.tolist() == [27, 28, 29]
    assert days["cooling"].mean() == pytest.approx(frame["cooling"]["2021-03-27":"2021-03-30 00:59"].mean())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: frame.iloc[:50], "needs a whole day"),
        (lambda frame: frame.reset_index(drop=True), "needs a time column"),
        (lambda frame: frame.assign(cooling=-1.0), "cooling is -1 at 2018-01-01"),
        (lambda frame: frame.assign(sale_price=1.0), "sale_price is above purchase_price"),
    ],
)
def test_a_faulty_series_is_named(series, change, message):
    with pytest.raises(mc.InputError, match=message):
        whole_days(change(series.iloc[:200]), "file")


def test_a_user_s_own_district_runs_through(series, tmp_path):
    """Three hourly days in other units, and pipes without coordinates that are listed either way round."""
    own = series["2018-01-10":"2018-01-12"].resample("h").mean()
    own["space_heating [MW]"] = 2 * own.pop("space_heating") / 1000  # more than the plant can serve
    own.to_csv(tmp_path / "series.csv", sep=";", decimal=",")
    (tmp_path / "pipes.csv").write_text(
        "From,To,Length [km],inner_diameter [mm],loss\nfork,plant,0.4,250,0.4\nfork,school,0.1,150,0.3\n"
        "fork,$flats$,0.2,200,0.3\n"
    )
    (tmp_path / "buildings.csv").write_text(
        "name,share,start,stop,overshoot,decay,bypass\nschool,1,6,17,2,30,0.1\n$flats$,2,0.25,24,1,30,\n"
    )
    district = load_district(DATA, *(tmp_path / f"{name}.csv" for name in ("series", "pipes", "buildings")))
    study = Study(DATA, district, {"hubs.plant.boiler.max.gas": 100})
    cases = solve_cases(study, rounds=1)
    assert district.network.capacity.sum() == pytest.approx(27.685 * 982.6 * 4185 / 3.6e6, rel=1e-4)  # 27.685 m³
    assert district.days["space_heating"].mean() == pytest.approx(1000 * own["space_heating [MW]"].mean())
    assert unmet(cases.results[1]) > unmet(cases.results[2])
    assert np.isnan(claims(study, cases)["peak_cut_winter_30min"].reproduced)

    year = beyond.solve_year(study, cases)
    running = beyond.daily_costs(year.system, year.without_store)
    assert 365 * running.mean() == pytest.approx(cost(year.without_store))
    plt.close(figures.district_map(district))


def test_a_tree_without_coordinates_keeps_its_lengths():
    pairs = [("a", "b"), ("b", "c"), ("b", "d"), ("a", "e")]
    nodes = tree_layout(pairs, [10, 20, 20, 5])
    assert [np.hypot(*(nodes.loc[a] - nodes.loc[b])) for a, b in pairs] == pytest.approx([10, 20, 20, 5])
    assert not nodes.round(6).duplicated().any()
    with pytest.raises(mc.InputError, match="no x and y for node 'f'"):
        network_map(nodes, [("a", "f")])
