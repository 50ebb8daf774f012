"""The transient network against closed forms, conservation, and a finite-volume scheme."""

import numpy as np
import pandas as pd
import pytest

from multicarrier.errors import Infeasible, InputError
from multicarrier.physics.transient import Conditions, plant_load, simulate
from multicarrier.physics.transient_network import heat_network
from multicarrier.physics.water import WATER

CP = WATER.heat_capacity
PIPE_HEADER = ["from", "to", "length", "inner_diameter", "outer_diameter", "loss"]


def network(pipes, names=("house",), **settings):
    return heat_network(pd.DataFrame(pipes, columns=PIPE_HEADER), pd.DataFrame({"name": names, **settings}))


def line(length=1000.0, loss=0.3, outer=0.11, **settings):
    return network([("plant", "house", length, 0.1, outer, loss)], **settings)


def capacity_per_metre(inner=0.1, outer=0.11):
    return np.pi / 4 * (WATER.density * CP * inner**2 + 7850 * 480 * (outer**2 - inner**2))


def kilowatts(flow):
    """The demand that opens a valve to `flow` kg/s, between 85 and 55 °C."""
    return flow * CP * 30 / 1000


def random_case(seed, steps=96):
    """A random tree with pipes listed either way round, dead ends, buildings along the mains and spells at rest."""
    rng = np.random.default_rng(seed)
    nodes = ["plant"] + [f"n{i}" for i in range(12)]
    pipes = []
    for i, node in enumerate(nodes[1:], 1):
        ends = [nodes[rng.integers(i)], node][:: rng.choice([1, -1])]
        pipes.append((*ends, rng.uniform(0, 150), 0.1, 0.11, rng.uniform(0, 0.4)))
    demand = rng.uniform(50, 300, (6, steps)) * np.repeat(rng.random((6, 8)) < 0.7, steps // 8, axis=1)
    return network(pipes, list(rng.choice(nodes, 6, replace=False))), demand


@pytest.mark.parametrize("outer", [0.1, 0.12])
def test_a_step_arrives_when_water_and_wall_have_been_warmed(outer):
    demand = np.full((1, 400), kilowatts(4.0))
    run = simulate(line(loss=0, outer=outer), demand, Conditions(step=10, initial=65))
    share = (run.inlet[0] - 65) / 20
    assert 10 * (1 - share).sum() == pytest.approx(capacity_per_metre(outer=outer) * 1000 / (4.0 * CP), rel=1e-9)
    assert np.count_nonzero((share > 1e-9) & (share < 1 - 1e-9)) == 1  # the front stays sharp


def test_a_change_of_return_temperature_reaches_the_plant_after_both_pipes():
    run = simulate(line(loss=0), np.full((1, 600), kilowatts(4.0)), Conditions(step=10, initial=65))
    delay = capacity_per_metre() * 1000 / (4.0 * CP) / 10
    assert run.plant_return[[int(0.9 * delay), int(1.5 * delay), int(2.1 * delay)]] == pytest.approx([65, 35, 55])


@pytest.mark.parametrize("flow", [2.0, 0.05])  # at the lower flow, water spends two days in the pipe
def test_steady_loss_is_exponential(flow):
    loss = 0.15 * flow
    run = simulate(line(loss=loss), np.full((1, 288), kilowatts(flow)))
    kept = np.exp(-loss * 1000 / (flow * CP))
    inlet = 10 + 75 * kept
    back = 10 + (inlet - 30 - 10) * kept
    assert run.inlet == pytest.approx(inlet, abs=1e-4)
    assert run.plant_load == pytest.approx(flow * CP * (85 - back) / 1000, rel=1e-5)
    assert run.ground_loss == pytest.approx(run.plant_load - kilowatts(flow), rel=1e-4)


def test_water_at_rest_cools_exponentially():
    demand = np.zeros((1, 481))
    demand[0, -1] = kilowatts(1.0)
    run = simulate(line(), demand, Conditions(step=60, initial=80))
    rate = 0.3 / capacity_per_metre()
    assert run.inlet[0, -1] == pytest.approx(10 + 70 * np.exp(-rate * 480.5 * 60), rel=1e-12)
    content = 2 * capacity_per_metre() * 1000 * 70 / 3.6e6
    assert run.stored[:-1] == pytest.approx(content * np.exp(-rate * 60 * np.arange(481)), rel=1e-12)
    assert not run.plant_load[:-1].any()


@pytest.mark.parametrize("initial", [None, 40.0])
@pytest.mark.parametrize("seed", range(8))
def test_energy_is_conserved_and_temperatures_stay_physical(seed, initial):
    grid, demand = random_case(seed)
    supply = 85 + 5 * np.sin(np.arange(96) / 7)
    run = simulate(grid, demand, Conditions(900, supply, initial=initial, max_backlog=5))
    kept = (run.plant_load - run.delivered.sum(axis=0) - run.ground_loss) / 4
    assert np.abs(kept - np.diff(run.stored)).sum() < 1e-9 * run.plant_load.sum() / 4
    assert run.delivered.min() > -1e-9
    assert np.nanmin(run.outlet) > 10 - 1e-9
    assert np.nanmax(run.inlet) < 90.2
    assert (run.outlet[run.delivered > 1e-6] > 30 - 1e-6).all()
    if initial is None:
        assert run.stored[0] == pytest.approx(run.stored[-1], rel=1e-9)
        assert run.delivered.sum(axis=1) == pytest.approx(demand.sum(axis=1), rel=1e-9)


def test_a_cold_substation_draws_late_what_it_could_not_draw_at_once():
    run = simulate(line(length=200, loss=0), np.full((1, 120), kilowatts(2.0)), Conditions(step=60, initial=20))
    assert run.delivered[0, :10] == pytest.approx(0, abs=1e-9)
    assert run.outlet[0, :10] == pytest.approx(20)
    assert run.outlet[0, 20] == pytest.approx(30)
    assert run.delivered.mean() == pytest.approx(kilowatts(2.0))


@pytest.mark.parametrize("seed", range(3))
def test_a_periodic_day_is_where_repeated_days_settle(seed):
    grid, demand = random_case(seed)
    settled = plant_load(grid, np.tile(demand, 6), Conditions(900, initial=60, max_backlog=5))[-96:]
    assert plant_load(grid, demand, Conditions(900, max_backlog=5)) == pytest.approx(settled, abs=1e-6)


def test_many_cases_at_once_equal_each_alone():
    grid, demand = random_case(1)
    cases = np.array([np.roll(demand, shift, axis=1) * (shift % 7 > 0) for shift in range(130)])
    ground = np.linspace(5, 15, 130)
    together = plant_load(grid, cases, Conditions(900, ground=ground, max_backlog=5))
    for case in (0, 1, 64, 129):
        alone = plant_load(grid, cases[case], Conditions(900, ground=ground[case], max_backlog=5))
        assert together[case] == pytest.approx(alone, abs=1e-6)


def test_the_load_converges_as_the_step_shrinks():
    grid, demand = random_case(2)

    def load(parts):
        fine = plant_load(grid, np.repeat(demand, parts, axis=1), Conditions(900 / parts, max_backlog=5))
        return fine.reshape(96, parts).mean(axis=1)

    converged = load(256)
    errors = [np.abs(load(parts) - converged).max() / converged.max() for parts in (1, 4, 16)]
    assert errors[0] > 3 * errors[1] > 9 * errors[2]
    assert errors[2] < 1e-3


def test_finite_volumes_converge_to_the_same_load():
    """Explicit upwind cells, as an independent scheme, on a pipe that rests, starts and slows."""
    flows = np.repeat([3.0, 0.0, 0.0, 5.0, 1.0, 2.0], 4)
    grid = line(300, 3.0, lowest_return=0)
    exact = plant_load(grid, [kilowatts(np.repeat(flows, 90))], Conditions(step=10, initial=80))

    def upwind(cells):
        parts = 2 * cells
        supply, back = np.full((2, cells), 80.0)
        loads = []
        for flow in np.repeat(flows, parts):
            courant = flow * CP * 900 / parts / (capacity_per_metre() * 300 / cells)
            loads.append(flow * CP * (85 - back[-1]) / 1000)
            for pipe, inlet in ((back, supply[-1] - 30), (supply, 85)):
                pipe -= courant * np.diff(pipe, prepend=inlet)
                pipe -= (pipe - 10) * 3.0 / capacity_per_metre() * 900 / parts
        return np.abs(np.reshape(loads, (24, -1)).mean(axis=1) - exact.reshape(24, -1).mean(axis=1)).max()

    coarse, fine = upwind(15), upwind(120)
    assert fine < coarse / 3
    assert fine < 0.01 * exact.max()


def test_a_bypass_keeps_the_supply_warm_without_a_load():
    run = simulate(line(bypass=0.5), np.zeros((1, 288)))
    assert run.plant_flow == pytest.approx(0.5)
    assert run.plant_return == pytest.approx(10 + 75 * np.exp(-2 * 0.3 * 1000 / (0.5 * CP)), abs=1e-4)


def test_a_pipe_of_no_length_changes_nothing():
    joined = network([("plant", "valve", 0, 0.1, 0.11, 0.3), ("valve", "house", 1000, 0.1, 0.11, 0.3)])
    demand = kilowatts(np.repeat([[2.0, 0.0, 1.0]], 20, axis=1))
    assert plant_load(joined, demand) == pytest.approx(plant_load(line(), demand))


@pytest.mark.parametrize(
    ("pipes", "buildings", "meant"),
    [
        ({"outer_diameter": "outer_diamter"}, {}, "outer_diameter"),
        ({"inner_diameter": "inner_diamter"}, {}, "inner_diameter"),
        ({"loss": "los"}, {}, "loss"),
        ({}, {"return_temp": 40}, "return_temperature"),
    ],
)
def test_a_misspelt_column_is_refused(pipes, buildings, meant):
    table = pd.DataFrame([pipe("plant", "a")], columns=PIPE_HEADER).rename(columns=pipes)
    with pytest.raises(InputError, match=f"Did you mean '{meant}'"):
        heat_network(table, pd.DataFrame({"name": ["a"], **buildings}))


def pipe(start, end, length=50.0, inner=0.1):
    return (start, end, length, inner, 0.11, 0.3)


@pytest.mark.parametrize(
    ("pipes", "names", "message"),
    [
        ([pipe("plant", "a"), pipe("a", "b"), pipe("b", "plant")], ["a"], "plant-a, a-b, b-plant form a loop"),
        ([pipe("plant", "a")], ["a", "school"], "'school' is cut off"),
        ([pipe("plant", "a"), pipe("corner", "school")], ["a", "school"], "'school' is cut off"),
        ([pipe("plant", "a")], ["a", "a"], "'a' is listed twice"),
        ([pipe("works", "a")], ["a"], "no node 'plant'"),
        ([pipe("plant", "a", length=-1)], ["a"], "'length' of branch plant-a is -1"),
        ([pipe("plant", "a", length="far")], ["a"], "'length' of branch plant-a is far"),
        ([pipe("plant", "a", inner=100)], ["a"], "'inner_diameter' of branch plant-a is 100"),
        ([pipe("plant", "a", inner=0.2)], ["a"], "outer_diameter of pipe plant-a is less than its inner"),
        ([pipe("plant", None)], ["a"], "empty 'to' in row 1"),
        ([], ["a"], "pipes has no rows"),
    ],
)
def test_a_faulty_network_is_named(pipes, names, message):
    with pytest.raises(InputError, match=message):
        network(pipes, names)


@pytest.mark.parametrize(
    ("demand", "conditions", "error", "message"),
    [
        (2.0, Conditions(), Infeasible, "building house cannot be delivered: its water arrives too cold"),
        (2.0, Conditions(initial=80), Infeasible, "building house cannot be delivered: its water arrives too cold"),
        (9000.0, Conditions(), Infeasible, "building house cannot be delivered: pipe plant-house would carry"),
        (100.0, Conditions(supply=50), Infeasible, "building house cannot be delivered: the supply, at 50"),
        (-1.0, Conditions(), InputError, "building house is -1.0 at step 0"),
        (np.nan, Conditions(), InputError, "building house is nan at step 0"),
        (100.0, Conditions(step=0), InputError, "step must be"),
        (100.0, Conditions(step=1e6), InputError, "Pipe plant-house cools so fast"),
        (100.0, Conditions(supply=[80, 90]), InputError, "supply temperature must be"),
    ],
)
def test_a_load_that_cannot_be_simulated_is_named(demand, conditions, error, message):
    with pytest.raises(error, match=message):
        plant_load(line(bypass=0.0), np.full((1, 576), demand), conditions)
