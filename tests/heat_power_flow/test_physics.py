"""The physics against closed forms, the paper's equations written out, and conservation laws."""

import numpy as np
import pytest
import xarray as xr
from heat_power_flow.districts import BOILER, CHP, HEAT_PUMP, HOMES, TANK, build, random_problem
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from multicarrier.errors import Infeasible, InputError, ModelWarning, SolverFailure
from multicarrier.legacy.network_flow import load_flow
from multicarrier.physics.graph import connect
from multicarrier.physics.hydraulics import head_loss, resistance
from multicarrier.physics.tank import Tanks

quiet = pytest.mark.filterwarnings("ignore:These controls break a limit")
C = 4.185


def test_graph_paths_and_loops():
    graph = connect("abcd", "abcc", "bcad", "a")
    draw = np.array([-6.0, 1, 2, 3])
    assert_allclose(graph.incidence @ graph.paths @ draw, -draw)
    assert abs(graph.loops[:, 0]).tolist() == [1, 1, 1, 0] and not (graph.incidence @ graph.loops).any()
    with pytest.raises(InputError, match="a-b, b-c, c-a form a loop"):
        graph.require_tree("this")


@quiet
@pytest.mark.parametrize("demand", [400, 5, 0.01])
def test_one_pipe_by_hand(demand):
    """A tiny demand at the end of a pipe is where the plain fixed-point iteration diverges."""
    result = load_flow(build({"a": HEAT_PUMP, "b": HOMES}, {"a-b": {}}, {"heat_demand": demand}), {"a.supply": 80})
    flow = brentq(lambda m: C * m * (5 + 75 * np.exp(-0.1 / (C * m)) - 35) - demand, 1e-3, 10, xtol=1e-14)
    back = 5 + 30 * np.exp(-0.1 / (C * flow))
    assert result["mass_flow"].item() == pytest.approx(flow, rel=1e-8)
    assert result["unit_heat"].item() == pytest.approx(C * flow * (80 - back), rel=1e-8)
    pumping = (1.3 * 2 * result["head_loss"].item() + 5.1) * 9.81 * flow / 0.8 / 1000
    assert result["pumping"].item() == pytest.approx(pumping)


def test_laminar_head_loss_is_poiseuilles_and_resistance_never_rises():
    pipes = build({"a": HEAT_PUMP, "b": HOMES}, {"a-b": {}}).district.pipes
    poiseuille = 128 * 485e-6 * 400 * 0.005 / (np.pi * 982.6**2 * 9.81 * 0.0539**4)
    assert head_loss(pipes, np.array([[0.005]])).item() == pytest.approx(poiseuille)
    assert (np.diff(resistance(pipes, np.geomspace(1e-6, 50, 500)[None])) <= 0).all()


def test_reactive_power_of_loads_heat_pump_and_chp():
    problem = build({"a": HEAT_PUMP | HOMES | CHP | {"chp_power_factor": 0.8}}, {})
    result = load_flow(problem, {"a.chp": 400})
    heat_pump = (400 - 196) / 4
    assert result["net_import"].item() == pytest.approx(300 + heat_pump - 148)
    reactive = 300 * np.tan(np.arccos(0.95)) + heat_pump * np.tan(np.arccos(0.9)) + 148 * 0.75
    assert result["reactive_import"].item() == pytest.approx(reactive)


@pytest.mark.parametrize(("flow", "inlet"), [(2, 90), (2, 70), (2, 50), (-2, 33), (0, 0)])
def test_tank_follows_equations_7_to_13(flow, inlet):
    radius = (40 / (2 * np.pi)) ** (1 / 3)
    height = 40 / (np.pi * radius**2) / 3
    t1, t2, t3 = before = np.array([80.0, 60, 40])
    if flow < 0:
        carried = [t2 - t1, t3 - t2, inlet - t3]
    elif inlet > t1:
        carried = [inlet - t1, t1 - t2, t2 - t3]
    else:
        carried = [0, inlet - t2, t2 - t3] if inlet > t2 else [0, 0, inlet - t3]
    conducted = np.pi * radius**2 * 0.6516 / height * np.array([t2 - t1, t1 - 2 * t2 + t3, t2 - t3])
    lost = 2 * np.pi * radius * height * 1.1189 * (before - 5)
    expected = before + 3600 * (4185 * abs(flow) * np.array(carried) + conducted - lost) / (4185 * 982.6 * 40 / 3)
    tanks = Tanks(np.array([[40.0]]), np.array([[1.1189]]))
    after = tanks.step(before[:, None, None], np.array([[flow]]), np.array([[inlet]]), 5.0, 1.0)
    assert_allclose(after.ravel(), expected)


def test_tank_makes_no_new_extremes_up_to_its_largest_flow():
    random, tanks = np.random.default_rng(0), Tanks(np.array([[40.0]]), np.array([[1.1189]]))
    before, inlet = random.choice([5.0, 95], (3, 1, 2000)), random.choice([5.0, 95], (1, 2000))
    flow = tanks.max_flow(1.0) * random.choice([-1, 1], (1, 2000))
    assert tanks.max_flow(1.0).item() == pytest.approx(3.632, abs=1e-3)
    assert abs(tanks.step(before, flow, inlet, 5.0, 1.0) - 50).max() <= 45 + 1e-9
    assert abs(tanks.step(before, 1.01 * flow, inlet, 5.0, 1.0) - 50).max() > 45


@quiet
@pytest.mark.parametrize("seed", range(6))
def test_mass_and_energy_balances_close(seed):
    problem, random = random_problem(seed, steps=6), np.random.default_rng(seed)
    controls = problem.least + (problem.most - problem.least) * random.uniform(0.3, 0.7, (len(problem.most), 6))
    result = load_flow(problem, dict(zip(problem.control_names, controls, strict=True)))
    district, graph = problem.district, problem.district.pipes.graph

    leaving = result["mass_flow"].values @ graph.incidence.T + result["draw"].values
    leaving[:, district.tank_hubs] += result["tank_flow"].values
    assert abs(leaving).max() < 1e-9
    assert abs(result["head_loss"].values @ graph.loops).max(initial=0) < 1e-7

    total = result.sum(["unit", "hub", "pipe", "line", "tank"])
    assert_allclose(total["unit_heat"], total["heat_demand"] + total["heat_loss"] + total["tank_heat"], atol=1e-6)
    used = total["active_demand"] + total["active_loss"] + total["pumping"]
    assert_allclose(total["net_import"] + total["wind_power"] + total["unit_power"], used, atol=1e-6)
    made = total["reactive_import"] + total["unit_reactive"]
    assert_allclose(made, total["reactive_demand"] + total["reactive_loss"], atol=1e-6)
    assert_allclose(total["level"], (total["tank_heat"] - total["tank_loss"]).cumsum(), atol=1e-6)
    assert result["cost"].sum() == pytest.approx(result["total_cost"].item())


def test_a_branch_may_be_only_a_line_or_only_a_pipe():
    hubs = {"grid": {}, "plant": HEAT_PUMP, "homes": {"heat_share": 1}}
    line, pipe = {"diameter": None, "heat_loss": None}, {"resistance": None, "reactance": None}
    result = load_flow(build(hubs, {"grid-plant": line, "plant-homes": pipe}))
    assert result["line"].values.tolist() == ["grid-plant"] and result["pipe"].values.tolist() == ["plant-homes"]
    assert np.isnan(result["voltage"][0]).values.tolist() == [False, False, True]
    assert result["unit_heat"].item() == pytest.approx(400 + result["heat_loss"].item())


@pytest.mark.parametrize("tank", [{}, TANK])
def test_result_has_units_and_survives_netcdf(tank, tmp_path):
    result = load_flow(build({"a": HEAT_PUMP | tank, "b": HOMES}, {"a-b": {}}, {"price": [0.1, 0.2]}))
    assert all("units" in variable.attrs for variable in result.data_vars.values())
    result.to_netcdf(tmp_path / "result.nc")
    with xr.open_dataset(tmp_path / "result.nc") as again:
        xr.testing.assert_identical(again, result)


@pytest.mark.parametrize(
    ("series", "controls", "error", "message"),
    [
        ({"heat_demand": [400, 900]}, {}, Infeasible, "at hour 1, the heat pump at hub a.* short of 109 kW"),
        ({"heat_demand": [400, 100]}, {"b.boiler": 300}, Infeasible, "at hour 1, hub a.* surplus of 16"),
        ({"electricity_demand": [300, 1e5]}, {}, SolverFailure, "converge at hour 1.* at hub b"),
        ({}, {"b.boiler": 301}, InputError, "'b.boiler' is 301 at hour 0"),
        ({}, {"a.supply": 96}, InputError, "from 65 to 95"),
        ({}, {"b.boilr": 1}, InputError, "Did you mean 'b.boiler'"),
        ({}, {"b.boiler": [1, 2, 3]}, InputError, "one for each step"),
    ],
)
def test_load_flow_names_what_is_wrong(series, controls, error, message):
    with pytest.raises(error, match=message):
        load_flow(build({"a": HEAT_PUMP, "b": HOMES | BOILER}, {"a-b": {}}, series), controls)


def test_heat_that_cannot_be_fed_in_names_hub_and_hour():
    """In hour 1 the hot tank returns water that is hotter than the boiler's supply."""
    hubs = {"a": HEAT_PUMP | HOMES, "b": BOILER | TANK | {"tank_temperature": 90}}
    with pytest.raises(SolverFailure, match="does not converge at hub b at hour 1"):
        load_flow(build(hubs, {"a-b": {}}, {"price": [0.1, 0.1]}), {"b.boiler": [0, 5], "b.tank": [0, 1]})


def test_load_flow_warns_of_a_broken_limit():
    with pytest.warns(ModelWarning, match="hour 0, the pipe between hubs a-b is overloaded"):
        load_flow(build({"a": HEAT_PUMP, "b": HOMES}, {"a-b": {"max_flow": 2}}))
