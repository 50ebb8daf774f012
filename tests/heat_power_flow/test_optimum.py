"""The optimisers, and each limit on a case where it binds."""

import warnings

import numpy as np
import pytest
from heat_power_flow.districts import BOILER, CHP, HEAT_PUMP, HOMES, TANK, build, random_problem

from multicarrier.errors import Infeasible, SolverFailure
from multicarrier.legacy.network_flow import as_system, load_flow, lower_bound, optimal_flow
from multicarrier.legacy.network_flow.simulate import simulate
from multicarrier.studies.heat_power_flow.pso import particle_swarm

pytestmark = pytest.mark.filterwarnings("ignore:The gap to lower_bound")


def test_optimum_by_hand():
    """Heat costs 0.025 from the heat pump, then 0.071 from the boiler; at 0.30 the CHP's power pays for its gas."""
    problem = build(
        {"a": HOMES | HEAT_PUMP | BOILER | CHP | {"chp": 200}}, {}, {"heat_demand": [400, 400], "price": [0.1, 0.3]}
    )
    result = optimal_flow(problem)
    expected = 0.1 * (300 + 100) + 0.3 * (300 - 74 + (400 - 98 - 270) / 4) + 0.064 * (200 + 300)
    assert result["total_cost"].item() == pytest.approx(expected, rel=1e-6)
    assert result["lower_bound"].item() == pytest.approx(expected, rel=1e-6)


def test_supply_temperature_balances_heat_loss_against_pumping():
    problem = build({"a": HEAT_PUMP, "b": HOMES}, {"a-b": {}}, {"heat_demand": 300})
    scan = np.linspace(65, 95, 601)
    costs = simulate(problem, scan[None]).cost
    result = optimal_flow(problem)
    assert 66 < scan[costs.argmin()] < 94
    assert result["total_cost"].item() == pytest.approx(costs.min(), rel=1e-5)


def two_hubs(branch=None, series=None, a=HEAT_PUMP, b=HOMES | CHP, **settings):
    return build({"a": a, "b": b}, {"a-b": branch or {}}, series, **settings)


STORING = {"b": HOMES | TANK, "series": {"price": [0.05, 0.3]}}
EXPORTING = {"series": {"price": 0.3, "wind_power": 600}, "b": HOMES | CHP | {"wind_share": 1}, "export_price": 0.3}
# The case, what tightens it, the quantity that is limited, and its limit.
LIMITS = {
    "24, least voltage": ({}, {"voltage_limits": (0.998, 1.05)}, lambda r: -r["voltage"].min(), -0.998),
    "24, most voltage": (EXPORTING, {"voltage_limits": (0.95, 1.0015)}, lambda r: r["voltage"].max(), 1.0015),
    "25, current": ({}, {"branch": {"max_current": 30}}, lambda r: r["current"].max(), 30),
    "26, flow": ({}, {"branch": {"max_flow": 1.2}}, lambda r: abs(r["mass_flow"]).max(), 1.2),
    "27, least supply": (
        {"series": {"heat_demand": 100}}, {"supply_limits": (75, 95)}, lambda r: -r["source_temperature"].min(), -75,
    ),
    "27, most supply": (STORING, {"supply_limits": (65, 70)}, lambda r: r["source_temperature"].max(), 70),
    "28, least return": ({}, {"return_limits": (45, 95)}, lambda r: -r["return_temperature"].sel(hub="b").min(), -45),
    "28, most return": (
        STORING | {"b": HOMES | TANK | {"tank": 5}, "series": {"price": [0.05, 0.05, 0.05, 0.3, 0.3, 0.3]}},
        {"return_limits": (35, 50)}, lambda r: r["tank_temperature"][..., 2].max(), 50,
    ),
    "least temperature": (
        {"series": {"heat_demand": 260, "price": 0.2}, "least_flow": 0.02}, {"least_temperature": 33},
        lambda r: -r["return_temperature"].min(), -33,
    ),
    "least flow": (
        {"series": {"heat_demand": 260, "price": 0.2}}, {"least_flow": 0.4}, lambda r: -abs(r["mass_flow"]).min(), -0.4,
    ),
    "tank's end": (STORING, {"tank_deficit": -100}, lambda r: -r["level"][-1, 0], -100),
}  # fmt: skip
LOOSE = {}  # several limits share a case


@pytest.mark.parametrize("name", LIMITS)
def test_each_limit_binds(name):
    case, tighter, measure, limit = LIMITS[name]
    if repr(case) not in LOOSE:
        LOOSE[repr(case)] = optimal_flow(two_hubs(**case))
    loose, tight = LOOSE[repr(case)], optimal_flow(two_hubs(**case | tighter))
    assert measure(loose) > limit + 1e-4
    assert float(measure(tight)) == pytest.approx(limit, rel=1e-5) and measure(tight) <= limit + 1e-4
    assert tight["total_cost"] > loose["total_cost"] and tight["total_cost"] >= tight["lower_bound"]


def test_a_tank_at_rest_starts_where_only_a_pair_of_steps_pays():
    """Two layers' worth costs 410.13. A part of the third must go in at the first step and come out at the last."""
    case, tighter, *_ = LIMITS["28, most return"]
    result = optimal_flow(two_hubs(**case | tighter))
    assert result["tank_flow"][0, 0] > 0.1 and result["tank_flow"][-1, 0] < -0.1 and result["total_cost"] < 408.5


def test_least_flow_holds_where_a_unit_is_smaller_than_its_hubs_demand():
    """The optimiser and the load flow must agree on the pipes that it holds."""
    problem = two_hubs(series={"heat_demand": 260, "price": 0.2}, least_flow=0.4)
    with warnings.catch_warnings(action="error"):
        load_flow(problem, optimal_flow(problem)["control"].to_pandas())


@pytest.mark.parametrize("name", ["24, least voltage", "26, flow"])
def test_the_swarm_keeps_the_limits_and_agrees_on_a_small_case(name):
    case, tighter, measure, limit = LIMITS[name]
    problem = two_hubs(**case | tighter)
    swarm = particle_swarm(as_system(problem), particles=40, generations=120)
    state = {"voltage": abs(swarm.state.power.voltage), "mass_flow": swarm.state.heated.heat.flow}
    assert measure(state) <= limit + (1e-5 if "voltage" in name else 5e-3)  # a penalty leaves a little
    assert swarm.cost == pytest.approx(optimal_flow(problem)["total_cost"].item(), rel=2e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"series": {"heat_demand": [400, 1200]}}, "is short of heat: .* at step 1"),
        (
            {"series": {"heat_demand": [200, 600]}, "branch": {"max_flow": 1}, "b": HOMES},
            "at step 1, the pipe between hubs a-b",
        ),
        (
            {"series": {"electricity_demand": [100, 9000]}, "branch": {"max_current": 9e3}},
            "step 1, the voltage at hub b",
        ),
    ],
)
def test_a_demand_that_cannot_be_met_names_hub_and_hour(changes, message):
    assert lower_bound(two_hubs(**changes)) == np.inf
    with pytest.raises(Infeasible, match=message):
        optimal_flow(two_hubs(**changes))


def test_an_unproven_failure_is_not_called_infeasible():
    with pytest.raises(SolverFailure, match="may exist.* step 1, the pipe between hubs a-b"):
        optimal_flow(two_hubs({"max_flow": 1}, {"heat_demand": [200, 490]}))  # 3 kW too much


@pytest.mark.parametrize("seed", [5, 7])
def test_the_optimum_is_feasible_exact_and_between_bound_and_swarm(seed):
    """Seed 5 is a mesh, and in seed 7 two pipes in a row must be turned. `load_flow` would warn of any broken limit."""
    problem = random_problem(seed)
    result = optimal_flow(problem)
    with warnings.catch_warnings(action="error"):
        again = load_flow(problem, result["control"].to_pandas())
    assert again["total_cost"] == result["total_cost"]
    assert seed != 7 or result["total_cost"] < 189  # 190.5 if only one pipe is turned
    assert result["lower_bound"] <= result["total_cost"] <= particle_swarm(as_system(problem), 10, 5).cost
