"""The three-hub week, against the paper's printed data, conservation laws and finite differences."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import multicarrier as mc
from multicarrier.io.output import write_table
from multicarrier.studies.ensemble import read_members, run_members
from multicarrier.studies.hub_network import claims, conclusions, extensions, figures, inputs, members, tables
from multicarrier.studies.report import score

plt.switch_backend("Agg")
DATA = Path(__file__).resolve().parents[2] / "data"
BACKUP = {"electricity": 0.25, "mid_heat": 0.12, "high_heat": 0.15, "water": 0.003}


@pytest.fixture(scope="module")
def series():
    return inputs.reference_series(DATA)


@pytest.fixture(scope="module")
def system(series):
    return inputs.three_hubs(DATA, series, gas_price=0.06)


@pytest.fixture(scope="module")
def result(system):
    return mc.solve(system, tie_break=True)


@pytest.fixture(scope="module")
def day(system):
    return extensions.first_hours(system, 24)


def test_every_row_is_scored_and_has_a_note(system, result):
    published = pd.read_csv(DATA / "published" / "hub_network.csv")
    ours = claims.claims(result) | conclusions.claims(system, result)
    card = score("hub_network", published, ours)
    assert set(ours) == set(published["claim"])
    assert card["reproduced"].notna().all() and card["note"].all()


def test_the_runs_that_the_notes_cite_remove_the_differences():
    table = claims.sensitivity(DATA)
    within = table.iloc[:, 2:].sub(table["published"], axis=0).abs().le(table["tolerance"], axis=0)
    assert {row: list(within.columns[found]) for row, found in within.iterrows()} == {
        "gas_hub2": ["process heat flat"],
        "electricity_returned_hub3": ["process peak doubled"],
        "high_heat_returned_hub3": ["process peak doubled", "that and a fifth of the air store"],
        "hydrogen_made_hub1": ["that and a fifth of the air store"],
        "electricity_returned_hub1": [],
        "mid_heat_exported_hub1": ["next week's sun"],
    }


def test_cycles_and_calm_hours_are_counted_as_by_hand():
    assert conclusions.cycles(np.array([-5, 0, -5, 0.5, -5, 0, 9, 0, 9, -2, 3])) == 2
    flow, wind = np.array([-9, 6, 2, 8, 4]), np.array([0, 0, 0, 7, 9])
    assert conclusions.share_in_calm(flow, wind, hours=2) == 0.4
    assert conclusions.share_in_calm(0 * flow, wind, hours=2) == 0


def test_a_schedule_that_contradicts_the_paper_is_told_so(system, result):
    other = result.copy(deep=True)
    other["flow"].loc[{"port": "renewable.wind_turbine.electricity"}] *= 0.5
    other["flow"].loc[{"port": "residential.battery.electricity"}] = 0
    other["level"][-1] = 10
    denied = {name for name, holds in conclusions.answers(system, other).items() if not holds}
    assert denied == {
        "printed_case_feasible", "nothing_curtailed", "stores_end_empty", "battery_cycles_more_than_air_store",
    }  # fmt: skip


@pytest.mark.parametrize(
    "swap, moved",
    [
        ({"weather_week": "2015-01-19"}, {"wind", "home_heat", "office_heat"}),
        ({"sun_week": "2019-01-17", "sunlight": "irradiance"}, {"solar"}),
        ({"load_week": "2016-01-11"}, {"home_electricity", "office_electricity", "process_electricity"}),
        ({"home_peak": 1.2, "process_peak": 2}, {"home_electricity", "office_electricity", "process_heat"}),
    ],
)
def test_a_stand_in_changes_its_own_shapes_and_no_total(series, swap, moved):
    other = inputs.reference_series(DATA, inputs.StandIns(**swap))
    assert set(series.columns[(other != series).any()]) == moved
    assert dict(other.sum()) == pytest.approx(dict(series.sum()), rel=2e-4)


@pytest.mark.parametrize(
    "swap",
    [
        {"weather_week": "2015-12-30"}, {"weather_week": "January"}, {"weather_week": "2015-07-01"},
        {"sunlight": "beam"}, {"process_peak": 0}, {"store_scale": -1},
    ],
)  # fmt: skip
def test_a_wrong_stand_in_is_refused_by_name(swap):
    with pytest.raises(mc.InputError, match=next(iter(swap))):
        members.claims(DATA, **swap)


def test_a_member_scores_every_row_on_its_own_stores(result):
    assert len(read_members(DATA, "hub_network").drop_duplicates()) == 20
    found = run_members(DATA, "hub_network", ["stores_fourfold"]).set_index("claim")["value"]
    assert set(found.index) == set(pd.read_csv(DATA / "published" / "hub_network.csv")["claim"])
    assert found["gas_total"] < claims.values(result)["gas_total"] - 1000


def test_table_3_is_copied_alike_in_both_files():
    published = pd.read_csv(DATA / "published" / "hub_network.csv", index_col="claim")["published"]
    table = inputs.published_ports(DATA)["published"]
    assert {name: abs(table[row]) for name, row in claims.ROWS.items()} == pytest.approx(
        dict(published[list(claims.ROWS)]), abs=0.51
    )


def test_the_model_gives_back_the_printed_table_1(system):
    printed = {
        "fuel_cell": 0.75, "electrolyser": 0.9, "compressor": 0.9, "desalination": 650, "pvt": 0.5, "boiler": 0.9,
        "heat_pump": 4, "furnace": 0.85, "high_heat_pump": 1, "chp": 0.6, "exchanger": 0.9,
    }  # fmt: skip
    table = tables.processes(system).rename(lambda label: label.partition(".")[2])
    assert dict(table["output per input"]) == pytest.approx(printed)
    assert table.loc["chp", "outputs"] == f"electricity {7 / 12:.3f}, mid_heat {5 / 12:.3f}"


def test_the_offices_heat_closes_the_published_balance(series):
    works = inputs.published_ports(DATA)["published"].xs("industrial")
    made = 0.25 * works["import", "gas"] + 0.9 * works["return", "high_heat"]
    left = made - sum(works[port, "mid_heat"] for port in ("return", "network", "export"))
    assert series["office_heat"].sum() == pytest.approx(left, rel=1e-4)
    assert dict(series.sum()) == pytest.approx(dict(inputs.weekly_totals(DATA)), rel=2e-4)


def test_the_turbine_keeps_its_cut_in_and_cut_out():
    assert list(inputs.turbine_power(np.array([2.9, 3, 10, 25.1]))) == [0, 135, 5000, 0]


def test_the_papers_port_equations_hold(result, series):
    totals = tables.port_totals(result).sort_index()
    for carrier, sent in totals.xs("network", level="port").groupby("carrier"):
        flows = result["flow"][:, (result["kind"] == "network") & (result["carrier"] == carrier)]
        assert sent.sum() == pytest.approx(0.05 * float(flows.clip(min=0).sum()), rel=1e-6)
    works = totals.loc["industrial"]
    made = 0.35 * works["import", "gas"] - works["return", "electricity"] - works["network", "electricity"]
    assert made == pytest.approx(series[["office_electricity", "process_electricity"]].sum().sum(), rel=1e-6)
    assert works["return", "mid_heat"] == pytest.approx(3 * works["return", "electricity"])
    assert works["return", "gas"] == pytest.approx(0, abs=1e-3)


def test_the_schedule_behaves_as_the_paper_describes(result, series):
    for port, column in (("renewable.sun.solar", "solar"), ("renewable.wind_turbine.electricity", "wind")):
        np.testing.assert_allclose(result["flow"].sel(port=port), series[column], atol=0.01)
    assert float(result["level"].isel(time=-1).max()) < 1


def test_the_printed_port_is_diagnosed(system, series):
    with pytest.raises(mc.Infeasible, match="'residential' is short of electricity.*residential.power_grid") as caught:
        mc.solve(system.replace(inputs.PRINTED_PORT))
    assert caught.value.imbalance["residential.electricity"].sum() >= series["home_electricity"].sum() - 168 * 5500


def test_the_schedule_depends_on_neither_solver_nor_gas_price(day, series):
    printed = extensions.first_hours(inputs.three_hubs(DATA, series), 24)
    ours, other = mc.solve(day, tie_break=True), mc.solve(printed, solver="CLARABEL", tie_break=True)
    np.testing.assert_allclose(ours["flow"], other["flow"], atol=0.1, rtol=1e-4)


@pytest.mark.parametrize("label", ["residential.electricity", "renewable.hydrogen", "residential.water"])
def test_price_ranges_are_the_slopes_of_the_cost_on_either_side(day, label):
    hub, carrier = label.split(".")
    ranges, base = extensions.price_ranges(day, [label]), float(mc.solve(day)["total_cost"])
    for side, flow in (("less", -1), ("more", 1)):
        flow *= 1 if carrier == "water" else 0.02
        cost = mc.solve(day.replace({f"hubs.{hub}.probe": mc.Load(carrier=carrier, flow=flow)}))["total_cost"]
        assert float(ranges.sel(side=side).sum()) == pytest.approx((float(cost) - base) / flow, rel=1e-4)


def test_a_price_at_a_kink_is_reported_as_not_unique():
    parts = {
        "cheap": mc.Import(carrier="heat", price=1, max=5),
        "dear": mc.Import(carrier="heat", price=3),
        "load": mc.Load(carrier="heat", flow=[4, 5, 6]),
    }
    ranges = extensions.price_ranges(mc.System(carriers={"heat": "kW"}, hubs={"a": parts}), ["a.heat"])
    np.testing.assert_allclose(ranges.squeeze(), [[1, 1, 3], [1, 3, 3]])
    assert extensions.price_summary(ranges).loc["a.heat", "steps not unique"] == 1


def test_without_the_water_main_all_water_is_bought(system, series):
    table = extensions.network_worth(extensions.first_hours(system, 4), BACKUP)
    water = series[["home_water", "office_water"]].iloc[:4].sum().sum()
    assert table.loc["water_main", "delivered"] == pytest.approx(water, abs=1)
    assert table.loc["water_main", "extra back-up [EUR]"] == pytest.approx(0.003 * water, abs=1)
    assert (table[["worth [EUR]", "cost of losses [EUR]", "cost of port limits [EUR]"]] >= 0).all().all()


def test_sizing_pays_annuities_and_beats_the_given_sizes(day):
    # 100 EUR over 25 years at 5 % is 7.095 EUR a year.
    assert extensions.capacity_prices(DATA, 0.05, 8760).loc["residential.boiler", "price"] == pytest.approx(7.095, 1e-4)
    sizes, costs = extensions.sizing(day, DATA, 0.05)
    prices = extensions.capacity_prices(DATA, 0.05, 24)["price"]
    assert costs.loc["optimised", "capital"] == pytest.approx(prices @ sizes["optimised"].astype(float), abs=2)
    assert costs.loc["optimised", "total"] < costs.loc["given", "total"]
    assert costs.loc["given", "operation"] == pytest.approx(float(mc.solve(day)["total_cost"]), abs=1)
    # The optimised sizes, put back as limits, give the same running cost.
    changes = {
        f"hubs.{label}.{'capacity' if row.unit != 'kW' else f'max.{row.carrier}'}": row.optimised + 1.0
        for label, row in sizes.iterrows()
    }
    rerun = float(mc.solve(day.replace(changes))["total_cost"])
    assert rerun == pytest.approx(costs.loc["optimised", "operation"], rel=5e-4)


def test_ramps_and_least_loads_are_kept(system):
    results = extensions.restrictions(extensions.first_hours(system, 12), [100], 0.3, 50, 1e-4)
    table = extensions.restriction_costs(results | {"infeasible": None})
    assert table.loc["unrestricted", "steepest CHP ramp [kW/h]"] > table.iloc[1]["steepest CHP ramp [kW/h]"] == 100
    boiler = results["boiler starts"]["flow"].sel(port="residential.boiler.mid_heat")
    assert ((boiler < 0.01) | (boiler > 599.99)).all()
    assert table.loc["boiler starts", "extra cost [EUR]"] >= 50 * table.loc["boiler starts", "boiler starts"]
    assert table.loc["infeasible"].isna().all()


def test_the_reference_series_reads_back(series, tmp_path):
    write_table(series, tmp_path / "week.csv")
    read = inputs.read_inputs(DATA, tmp_path / "week.csv")
    np.testing.assert_array_equal(read, series)
    assert inputs.is_reference(read, DATA)
    assert not inputs.is_reference(read.assign(wind=1.01 * read["wind"]), DATA)


def test_own_loads_beyond_the_plant_run_on_back_up(series, tmp_path, capsys):
    own = series.iloc[:6].set_axis(pd.date_range("2024-07-01", periods=6, freq="15min", name="time"))
    own = own.assign(home_electricity=20.0).rename(columns={"home_electricity": "Home electricity [MW]"})
    own.to_csv(tmp_path / "own.csv", sep=";", decimal=",")
    read = inputs.read_inputs(DATA, tmp_path / "own.csv")
    system, result = extensions.solve_or_back_up(inputs.three_hubs(DATA, read, 0.06), BACKUP)
    assert "'residential' is short of electricity" in capsys.readouterr().out
    assert (result["flow"].sel(port="residential.backup_electricity.electricity") >= 12000 - 0.01).all()
    ours = claims.claims(result, comparable=False) | conclusions.claims(system, result, comparable=False)
    assert all(np.isnan(claim.reproduced) for claim in ours.values())
    table = tables.ports(result, DATA, comparable=False)
    assert table["published"].isna().all()
    assert table.loc[("industrial", "import", "waste"), "reproduced"] == 2000 * 1.5
    assert table.loc[("residential", "return", "electricity"), "reproduced"] >= 0


def test_a_hubs_figure_shows_its_outputs_and_levels(result):
    boiler, _, _, battery = figures.hub(result, "residential").axes
    plt.close("all")
    heat = result["flow"].sel(port="residential.boiler.mid_heat")
    np.testing.assert_allclose(boiler.lines[0].get_ydata()[:-1], heat, atol=0.01)
    np.testing.assert_allclose(
        battery.lines[0].get_ydata(), result["level"].sel(storage="residential.battery"), atol=0.01
    )
    assert (boiler.get_ylabel(), battery.get_ylabel()) == ("kW", "kWh")
