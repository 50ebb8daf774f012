"""The three-hub week, against the paper's printed data, conservation laws and finite differences."""

from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest

import multicarrier as mc
from multicarrier.io.output import write_table
from multicarrier.io.yaml_text import plain_value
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
    table = pd.read_csv(DATA.parent / "figures" / "hub_network" / "sensitivity.csv", index_col=0)
    within = table.iloc[:, 2:].sub(table["published"], axis=0).abs().le(table["tolerance"], axis=0)
    assert {row: list(within.columns[found]) for row, found in within.iterrows()} == {
        "gas_hub2": ["electricity peak of 1.2", "temperatures of 6-12 January 2014"],
        "hydrogen_made_hub1": ["hydrogen tank doubled"],
        "mid_heat_exported_hub3": [],
    }
    assert table.loc["mid_heat_exported_hub3"].iloc[-1] == pytest.approx(5685 / 3, rel=0.1)


def test_cycles_are_counted_as_by_hand():
    assert conclusions.cycles(np.array([-5, 0, -5, 0.5, -5, 0, 9, 0, 9, -2, 3])) == 2


@pytest.mark.parametrize("calm_price, extra", [(1, 0), (0.5, 100 * 5.5 / 10)])
def test_a_tie_may_move_discharge_to_the_calm_hours_but_a_dearer_schedule_may_not(calm_price, extra):
    """A full store of 20 kWh meets two loads of 20 kWh, at hours 10 and 70. At least 11 kWh must go to the second."""
    price, load = np.ones(72), np.zeros(72)
    price[60:], load[[10, 70]] = calm_price, 20
    parts = {
        "grid": mc.Import(carrier="electricity", price=price),
        "load": mc.Load(carrier="electricity", flow=load),
        "caes": mc.Storage(carrier="electricity", capacity=20, initial=20, max_charge=0),
        "hydrogen_tank": mc.Storage(carrier="hydrogen", capacity=1),
    }
    small = mc.System(carriers={"electricity": "kW", "hydrogen": "kW"}, hubs={"renewable": parts})
    found = conclusions.calm_discharge(small, mc.solve(small, tie_break=True))
    assert found["in our schedule [%]"] < 50
    assert found["extra cost of over half [%]"] == pytest.approx(extra, rel=1e-6)


def test_a_schedule_that_contradicts_the_paper_is_told_so(system, result):
    other = result.copy(deep=True)
    other["flow"].loc[{"port": "renewable.wind_turbine.electricity"}] *= 0.5
    other["flow"].loc[{"port": "residential.battery.electricity"}] = 0
    other["flow"].loc[{"port": conclusions.LONG_STORES}] = 0
    other["level"][-1] = 10
    denied = {name for name, holds in conclusions.answers(system, other).items() if not holds}
    assert denied == {
        "nothing_curtailed", "stores_end_empty", "battery_cycles_more_than_air_store", "long_stores_discharge_in_calm",
    }  # fmt: skip


@pytest.mark.parametrize(
    "swap, moved",
    [
        ({"weather_week": "2015-01-19"}, {"wind", "home_heat", "office_heat"}),
        ({"sun_week": "2019-01-17", "sunlight": "diffuse"}, {"solar"}),
        ({"temperature_week": "2015-01-19"}, {"home_heat", "office_heat"}),
        ({"process_hours": 8, "calm": [0, 0]}, {"process_heat", "wind"}),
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
        {"sunlight": "beam"}, {"process_peak": 0}, {"store_scale": -1}, {"process_hours": 20},
        {"calm": [100, 60]}, {"calm": 60}, {"temperature_week": "2015-07-01"},
    ],
)  # fmt: skip
def test_a_wrong_stand_in_is_refused_by_name(swap):
    with pytest.raises(mc.InputError, match=next(iter(swap))):
        members.claims(DATA, **swap)


def test_a_member_scores_the_rows_that_it_can_move(result):
    found = run_members(DATA, "hub_network", ["electricity_peakier"]).set_index("claim")["value"]
    published = set(pd.read_csv(DATA / "published" / "hub_network.csv")["claim"])
    assert published - set(found.index) == members.SETTLED | members.CURTAILMENT
    assert found["gas_total"] > claims.values(result)["gas_total"] + 1000


def test_every_store_is_scaled(system):
    doubled = inputs.with_stores(system, 2).resolved.components
    assert (doubled["renewable.caes"].capacity, doubled["residential.battery"].capacity) == (20000, 10000)


def test_the_base_case_and_every_member_keep_what_the_paper_states(series):
    listed = read_members(DATA, "hub_network").drop(columns=["stand_in", "store_scale"])
    assert 8 <= len(listed) <= 12
    for row in [{}, *listed.to_dict("records")]:
        stand_ins = inputs.StandIns(**{name: plain_value(cell) for name, cell in row.items() if cell})
        assert members.contradictions(DATA, stand_ins) == []
    assert not series["wind"].iloc[60:100].any()


def test_a_windy_week_with_a_clear_noon_is_rejected():
    assert len(members.contradictions(DATA, inputs.StandIns("2014-01-06", "2019-01-03"))) == 3


def test_the_fitted_process_heat_gives_its_heat_pump_the_published_work(result):
    assert claims.values(result)["electricity_returned_hub3"] == pytest.approx(13132, rel=0.05)


def test_the_shapes_in_the_notebook_are_those_of_the_members(series):
    cells = [cell.source for cell in nbformat.read(DATA.parent / "notebooks" / "hub_network.ipynb", 4).cells]
    names = {"inputs": inputs, "np": np}
    exec(next(cell for cell in cells if cell.startswith("data = ")), names)
    names["data"] = DATA
    exec(next(cell for cell in cells if "shapes = {" in cell), names)
    np.testing.assert_allclose(names["profiles"], series, atol=0.11)


def test_the_air_stores_charging_counts_as_returned(result):
    taken = -result["flow"].sel(
        port=[f"renewable.{part}.electricity" for part in ("caes", "electrolyser", "compressor")]
    )
    assert float(taken[:, 0].max()) > 100
    assert claims.values(result)["electricity_returned_hub1"] == pytest.approx(float(taken.clip(min=0).sum()), abs=1)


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


def test_the_printed_limits_hold_for_injection_and_cannot_for_extraction(system, series, result):
    printed = {
        "power_grid": [3000, 5500, 6300], "high_heat_grid": [200, 600], "mid_heat_grid": [2500, 5000, 5000],
        "water_main": [140000, 120000, 22000],
    }  # fmt: skip
    for name, network in system.resolved.networks.items():
        assert [network.port_limits(hub) for hub in network.ports] == [(limit, np.inf) for limit in printed[name]]
    assert result["flow"].sel(port="residential.power_grid.electricity").max() > 5500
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


def test_without_the_water_main_all_water_is_bought_and_a_tight_port_has_a_cost(system, series):
    tight = extensions.first_hours(system, 4).replace({"networks.power_grid.ports.industrial": {"inject": 1000}})
    table = extensions.network_worth(tight, BACKUP)
    assert table.loc["power_grid", "cost of port limits [EUR]"] > 100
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
    assert (result["flow"].sel(port="residential.backup_electricity.electricity") >= 20000 - 9300 / 1.05).all()
    assert not conclusions.answers(system, result)["printed_case_feasible"]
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


def test_the_sankey_draws_every_flow_and_no_ribbon_touches_a_label(result):
    ax = figures.flows(result).axes[0]
    plt.close("all")
    ribbons = [patch.get_path().transformed(ax.transData) for patch in ax.patches if " > " in (patch.get_gid() or "")]
    boxes = {text.get_text(): text.get_window_extent() for text in ax.texts}
    assert [text for text, box in boxes.items() if any(ribbon.intersects_bbox(box) for ribbon in ribbons)] == []
    assert "Totals in MWh. Not shown: water [kg/h]." in boxes
