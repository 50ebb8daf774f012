"""What the manual and the notebooks of released versions import is still there."""

from importlib import import_module

import pytest

import multicarrier as mc
from multicarrier.legacy.paths import MODULES

NAMED = {
    "io.network_tables": ["read_district"],
    "model.component": ["Block", "Component"],
    "model.horizon": ["Horizon"],
    "model.schema": ["Measure", "Name", "Price"],
    "physics.transient_network": ["heat_network"],
    "solve.network_flow": ["District", "FlowProblem", "load_flow", "optimal_flow"],
    "solve.shifting": ["LowerLevel", "ShiftableLoad", "anticipations", "shift_by_genetic_algorithm", "shift_by_milp"],
}


@pytest.mark.parametrize("module", NAMED)
def test_a_named_import_works(module):
    assert all(getattr(import_module(f"multicarrier.{module}"), name) for name in NAMED[module])


@pytest.mark.parametrize("former", [*MODULES, "solve.network_flow.simulate", "solve.rolling.forecast"])
def test_a_former_path_gives_the_present_module(former):
    module = import_module(f"multicarrier.{former}")
    assert (
        module is import_module(module.__name__) and module.__spec__.name == module.__name__ != f"multicarrier.{former}"
    )
    assert callable(mc.solve)
