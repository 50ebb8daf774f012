"""Every solver that is accepted gives the worked prices, and any other is refused by name."""

import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx
from systems import CARRIERS, boiler, buy, need, tank

import multicarrier as mc
from multicarrier.engine import backends, matrices
from multicarrier.engine.blocks import Blocks
from multicarrier.engine.check import check
from multicarrier.engine.continuous import solve_continuous
from multicarrier.engine.solvers import Options, minimise
from multicarrier.formulation.problem import Problem
from multicarrier.methods.whole import assemble


def site(**parts):
    return mc.System(carriers=CARRIERS, hubs={"site": parts})


KINDS = {
    "linear": (site(cheap=buy(1, max=5), dear=buy(3), homes=need([2, 8])), 16, [1, 3]),
    "quadratic": (site(plant=buy(1, quadratic_price=0.5), homes=need([2, 8])), 44, [3, 9]),
    "switched": (
        site(
            gas=buy(0.9, "gas"),
            unit=boiler(outputs={"heat": 0.9}, max={"heat": 10}, min_load=0.5),
            dear=buy(3),
            homes=need([2, 8]),
        ),
        14,
        [3, 1],
    ),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("solver", cp.installed_solvers())
def test_prices_are_right_or_the_solver_is_refused(solver, kind):
    system, cost, prices = KINDS[kind]
    try:
        result = mc.solve(system, solver=solver)
    except mc.InputError as error:
        assert solver in str(error) and solver != "SCIP" and kind != "linear"
        return
    assert float(result["total_cost"]) == approx(cost, rel=1e-6)
    assert result["price"].sel(balance="site.heat").values == approx(prices, rel=1e-5)
    assert cost * (1 - 1e-5) <= float(result["lower_bound"]) <= cost * (1 + 1e-9)
    assert float(result["breach"]) <= 1e-7


def test_a_surplus_beside_a_full_store_names_the_store():
    with pytest.raises(mc.Infeasible, match="(?s)surplus.*store"):
        mc.solve(site(waste=need([-4, -4]), store=tank(capacity=5)))


def test_a_plant_that_reports_an_impossible_level_is_named():
    system = site(grid=buy([1, 2, 3]), homes=need(1), store=tank(capacity=5, max_discharge=1))
    with pytest.raises(mc.MulticarrierError, match="(?i)plant.*level|level.*plant"):
        mc.solve(system, window=2, plant=lambda *_: {"site.store.level": 50})


@pytest.mark.filterwarnings("ignore:site.store charges and discharges at once", "ignore:Flows through")
@pytest.mark.parametrize("size", [9e7, 1e9])
@pytest.mark.parametrize(("capacity", "hours_on"), [(1, 3), (8, 2)])
def test_a_small_lossy_store_may_burn_a_huge_least_load(size, capacity, hours_on):
    """An hour at the least load costs 1,125, and any load bought instead 30,000. The larger store covers one hour."""
    store, unit = tank(capacity=capacity, charge_efficiency=0.985), boiler(max={"heat": size}, min_load=0.5)
    result = mc.solve(site(gas=buy(2250 / size, "gas"), dear=buy(7500), homes=need([4, 12, 7]), store=store, unit=unit))
    assert float(result["total_cost"]) == approx(1125 * hours_on)
    assert float(result["lower_bound"]) <= 1125 * hours_on * (1 + 1e-9)


def long_site(steps=3000, **more):
    random = np.random.default_rng(0)
    store = tank(capacity_price=2.0, charge_efficiency=0.9, duration=4)
    unit = boiler(capacity_price={"heat": 20})
    unused = mc.Converter(inputs={"gas": 1}, outputs={"heat": 0.5}, capacity_price={"heat": 90})
    gas, homes = buy(random.uniform(0.03, 0.09, steps), "gas"), need(random.uniform(20, 90, steps))
    return site(gas=gas, unit=unit, unused=unused, store=store, homes=homes, **more)


@pytest.mark.parametrize(
    "more",
    [{}, {"sun": buy(0, "electricity", max=1e9), "earth": mc.Export(carrier="electricity")}],
    ids=["plain", "free"],
)
def test_interior_point_gives_the_answer_of_simplex_and_as_clean(more, monkeypatch):
    monkeypatch.setattr(matrices, "LARGE", 10_000)
    system = long_site(1500, **more)
    ours, simplex = mc.solve(system), mc.solve(system, solver="HIGHS")
    assert ours.attrs["solver"] == "PIQP"
    assert float(ours["total_cost"]) == approx(float(simplex["total_cost"]), rel=1e-8)
    assert float(ours["capacity"].sel(sized="site.unused")) == 0
    # Every cost is in proportion to the load, so the prices must pay for all of it.
    paid = -(ours["price"].sel(balance="site.heat") * ours["flow"].sel(port="site.homes.heat")).sum()
    assert float(paid) == approx(float(ours["total_cost"]), rel=1e-6)


def test_a_size_that_a_decision_holds_keeps_its_prices(monkeypatch):
    monkeypatch.setattr(matrices, "LARGE", 10_000)
    system = long_site(1500, waste=buy(0.01, max=30, build_price=5))
    ours, simplex = mc.solve(system), mc.solve(system, solver="HIGHS")
    assert ours.attrs["solver"] == "PIQP" and float(ours["capacity"].sel(sized="site.waste")) == 30
    assert float(ours["total_cost"]) == approx(float(simplex["total_cost"]), rel=1e-8)


def test_when_interior_point_stalls_simplex_takes_over(monkeypatch):
    monkeypatch.setattr(matrices, "LARGE", 10_000)
    monkeypatch.setattr(backends, "MOST_ITERATIONS", 3)
    system = long_site()
    result = mc.solve(system)
    assert result.attrs["solver"] == "HIGHS"
    assert float(result["lower_bound"]) == approx(float(result["total_cost"]), rel=1e-7)


def test_a_long_search_keeps_its_rules_and_bounds_its_gap():
    hours = np.arange(1200)
    unit = boiler(outputs={"heat": 0.9}, max={"heat": 100}, min_load=0.6, start_price=8, min_up=4)
    system = site(
        gas=buy(0.05, "gas"),
        unit=unit,
        dear=buy(0.2),
        store=tank(capacity_price=0.5),
        homes=need(45 + 30 * np.sin(hours / 4)),
    )
    system = system.replace({"accounts": {"wear": {"max": 150, "starts": {"site.unit": 1}}}})
    result = mc.solve(system, gap=0.25)
    on = np.r_[0, result["on"].values.ravel(), 0]
    starts, stops = np.flatnonzero(np.diff(on) > 0), np.flatnonzero(np.diff(on) < 0)
    assert (stops - starts)[:-1].min() >= 4 and len(starts) <= 150
    fuel = -result["flow"].sel(port="site.homes.heat").sum() * 0.05 / 0.9
    assert fuel <= result["lower_bound"] <= result["total_cost"] <= result["lower_bound"] / 0.75


def test_dear_starts_over_a_long_horizon_are_few():
    """The unit saves 10 an hour in winter, cannot run in summer, and a start costs 500: it runs twice."""
    homes = np.repeat([100.0, 20.0, 100.0], 400) + np.tile([-5, 5], 600)
    unit = boiler(outputs={"heat": 1}, max={"heat": 120}, min_load=0.5, start_price=500)
    system = site(gas=buy(0.1, "gas"), unit=unit, dear=buy(0.2), homes=need(homes))
    data = (assembly := assemble(Problem.of(system))).compiled.data
    x = Blocks(data, 1200).schedule(solve_continuous(data.relaxed()), 24, 24, 0.01)
    assert check(data, x).feasible and np.diff(x[data.integer], prepend=0).clip(0).sum() == 2
    optimum = 0.1 * 80_000 + 0.2 * 8000 + 2 * 500
    assert float(mc.solve(system)["total_cost"]) == approx(optimum)
    assert data.cost(x) * assembly.money <= optimum + 2 * 24 * 10  # it may idle for one block at each turn of season


@pytest.mark.parametrize("seed", range(3))
def test_the_blocks_bound_lies_between_the_relaxation_and_the_optimum(seed):
    random = np.random.default_rng(seed)
    unit = boiler(outputs={"heat": 1}, max={"heat": 100}, min_load=0.6, start_price=random.uniform(5, 50))
    homes = need(random.uniform(10, 90, 48))
    system = site(gas=buy(0.1, "gas"), unit=unit, dear=buy(0.2), store=tank(capacity=40), homes=homes)
    data = assemble(Problem.of(system)).compiled.data
    blocks, relaxed = Blocks(data, 48), solve_continuous(data.relaxed())
    x = blocks.schedule(relaxed, 6, 6, 0.01)
    bounds = [bound for length in (6, 12, 48) for bound in blocks.bound(relaxed, x, length, 1e-7)]
    assert relaxed.bound < bounds[-2] and (np.diff(bounds) >= -1e-9).all()
    assert bounds[-1] == approx(data.cost(minimise(data, Options("HIGHS")).x), rel=1e-5)


@pytest.mark.parametrize("most", [None, 80])
def test_a_size_at_no_price_is_as_large_as_it_need_be(most, monkeypatch):
    monkeypatch.setattr(matrices, "LARGE", 1)
    result = mc.solve(site(grid=buy(1, capacity_price=0, max=most), homes=need([30, 70, 50])))
    assert result.attrs["solver"] == "PIQP"
    assert (float(result["total_cost"]), result["capacity"].item()) == approx((150, 70))


def test_no_store_wastes_a_free_surplus_after_an_interior_point_solve(monkeypatch):
    monkeypatch.setattr(matrices, "LARGE", 1)
    random = np.random.default_rng(0)
    store = tank(capacity=50, max_charge=20, max_discharge=20, charge_efficiency=0.9)
    sun, grid = buy(0, max=random.uniform(0, 200, 500)), buy(random.uniform(0.1, 0.3, 500))
    system = site(sun=sun, grid=grid, store=store, homes=need(random.uniform(20, 90, 500)))
    ours, simplex = (mc.solve(system, solver=solver, tie_break=True) for solver in (None, "HIGHS"))
    assert ours.attrs["solver"] == "PIQP" and ours["flow"].values == approx(simplex["flow"].values, abs=1e-4)


def test_solve_is_a_function_and_a_package():
    code = "import multicarrier.legacy.network_flow as n, multicarrier as mc; assert n.District and callable(mc.solve)"
    subprocess.run([sys.executable, "-c", code], check=True)
