"""Scenarios, years, the baseline, and operating what was built. Each answer is worked by hand."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import multicarrier as mc
from multicarrier.cli import main


def site(parts, **top):
    return mc.System(carriers={"e": "kW"}, hubs={"s": parts}, **top)


def supply(price=0, **fields):
    return mc.Import(carrier="e", price=price, **fields)


def load(flow):
    return mc.Load(carrier="e", flow=flow)


def store(**fields):
    return mc.Storage(carrier="e", **fields)


def cold(probability=0.2, **changes):
    return {"mild": {"probability": 1 - probability}, "cold": {"probability": probability, "changes": changes}}


PARTS = {"l": load([4, 4]), "own": supply(1, capacity_price=3), "grid": supply(5)}
TWO = site(PARTS, scenarios=cold(**{"hubs.s.l.flow": [10, 10]}))
PV = {
    "l": load([10, 10]),
    "grid": supply(0.1),
    "pv": supply(availability=[0, 1], capacity_price=1000, lifetime=4, max=8),
}
APPRAISED = site(
    PV, time={"weights": [4380]}, interest=0.1, project_years=6, baseline={"hubs.s.pv": None},
    accounts={"co2": {"unit": "t", "flows": {"s.grid": 0.001}}},
)  # fmt: skip
YEARS = {"years": {2025: {}, 2027: {"changes": {"hubs.s.pv.max": 20}}}, "end_year": 2031}


@pytest.mark.parametrize("risk", [None, {"weight": 0.1, "tail": 0.2}])
def test_a_scenarios_price_is_that_of_its_own_margin(risk):
    result = mc.solve(TWO.replace({"risk": risk}))
    assert result["price"].sel(scenario="cold").values.ravel() == approx([5, 5])
    assert result["capacity"].dims == ("sized",) and result["flow"].dims == ("scenario", "time", "port")


def test_a_tail_with_all_the_weight_still_operates_the_other_scenarios_well():
    result = mc.solve(TWO.replace({"risk": {"weight": 1, "tail": 0.2}}))
    assert result["scenario_cost"].values == approx([38, 50]) and result["total_cost"] == approx(50)


def test_a_scenario_may_lack_a_part_that_has_no_size():
    parts = PARTS | {"waste": supply(0, max=4), "tank": store(capacity=1)}
    result = mc.solve(site(parts, scenarios=cold(0.5, **{"hubs.s.waste": None, "hubs.s.tank": None})))
    assert result["flow"].sel(port="s.waste.e").values.tolist() == [[4, 4], [0, 0]]
    assert result["total_cost"] == approx(12 + 0.5 * 8)


@pytest.mark.parametrize("typical", [None, 1])
def test_an_infeasibility_names_its_scenario_and_year(typical):
    parts = {"l": load(4), "own": supply(1, capacity_price=3, max=9)}
    years = {2025: {}, 2030: {"changes": {"hubs.s.own.max": 5}}}
    system = site(
        parts, time={"steps": 2, "step": "12h"}, years=years, end_year=2035, scenarios=cold(**{"hubs.s.l.flow": 7})
    )
    with pytest.raises(mc.Infeasible, match="(?s)scenario 'cold' and year 2030.*short of e: 2 kW") as caught:
        mc.solve(system, typical=typical)
    assert (caught.value.scenario, caught.value.year) == ("cold", 2030)


def test_scenarios_that_no_one_design_serves_are_told_apart_from_an_infeasible_one():
    system = site(
        {"l": load([4]), "own": supply(capacity_price=3, max=5)},
        scenarios=cold(**{"hubs.s.l.flow": [8], "hubs.s.own.max": 9}),
    )
    with pytest.raises(mc.Infeasible, match="feasible by itself, but no one design"):
        mc.solve(system)


@pytest.mark.parametrize(
    "top, words",
    [
        ({"scenarios": {"a": {"probability": 0.5}}}, "add up to 0.5"),
        ({"scenarios": cold(**{"hubs.s.gird.price": 1})}, "scenarios.cold: hubs.s.gird.*'grid'"),
        ({"scenarios": cold(**{"hubs.s.l.flow": [1, 2, 3]})}, "scenarios.cold: this has 3 steps"),
        ({"scenarios": cold(**{"hubs.s.own": None})}, "only one has this decision on s.own"),
        ({"scenarios": cold(currency="USD")}, "currency: this is the same"),
        ({"risk": {"weight": 1, "tail": 0.1}}, "there are none"),
        ({"years": {2025: {}}}, "end_year"),
        (
            {"years": {2025: {}, 2030: {"changes": {"hubs.s.own": None}}}, "end_year": 2035},
            "years.2030: s.own may have been built",
        ),
        ({"baseline": {"hubs.s.pv": None}}, "baseline: hubs.s.pv: no such key"),
        ({"exclusive": [["s.own", "s.gird"]]}, "exclusive: s.gird.*'s.grid'"),
    ],
)
def test_a_wrong_future_is_named(top, words):
    with pytest.raises(mc.InputError, match=words):
        mc.solve(site(PARTS, **top))


def test_a_unit_that_was_built_earlier_may_run_until_it_is_retired():
    """It is paid for in 2025 and 2026, and in 2027 the grid's 30 is less than a new one."""
    unit = mc.Converter(outputs={"e": 1}, max={"e": 10}, min_load=0.5, build_price=40, lifetime=2)
    years = {
        2025: {},
        2026: {"changes": {"hubs.s.unit.build_price": 999}},
        2027: {"changes": {"hubs.s.unit.build_price": 999}},
    }
    result = mc.solve(
        site(
            {"l": load(10), "grid": supply(3 / 8760), "unit": unit},
            time={"steps": 1, "weights": [8760]},
            years=years,
            end_year=2028,
        )
    )
    assert result["on"].values.ravel().tolist() == [1, 1, 0] and result["total_cost"] == approx(20 + 20 + 30)
    assert result["outlay"].sel(part="s.unit").values == approx([40, 0, 0])


def test_the_discounted_cash_flow_is_the_net_present_value():
    """8 kW cost 8,000, are renewed after four years, and save 3,504 a year."""
    result = mc.solve(APPRAISED)
    cash = result["cash_flow"].to_pandas()
    assert cash["outlay"].tolist() == approx([-8000, 0, 0, 0, -8000, 0, 0]) and cash["operation"][
        1:
    ].tolist() == approx([3504] * 6)
    assert (cash.sum(axis=1) / 1.1**cash.index).sum() == approx(result["net_present_value"].item())
    figures = mc.tables(result)["decision"]["value"]
    assert figures["Simple payback"] == approx(8000 / 3504) and figures["Avoided in co2"] == approx(35.04)
    assert figures["Cost of avoiding co2"] == approx((8000 * 0.315471 - 3504) / 35.04, rel=1e-5)
    assert figures["Sizes at their limits"] == "s.pv"


def test_a_baseline_without_an_answer_leaves_the_design():
    with pytest.warns(mc.ModelWarning, match="baseline has no answer"):
        result = mc.solve(APPRAISED.replace({"accounts.co2.max": 60}))
    assert "baseline_cost" not in result and result["capacity"].item() == approx(8)


@pytest.mark.parametrize(
    "changes", [{}, YEARS | {"scenarios": cold(**{"hubs.s.grid.price": 0.3})}], ids=["plain", "futures"]
)
def test_a_decision_reaches_the_report_the_workbook_and_the_file(changes, tmp_path):
    result = mc.solve(system := APPRAISED.replace(changes))
    mc.write_report(system, result, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert page.index("Net present value") < page.index("<nav>") and "left out" not in page and not plt.get_fignums()
    mc.write_workbook(result, tmp_path / "r.xlsx")
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert book.worksheets[0]["A2"].value == "Outlay" and book.worksheets[0]["B2"].value == approx(
        float(result["outlay"].sum())
    )
    assert "cash_flow" in book and ("scenarios" in book) == bool(changes)
    result.to_netcdf(tmp_path / "r.nc")
    built = mc.fix_sizes(system, xr.load_dataset(tmp_path / "r.nc"))
    assert mc.solve(built)["total_cost"] == approx(result["total_cost"].item())


def test_a_plot_of_one_future_says_how_to_take_one():
    with pytest.raises(mc.InputError, match=r"result.sel\(scenario='mild'\)"):
        mc.plot.balance(mc.solve(TWO), "s.e")


def test_typical_days_are_taken_for_each_scenario():
    changes = {"time": {"step": "24h"}, "hubs.s.own.capacity_price": 3 * 24}
    small = mc.typical(TWO.replace(changes), 1)
    assert small.resolved.axis.steps == 1 and mc.solve(small)["total_cost"] == approx(24 * 32)


@pytest.mark.parametrize("name", ["scenarios", "years"])
def test_the_optimum_is_that_of_pypsa(name):
    from references.futures import model

    stored = json.loads((Path(__file__).parents[1] / "references/futures_pypsa.json").read_text())[name]
    result = mc.solve(mc.System(**model(name)))
    assert result["total_cost"] == approx(stored["total_cost"], rel=1e-7)
    for label, size in stored["capacity"].items():
        assert result["capacity"].sel(sized=label).values == approx(size, rel=1e-5, abs=1e-4)


def test_a_guide_fills_a_seasonal_store_and_sets_its_first_level():
    """The dear hour comes first, and the cheap one lies too far before the next dear one for any window."""
    system = site(
        {"grid": supply([5, 1, 2, 2, 2, 2]), "tank": store(capacity=6, initial="cyclic"), "l": load([6, 0, 0, 0, 0, 0])}
    )
    result = mc.solve(system, window=2, guide=mc.solve(system))
    assert result["total_cost"] == result["planned_cost"] == approx(6) and result.sizes["port"] == 3


def test_a_guide_lets_a_window_use_a_peak_that_comes_later():
    """The last hour's 8 kW are paid for anyway, so the store fills at once: 6 + 2 × 8 + 24."""
    parts = {"grid": supply([1, 2, 2, 2], peak_price=3), "tank": store(capacity=6), "l": load([0, 6, 0, 8])}
    system = site(parts).replace({"hubs.s.tank.max_discharge": 6, "hubs.s.tank.max_level": [1, 1, 0, 0]})
    assert mc.solve(system, window=2, guide=mc.solve(system))["total_cost"] == approx(46)
    assert mc.solve(system, window=2)["total_cost"] > 47


@pytest.mark.parametrize("options", [{}, {"solver": "HIGHS"}])
def test_each_billing_period_has_its_own_peak_under_a_window(options):
    system = site(
        {"grid": supply(1, peak_price=3, peak_period="day"), "l": load([8, 2, 3, 1, 1, 6])},
        time={"step": "12h", "start": "2026-01-05 12:00"},
    )
    assert mc.solve(system, window=3, **options)["total_cost"] == approx(12 * 21 + 3 * (8 + 3 + 1 + 6))


CAPPED = site(
    {"l": load(10), "gas": supply([1, 1.5, 2, 2]), "grid": supply(3, max=[10, 10, 10, 0])},
    accounts={"co2": {"max": 15, "flows": {"s.gas": 1}}},
)


def test_a_cap_that_short_windows_use_up_is_met_with_the_whole_horizon_as_guide():
    with pytest.warns(mc.ModelWarning, match="missed its max of 15 by 10.*repeated"):
        result = mc.solve(CAPPED, window=2)
    assert result["total_cost"] == approx(5 + 20 + 25 * 3) and result["overrun"] == 0
    with pytest.raises(mc.Infeasible, match="least total that can be reached is 10"):
        mc.solve(CAPPED.replace({"accounts.co2.max": 5}), window=2)


def test_with_a_forecast_a_miss_is_reported():
    with pytest.warns(mc.ModelWarning, match="missed its max of 15 by 10"):
        assert mc.solve(CAPPED, window=2, forecast=mc.persistence(1))["overrun"] == approx(10)


def test_a_guide_from_milder_weather_leaves_load_unserved_and_says_so():
    mild = site({"l": load([4, 4]), "own": supply(1, capacity_price=3)})
    plan = mc.solve(mild)
    with pytest.warns(mc.ModelWarning, match="s.l unserved: 3 kWh in 1 steps"):
        result = mc.solve(mc.fix_sizes(mild, plan).replace({"hubs.s.l.flow": [4, 7]}), window=2, guide=plan)
    assert result["total_cost"] == approx(12 + 8)


@pytest.mark.parametrize("options", [{}, {"solver": "HIGHS"}])
def test_several_forecasts_share_the_first_step(options):
    """An even chance of 10 kWh at 5 is worth buying at 1. Their mean would buy 5, and cost 30."""
    frames = [pd.DataFrame({"demand": [0.0, later]}) for later in (0, 10)]
    system = site({"grid": supply([1, 5]), "tank": store(capacity=10), "l": load("demand")}, series=frames[1])
    result = mc.solve(system, window=2, forecast=frames, **options)
    assert result["total_cost"] == approx(10) and result["price"][0] == approx(1)


def test_the_command_line_designs_and_then_operates(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    parts = "{grid: {type: import, carrier: e, price: [1, 2, 5]}, l: {type: load, carrier: e, flow: demand}, tank: {type: storage, carrier: e, capacity_price: 0.5}}"  # noqa: E501
    Path("m.yaml").write_text(f"{{format: 1, series: true.csv, carriers: {{e: kW}}, hubs: {{s: {parts}}}}}")
    Path("true.csv").write_text("demand\n0\n0\n6\n")
    Path("none.csv").write_text("demand\n0\n0\n0\n")
    assert main(["solve", "m.yaml", "--output", "plan.nc"]) == 0
    capsys.readouterr()
    for more, cost in (
        ([], 15),
        (["--guide", "plan.nc"], 9),
        (["--forecast", "none.csv"], 33),
        (["--persistence", "1"], 33),
    ):
        assert main(["solve", "m.yaml", "--sizes", "plan.nc", "--window", "2", "--json", *more]) == 0
        assert json.loads(capsys.readouterr().out)["total_cost"] == approx(cost)
    assert main(["solve", "m.yaml", "--sizes", "true.csv"]) == 2


def test_a_result_in_utc_goes_into_a_workbook(tmp_path):
    series = pd.DataFrame({"demand": [1.0, 2.0]}, pd.date_range("2026-01-05", periods=2, freq="h", tz="UTC"))
    mc.write_workbook(mc.solve(site({"grid": supply(1), "l": load("demand")}, series=series)), tmp_path / "r.xlsx")
    sheet = pd.read_excel(tmp_path / "r.xlsx", "series")
    assert sheet["time (UTC)"].tolist() == series.index.tz_convert(None).tolist()
    assert np.allclose(sheet["flow s.grid.e [kW]"], [1, 2])
