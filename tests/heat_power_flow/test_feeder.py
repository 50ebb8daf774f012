"""Transformers and `slack_voltage` against the answers of pandapower that tests/references/cigre_feeder.py stored."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import multicarrier as mc
from multicarrier.physics.ac_flow import ac_flow, reactive_share

STORED = json.loads((Path(__file__).parents[1] / "references" / "cigre_feeder.json").read_text())
BUSES = [f"bus{number}" for number in range(15)]


def feeder(name, **network):
    """The benchmark's peak overloads a transformer, so every limit is out of reach unless `network` sets one."""
    hubs = {bus: {} for bus in BUSES if bus != "bus2"}  # which is a junction
    hubs["bus0"]["grid"] = {"type": "import", "carrier": "electricity", "price": 1}
    for number, load in enumerate(STORED["loads"]):
        fields = {key: load[key] for key in ("flow", "power_factor")}
        hubs[load["hub"]][f"load{number}"] = {"type": "load", "carrier": "electricity", **fields}
    lines = [row | {"max_current": 500} if "length" in row else doubled(row) for row in case(name)["branches"]]
    usual = {"carrier": "electricity", "slack": "bus0", "voltage_limits": [0.9, 1.1], "lines": lines}
    usual |= {key: STORED[key] for key in ("voltage", "slack_voltage")}
    return mc.System(carriers={"electricity": "kW"}, hubs=hubs, networks={"feeder": usual | network})


def case(name):
    return STORED["cases"][name]


def doubled(transformer):
    """Return a transformer of the same impedance and twice the rating."""
    factors = {"rating": 2, "short_circuit_voltage": 2, "copper_loss": 4}
    return transformer | {key: factor * transformer[key] for key, factor in factors.items()}


@pytest.mark.parametrize("name", STORED["cases"])
def test_the_load_flow(name):
    stored = case(name)
    lines = feeder(name, lines=stored["branches"]).networks["feeder"].wiring
    nodes, drawn = lines.graph.nodes, np.zeros((len(BUSES), 3), dtype=complex)
    for load in STORED["loads"]:
        drawn[nodes.index(load["hub"])] += np.array(load["flow"]) * (1 + 1j * reactive_share(load["power_factor"]))
    flow = ac_flow(lines, -drawn)
    voltage = flow.voltage[[nodes.index(bus) for bus in BUSES]].T
    assert len(lines.graph.chords) == (3 if "meshed" in name else 0)
    assert_allclose(voltage, stored["voltage"] * np.exp(1j * np.array(stored["angle"])), rtol=0, atol=1e-9)
    assert_allclose(flow.current.T, stored["current"], rtol=0, atol=1e-5)
    assert_allclose(flow.loss.real.T, stored["active_loss"], rtol=0, atol=1e-5)
    assert_allclose(np.c_[flow.grid.real, flow.grid.imag], stored["grid"], rtol=0, atol=1e-4)


@pytest.mark.parametrize("name", STORED["cases"])
def test_solve(name):
    stored, result = case(name), mc.solve(feeder(name))
    for quantity in ("voltage", "angle"):
        assert_allclose(result[quantity].sel(hub=BUSES), stored[quantity], rtol=0, atol=1e-9)
    for quantity in ("current", "active_loss"):
        assert_allclose(result[quantity], stored[quantity], rtol=0, atol=1e-5)
    grid = np.c_[result["flow"].sel(port="bus0.grid.electricity"), result["reactive_import"]]
    assert_allclose(grid, stored["grid"], rtol=0, atol=1e-3)
    assert result["total_cost"].item() == pytest.approx(np.sum(stored["grid"], axis=0)[0], rel=1e-8)
    assert result["gap"] < (0.01 if "meshed" in name else 1e-5)


def test_the_benchmarks_own_ratings_refuse_its_peak():
    """pandapower loads the first transformer to just over its rating when no wind blows."""
    stored = case("radial")
    excess = stored["current"][0][0] - 25_000 / (3**0.5 * 20)
    with pytest.raises(mc.Infeasible, match=f"bus0-bus1 is overloaded by {excess:.3g} A"):
        mc.solve(feeder("radial", lines=stored["branches"]))
