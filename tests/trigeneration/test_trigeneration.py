"""The paper's plant: worked hours, brute force, the iteration, the coupling matrix and the study."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import multicarrier as mc
from multicarrier.io.output import write_table
from multicarrier.studies.ensemble import read_members
from multicarrier.studies.report import score
from multicarrier.studies.trigeneration import beyond, calibration, causes, claims, figures, inputs, members, operation

DATA = Path(__file__).parents[2] / "data"
WINTER, SUMMER = (3, 0), (0, 3)
# Demands, prices and COPs; then the cost at constant efficiencies, by the iteration, and at the optimum.
WORKED = [
    ((200, 600, 0, 0.04, 0.06, 0.03, *WINTER), 29.41176, 29.99700, 29.99700),
    ((400, 100, 400, 0.03, 0.15, 0.05, *SUMMER), 53.62500, 53.10149, 53.10149),
    ((300, 400, 200, 0.03, 0.15, 0.05, *SUMMER), 38.37500, 39.52806, 38.98506),
    ((100, 1200, 130, 0.04, 0.06, 0.03, *WINTER), 61.42484, 63.51892, 63.03373),
]
CYCLING = (500, 100, 540, 0.025, 0.14, 0.05, *SUMMER)


def plant(*hours, **options):
    return inputs.plant(DATA, pd.DataFrame(hours, columns=list(inputs.SERIES_UNITS), dtype=float), **options)


def flow(result, port):
    return result["flow"].sel(port=f"site.{port}").values


def boiler_fuel(heat):
    return (27.76 + 1.1005 * heat + 5.1625e-5 * heat**2) * (heat > 1e-6)


def chiller_heat(cooling):
    return (39.48 + 1.1067 * cooling + 8.3275e-4 * cooling**2) * (cooling > 1e-6)


def chp_fuel(power):
    return power / (0.24 + 0.0002 * power)


def test_the_worked_hours():
    hours, *expected = zip(*WORKED, strict=True)
    system = plant(*hours)
    results = mc.solve(inputs.at_rated_efficiency(system, DATA)), mc.iterate(system), mc.solve(system)
    for result, costs in zip(results, expected, strict=True):
        assert operation.cost_rate(result, system.series) == approx(costs, abs=1e-4)
    assert flow(results[2], "chp.electricity") == approx([0, 300, 300, 233.33], abs=0.01)
    assert flow(results[2], "boiler.heat") == approx([200, 0, 244.13, 647.42], abs=0.01)
    assert flow(results[2], "chiller.cooling") == approx([0, 237.97, 200, 130], abs=0.01)


@pytest.mark.parametrize(("min_load", "cost"), [(0, 21.39780), (0.5, 21.99163)])
def test_the_chps_minimum_load(min_load, cost):
    system = plant((200, 420, 0, 0.04, 0.06, 0.03, *WINTER), chp_min_load=min_load)
    assert float(mc.solve(system)["total_cost"]) == approx(cost, abs=1e-4)


def test_the_iteration_keeps_to_a_minimum_load():
    hour = (60, 90, 0, 0.02, 0.15, 0.0, *SUMMER)
    assert flow(mc.iterate(plant(hour)), "chp.electricity") == approx([60])
    assert flow(mc.iterate(plant(hour, chp_min_load=0.4)), "chp.electricity") == approx([120])


def brute_force(hour, points=601):
    """Try a grid of the CHP's and the heat pump's outputs. The balances then settle the rest."""
    power, heat, cooling, fuel_price, buy, sell, heating_cop, _ = hour
    chp = np.linspace(0, 300, points)[:, None]
    pump = np.linspace(0, 400 if heating_cop else min(400, cooling), points)
    chiller = cooling + 0 * pump if heating_cop else cooling - pump
    boiler = np.maximum(heat + chiller_heat(chiller) - 1.5 * chp - pump * bool(heating_cop), 0)
    grid = power + pump / 3 - chp
    cost = fuel_price * (chp_fuel(chp) + boiler_fuel(boiler)) + np.maximum(buy * grid, sell * grid)
    return cost[(boiler <= 800) & (chiller <= 400)].min()


def test_the_optimum_is_on_the_curves_and_no_grid_point_beats_it():
    random, hours = np.random.default_rng(4), []
    for mode, most in [(WINTER, (600, 1000, 300)), (SUMMER, (600, 400, 700))] * 10:
        buy = random.uniform(0.04, 0.18)
        hours.append((*random.uniform(0, most), random.uniform(0.02, 0.05), buy, buy * random.uniform(0.2, 0.9), *mode))
    system = plant(*hours)
    result = mc.solve(system)
    cost, grid = operation.cost_rate(result, system.series), np.array([brute_force(hour) for hour in hours])
    assert np.all(cost <= grid + 1e-6 * np.abs(grid))
    assert cost == approx(grid, abs=0.05)  # the grid's own error
    assert float(result["lower_bound"]) == approx(cost.sum(), rel=1e-6)
    assert -flow(result, "chp.fuel") == approx(chp_fuel(flow(result, "chp.electricity")), abs=1e-5)
    assert -flow(result, "boiler.fuel") == approx(boiler_fuel(flow(result, "boiler.heat")), abs=1e-5)
    assert -flow(result, "chiller.heat") == approx(chiller_heat(flow(result, "chiller.cooling")), abs=1e-5)
    assert abs(result["flow"].groupby("carrier").sum()).max() < 1e-5


def test_the_history_starts_at_full_load_efficiencies_and_saves(tmp_path):
    result = mc.iterate(plant(WORKED[0][0]))
    fuel = result["flow_history"].sel(port="site.fuel.fuel").values.ravel()
    assert fuel[[0, -1]] == approx([200 * 1.1765, boiler_fuel(200)])
    assert result["cost_history"].values[[0, -1]] == approx([20 + 0.04 * fuel[0], 29.997])
    assert result["passes"].item() == len(fuel) and result.attrs["status"] == "converged"
    assert "lower_bound" not in result
    result.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "result.nc"), result)


def test_a_cycle_is_reported_for_its_own_hour():
    with pytest.warns(mc.ModelWarning, match="In 1 of 2 steps, first at step 1, the iteration returns"):
        result = mc.iterate(plant(WORKED[2][0], CYCLING))
    assert result["outcome"].values.tolist() == ["converged", "cycle"]  # the first swings too, but dies away
    assert result.attrs["status"] == "cycle"
    last, length = int(result["passes"][1]) - 1, int(result["cycle_length"][1])
    history = result["flow_history"].values[:, 1]
    assert length >= 2 and history[last] == approx(history[last - length], abs=1e-5)
    assert float(mc.solve(plant(CYCLING))["total_cost"]) == approx(67.09473, abs=1e-4)


def test_the_iterations_options():
    slow = plant(WORKED[2][0])
    assert mc.iterate(slow, tolerance=1)["passes"].item() < mc.iterate(slow)["passes"].item()
    with pytest.warns(mc.ModelWarning, match="max_passes"):
        assert mc.iterate(slow, max_passes=3)["outcome"].item() == "limit"
    # The boiler is dropped at its poor efficiency for 20 kW, and tried again only if that is forgotten.
    small = plant((200, 420, 0, 0.04, 0.06, 0.03, *WINTER))
    assert mc.iterate(small).attrs["status"] == "converged"
    with pytest.warns(mc.ModelWarning, match="never settles"):
        mc.iterate(small, idle="rated")
    for wrong in ({"tolerance": 0}, {"max_passes": 0.5}, {"idle": "last"}):
        with pytest.raises(mc.InputError, match=next(iter(wrong))):
            mc.iterate(small, **wrong)
    with pytest.raises(mc.InputError, match="nothing to iterate"):
        mc.iterate(inputs.at_rated_efficiency(small, DATA))


def test_the_iteration_can_run_into_efficiencies_that_are_infeasible():
    system = plant((0, 100, 0, 0.04, 0.06, 0.03, 0, 3), sizes={"chp": 0}).replace({"hubs.site.fuel.max": 125})
    with pytest.warns(mc.ModelWarning, match="no operation is feasible"):
        assert mc.iterate(system)["outcome"].item() == "infeasible"


def test_with_a_store_the_iteration_ends_on_the_curves_above_the_bound():
    hours = [(200, heat, 0, 0.04, buy, 0.03, *WINTER) for heat, buy in ((500, 0.05), (700, 0.06), (900, 0.055))]
    system = plant(*hours).replace({"hubs.site.tank": mc.Storage(carrier="heat", capacity=100, standing_loss=0.2)})
    result = mc.iterate(system)
    assert len(set(result["passes"].values)) == 1
    assert -flow(result, "boiler.fuel") == approx(boiler_fuel(flow(result, "boiler.heat")), abs=1e-3)
    assert float(result["total_cost"]) >= float(mc.solve(system)["lower_bound"]) - 1e-6


def test_the_coupling_matrix_is_the_papers():
    matrix = mc.coupling_matrix(inputs.at_rated_efficiency(plant(WORKED[0][0], WORKED[1][0]), DATA), "site", step=1)
    printed = {
        "electricity out": [0, 1, 0.3, -1, 0, 0],
        "heat out": [0.85, 0, 0.45 - 0.85, 0, -1, -1],
        "cooling out": [0, 0, 0, 3, 0.65, 0],
        "chp.electricity": [0, 0, 0.3, 0, 0, 0],
        "chp.heat": [0, 0, 0.45, 0, 0, 0],
        "boiler.heat": [0.85, 0, -0.85, 0, 0, 0],
        "heat_pump.heat": [0, 0, 0, 0, 0, 0],
        "heat_pump.cooling": [0, 0, 0, 3, 0, 0],
        "chiller.cooling": [0, 0, 0, 0, 0.65, 0],
    }
    assert list(matrix.index) == list(printed)
    assert matrix.to_numpy() == approx(np.array(list(printed.values())))


def test_the_coupling_matrix_maps_an_optimums_inputs_to_its_outputs():
    system = plant(WORKED[3][0]).replace({"hubs.site.tank": mc.Storage(carrier="heat", initial=30)})
    result = mc.solve(system)
    ports = {"chp": ("electricity", 300), "boiler": ("heat", 800), "chiller": ("cooling", 400)}
    loads = {name: flow(result, f"{name}.{carrier}").item() / size for name, (carrier, size) in ports.items()}
    matrix = mc.coupling_matrix(system, "site", loads=loads)
    x = [flow(result, "fuel.fuel"), flow(result, "buy.electricity") + flow(result, "sell.electricity")]
    x += [abs(flow(result, name)) for name in matrix.columns[2:]]
    outputs = [100, 1200, 130, *(flow(result, name).item() for name in matrix.index[3:])]
    assert matrix.to_numpy() @ np.ravel(x) == approx(outputs, abs=1e-5)
    for wrong in ({"hub": "town"}, {"step": 1}, {"loads": {"chp": 0}}, {"loads": {"heat_pump": 0.5}}):
        with pytest.raises(mc.InputError, match=next(iter(wrong))):
            mc.coupling_matrix(system, **{"hub": "site"} | wrong)


@pytest.fixture(scope="module")
def days():
    return {season: operation.operate(inputs.plant(DATA, day), DATA) for season, day in inputs.read_days(DATA).items()}


def test_every_published_row_is_computed_and_a_difference_has_a_note(days):
    published, ours = pd.read_csv(DATA / "published/trigeneration.csv"), claims.claims(days)
    card = score("trigeneration", published, ours)
    assert set(ours) == set(published["claim"]) and card["reproduced"].notna().all()
    assert all(card["note"][card["verdict"] == "differs"])
    assert set(card["verdict"][card["basis"] == "calibrated"]) == {"reproduced"}
    for day in days.values():
        assert operation.excess(day.cost("iteration"), day.cost("optimum")).min() >= 0


def from_eleven(*hours):
    time = pd.date_range("2018-01-01 11:00", periods=len(hours), freq="h")
    return pd.DataFrame(hours, time, list(inputs.SERIES_UNITS), dtype=float)


def worked_day(*hours):
    return operation.operate(inputs.plant(DATA, from_eleven(*hours)), DATA)


def test_the_claims_on_worked_hours():
    only_power = (300, 0, 0, 0.03, 0.15, 0.05, *SUMMER)  # the CHP would pay, but the paper's rule keeps it off
    winter = worked_day((200, 600, 0, 0.08, 0.06, 0.03, *WINTER))  # fuel is too dear for the CHP at any pass
    summer = worked_day(WORKED[1][0], only_power)
    ours = {name: claim.reproduced for name, claim in claims.claims({"winter": winter, "summer": summer}).items()}
    assert ours["winter_time_ratio"] == 3  # rated, then the boiler's true efficiency, then no change
    assert ours["summer_time_ratio"] == ours["summer_iterations_max"]
    assert summer.cost("iteration")[1] == approx(45) and summer.cost("optimum")[1] == approx(30)
    assert ours["iteration_above_optimum_summer_day"] == 0  # that rule's cost is not the iteration's
    assert ours["iteration_reaches_optimum_every_hour"] and ours["winter_part_load_mostly_costs_more"]
    assert not ours["summer_part_load_sometimes_costs_less"]  # it does in the only hour that counts

    ours = claims.claims({"winter": winter, "summer": worked_day(WORKED[2][0], CYCLING)})
    assert ours["iteration_above_optimum_worst_hour"].reproduced == approx(100 * (39.52806 / 38.98506 - 1), abs=1e-3)
    over_the_day = 100 * (39.52806 - 38.98506) / (38.98506 + 67.09473)
    assert ours["iteration_above_optimum_summer_day"].reproduced == approx(over_the_day, abs=1e-3)
    assert not ours["iteration_settles_every_hour"].reproduced


def test_the_two_winter_counts_are_one_test(days):
    assert [claims.claims(days)[f"winter_iterations_{end}"].basis for end in ("min", "max")] == ["implied", "predicted"]


def test_the_cost_figure_draws_nothing_below_the_optimum(days):
    figure = figures.costs(days)
    plt.close(figure)
    for ax, day in zip(figure.axes[-2:], days.values(), strict=True):
        heights = np.array([bar.get_height() for bar in ax.patches])
        assert heights == approx(day.above_optimum) and heights.min() >= 0
        assert f"{day.daily_excess:.1f} %" in ax.texts[-1].get_text()


def test_other_curves_take_the_place_of_the_model_files():
    flat = plant(WORKED[2][0], curves={"chp": mc.PartLoad(denominator=[0.3]), "boiler": [0, 1.25]})
    assert operation.efficiency(flat, "chp", "electricity", 0.2) == approx(0.3)
    assert operation.efficiency(flat, "boiler", "heat", 0.2) == approx(0.8)
    with pytest.raises(mc.InputError, match="Did you mean 'chiller'"):
        plant(WORKED[2][0], curves={"chiler": [0, 1]})


def test_a_tangent_has_the_curves_input_and_slope():
    tangent = causes.at_marginal_efficiency(plant((0, 0, 0, 1, 1, 0, *WINTER)), {"chp": 0.5, "chiller": 0.75})
    assert 180 / operation.efficiency(tangent, "chp", "electricity", 0.6) == approx(chp_fuel(150) + 30 * 0.24 / 0.27**2)
    assert 300 / operation.efficiency(tangent, "chiller", "cooling", 0.75) == approx(chiller_heat(300))


def test_the_causes_in_the_notes_are_shown(days):
    missed = causes.missed_hours({"summer": worked_day(*days["summer"].series.to_numpy()[[11, 12, 20]])})
    assert len(missed) == 2
    assert missed["excess, average [%]"].max() > 1
    assert missed["excess, marginal [%]"].to_numpy() == approx(0, abs=operation.SAME_COST)
    passes = causes.passes_with_more_heat(days["summer"], [0, 300, 5000])["most passes"]
    assert list(passes.index) == [0, 300]  # the plant cannot serve the last
    assert passes[0] == days["summer"].passes.max() < 14 <= passes[300]


def test_stand_ins_change_their_own_series_only():
    own = inputs.reference_series(DATA)
    for name, (value, _, _) in inputs.STAND_INS.items():
        other = {"G4-B": "G1-A", "GHD": "GKO"}.get(value) or 1.5 * value
        (changed,) = own.columns[(inputs.reference_series(DATA, {name: other}) != own).any()]
        assert changed.split("_")[0] in name.replace("grid", "buy")
    for wrong, message in [
        ({"grid_fe": 0}, "Did you mean 'grid_fee'"),
        ({"grid_fee": "high"}, "expected a number"),
        ({"peak_heat": -1}, "at least 0"),
        ({"electricity_profile": "G9"}, "no electricity_profile"),
    ]:
        with pytest.raises(mc.InputError, match=message):
            inputs.reference_series(DATA, wrong)


def stated(season, day):
    holds = calibration.statements(season, day.system, day.results["constant"], day.results["iteration"], DATA)
    return holds.iloc[day.selected]


def test_the_study_runs_at_eleven_as_the_paper_describes(days):
    assert all(stated(season, day).all() for season, day in days.items())
    assert not stated("winter", days["summer"])["The CHP is off"]
    assert not stated("summer", days["winter"])["The CHP is at full load"]


def test_a_day_is_kept_refitted_or_rejected(monkeypatch):
    fits = from_eleven(WORKED[1][0], CYCLING)
    assert calibration.refit("summer", fits, DATA).series is fits

    # Fuel is too dear for the CHP, and at its full load the site would buy no power.
    day = from_eleven((220, 100, 400, 0.1, 0.15, 0.05, *SUMMER), CYCLING)
    fit = calibration.refit("summer", day, DATA)
    assert fit.series["electricity"].tolist() == [275, 625]
    assert fit.series["fuel_price"].tolist() == [fit.changes["fuel price"]] * 2
    assert 0.15 / fit.changes["fuel price"] == approx((2.52 * 5.43) ** 0.5, rel=0.13)  # the middle of what fits
    assert stated("summer", worked_day(*fit.series.to_numpy()[:1])).all()

    monkeypatch.setattr(calibration, "ELECTRICITY_FACTORS", [2.0])
    no_cooling_left_for_the_heat_pump = from_eleven((400, 50, 200, 0.03, 0.15, 0.05, *SUMMER))
    assert calibration.refit("summer", no_cooling_left_for_the_heat_pump, DATA) is None


@pytest.fixture
def short_days(monkeypatch):
    """Give members only the hours from 11:00 to 12:00 of each day."""
    read_days = inputs.read_days

    def shortened(*arguments, **settings):
        return {season: day.iloc[11:13] for season, day in read_days(*arguments, **settings).items()}

    monkeypatch.setattr(inputs, "read_days", shortened)


def test_a_member_counts_only_for_the_rows_that_it_can_move(short_days, monkeypatch):
    ours = members.claims(DATA, summer_fuel=0.05)  # as given, its CHP is off at 11:00
    assert [name for name in ours if "winter" in name or "11h" in name or "rated" in name] == []
    assert ours["summer_iterations_max"].reproduced > 4  # so many only with the CHP at full load
    monkeypatch.setattr(members, "refit", lambda *_: None)
    assert members.claims(DATA) == {}
    assert set(read_members(DATA, "trigeneration").columns[1:]) <= {
        *inputs.STAND_INS, "winter_day", "summer_day", "idle", "chp_min_load"
    }  # fmt: skip


def test_the_iteration_settles_only_if_idle_units_keep_their_efficiency(days):
    assert all(day.settled.all() for day in days.values())
    outcomes = (operation.papers_iteration(day.system, idle="rated").attrs["status"] for day in days.values())
    assert "cycle" in outcomes


def test_the_feasible_region_has_its_worked_corners(days):
    day = days["winter"]
    power, heat, cooling = day.series.iloc[day.selected][["electricity", "heat", "cooling"]]
    region, needed = beyond.feasible_region(day, DATA, 2).loc["part load"], heat + chiller_heat(cooling)
    assert region.index.to_numpy() == approx([power - 300, power + 400 / 3], abs=0.01)
    least = [1000 + boiler_fuel(needed - 450), boiler_fuel(needed - 400)]
    assert region["least fuel [kW]"].to_numpy() == approx(least, abs=0.01)
    assert region["most fuel [kW]"].to_numpy() == approx([1000 + boiler_fuel(800), boiler_fuel(800)], abs=0.01)


def test_the_reference_series_reads_back(tmp_path, days):
    write_table(inputs.reference_series(DATA), tmp_path / "series.csv")
    read = inputs.read_days(DATA, tmp_path / "series.csv")
    for season, day in read.items():
        assert day.to_numpy() == approx(days[season].series.to_numpy())
    assert inputs.is_reference(read, DATA)  # as it must be for the workflow, which passes this file
    assert not inputs.is_reference(read | {"winter": 1.01 * read["winter"]}, DATA)
    dearer = inputs.read_days(DATA, tmp_path / "series.csv", stand_ins={"grid_fee": 0.05})["winter"]
    assert (dearer["buy_price"] - dearer["sell_price"]).to_numpy() == approx(0.05)


def test_a_users_own_file(tmp_path):
    path = tmp_path / "mine.csv"
    header = "electricity [MW],heat,cooling,fuel_price [EUR/MWh],buy_price,sell_price,heating_cop,cooling_cop\n"
    path.write_text(header + "0.2,600,0,40,0.06,0.03,3,0\n" * 2)
    days = {
        name: operation.operate(inputs.plant(DATA, day), DATA) for name, day in inputs.read_days(DATA, path).items()
    }
    assert days["winter"].cost("optimum") == approx(29.997)
    assert np.isnan(claims.claims(days, own_series=True)["winter_11h_chp_output"].reproduced)
    with pytest.raises(mc.InputError, match="winter_day"):
        inputs.read_days(DATA, path, winter_day="2030-01-01")
    with pytest.raises(mc.InputError, match="stand_ins"):
        inputs.read_days(DATA, path, stand_ins={"grid_fee": 0.05})
    with pytest.raises(mc.InputError, match="Did you mean 'chp'"):
        inputs.plant(DATA, days["winter"].series, sizes={"chpp": 1})
    path.write_text(header + "0.2,600,0,40,0.06,0.03,3,3\n")
    with pytest.raises(mc.InputError, match="both heat and cool"):
        inputs.read_days(DATA, path)
