"""Files as they are downloaded: no unit or clock is lost, and advice works."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import multicarrier as mc
from multicarrier.cli import main
from multicarrier.io.network_tables import read_branches
from multicarrier.io.tables import read_series
from multicarrier.io.understood import inspect

HOURS = pd.date_range("2021-01-13", periods=3, freq="h", name="time")


@pytest.fixture
def file(tmp_path):
    def write(text):
        (path := tmp_path / "a.csv").write_text(text, "utf-8")
        return path

    return write


def refusal(path, **reading):
    with pytest.raises(mc.InputError) as caught:
        read_series(path, {"load": None}, reading)
    return str(caught.value)


def hourly(header):
    return f'time,"{header}"\n2021-01-13 00:00,1\n2021-01-13 00:30,1\n'


@pytest.mark.parametrize(
    "header, unit, value",
    [
        ("LBMP ($/MWHr)", "USD/kWh", 1e-3),
        ("price EUR/MW-h", "EUR/kWh", 1e-3),
        ("use in Megawatt hours", "kW", 2000),
        ("Verbrauch Kilowattstunden", "kW", 2),
        ("heat (gigajoules)", "MW", 2 / 3.6),
        ("gas ($/Dth)", "USD/MMBtu", 1),
        ("load (north/south)", "kW", 1),
    ],
)
def test_a_unit_is_converted_however_it_is_spelt(file, header, unit, value):
    assert read_series(file(hourly(header)), {header: unit}).iloc[0, 0] == approx(value, 1e-3)


@pytest.mark.parametrize("header", ["gas (MCF)", "price ($/CCF)", "price USD per pallet", "steam (lbs/hr)"])
def test_what_looks_like_a_unit_is_asked_about(file, header):
    with pytest.raises(mc.InputError, match="unit"):
        read_series(file(hourly(header)), {header: "kW"})


@pytest.mark.parametrize(
    "header, rows, first, step",
    [
        ("Year,Day,MST,load", ["2018,40,45,1", "2018,40,100,1", "2018,40,115,1"], "2018-02-09 00:45", "15min"),
        ("date,HHMM,load", ["2018-02-09,0030,1", "2018-02-09,0100,1"], "2018-02-09 00:30", "30min"),
        ("Vuosi,Kk,Pv,Klo,load", ["2019,1,13,23:00,1", "2019,1,14,00:00,1"], "2019-01-13 23:00", "1h"),
        ("Dzień,Mies,Rok,Godz,load", ["13,1,2019,23:00,1", "14,1,2019,00:00,1"], "2019-01-13 23:00", "1h"),
        (",Hours,load", ["28-01-2021,22 - 23,1", "28-01-2021,23 - 00,1"], "2021-01-28 22:00", "1h"),
        ("date,hour,load", ["2021-01-28,23,1", "2021-01-28,24,1", "2021-01-29,1,1"], "2021-01-28 22:00", "1h"),
        ("MTU,load", [f"13.01.2021 0{h}:00 - 13.01.2021 0{h + 1}:00 (CET),1" for h in (0, 1)],
         "2021-01-12 23:00Z", "1h"),
        ("date,time,load", [f"2021-01-13,0{h}:00-0{h + 1}:00 UTC,1" for h in (0, 1, 2)], "2021-01-13 00:00Z", "1h"),
        ("time                 load", [f"{time}   1.0" for time in HOURS], "2021-01-13", "1h"),
        ("  year mo dy hr  load", ["  2021  1 13  0   1.0", "  2021  1 13  1   1.0"], "2021-01-13", "1h"),
    ],
)  # fmt: skip
def test_the_time_is_understood(file, header, rows, first, step):
    index = read_series(file("\n".join([header, *rows])), {"load": None}).index
    assert (index[0], index[1] - index[0], len(index)) == (pd.Timestamp(first), pd.Timedelta(step), len(rows))


@pytest.mark.parametrize("before", [0, 200])
@pytest.mark.parametrize("by_old_clock", [False, True])
@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Paris"])
def test_an_autumn_sorted_by_the_wall_clock_is_put_in_order(file, zone, by_old_clock, before):
    ends = pd.date_range(end="2021-10-31 02:30Z", periods=7 + before, freq="30min").tz_convert(zone)
    moment = pd.Timedelta(seconds=int(by_old_clock))
    rows = pd.Series(range(len(ends)), (ends - moment).tz_localize(None) + moment, name="load").rename_axis("time")
    found = read_series(file(rows.sort_index(kind="stable").to_csv()), None, {"timezone": zone, "stamps": "end"})
    assert found["load"].tolist() == list(range(len(ends))) and found.index[0] == ends[0] - pd.Timedelta("30min")


def test_a_whole_tmy3_year_needs_no_setting(file):
    starts = pd.date_range("2001-01-01", periods=8760, freq="h")
    years = np.array([1988, 1996, 1990, 1980, 1986, 1989, 1981, 2001, 2003, 1980, 1994, 1984])[starts.month - 1]
    rows = [f"{time:%m/%d}/{year},{time.hour + 1:02}:00,1" for time, year in zip(starts, years, strict=True)]
    assert read_series(file("\n".join(["Date (MM/DD/YYYY),Time (HH:MM),load", *rows]))).index.equals(starts)


def stamped(times):
    return pd.Series(np.arange(len(times)), pd.DatetimeIndex(times, name="time"), name="load").to_csv()


def test_fill_is_advised_only_for_what_it_can_mend(file):
    hours = pd.date_range("2021-01-13", periods=10, freq="h")
    assert "`fill`" in refusal(file(stamped(hours.delete(4))))
    assert "`fill`" not in refusal(file(stamped([*hours, "2031-01-13"])))


def test_two_registers_are_not_averaged_and_hours_are_no_labels(file):
    hours = pd.date_range("2021-01-13", periods=40, freq="h")
    assert "`repeats`" in refusal(file(stamped([*hours, hours[3]])))
    assert "`repeats`" not in refusal(file(stamped([*hours, *hours[:10]])))
    rows = [f"2021-01-{day},{day + hour},H{hour:02}" for day in (13, 14, 15) for hour in range(24)]
    assert "where" not in refusal(file("\n".join(["date,load,block", *rows])))


def test_the_zone_that_is_advised_reads_the_file(file):
    days = pd.date_range("2019-03-29", periods=5, freq="24h", tz="UTC").tz_convert("Europe/London").tz_localize(None)
    message = refusal(path := file(stamped(days)))
    assert "resample" not in message
    assert len(read_series(path, None, {"timezone": message.rstrip(".").rpartition(" ")[2]})) == 5


def test_a_second_block_is_cut_off_as_advised(file):
    path = file(f"Meter 1\n{stamped(HOURS)}\nMeter 2\n{stamped(HOURS)}")
    assert "second block" in refusal(path) and "footer_rows: 6" in refusal(path)
    assert len(read_series(path, None, {"footer_rows": 6})) == 3


def test_footer_rows_as_counted_without_empty_lines_still_do(file):
    assert read_series(file("n,load\n1,5\n2,6\n\nPeak,6\n\nAll,11\n\n"), None, {"footer_rows": 2})["load"].sum() == 11


@pytest.mark.parametrize("name", ["time", None])
def test_levels_of_a_header_are_joined_where_names_repeat(file, name):
    columns = pd.MultiIndex.from_tuples([("load", "raw"), ("load", "clean")])
    found = read_series(file(pd.DataFrame([[1, 2]] * 3, HOURS.rename(name), columns).to_csv()))
    assert found.sum().to_dict() == {"load raw": 3, "load clean": 6}


def test_parquet_netcdf_and_xls_give_the_same_series(tmp_path):
    frame = pd.DataFrame({"load [MW]": np.float32([0.1, 0.2, 0.3])}, HOURS)
    frame.to_parquet(tmp_path / "a.parquet")
    load = xr.DataArray(frame.values, {"time": HOURS, "place": [7]}, attrs={"units": "MW"})
    xr.Dataset({"load": load}).to_netcdf(tmp_path / "a.nc")
    for path in (tmp_path / "a.parquet", tmp_path / "a.nc", Path(__file__).with_name("series.xls")):
        found = read_series(path, {"load": "kW"})
        assert found.index.equals(HOURS) and found["load"].tolist() == approx([100, 200, 300], rel=1e-12)


@pytest.mark.parametrize("start", [b"PAR1", b"CDF\x01", b"\x89HDF", b"\xd0\xcf\x11\xe0"])
def test_a_damaged_binary_file_is_bad_input(tmp_path, start):
    (tmp_path / "a").write_bytes(start + bytes(range(200)))
    assert "CSV" in refusal(tmp_path / "a")


def test_inspect_takes_the_header_and_gives_the_advice_of_a_model(file, tmp_path, capsys):
    rows = [f"2021,1,13,{hour},{hour},{'' if hour == 1 else hour}" for hour in (0, 1, 2, 4)]
    path = file("\n".join(["a,b,c,d,e,f,g,h", "1,2,3,4,5,6,7,8", "Year,Month,Day,Hour,load,other", *rows]))
    assert refusal(path).replace(" for 'load'", "") in inspect(path)
    hubs = "{a: {b: {type: load, carrier: heat, flow: load}}}"
    model = f"{{format: 1, series: [{{file: a.csv, fill: zero}}], carriers: {{heat: kW}}, hubs: {hubs}}}"
    (tmp_path / "m.yaml").write_text(model)
    assert main(["inspect", str(tmp_path / "m.yaml")]) == 0
    assert "Year, Month, Day, Hour" in (shown := capsys.readouterr().out) and "Before" not in shown


def test_capitals_in_a_table_of_pipes_and_slashes_in_a_start(file):
    assert read_branches(file("FROM,TO,LENGTH [M],DIAMETER [MM]\na,b,5,50\n")).iloc[0, 2:].tolist() == approx([5, 0.05])
    assert mc.Time(start="2021/01/13").start == pd.Timestamp("2021-01-13")
