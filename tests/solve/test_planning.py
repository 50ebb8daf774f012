"""What an engineer reads from a network: prices, designs with their losses, bypasses, heads and heating curves."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from random_networks import random_district

import multicarrier as mc

ROOT = Path(__file__).parents[2]
STORED = json.loads((ROOT / "tests/references/planning.json").read_text("utf-8"))
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:The gap to lower_bound")


def buy(carrier, price, **fields):
    return {"type": "import", "carrier": carrier, "price": price, **fields}


def need(carrier, flow, **fields):
    return {"type": "load", "carrier": carrier, "flow": flow, **fields}


def pipe(start, end, length, diameter=0.05):
    return {"from": start, "to": end, "length": length, "diameter": diameter, "heat_loss": 0.25}


def street(loads, pipes=(("plant", "town", 500),), **settings):
    hubs = {"plant": {"supply": buy("heat", 0.05)}} | {
        hub: {"rooms": need("heat", flow)} for hub, flow in loads.items()
    }
    mains = {"carrier": "heat", "pipes": [pipe(*row) for row in pipes], **settings}
    return mc.System(carriers={"heat": "kW", "power": "kW"}, hubs=hubs, networks={"mains": mains})


def cost(system, **options):
    return float(mc.solve(system, **options)["total_cost"])


def random_tree(seed, carrier):
    """A feeder or a street, on which the hubs' own units are idle, at their limits or between them."""
    random, hubs, rows = np.random.default_rng(seed), {"plant": {"supply": buy(carrier, 0.1)}}, []
    for number in range(4):
        hub, near = f"h{number}", random.choice(list(hubs))
        hubs[hub] = {"load": need(carrier, [random.uniform(150, 400)])}
        if random.random() < 0.8:
            hubs[hub]["own"] = buy(carrier, random.choice([0, 0.05, 0.2]), max=random.uniform(30, 120))
        line = {"from": near, "to": hub, "length": 1500, "resistance": 0.5, "reactance": 0.3, "max_current": 900}
        rows.append(pipe(near, hub, random.uniform(100, 600), 0.1) if carrier == "heat" else line)
    if seed % 2:  # the plant is at its limit, and a dearer one is marginal
        hubs["plant"]["supply"]["max"], hubs["h0"]["peak"] = 200, buy(carrier, 0.15)
    laid = {"pipes": rows} if carrier == "heat" else {"lines": rows, "voltage": 10, "slack": "plant"}
    return mc.System(carriers={carrier: "kW"}, hubs=hubs, networks={"net": {"carrier": carrier, **laid}})


@pytest.mark.parametrize("carrier", ["power", "heat"])
@pytest.mark.parametrize("seed", range(4))
def test_a_price_is_what_a_little_more_load_costs(seed, carrier):
    result = mc.solve(system := random_tree(seed, carrier))
    for hub in ("h1", "h3"):
        more = cost(system.replace({f"hubs.{hub}.more": need(carrier, 1.0)})) - float(result["total_cost"])
        assert result["price"].sel(balance=f"{hub}.{carrier}").item() == approx(more, rel=5e-3)


def test_an_idle_plant_has_the_price_of_more_load():
    system = street({"town": [200]}, [("plant", "spare", 100), ("spare", "town", 400)])
    system = system.replace({"hubs.spare": {"boiler": buy("heat", 0.3, max=100)}})
    more = cost(system.replace({"hubs.spare.more": need("heat", 1.0)})) - cost(system)
    assert mc.solve(system)["price"].sel(balance="spare.heat").item() == approx(more, rel=1e-2)


def feeder(sites, **engine):
    """Baran and Wu's 33 buses, where a generator's power costs what the grid's does, so that it saves only losses."""
    hubs = {"bus1": {"grid": buy("power", 1)}}
    for hub, active, reactive in pd.read_csv(ROOT / "docs/case33bw/loads.csv").itertuples(index=False):
        hubs[hub] = {"load": need("power", [active], power_factor=active / np.hypot(active, reactive))}
        hubs[hub] |= {"engine": buy("power", 1, max=3000, **engine)} if int(hub[3:]) in sites else {}
    lines = {"lines": pd.read_csv(ROOT / "docs/case33bw/lines.csv"), "voltage": 12.66, "voltage_limits": [0.9, 1.1]}
    return mc.System(
        carriers={"power": "kW"}, hubs=hubs, networks={"net": {"carrier": "power", "slack": "bus1", **lines}}
    )


@pytest.mark.parametrize("name, price, published", [("none", 200, 202.7), ("one", 30, 104), ("three", 10, 71.5)])
def test_the_known_best_sites_on_case33bw(name, price, published):
    sites = range(2, 34, 2) if name == "three" else range(2, 34)  # all 32 give the same, but take longer
    result = mc.solve(feeder(sites, build_price=price))
    built = [int(label.partition(".")[0][3:]) for label, size in result["capacity"].to_series().items() if size > 1]
    assert built == [int(bus) for bus in STORED["generators"][name]]
    assert float(result["active_loss"].sum()) == approx(STORED["losses"][name], abs=0.02) == approx(published, abs=0.06)


@pytest.mark.parametrize("seed", range(3))
def test_more_sites_never_cost_more(seed):
    sites = np.random.default_rng(seed).permutation(np.arange(2, 34)).tolist()
    few, more = (cost(feeder(sites[:count], build_price=25)) for count in (2, 6))
    assert more <= few * (1 + 2e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_option_of_a_boiler_never_costs_more(seed):
    random = np.random.default_rng(seed)
    loads = {hub: random.uniform(5, 60, 2).tolist() for hub in "abc"}
    pipes = [(near, far, random.uniform(200, 1500)) for near, far in (("plant", "a"), "ab", "ac")]
    costs, alone = [cost(system := street(loads, pipes))], {}
    for hub in random.permutation(list(loads)):
        price = random.uniform(0.05, 0.09)
        system = system.replace({f"hubs.{hub}.own": buy("heat", price, capacity_price=0.01)})
        costs.append(cost(system))
        alone[hub] = price * sum(loads[hub]) + 0.01 * max(loads[hub])
    assert (np.diff(costs) <= 1e-4 * costs[0]).all()
    for kept in ("", "a", "ab", "ac"):  # nor more than any smaller street, with the other houses on their own
        rest = cost(street({hub: loads[hub] for hub in kept}, [row for row in pipes if row[1] in kept])) if kept else 0
        assert costs[-1] <= (rest + sum(alone[hub] for hub in loads if hub not in kept)) * (1 + 1e-4)


def test_bypasses_agree_with_pandapipes():
    stored = STORED["street"]
    loads = {hub: [load] for hub, load in stored["loads"].items()}
    result = mc.solve(street(loads, stored["pipes"], supply_limits=[80, 80], least_supply=62)).isel(time=0)
    for name, tolerance in (("bypass", 2e-4), ("supply_temperature", 0.02)):
        assert result[name].to_series()[list(loads)].to_dict() == approx(stored[name], abs=tolerance)


@pytest.mark.parametrize("options", [{}, {"window": 2}])
def test_an_hour_of_low_load_opens_the_bypass_in_that_hour_alone(options):
    result = mc.solve(street({"town": [200, 2, 200, 0]}, least_supply=60), **options)
    town = result.sel(hub="town")
    assert (town["bypass"] > 1e-6).values.tolist() == [False, True, False, False]
    assert town["supply_temperature"][1] == approx(60, abs=1e-4)
    supplied, taken = (result["flow"].sel(port=port) for port in ("plant.supply.heat", "town.rooms.heat"))
    assert (supplied + taken).values == approx(result["heat_loss"].sum("pipe").values, abs=1e-4)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_bypass_opens_only_as_far_as_is_needed(seed):
    model = random_district(seed, 2, mesh=seed > 1)
    for hub in model["hubs"].values():
        if "heating" in hub:
            hub["heating"]["flow"] = [hub["heating"]["flow"][0], 0.02 * hub["heating"]["flow"][1]]
    result = mc.solve(mc.System(**model).replace({"networks.mains.least_supply": 63}))
    is_open, supply = result["bypass"].values > 1e-6, result["supply_temperature"].values
    assert is_open.any() and supply[is_open] == approx(63, abs=1e-4)
    assert (supply[result["draw"].values > 0.02] > 63 - 1e-4).all() and result["lower_bound"] < result["total_cost"]


def test_a_fixed_bypass_is_the_least_flow():
    """With no load, 0.05 kg/s cool along both pipes: 4.185 × 0.05 × 70 × (1 − exp(−2 × 125 / 209.25)) kW."""
    result = mc.solve(street({"town": [0, 200]}, supply_limits=[80, 80], bypass=0.05))
    assert result["bypass"].sel(hub="town").values == approx([0.05, 0])
    assert float(result["heat_loss"][0].sum()) == approx(4.185 * 0.05 * 70 * -np.expm1(-250 / 209.25))


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"hubs.plant.supply.max": 201}, "plant.supply"),
        ({"accounts.co2": {"flows": {"plant.supply": 1}, "max": 201}}, "max of account 'co2'"),
        ({"networks.mains.max_head": 0.5}, "max_head"),
    ],
)
def test_what_rules_out_an_operation_is_named(changes, words):
    with pytest.raises(mc.Infeasible, match=words):
        mc.solve(street({"town": [200]}).replace(changes))


def test_the_head_counts_along_the_whole_way():
    system = street({"town": [400]}, [("plant", "mid", 500), ("mid", "town", 500)], supply_limits=[80, 80], max_head=12)
    result = mc.solve(system.replace({"hubs.town.own": buy("heat", 0.08)}))
    assert float(result["head_loss"].sum()) == approx(12, abs=1e-3) == float(result["head_fall"].max())


CURVE = {"supply_limits": [[70, 85], [75, 90]], "return_temperature": {"town": [40, 30]}}


@pytest.mark.parametrize("options", [{}, {"window": 1}])
def test_each_step_follows_the_heating_curve(options):
    hours = [({"supply_limits": [70, 75], "return_temperature": 40}, 100), ({"supply_limits": [85, 90]}, 300)]
    hours[1][0]["return_temperature"] = 30
    apart = sum(cost(street({"town": [load]}, **settings)) for settings, load in hours)
    assert cost(street({"town": [100, 300]}, **CURVE), **options) == approx(apart, rel=1e-5)


def test_constant_return_temperatures_by_hub_read_back_as_a_series():
    system = street({"town": [100, 300]}, return_temperature={"town": 30})
    system = system.replace({"networks.mains.return_temperature.town": "40 degC"})
    for mains in (system.networks["mains"], system.resolved.networks["mains"]):
        pd.testing.assert_series_equal(mains.return_temperature, pd.Series({"town": 40.0}))
    same = cost(street({"town": [100, 300]}, return_temperature={"town": [40, 40]}))
    assert cost(system) == approx(same, rel=1e-6) == cost(system, window=1)


def pumped(sink, load=700, heat=None, **unit):
    cop = {"carnot": 0.5, "source": 5, "sink": sink}
    parts = {"grid": buy("power", 0.2), "hp": {"type": "converter", "inputs": {"power": 1}, "outputs": {"heat": cop}}}
    parts["hp"] |= unit
    system = street({"town": load}, [("plant", "town", 3000)], pump="plant.power", max_head=1e4, **(heat or {}))
    return system.replace({"hubs.plant": parts})


def test_the_best_supply_temperature_is_found_and_bounded():
    result = mc.solve(pumped("mains", [700]))
    best = float(result["source_temperature"].sel(hub="plant")[0])
    fixed = [cost(pumped(at, [700], {"supply_limits": [at, at]})) for at in (best - 2, best, best + 2)]
    assert fixed[1] == approx(float(result["total_cost"]), rel=1e-5) and fixed[1] < min(fixed[0], fixed[2])
    assert 0.9 * fixed[1] < result["lower_bound"] < fixed[1]


def test_a_heat_pump_on_a_network_is_sized_on_typical_days_and_runs_in_windows():
    curve = {"supply_limits": [[70, 80] * 2, 95]}
    sized = pumped("mains", [300, 500] * 2, curve, capacity_price={"heat": 0.01}).replace({"time.step": "12h"})
    whole = mc.solve(sized)
    assert cost(mc.typical(sized, 1)) == approx(float(whole["total_cost"]), rel=1e-4)
    assert cost(mc.fix_sizes(sized, whole), window=2) == approx(float(whole["total_cost"]), rel=1e-4)


HEATING = {
    "bypass": lambda: street({"town": [200, 2]}, least_supply=60),
    "head": lambda: street({"town": [400, 100]}, supply_limits=[80, 80], max_head=4),
    "heating curve": lambda: street({"town": [100, 300]}, **CURVE),
    "COP": lambda: pumped("mains", [300, 500]),
}
DEARER = {"hubs.town.own.price": 0.5}
WAYS = {
    "window": lambda system: cost(system, window=1),
    "typical": lambda system: cost(system.replace({"hubs.town.idle": buy("heat", 9, capacity_price=1)}), typical=1),
    "extend": lambda system: cost(system, extend=lambda flows, levels, sizes: [flows["town.own.heat"] <= 1e3]),
    "front": lambda system: mc.front(system, "own", points=2)["total_cost"][0].item(),
    "sweep": lambda system: mc.sweep(system, {"hubs.town.own.price": [0.3, 0.5]})["total_cost"][0].item(),
    "time_limit": lambda system: cost(system, time_limit=60),
    "scenarios": lambda system: mc.solve(
        system.replace({"scenarios": {"a": {"probability": 0.5}, "b": {"probability": 0.5, "changes": DEARER}}})
    )["scenario_cost"][0].item(),
}


@pytest.mark.filterwarnings("ignore:The cheapest design")
@pytest.mark.parametrize("feature", HEATING)
def test_a_heating_network_costs_the_same_in_every_way(feature):
    more = {"hubs.town.own": buy("heat", 0.3), "accounts.own": {"flows": {"town.own": 1}}, "time.step": "12h"}
    plain = cost(system := HEATING[feature]().replace(more))
    assert {name: way(system) for name, way in WAYS.items()} == approx(dict.fromkeys(WAYS, plain), rel=2e-4)


def test_each_scenario_has_its_own_prices_on_a_network():
    system, dear = random_tree(0, "power"), {"hubs.plant.supply.price": 0.16}
    both = system.replace({"scenarios": {"a": {"probability": 0.7}, "b": {"probability": 0.3, "changes": dear}}})
    prices = mc.solve(both)["price"]
    for name, alone in (("a", system), ("b", system.replace(dear))):
        assert prices.sel(scenario=name).values == approx(mc.solve(alone)["price"].values, rel=1e-3)


def test_carnot_is_a_pure_ratio_whatever_the_units():
    cop = {"carnot": 0.5, "source": 0, "sink": 50}
    parts = {"grid": buy("power", 1), "rooms": need("heat", [0.1])}
    parts["hp"] = {"type": "converter", "inputs": {"power": 1}, "outputs": {"heat": cop}}
    assert cost(mc.System(carriers={"heat": "MW", "power": "kW"}, hubs={"a": parts})) == approx(100 / 3.2315)


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"networks.mains.supply_limits": [6, 8], "networks.mains.return_temperature": 14}, "cooling network"),
        ({"networks.mains.supply_limits": [[70, 90], 80]}, "step 1.*the least, 90, is above the most"),
        ({"hubs.plant.hp.outputs.heat.source": [5, 70]}, "source: at step 1.*not below the sink"),
        ({"hubs.plant.hp.outputs.heat.carnot": 50}, "at most 1"),
        ({"hubs.plant.hp.outputs.heat.sink": "main"}, "main"),
    ],
)
def test_nonsense_is_refused(changes, words):
    with pytest.raises(mc.InputError, match=words):
        pumped("mains", [300, 500]).replace(changes)


def test_a_junction_is_no_misspelling_while_every_hub_is_reached():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert cost(street({"town": [200]}, [("plant", "town", 100), ("town", "towns", 100)])) > 10


def test_a_large_network_is_reported_by_its_map_and_its_losses(tmp_path):
    system = feeder([18]).replace({"hubs.bus18.engine.availability": [0, 1], "time.steps": 2} | {
        f"hubs.bus{bus}.load.flow": 100 for bus in range(2, 34)
    })  # fmt: skip
    result = mc.solve(system)
    row = mc.tables(result)["networks"].loc["net"]
    assert row["loss [kWh]"] == approx(float(result["total_cost"]) - 6400) and row["most loaded"] == "bus1-bus2"
    assert row["loading [%]"] == approx(float(result["current"].max()) / 4)
    mc.write_report(system, result, tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "with mean flows" not in page and "highest voltage [p.u.]" in page
    assert page.index("<figcaption>bus1.power") < page.index("<figcaption>bus2.power")
