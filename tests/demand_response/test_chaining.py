"""Runs that follow one another, and bypasses that open by themselves."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from multicarrier.errors import Infeasible, InputError
from multicarrier.physics.transient import Conditions, plant_load, simulate
from multicarrier.physics.transient_network import heat_network
from multicarrier.physics.water import WATER

PIPES = pd.DataFrame(
    {
        "from": ["plant", "fork", "flats", "flats"],
        "to": ["fork", "school", "fork", "hut"],
        "length": [400, 100, 200, 600],
        "diameter": [0.15, 0.05, 0.08, 0.04],
        "outer_diameter": [0.16, 0.06, 0.09, 0.05],
        "heat_loss": [0.25, 0.2, 0.24, 0.18],
    }
)


def street(pipes=PIPES, **settings):
    return heat_network(pipes, pd.DataFrame({"name": ["school", "flats", "hut"], **settings}))


def demand_with_rests(seed):
    rng = np.random.default_rng(seed)
    return rng.uniform(20, 90, (3, 192)) * np.repeat(rng.random((3, 16)) < 0.7, 12, axis=1)


def chained(network, demand, conditions, cuts):
    runs = []
    for steps in np.split(np.arange(demand.shape[1]), cuts):
        supply = np.broadcast_to(conditions.supply, demand.shape[1])[steps]
        initial = runs[-1].end if runs else conditions.initial
        runs.append(simulate(network, demand[:, steps], replace(conditions, supply=supply, initial=initial)))
    return runs


def imbalance(run, hours):
    return np.abs((run.plant_load - run.delivered.sum(axis=0) - run.ground_loss) * hours - np.diff(run.stored)).sum()


@pytest.mark.parametrize("cuts", [[96], [1, 2, 5, 50, 51, 140], range(1, 192)], ids=["two", "uneven", "every step"])
@pytest.mark.parametrize("seed", range(3))
def test_chained_runs_equal_one_long_run(seed, cuts):
    """The pipes start cold, so heat is still owed at the first cuts."""
    network, demand = street(bypass=0.0), demand_with_rests(seed)
    conditions = Conditions(300, 85 + 5 * np.sin(np.arange(192) / 9), initial=20.0, max_backlog=np.inf)
    whole, runs = simulate(network, demand, conditions), chained(network, demand, conditions, list(cuts))
    for name in ("plant_load", "delivered", "ground_loss"):
        joined = np.concatenate([getattr(run, name) for run in runs], axis=-1)
        assert joined == pytest.approx(getattr(whole, name), abs=1e-6)
    assert runs[-1].stored[-1] == pytest.approx(whole.stored[-1])


@pytest.mark.parametrize("share", [1, 0.02])  # at the lower load, water spends more than a span in the main
def test_a_repeating_span_follows_its_own_end(share):
    network, demand = street(bypass=0.0, lowest_return=0), share * demand_with_rests(0)
    conditions = Conditions(ground=40, max_backlog=np.inf)
    first = simulate(network, demand, conditions)
    second = plant_load(network, demand, replace(conditions, initial=first.end))
    assert second == pytest.approx(first.plant_load, abs=1e-6)


def test_a_change_of_ground_temperature_leaves_the_water_as_warm_as_it_was():
    network, demand = street(PIPES.assign(heat_loss=0.0)), demand_with_rests(1)
    end = simulate(network, demand, Conditions(initial=60.0)).end
    same, colder = (plant_load(network, demand, Conditions(ground=ground, initial=end)) for ground in (10, -5))
    assert colder == pytest.approx(same, abs=1e-6)


@pytest.mark.parametrize(
    "other",
    [lambda: street(PIPES.assign(length=50)), lambda: heat_network(PIPES, pd.DataFrame({"name": ["hut"]}))],
    ids=["other pipes", "other buildings"],
)
def test_the_end_of_another_network_is_refused(other):
    network = other()
    end = simulate(network, np.full((len(network.buildings), 12), 50.0)).end
    with pytest.raises(InputError, match="another network"):
        simulate(street(), np.full((3, 12), 50.0), Conditions(initial=end))


@pytest.mark.parametrize("initial", [None, 80.0])
def test_a_low_load_day_needs_no_hand_set_bypass_and_conserves_energy(initial):
    hours = np.arange(288) / 12
    demand = np.array([[40.0], [60.0], [1.0]]) * ((hours > 6) & (hours < 22))
    with pytest.raises(Infeasible, match="building hut"):
        simulate(street(bypass=0.0), demand, Conditions(initial=initial))
    run = simulate(street(), demand, Conditions(initial=initial))
    assert (run.bypass > 0).tolist() == [False, False, True]
    assert imbalance(run, 1 / 12) < 1e-9 * run.plant_load.sum()
    assert run.delivered.sum(axis=1) == pytest.approx(demand.sum(axis=1))
    assert (run.outlet[run.delivered > 1e-6] > 30 - 1e-6).all()


def test_the_bypass_opens_little_more_than_it_must():
    """A steady 1 kW needs the flow G at which G c_p (10 + 75 exp(−u L / G c_p) − 30) reaches it."""
    flows = np.linspace(1e-3, 0.2, 2000)
    rate = flows * WATER.heat_capacity
    least = flows[np.argmax(rate * (75 * np.exp(-0.18 * 600 / rate) - 20) >= 1000)]
    network = heat_network(PIPES.tail(1), pd.DataFrame({"name": ["hut"]}), plant="flats")
    assert least * 0.99 < simulate(network, np.ones((1, 288))).bypass[0] < 1.31 * least


def test_each_of_many_cases_gets_its_own_bypass():
    cases = np.array([np.full((3, 96), load) for load in (0.5, 60.0, 2.0)])
    alone = [plant_load(street(), case, Conditions(900)) for case in cases]
    assert plant_load(street(), cases, Conditions(900)) == pytest.approx(np.array(alone))
