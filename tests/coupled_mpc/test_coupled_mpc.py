"""The coupled district against closed forms, the paper's own equations and a lower bound."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import multicarrier as mc
from multicarrier.io.output import write_table
from multicarrier.studies.coupled_mpc import calibration, figures, inputs, job, members, tables
from multicarrier.studies.coupled_mpc.design import CASES, Design, Weights, build
from multicarrier.studies.coupled_mpc.experiments import Settings, Study
from multicarrier.studies.coupled_mpc.operation import Control, Runs, load_district, lower_bound, operate
from multicarrier.studies.coupled_mpc.plant import Orc, saturating
from multicarrier.studies.coupled_mpc.slsqp import COMMANDS, PaperModel

DATA = Path(__file__).parents[2] / "data"
WEIGHTS = Weights(1.5, 0.7, 2.0, 0.2)
CARRIERS = ("electricity", "heat", "electricity", "heat", "electricity", "heat")  # of each of COMMANDS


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
    commands = np.array([-flows[f"site.{name}.{carrier}"] for name, carrier in zip(COMMANDS, CARRIERS, strict=True)])
    commands[3] = intake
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


def test_designs_run_together_as_each_does_alone():
    control, runs = Control(WEIGHTS, 6), Runs(load_district(DATA, random_series()))
    designs = [Design(6, 3), Design(6, 0, shedding=False), Design(6, 3, 5), Design(3, 0, 15, spill=False), CASES[5]]
    runs.prepare((design, control) for design in designs)
    for design in designs:
        alone = operate(system(design), control)
        energy = abs(alone["flow"]).sum("time").groupby("component").sum().to_series()
        shortfall = energy["grid"] + energy["boiler"]
        expected = {
            "cost": float(alone["total_cost"]),
            "deviation": shortfall + energy["electric_surplus"] + energy["heat_surplus"],
            "shortfall": shortfall,
            "load": energy["electric_load"] + energy["heat_load"],
        }
        assert runs.totals(design, control).to_dict() == pytest.approx(expected, rel=1e-4)


def test_loss_by_load_follows_eq_4():
    coupled, control = system(Design(6, 3, 5)), Control(WEIGHTS, 6, curve=1.0, loss_by_load=True)
    paper, flows = PaperModel(coupled, WEIGHTS, 1.0, True), operate(coupled, control)["flow"].to_pandas()
    assert paper.orc.flows(1.0) == pytest.approx((0.2 * saturating(1.0)(1 / 5), 0.5))
    commands = [-flows[f"site.{name}.{carrier}"] for name, carrier in zip(COMMANDS, CARRIERS, strict=True)]
    commands[3] = commands[3] / 0.5  # the ORC gives back half of its intake at every load
    assert ((commands[3] > 0.1) & (commands[3] < 4.9)).any()
    found = Runs(load_district(DATA, random_series())).totals(Design(6, 3, 5), control)["cost"]
    assert found == pytest.approx(paper.cost(np.array(commands), np.zeros(2)), rel=1e-4)


def test_studies_share_only_the_loops_that_they_have_in_common():
    commands, series, counts = {}, random_series(hours=8), []
    for changes in ({}, {"orc_steepness": 2}, {"kiln": [2, 4]}, {"orc_residual_heat": 0.4}):
        Study(DATA, series, Settings(window=3, **changes), commands=commands).scores([CASES[4], CASES[6]])
        counts.append(len(commands))
    # The curve alters no plan, the kiln leaves the battery alone, and the residual heat reaches only case 6.
    assert counts == [3, 3, 5, 6]


def test_component_that_the_plant_lacks_is_refused(tmp_path):
    file = Path("cases/coupled_mpc/district.yaml")
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(
        (DATA / file).read_text("utf-8") + "    solar: {type: import, carrier: heat}\n", "utf-8"
    )
    with pytest.raises(mc.InputError, match="Check solar"):
        load_district(tmp_path, random_series())


def test_absent_store_is_like_a_tiny_one():
    control = Control(WEIGHTS, 6)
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
    cost = float(found["cost"].sel(configuration="shedding", thermal=3, electrical=0))
    assert cost == pytest.approx(expected, rel=1e-4)  # the job solves it together with the battery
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
     ("kiln", [9, 8]), ("kiln", 8), ("wind_year", 2016), ("storage_hours", 0), ("orc_steepness", -1),
     ("coupled_capacities", [3]), ("orc_loss_by_load", "yes")],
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


def test_member_gives_only_the_rows_that_it_can_move(monkeypatch):
    monkeypatch.setattr(members, "FEW_WINDOWS", (1, 2))
    monkeypatch.setattr(members, "FEW_SIZES", (0, 21))
    monkeypatch.setattr(Settings, "capacities", (0, 21))
    swaps = {"orc_residual_heat": 0.2}, {"orc_residual_heat": 0.7}, {"storage_hours": 4}, {"firing": 6}
    weak, strong, slow, kiln = (members.claims(DATA, hours=14, window=2, **swap) for swap in swaps)
    rows = pd.read_csv(DATA / "published/coupled_mpc.csv")["claim"]
    assert set(kiln) == set(rows[~rows.str.contains("case7|case8|by_paper")])
    assert set(weak) == {row for row in kiln if row.startswith(("case5", "case6", "storage_divided", "stores_differ"))}
    assert set(slow) == {row for row in kiln if not row.startswith(("case1", "case3", "case5"))}
    assert abs(weak["case5_cost"].reproduced - strong["case5_cost"].reproduced) > 0.5


def test_member_that_misses_a_fitted_row_is_rejected(capsys):
    assert members.claims(DATA, orc_residual_heat=0.7) == {}
    assert "case5_cost is" in capsys.readouterr().out


def test_kiln_must_have_higher_peaks_than_the_wind():
    weak, strong = (Study(DATA, random_series(), Settings(kiln=[firing, 10])) for firing in (9, 2))
    assert "do not exceed the wind's peaks" in calibration.objections(weak, ())[0]
    assert calibration.objections(strong, ()) == []


@pytest.mark.parametrize("best", [54, 72, 84])
def test_refit_finds_the_nearest_cycle(monkeypatch, best):
    def scores(study, _):
        return {CASES[2]: {"self_consumption": 62 + 0.25 * (best + 2 - study.settings.kiln[1])}}

    monkeypatch.setattr(Study, "scores", scores)
    assert calibration.fit_cycle(Study(DATA, random_series(), Settings()), 9) == best


def test_files_of_another_kiln_or_curve_are_not_used(tmp_path, monkeypatch):
    series, settings = random_series(hours=6), Settings(capacities=[0, 3], coupled_capacities=[0, 2], window=2)
    study = Study(DATA, series, settings)
    swept = {name: study.run(name) for name in ("uncoupled", "coupled")}
    swept["coupled"].to_netcdf(tmp_path / "coupled.nc")
    computed = []
    monkeypatch.setattr(Study, "run", lambda _, name: computed.append(name) or swept.get(name))
    designs = study.results([tmp_path / "coupled.nc"])["designs"]
    assert "coupled" not in computed and len(tables.cost_map(designs)) == 16
    Study(DATA, series, settings, lambda load: load).results([tmp_path / "coupled.nc"])
    Study(DATA, inputs.with_shape(series, "waste_heat", np.arange(6)), settings).results([tmp_path / "coupled.nc"])
    assert computed.count("coupled") == 2


def test_cost_maps_share_one_colour_scale():
    sizes = {"thermal": [0, 3], "electrical": [0, 3]}
    costs = np.multiply.outer([100, 56, 33, 30], [[1, 0.9], [0.8, 0.5]])
    designs = xr.DataArray(costs, {"configuration": list(figures.CONFIGURATIONS)} | sizes).to_dataset(name="cost")
    panels = figures.cost_maps(designs.assign_attrs(hours=24)).axes[:4]
    assert {ax.collections[0].get_clim() for ax in panels} == {(15, 100)}


def test_figure_tells_spill_from_charging():
    result = operate(system(Design(6, 3)), Control(WEIGHTS, 6))
    taken = -float(result["flow"].sel(port="site.thermal_store.heat").sum())
    spilt = taken - float(result["level"].sel(storage="site.thermal_store")[-1])
    drawn = figures.management(result).axes[3].collections[3].get_paths()[0].vertices.T  # the spill, below the axis
    area = abs(drawn[0] @ np.roll(drawn[1], 1) - drawn[1] @ np.roll(drawn[0], 1)) / 2
    assert spilt > 1 and area == pytest.approx(spilt, rel=1e-3)


def test_conclusions_by_hand(monkeypatch):
    monkeypatch.setattr(Study, "case5_by_paper", lambda _: 33.0)
    year = pd.DataFrame({name: np.full(8760, energy / 8760) for name, energy in inputs.ANNUAL_ENERGY.items()})
    study, sizes = Study(DATA, year, Settings()), list(Settings.capacities)
    thermal, electrical = (xr.DataArray(sizes, {name: sizes}) for name in ("thermal", "electrical"))
    # Uncoupled, the largest stores cost 37. Coupled: 6 MWh of thermal store, 15 of battery, or 6 / 1.4 of each.
    cost = xr.concat([100 - 2 * thermal - electrical, 43 - thermal - 0.4 * electrical], "configuration")
    designs = cost.assign_coords(configuration=["shedding", "5 MW"]).to_dataset(name="cost")
    designs = designs.assign(deviation=designs["cost"], self_consumption=designs["cost"]).assign_attrs(hours=8760)
    window = xr.DataArray([1, 24, 36], {"window": [1, 24, 36]})
    windows = (1 + (window < thermal + electrical)).to_dataset(name="cost").assign_attrs(hours=720)

    def values():
        found = tables.conclusions(study, {"designs": designs, "windows": windows})
        return {name: claim.reproduced for name, claim in found.items()}

    found = values()
    assert tables.storage_needed(study, designs)["storage [MWh]"].tolist() == pytest.approx([12 / 1.4, 6, 15])
    assert found["storage_divided_by_coupling"] == pytest.approx(21 / (6 / 1.4))  # between two sizes of the grid
    assert found["thermal_store_does_more_uncoupled"] == 1
    assert found["stores_differ_when_coupled"] == pytest.approx(21 - 0.4 * 21)
    assert found["window_of_a_day_suffices"] == 0  # 18 + 18 MWh need 36 h
    study, designs = Study(DATA, study.series, Settings(sweep_hours=240)), designs.assign_attrs(hours=240)
    assert np.isnan(list(values().values())).all()


@pytest.mark.parametrize("coupled, expected", [(30, 0), (90, np.nan)])
def test_coupling_may_need_no_store_or_more_than_the_largest(coupled, expected):
    found = tables.least_storage(lambda design: coupled - design.thermal if design.conversion else 37, [0, 3, 21])
    np.testing.assert_equal(found, expected)


def test_factor_of_a_vanishing_store_is_capped():
    factors = [tables.times_less(storage, [0, 21]) for storage in (4.2, 0.005, 0.0, np.nan)]
    np.testing.assert_allclose(factors, [10, 50, 50, np.nan])
