"""Every feature of a model with every way of solving: right against the plain model, or refused before any work.

Which of the two holds is read from the manual's table.
"""

import re
from contextlib import nullcontext
from functools import cache
from pathlib import Path

import cvxpy as cp
import pytest
from plain_model import Futures, Plain, changed

import multicarrier as mc
from multicarrier.engine import backends, long_search, matrices
from multicarrier.model import horizon

pytestmark = pytest.mark.filterwarnings("ignore::multicarrier.ModelWarning")


def supply(carrier, price, **fields):
    return {"type": "import", "carrier": carrier, "price": price, **fields}


BASE = {
    "carriers": {"electricity": "kW", "heat": "kW", "gas": "kW"},
    "time": {"step": "12h", "steps": 4},
    "interest": 0.05,
    "hubs": {
        "a": {
            "gas": supply("gas", 0.05, max=400),
            "grid": supply("electricity", [0.1, 0.3, 0.12, 0.35], max=200),
            "sale": {"type": "export", "carrier": "electricity", "price": [0.04, 0.1, 0.05, 0.2], "max": 30},
            "clean": supply("heat", 0.2),
            "dump": {"type": "export", "carrier": "heat", "price": 0.0},
            "chp": {"type": "converter", "inputs": {"gas": 1}, "outputs": {"heat": 0.5, "electricity": 0.35},
                    "max": {"heat": 60}},
            "tank": {"type": "storage", "carrier": "heat", "capacity": 300, "charge_efficiency": 0.9},
        },
        "b": {
            "lights": {"type": "load", "carrier": "electricity", "flow": [10, 30, 5, 40]},
            "rooms": {"type": "load", "carrier": "heat", "flow": [70, 20, 15, 60]},
        },
    },
    "networks": {name: {"carrier": name, "ports": {"a": None, "b": None}} for name in ("electricity", "heat")},
    "accounts": {"co2": {"flows": {"a.gas": 0.2}}},
}  # fmt: skip
SIZED = {"hubs.a.chp.capacity_price": {"heat": 0.9}}
COLD = {"probability": 0.3, "changes": {"hubs.b.rooms.flow": [90, 60, 50, 95], "hubs.a.gas.price": 0.07}}
SCENARIOS = SIZED | {"scenarios": {"mild": {"probability": 0.7}, "cold": COLD}}
YEARS = {"years": {2025: {}, 2027: {"changes": {"hubs.b.rooms.flow": [90, 60, 50, 95]}}, 2030: {}}, "end_year": 2032}
LASTING = {"hubs.a.chp.capacity_price": {"heat": 500}, "hubs.a.chp.lifetime": 4, "hubs.a.chp.upkeep": 0.02}
CURVE = {"type": "converter", "curve": {"inputs": {"gas": [20, 50, 90]}, "outputs": {"heat": [12, 48, 80]}}}


def on(part, **fields):
    return {f"hubs.a.{part}.{name}": value for name, value in fields.items()}


FEATURES = {
    "Dispatch with a store": {},
    "Cyclic store": on("tank", initial="cyclic"),
    "`final`, `end_value`": on("tank", final=250, max_charge=10, end_value=0.02),
    "Quadratic price": on("grid", quadratic_price=0.002),
    "Ramp": on("chp", ramp={"heat": 1.5}),
    "Unit commitment": on("chp", min_load=0.6, start_price=3, stop_price=2, min_up=24, availability=[1, 1, 0, 1]),
    "`max_up`, `max_down`": on("chp", min_load=0.6, max_up=12, max_down=12),
    "Curve of points": {"hubs.a.boiler": CURVE},
    "Part-load curve": on("chp", part_load={"gas": [0.1, 0.9]}),
    "Peak price": on("grid", peak_price=2, peak_weight=[1, 0.5, 1, 1]),
    "Cap on an account": {"accounts.co2.max": 450},
    "`exclusive`": on("sale", price=[0.15, 0.1, 0.2, 0.2]) | {"exclusive": [["a.grid", "a.sale"]]},
    "One-way port": {"networks.electricity.ports.a": {"inject": 45}},
    "Load shift": {"hubs.b.rooms.shift": 12},
    "Linked typical periods": {"time.order": [0, 1, 1]} | on("tank", linked=True),
    "Size": SIZED,
    "Building decision": SIZED | on("chp", build_price=20, min_capacity={"heat": 50}, min_load=0.5),
    "`existing`, `unit_size`": SIZED | on("chp", existing={"heat": 10}, unit_size={"heat": 15}),
    "`cost_curve`": on("chp", cost_curve={"heat": {20: 30, 60: 55}}),
    "`power_price`, `initial_share`": on("tank", capacity_price=0.03, power_price=0.2, initial_share=0.3),
    "Baseline": SIZED | {"baseline": {"hubs.a.chp": None}},
    "Scenarios": SCENARIOS | {"risk": {"weight": 0.5, "tail": 0.4}},
    "Years": LASTING | YEARS,
    "Years with scenarios": SCENARIOS | LASTING | YEARS,
}
LINES = {
    "voltage": 20,
    "slack": "a",
    "lines": [{"from": "a", "to": "b", "length": 1, "resistance": 0.1, "reactance": 0.1, "max_current": 900}],
}
PIPES = {
    "physics": "transient",
    "pipes": [{"from": "a", "to": "b", "length": 0.01, "diameter": 0.05, "heat_loss": 1e-6}],
}
LESS_GAS, DEAR_GRID = {"hubs.a.gas.max": 80}, {"hubs.a.clean.price": 0.08}


@cache
def optimum(feature, changes=()):
    model = changed(changed(BASE, FEATURES[feature]), dict(changes))
    return (Futures if {"years", "scenarios"} & model.keys() else Plain)(model).cheapest()


def cost(result):
    return float(result["total_cost"])


def laid(system, name, fields):
    return system.replace({f"networks.{name}.{key}": value for key, value in fields.items()})


def fronted(system, feature):
    designs, free = mc.front(system, "co2", points=3), (("accounts.co2.max", 1e9),)
    middle = optimum(feature, (("accounts.co2.max", float(designs["limit"][1])),))
    return designs["total_cost"].values[:2], [optimum(feature, free), middle]


def swept(system, feature):
    designs = mc.sweep(system, {"hubs.a.clean.price": [0.08, 0.2]})
    return designs["total_cost"].values, [optimum(feature, tuple(DEAR_GRID.items())), optimum(feature)]


def extended(system, feature, rule):
    found = mc.solve(system, extend=lambda flows, levels, sizes: [rule(flows["a.gas.gas"])])
    return cost(found), optimum(feature, tuple(LESS_GAS.items()))


def typical(system, feature):
    """Each of the two days is typical of itself. The supply that is sized, for want of another size, is never built."""
    idle = {"hubs.a.idle": supply("heat", 9, capacity_price=1)}
    return cost(mc.solve(system.replace(idle), typical=2)), optimum(feature)


def guided(system, feature):
    built = mc.fix_sizes(system, plan := mc.solve(system))
    return cost(mc.solve(built, window=2, guide=plan)), optimum(feature)


def plainly(solve):
    return lambda system, feature: (float(solve(system)), optimum(feature))


def solved(**options):
    return plainly(lambda system: cost(mc.solve(system, **options)))


WAYS = {
    "Whole horizon": [solved(), solved(time_limit=60), solved(tie_break=True), solved(solver="SCIP")],
    "Large": [solved(), solved(time_limit=60)],
    "HiGHS": [solved(solver="HIGHS")],
    "SciPy": [solved(solver="SCIPY")],
    "Clarabel, PIQP": [solved(solver="CLARABEL"), solved(solver="PIQP")],
    "`window`": [solved(window=4)],
    "`guide`": [guided],
    "`typical`": [typical],
    "`extend`": [lambda *given: extended(*given, lambda gas: gas <= 80)],
    "Cone": [lambda *given: extended(*given, lambda gas: cp.norm(cp.vstack([gas, 0 * gas]), axis=0) <= 80)],
    "`front`": [fronted],
    "`sweep`": [swept],
    "Steady": [plainly(lambda system: cost(mc.solve(laid(system, "electricity", LINES))))],
    "Transient": [plainly(lambda system: cost(mc.solve(laid(system, "heat", PIPES))))],
    "`problem`": [
        plainly(lambda system: (stated := mc.problem(system)).solve("HIGHS" if stated.is_lp() else "CLARABEL"))
    ],
}
TABLE = (Path(__file__).parents[2] / "docs/combinations.md").read_text("utf-8")
HEADER, _, *ROWS = (
    [cell.strip() for cell in line.split("|")[1:-1]] for line in re.findall(r"^\|.*", TABLE, re.M)[: len(FEATURES) + 2]
)
WORKS = {(row[0], way): mark for row in ROWS for way, mark in zip(HEADER[1:], row[1:], strict=True)}


def test_the_manual_has_every_pair():
    assert set(WORKS) == {(feature, way) for feature in FEATURES for way in WAYS}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("feature", FEATURES)
def test_a_pair_is_right_or_refused(feature, way, monkeypatch):
    system, mark = mc.System(**changed(BASE, FEATURES[feature])), WORKS[feature, way]
    if way == "Large":
        for module, name in ((matrices, "LARGE"), (long_search, "LONG"), (long_search, "BLOCK"), (horizon, "SHORT")):
            monkeypatch.setattr(module, name, 1)
        monkeypatch.setattr(long_search, "FIRST_TRY", 0.0)
        monkeypatch.setattr(backends, "SMALL", 0)
    if mark == "no" and way != "`guide`":
        monkeypatch.setattr(
            backends, "BACKENDS", dict.fromkeys(backends.BACKENDS, lambda *_: pytest.fail("it set to work"))
        )
    for solve in WAYS[way]:
        with pytest.raises(mc.InputError) if mark == "no" else nullcontext():
            found, best = solve(system, feature)
            # A heuristic may cost more than the optimum, though in so small a model not by much.
            # On transient pipes a load shifts by minutes, and so may do a little better than by whole steps.
            least = 0.99 * best if way == "Transient" else best
            assert found == pytest.approx(best, rel=2e-4) or (mark == "near" and least < found < 1.2 * best)
