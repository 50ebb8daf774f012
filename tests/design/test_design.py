"""The example district: its series, its optimum beside PyPSA's, and its design from typical days."""

import json
from pathlib import Path

import pytest
from pytest import approx

import multicarrier as mc
from multicarrier.errors import Infeasible
from multicarrier.studies.design.inputs import reference_series
from multicarrier.workflow.new import write_model

ROOT = Path(__file__).parents[2]
PYPSA = json.loads((ROOT / "tests/references/design_pypsa.json").read_text())
OPTIMUM = PYPSA["with_pipe"]


@pytest.fixture(scope="module")
def series():
    return reference_series(ROOT / "data")


@pytest.fixture(scope="module")
def district(tmp_path_factory):
    folder = tmp_path_factory.mktemp("district")
    write_model(folder)
    return mc.load(folder / "model.yaml")


def test_the_series_are_those_that_pypsa_solved(series):
    assert len(series) == 8760
    assert series.sum().to_dict() == approx(PYPSA["column_sums"], rel=1e-7)


def test_a_new_model_holds_the_same_year(series, district):
    assert district.series.index.equals(series.index)
    assert district.series[series.columns].to_numpy() == approx(series.to_numpy(), abs=1e-12)


def test_the_series_follow_the_calendar_and_the_clock(series):
    by_weekday = series["park_power"].groupby(series.index.day_of_week).mean()
    assert set(by_weekday.nsmallest(2).index) == {5, 6}
    winter = series.loc["2018-01"]
    assert winter["sun"].groupby(winter.index.hour).mean().idxmax() in (12, 13)


def test_the_year_with_the_pipe_has_pypsas_optimum(district):
    pipe = district.networks["pipe"]
    annuity = pipe.build_price / sum((1 + district.interest) ** -year for year in range(1, int(pipe.lifetime) + 1))
    result = mc.solve(district.replace({"networks.pipe.lifetime": None, "networks.pipe.build_price": None}))
    assert result["total_cost"].item() + annuity == approx(OPTIMUM["cost"], rel=1e-6)
    assert result["capacity"].to_series().to_dict() == approx(OPTIMUM["sizes"], rel=1e-3, abs=0.01)
    assert result["total_price"].item() == approx(OPTIMUM["co2_price"], rel=1e-3)


def test_without_the_pipe_the_cap_is_out_of_reach_as_in_pypsa(district):
    assert PYPSA["without_pipe"]["status"] == "infeasible"
    closed = {"lifetime": None, "build_price": None, "ports": {"park": 0, "estate": 0}}
    with pytest.raises(Infeasible) as caught:
        mc.solve(mc.typical(district, 4).replace({f"networks.pipe.{key}": value for key, value in closed.items()}))
    assert caught.value.account == "co2"


def test_twelve_typical_days_design_within_two_percent_of_the_optimum(district):
    result = mc.solve(district, typical=12)
    assert result["total"].item() <= district.accounts["co2"].max * (1 + 1e-6)
    assert 1 - 1e-6 <= result["total_cost"].item() / OPTIMUM["cost"] <= 1.02
