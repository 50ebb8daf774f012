"""Tables of things, and workbooks."""

from datetime import date, datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest

from multicarrier.errors import InputError
from multicarrier.io.output import write_table
from multicarrier.io.tables import read_series, read_table


def pipes(tmp_path, text, **options):
    (tmp_path / "pipes.csv").write_text(text, encoding="utf-8")
    return read_table(tmp_path / "pipes.csv", {"length": "m", "limit": None}, ["name"], ["limit"], **options)


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def test_what_write_table_writes_reads_back_exactly(tmp_path):
    names = ["=x", "-5", "@home", "007", "NA", "'t Zand", 'a "b", c;d', "two\nlines", "#3", "-", "$<b>"]
    table = pd.DataFrame({"name": names, "+length": np.random.default_rng(1).normal(size=len(names))})
    write_table(table, tmp_path / "a.csv")
    pd.testing.assert_frame_equal(read_table(tmp_path / "a.csv", {"+length": None}, ["name"]), table, check_exact=True)


def test_an_untidy_table(tmp_path):
    table = pipes(
        tmp_path, "Pipes\n\nLength [km];remark; NAME;Limit\n1,5;new; Su\u0308d ;\n\n0,25;;B;3\n\nSource: map\n"
    )
    assert list(table) == ["name", "length", "limit"]
    assert table["name"].tolist() == ["Süd", "B"]
    np.testing.assert_allclose(table[["length", "limit"]], [[1500, np.nan], [250, 3]])


def test_an_absent_optional_column_is_empty(tmp_path):
    assert pipes(tmp_path, "name,length\nA,1\n")["limit"].isna().tolist() == [True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,length\nA,1\nB,\n", "pipes.csv, line 3, column 'length'.*empty"),
        ("name,length,built\nA,1,2020-05-01\nB\n", "line 3, column 'length'.*empty"),
        ("name,length\n,1\n", "line 2, column 'name'.*empty"),
        ("name,lenght\nA,1\n", "no column 'length'.*Did you mean 'lenght'"),
        ("name,length [kW]\nA,1\n", "pipes.csv.*length"),
        ("name,length\nA,1\nTotal,1\n", "`footer_rows`"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        pipes(tmp_path, text)


def test_a_workbook_with_stored_and_typed_values(tmp_path):
    rows = [
        [None, "Load"],
        [],
        [None, "Date", "Time", "load"],
        [None, date(2021, 1, 5), time(22, 59, 59, 900_000), 1.234],
        [None, None, time(23, 30), "1.234,5"],
        [None, date(2021, 1, 5), datetime(1900, 1, 1), 2],
    ]
    frame = read_series(workbook(tmp_path, about=[["Read me"], ["Meter data"]], data=rows, empty=[]))
    assert frame.to_dict("list") == {"load": [1.234, 1234.5, 2]}
    assert frame.index.equals(pd.date_range("2021-01-05 23:00", periods=3, freq="30min"))


def test_the_sheet_is_found_by_its_columns_or_asked_for(tmp_path):
    path = workbook(tmp_path, North=[["load"], [1]], South=[["load"], [2]], Tariff=[["price"], [3]])
    assert read_series(path, {"price": None})["price"].tolist() == [3]
    with pytest.raises(InputError, match="North, South.*`sheet`"):
        read_series(path, {"load": None})
    with pytest.raises(InputError, match="Did you mean 'South'"):
        read_series(path, reading={"sheet": "Suoth"})
    for sheet in ("south", 2):
        assert read_series(path, reading={"sheet": sheet})["load"].tolist() == [2]


def test_a_formula_that_was_never_computed_is_an_empty_cell(tmp_path):
    with pytest.raises(InputError, match="book.xlsx.* 2, column 'load'.*empty"):
        read_series(workbook(tmp_path, data=[["time", "load"], [datetime(2021, 1, 5), "=1+1"]]))


def test_damaged_and_old_workbooks(tmp_path):
    path = workbook(tmp_path, data=[["load"], [1]])
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged"):
        read_series(path)
    path.write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500))
    with pytest.raises(InputError, match="damaged or encrypted"):
        read_series(path)
