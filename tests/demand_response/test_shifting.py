"""Both upper levels against optima worked by hand or found by trying every choice."""

from itertools import product

import cvxpy as cp
import numpy as np
import pytest

import multicarrier as mc
from multicarrier.methods.shifting import (
    LowerLevel,
    ShiftableLoad,
    anticipations,
    shift_by_genetic_algorithm,
    shift_by_milp,
)

SEARCHES = {"milp": shift_by_milp, "genetic": lambda lower: shift_by_genetic_algorithm(lower, 3, 12)}
# Three homes that each draw 10 kW in the last of four hours, and may do so up to two hours early.
HOMES = anticipations([[0, 0, 0, 10]] * 3, count=2)


def site(weights=(1,), **changes):
    """A cheap supply of 10 kW, and a dear one."""
    parts = {
        "cheap": mc.Import(carrier="heat", price=1, max=10),
        "dear": mc.Import(carrier="heat", price=5),
        "homes": mc.Load(carrier="heat", flow=[0, 0, 0, 30] * len(weights)),
    } | changes
    hub = {name: part for name, part in parts.items() if part is not None}
    return mc.System(carriers={"heat": "kW", "gas": "kW"}, hubs={"site": hub}, time=mc.Time(weights=list(weights)))


def lower_level(system, options=HOMES, peak_price=0, **settings):
    return LowerLevel(system, ShiftableLoad("site.homes", options, **settings), peak_price)


def test_anticipations_keep_the_energy_and_wrap_round():
    assert anticipations([[1, 2, 3, 4]], count=1, stride=3).tolist() == [[[1, 2, 3, 4], [4, 1, 2, 3]]]


@pytest.mark.parametrize("search", SEARCHES.values(), ids=SEARCHES)
@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        ({}, 30),  # unshifted: 110
        ({"dear": None}, 30),  # unshifted: infeasible
        ({"cheap": mc.Import(carrier="heat", quadratic_price=0.1), "dear": None}, 30),  # unshifted: 90
        ({"cheap": mc.Converter(outputs={"heat": 1}, max={"heat": 10}, min_load=0.5, price=1, start_price=2)}, 32),
        ({"dear": mc.Import(carrier="heat", price=5, max=1e12)}, 30),
    ],
    ids=["linear", "tight", "quadratic", "switched", "huge limit"],
)
def test_three_homes_take_turns(search, changes, cost):
    plan = search(lower_level(site(**changes)))
    assert sorted(plan.choice[0]) == [0, 1, 2]
    assert plan.load == pytest.approx([0, 10, 10, 10])
    assert plan.cost == pytest.approx(cost) == plan.history[-1]


def test_the_milp_sees_a_part_load_curve():
    """The boiler burns 15 kW whenever it is on, so the homes should draw together: 45 instead of 75."""
    boiler = mc.Converter(inputs={"gas": 1}, outputs={"heat": 1}, max={"heat": 30}, part_load={"gas": [0.5, 1]})
    system = site(cheap=boiler, dear=mc.Import(carrier="gas", price=1))
    options = np.array([np.eye(4)[[own, 3]] * 10 for own in range(3)])
    lower = lower_level(system, options)
    plan = shift_by_milp(lower, start=[[0, 0, 0]])
    assert plan.choice.tolist() == [[1, 1, 1]]
    assert plan.cost == pytest.approx(45)


@pytest.mark.parametrize("search", SEARCHES.values(), ids=SEARCHES)
def test_other_periods_keep_their_load_and_weight(search):
    plan = search(lower_level(site(weights=(2, 7)), np.repeat(HOMES, 3, axis=-1), periods=[1]))
    assert plan.load == pytest.approx([0, 0, 0, 30, 0, 10, 10, 10])
    assert plan.cost == pytest.approx(2 * 110 + 7 * 30)


@pytest.mark.parametrize(("peak_price", "peak"), [(0, 30), (1.5, 20), (3, 10)])
def test_a_price_on_the_peak_flattens_the_load(peak_price, peak):
    """Leaving the last hour costs the first home 10 and the second 20. Each lowers the peak by 10 kW."""
    system = site(cheap=mc.Import(carrier="heat", price=[9, 3, 2, 1]))
    assert shift_by_milp(lower_level(system, peak_price=peak_price)).load.max() == pytest.approx(peak)


def test_many_consumers_reach_nearly_the_least_peak_without_a_search_over_integers(monkeypatch):
    sizes = np.random.default_rng(0).uniform(1, 2, 40)
    lower = lower_level(site(), anticipations(np.outer(sizes, [0, 0, 0, 1]), 2), peak_price=100)
    monkeypatch.setattr(cp.Problem, "solve", lambda *_, **__: pytest.fail("this search is the slow part"))
    assert shift_by_milp(lower).load.max() < sizes.sum() / 3 + 2


def test_a_sized_store_pays_its_price_in_any_units():
    store = mc.Storage(carrier="heat", capacity_price="2000 EUR/MWh")
    result = mc.solve(site(store=store))
    assert float(result["total_cost"]) == pytest.approx(30 + 2 * 20)


@pytest.mark.parametrize("seed", range(5))
def test_the_milp_matches_trying_every_choice(seed):
    rng = np.random.default_rng(seed)
    system = site(cheap=mc.Import(carrier="heat", price=rng.uniform(1, 2, 4).tolist(), max=12),
                  store=mc.Storage(carrier="heat", capacity_price=2.0))  # fmt: skip
    lower = lower_level(system, anticipations(rng.uniform(0, 6, (4, 4)), count=2))
    choices = np.array(list(product(range(3), repeat=4)))[:, None]
    costs = [lower.cost(load) for load in lower.simulate(choices)]
    assert costs[7] == pytest.approx(lower.plan(choices[7]).cost)  # the warm start against a fresh solve
    assert shift_by_milp(lower).cost == pytest.approx(min(costs), rel=1e-4)


def test_a_misleading_estimate_never_makes_a_plan_worse_or_its_cost_wrong():
    lower = lower_level(site(cheap=mc.Import(carrier="heat", price=[4, 3, 2, 1])), estimate=lambda q: -q.sum(axis=1))
    plan = shift_by_milp(lower)
    assert (plan.choice.tolist(), plan.cost) == ([[0, 0, 0]], pytest.approx(30))


@pytest.mark.parametrize("seed", range(3))
def test_with_a_load_that_does_not_add_up_no_single_change_is_left_to_gain_from(seed):
    options = anticipations(np.random.default_rng(seed).uniform(0, 5, (6, 4)), 2)
    lower = lower_level(site(), options, response=lambda demand: demand.sum(axis=1) ** 2 / 15)
    plan = shift_by_milp(lower, rounds=30)
    neighbours = [np.where(np.arange(6) == home, option, plan.choice) for home in range(6) for option in range(3)]
    assert plan.cost == pytest.approx(min(map(lower.cost, lower.simulate(neighbours))), rel=1e-4)
    assert plan.cost == pytest.approx(plan.history[-1])


def stored_site(seed, peak_price=0):
    """Twelve homes on two weighted periods, of which the second shifts."""
    rng = np.random.default_rng(seed)
    cheap = mc.Import(carrier="heat", price=rng.uniform(1, 2, 8).tolist(), max=12)
    system = site((2, 7), cheap=cheap, store=mc.Storage(carrier="heat", capacity_price=20.0))
    return lower_level(system, anticipations(rng.uniform(0, 2, (12, 4)), 3), peak_price, periods=[1])


@pytest.mark.parametrize("peak_price", [0, 3])
def test_earlier_prices_bound_the_cost_from_below(peak_price):
    lower = stored_site(0, peak_price)
    loads = np.random.default_rng(1).uniform(0, 25, (20, 1, 4))
    assert (lower.least_cost(loads) == -np.inf).all()
    first = lower.cost(loads[0])
    bounds, nearby = lower.least_cost(loads), lower.least_cost(loads[:1] + 1e-3)
    costs = np.array([lower.cost(load) for load in loads])
    assert (bounds <= costs + 1e-9).all() and (bounds < costs - 1).any()
    assert nearby - first == pytest.approx([lower.cost(loads[0] + 1e-3) - first])


def test_with_on_off_decisions_there_is_no_bound():
    lower = lower_level(site(cheap=mc.Converter(outputs={"heat": 1}, max={"heat": 10}, min_load=0.5, price=1)))
    loads = lower.simulate([[0, 1, 2]])
    assert lower.cost(loads[0]) == pytest.approx(30)
    assert lower.least_cost(loads) == [-np.inf]


@pytest.mark.parametrize("seed", range(2))
def test_the_bound_saves_solves_and_leaves_the_search_s_course_alone(monkeypatch, seed):
    def run():
        lower, solved = stored_site(seed), []
        lower.cost = lambda load, cost=lower.cost: solved.append(load) or cost(load)
        return shift_by_genetic_algorithm(lower, 15, 10, seed), len(solved)

    bounded, few = run()
    monkeypatch.setattr(LowerLevel, "least_cost", lambda self, loads: np.full(len(loads), -np.inf))
    plain, many = run()
    assert np.array_equal(bounded.choice, plain.choice) and np.array_equal(bounded.history, plain.history)
    assert few < 0.7 * many


def test_a_period_s_choice_is_simulated_once():
    counts = []
    load = ShiftableLoad("site.homes", [HOMES, 2 * HOMES], response=lambda q: counts.append(len(q)) or q.sum(axis=1))
    choices = np.array([[[0, 1, 2], [0, 0, 0]], [[0, 1, 2], [0, 1, 2]]])
    expected = [[[0, 10, 10, 10], [0, 0, 0, 60]], [[0, 10, 10, 10], [0, 20, 20, 20]]]
    assert load.simulate(choices).tolist() == load.simulate(choices).tolist() == expected
    assert counts == [1, 2]


def test_the_genetic_algorithm_is_seeded():
    options = anticipations(np.random.default_rng(0).uniform(0, 2, (12, 4)), 3)
    runs = [shift_by_genetic_algorithm(lower_level(site(), options), 4, 6, seed).choice for seed in (1, 1, 2)]
    assert np.array_equal(runs[0], runs[1])
    assert not np.array_equal(runs[0], runs[2])


@pytest.mark.parametrize("search", SEARCHES.values(), ids=SEARCHES)
def test_one_option_leaves_the_load_as_it_is(search):
    assert search(lower_level(site(), HOMES[:, :1])).cost == pytest.approx(110)


@pytest.mark.parametrize("search", SEARCHES.values(), ids=SEARCHES)
def test_a_load_that_no_shift_can_meet_is_infeasible(search):
    with pytest.raises(mc.Infeasible, match="heat"):
        search(lower_level(site(dear=None), HOMES[:, :2]))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: LowerLevel(site(), ShiftableLoad("site.home", HOMES)), "Did you mean 'site.homes'"),
        (lambda: lower_level(site(), periods=[1]), "periods are 0 to 0"),
        (lambda: lower_level(site(), periods=[0, 1]), "options for 1 periods"),
        (lambda: lower_level(site(), response=[np.sum] * 2), "1 periods, but 2 responses"),
        (lambda: lower_level(site(), HOMES[0]), "Their shape is"),
        (lambda: lower_level(site(), peak_price=-1), "peak_price"),
        (lambda: shift_by_milp(lower_level(site(), HOMES[..., :3])), "no multiple"),
        (lambda: shift_by_milp(lower_level(site(), response=np.sum)), "must return finite numbers"),
        (lambda: shift_by_milp(lower_level(site()), start=[[0, 1, 3]]), "from 0 to 2"),
        (lambda: shift_by_milp(lower_level(site()), rounds=0), "rounds"),
        (lambda: shift_by_genetic_algorithm(lower_level(site()), population=1), "population"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(mc.InputError, match=message):
        attempt()
