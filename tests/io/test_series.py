"""Series files as people save them give the clean file's values, or a message with the cause."""

import numpy as np
import pandas as pd
import pytest

from multicarrier.errors import InputError
from multicarrier.io.output import write_table
from multicarrier.io.tables import Reading, read_many, read_series


@pytest.fixture
def save(tmp_path):
    def save(text, name="series.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.replace("¶", "\n").encode(encoding))
        return tmp_path / name

    return save


def stamped(*stamps):
    return "time;load¶" + "".join(f"{stamp};{value}¶" for value, stamp in enumerate(stamps, start=1))


def hourly(*cells, separator=";"):
    return f"time{separator}load¶" + "".join(f"2021-01-05 {h:02}:00{separator}{cell}¶" for h, cell in enumerate(cells))


def clock(frame):
    return [stamp.isoformat(" ", "minutes") for stamp in frame.index]


@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Rome", "America/Denver", "Australia/Adelaide", "Asia/Kolkata"])
def test_what_write_table_writes_reads_back_exactly(tmp_path, zone):
    times = pd.date_range("2018-03-01", "2018-11-10", freq="3h", tz=zone, name="time")
    values = np.random.default_rng(0).normal(size=(len(times), 3)) * [1e-9, 1, 1e18]
    frame = pd.DataFrame(values, times, ["=x", "heat, north", "-"])
    write_table(frame, tmp_path / "a.csv")
    back = read_series(tmp_path / "a.csv")
    assert list(back) == list(frame)
    assert (back.to_numpy() == values).all()
    assert (back.index == times).all()
    assert (back.index.hour == times.hour).all()
    assert back.index.freq == "3h" and back.index.name == "time"


@pytest.mark.parametrize(
    "text",
    [
        "Lastgang Süd¶¶Zeit;LOAD ¶13.01.2021 23:00;1,5¶¶14.01.2021 00:00;2¶;¶",
        "```csv¶time,load¶2021-01-13 23:00,１．５¶2021-01-14 00:00,2¶```¶Exported on 2022-05-01¶",
        "sep=|¶time|load¶2021-01-13 23:00|1.5¶2021-01-14|2¶",
        "Meter,12¶Exported,2022-05-01¶Quantity,load¶time,load¶2021-01-13 23:00,1.5¶2021-01-14 00:00,2¶",
        "time,load¶,kW¶2021-01-13 23:00,1.5¶2021-01-14 00:00,2¶",
        "time,load¶2021-01-13 23:00,1.5¶time,load¶# swapped¶2021-01-14 00:00,2¶Total,3.5¶Source: meter 7¶",
        "time,load¶2021-01-14 00:00,2¶2021-01-13 23:00,1.5",
        "load,note,when¶1.5,,2021-01-13 23:00¶2,checked 12:30,2021-01-13 24:00¶",
        ",load¶2021-01-13 23:00,1.5¶2021-01-14 00:00,2¶",
        ",time,load,¶0,2021-01-13 23:00,1.5,¶1,2021-01-14 00:00,2,¶",
        '"time" , "load"¶"2021-01-13 23:00" , "1,5"¶"2021-01-14 00:00" , "2"¶',
        "Datum;von;bis;load¶13.01.21;23:00;23:59;1,5¶;24:00;01:00;2¶",
        "date\thour\tload¶2021-01-13\t23\t1.5¶2021-01-14\t0\t2¶",
        "year,month,day,hour,load¶2021,1,13,23,1.5¶2021,1,14,0,2¶",
        "Date;Time of day;load¶Jan 13, 2021;11:00 PM;1.5¶Jan 14, 2021;12:00 AM;2¶",
        "MTU;load¶13.01.2021 23:00 - 14.01.2021 00:00;1.5¶14.01.2021 00:00 - 14.01.2021 01:00;2¶",
        "day;period;load¶13.01.2021;23:00-24:00;1.5¶14.01.2021;00:00-01:00;2¶",
        "time;load¶mer. 13 janv. 2021 23h00;1,5¶jeu. 14 janv. 2021 00h00;2¶",
        "time;load¶13-Jan-21 11 PM;1,5¶14-Jan-21 12 AM;2¶",
        "time;load¶13.1.2021 23.00;1,5¶14.1.2021 0.00;2¶",
        "time,load¶20210113:2300,1.5¶20210114:0000,2¶",
        "time,load¶202101132300,1.5¶202101140000,2¶",
        "time,load¶44209.95833333,1.5¶44210,2¶",
        "time,load¶2021-01-13 22:59:59.997,1.5¶2021-01-13 23:59:59.997,2¶",
        "start,end,load¶2021-01-13 23:00,2021-01-14 00:00,1.5¶2021-01-14 00:00,2021-01-14 01:00,2¶",
    ],
)
def test_spellings_of_one_file(save, text):
    frame = read_series(save(text), {"load": "kW"})
    assert clock(frame) == ["2021-01-13 23:00", "2021-01-14 00:00"]
    assert frame["load"].tolist() == [1.5, 2]


def test_a_legacy_spreadsheet_needs_no_setting_and_no_column_names(save):
    text = "Lastgang Süd\r\n\r\nZeit;Wärme\r\n13.01.2021 00:00;1,5\r\n13.01.2021 00:30;2,5\r\n"
    frame = read_series(save(text, encoding="cp1252"))
    assert frame.to_dict("list") == {"Wärme": [1.5, 2.5]}
    assert frame.index.freq == "30min"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (hourly("1.234,5", "-2", "1.000"), [1234.5, -2, 1000]),
        (hourly("1,234.5", "1,000,000", "12,34,567"), [1234.5, 1e6, 1234567]),
        (hourly("1'234.5", "1 234", "1\u202f234.5"), [1234.5, 1234, 1234.5]),
        (hourly("−1,5", "(2)", "3-", "1,5E+03", ",5"), [-1.5, -2, -3, 1500, 0.5]),
        (hourly("1,234", "2,500"), [1.234, 2.5]),
        (hourly("1.234", "0.500"), [1.234, 0.5]),
        (hourly("1.234", "2.500", separator=","), [1.234, 2.5]),
        ("time;load;price¶2021-01-05 00:00;1.234;0,25¶", [1234]),
        ("load¶1,5¶2,5¶", [1.5, 2.5]),
        ("load¶1.234¶", [1.234]),
        ("time,load¶1,5¶2,6¶", [5, 6]),
    ],
)
def test_numbers(save, text, values):
    assert read_series(save(text))["load"].tolist() == values


@pytest.mark.parametrize(
    ("text", "mentions", "reading", "values"),
    [
        (hourly("1.234", "2.500"), ["line 2", "1234", "`decimal`"], {"decimal": ","}, [1234, 2500]),
        (hourly("950", "1,234"), ["line 3", "`decimal`"], {"decimal": "."}, [950, 1234]),
        (hourly('"1,234"', separator=","), ["`decimal`"], {"decimal": ","}, [1.234]),
        (hourly(1, "", 4), ["line 3", "'load'", "01:00", "`fill`"], {"fill": "linear"}, [1, 2.5, 4]),
        (hourly(1, "n/a", 4), ["line 3", "01:00"], {"fill": "zero"}, [1, 0, 4]),
        (stamped("00:00", "01:00", "03:00"), ["gap", "02:00", "'load'"], {"fill": "previous"}, [1, 2, 2, 3]),
        (stamped("00:00", "01:00", "01:00"), ["lines 3 and 4", "01:00", "`repeats`"], {"repeats": "mean"}, [1, 2.5]),
        (stamped("00:00", "00:00", "01:00"), ["repeated"], {"repeats": "first"}, [1, 3]),
        (stamped("00:00", "00:00", "01:00"), ["repeated"], {"repeats": "last"}, [2, 3]),
        (stamped("01/02/2021 00:00"), ["2021-02-01 or 2021-01-02", "`dayfirst`"], {"dayfirst": True}, [1]),
        (stamped("01/01/2021", "02/01/2021"), ["`dayfirst`"], {"dayfirst": True}, [1, 2]),
        (stamped("0", "1", "3"), ["line 4", "`time_column`"], {"time_column": False}, [1, 2, 3]),
        (stamped("week one", "week two"), ["not a date", "`time_column`"], {"time_column": False}, [1, 2]),
        ("hour,load¶a,1¶b,2¶Total,3¶", ["line 4", "`footer_rows`"], {"footer_rows": 1}, [1, 2]),
        ("hour load¶0 1¶1 2¶", ["no column 'load'"], {"separator": " "}, [1, 2]),
        ("x¶" * 200 + "load¶1¶", ["no column 'load'"], {"header_row": 201}, [1]),
        (
            stamped("2021-03-28 00:00", "2021-03-28 01:00", "2021-03-28 03:00"),
            ["02:00", "`timezone`"],
            {"timezone": "Europe/Paris"},
            [1, 2, 3],
        ),
        (
            stamped("2021-10-31 03:00", "2021-10-31 02:00", "2021-10-31 02:00", "2021-10-31 01:00"),
            ["02:00", "`timezone`"],
            {"timezone": "Europe/Paris"},
            [4, 3, 2, 1],
        ),
    ],
)
def test_the_message_names_the_setting_that_resolves_it(save, text, mentions, reading, values):
    with pytest.raises(InputError) as error:
        read_series(save(text), {"load": None})
    assert all(word in str(error.value) for word in ["series.csv", *mentions]), error.value
    assert read_series(save(text), {"load": None}, reading)["load"].tolist() == values


@pytest.mark.parametrize(
    ("text", "reading", "message"),
    [
        ("", {}, "is empty"),
        ("time,load¶", {}, "no rows"),
        ("2021-01-05 00:00,1¶2021-01-05 01:00,2¶", {}, "no header"),
        ("time,lead¶2021-01-05,1¶", {}, "Did you mean 'lead'"),
        ("time,Load,LOAD¶2021-01-05,1,2¶", {}, "twice"),
        ("time,load [kW],load [MW]¶2021-01-05,1,2¶", {}, "twice"),
        ("time,load¶2021-01-05 00:00,1,5¶", {}, "line 2 has 3 cells"),
        ("time,load,¶2021-01-05 00:00,1,5¶", {}, "line 2 has 3 cells"),
        ('load,note¶1,"open¶2,x¶3,"y"¶', {}, "quotation mark"),
        ("load¶1¶¶3¶", {}, "line 3.*empty"),
        (hourly("1.5", "2,5"), {}, "line 3.*'2,5'.*decimal mark"),
        (hourly("1.5"), {"decimal": ","}, "decimal mark"),
        (hourly(1, "5 kW"), {}, "01:00.*unit belongs in the header"),
        (hourly("1_000"), {}, "not a number"),
        (hourly("inf"), {}, "finite"),
        (hourly("1e999"), {}, "finite"),
        (hourly("", 1), {"fill": "linear"}, "no value to go by"),
        (hourly(1, 2) + "2021-01-05 02:00¶", {}, "line 4.*empty"),
        (hourly(1, 2) + ";-7¶", {}, "line 4.*time stamp is empty"),
        (stamped("Jan 5, 2021 00:00") + "Jan 5, 2021 01:00;¶", {}, "line 3.*empty"),
        ("time;load;version¶2021-01-05;1,234;1.5¶", {}, "`decimal`"),
        ('time,load,price¶2021-01-05,1.234,"0,5"¶', {}, "`decimal`"),
        (hourly(1, 2) + ";7¶", {}, "line 4.*time stamp is empty"),
        (hourly(1, 2, 3), {"resample": "2h"}, "whole steps"),
        (stamped("00:00", "01:00", "02:00", "02:40"), {}, "02:40 comes 40min after"),
        (stamped("2021-02-28", "2021-02-29"), {}, "line 3.*not a date"),
        (stamped("2021-02-28 24:30"), {}, "time of day"),
        (stamped("13/01/2021", "01/14/2021"), {}, "another order"),
        (stamped("13/01/2021"), {"dayfirst": False}, "`dayfirst`"),
        (stamped("2021-01-05 00:00Z", "2021-01-05 01:00"), {}, "line 3.*no UTC offset"),
        (stamped("2021-03-28 02:00"), {"timezone": "Europe/Paris"}, "does not exist"),
        (stamped(*(f"2021-10-31 0{h}:00" for h in range(5))), {"timezone": "Europe/Paris"}, r"gap.*02:00\+01:00"),
        (stamped("2001-01-01 00:00", "2001-01-01 00:01", "2200-01-01 00:00"), {"fill": "zero"}, "limit"),
        (hourly(1), {"timzone": "UTC"}, "Did you mean 'timezone'"),
        (hourly(1), {"timezone": "Europe/Pariss"}, "Did you mean 'Europe/Paris'"),
        (hourly(1), {"resample": "0h"}, "reading.resample"),
        (hourly(1), {"fill": True}, "linear"),
        (hourly(1), {"time_column": "when"}, "no time column 'when'"),
        (hourly(1), "utf-8", "mapping"),
    ],
)
def test_refusals(save, text, reading, message):
    with pytest.raises(InputError, match=message):
        read_series(save(text), {"load": None}, reading)


@pytest.mark.parametrize(
    ("text", "reading", "times"),
    [
        (stamped("01/02/2021 22:00", "01/02/2021 23:00", "02/02/2021 00:00"), {}, "2021-02-01 22:00"),
        (stamped("01/02/2021 22:00", "01/02/2021 23:00", "01/03/2021 00:00"), {}, "2021-01-02 22:00"),
        (stamped("01.02.2021 22:00"), {}, "2021-02-01 22:00"),
        (stamped("23:00", "00:00"), {}, "2001-01-01 23:00"),
        (stamped("2021-01-05 04:00-05:00", "2021-01-05 05:00-05:00"), {}, "2021-01-05 04:00-05:00"),
        (stamped("2021-01-05T00:00Z"), {"timezone": "Europe/Paris"}, "2021-01-05 01:00+01:00"),
        (stamped("2021-01-05 00:00"), {"timezone": "UTC+05:30"}, "2021-01-05 00:00+05:30"),
        (stamped("31.10.2021 02:00 CEST", "31.10.2021 02:00 CET"), {}, "2021-10-31 02:00+02:00"),
        (stamped("1609804800", "1609808400"), {}, "2021-01-05 00:00+00:00"),
        ("time (UTC),load¶2021-01-05 00:00,1¶", {"timezone": "Europe/Paris"}, "2021-01-05 01:00+01:00"),
        (stamped("2021-01-05 01:00", "2021-01-05 02:00"), {"stamps": "end"}, "2021-01-05 00:00"),
        ("date,billed,load¶2021-01-05,2021-02-01,1¶", {"time_column": "billed"}, "2021-02-01 00:00"),
    ],
)
def test_first_time(save, text, reading, times):
    assert clock(read_series(save(text), {"load": None}, reading))[0] == times


@pytest.mark.parametrize(
    ("day", "ends"),
    [("03-28", [1, 3, 4]), ("03-28", [1, 2, 4]), ("10-31", [1, 2, 2, 3, 4]), ("10-31", [1, 2, 3, 3, 4])],
)
def test_end_stamps_at_a_clock_change_follow_either_clock(save, day, ends):
    path = save(stamped(*(f"2021-{day} 0{hour}:00" for hour in ends)))
    frame = read_series(path, reading={"stamps": "end", "timezone": "Europe/Berlin"})
    assert frame.index.equals(pd.date_range(f"2021-{day}", periods=len(ends), freq="h", tz="Europe/Berlin"))
    assert frame["load"].tolist() == list(range(1, len(ends) + 1))


def test_a_remark_amid_the_rows_is_not_taken_for_the_header(save):
    later = "".join(f"2021-01-05 {hour}:00;1¶" for hour in range(10, 20))
    with pytest.raises(InputError, match="line 3"):
        read_series(save(hourly(1) + "meter;swapped¶" + later))


@pytest.mark.parametrize("intruder", ["", ";", "# swapped;", "time;load", None])
def test_a_long_file_is_read_like_a_short_one(save, intruder):
    times = pd.date_range("2021-01-01", periods=300, freq="h")
    rows = [f"{time:%d.%m.%Y %H:%M}; {number},5" for number, time in enumerate(times)]
    text = "¶".join(["Meter 7", "", "time;load", ";kW", *rows[:250], *[intruder] * (intruder is not None), *rows[250:]])
    frame = read_series(save(text))
    assert frame.index.equals(times) and frame.attrs["units"] == {"load": "kW"}
    assert frame["load"].tolist() == [number + 0.5 for number in range(300)]
    with pytest.raises(InputError, match=f"line {304 + (intruder is not None)}, column 'load'"):
        read_series(save(text.replace("299,5", "?")))


def test_resampling_keeps_the_energy(save):
    path = save(hourly(1, 3, 5, 9))
    assert read_series(path, reading={"resample": "2h"})["load"].tolist() == [2, 7]
    halves = read_series(path, reading=Reading(resample="30min"))
    assert halves["load"].tolist() == [1, 1, 3, 3, 5, 5, 9, 9]
    assert clock(halves)[-1] == "2021-01-05 03:30"


@pytest.mark.parametrize("header", ["load [MW]", "Load[MW]", "load (MW)", "load in MW", "load / MW", "load¶,[MW]"])
def test_a_unit_in_the_header_is_converted(save, header):
    path = save(f"time,{header}¶2021-01-05 00:00,1.5¶")
    assert read_series(path, {"load": "kW"})["load"].tolist() == pytest.approx([1500])
    with pytest.raises(InputError, match="series.csv.*load"):
        read_series(path, {"load": "kWh"})


def test_units_as_engineers_write_them(save):
    frame = read_series(save("a [KWH],b (MW_th),c [€/MWh],d (º C),e [p.u.],f (W/(m K)),g [-],h (A)¶1,2,3,4,5,6,7,8¶"))
    assert frame.attrs["units"] == {"a": "kWh", "b": "MW", "c": "€/MWh", "d": "°C", "e": "pu", "f": "W/(m K)"}
    assert list(frame)[-2:] == ["g", "h (A)"]


def test_names_may_be_numbers_or_have_brackets(save):
    frame = read_series(save("time,101,load (north),P,p¶2021-01-05,1,2,3,4¶"))
    assert frame.iloc[0].to_dict() == {"101": 1, "load (north)": 2, "P": 3, "p": 4}


def test_files_are_joined_and_unused_columns_do_no_harm(save):
    first = save("time,Heat Demand [MW],note,gappy¶2021-01-05 01:00+01:00,1,ok,¶2021-01-05 02:00+01:00,2,?,3¶", "a.csv")
    second = save("time;price¶2021-01-05 00:00Z;0,5¶2021-01-05 01:00Z;0,25¶", "b.csv")
    frame = read_many([save("share¶7¶8¶", "c.csv"), first, second], ["price", "heat_demand", "share", "absent"])
    assert frame.to_dict("list") == {"price": [0.5, 0.25], "heat_demand": [1, 2], "share": [7, 8]}
    assert clock(frame)[0] == "2021-01-05 01:00+01:00"
    assert frame.attrs == {
        "available": ["share", "Heat Demand", "note", "gappy", "price"],
        "units": {"heat_demand": "MW"},
        "files": {"share": "c.csv", "heat_demand": "a.csv", "price": "b.csv"},
    }
    assert read_many([first], []).shape == (2, 0)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ("time,price¶2021-01-05 01:00,1¶2021-01-05 02:00,1¶", "a.csv has 2 steps.*00:00.*b.csv has 2 steps.*02:00"),
        ("time,price¶2021-01-05 00:00,1¶2021-01-05 00:30,1¶", "`resample`"),
        ("time,price¶2021-01-05 00:00Z,1¶2021-01-05 01:00Z,1¶", "`timezone`"),
        ("price¶1¶", "b.csv has 1 rows"),
        (hourly(3, 4), "'load' is in both .*a.csv and .*b.csv"),
    ],
)
def test_files_that_do_not_go_together(save, other, message):
    with pytest.raises(InputError, match=message):
        read_many([save(hourly(1, 2), "a.csv"), save(other, "b.csv")], ["load", "price"])
