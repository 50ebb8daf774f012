"""Any convex problem, any solver with its options, and the problem itself. Each optimum is worked by hand."""

import json
from typing import Literal

import cvxpy as cp
import highspy
import numpy as np
import pytest
from cvxpy.reductions.solvers import defines
from pytest import approx

import multicarrier as mc
from multicarrier.cli import main
from multicarrier.engine import backends, solvers
from multicarrier.model.component import Block, Component
from multicarrier.model.schema import Name


def site(parts, carriers="e", **top):
    return mc.System(carriers=dict.fromkeys(carriers, "kW"), hubs={"s": parts}, **top)


def supply(price=0, **fields):
    return mc.Import(carrier="e", price=price, **fields)


def load(*flow):
    return mc.Load(carrier="e", flow=flow)


def own(formulate):
    class Own(Component):
        type: Literal["own"] = "own"
        carrier: Name

        def formulate(self, horizon):
            flow = horizon.variable("flow")
            return Block({self.carrier: flow}, **formulate(flow, horizon))

    return Own(carrier="e")


def engine(**unit):
    unit = mc.Converter(**{"inputs": {"g": 1}, "outputs": {"e": 0.5}, "max": {"e": 10}, "min_load": 0.5} | unit)
    return site({"gas": mc.Import(carrier="g", price=1), "grid": supply(5), "unit": unit, "l": load(2, 8)}, "eg")


TWO = site({"cheap": supply(1), "dear": supply(3), "l": load(4, 4)})


def cone(flows, levels, sizes):
    return [cp.norm(flows["s.cheap.e"]) <= 5]


def test_a_full_quadratic_form_keeps_its_products():
    """3.8 f² + 2 − 2 f is least at f = 1 / 3.8."""
    unit = own(lambda flow, _: {"fixed_cost": cp.quad_form(flow, np.array([[1, 0.9], [0.9, 1]]))})
    assert mc.solve(site({"own": unit, "grid": supply(1), "l": load(1, 1)}))["total_cost"] == approx(2 - 1 / 3.8)


@pytest.mark.parametrize("options", [{}, {"solver": "SCS"}, {"tie_break": True}, {"time_limit": 60}])
def test_a_cone_has_prices_and_is_checked(options):
    result = mc.solve(TWO, extend=cone, **options)
    assert result["total_cost"] == approx(24 - 10 * 2**0.5) and result["breach"] <= 1e-7
    assert result["price"].values.ravel() == approx([3, 3], rel=1e-5)


def test_a_cone_beside_a_switch_has_prices_at_fixed_decisions():
    result = mc.solve(engine(), extend=lambda flows, *_: [cp.norm(flows["s.unit.e"]) <= 6])
    assert result["total_cost"] == approx(10 + 12 + 10)
    assert result["price"].sel(balance="s.e").values == approx([5, 5], rel=1e-5)


def test_a_component_gets_a_constant_in_its_own_numbers_and_rolls():
    """At most 300 kW are free in each step, and the rest costs 1."""
    unit = own(lambda flow, horizon: {"constraints": [cp.square(flow) <= (300 * horizon.kilowatt("e")) ** 2]})
    system = site({"own": unit, "grid": supply(1), "l": load(1000, 4000)})
    assert [mc.solve(system, window=window)["total_cost"] for window in (None, 1)] == approx([4400, 4400])


@pytest.mark.parametrize(
    "cost, total",
    [
        (lambda x: cp.sum_squares(x), 22),
        (lambda x: cp.sum(cp.exp(x)), 28 - 4 * np.log(2)),
        (lambda x: 3 * cp.max(x), 20),
    ],
)
def test_a_cost_in_extend_is_a_part_of_its_own(cost, total):
    result = mc.solve(TWO, extend=lambda flows, *_: [cp.Minimize(cost(flows["s.cheap.e"]))])
    assert result["total_cost"] == approx(total) and result["cost"].sel(part="extend") > 0


@pytest.mark.parametrize(
    "extend, options, error, words",
    [
        (
            lambda flows, *_: [cp.norm(flows["s.cheap.e"]) >= 1],
            {},
            mc.InputError,
            "constraint 1 must be linear, or convex",
        ),
        (lambda flows, *_: [cp.Maximize(cp.sum(flows["s.cheap.e"]))], {}, mc.InputError, "item 1"),
        (cone, {"solver": "HIGHS"}, mc.InputError, "HIGHS cannot take.*CLARABEL"),
        (lambda flows, *_: [cp.norm(flows["s.cheap.e"] + flows["s.dear.e"]) <= 5], {}, mc.Infeasible, "from extend"),
        (None, {"solver_options": {"thread": 1}}, mc.InputError, "HIGHS does not take thread"),
        (None, {"solver": "CLARABEL", "solver_options": {"iters": 1}}, mc.InputError, "CLARABEL does not take iters"),
    ],
)
def test_what_cannot_be_solved_is_named(extend, options, error, words):
    with pytest.raises(error, match=words):
        mc.solve(TWO, extend=extend, **options)


def test_a_concave_cost_names_its_component():
    with pytest.raises(mc.InputError, match="s.own: .* convex"):
        mc.solve(site({"own": own(lambda flow, _: {"cost_rate": cp.sqrt(flow)}), "l": load(1)}))


@pytest.mark.parametrize("solver, words", [("HIGHS", "IPX"), ("CLARABEL", "max iter = 77")])
def test_the_solver_takes_its_options_and_prints_its_log(solver, words, capfd):
    options = {"max_iter": 77} if solver == "CLARABEL" else {"solver": "ipm", "presolve": "off"}
    mc.solve(TWO, solver=solver, solver_options=options)
    assert capfd.readouterr().out == ""
    mc.solve(TWO, solver=solver, solver_options=options, verbose=True)
    assert words in capfd.readouterr().out


def test_a_solver_that_we_know_only_through_cvxpy_makes_decisions(monkeypatch):
    others = {name: backend for name, backend in backends.BACKENDS.items() if name != "SCIP"}
    for module in (backends, solvers):
        monkeypatch.setattr(module, "BACKENDS", others)
    assert "SCIP" in defines.INSTALLED_MI_SOLVERS
    result = mc.solve(engine(), solver="SCIP", time_limit=60)
    assert result["total_cost"] == approx(26) and result.attrs["status"] == "optimal" and "lower_bound" not in result


def test_the_problem_is_in_the_users_units_and_labels():
    problem = mc.problem(site({"grid": supply(3), "l": load(2000, 8000)}, time={"weights": [2]}))
    assert problem.solve("HIGHS") == approx(60000) and problem.var_dict["s.grid.flow"].value == approx([2000, 8000])
    assert mc.problem(engine(max={}, min_load=0, start_price=4)).solve("HIGHS") == approx(24)


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_a_written_problem_has_the_same_optimum(suffix, tmp_path):
    unit = {"type": "converter", "inputs": {"g": 1}, "outputs": {"e": 0.5}, "max": {"e": 10}, "min_load": 0.5}
    parts = {"gas": {"type": "import", "carrier": "g", "price": 1, "fixed_cost": 7}, "1 ü": unit, "1 ö": unit}
    parts |= {
        "grid": {"type": "import", "carrier": "e", "price": 5},
        "l": {"type": "load", "carrier": "e", "flow": [2, 8]},
    }
    model, written = tmp_path / "m.yaml", tmp_path / f"m{suffix}"
    model.write_text(json.dumps({"format": 1, "carriers": {"e": "kW", "g": "kW"}, "hubs": {"2 a": parts}}))
    assert main(["solve", str(model), "--write", str(written)]) == 0
    (highs := highspy.Highs()).silent()
    highs.readModel(str(written))
    highs.run()
    assert highs.getObjectiveValue() == approx(33) and "_2_a.grid.flow(1)" in written.read_text()


@pytest.mark.parametrize("steps", [12, 1300])
def test_whole_numbers_in_extend_go_beyond_one(steps):
    system = site({"grid": supply(1), "pv": supply(capacity_price=steps / 10), "l": load(*[440] * steps)})
    result = mc.solve(system, extend=lambda flows, levels, sizes: [sizes["s.pv"] == 100 * cp.Variable(integer=True)])
    assert result["total_cost"] == approx(50 * steps)


def test_extend_sees_every_level_of_a_linked_store():
    """The store holds 15 of the 20 kWh: 15 + 5 × 9."""
    store = mc.Storage(carrier="e", capacity=100, linked=True)
    system = site({"grid": supply([1, 9]), "store": store, "l": load(0, 20)}, time={"order": [0, 0, 1]})
    assert mc.solve(system, extend=lambda flows, levels, sizes: [levels["s.store"] <= 15])["total_cost"] == approx(60)
