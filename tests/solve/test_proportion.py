"""Long horizons and long rules cost in proportion, typical days keep what holds, and a front has no dominated point."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import multicarrier as mc
from multicarrier.model import horizon


def site(parts, **top):
    return mc.System(carriers={"e": "kW"}, hubs={"s": parts}, **top)


def supply(price=0, **fields):
    return mc.Import(carrier="e", price=price, **fields)


def load(flow):
    return mc.Load(carrier="e", flow=flow)


def unit(**fields):
    return mc.Converter(**{"outputs": {"e": 1}, "max": {"e": 10}, "min_load": 0.5, "price": 1} | fields)


@pytest.mark.parametrize("hours", [720, 1e9])
def test_a_long_rule_adds_few_entries(hours):
    system = site({"unit": unit(min_up=hours, min_down=hours), "l": load(np.full(8760, 8))})
    assert mc.problem(system).get_problem_data("HIGHS")[0]["A"].nnz < 40 * 8760


def cheapest_schedule(prices, can_run, rules, cyclic):
    """Try every schedule. The unit saves 10 × (price − 1) in each hour on."""
    steps, best = len(prices), np.inf
    for number in range(2**steps):
        on = [bool(number >> t & 1) for t in range(steps)]
        is_valid = all(can or not state for state, can in zip(on, can_run, strict=True))
        for t in range(steps):
            later = [(t + k) % steps for k in range(steps if cyclic else steps - t)]
            run = next((k for k, u in enumerate(later) if on[u] != on[t]), None)
            has_changed = on[t] != (on[t - 1] if t or cyclic else False)
            if has_changed and run is not None and can_run[later[run]]:
                is_valid &= run >= rules["min_up" if on[t] else "min_down"]
            is_valid &= not on[t] or (len(later) if run is None else run) <= rules["max_up"]
        best = min(best, 10 * np.where(on, 1, prices).sum()) if is_valid else best
    return best


@pytest.mark.parametrize("short", [1, 48], ids=["recurrence", "written out"])
@pytest.mark.parametrize("seed", range(12))
def test_least_and_longest_times_against_every_schedule(seed, short, monkeypatch):
    monkeypatch.setattr(horizon, "SHORT", short)
    random, cyclic = np.random.default_rng(seed), seed % 2
    prices, can_run = random.uniform(0, 2.4, 9), np.arange(9) != random.integers(14)
    rules = {
        "min_up": int(random.integers(2, 5)),
        "min_down": int(random.integers(1, 4)),
        "max_up": int(random.integers(4, 7)),
    }
    switched = unit(min_load=1, availability=1.0 * can_run, on_before="cyclic" if cyclic else 0, **rules)
    system = site({"unit": switched, "grid": supply(prices), "l": load(10)})
    best = cheapest_schedule(prices, can_run, rules, cyclic)
    assert mc.solve(system)["total_cost"] == approx(best)
    assert cyclic or mc.solve(system, window=9)["total_cost"] == approx(best)


def test_what_is_too_large_is_refused_at_once():
    pipes = [{"from": n, "to": n + 1, "length": 10, "diameter": 0.05, "heat_loss": 0.2} for n in range(2001)]
    top = {"carriers": {"e": "kW"}, "hubs": {"0": {"plant": supply(1)}, "99": {"l": load(5)}}, "time": {"steps": 8760}}
    with pytest.raises(mc.InputError, match="limit of 500,000"):
        mc.solve(mc.System(**top, networks={"mains": {"carrier": "e", "pipes": pipes[:100]}}))
    with pytest.raises(mc.InputError, match="2,002 hubs .* limit of 2,000"):
        mc.System(**top, networks={"mains": {"carrier": "e", "pipes": pipes}})
    system = site({"a": supply(1), "l": load([1])}, accounts={"co2": {"flows": {"s.a": 1}}})
    with pytest.raises(mc.InputError, match="at most 1,000"):
        mc.front(system, "co2", points=10**6)
    with pytest.raises(mc.InputError, match="limit of 100,000"):
        mc.sweep(system, {"hubs.s.a.price": range(1000), "hubs.s.a.max": range(1, 1000)})


@pytest.mark.parametrize("order", ["ab", "ba"])
@pytest.mark.parametrize("more", [{}, {"unit": unit(price=9)}], ids=["linear", "switched"])
def test_a_front_has_no_dominated_point(order, more):
    parts = {name: supply(1) for name in order} | {"clean": supply(3), "l": load([10])} | more
    front = mc.front(site(parts, accounts={"co2": {"flows": {"s.a": 1, "s.b": 0.5}}}), "co2", points=3)
    assert front["total_cost"].values == approx([10, 20, 30], rel=1e-5) and front["total_price"][1] == approx(4)


@pytest.mark.parametrize("seed", range(5))
def test_typical_days_keep_every_linear_relation_and_every_total(seed):
    random, hour = np.random.default_rng(seed), np.arange(24 * 30) % 24
    sell, least = random.normal(0.1, 0.05, len(hour)), random.uniform(0, 5, len(hour))
    buy, most = 1.19 * sell + np.where(hour < 6, 0.001, 0.08), least + random.uniform(0, 0.1, len(hour))
    parts = {"buy": supply(buy), "sell": mc.Export(carrier="e", price=sell, min=least, max=most)}
    small = mc.typical(site(parts), 3).resolved
    bought, sold = small.components.values()
    assert (bought.price >= 1.19 * sold.price + 0.001 - 1e-12).all() and (sold.min <= sold.max).all()
    assert small.axis.weights @ sold.price == approx(sell.sum())
    assert sold.price.std() > 0.5 * sell.std()  # a mean day of ten would keep a third


@pytest.mark.parametrize("month, hours", [("2026-03-01", 743), ("2026-10-01", 745)])
def test_a_month_with_a_clock_change_has_typical_days(month, hours):
    index = pd.date_range(month, periods=hours, freq="h", tz="Europe/Berlin")
    system = site(
        {"own": supply(capacity_price=2), "l": load("demand")}, series=pd.DataFrame({"demand": index.hour + 1.0}, index)
    )
    result = mc.solve(system, typical=2)
    assert result["total_cost"] == approx(48) and result.attrs["status"] == "typical"


def test_a_design_that_typical_days_cannot_find_is_no_fault_of_the_model():
    """The mean day has half a load in each step, which is below the unit's least."""
    parts = {"unit": unit(min_load=1), "pv": supply(availability=0, capacity_price=1), "l": load([10, 0, 0, 0, 10, 10])}
    with pytest.warns(mc.ModelWarning, match="chosen on all its steps"):
        assert mc.solve(site(parts, time={"step": "24h"}), typical=1)["total_cost"] == approx(720)


def test_an_impossible_cap_is_named_for_the_whole_horizon():
    parts = {"gas": supply(1), "wind": supply(availability=[1, 0.5, 0], capacity_price=1), "l": load(10)}
    system = site(parts, time={"step": "24h"}, accounts={"co2": {"max": 100, "flows": {"s.gas": 1}}})
    with pytest.raises(mc.Infeasible, match="^Account 'co2' cannot keep to its max of 100. .* is 240"):
        mc.solve(system, typical=1)


@pytest.mark.filterwarnings("ignore:.*at once")
@pytest.mark.parametrize("most", [1e3, 1e5, 1e7])
@pytest.mark.parametrize("capacity", [1e-3, 1, 100])
def test_a_small_lossy_store_can_burn_a_huge_least_load(most, capacity):
    """The unit's least load costs a tenth of the supply that it replaces."""
    store = mc.Storage(carrier="e", capacity=capacity, charge_efficiency=0.9, discharge_efficiency=0.8)
    parts = {
        "unit": unit(max={"e": most}, price=0.1),
        "store": store,
        "lost": supply(5 * most * 0.1 / 200),
        "l": load([200, 200]),
    }
    result = mc.solve(site(parts))
    assert result["lower_bound"] <= result["total_cost"] <= 2 * 0.5 * most * 0.1 * (1 + 1e-6)
