"""Part-load curves in `mc.solve`, against optima worked by hand and against brute force."""

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyfit, polyval
from pytest import approx

import multicarrier as mc

CONVEX = [0.1, 1.0, 0.5]  # gas = 10 + heat + heat² / 200 while the boiler is on
TANK = mc.Storage(carrier="heat")


def boiler(curve=CONVEX, size=100, **fields):
    fields = {"inputs": {"gas": 1}, "outputs": {"heat": 1}, "max": {"heat": size}, "part_load": {"gas": curve}} | fields
    return mc.Converter(**fields)


def site(demand, price=1.0, time=None, **components):
    parts = {"gas": mc.Import(carrier="gas", price=price), "load": mc.Load(carrier="heat", flow=demand)}
    hubs = {"site": parts | {"boiler": boiler()} | components}
    return mc.System(carriers={"gas": "kW", "heat": "kW"}, hubs=hubs, time=time or {})


def flow(result, port):
    return result["flow"].sel(port=f"site.{port}").values


def proven_cost(system, **options):
    result = mc.solve(system, **options)
    cost = float(result["total_cost"])
    assert 0 <= cost - float(result["lower_bound"]) <= 1e-6 * abs(cost)
    return cost


def test_a_unit_is_off_or_on_its_curve_and_prices_are_marginal():
    result = mc.solve(site([0, 20, 80]))
    assert flow(result, "gas.gas") == approx([0, 32, 122])
    assert result["on"].values.ravel().tolist() == [0, 1, 1]
    assert result["price"].sel(balance="site.heat").values[1:] == approx([1.2, 1.8])


def test_being_paid_for_gas_does_not_lift_the_unit_off_its_curve():
    assert proven_cost(site([20], price=-1)) == approx(-32)


def test_a_rational_curve_on_an_output():
    unit = boiler(max={"gas": 100}, part_load={"heat": mc.PartLoad(numerator=[0, 2], denominator=[1, 1])})
    result = mc.solve(site([0, 40], boiler=unit))
    assert flow(result, "gas.gas") == approx([0, 25])  # 2 × 0.25 / 1.25 = 0.4
    assert result["on"].size == 0  # without a no-load flow, off and idle are the same


def test_curves_on_two_carriers_move_together():
    unit = boiler(outputs={"heat": 1, "power": 1}, part_load={"gas": CONVEX, "power": [0, 0, 0.3]})
    changes = {"carriers.power": "kW", "hubs.site.boiler": unit, "hubs.site.sell": mc.Export(carrier="power", price=1)}
    assert proven_cost(site([50]).replace(changes)) == approx(72.5 - 7.5)


def test_coefficients_and_ratings_may_vary_in_time():
    unit = boiler(inputs={"gas": [1, 2, 1, 1]}, max={"heat": [100, 100, 50, 0]})
    assert flow(mc.solve(site([20, 20, 20, 0], boiler=unit)), "gas.gas") == approx([32, 64, 29, 0])


def test_a_max_on_a_curved_carrier_limits_it_and_leaves_the_rating():
    system = site([80], boiler=boiler(max={"heat": 100, "gas": 72.5}), backup=mc.Import(carrier="heat", price=9))
    assert flow(mc.solve(system), "boiler.heat") == approx([50])


def test_min_load_and_price():
    system = site([20], dump=mc.Export(carrier="heat"))
    assert proven_cost(system.replace({"hubs.site.boiler.min_load": 0.5})) == approx(72.5)
    assert proven_cost(system.replace({"hubs.site.boiler.min_load": 1})) == approx(160)
    assert proven_cost(system.replace({"hubs.site.boiler.price": 2})) == approx(32 + 40)


def test_a_store_levels_the_marginal_costs():
    result = mc.solve(site([40, 60], price=[1, 1.2], tank=TANK))
    first = 700 / 11  # from 1 + x = 1.2 (2 − x)
    assert flow(result, "boiler.heat") == approx([first, 100 - first], abs=0.01)
    assert result["price"].sel(balance="site.heat").values == approx(1 + first / 100, abs=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ramp", [{"heat": 10}, {"gas": 15}])
def test_ramps(ramp):
    result = mc.solve(site([40, 60], price=[1, 1.2], tank=TANK, boiler=boiler(ramp=ramp)))
    assert flow(result, "boiler.heat") == approx([55, 45])


def test_a_ramp_below_the_least_flow_on_the_curve_forbids_a_start_and_says_so():
    def started(ramp):  # at its least load the boiler burns 10 + 10 + 10² / 200 = 20.5 kW
        unit = boiler(ramp={"gas": ramp}, min_load=0.1)
        return flow(mc.solve(site([0, 10], boiler=unit, backup=mc.Import(carrier="heat", price=9))), "boiler.heat")

    assert started(20.6) == approx([0, 10])
    with pytest.warns(mc.ModelWarning, match="neither start nor stop"):
        assert started(20.4) == approx([0, 0])


def test_idling_can_be_cheaper_than_a_second_start():
    assert proven_cost(site([20, 0, 20], boiler=boiler(start_price=15))) == approx(64 + 10 + 15)
    assert proven_cost(site([20, 0, 20], boiler=boiler(start_price=5))) == approx(64 + 10)


def test_typical_periods_and_a_sized_store():
    assert proven_cost(site([20] * 4, tank=TANK, time={"weights": [2, 3]})) == approx(5 * 58)
    assert proven_cost(site([20, 20], tank=mc.Storage(carrier="heat", capacity_price=0.1))) == approx(58 + 2)


@pytest.mark.parametrize(("window", "cost"), [(1, 64), (2, 58)])
def test_a_window_must_see_ahead_to_save_a_no_load_hour(window, cost):
    assert float(mc.solve(site([20, 20], tank=TANK), window=window)["total_cost"]) == approx(cost)


def test_quadratic_prices():
    system = site([80], backup=mc.Import(carrier="heat", price=1, quadratic_price=0.02))
    assert proven_cost(system) == approx(10 + 64 + 64**2 / 200 + 16 + 0.02 * 16**2)  # 1 + q / 100 = 1 + 0.04 (80 − q)


def test_ties_are_broken_without_leaving_the_curve():
    result = mc.solve(site([20], other=mc.Import(carrier="gas", price=1)), tie_break=True)
    assert [*flow(result, "gas.gas"), *flow(result, "other.gas")] == approx([16, 16])


def test_a_shortage_is_measured_on_the_true_curve():
    with pytest.raises(mc.Infeasible, match="short of heat") as caught:
        mc.solve(site([80], gas=mc.Import(carrier="gas", price=1, max=72.5)))
    assert caught.value.imbalance["site.heat"].item() == approx(30, rel=1e-3)


def test_a_time_limit_gives_a_true_dispatch_and_its_gap():
    # The store ties four days of on/off decisions together: a dispatch comes at once, its proof much later.
    random = np.random.default_rng(0)
    demand, price = random.uniform(5, 30, 96), random.uniform(1, 1.05, 96)
    system = site(demand, price, tank=mc.Storage(carrier="heat", capacity=60))
    with pytest.warns(mc.ModelWarning, match="time limit, with a gap of") as caught:
        result = mc.solve(system, time_limit=4)
    assert result.attrs["status"] == "stopped"

    heat, gas = flow(result, "boiler.heat"), flow(result, "gas.gas")
    assert gas == approx(result["on"].values.ravel() * (10 + heat + heat**2 / 200), abs=1e-6)
    assert heat + flow(result, "tank.heat") == approx(demand, abs=1e-6)
    cost, bound = float(result["total_cost"]), float(result["lower_bound"])
    assert cost == approx(price @ gas)
    assert bound < cost * (1 - 1e-6) and cost < price @ (10 + demand + demand**2 / 200)  # the latter without the store
    assert f"a gap of {100 * (cost - bound) / cost:.2g} %" in str(caught[0].message)
    with pytest.raises(mc.SolverFailure, match="Allow more time"):
        mc.solve(system, time_limit=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_wavy_curves_against_brute_force(seed):
    random = np.random.default_rng(seed)
    curves = [polyfit(np.linspace(0, 1, 5), np.linspace(0.5, 2, 5) + random.uniform(-0.3, 0.3, 5), 4) for _ in "ab"]
    demand, price = random.uniform(20, 180), (-1) ** seed
    result = mc.solve(site([demand], price, boiler=boiler(curves[0]), second=boiler(curves[1])))

    first = np.linspace(max(demand - 100, 0), min(demand, 100), 200_001)
    gas = 100 * (polyval(first / 100, curves[0]) + polyval((demand - first) / 100, curves[1]))
    alone = [100 * polyval(demand / 100, curve) for curve in curves if demand <= 100]
    best = np.min(price * np.r_[gas, alone])
    assert float(result["total_cost"]) == approx(best, rel=1e-6)
    assert float(result["lower_bound"]) <= best + 1e-8 * abs(best)


def test_a_model_file_in_other_units(tmp_path):
    (tmp_path / "model.yaml").write_text("""
format: 1
carriers: {gas: W, heat: GW}
hubs:
  site:
    gas: {type: import, carrier: gas, price: 1 EUR/kWh}
    load: {type: load, carrier: heat, flow: [20 kW]}
    boiler:
      type: converter
      inputs: {gas: 1.0e+9}
      outputs: {heat: 1}
      max: {heat: 100 kW}
      part_load: {gas: {numerator: [0.2, 2, 1], denominator: [2]}}
""")
    assert proven_cost(mc.load(tmp_path / "model.yaml")) == approx(32)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"max": {}}, "part_load: the load is a share of the rating"),
        ({"max": {"gas": 100}}, "a carrier that has no curve"),
        ({"capacity_price": {"heat": 1}}, "need a known size"),
        ({"part_load": {"gaz": CONVEX}}, "Did you mean 'gas'"),
        ({"part_load": {"gas": {"denominator": [0.25, -1, 1]}}}, "gas.denominator: this reaches zero"),
        ({"part_load": {"gas": {"denominator": [0]}}}, "this reaches zero"),
        ({"part_load": {"gas": [0.1, -1, 1]}}, "falls to -0.15"),
        ({"part_load": {"gas": [0, 1e6]}}, "share of the rated flow"),
        ({"part_load": {"gas": [1] * 11}}, "at most 10"),
        ({"part_load": {"gas": [0, float("nan")]}}, "missing"),
        ({"part_load": {"gas": []}}, "list of numbers"),
        ({"part_load": {"gas": "x**2"}}, "part_load.gas"),
        ({"part_load": {"gas": {"numerater": [1]}}}, "Did you mean 'numerator'"),
    ],
)
def test_bad_curves_are_refused(fields, message):
    with pytest.raises(mc.InputError, match=message):
        site([20], boiler=boiler(**fields))


def test_a_solver_without_a_bound_is_refused():
    with pytest.raises(mc.InputError, match="HIGHS or SCIP"):
        mc.solve(site([20]), solver="SCIPY")
