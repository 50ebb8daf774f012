"""`shift` and transient pipes in an ordinary system, against closed forms, steady flow and trying every choice."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import multicarrier as mc
from multicarrier.cli import main
from multicarrier.physics.transient import Conditions, simulate
from multicarrier.physics.transient_network import heat_network

MODEL = """
format: 1
carriers: {heat: kW}
hubs:
  plant:
    boiler: {type: import, carrier: heat, price: 1}
  town:
    homes: {type: load, carrier: heat, flow: [200, 0, 100]}
networks:
  mains: {carrier: heat, supply_limits: [80, 80], return_temperature: 50, pipes: pipes.csv}
"""


def pipe(start, end, heat_loss=0.3, length=500):
    return {"from": start, "to": end, "length": length, "diameter": 0.08, "heat_loss": heat_loss}


def supplies(price=1):
    return {"cheap": mc.Import(carrier="heat", price=price, max=100), "dear": mc.Import(carrier="heat", price=5)}


def district(flows, pipes=None, plant=None, shift=0, time=None, **settings):
    """A plant, and a hub for each of `flows`."""
    hubs = {hub: {"load": mc.Load(carrier="heat", flow=flow, shift=shift)} for hub, flow in flows.items()}
    pipes = pipes or [pipe("plant", "fork"), *(pipe("fork", hub, length=100) for hub in flows)]
    settings = {"supply_limits": [85, 85], "return_temperature": 55} | settings
    return mc.System(
        carriers={"heat": "kW"},
        hubs={"plant": plant or {"boiler": mc.Import(carrier="heat", price=1)}, **hubs},
        networks={"mains": mc.Network(carrier="heat", pipes=pipes, **settings)},
        time=time or mc.Time(),
    )


def cost(system, physics="transient"):
    return float(mc.solve(system, physics=physics)["total_cost"])


def fed(result):
    return result["flow"].sel(port="plant.boiler.heat").values


def test_under_constant_load_transient_pipes_tend_to_steady_ones():
    """A valve ignores how far its water has cooled, so the two differ by the square of the loss."""
    apart = []
    for heat_loss in (0.3, 0.03):
        system = district({"town": [200] * 3}, [pipe("plant", "town", heat_loss, 1000)])
        steady = cost(system, "steady")
        apart.append(abs(cost(system) - steady) / steady)
    assert apart[0] < 0.006
    assert apart[1] < apart[0] / 70


def test_at_the_same_return_temperatures_transient_and_steady_pipes_agree():
    system = district({"school": [80] * 2, "flats": [150] * 2})
    transient = mc.solve(system, physics="transient")
    hubs = ["school", "flats"]
    returned = {hub: float(transient["return_temperature"].sel(hub=hub)[0]) for hub in hubs}
    steady = mc.solve(system.replace({"networks.mains.return_temperature": returned}))
    assert fed(transient) == pytest.approx(fed(steady), rel=1e-4)
    for name in ("mass_flow", "heat_loss", "head_loss", "pumping"):
        assert transient[name].values == pytest.approx(steady[name].values, rel=1e-3)


def test_after_a_change_of_load_the_pipes_settle_at_the_new_one():
    load = fed(mc.solve(district({"town": [50] * 24 + [200] * 24}), physics="transient"))
    settled = fed(mc.solve(district({"town": [200] * 2}), physics="transient"))[0]
    assert abs(load[24] - settled) > 1
    assert load[-1] == pytest.approx(settled, rel=1e-6)


def test_the_days_of_a_system_are_one_long_run():
    demand = np.random.default_rng(0).uniform(50, 150, 72) * np.tile(np.arange(24) > 5, 3)
    pipes = [pipe("plant", "town")]
    network, fine = heat_network(pd.DataFrame(pipes), pd.DataFrame({"name": ["town"]})), np.repeat(demand, 12)[None]
    whole = simulate(network, fine, Conditions(initial=simulate(network, fine[:, :288]).end))
    result = mc.solve(district({"town": demand}, pipes), physics="transient")
    assert fed(result) == pytest.approx(whole.plant_load.reshape(72, 12).mean(axis=1), abs=1e-5)


def test_a_low_load_day_runs_and_the_plant_pays_for_the_load_and_the_losses():
    system = district({"hut": [0] * 6 + [1] * 18}, return_temperature=35)
    result = mc.solve(system, physics="transient")
    assert fed(result).sum() == pytest.approx(18 + float(result["heat_loss"].sum()))
    with pytest.raises(mc.Infeasible, match="building hut"):
        cost(system.replace({"networks.mains.bypass": 0}))


def test_a_carrier_in_megawatts_gives_the_same_heat():
    system = district({"town": [0, 200, 100]})
    large = system.replace({"carriers.heat": "MW", "hubs.town.load.flow": [0, 0.2, 0.1]})
    assert 1000 * cost(large) == pytest.approx(cost(system))


# Two spans of four steps. Each is a typical period, or else a day.
TIMES = {"days": mc.Time(step="6h"), "periods": mc.Time(step="6h", weights=[2, 7])}


def rolled(flow, early):
    return np.concatenate(
        [np.roll(day, -by) for day, by in zip(np.reshape(flow, (len(early), -1)), early, strict=True)]
    )


@pytest.mark.parametrize("time", TIMES.values(), ids=TIMES)
@pytest.mark.parametrize("seed", range(3))
def test_without_pipes_a_shift_matches_trying_every_choice(seed, time):
    rng = np.random.default_rng(seed)
    flows, price = rng.uniform(0, 90, (2, 8)), rng.uniform(1, 3, 8)
    loads = {name: mc.Load(carrier="heat", flow=flow, shift="12h") for name, flow in zip("ab", flows, strict=True)}
    system = mc.System(carriers={"heat": "kW"}, hubs={"site": supplies(price) | loads}, time=time)

    def by_hand(early):
        total = rolled(flows[0], early[:2]) + rolled(flows[1], early[2:])
        return 6 * system.resolved.axis.weights @ (price * total.clip(max=100) + 5 * (total - 100).clip(0))

    result = mc.solve(system)
    assert float(result["total_cost"]) == pytest.approx(min(map(by_hand, product(range(3), repeat=4))))
    assert float(result["total_cost"]) == pytest.approx(by_hand((result["shift"].values.T.ravel() / 6).astype(int)))


@pytest.mark.parametrize("physics", ["lossless", "steady", "transient"])
@pytest.mark.parametrize(("time", "hours"), [(TIMES["days"], 12), (TIMES["periods"], 54)], ids=TIMES)
def test_on_pipes_without_loss_two_homes_take_turns(time, hours, physics):
    """Both draw in the last step of the first span and the second step of the other. Apart, all their heat is cheap."""
    flow = [0, 0, 0, 100, 0, 100, 0, 0]
    pipes = [pipe("plant", hub, 0, 10) for hub in "ab"]
    result = mc.solve(district({"a": flow, "b": flow}, pipes, supplies(), "6h", time), physics=physics)
    assert float(result["total_cost"]) == pytest.approx(200 * hours, rel=1e-4)
    assert result["shift"].sum("shifted").values == pytest.approx([6, 6])


@pytest.mark.parametrize(
    ("time", "steps", "ground"),
    [
        (mc.Time(step="5min", weights=[2, 7]), 12, 10),
        (mc.Time(step="5min", weights=[2, 7]), 12, [-20] * 12 + [40] * 12),
        (mc.Time(step="5min", start="2021-01-04 23:00"), 12, 10),
    ],
    ids=["periods", "periods on other grounds", "days"],
)
@pytest.mark.parametrize("seed", range(3))
def test_on_transient_pipes_a_shift_matches_trying_every_choice(seed, time, steps, ground):
    rng = np.random.default_rng(seed)
    flows, price = rng.uniform(10, 80, (2, 2 * steps)), rng.uniform(1, 3, 2 * steps)
    pipes = [pipe("plant", "a", 1.0, 200), pipe("a", "b", 1.0, 100)]

    def system(flows, shift):
        return district(
            dict(zip("ab", flows, strict=True)), pipes, supplies(price), shift, time, ground_temperature=ground
        )

    costs = {
        early: cost(system([rolled(flows[0], early[:2]), rolled(flows[1], early[2:])], 0))
        for early in product(range(2), repeat=4)
    }
    result = mc.solve(system(flows, "5min"), physics="transient")
    chosen = tuple(np.round(12 * result["shift"].values.T.ravel()).astype(int))
    assert float(result["total_cost"]) == pytest.approx(costs[chosen])
    assert costs[chosen] == pytest.approx(min(costs.values()), rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_over_days_on_other_grounds_a_shift_never_costs_more_than_none(seed):
    """At one price only the losses count, and those hang on the ground and on how the pipes begin."""
    flows = dict(zip("ab", np.random.default_rng(seed).uniform(0, 40, (2, 12)), strict=True))
    settings = {"time": mc.Time(step="5min", start="2021-01-04 23:30"), "ground_temperature": [-20] * 6 + [40] * 6}
    assert cost(district(flows, shift="15min", **settings)) <= cost(district(flows, **settings)) + 1e-9


def test_a_load_at_the_plant_shifts_beside_those_on_transient_pipes():
    flow = [0, 0, 100]
    plant = supplies() | {"own": mc.Load(carrier="heat", flow=flow, shift="2h")}
    system = district({"a": flow, "b": flow}, [pipe("plant", hub, 0, 10) for hub in "ab"], plant, "2h")
    result = mc.solve(system.replace({"hubs.b.load.shift": 0}), physics="transient")
    assert float(result["total_cost"]) == pytest.approx(300, rel=1e-4)
    assert sorted(result["shifted"].values) == ["a.load", "plant.own"]


def test_a_shift_too_short_to_move_anything_is_reported():
    with pytest.warns(mc.ModelWarning, match="town.load.*never moves"):
        cost(district({"town": [0, 100]}, shift="2min"))


def test_a_mesh_is_refused_with_its_loop():
    pipes = [pipe("plant", "a"), pipe("a", "b"), pipe("b", "plant")]
    with pytest.raises(mc.InputError, match=r"networks.mains: branches .*a-b.* form a loop.*steady"):
        cost(district({"a": [50], "b": [50]}, pipes))


def test_two_plants_are_refused_by_name():
    system = district({"town": [50]}).replace({"hubs.town.boiler": mc.Import(carrier="heat", price=2)})
    with pytest.raises(mc.InputError, match="networks.mains: transient pipes need one plant.*plant and town"):
        cost(system)


def test_a_plant_that_may_not_feed_in_is_refused():
    with pytest.raises(mc.InputError, match="networks.mains.*sources"):
        cost(district({"town": [50]}, sources=["town"]))


def write(folder, header="from,to,length [km],diameter [mm],outer_diameter [mm],heat_loss"):
    (folder / "pipes.csv").write_text(f"{header}\nplant,town,0.5,80,89,0.3\n")
    (folder / "model.yaml").write_text(MODEL)
    return folder / "model.yaml"


def test_a_misspelt_column_is_refused_in_a_file_and_in_a_row(tmp_path):
    with pytest.raises(mc.InputError, match="'outer_diamter'. Did you mean 'outer_diameter'"):
        mc.load(write(tmp_path, "from,to,length [km],diameter [mm],outer_diamter [mm],heat_loss"))
    with pytest.raises(mc.InputError, match="'max_flw'. Did you mean 'max_flow'"):
        district({"town": [50]}, [pipe("plant", "town") | {"max_flw": 3}])


def test_the_command_solves_with_transient_pipes(tmp_path):
    """Water cools at rest in the second hour, and so the third needs more than under steady flow."""
    loads = {}
    for physics in ("steady", "transient"):
        output = tmp_path / f"{physics}.nc"
        assert main(["solve", str(write(tmp_path)), "--physics", physics, "--output", str(output)]) == 0
        loads[physics] = fed(xr.load_dataset(output))
    assert loads["transient"].sum() > loads["steady"].sum() + 10
    assert loads["transient"] == pytest.approx(fed(mc.solve(mc.load(tmp_path / "model.yaml"), physics="transient")))


@pytest.mark.parametrize(("shift", "status"), [(0, "optimal"), (1, "local")])
def test_a_search_for_shifts_claims_no_proof(shift, status):
    result = mc.solve(district({"a": [0, 150, 20]}, plant=supplies(), shift=shift), physics="transient")
    assert result.attrs["status"] == status
    assert ("lower_bound" in result) == ("gap" in result) == (status == "optimal")
