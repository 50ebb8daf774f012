"""Ordinary components on random trees and meshes with two or three sources of heat."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pytest import approx
from random_networks import at_step, random_district

import multicarrier as mc
from multicarrier.methods.steady import optimise

SEEDS = range(6)
LOCAL = 1e-3  # by which two searches may end apart


def solved(model, changes=None, **options):
    return mc.solve(mc.System(**model).replace(changes or {}), **options)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_answer_exists_conserves_energy_and_lies_above_its_bound(seed):
    result = solved(random_district(seed))
    assert 0.95 * result["total_cost"] <= result["lower_bound"] <= result["total_cost"]
    for network, carrier, loss in (("mains", "heat", "heat_loss"), ("feeder", "electricity", "active_loss")):
        fed = -result["flow"].where((result["component"] == network) & (result["carrier"] == carrier)).sum("port")
        assert fed.values == approx(result[loss].values.sum(axis=1), abs=1e-2)


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_independent_hours_cost_together_what_they_cost_apart(seed):
    model = random_district(seed, steps=3)
    apart = sum(solved(at_step(model, step))["total_cost"].item() for step in range(3))
    assert solved(model)["total_cost"].item() == approx(apart, rel=LOCAL)
    assert solved(model, window=1)["total_cost"].item() == approx(apart, rel=LOCAL)


@pytest.mark.parametrize("seed", SEEDS[3:])
def test_an_added_store_never_raises_the_cost(seed):
    model, store = random_district(seed), mc.Storage(carrier="heat", capacity=500)
    assert solved(model, {"hubs.h1.store": store})["total_cost"] <= solved(model)["total_cost"] * (1 + 1e-5)


def test_least_supply_holds_at_every_hub_that_draws():
    model = random_district(1)
    free, held = solved(model), solved(model, {"networks.mains.least_supply": 80})
    coldest = [result["supply_temperature"].where(result["draw"] > 0.05).min() for result in (free, held)]
    assert coldest[0] < 79 and coldest[1] >= 80 - 1e-4
    assert held["total_cost"] > free["total_cost"]


def test_switches_curves_sizes_and_accounts_work_on_networks():
    boiler = {"inputs": {"gas": 1}, "outputs": {"heat": 0.9}, "max": {"heat": 300}}
    changes = {
        "hubs.plant.grid.price": 0.15,
        "hubs.plant.fuel": mc.Import(carrier="gas", price=0.02),
        "hubs.plant.switched": mc.Converter(**boiler, min_load=0.7, start_price=1),
        "hubs.plant.curved": mc.Converter(**boiler, part_load={"gas": [0.1, 0.7, 0.2]}),
        "hubs.h1.pv": mc.Import(carrier="electricity", availability=[0.2, 0.9], capacity_price=0.01, max=150),
        "accounts": {"fuel": {"max": 500, "flows": {"plant.fuel": 1}}},
    }
    result = solved(random_district(0, steps=2), changes)
    switched, heat, gas = (
        abs(result["flow"].sel(port=f"plant.{name}").values) for name in ("switched.heat", "curved.heat", "curved.gas")
    )
    assert ((switched < 1e-6) | (switched > 210 - 1e-4)).all()
    assert gas == approx(np.where(heat > 1e-6, np.polyval([0.2, 0.7, 0.1], heat / 300) * 300 / 0.9, 0), abs=1e-2)
    assert result["total"].item() == approx(500, rel=1e-5) and result["capacity"].item() == approx(150)
    assert result["lower_bound"] <= result["total_cost"]


TANK = {"type": "tank", "carrier": "heat", "volume": 20, "heat_loss": 1.1, "initial_temperature": 60}
STREET = {
    "carriers": {"heat": "kW"},
    "hubs": {
        "plant": {"heater": {"type": "import", "carrier": "heat", "price": [0.02, 0.02, 0.3]}, "tank": TANK},
        "town": {"homes": {"type": "load", "carrier": "heat", "flow": 450}},
    },
    "networks": {
        "mains": {
            "carrier": "heat",
            "pipes": [{"from": "plant", "to": "town", "length": 400, "diameter": 0.08, "heat_loss": 0.2}],
        }
    },
}


@pytest.mark.filterwarnings("ignore:.*gap")
def test_each_field_of_a_tank_moves_the_cost_its_own_way():
    def cost(changes):
        return solved(STREET, {f"hubs.plant.tank.{name}": value for name, value in changes.items()})[
            "total_cost"
        ].item()

    base = cost({})
    assert cost({"deficit": 100}) < base < cost({"volume": 5})
    assert cost({"least_temperature": 59}) > base
    long = {
        "hubs.plant.heater.price": [0.02] * 5 + [0.3] * 3,
        "hubs.plant.tank": TANK | {"volume": 5, "initial_temperature": 40},
    }
    free, held = (solved(STREET, long | {"hubs.plant.tank.max_return": limit}) for limit in (95, 40))
    assert (
        held["tank_temperature"].sel(layer="bottom").max()
        <= 40 + 1e-4
        < free["tank_temperature"].sel(layer="bottom").max()
    )


def test_pumping_follows_its_settings():
    def pumping(**settings):
        changes = {f"networks.mains.{name}": value for name, value in (settings | {"supply_limits": [80, 80]}).items()}
        return solved(STREET, changes | {"hubs.plant.tank": None})["pumping"].values

    friction = pumping(pump_efficiency=1, local_losses=0, substation_head=0)
    assert pumping(pump_efficiency=0.5, local_losses=0.5, substation_head=0) == approx(3 * friction)
    assert (pumping(pump_efficiency=1, local_losses=0, substation_head=5) > friction).all()


@pytest.mark.filterwarnings("ignore:.*gap")
def test_a_search_that_fails_with_its_tanks_starts_again_without_them(monkeypatch):
    best = solved(STREET)["total_cost"].item()
    monkeypatch.setattr(
        optimise, "_descend", lambda _, search, x, *__: search.point(np.where(abs(x) < 1e-7, 0, x) + 1e-3)
    )
    assert (
        best * (1 - LOCAL)
        <= solved(STREET)["total_cost"].item()
        < solved(STREET, {"hubs.plant.tank.volume": 2})["total_cost"].item()
    )


def test_lossless_physics_is_a_pool():
    model = random_district(2)
    pools = {
        name: {"carrier": network["carrier"], "ports": dict.fromkeys(model["hubs"])}
        for name, network in model["networks"].items()
    }
    pooled = solved(model | {"networks": pools})["total_cost"].item()
    assert solved(model, physics="lossless")["total_cost"].item() == approx(pooled)
    assert solved(model)["total_cost"].item() > pooled


def test_sweep_report_and_map(tmp_path):
    system = mc.System(**random_district(2, steps=2))
    costs = mc.sweep(system, {"networks.mains.ground_temperature": [0.0, 15.0]})["total_cost"].values
    assert costs[0] > costs[1]
    result = mc.solve(system)
    labels = " ".join(axes.get_ylabel() + axes.get_xlabel() for axes in mc.plot.network(result).axes)
    assert "°C" in labels and "per unit" in labels
    plt.close("all")
    mc.write_report(system, result, tmp_path / "a.html")
    assert "feeder" in (tmp_path / "a.html").read_text("utf-8")
