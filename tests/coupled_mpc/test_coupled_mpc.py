"""The coupled district against closed forms, the paper's own equations and a lower bound."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import multicarrier as mc
from multicarrier.io.output import write_table
from multicarrier.studies.coupled_mpc import figures, inputs, job, members, tables
from multicarrier.studies.coupled_mpc.design import CASES, Design, Weights, build
from multicarrier.studies.coupled_mpc.experiments import Settings, Study
from multicarrier.studies.coupled_mpc.operation import Control, Runs, load_district, lower_bound, operate, totals
from multicarrier.studies.coupled_mpc.plant import Orc
from multicarrier.studies.coupled_mpc.slsqp import COMMANDS, PaperModel

DATA = Path(__file__).parents[2] / "data"
WEIGHTS = Weights(1.5, 0.7, 2.0, 0.2)


def random_series(seed=0, hours=30):
    rng = np.random.default_rng(seed)
    columns = {"wind_power": rng.uniform(0, 5, hours), "electric_load": rng.uniform(1, 3, hours)}
    columns |= {
        "waste_heat": rng.uniform(2, 11, hours) * inputs.kiln(hours, 5, 12),
        "heat_load": rng.uniform(1, 3, hours),
    }
    return pd.DataFrame(columns, pd.date_range("2021-03-01", periods=hours, freq="h", name="time"))


def system(design, seed=0, hours=30, weights=WEIGHTS):
    return build(load_district(DATA, random_series(seed, hours)), design, weights)


def test_cases_1_and_3_have_closed_forms():
    series = random_series()
    mismatch = np.array([series.wind_power - series.electric_load, series.waste_heat - series.heat_load])
    short, over = np.maximum(-mismatch, 0), np.maximum(mismatch, 0)
    local = 100 * (1 - short.sum() / (series.electric_load + series.heat_load).sum())
    runs = Runs(load_district(DATA, series))
    assert runs.totals(CASES[1], Control())["cost"] == pytest.approx((mismatch**2).sum())
    # With equal weights, half of each surplus is shed.
    expected = {
        "cost": 100 * (short**2 + over**2 / 2).sum() / (mismatch**2).sum(),
        "deviation": 100 * (short + over / 2).sum() / abs(mismatch).sum(),
        "self_consumption": local,
    }
    assert runs.scores(CASES[3], Control()) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("seed, conversion, weights", [(0, 5, WEIGHTS), (1, 15, WEIGHTS), (2, 5, Weights(1, 0, 0, 0))])
def test_plant_obeys_the_papers_equations(seed, conversion, weights):
    coupled = system(Design(6, 3, conversion), seed, weights=weights)
    result, paper = operate(coupled, Control(weights, window=8)), PaperModel(coupled, weights)
    flows = result["flow"].to_pandas()
    assert abs(result["flow"].groupby("carrier").sum()).max() < 1e-5

    intake = -(flows["site.orc.heat"] + flows["site.orc.electricity"]) / paper.orc.loss
    np.testing.assert_allclose(flows["site.orc.electricity"], paper.orc.flows(intake)[0], atol=1e-9)
    carriers = ("electricity", "heat", "electricity", "", "electricity", "heat")
    commands = np.array([-flows[f"site.{n}.{c}"] if c else intake for n, c in zip(COMMANDS, carriers, strict=True)])
    levels, spill = paper.levels(commands, np.zeros(2))
    np.testing.assert_allclose(result["level"].T, levels, atol=1e-5)
    np.testing.assert_allclose(commands.T.clip(paper.lower, paper.upper), commands.T, atol=1e-5)
    assert spill.max() > 0.1 and intake.max() > 0.1
    assert float(result["total_cost"]) == pytest.approx(paper.cost(commands, np.zeros(2)), rel=1e-5, abs=1e-5)
    assert lower_bound(coupled) <= result["total_cost"] + 1e-6


def test_orc_curve_has_the_printed_ends():
    orc = Orc(system(CASES[5]).resolved.components["site.orc"])
    assert orc.flows(5.0)[0] == pytest.approx(0.2 * 5)
    assert orc.flows(1e-6)[0] / 1e-6 == pytest.approx(0, abs=1e-6)


def test_slsqp_agrees_where_the_problem_is_convex():
    # This thermal store never fills, and this ORC is too small to matter.
    coupled = system(Design(60, 3, 0.01), hours=12)
    paper = PaperModel(coupled, WEIGHTS)
    theirs = paper.cost(paper.operate(5).to_numpy().T, np.zeros(2))
    assert lower_bound(coupled) <= theirs
    assert float(operate(coupled, Control(WEIGHTS, 5))["total_cost"]) == pytest.approx(theirs, rel=0.005)


def test_first_move_is_the_same_for_another_solver():
    coupled = system(Design(6, 3, 5), hours=10)
    fast, plain = (mc.solve(coupled, window=6, solver=solver) for solver in (None, "CLARABEL"))
    np.testing.assert_allclose(fast["flow"], plain["flow"], atol=5e-3)


def test_shortcuts_are_exact():
    control, design = Control(WEIGHTS, 6), Design(6, 3)
    apart = Runs(load_district(DATA, random_series())).totals(design, control)
    pd.testing.assert_series_equal(apart, totals(operate(system(design), control)), rtol=1e-4)
    # No look-ahead without stores, and no variables for what has size zero.
    absent, tiny = (operate(system(Design(size, size, 5)), control)["total_cost"] for size in (0, 1e-6))
    assert float(absent) == pytest.approx(float(tiny), rel=1e-4)


def test_two_percent_rule_waits_until_the_cost_stays():
    cost = np.array([[150, 101, 103, 101.9, 100], [100, 100, 100, 100, 100]]).T[:, None]
    windows = xr.DataArray(cost, {"window": [1, 2, 4, 8, 16], "thermal": [0], "electrical": [3, 6]})
    assert tables.needed_window(windows.to_dataset(name="cost")).to_numpy().tolist() == [[8, 1]]


def test_jobs_on_an_own_file_give_the_designs(tmp_path):
    series, settings = random_series(hours=12), {"capacities": [0, 3], "window": 3}
    write_table((1000 * series).add_suffix(" [kW]"), tmp_path / "own.csv")
    for part in "01":
        files = ["--data", str(DATA), "--series", str(tmp_path / "own.csv"), "--output", str(tmp_path / f"{part}.nc")]
        job.main(["uncoupled", "--part", part, "2", "--settings", json.dumps(settings), *files])
    found = mc.combine([xr.load_dataset(tmp_path / f"{part}.nc") for part in "01"])
    study = Study(DATA, series, Settings(**settings))
    expected = study.runs().scores(Design(thermal=3), study.control)["cost"]
    assert float(found["cost"].sel(configuration="shedding", thermal=3, electrical=0)) == pytest.approx(expected)
    assert not inputs.is_like_paper(series)


def test_reference_series_has_the_papers_energies_and_reads_back(tmp_path):
    series = inputs.reference_series(DATA)
    assert (series.sum() / 1000).round(3).tolist() == [15, 10, 15, 10]
    write_table(series, tmp_path / "series.csv")
    back = inputs.read_inputs(DATA, tmp_path / "series.csv")
    np.testing.assert_allclose(back, series)
    assert inputs.is_like_paper(back) and inputs.has_synthetic_kiln(back)


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda series: series.assign(heat_load=-1.0), "heat_load is -1"),
        (lambda series: series.iloc[::2], "steps of 120 min"),
        (lambda series: series.drop(columns="waste_heat"), "waste_heat"),
    ],
)
def test_bad_series_is_explained(tmp_path, change, message):
    write_table(change(random_series()), tmp_path / "own.csv")
    with pytest.raises(mc.InputError, match=message):
        inputs.read_inputs(DATA, tmp_path / "own.csv")


@pytest.mark.parametrize(
    "name, value",
    [("weights", [0, 1, 1, 1]), ("weights", [1]), ("capacities", [3, 0]), ("hours", 0), ("window", 1.5),
     ("kiln", [9, 8]), ("kiln", 8), ("wind_year", 2016), ("storage_hours", 0), ("orc_steepness", -1)],
)  # fmt: skip
def test_bad_setting_is_explained(name, value):
    with pytest.raises(mc.InputError, match=f"{name}: expected"):
        Settings(**{name: value})


def test_stand_ins_reach_the_model():
    series = random_series()
    study = Study(DATA, series, Settings(kiln=[2, 6], storage_hours=4, orc_steepness=2))
    assert (study.series["waste_heat"] > 0).tolist() == [True, True, False, False, False, False] * 5
    assert study.series["waste_heat"].sum() == pytest.approx(series["waste_heat"].sum())
    assert study.system(Design(8, 2)).resolved.components["site.thermal_store"].max_discharge == pytest.approx(2)
    runs = study.runs()
    assert runs.totals(CASES[7], study.control)["cost"] > 1.001 * runs.totals(CASES[7], Control())["cost"]


def test_slsqp_without_stores_is_near_our_case_5():
    study = Study(DATA, random_series(), Settings())
    sampled = Runs(load_district(DATA, study.series.iloc[::7].reset_index(drop=True)))
    assert study.case5_by_paper(7) == pytest.approx(sampled.scores(CASES[5], study.control)["cost"], rel=0.01)


def test_member_gives_every_row_and_moves_only_those_of_its_swap():
    weak, strong = (members.claims(DATA, orc_residual_heat=share, hours=30) for share in (0.2, 0.7))
    assert set(weak) == set(pd.read_csv(DATA / "published/coupled_mpc.csv")["claim"])
    assert weak["case4_cost"].reproduced == pytest.approx(strong["case4_cost"].reproduced)
    assert abs(weak["case5_cost"].reproduced - strong["case5_cost"].reproduced) > 0.5


def test_figure_tells_spill_from_charging():
    result = operate(system(Design(6, 3)), Control(WEIGHTS, 6))
    taken = -float(result["flow"].sel(port="site.thermal_store.heat").sum())
    spilt = taken - float(result["level"].sel(storage="site.thermal_store")[-1])
    drawn = figures.management(result).axes[3].collections[3].get_paths()[0].vertices.T  # the spill, below the axis
    area = abs(drawn[0] @ np.roll(drawn[1], 1) - drawn[1] @ np.roll(drawn[0], 1)) / 2
    assert spilt > 1 and area == pytest.approx(spilt, rel=1e-3)


def test_conclusions_by_hand(monkeypatch):
    monkeypatch.setattr(Study, "case5_by_paper", lambda _: 33.0)
    study, sizes = Study(DATA, inputs.reference_series(DATA), Settings()), list(Settings.capacities)
    thermal, electrical = (xr.DataArray(sizes, {name: sizes}) for name in ("thermal", "electrical"))
    # Uncoupled, the largest stores cost 37. Coupled, that takes 6 MWh of thermal store, or 15 of battery.
    cost = xr.concat([100 - 2 * thermal - electrical, 43 - thermal - 0.4 * electrical], "configuration")
    designs = cost.assign_coords(configuration=["shedding", "5 MW"]).to_dataset(name="cost")
    window = xr.DataArray([1, 24, 36], {"window": [1, 24, 36]})
    windows = (1 + (window < thermal + electrical)).to_dataset(name="cost").assign_attrs(hours=720)

    def values(hours):
        found = tables.conclusions(study, {"designs": designs.assign_attrs(hours=hours), "windows": windows})
        return {name: claim.reproduced for name, claim in found.items()}

    found = values(8760)
    assert found["storage_divided_by_coupling"] == 42 / 6 and found["thermal_store_does_more_uncoupled"] == 1
    assert found["stores_differ_when_coupled"] == pytest.approx(21 - 0.4 * 21)
    assert found["window_of_a_day_suffices"] == 0  # 18 + 18 MWh need 36 h
    assert np.isnan(list(values(240).values())).all()
