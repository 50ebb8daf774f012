"""The paper's method: its load flow, whose slack is the tank, and the swarm on its variables."""

import numpy as np
import pytest
from heat_power_flow.districts import DATA

import multicarrier as mc
from multicarrier.studies.heat_power_flow import inputs, operation
from multicarrier.studies.heat_power_flow.load_flow import LoadFlow
from multicarrier.studies.heat_power_flow.pso import particle_swarm

pytestmark = pytest.mark.filterwarnings("ignore:The gap to lower_bound")


@pytest.fixture(scope="module")
def district():
    """Two cheap hours and two dear ones of the paper's day."""
    path = inputs.model_file(DATA)
    return mc.load(path, mc.load(path).series.iloc[5:9])


def controls_of(flow, result):
    hubs = [flow.pipes.graph.nodes[node] for node in flow.sources]
    supply = result["source_temperature"].sel(hub=hubs).fillna(95)
    return np.c_[result["unit_input"].sel(unit=flow.units), supply].T


def test_the_variables_are_the_papers_three_inputs_and_three_temperatures(district):
    flow = LoadFlow(district)
    assert flow.units == ["2.heat_pump", "6.boiler", "10.chp"]
    assert np.c_[flow.least, flow.most].tolist() == [[0, 200], [0, 300], [0, 538], *3 * [[65, 95]]]


def test_the_tank_as_the_slack_repeats_the_searchs_schedule(district):
    system = district.replace({"hubs.1.tank.deficit": -150})  # so that the tank is never all but empty
    result, flow = operation.optimum(system), LoadFlow(system)
    state = flow.run(controls_of(flow, result))
    assert result["tank_heat"].min() < -50 and state.breach.sum() < 1e-2
    assert state.heated.stored[0] == pytest.approx(result["tank_heat"].values[:, 0], abs=1e-3)
    assert state.cost.sum() == pytest.approx(result["total_cost"].item(), rel=1e-7)
    assert state.power.grid.imag == pytest.approx(result["reactive_import"].values, rel=1e-7)


def test_heat_that_the_slack_cannot_take_is_unused_and_what_it_lacks_is_a_breach(district):
    full, low = (np.array([[pump], [0], [538], [80], [80], [80]]).repeat(4, axis=1) for pump in (200, 100))
    bare = LoadFlow(inputs.scale_tanks(district, 0)).run(full)
    assert (bare.unbalanced[:2] > 100).all() and bare.breach[:2].max() < 1e-9
    assert bare.breach[2:] == pytest.approx(-bare.unbalanced[2:]) and bare.breach[3] > 100
    stored, empty = (LoadFlow(district).run(controls) for controls in (full, low))
    assert np.abs(stored.unbalanced).max() < 1e-4 and (empty.unbalanced < -100).all()


def test_the_swarm_is_seeded_and_rounding_does_not_steer_it(district):
    nudged = district.replace({"series": district.series * (1 + 1e-12)})
    first, again, other = (
        particle_swarm(*run) for run in ((district, 8, 15, 1), (nudged, 8, 15, 1), (district, 8, 15, 2))
    )
    assert np.array_equal(first.controls, again.controls) and first.cost != other.cost


def test_a_part_that_the_load_flow_does_not_know_is_refused(district):
    battery = {"hubs.3.battery": {"type": "storage", "carrier": "electricity", "capacity": 100}}
    with pytest.raises(mc.InputError, match=r"no place for 3\.battery"):
        particle_swarm(district.replace(battery))
