"""Each set's quirks are in its extract, and are gone after cleaning."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from multicarrier.errors import InputError
from multicarrier.io.tables import read_series
from multicarrier.studies import datasets

DATA = Path(__file__).parents[2] / "data"


def lines(name):
    return gzip.decompress((DATA / "raw" / name).read_bytes()).decode().splitlines()


def fake_extract(folder, name, rows):
    (folder / "raw").mkdir()
    (folder / "raw" / name).write_bytes(gzip.compress("\n".join(rows).encode()))
    return folder


@pytest.mark.parametrize(
    ("clean", "start", "steps", "step", "zone"),
    [
        (datasets.wind_farm_power, "2014", 17520, "h", "UTC"),
        (datasets.site_weather, "2014", 17520, "h", "UTC"),
        (datasets.load_profiles, "2016", 366 * 96, "15min", "Europe/Berlin"),
        (datasets.day_ahead_prices, "2018", 8760, "h", "Europe/Rome"),
        (datasets.typical_year, "2019", 8760, "h", "UTC"),
        (datasets.water_inflow, "2022-01-03", 168, "h", "Europe/Rome"),
    ],
)
def test_each_series_is_whole(clean, start, steps, step, zone):
    values = clean(DATA)
    assert values.index.equals(pd.date_range(start, periods=steps, freq=step, tz=zone))
    assert (values.index.name, str(values.index.tz), values.index.freq) == ("time", zone, step)
    assert np.isfinite(values.to_numpy()).all()


def test_the_wind_extract_keeps_its_quirks():
    rows = pd.read_csv(DATA / "raw" / "la_haute_borne_power.csv.gz")
    assert rows.duplicated(["Wind_turbine_name", "Date_time"]).sum() == 48
    assert rows["P_avg"].isna().sum() == 2569
    assert (rows["P_avg"] < 0).mean() == pytest.approx(0.18, abs=0.005)
    assert not rows["Date_time"].eq("2015-10-25T02:00:00+02:00").any()


def test_the_wind_farm_yields_its_energy_within_its_rating():
    power = datasets.wind_farm_power(DATA)
    assert power.min() == 0 and 8000 < power.max() <= 4 * 2050
    assert power["2015":].sum() / 1e6 == pytest.approx(13.5, abs=0.015)
    assert power.corr(datasets.site_weather(DATA)["wind_speed"]) > 0.8


@pytest.mark.parametrize("months", [(12, 1, 2), (6, 7, 8)])
def test_the_wind_farm_keeps_time_with_the_weather(months):
    power, speed = datasets.wind_farm_power(DATA), datasets.site_weather(DATA)["wind_speed"]
    season = power[power.index.month.isin(months)]
    fits = {lag: season.corr(speed.shift(-lag)) for lag in range(-3, 4)}
    assert max(fits, key=fits.get) in (0, 1)  # an hour's mean lies between two instants


def test_wind_cleaning_worked_by_hand(tmp_path):
    hours = {
        "2015-03-29T01:{}0:00+01:00": [("A", 100), ("B", 300)],
        "2015-03-29T03:{}0:00+02:00": [("A", 100), ("A", 200), ("B", 50)],  # doubled: 150 + 50
        "2015-03-29T04:{}0:00+02:00": [("A", 100), ("B", "")],  # silent: 2 × 100
        "2015-03-29T06:{}0:00+02:00": [("A", 400), ("B", 500)],  # after a missing hour: 300, 400, ... 800
        "2015-03-29T07:{}0:00+02:00": [("A", -2), ("B", -1)],
        "2015-03-29T08:{}0:00+02:00": [("A", 1), ("B", 1)],  # past the calendar's end
    }
    rows = [f"{name},{stamp.format(n)},{kw}" for stamp, pairs in hours.items() for n in range(6) for name, kw in pairs]
    data = fake_extract(tmp_path, "la_haute_borne_power.csv.gz", ["Wind_turbine_name,Date_time,P_avg", *rows])
    power = datasets.wind_farm_power(data)
    assert power.tolist() == pytest.approx([400, 400, 300, 200, 200, 550, 900, 0])
    assert power.index[0] == pd.Timestamp("2015-03-29 00:00Z")


def test_weather_is_in_celsius():
    kelvin = float(lines("la_haute_borne_era5.csv.gz")[1].split(",")[1])
    temperature = datasets.site_weather(DATA)["temperature"]
    assert temperature.iloc[0] == pytest.approx(kelvin - 273.15)
    assert 10 < temperature.mean() < 12


def test_both_autumn_hours_of_the_load_profiles_count():
    twice = [float(line.split(";")[1]) for line in lines("simbench_load_profiles.csv.gz") if "30.10.2016 02:00" in line]
    profiles = datasets.load_profiles(DATA)
    assert profiles["H0-A"][pd.to_datetime(["2016-10-30 00:00Z", "2016-10-30 01:00Z"])].tolist() == twice
    assert {"H0-A", "H0-B", "H0-C", "H0-G", "H0-L", "G1-A", "G4-A", "hv_urban"} <= set(profiles)
    assert profiles.min(axis=None) >= 0 and profiles.max(axis=None) == 1


def test_prices_at_the_clock_changes():
    prices = datasets.day_ahead_prices(DATA)
    assert prices.mean() == pytest.approx(60.7, abs=0.05)
    assert prices.tz_convert("UTC")["2018-03-25 00:00":"2018-03-25 01:00"].tolist() == [46, 37.85]
    assert prices.tz_convert("UTC")["2018-10-28 00:00":"2018-10-28 01:00"].tolist() == [52.4, 50.12]


def test_the_typical_year_has_its_sun_at_noon_and_no_negative_zero():
    year = datasets.typical_year(DATA)
    assert year["irradiance"].groupby(year.index.hour).mean().idxmax() == 11  # solar noon at 8° east is 11:28 UTC
    assert not np.signbit(year[["irradiance", "beam", "diffuse"]]).any(axis=None)
    assert year["temperature"].iloc[[0, -1]].tolist() == [2.04, 2.1]


def test_the_dn50_pipe():
    pipes = datasets.pipe_catalogue(DATA)
    expected = {"inner_diameter": 0.0539, "outer_diameter": 0.0603, "loss": 0.2013, "roughness": 1e-4}
    assert pipes.loc[50].to_dict() == pytest.approx(expected)
    assert pipes.index.is_unique and pipes.index[[0, -1]].tolist() == [20, 1000]


@pytest.mark.parametrize(
    ("name", "clean", "zone"),
    [
        ("smard_prices_2018.csv.gz", datasets.day_ahead_prices, "Europe/Rome"),
        ("bwdf_water_inflow.csv.gz", datasets.water_inflow, "Europe/Rome"),
        ("simbench_load_profiles.csv.gz", datasets.load_profiles, "Europe/Berlin"),
    ],
)
def test_the_reader_for_users_files_agrees_on_the_published_spelling(tmp_path, name, clean, zone):
    (tmp_path / "a.csv").write_text("\n".join(lines(name)), encoding="utf-8")
    read, cleaned = read_series(tmp_path / "a.csv", reading={"timezone": zone}), pd.DataFrame(clean(DATA))
    assert read.index.equals(cleaned.index)
    np.testing.assert_allclose(read, cleaned, rtol=1e-12)


def test_a_changed_or_missing_extract_is_refused(tmp_path):
    with pytest.raises(InputError, match="missing"):
        datasets.water_inflow(tmp_path)
    rows = lines("bwdf_water_inflow.csv.gz")
    with pytest.raises(InputError, match="gaps"):
        datasets.water_inflow(fake_extract(tmp_path, "bwdf_water_inflow.csv.gz", rows[:9] + rows[10:]))


@pytest.mark.parametrize("building", ["EFH", "MFH", "GHD"])
def test_heat_demand_follows_the_cold(building):
    temperature = datasets.site_weather(DATA)["temperature"]["2015":]
    demand = datasets.heat_demand(temperature, building)
    assert demand.mean() == pytest.approx(1) and demand.min() > 0
    assert demand.resample("D").mean().corr(temperature.resample("D").mean()) < -0.9


def test_heat_demand_keeps_to_the_wall_clock_through_a_clock_change():
    times = pd.date_range("2021-10-29 07:30", "2021-11-02 12:00", freq="15min", tz="Europe/Paris")
    demand = datasets.heat_demand(pd.Series(3.0, times), "MFH")
    by_hour = demand.groupby(times.hour)
    assert (by_hour.max() - by_hour.min()).max() < 1e-12
    assert 5 <= by_hour.mean().idxmax() <= 8


@pytest.mark.parametrize(
    ("degrees", "building", "building_class", "message"),
    [(280, "EFH", 11, "°C"), (np.nan, "EFH", 11, "empty"), (5, "EFHH", 11, "Did you mean"), (5, "EFH", 12, "class")],
)
def test_heat_demand_refuses_bad_input(degrees, building, building_class, message):
    temperature = pd.Series(float(degrees), pd.date_range("2021-01-01", periods=48, freq="h"))
    with pytest.raises(InputError, match=message):
        datasets.heat_demand(temperature, building, building_class)
