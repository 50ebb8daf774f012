"""The rolling horizon: the compiled path against the plain one, forecasts, plants and sweeps."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import multicarrier as mc
from multicarrier.engine import compiled
from multicarrier.engine.check import check
from multicarrier.engine.warm import InteriorPoint
from multicarrier.methods.rolling.planner import PlainPlanner
from multicarrier.methods.rolling.quadratic import QuadraticWindows


@pytest.fixture
def plain_windows(monkeypatch):
    """The first step of each window that went down the plain path."""
    starts, plan = [], PlainPlanner.plan
    monkeypatch.setattr(PlainPlanner, "plan", lambda self, steps, *a: starts.append(steps[0]) or plan(self, steps, *a))
    return starts


def site(steps=None, series=None, **components):
    time = mc.Time() if steps is None else mc.Time(steps=steps)
    return mc.System(carriers={"power": "kW", "heat": "kW"}, hubs={"a": components}, time=time, series=series)


def flow(result, port):
    return result["flow"].sel(port=port).to_numpy()


def random_district(seed, quadratic, weights):
    """Two hubs whose prices, limits and coefficients all vary in time, with a ramp, two stores and a lossy network."""
    draw = lambda low, high: rng.uniform(low, high, 12)  # noqa: E731
    rng = np.random.default_rng(seed)
    plant = {
        "grid": mc.Import(carrier="power", price=draw(0.1, 1), max=draw(60, 90), quadratic_price=quadratic),
        "wind": mc.Import(carrier="power", max=draw(0, 9), price=0.01),
        "office": mc.Load(carrier="power", flow=draw(10, 20)),
        "battery": mc.Storage(carrier="power", capacity=30, max_charge=9, charge_efficiency=0.9, initial=4),
        "pump": mc.Converter(inputs={"power": 1}, outputs={"heat": draw(2, 3)}, max={"heat": draw(40, 50)},
                             ramp={"heat": 30}, price=draw(0, 0.1)),
    }  # fmt: skip
    town = {
        "homes": mc.Load(carrier="heat", flow=draw(20, 60)),
        "boiler": mc.Import(carrier="heat", price=draw(0.3, 0.6), quadratic_price=quadratic),
        "tank": mc.Storage(carrier="heat", capacity=50, standing_loss=0.02, throughput_price=0.003),
    }
    return mc.System(
        carriers={"power": "kW", "heat": "kW"},
        hubs={"plant": plant, "town": town},
        networks={"pipe": mc.Network(carrier="heat", loss=0.05, ports={"plant": 45, "town": None})},
        time=mc.Time(step="30min", weights=weights),
    )


@pytest.mark.parametrize("seed, quadratic, weights", [(0, 0, [1]), (1, 0.01, [1]), (2, 0, [2, 5]), (3, 0.01, [2, 5])])
def test_compiled_path_agrees_with_plain_path(seed, quadratic, weights, plain_windows):
    system = random_district(seed, quadratic, weights)
    fast = mc.solve(system, window=4)
    assert not plain_windows and fast.attrs["solver"] == ("PIQP" if quadratic else "HIGHS")
    plain = mc.solve(system, window=4, solver="CLARABEL")
    assert len(plain_windows) == 12
    assert float(fast["total_cost"]) == pytest.approx(float(plain["total_cost"]), rel=1e-6)
    for name in ("flow", "level"):
        np.testing.assert_allclose(fast[name], plain[name], atol=2e-3)
    # While the grid is within its limits, power costs what the grid's last unit does.
    bought, grid = flow(fast, "plant.grid.power"), system.resolved.components["plant.grid"]
    free = (bought > 0.01) & (bought < grid.max - 0.01)
    marginal = grid.price + 2 * quadratic * bought
    np.testing.assert_allclose(fast["price"].sel(balance="plant.power")[free], marginal[free], atol=1e-5)
    assert free.sum() > 6


@pytest.mark.filterwarnings("ignore:town.pipe injects")  # without foresight, the ramp leaves a surplus
@pytest.mark.parametrize("quadratic", [0, 0.01])
def test_window_as_long_as_the_horizon_is_the_optimum(quadratic):
    system = random_district(4, quadratic, [1])
    best = float(mc.solve(system)["total_cost"])
    assert float(mc.solve(system, window=99)["total_cost"]) == pytest.approx(best, rel=1e-6)
    assert float(mc.solve(system, window=1)["total_cost"]) > 1.01 * best


def arbitrage(price=(1, 2, 9), demand=(0, 0, 5), **battery):
    return site(
        series=pd.DataFrame({"price": price, "demand": demand}, dtype=float),
        grid=mc.Import(carrier="power", price="price"),
        load=mc.Load(carrier="power", flow="demand"),
        battery=mc.Storage(carrier="power", **{"capacity": 5} | battery),
    )


@pytest.mark.parametrize("window, cost", [(1, 45), (2, 10), (3, 5)])
def test_foresight_by_hand(window, cost):
    system = arbitrage(throughput_price=1e-9)
    assert float(mc.solve(system, window=window)["total_cost"]) == pytest.approx(cost)


def test_failed_window_names_its_time(plain_windows):
    system = site(grid=mc.Import(carrier="power", max=3), load=mc.Load(carrier="power", flow=[1, 1, 1, 4, 1]))
    with pytest.raises(mc.Infeasible, match=r"starts at step 2(?s:.*)short of power: 1 kW at step 3"):
        mc.solve(system, window=2)
    assert plain_windows == [2]


def test_huge_limit_that_binds_is_kept():
    system = site(
        load=mc.Load(carrier="power", flow=[1, 1]),
        grid=mc.Import(carrier="power", quadratic_price=1e-7),
        sale=mc.Export(carrier="power", price=1, max=2e5),
    )
    np.testing.assert_allclose(flow(mc.solve(system, window=2), "a.sale.power"), -2e5, rtol=1e-6)


def test_tie_burns_no_energy():
    system = site(
        wind=mc.Import(carrier="power", max=[9, 9, 0]),
        grid=mc.Import(carrier="power", quadratic_price=1),
        load=mc.Load(carrier="power", flow=2),
        battery=mc.Storage(carrier="power", capacity=1, max_charge=5, max_discharge=5, charge_efficiency=0.5),
    )
    result = mc.solve(system, window=2)
    charged = -flow(result, "a.battery.power")
    np.testing.assert_allclose(result["level"][:, 0], np.cumsum(np.minimum(charged, charged / 2)), atol=1e-5)


def test_spill_by_hand():
    # Of a surplus of 7 the tank holds 1. Export and spill share the rest, in inverse ratio to their prices.
    tank = mc.Storage(carrier="heat", capacity=1, quadratic_spill_price=2)
    system = site(1, kiln=mc.Load(carrier="heat", flow=-7), out=mc.Export(carrier="heat", quadratic_price=1), tank=tank)
    assert float(mc.solve(system)["total_cost"]) == pytest.approx(4**2 + 2 * 2**2)
    limited = system.replace({"hubs.a.tank.max_charge": 2})
    assert float(mc.solve(limited, window=1)["total_cost"]) == pytest.approx(5**2 + 2 * 1**2)


@pytest.mark.parametrize("solver", [None, "HIGHS"])
def test_forecast_misleads_the_plan_but_the_truth_is_paid(solver):
    system = arbitrage(price=(1, 9), demand=(0, 5))
    too_low = pd.DataFrame({"demand": [4.0, 2.0]})  # its first row is never used: the present is measured
    result = mc.solve(system, window=2, forecast=too_low, solver=solver)
    np.testing.assert_allclose(flow(result, "a.grid.power"), [2, 3], atol=1e-9)
    assert float(result["total_cost"]) == pytest.approx(2 * 1 + 3 * 9)


def test_persistence_learns_a_cycle_after_one_turn():
    system = arbitrage(price=(1, 9) * 3, demand=(0, 5) * 3, throughput_price=1e-9)
    cost = {lag: float(mc.solve(system, window=2, forecast=mc.persistence(lag))["total_cost"]) for lag in (1, 2)}
    assert cost == pytest.approx({1: 3 * 45, 2: 45 + 5 + 5})


def test_persistence_never_looks_ahead():
    for lag in (1, 3, 24):
        for now in range(30):
            taken = mc.persistence(lag)(now, np.arange(now + 1, now + 40))
            assert taken.min() >= max(0, now - lag + 1) and taken.max() <= now


def test_true_forecast_changes_nothing():
    system = random_district(5, 0.01, [1])
    told = mc.solve(system, window=4, forecast=lambda now, ahead: ahead)
    np.testing.assert_allclose(told["flow"], mc.solve(system, window=4)["flow"], atol=1e-5)


@pytest.mark.parametrize("solver", [None, "HIGHS"])
def test_plant_passes_on_its_level(solver):
    def leaky(step, plan, levels):
        seen.append(levels["a.battery.level"])
        return {"a.battery.level": plan["a.battery.level"] / 2}

    seen = []
    system = arbitrage(price=(1, 9), demand=(0, 5000), capacity=5000, initial=1000)
    result = mc.solve(system, window=2, plant=leaky, solver=solver)
    assert seen == pytest.approx([1000, 2500])
    assert float(result["total_cost"]) == pytest.approx(4000 * 1 + 2500 * 9)


def heating(**pump):
    return site(
        grid=mc.Import(carrier="power", price=1),
        boiler=mc.Import(carrier="heat", price=2),
        pump=mc.Converter(inputs={"power": 1}, outputs={"heat": 3}, **pump),
        homes=mc.Load(carrier="heat", flow=[300, 600, 600]),
    )


def test_quadratic_converter_price_by_hand():
    # The pump's last unit of activity costs 1 + 2 × 0.05 × activity and saves 3 × 2, so it runs at 50.
    result = mc.solve(heating(quadratic_price=0.05), window=2)
    np.testing.assert_allclose(flow(result, "a.pump.power"), -50, rtol=1e-6)


def test_imports_make_up_for_a_weak_converter():
    result = mc.solve(heating(), window=2, plant=lambda step, plan, _: {"a.pump.heat": 2 * plan["a.pump.activity"]})
    np.testing.assert_allclose(flow(result, "a.pump.heat"), [200, 400, 400])
    np.testing.assert_allclose(flow(result, "a.boiler.heat"), [100, 200, 200])
    assert float(result["total_cost"]) == pytest.approx(500 * 1 + 500 * 2)


def test_ramp_starts_from_the_plant():
    def late(step, plan, levels):
        return {} if step else {"a.pump.activity": 0}

    result = mc.solve(heating(ramp={"heat": 240}), window=1, plant=late)
    np.testing.assert_allclose(flow(result, "a.pump.heat"), [0, 240, 480])
    np.testing.assert_allclose(flow(result, "a.grid.power"), [0, 80, 160])


@pytest.mark.parametrize(
    "options, error, message",
    [
        ({"window": 0}, mc.InputError, "whole number"),
        ({"window": None, "forecast": mc.persistence()}, mc.InputError, "Give a window"),
        ({"forecast": "naive"}, mc.InputError, "DataFrame, a list of them, or mc.persistence"),
        ({"forecast": pd.DataFrame({"x": [1]})}, mc.InputError, "its index"),
        ({"forecast": lambda now, ahead: ahead + 9}, mc.InputError, "from 0 to 2"),
        ({"plant": 3}, mc.InputError, "expected a function"),
        ({"plant": lambda *_: None}, mc.InputError, "expected a dict"),
        ({"plant": lambda *_: {"a.pump.activty": 1}}, mc.InputError, "Did you mean 'a.pump.activity'"),
        ({"plant": lambda *_: {"a.pump.heat": np.nan}}, mc.InputError, "step 0.*finite"),
        ({"plant": lambda *_: {"a.pump.heat": 400}}, mc.Infeasible, "surplus of heat: 100 kW at step 0"),
    ],
)
def test_bad_hooks_are_explained(options, error, message):
    with pytest.raises(error, match=message):
        mc.solve(heating(), **{"window": 2} | options)


GRID = {"hubs.a.battery.capacity": [0, 2, 5], "hubs.a.grid.max": {"weak": 2.5, "strong": None}}


def strong_or_weak():
    return arbitrage(price=(1, 9), demand=(0, 5)).replace({"hubs.a.grid.max": 9})


def test_sweep_by_hand():
    result = mc.sweep(strong_or_weak(), GRID, window=2)
    assert result["total_cost"].dims == tuple(GRID) and result["total_cost"].attrs["units"] == "EUR"
    np.testing.assert_allclose(result["total_cost"], [[np.nan, 45], [np.nan, 29], [25, 5]])
    assert result["status"].to_numpy().tolist() == [["infeasible", "solved"]] * 2 + [["solved"] * 2]
    np.testing.assert_allclose(result["energy"].sel(port="a.grid.power")[2], 5)


def test_saved_parts_combine_to_the_whole(tmp_path):
    parts = []
    for part in range(4):
        mc.sweep(strong_or_weak(), GRID, part=(part, 4)).to_netcdf(tmp_path / f"{part}.nc")
        parts.append(xr.load_dataset(tmp_path / f"{part}.nc"))
    xr.testing.assert_identical(mc.combine(parts), mc.sweep(strong_or_weak(), GRID))
    with pytest.raises(mc.InputError, match="2 are missing and 1 repeated"):
        mc.combine([*parts[1:], parts[3]])


@pytest.mark.parametrize(
    "values, message", [(5, "list of values"), ([], "numbers"), ([1, 1], "repeated"), ([-1], "design .* failed")]
)
def test_bad_sweep_is_explained(values, message):
    with pytest.raises(mc.InputError, match=message):
        mc.sweep(arbitrage(), {"hubs.a.battery.capacity": values})


def balancing(sold=None, most_sold=np.inf, price=0.2):
    """A site that pays for any exchange with the grid. Its largest surplus comes late."""
    load = np.r_[np.random.default_rng(0).uniform(-3, 5, 24), -9, -9, 2, 1, 4, 3]
    return site(
        30,
        load=mc.Load(carrier="power", flow=load),
        bought=mc.Import(carrier="power", price=price, quadratic_price=1),
        sold=mc.Export(carrier="power", **{"price": 0.2, "quadratic_price": 1, "max": most_sold} | (sold or {})),
        dump=mc.Export(carrier="power", quadratic_price=3),
        battery=mc.Storage(carrier="power", capacity=4, max_charge=2, throughput_price=0.1),
    )


@pytest.mark.parametrize(
    "system, merged",
    [
        (balancing(), True),
        (balancing(most_sold=4), True),  # a limit that is first left out, and then met
        (balancing(most_sold=np.linspace(1, 4, 30)), False),
        (balancing({"price": 0.5}), False),  # it pays to buy and sell at once
        (balancing({"quadratic_price": 2}), False),
        (balancing({"min": 0.5}), False),
        (balancing(price=np.linspace(0.2, 2, 30)), False),
    ],
)
def test_smaller_window_gives_the_same_flows_without_a_second_solver(system, merged, monkeypatch):
    plain, widths, solve = mc.solve(system, window=5, solver="CLARABEL"), [], QuadraticWindows.solve
    monkeypatch.setattr(QuadraticWindows, "solve", lambda self: widths.append(len(self.kept)) or solve(self))
    monkeypatch.setattr(compiled.Compiled, "solve", lambda _: pytest.fail("a window fell back"))
    fast = mc.solve(system, window=5)
    assert widths == [5 * (5 if merged else 6)] * 26
    np.testing.assert_allclose(fast["flow"], plain["flow"], atol=2e-3)
    np.testing.assert_allclose(fast["price"], plain["price"], atol=5e-3)


def test_gap_saves_iterations_and_is_proven_for_each_window(monkeypatch):
    solve, found = QuadraticWindows.solve, []

    def watched(self):
        assert solve(self)
        data, x = self.compiled.data, self.compiled.x
        verdict = check(data, x, self.compiled.y)
        assert verdict.feasible
        found.append((1 - verdict.bound / data.cost(x), self.solvers[False].piqp.result.info.iter))
        return True

    monkeypatch.setattr(QuadraticWindows, "solve", watched)
    tight, loose = (float(mc.solve(balancing(), window=5, gap=gap)["total_cost"]) for gap in (1e-6, 1e-3))
    (tight_gaps, tight_steps), (gaps, steps) = np.transpose(found[:26]), np.transpose(found[26:])
    assert tight_gaps.max() < 1e-6 < gaps.max() <= 1e-3 and steps.sum() < tight_steps.sum()
    assert loose == pytest.approx(tight, rel=1e-3)


@pytest.mark.parametrize("gap", [1e-6, 1e-3])
@pytest.mark.parametrize("fault", ["unbalanced", "wasteful"])
def test_wrong_window_is_caught_and_solved_again(gap, fault, monkeypatch):
    right, solve, calls = mc.solve(balancing(), window=5), InteriorPoint.solve, []

    def faulty(self):
        x = solve(self)
        calls.append(None)
        if len(calls) == 9:  # buy more in the first step, and perhaps dump it
            x[[0] if fault == "unbalanced" else [0, 5]] += 0.1
        return x

    monkeypatch.setattr(InteriorPoint, "solve", faulty)
    np.testing.assert_allclose(mc.solve(balancing(), window=5, gap=gap)["flow"], right["flow"], atol=0.1)


def test_a_coefficient_that_varies_costs_no_second_solve(monkeypatch):
    random = np.random.default_rng(0)
    site = {
        "grid": mc.Import(carrier="power", price=random.uniform(1, 2, 60)),
        "pump": mc.Converter(inputs={"power": 1}, outputs={"heat": random.uniform(2, 4, 60)}, max={"heat": 9}),
        "tank": mc.Storage(carrier="heat", capacity=12),
        "rooms": mc.Load(carrier="heat", flow=random.uniform(1, 8, 60)),
    }
    system = mc.System(carriers={"power": "kW", "heat": "kW"}, hubs={"site": site})
    plain = mc.solve(system, window=12, solver="HIGHS")
    monkeypatch.setattr(compiled, "solve_continuous", lambda _: pytest.fail("a window fell back"))
    assert mc.solve(system, window=12)["total_cost"] == pytest.approx(plain["total_cost"].item())
