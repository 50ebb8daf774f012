"""What the notebooks of earlier releases call: a `District` from tables, and the study's former modules."""

import ast
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from heat_power_flow.districts import BOILER, CASE, DATA, HEAT_PUMP, HOMES, TANK, build, edited, paper

import multicarrier as mc
from multicarrier.errors import InputError
from multicarrier.io.network_tables import read_hubs
from multicarrier.legacy.network_flow import FlowProblem, as_system, optimal_flow
from multicarrier.studies.heat_power_flow import figures, inputs, summary, swarm, tables, tabular

FORMER = {"causes", "figures", "summary", "swarm", "tabular"}


@pytest.fixture(scope="module")
def day():
    return mc.load(inputs.model_file(DATA)).series


def test_the_study_imports_nothing_of_them():
    for path in Path(inputs.__file__).parent.glob("*.py"):
        imports = (node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom))
        words = {word for node in imports for name in node.names for word in (*node.module.split("."), name.name)}
        assert path.stem in FORMER or not words & {*FORMER, "district", "network_flow", "legacy"}, path.name


def test_the_template_of_hubs_is_the_model_files():
    template, system = read_hubs(CASE / "hubs.csv"), mc.load(inputs.model_file(DATA))
    pd.testing.assert_frame_equal(tabular.hub_table(system), template, check_dtype=False, check_like=True)


def test_the_study_follows_its_model_file(tmp_path):
    district = inputs.load_district(edited(tmp_path, "max: {gas: 538}", "max: {gas: 0.4 MW}"))
    assert district.units.capacity.tolist() == [200, 300, 400]


def test_a_part_that_the_study_cannot_show_is_refused(tmp_path):
    battery = '  "3":\n    battery: {type: storage, carrier: electricity, capacity: 100}\n'
    with pytest.raises(InputError, match=r"3\.battery has no column"):
        inputs.load_district(edited(tmp_path, '  "3":\n', battery))


def test_own_inputs_reach_the_system(day):
    assert inputs.load_system(DATA, paper(), day).hubs["2"]["heat_demand"].flow.column == "heat_demand"  # the file's
    other = inputs.load_system(DATA, inputs.load_district(DATA, settings={"voltage": 20}), day)
    assert other.networks["lines"].voltage == 20 and inputs.load_system(DATA, paper(), day[:3]).resolved.axis.steps == 3


def test_a_folder_without_a_model_file_has_tables_and_settings(day, tmp_path):
    inputs.model_file(edited(tmp_path, "", "")).unlink()
    (inputs.case_folder(tmp_path) / "settings.yaml").write_text("{voltage: 4.16, gas_price: 0.07, least_flow: 0.05}")
    system = inputs.load_system(tmp_path, inputs.load_district(tmp_path), day)
    assert system.networks["pipes"].least_flow == 0.05 and system.hubs["10"]["gas"].price == 0.07


@pytest.mark.filterwarnings("ignore:The gap to lower_bound")
def test_both_releases_get_the_same_table_and_can_draw_it():
    problem = build({"a": HEAT_PUMP, "b": HOMES | TANK}, {"a-b": {}}, {"price": [0.05, 0.3]})
    first, second = optimal_flow(problem), tabular.replayed(problem, mc.solve(as_system(problem)))
    table = summary.table2({"first": first, "second": second})
    assert np.allclose(table["first"], table["second"], rtol=1e-4, equal_nan=True) and table["first"].iloc[6] > 100
    assert swarm.particle_swarm(problem, 4, 2).cost > first["lower_bound"]
    drawn = figures.layout(problem.district), figures.profiles(problem, first), figures.temperatures(None, {"a": first})
    assert [len(figure.axes) for figure in drawn] == [1, 3, 2]
    plt.close("all")


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("hubs.csv", "heat_pump [kW]", "heat_pmp [kW]", "no column 'heat_pmp'. Did you mean 'heat_pump'"),
        ("hubs.csv", "heat_pump [kW]", "heat_pump [kWh]", "wrong dimension"),
        ("hubs.csv", "200,4,0.9", "200,,0.9", "hub 2 needs a value for 'cop'"),
        ("hubs.csv", "0.37,0.49", "37,0.49", "'chp_electric_efficiency' of hub 10 is 37"),
        ("hubs.csv", "1.1189,35", "1.1189,20", "'tank_temperature' of hub 1 is 20"),
        ("hubs.csv", "\n4,", "\n3,", "hub '3' is listed twice"),
        ("branches.csv", "12,13,300", "12,14,300", "unknown hub '14'"),
        ("branches.csv", "12,13,300", "11,12,300", "hub '13' is cut off from hub '1'"),
        ("branches.csv", "3,4,300", "3,4,-300", "'length' of branch 3-4 is -300"),
        ("branches.csv", "0.0539", "53.9", "'diameter' of branch 1-2 is 53.9"),
    ],
)
def test_a_fault_in_a_table_is_named(file, old, new, message, tmp_path):
    (tmp_path / file).write_text((CASE / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        inputs.load_district(DATA, **{file.removesuffix(".csv"): tmp_path / file})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"voltge": 20}, "Did you mean 'voltage'"),
        ({"voltage": -1}, "Setting 'voltage'"),
        ({"supply_limits": (95, 65)}, r"\(least, most\)"),
        ({"slack_hub": "b"}, "slack_hub 'b' has no heat pump"),
        ({"grid_hub": "c"}, "no hub 'c'"),
        ({"series": {"heat_demand": [1, -1]}}, "hub b is negative at hour 1"),
        ({"series": {"price": [1, np.nan]}}, "'price' has no number at hour 1"),
        ({"series": {"soil_temperature": 278}}, "278 °C at hour 0"),
    ],
)
def test_a_fault_in_settings_or_series_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        build({"a": HEAT_PUMP, "b": HOMES | TANK}, {"a-b": {}}, **changes)


def test_shorter_steps_give_the_same_day():
    hourly = build({"a": HEAT_PUMP, "b": HOMES | BOILER}, {"a-b": {}}, {"price": [0.1, 0.4]})
    quarters = hourly.series.loc[np.repeat([0, 1], 4)].set_axis(pd.date_range("2024-01-01", periods=8, freq="15min"))
    coarse, fine = (tables.totals(optimal_flow(p)) for p in (hourly, FlowProblem(hourly.district, quarters)))
    assert [fine[row] for row in ("cost", "boiler_gas")] == pytest.approx(
        [coarse["cost"], coarse["boiler_gas"]], rel=1e-4
    )
