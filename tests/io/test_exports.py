"""Files as grid operators, meters and weather services hand them out. Each message's remedy gives the right values."""

import re
import zipfile

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest
from dateutil import tz
from pytest import approx

import multicarrier as mc
from multicarrier import limits
from multicarrier.cli import main
from multicarrier.io.tables import read_series
from multicarrier.io.yaml_text import parse_yaml
from multicarrier.units import convert

YEAR = pd.date_range("2021-01-01", periods=8760, freq="h", tz="Europe/Berlin")


@pytest.fixture
def save(tmp_path):
    def save(text, name="series.csv"):
        (tmp_path / name).write_text(text.replace("¶", "\n"), "utf-8")
        return tmp_path / name

    return save


def table(header, *cells, step="15min", start="2021-01-13"):
    times = pd.date_range(start, periods=len(cells), freq=step)
    return f"time,{header}¶" + "".join(f"{time},{cell}¶" for time, cell in zip(times, cells, strict=True))


def supplied(series, flow="load", **fields):
    hub = {"grid": mc.Import(carrier="power", price=1), "demand": mc.Load(carrier="power", flow=flow)}
    return mc.System(carriers={"power": "kW"}, hubs={"site": hub}, series=series, **fields)


@pytest.mark.parametrize(
    "unit, to, factor",
    [
        ("kNm3/h", "Nm3/h", 1e3),
        ("USD/mt", "USD/kg", 1e-3),
        ("TEUR", "EUR", 1e3),
        ("Mio. €", "EUR", 1e6),
        ("kt", "t", 1e3),
        ("MMBtu", "kWh", 293.071),
        ("bbl", "l", 158.987),
        ("cents/kWh", "USD/MWh", 10),
        ("öre/kWh", "SEK/kWh", 0.01),
        ("gCO2eq/kWh", "t/MWh", 1e-3),
        ("MWp", "kW", 1e3),
        ("megawatts", "kW", 1e3),
        ("kilowatt_hour", "MJ", 3.6),
        ("minutes", "h", 1 / 60),
    ],
)
def test_units_as_the_trade_means_them(unit, to, factor):
    assert convert(1.0, unit, to, "") == approx(factor, rel=1e-5)


@pytest.mark.parametrize(
    "unit, to",
    [
        ("MBtu", "kWh"),
        ("m€", "EUR"),
        ("EUR/ton", "EUR/t"),
        ("gal", "l"),
        ("km3", "m3"),
        ("Nm3", "m3"),
        ("at", "bar"),
        ("PS", "S"),
    ],
)
def test_an_ambiguous_or_unlisted_unit_is_refused(unit, to):
    with pytest.raises(mc.InputError, match=re.escape(unit)):
        convert(1.0, unit, to, "here")


@pytest.mark.parametrize(
    "header, to, factor",
    [
        ("load_MW", "kW", 1e3),
        ("load_mw", "kW", 1e3),
        ("LoadMW", "kW", 1e3),
        ("MW north", "kW", 1e3),
        ("Netzlast [MWh] Originalauflösungen", "kW", 4e3),
        ("Electricity [J](Hourly)", "kW", 1 / 9e5),
        ("load (MW) actual", "kW", 1e3),
        ("price_eur_mwh", "EUR/kWh", 1e-3),
        ("price EUR per MWh", "EUR/kWh", 1e-3),
        ("Preis ct/kWh brutto", "EUR/kWh", 1e-2),
        ("price_kwh", "EUR/kWh", 1),
        ("gas_m3_h", "l/h", 1e3),
        ("boiler 500 kW", "kW", 1),
        ("pv per kWp", "1", 1),
        ("load (north)", "kW", 1),
        ("growth", "kW", 1),
    ],
)
def test_a_unit_counts_wherever_it_stands(save, header, to, factor):
    assert read_series(save(table(header, 2, 1)), {header: to})[header].tolist() == approx([2 * factor, factor])


LONG = "time,Register,load¶" + "".join(
    f"2021-01-13 0{h}:00,{r},{v}¶" for h in range(3) for r, v in (("in", h + 1), ("out", 0))
)
SPRING = "time,load¶2021-03-28 00:00,1¶2021-03-28 01:00,2¶2021-03-28 02:00,¶2021-03-28 03:00,3¶"
MIXED = table("load", 1, 2, 3, step="h") + table("", *[4] * 8, start="2021-01-13 03:00").removeprefix("time,¶")


@pytest.mark.parametrize(
    "text, advice, reading, values",
    [
        (LONG, "`where: {Register: in}`", {"where": {"Register": "in"}}, [1, 2, 3]),
        (SPRING, "`timezone`", {"timezone": "Europe/Paris"}, [1, 2, 3]),
        (
            table("load [kWh]", 900, 901, 903, 904),
            "{cumulative: true}",
            {"columns": {"load": {"cumulative": True}}},
            [4, 8, 4],
        ),
        (
            table("load [kWh]", 900, 901, 903),
            "`cumulative` to false",
            {"columns": {"load": {"cumulative": False}}},
            [3600, 3604, 3612],
        ),
        (table("load", 1, -999, 3), "`missing: []`", {"missing": []}, [1, -999, 3]),
        (table("load", 1, "k.A.", 3), "`missing`", {"missing": "k.A.", "fill": "linear"}, [1, 2, 3]),
        (table("load,Unit", "1,kWh", "2,kWh"), "{unit: kWh}", {"columns": {"load": {"unit": "kWh"}}}, [4, 8]),
        (MIXED, "`fill` to previous", {"fill": "previous"}, np.repeat([1, 2, 3, 4, 4], 4)),
        (
            "time,load¶2021-01-13 00:00,4¶2021-01-13 00:45,8¶2021-01-13 01:10,2¶2021-01-13 01:40,2¶",
            "give `resample` a step and set `fill` to previous",
            {"resample": "1h", "fill": "previous"},
            [5, 3],
        ),
        ("hour,load¶0,1¶0.25,2¶0.5,3¶", "`time_column`", {"time_column": False}, [1, 2, 3]),
    ],
)
def test_the_remedy_gives_the_right_values(save, text, advice, reading, values):
    with pytest.raises(mc.InputError, match=re.escape(advice)) as caught:
        read_series(save(text), {"load": "kW"})
    assert all(name in reading for name in ("repeats",) if f"`{name}`" in str(caught.value))
    assert read_series(save(text), {"load": "kW"}, reading)["load"].tolist() == approx(list(values))


def local_year(header, skipped):
    rows = [f"{time:%d.%m.%Y %H:%M},{number}" for number, time in enumerate(YEAR)]
    place = rows.index(next(row for row in rows if row.startswith("28.03.2021 03")))
    return "¶".join(
        [f"{header},price", *rows[:place], *([] if skipped is None else [f"28.03.2021 02:00,{skipped}"]), *rows[place:]]
    )


@pytest.mark.filterwarnings("ignore:.*does not exist in")
@pytest.mark.parametrize("skipped", [None, "", "0", "41.5"])
@pytest.mark.parametrize("header", ["time", "MTU (CET/CEST)", "MTU (CET)", "time (Europe/Berlin)"])
def test_every_price_of_a_local_year_lands_in_its_hour(save, header, skipped):
    path, reading = save(local_year(header, skipped)), {}
    if header == "time":
        with pytest.raises(mc.InputError, match="`timezone`") as caught:
            read_series(path)
        assert not re.search("UTC\\+|`fill`|`repeats`", str(caught.value))
        reading = {"timezone": "Europe/Berlin"}
    frame = read_series(path, reading=reading)
    assert (frame.index == YEAR).all() and frame["price"].tolist() == list(range(8760))


def test_a_year_on_winter_time_is_told_from_a_local_one(save):
    text = table("price", *range(1, 8761), step="h", start="2021-01-01")
    with pytest.raises(mc.InputError, match=r"`timezone` to (UTC\+01:00)"):
        read_series(save(text), reading={"timezone": "Europe/Berlin"})
    assert (read_series(save(text), reading={"timezone": "UTC+01:00"}).index == YEAR).all()
    assert (read_series(save(text.replace("time", "Zeit (MEZ)"))).index == YEAR).all()


def test_a_typical_year_joins_a_real_one(save):
    hours = pd.date_range("2021-01-01", periods=8760, freq="h")
    rows = (f"{2004 + time.month * 5 % 12}{time:%m%d:%H%M},{number}¶" for number, time in enumerate(hours))
    weather, prices = (
        save("time(UTC),sun¶" + "".join(rows)),
        save(table("price", *range(8760), step="h", start="2021-01-01 00:00Z"), "b.csv"),
    )
    with pytest.raises(mc.InputError, match="`year`") as caught:
        read_series([weather, prices])
    assert "fill" not in str(caught.value)
    frame = read_series([{"file": weather, "year": 2021}, prices])
    assert frame["sun"].tolist() == frame["price"].tolist() == list(range(8760))


def test_settings_for_each_file_and_column(save, capsys):
    save("time,Valeur,Index¶2021-01-13 00:00,9000,50¶2021-01-13 00:30,1000,51¶2021-01-13 01:00,3000,54¶", "meter.csv")
    save(LONG.replace("in,2", "in,-1"), "registers.csv")
    model = """
format: 1
series:
  - {file: meter.csv, stamps: end, columns: {Valeur: {unit: W}, Index: {unit: kWh, cumulative: true}}}
  - {file: registers.csv, where: {Register: in}, missing: [-1]}
reading: {resample: 1h}
carriers: {power: kW}
hubs:
  site:
    grid: {type: import, carrier: power, price: load}
    one: {type: load, carrier: power, flow: Valeur}
    two: {type: load, carrier: power, flow: Index}
"""
    assert main(["solve", str(save(model, "model.yaml"))]) == 0
    printed = capsys.readouterr()
    assert "Total cost: 6 EUR" in printed.out and "left out" in printed.err
    assert re.search(
        r"steps of 1h from 2021-01-13 00:00 to 2021-01-13 01:00(?s:.*)Valeur +W\nIndex +kWh in each", printed.out
    )


def test_a_hole_counts_only_within_the_horizon(save):
    save(table("load", 1, 2, "", 4, step="h"))
    model = "format: 1¶series: series.csv¶time: {steps: 2}¶carriers: {p: kW}¶"
    model += "hubs: {a: {b: {type: load, carrier: p, flow: load}}}"
    system = mc.load(save(model, "model.yaml"))
    with pytest.raises(mc.InputError, match="02:00.*missing"):
        system.replace({"time.steps": 3})
    with pytest.raises(mc.InputError, match="line 4.*empty"):
        mc.load(save(model.replace("steps: 2", "start: 2021-01-13 01:00"), "model.yaml"))


@pytest.mark.parametrize("seed", range(5))
def test_a_meters_total_survives_gaps_jitter_and_resampling(save, seed):
    random = np.random.default_rng(seed)
    seconds = np.r_[0, np.sort(random.choice(np.arange(1, 86_400), 200, replace=False)), 86_400]
    readings = 5000 + np.cumsum(random.uniform(0, 2, len(seconds)))
    rows = (
        f"{pd.Timestamp('2021-01-13') + pd.Timedelta(seconds=s)},{r}¶" for s, r in zip(seconds, readings, strict=True)
    )
    reading = {"resample": "15min", "columns": {"load": {"cumulative": True}}}
    flow = read_series(save("time,load [kWh]¶" + "".join(rows)), {"load": "kW"}, reading)["load"]
    assert len(flow) == 96 and flow.sum() / 4 == approx(readings[-1] - readings[0])


@pytest.mark.parametrize(
    "text, reading, message",
    [
        (table("load [kWh]", 5, 6, 2), {"columns": {"load": {"cumulative": True}}}, "line 4.*falls from 6 to 2"),
        (table("load", 5, 6), {"columns": {"load": {"cumulative": True}}}, "unit of an amount"),
        (table("load", 5, 6), {"columns": {"laod": {"unit": "W"}}}, "Did you mean 'load'"),
        (table("load", 5, 6), {"columns": {"load": {"unti": "W"}}}, "Did you mean 'unit'"),
        ("date,period,load¶2021-01-13,1,5¶2021-01-13,2,6¶2021-01-13,3,7", {}, "no time of day"),
        (LONG, {"where": {"Register": "inn"}}, "Did you mean 'in'"),
        ("date," + ",".join(map(str, range(1, 25))) + "¶2021-01-13" + ",1" * 24, {}, "day-by-hour matrix"),
    ],
)
def test_refusals(save, text, reading, message):
    with pytest.raises(mc.InputError, match=message):
        read_series(save(text), {"load": None}, reading)


@pytest.mark.parametrize(
    "text, first",
    [
        (
            "lat,utc_offset,timezone¶52,3600,Europe/Berlin¶¶time,load¶2021-01-13T00:00,1¶2021-01-13T01:00,2",
            "00:00+01:00",
        ),
        ("time,timezone,load¶2021-01-13 00:00,UTC,1¶2021-01-13 01:00,UTC,2", "00:00+00:00"),
        ("created_at,load¶1610496000,1¶1610496900,2", "00:00+00:00"),
        ("Date,Hour Ending,load¶01/13/2021,1,1¶01/13/2021,2,2", "00:00"),
        ("STN,YYYYMMDD,HH,load¶260,20210113,5,1¶260,20210113,6,2", "05:00"),
        ("YEAR,DOY,HR,load¶2021,13,0,1¶2021,13,1,2", "00:00"),
        ("TIMESTAMP,RECORD,load¶TS,RN,kW¶,,Avg¶2021-01-13 00:00,0,1¶2021-01-13 01:00,1,2", "00:00"),
    ],
)
def test_times_as_exports_state_them(save, text, first):
    frame = read_series(save(text), {"load": "kW"})
    assert frame.index[0].isoformat(" ", "minutes") == f"2021-01-13 {first}" and frame["load"].tolist() == [1, 2]


def test_inspect(save, capsys):
    path = save(
        "Zeit (UTC);Last [MW];note¶13.01.2021 00:00;1,5;a¶13.01.2021 00:15;-999;b¶"
        "13.01.2021 00:30;2;b¶13.01.2021 01:00;2;a¶"
    )
    assert main(["inspect", str(path)]) == 0
    printed = capsys.readouterr().out
    for fact in ("Zeit (UTC)", "2021-01-13 00:00+00:00 to 2021-01-13 01:00", "15min; 1 missing", "text: a, b"):
        assert fact in printed
    assert re.search(r"Last +MW +1.5 +2 +1 +-999", printed)


def workbook(path, rows, formats=(), epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for cell, form in dict(formats).items():
        book.active[cell].number_format = form
    book.save(path)
    return path


def test_a_percentage_is_what_the_cell_shows(tmp_path):
    path = workbook(
        tmp_path / "a.xlsx", [["a [%]", "b"], [0.9, 0.9], [80, 0.8]], {"A2": "0%", "B2": "0.0%", "A3": '0"%"'}
    )
    assert read_series(path, {"a": "1", "b": "1"}).to_numpy().ravel() == approx([0.9, 0.9, 0.8, 0.8])


@pytest.mark.parametrize("stored", ["<v/>", "<v>0</v>"])
def test_a_formula_that_was_never_computed_is_refused_if_it_is_used(tmp_path, stored):
    made = workbook(tmp_path / "made.xlsx", [["load", "twice"], [1, "=2*A2"], [2, "=2*A3"]])
    with zipfile.ZipFile(made) as old, zipfile.ZipFile(path := tmp_path / "a.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"<v ?/>|<v></v>", stored.encode(), old.read(name)))
    assert read_series(path, {"load": None})["load"].tolist() == [1, 2]
    with pytest.raises(mc.InputError, match="row 2.*never computed"):
        read_series(path, {"twice": None}, {"fill": "zero"})


def test_a_row_of_formulas_does_not_vanish(tmp_path):
    with pytest.raises(mc.InputError, match="row 3.*never computed"):
        read_series(workbook(tmp_path / "a.xlsx", [["time", "load"], ["2021-01-13", 1], ["=A2+1", "=B2"]]))


def test_day_numbers_of_a_1904_workbook(tmp_path):
    path = workbook(
        tmp_path / "a.xlsx", [["time", "load"], [42747, 1], [42747.5, 2]], epoch=openpyxl.utils.datetime.MAC_EPOCH
    )
    assert read_series(path).index[0] == pd.Timestamp("1904-01-01") + pd.Timedelta(days=42747)


QUARTERS = pd.date_range("2021-01-13", periods=8, freq="15min")
LOAD = pd.DataFrame({"load": [4.0] * 8})


@pytest.mark.parametrize(
    "frame",
    [
        LOAD.set_axis(QUARTERS.astype(str)),
        LOAD.set_axis(QUARTERS.to_period()),
        LOAD.set_axis(QUARTERS - QUARTERS[0]),
        LOAD.assign(when=QUARTERS),
        LOAD.assign(Zeit=QUARTERS.strftime("%d.%m.%Y %H:%M")),
        LOAD.assign(date=QUARTERS.date, time=QUARTERS.time),
        LOAD.assign(year=2021, month=1, day=13, hour=QUARTERS.hour, minute=QUARTERS.minute),
        LOAD.set_axis(pd.MultiIndex.from_arrays([["a"] * 8, QUARTERS])),
        pd.DataFrame({"load [MW]": 0.004}, QUARTERS),
        pd.DataFrame({"load [kWh]": 1.0}, QUARTERS),
    ],
)
def test_a_dataframe_gets_the_care_of_a_file(frame):
    assert mc.solve(supplied(frame))["total_cost"].item() == approx(8)


def test_a_mark_in_a_dataframe_is_refused():
    with pytest.raises(mc.InputError, match="-999.*missing"):
        supplied(pd.DataFrame({"load": [1, -999, 3]}))


@pytest.mark.parametrize("zone", [tz.gettz("Europe/Berlin"), tz.tzoffset("winter", 3600), tz.tzutc()])
def test_a_dateutil_zone_plots(zone):
    result = mc.solve(supplied(LOAD.set_axis(QUARTERS.tz_localize(zone))))
    assert mc.tables(result)["series"].index[0].isoformat() == QUARTERS.tz_localize(zone)[0].isoformat()
    assert mc.plot.balance(result, "site.power").axes
    plt.close("all")


def test_the_row_limit_leaves_out_the_header(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_ROWS", 5)
    assert len(read_series(save("Meter 7¶" + table("load", *range(5))))) == 5
    with pytest.raises(mc.InputError, match="6 rows"):
        read_series(save(table("load", *range(6))))


def test_a_million_inline_values_are_refused_before_they_are_parsed():
    with pytest.raises(mc.InputError, match="limit of 1,000,000 values"):
        parse_yaml("a: ]\nflow: [" + "1, " * limits.MAX_YAML_VALUES + "]", "model.yaml")
