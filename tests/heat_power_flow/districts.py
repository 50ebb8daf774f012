"""Small districts for the tests."""

import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from multicarrier.legacy.network_flow import District, FlowProblem
from multicarrier.studies.heat_power_flow import inputs, tabular

DATA = Path(__file__).parents[2] / "data"
CASE = inputs.case_folder(DATA)
BRANCH = {
    "length": 400.0, "resistance": 0.262, "reactance": 0.386, "susceptance": 4.31, "max_current": 480.0,
    "diameter": 0.0539, "heat_loss": 0.25, "max_flow": 7.85,
}  # fmt: skip
HEAT_PUMP = {"heat_pump": 200.0, "cop": 4.0, "heat_pump_power_factor": 0.9}
CHP = {"chp": 500.0, "chp_electric_efficiency": 0.37, "chp_heat_efficiency": 0.49}
BOILER = {"boiler": 300.0, "boiler_efficiency": 0.9}
TANK = {"tank": 20.0, "tank_loss": 1.1, "tank_temperature": 35.0}
HOMES = {"heat_share": 1.0, "electricity_share": 1.0, "power_factor": 0.95}


@cache
def paper():
    return tabular.load_district(DATA)


def edited(folder, old, new):
    """Return a data folder whose model file has been changed."""
    shutil.copytree(CASE, inputs.case_folder(folder))
    (folder / "raw").symlink_to(DATA / "raw")
    inputs.model_file(folder).write_text(inputs.model_file(DATA).read_text("utf-8").replace(old, new), "utf-8")
    return folder


def build(hubs, branches, series=None, **settings):
    """`hubs` maps names to columns, and `branches` maps "a-b" to the columns that differ from BRANCH."""
    hub_table = pd.DataFrame([{"hub": name, **columns} for name, columns in hubs.items()])
    rows = [dict(zip(("from", "to"), name.split("-"), strict=True)) | BRANCH | more for name, more in branches.items()]
    branch_table = pd.DataFrame(rows, columns=None if rows else ["from", "to", "length"])
    district = District(hub_table, branch_table, {"voltage": 4.16, "gas_price": 0.064} | settings)
    usual = {
        "heat_demand": 400.0,
        "electricity_demand": 300.0,
        "wind_power": 0.0,
        "price": 0.1,
        "soil_temperature": 5.0,
    }
    columns = usual | (series or {})
    return FlowProblem(district, pd.DataFrame(columns, index=range(max(map(np.size, columns.values())))))


def random_problem(seed, steps=3):
    """A random tree or mesh, with sources, tanks, hubs without demand, and sometimes a negative price."""
    random = np.random.default_rng(seed)
    count = int(random.integers(4, 9))
    shares = random.dirichlet(np.full(count, 3.0)) * (random.random(count) > 0.2)
    hubs = {f"h{hub}": HOMES | {"heat_share": share, "electricity_share": share} for hub, share in enumerate(shares)}
    hubs["h0"] |= HEAT_PUMP | {"heat_pump": 300.0}
    for extra in (CHP | {"chp": 300.0}, BOILER | {"boiler": 150.0}, {"wind_share": 1.0}, TANK)[: 3 + seed % 2]:
        hubs[f"h{random.integers(count)}"] |= extra
    pairs = [(int(random.integers(hub)), hub)[:: random.choice([1, -1])] for hub in range(1, count)]
    if seed % 3 == 2:
        pairs.append(tuple(random.choice(count, 2, replace=False)))
    branches = {
        f"h{a}-h{b}": {"length": random.uniform(100, 600), "diameter": 0.065, "max_flow": 11.0} for a, b in pairs
    }
    series = {
        "heat_demand": random.uniform(450, 850, steps),
        "electricity_demand": random.uniform(100, 800, steps),
        "wind_power": random.uniform(0, 400, steps),
        "price": random.uniform(-0.03, 0.3, steps),
        "soil_temperature": random.uniform(0, 12, steps),
    }
    return build(hubs, branches, series, export_price=0.03 * (seed % 4 == 0))
