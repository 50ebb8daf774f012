"""Other stand-ins, the ensemble's members, and the runs that test why a row differs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import multicarrier as mc
from multicarrier.studies.demand_response import bound, causes, members
from multicarrier.studies.demand_response.cases import Study, second_half_hour_share, solve_cases
from multicarrier.studies.demand_response.claims import claims
from multicarrier.studies.demand_response.district import load_district
from multicarrier.studies.demand_response.stand_ins import with_demand, with_electricity, with_layout

DATA = Path(__file__).parents[2] / "data"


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
    usual, sharp = district.space_heating(10), with_demand(district, **causes.SHARP).space_heating(10)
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
    assert table.loc["As printed", "case 4 saving (%)"] < 3.3


def test_the_boiler_runs_but_is_not_needed(solved):
    row = causes.boiler_table(solved[1]).loc[3]
    assert row["boiler heat (MWh/year)"] > 0
    assert row["extra cost without it (EUR/year)"] > 0
    assert row["unmet load without it (kWh/year)"] == 0


def test_the_paper_s_method_is_scored_on_its_own_plan(solved):
    study, cases = solved
    found = claims(study, cases, study.lower_level(30).plan(np.zeros((2, 58), int)))
    assert found["case3_saving_by_paper"].reproduced == pytest.approx(found["case2_saving"].reproduced, abs=1e-4)
    assert (found["case3_saving_by_paper"].method, found["case3_saving"].method) == ("paper", "ours")


def test_a_member_s_settings_reach_the_plant_and_the_district(monkeypatch):
    monkeypatch.setattr(members, "solve_cases", lambda study, rounds: None)
    monkeypatch.setattr(members.scored, "claims", lambda study, cases: study)
    study = members.claims(DATA, gas_price=0.025, heat_pump_cop=3.5, day_rank=2)
    assert study.system.resolved.components["plant.gas"].price == 0.025
    assert bound.largest_heat_output(study.system) == pytest.approx(6900 + 0.5 * 500)
    assert study.district.day_rank == 2


def test_a_member_with_a_seed_runs_the_paper_s_method_alone(monkeypatch, solved):
    monkeypatch.setattr(members, "GENERATIONS", 2)
    monkeypatch.setattr(members, "POPULATION", 4)
    first, second = (members.claims(DATA, genetic_seed=seed) for seed in (1, 2))
    assert {claim.method for claim in first.values()} == {"paper"} and len(first) == 4
    savings = [found["case3_saving_by_paper"].reproduced for found in (first, second)]
    assert savings[0] != savings[1]
    assert min(savings) >= claims(*solved)["case2_saving"].reproduced  # the unshifted choice is a candidate
