"""No field is accepted and then ignored."""

import re
from pathlib import Path

import pytest
from systems import CARRIERS, boiler, buy, need, tank

import multicarrier as mc
from multicarrier.model.system import COMPONENT_TYPES

pytestmark = pytest.mark.filterwarnings("ignore::multicarrier.ModelWarning")

SYSTEM = mc.System(
    carriers=CARRIERS,
    hubs={
        "a": {
            "gas": buy([1, 1, 1, 1], "gas"),
            "grid": buy(7, "electricity"),
            "earth": mc.Export(carrier="electricity", max=0),
            "import": buy([-1, 9, 0.5, 9], max=20),
            "export": mc.Export(carrier="heat", price=[-3, 4, 0.8, 0], max=3),
            "converter": boiler(max={"heat": 6}),
            "storage": tank(capacity=5, charge_efficiency=0.9, max_charge=9),
            "load": need([2, 15, 1, 7]),
        },
        "b": {"homes": need(1), "backup": buy(30), "grid": buy(1, "electricity")},
    },
    networks={"pipe": mc.Network(carrier="heat", ports={"a": None, "b": None})},
)
CURVE = {"inputs": {"gas": [1, 5]}, "outputs": {"heat": [1, 4]}}
CHANGES = {
    "hubs.a.load": {"carrier": "electricity", "flow": 3},
    "hubs.a.import": {"carrier": "electricity", "price": 2, "min": 4, "max": 4, "quadratic_price": 0.1},
    "hubs.b.backup": {"fixed_cost": 3},
    "hubs.a.export": {"carrier": "gas", "price": 2, "min": 1, "max": 1, "quadratic_price": 0.5},
    "hubs.a.converter": {
        "inputs": {"gas": 2},
        "outputs": {"heat": 0.5},
        "max": {"gas": 2},
        "price": 0.5,
        "quadratic_price": 0.1,
        "ramp": {"heat": 1},
        "min_load": 0.9,
        "start_price": 1,
        "capacity_price": {"heat": 1},
    },
    "hubs.a.storage": {
        "carrier": "gas",
        "capacity": 2,
        "max_level": 0.3,
        "max_charge": 1,
        "max_discharge": 1,
        "charge_efficiency": 0.5,
        "discharge_efficiency": 0.5,
        "standing_loss": 0.1,
        "initial": 3,
        "exclusive": True,
        "capacity_price": 1,
        "throughput_price": 0.1,
        "quadratic_spill_price": 0.01,
    },
    "networks.pipe": {"carrier": "electricity", "loss": 0.1, "ports": {"a": 0.5, "b": None}},
    "time": {"step": "30min", "weights": [2, 3]},
}
# Each of these needs another system to show its effect.
TESTED_APART = {"type", "fixed_cost", "curve", "part_load", "off_before"}


def cost(changes):
    return float(mc.solve(SYSTEM.replace(changes))["total_cost"])


@pytest.fixture(scope="module")
def base_cost():
    return cost({})


@pytest.mark.parametrize(
    "key, value", [(f"{key}.{name}", value) for key, fields in CHANGES.items() for name, value in fields.items()]
)
def test_the_field_changes_the_cost(key, value, base_cost):
    assert abs(cost({key: value}) - base_cost) > 1e-4


@pytest.mark.parametrize("change", [{"price": 0.5}, {"max": {"heat": 2}}, {"ramp": {"heat": 1}}, {"start_price": 1}])
def test_the_field_also_works_on_a_curve(change):
    plain, changed = (cost({"hubs.a.converter": mc.Converter(curve=CURVE, **fields)}) for fields in ({}, change))
    assert changed > plain + 1e-4


def test_a_unit_that_has_just_stopped_stays_off():
    resting = {"hubs.a.converter.min_load": 0.1, "hubs.a.converter.min_down": 3}
    assert cost(resting | {"hubs.a.converter.off_before": 1}) > cost(resting) + 1e-4


def test_every_field_is_covered():
    """A field is changed above, or is used by a case with a worked answer or by the tests of networks."""
    folder = Path(__file__).parents[1]
    files = [
        *folder.glob("cases/*.toml"),
        *(folder / f"solve/test_{name}.py" for name in ("networks", "convex", "planning")),
    ]
    files += [path for study in ("demand_response", "heat_power_flow") for path in folder.glob(f"{study}/*.py")]
    used = set(re.findall(r"(\w+)\"?(?::|=)", "".join(path.read_text("utf-8") for path in files)))
    schemas = {f"hubs.a.{name}": schema for name, schema in COMPONENT_TYPES.items()} | {"networks.pipe": mc.Network}
    for key, schema in schemas.items():
        assert schema.model_fields.keys() - TESTED_APART - CHANGES.get(key, {}).keys() - used == set()
