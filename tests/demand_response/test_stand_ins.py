"""Other stand-ins, the ensemble's members, and the runs that test why a row differs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import multicarrier as mc
from multicarrier.studies.demand_response import bound, causes, members
from multicarrier.studies.demand_response.cases import Study, cost, least_peak, second_half_hour_share, solve_cases
from multicarrier.studies.demand_response.claims import by_paper, cost_claims, peak_claims
from multicarrier.studies.demand_response.district import load_district
from multicarrier.studies.demand_response.stand_ins import with_demand, with_electricity, with_layout, with_sale_price
from multicarrier.studies.demand_response.statements import statement_table

DATA = Path(__file__).parents[2] / "data"
SHARP = {"start_spread": 0, "overshoot_factor": 1.5, "decay_factor": 0.5}


@pytest.fixture(scope="module")
def district():
    return load_district(DATA)


@pytest.fixture(scope="module")
def solved(district):
    study = Study(DATA, district)
    return study, solve_cases(study, rounds=1)


def test_the_defaults_and_the_case_s_own_seed_change_nothing(district):
    same = with_demand(with_layout(district, DATA, 2021))
    assert same.typical_days == district.typical_days
    assert same.heating([10]) == pytest.approx(district.heating([10]))
    assert with_layout(district, DATA, 1).heating([10]) != pytest.approx(district.heating([10]), rel=1e-3)


def test_sharper_peaks_keep_the_energy_and_less_heating_scales_it(district):
    usual, sharp = district.space_heating(10), with_demand(district, **SHARP).space_heating(10)
    assert sharp.sum(axis=1) == pytest.approx(usual.sum(axis=1))
    assert len(set((sharp > 0).argmax(axis=1))) == 1
    assert sharp.sum(axis=0).max() > 1.5 * usual.sum(axis=0).max()
    assert with_demand(district, heating_factor=0.5).space_heating(10) == pytest.approx(usual / 2)


def test_other_days_stay_in_their_quarters_and_another_profile_keeps_the_mean(district):
    first, second = (list(with_demand(district, rank).typical_days.values()) for rank in (1, 2))
    assert not set(first) & set(second)
    assert district.dates[first].quarter.equals(district.dates[second].quarter)
    own, other = district.days["electricity"], with_electricity(district, DATA, "lv_urban6").days["electricity"]
    assert other.mean() == pytest.approx(own.mean(), rel=1e-4)
    assert np.abs(other - own).max() > 50


@pytest.mark.parametrize("setting", [{"day_rank": 0}, {"day_rank": 91}, {"heating_factor": -1}, {"start_spread": "no"}])
def test_a_faulty_setting_is_named(district, setting):
    with pytest.raises(mc.InputError, match=next(iter(setting))):
        _ = with_demand(district, **setting).typical_days


def test_the_published_share_of_the_second_half_hour_is_table_3_s(solved):
    published = pd.read_csv(DATA / "published/demand_response.csv", index_col="claim")["published"]
    share = second_half_hour_share(*solved[0].published["cost"].loc[2:])
    assert share == pytest.approx(published["second_half_hour_share"], abs=0.05)
    assert np.isnan(second_half_hour_share(5, 5, 5))


def test_the_plant_s_size_rules_out_case_3_but_not_case_4(solved):
    limit = bound.largest_heat_output(solved[0].system) / 1000
    third, fourth = (bound.bound_table(*solved, case) for case in (3, 4))
    assert third.iloc[-1, 1] > limit > fourth.iloc[-1, 1]
    assert 0 < fourth["gain (EUR/year)"].iloc[0] <= fourth["bound (EUR/year)"].iloc[0]


def test_the_cut_fitted_to_case_3_also_gives_case_4(solved):
    table = bound.less_heat_table(*solved)
    assert table.loc["Less heat", "case 4 saving (%)"] == pytest.approx(4.1, abs=0.8)
    assert table.loc["Base case", "case 4 saving (%)"] < 3.3


def test_the_boiler_runs_with_the_store_alone_and_is_not_needed_after_shifting(solved):
    assert solved[1].results[2]["flow"].sel(port="plant.boiler.heat").max() > 100
    row = causes.boiler_table(solved[1]).loc[3]
    assert row["extra cost without it (EUR/year)"] == pytest.approx(0, abs=1)
    assert row["unmet load without it (kWh/year)"] == 0


def test_the_base_case_satisfies_the_paper_s_statements_and_its_calibration(solved):
    study, cases = solved
    assert statement_table(study, cases.results[1])["holds"].all()
    published = pd.read_csv(DATA / "published/demand_response.csv", index_col="claim")
    rows = cost_claims(cases) | peak_claims(study, {30: least_peak(study, 30, rounds=1)})
    fitted = {name: row.reproduced for name, row in rows.items() if row.basis == "calibrated"}
    assert len(fitted) == 7
    for name, value in fitted.items():
        assert abs(value - published["published"][name]) <= published["tolerance"][name], name


@pytest.mark.parametrize(
    ("settings", "broken"),
    [
        (causes.TRIALS["The same with more heating"], "peak over its plateau"),
        ({"sale_factor": 1.3}, "Power sold in summer"),
    ],
)
def test_a_member_that_contradicts_the_paper_gives_no_row(settings, broken, capsys):
    assert members.claims(DATA, **settings) == {}
    assert broken in capsys.readouterr().out


def test_the_sale_price_moves_in_its_season_and_stays_below_the_purchase_price(district):
    winter, _, summer, _ = district.typical_days.values()
    before, after = district.days["sale_price"], with_sale_price(district, 0.5, 3).days["sale_price"]
    assert after[[winter, summer]] == pytest.approx(before[[winter, summer]] * [[1.5], [0.5]])
    assert np.array_equal(with_sale_price(district, 100).days["sale_price"], district.days["purchase_price"])


def test_the_paper_s_method_is_scored_on_its_own_plan(solved):
    study, cases = solved
    found = by_paper(study, study.lower_level(60).plan(np.zeros((2, 58), int)), cost(cases.results[1]), case=4)
    ours = cost_claims(cases)
    assert found["case4_saving_by_paper"].reproduced == pytest.approx(ours["case2_saving"].reproduced, abs=1e-4)
    assert found["peak_cut_winter_60min_by_paper"].reproduced == pytest.approx(0, abs=1e-6)
    assert (found["case4_saving_by_paper"].method, ours["case4_saving"].method) == ("paper", "ours")


def test_a_member_is_refitted_to_case_1_and_gives_only_the_rows_that_it_can_move(monkeypatch, solved):
    studies = []
    monkeypatch.setattr(members, "solve_cases", lambda study, rounds: studies.append(study) or solved[1])
    found = members.claims(DATA, electricity_factor=1.3, heat_pump_cop=2.4)
    assert cost(mc.solve(studies[0].system.replace({"hubs.plant.store": None}))) == pytest.approx(272_564)
    assert studies[0].system.resolved.components["plant.gas"].price < 0.027
    assert bound.largest_heat_output(studies[0].system) == pytest.approx(5400 + 2.4 * 500)
    assert "shifting_gain" in found
    assert not {"case1_cost", "pipe_length", "peak_cut_winter_30min"} & found.keys()


def test_a_member_with_a_seed_runs_the_paper_s_method_alone(monkeypatch, solved):
    monkeypatch.setattr(members, "GENERATIONS", 2)
    monkeypatch.setattr(members, "POPULATION", 4)
    first, second = (members.claims(DATA, genetic_seed=seed) for seed in (1, 2))
    assert {claim.method for claim in first.values()} == {"paper"} and len(first) == 4
    savings = [found["case3_saving_by_paper"].reproduced for found in (first, second)]
    assert savings[0] != savings[1]
    assert min(savings) >= cost_claims(solved[1])["case2_saving"].reproduced  # the unshifted choice is a candidate
