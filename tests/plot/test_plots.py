"""The shared plots, checked on what they draw. The systems are small enough to work out by hand."""

from io import BytesIO
from itertools import combinations

import matplotlib.dates as dates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.patches import Polygon
from matplotlib.text import Text

import multicarrier as mc
from multicarrier import plot
from multicarrier.plot.canvas import amount

plt.switch_backend("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def district(**time):
    """The town draws 100 kW, so the plant sends 125. The boiler makes 175 while gas is cheap, and then 75."""
    plant = {
        "gas": mc.Import(carrier="gas", price=[1, 5]),
        "boiler": mc.Converter(inputs={"gas": 1}, outputs={"heat": 0.5}, max={"heat": 175}),
        "tank": mc.Storage(carrier="heat", capacity=1000),
        "idle": mc.Import(carrier="heat", price=99),
    }
    town = {
        "homes": mc.Load(carrier="heat", flow=100),
        "well": mc.Import(carrier="water", price=[2, 3]),
        "cistern": mc.Storage(carrier="water", capacity=4),
        "taps": mc.Load(carrier="water", flow=30),
    }
    return mc.System(
        carriers={"gas": "kW", "heat": "kW", "water": "kg/h"},
        hubs={"plant": plant, "town": town},
        networks={"pipe": mc.Network(carrier="heat", loss=0.25, ports={"plant": None, "town": None})},
        time=mc.Time(**time),
    )


def loop():
    """The fuel cell gives 10 kW at night, from 20 kW of hydrogen that took 25 kW by day. Hydrogen is in MW."""
    site = {
        "sun": mc.Import(carrier="electricity", max=[100, 0], price=0.01),
        "electrolyser": mc.Converter(inputs={"electricity": 1}, outputs={"hydrogen": 0.0008}),
        "tank": mc.Storage(carrier="hydrogen"),
        "fuel_cell": mc.Converter(inputs={"hydrogen": 0.001}, outputs={"electricity": 0.5}),
        "lamps": mc.Load(carrier="electricity", flow=10),
    }
    return mc.System(carriers={"electricity": "kW", "hydrogen": "MW"}, hubs={"site": site})


@pytest.fixture(scope="module")
def result():
    return mc.solve(district(start="2021-07-01 06:00", timezone="Europe/Paris"), tie_break=True)


def texts(figure):
    figure.savefig(BytesIO(), dpi=30)
    return [text.get_text() for text in figure.findobj(Text) if text.get_visible() and text.get_text()]


def labelled(figure):
    return {text.get_gid(): text.get_text() for text in figure.axes[0].texts if text.get_gid()}


def covering(ax, x, y):
    return [area.get_gid() for area in ax.collections if area.get_paths()[0].contains_point((x, y))]


def links(table):
    return {(row.source, row.target): pytest.approx(row.value, rel=1e-6) for row in table.itertuples()}


def ribbons(figure):
    ax = figure.axes[0]
    return {p.get_gid(): p.get_path().transformed(ax.transData) for p in ax.patches if " > " in (p.get_gid() or "")}


def touched_labels(figure):
    boxes = {text.get_gid(): text.get_window_extent() for text in figure.axes[0].texts if text.get_gid()}
    outlines = ribbons(figure).values()
    return [name for name, box in boxes.items() if any(outline.intersects_bbox(box.padded(-1)) for outline in outlines)]


def every_plot(system, result, balance):
    return [
        plot.balance(result, balance),
        plot.levels(result),
        plot.prices(result),
        plot.diagram(system, result, 0),
        plot.sankey(result),
    ]


def test_a_balance_stacks_supplies_above_zero_and_uses_below():
    ax = plot.balance(mc.solve(district()), "plant.heat").axes[0]
    first = {180: [], 170: ["boiler"], -120: ["pipe"], -130: ["tank"], -170: ["tank"], -180: []}
    second = {130: [], 120: ["tank"], 80: ["tank"], 70: ["boiler"], -120: ["pipe"], -130: []}
    for x, expected in ((0.05, first), (0.95, first), (1.05, second), (1.95, second)):
        assert {y: covering(ax, x, y) for y in expected} == expected
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["boiler", "pipe", "tank"]
    assert "[kW]" in ax.get_ylabel()


def test_time_is_local_and_the_last_step_has_its_width(result):
    figure = plot.balance(result, "town.heat")
    assert {"06:00", "08:00", "Time (Europe/Paris)"} <= set(texts(figure))
    ends = [pd.Timestamp(dates.num2date(x)).round("s") for x in figure.axes[0].get_xlim()]
    assert ends == [pd.Timestamp("2021-07-01 04:00Z"), pd.Timestamp("2021-07-01 06:00Z")]


def test_levels_stand_at_the_ends_of_steps_with_a_panel_for_each_unit():
    heat, water = plot.levels(mc.solve(district())).axes
    assert (heat.get_ylabel(), water.get_ylabel()) == ("Level [kWh]", "Level [kg]")
    np.testing.assert_allclose(heat.lines[0].get_xydata(), [[1, 50], [2, 0]], atol=1e-6)
    np.testing.assert_allclose(water.lines[0].get_xydata(), [[1, 4], [2, 0]], atol=1e-6)


def test_prices_are_steps_in_their_units(result):
    heat, water = plot.prices(result, ["plant.heat", "town.heat", "town.water"]).axes
    assert (heat.get_ylabel(), water.get_ylabel()) == ("Price [EUR/kWh]", "Price [EUR/kg]")
    drawn = {line.get_gid(): line.get_ydata().round(6).tolist() for line in heat.lines + water.lines}
    assert drawn == {"plant.heat": [10] * 3, "town.heat": [12.5] * 3, "town.water": [2, 3, 3]}
    assert water.lines[0].get_drawstyle() == "steps-post"
    assert heat.lines[0].get_linestyle() != heat.lines[1].get_linestyle()


@pytest.mark.parametrize(("step", "boiler", "tank"), [(0, "175", "50"), (-1, "75", "50"), (None, "125", "0")])
def test_a_diagram_writes_the_flows_of_a_step_or_their_mean(result, step, boiler, tank):
    values = labelled(plot.diagram(district(), result, step))
    assert set(values) == set(result["port"].values)
    assert (values["plant.boiler.heat"], values["plant.tank.heat"]) == (boiler, tank)
    assert (values["plant.pipe.heat"], values["town.pipe.heat"], values["plant.idle.heat"]) == ("125", "100", "0")


def test_a_diagrams_arrows_end_on_the_bar_only_for_supplies(result):
    def on_bar(figure, port):
        hub, _, carrier = port.split(".")
        (bar,) = (line for line in figure.axes[0].lines if line.get_gid() == f"{hub}.{carrier}")
        heads = [patch for patch in figure.axes[0].patches if patch.get_gid() == port]
        return sorted(bool(np.isclose(head.get_xy()[0, 1], bar.get_ydata()[0])) for head in heads)

    bare, charging, discharging = plot.diagram(district()), *(plot.diagram(district(), result, at) for at in (0, 1))
    assert [on_bar(bare, port) for port in ("plant.boiler.gas", "plant.boiler.heat")] == [[False], [True]]
    stores = [on_bar(figure, "plant.tank.heat") for figure in (bare, charging, discharging)]
    assert stores == [[False, True], [False], [True]]


@pytest.mark.parametrize("seed", range(4))
def test_no_text_overlaps_or_leaves_the_sheet_for_random_systems(seed):
    random, carriers, hubs = np.random.default_rng(seed), ["electricity", "heat", "cooling", "hydrogen"], {}
    for hub in ("north", "a_rather_long_hub_name", "south")[: 1 + seed % 3]:
        parts = {f"{c}_load": mc.Load(carrier=c, flow=random.uniform(1, 2000, 2).tolist()) for c in carriers}
        parts |= {f"buy_{c}": mc.Import(carrier=c, price=random.uniform(1, 9, 2).tolist()) for c in carriers}
        for unit in range(4):
            source, target = random.choice(carriers, 2, replace=False).tolist()
            parts[f"unit_{unit}"] = mc.Converter(inputs={source: 1}, outputs={target: 0.9})
        hubs[hub] = parts
    networks = {
        f"{c}_grid": mc.Network(carrier=c, loss=0.1, ports=dict.fromkeys(hubs))
        for c in carriers
        if hubs.keys() - {"north"}
    }
    system = mc.System(carriers=dict.fromkeys(carriers, "kW"), hubs=hubs, networks=networks)
    solved = mc.solve(system)
    for figure in (plot.diagram(system, solved, 0), plot.sankey(solved)):
        boxes = [(text.get_text(), text.get_window_extent()) for text in figure.axes[0].texts]
        assert [(a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.padded(-1).overlaps(other)] == []
        assert [name for name, box in boxes if figure.bbox.count_contains(box.corners()) < 4] == []
    assert touched_labels(figure) == []
    table = plot.sankey_links(solved)
    for carrier in carriers:
        into, out = (table.loc[table[end] == carrier, "value"].sum() for end in ("target", "source"))
        assert into == pytest.approx(out, rel=1e-6)


def test_sankey_totals_are_weighted_and_leave_water_out():
    solved = mc.solve(district(step="30min", weights=[10]))
    assert links(plot.sankey_links(solved)) == {
        ("plant.gas", "gas"): 2500,
        ("gas", "plant.boiler"): 2500,
        ("plant.boiler", "heat"): 1250,
        ("heat", "town.homes"): 1000,
        ("heat", ".pipe"): 250,
    }
    assert links(plot.sankey_links(solved, "town")) == {(".pipe", "heat"): 1000, ("heat", "town.homes"): 1000}
    assert links(plot.sankey_links(solved, unit="t/h")) == {("town.well", "water"): 0.3, ("water", "town.taps"): 0.3}
    assert {"Totals in MWh. Not shown: water [kg/h].", "homes\n1"} <= set(texts(plot.sankey(solved, unit="MW")))


def test_a_sankey_of_large_totals_takes_a_larger_unit():
    solved = mc.solve(district(weights=[1000]))
    assert {"Totals in MWh. Not shown: water [kg/h].", "homes\n200"} <= set(texts(plot.sankey(solved)))
    assert "homes\n200,000" in texts(plot.sankey(solved, unit="kW"))


def test_a_sankey_draws_a_loop_to_scale_across_units():
    solved = mc.solve(loop(), tie_break=True)
    figure = plot.sankey(solved)
    shapes = {p.get_gid(): p.get_xy()[:-1] for p in figure.axes[0].patches if isinstance(p, Polygon)}
    widths = {name: np.linalg.norm(points[0] - points[-1]) for name, points in shapes.items()}
    in_kwh = {name: 35 * width / widths["site.sun > electricity"] for name, width in widths.items()}
    assert in_kwh == pytest.approx(
        {
            "site.sun > electricity": 35,
            "electricity > site.electrolyser": 25,
            "electricity > site.lamps": 20,
            "site.electrolyser > site.fuel_cell": 20,
            "site.fuel_cell > electricity": 10,
            "site.electrolyser": 5,  # the wedges of loss
            "site.fuel_cell": 10,
        },
        rel=1e-5,
    )
    returning = shapes.pop("site.fuel_cell > electricity")
    assert returning[:, 1].max() > max(points[:, 1].max() for points in shapes.values())
    thinned = plot.sankey(solved, smallest=0.4)
    assert "site.fuel_cell > electricity" not in [patch.get_gid() for patch in thinned.axes[0].patches]
    assert "Totals in kWh. Not shown: flows under 40 % of the largest." in texts(thinned)
    assert "Totals in kWh." in texts(plot.sankey(solved, smallest=0.1))


def test_a_sankey_group_has_its_members_net_totals():
    solved, groups = mc.solve(loop(), tie_break=True), {"hydrogen": ["site.electrolyser", "site.fuel_cell"]}
    assert links(plot.sankey_links(solved, groups=groups)) == {
        ("site.sun", "electricity"): 35,
        ("electricity", ".hydrogen"): 15,
        ("electricity", "site.lamps"): 20,
    }
    assert labelled(plot.sankey(solved, groups=groups))[".hydrogen"] == "hydrogen\n15"


def test_a_returning_ribbon_crosses_no_other():
    beside = {
        "hubs.site.long_named_dryer": mc.Converter(inputs={"electricity": 1}, outputs={"steam": 1}),
        "hubs.site.long_named_press": mc.Converter(inputs={"steam": 1}, outputs={"work": 1}),
        "hubs.site.mill": mc.Load(carrier="work", flow=2),
        "carriers.steam": "kW",
        "carriers.work": "kW",
    }
    figure = plot.sankey(mc.solve(loop().replace(beside), tie_break=True), names={"site.mill": "Paper mill"})
    others = ribbons(figure)
    returning = others.pop("site.fuel_cell > electricity")
    points = np.random.default_rng(0).uniform(size=(20000, 2)) * figure.bbox.size
    inside = points[returning.contains_points(points)]
    assert len(inside) > 100
    assert [name for name, outline in others.items() if outline.contains_points(inside).any()] == []
    assert touched_labels(figure) == []
    assert labelled(figure)["site.mill"] == "Paper mill\n4"


def test_a_result_from_netcdf_draws_the_same(result, tmp_path):
    result.to_netcdf(tmp_path / "result.nc")
    with xr.open_dataset(tmp_path / "result.nc") as read:
        pairs = zip(*(every_plot(district(), source, "plant.heat") for source in (result, read)), strict=True)
        for pair in pairs:
            for figure in pair:
                figure.set_dpi(30)
                figure.canvas.draw()
            np.testing.assert_array_equal(*(np.asarray(figure.canvas.buffer_rgba()) for figure in pair))


@pytest.mark.parametrize("step", [0, [0]])
def test_a_single_step_is_visible(result, step):
    stack, levels, prices, diagram, sankey = every_plot(district(), result.isel(time=step), "plant.heat")
    assert covering(stack.axes[0], np.mean(stack.axes[0].get_xlim()), 170) == ["boiler"]
    assert levels.axes[0].lines[0].get_marker() == "o"
    assert np.ptp(prices.axes[0].lines[0].get_xdata()) == pytest.approx(1 / 24)
    assert labelled(diagram)["plant.boiler.gas"] == "350"
    assert labelled(sankey)["plant.tank"] == "tank (net)\n50"


def test_odd_names_stay_plain_text():
    names = ["$\\x$", "<b>", "=1+1", "_store"]
    parts = [
        mc.Import(carrier="_$\\y$", price=1),
        mc.Load(carrier="_$\\y$", flow=3),
        mc.Load(carrier="_$\\y$", flow=2),
        mc.Storage(carrier="_$\\y$", capacity=1, initial=1),
    ]
    hubs = {"_h": dict(zip(names, parts, strict=True))}
    system = mc.System(carriers={"_$\\y$": "kW"}, hubs=hubs, time=mc.Time(steps=1), currency="$\\z$")
    with plt.rc_context({"text.parse_math": True}):  # as mathematics, \x would fail to draw
        stack, levels, prices, diagram, sankey = map(texts, every_plot(system, mc.solve(system), "_h._$\\y$"))
    for drawn in (stack, diagram, sankey):
        assert all(any(text.startswith(name) for text in drawn) for name in names)
    assert "_h: _store" in levels
    assert {"_h: _$\\y$", "Price [$\\z$/kWh]"} <= set(prices)


def test_the_theme_applies_to_the_plot_alone(result):
    with plt.rc_context({"axes.spines.top": True}):
        assert not plot.balance(result, "town.heat").axes[0].spines["top"].get_visible()
        assert plt.rcParams["axes.spines.top"]


def test_given_axes_are_used(result):
    figure, axes = plt.subplots(5)
    returned = [
        plot.balance(result, "town.heat", ax=axes[0]),
        plot.levels(result, "plant.tank", ax=axes[1]),
        plot.prices(result, ["town.heat"], ax=axes[2]),
        plot.diagram(district(), ax=axes[3]),
        plot.sankey(result, ax=axes[4]),
    ]
    assert returned == [figure] * 5 and len(plt.get_fignums()) == 1
    assert all(ax.has_data() for ax in axes)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda r: plot.balance(r, "plant.haet"), "Did you mean 'plant.heat'"),
        (lambda r: plot.levels(r, "plant.tnak"), "Did you mean 'plant.tank'"),
        (lambda r: plot.prices(r, ["town.watr"]), "Did you mean 'town.water'"),
        (lambda r: plot.sankey(r, "twon"), "Did you mean 'town'"),
        (lambda r: plot.sankey(r, unit="EUR"), "Choose from: kW, kg/h"),
        (lambda r: plot.sankey(r, groups={"rest": ["plant.tnak"]}), "Did you mean 'plant.tank'"),
        (lambda r: plot.sankey(r, smallest=5), "smallest is a share"),
        (lambda r: plot.sankey(r.assign(flow=0 * r["flow"])), "Nothing flows"),
        (lambda r: plot.levels(r, ax=plt.gca()), "plant.tank is in kWh and town.cistern is in kg"),
        (lambda r: plot.levels(r.isel(storage=[])), "no store"),
        (lambda r: plot.levels(r.isel(time=[])), "no steps"),
        (lambda r: plot.diagram(district(), r, 2), "from 0 to 1"),
        (lambda r: plot.diagram(district(), step=0), "needs a result"),
        (lambda r: plot.diagram(loop(), r), "has no port 'site"),
        (lambda r: plot.diagram(r), "takes a System"),
        (lambda r: plot.balance(district(), "town.heat"), "not this System"),
    ],
)
def test_mistakes_are_named(result, draw, message):
    with pytest.raises(mc.InputError, match=message):
        draw(result)


def test_amounts_keep_three_digits():
    values = [0.012345, 9.996, 99.96, 1234567.8, -0.0]
    assert [amount(value) for value in values] == ["0.0123", "10", "100", "1,234,568", "0"]
