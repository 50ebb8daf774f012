"""The load flow against the answers of pandapower and pandapipes that tests/references/network_flow.py stored."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from heat_power_flow.districts import paper
from numpy.testing import assert_allclose

from multicarrier.legacy.network_flow import FlowProblem, load_flow
from multicarrier.physics.ac_flow import Lines, ac_flow
from multicarrier.physics.graph import connect
from multicarrier.physics.water import GRAVITY, WATER
from multicarrier.studies.heat_power_flow.tabular import with_tanks

STORED = json.loads((Path(__file__).parents[1] / "references" / "network_flow.json").read_text())


@pytest.mark.parametrize("name", ["case9", "case33bw"])
def test_pandapowers_own_meshed_networks(name):
    case = {key: np.array(value) for key, value in STORED["grids"][name].items()}
    buses = map(str, range(len(case["voltage"])))
    graph = connect(buses, map(str, case["from"]), map(str, case["to"]), str(case["slack"]))
    impedance = case["resistance"] + 1j * case["reactance"]
    lines = Lines(graph, float(case["kv"]), impedance, case["susceptance"], np.ones(len(impedance)))
    flow = ac_flow(lines, (case["active"] + 1j * case["reactive"])[:, None])
    assert len(graph.chords) and not flow.unsettled.any()
    assert_allclose(flow.voltage[:, 0], case["voltage"] * np.exp(1j * case["angle"]), rtol=0, atol=1e-8)
    assert_allclose(flow.current[:, 0], case["current"], rtol=1e-7)


@pytest.mark.filterwarnings("ignore:These controls break a limit")
@pytest.mark.parametrize("name", ["radial", "meshed"])
def test_a_coupled_day(name):
    stored, day = STORED["districts"][name], pd.DataFrame(STORED["day"])
    layout = pd.DataFrame(stored["branches"]).astype({"from": str, "to": str})
    branches = paper().branch_table.iloc[[0] * len(layout)].reset_index(drop=True).assign(**layout)
    problem = FlowProblem(with_tanks(paper(), 0).changed(branches=branches), day.assign(price=0.1, soil_temperature=5))
    result = load_flow(problem, day[problem.control_names])
    assert len(problem.district.pipes.graph.chords) == {"radial": 0, "meshed": 2}[name]

    for quantity in ("voltage", "angle"):
        assert_allclose(result[quantity], stored[quantity], rtol=0, atol=1e-8)
    assert_allclose(result["current"], stored["current"], rtol=0, atol=1e-5)
    grid = np.c_[result["net_import"] - result["pumping"], result["reactive_import"]]
    assert_allclose(grid, stored["grid"], rtol=0, atol=1e-4)

    live = result.sel(hub=stored["live_hubs"], pipe=stored["live_pipes"])
    for quantity in ("supply_temperature", "return_temperature"):
        assert_allclose(live[quantity], stored[quantity], rtol=0, atol=1e-4)
    assert_allclose(live["mass_flow"], stored["mass_flow"], rtol=0, atol=1e-5)
    assert_allclose(live["head_loss"] * WATER.density * GRAVITY, stored["pressure_drop"], rtol=1e-4, atol=0.1)
    assert_allclose(live["unit_input"].sel(unit="2.heat_pump"), stored["heat_pump"], rtol=0, atol=1e-4)

    assert ((live["mass_flow"].min("time") < 0) & (live["mass_flow"].max("time") > 0)).sum() >= 2
    assert (abs(result["mass_flow"].sel(pipe=["1-2", "3-5"])) < 1e-12).all()
    assert (result["supply_temperature"].sel(hub=["1", "5"]) == 5).all()
