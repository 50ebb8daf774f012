"""Tables, the workbook, the report and a year's plots."""

import re

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import multicarrier as mc
from multicarrier.cli import main

ODD = "=<script>alert(1)</script>$x$"


@pytest.fixture(scope="module")
def system():
    index = pd.date_range("2021-03-01", periods=24 * 61, freq="h", tz="Europe/Berlin")
    price = np.where(np.arange(len(index)) == 99, 300, 0.1 + 0.05 * np.sin(np.arange(len(index))))
    site = {
        ODD: mc.Import(carrier="heat", price="price", capacity_price=7),
        "homes": mc.Load(carrier="heat", flow=2000),
    }
    accounts = {"co2": {"unit": "t", "flows": {f"site.{ODD}": "0.2 kg/kWh"}}}
    series = pd.DataFrame({"price": price}, index)
    return mc.System(carriers={"heat": "kW"}, hubs={"site": site}, series=series, accounts=accounts)


@pytest.fixture(scope="module")
def result(system):
    return mc.solve(system)


def test_tables_split_the_cost(system, result):
    tables = mc.tables(result)
    costs = tables["costs"].loc[f"site.{ODD}"]
    assert (costs["investment"], costs["operation"]) == approx((14_000, 2000 * system.series["price"].sum()))
    assert tables["sizes"][["size", "unit", "carrier"]].values.tolist() == [[approx(2000), "kW", "heat"]]
    assert tables["accounts"].loc["co2", "total"] == approx(0.4 * 24 * 61)
    assert tables["series"].index.equals(system.series.index)


def test_names_stay_text_in_the_workbook_and_the_report(system, result, tmp_path):
    renamed = mc.System(carriers={"heat": "kW"}, hubs={ODD: system.hubs["site"]}, series=system.series[:3])
    mc.write_workbook(mc.solve(renamed), tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert book.sheetnames == ["summary", "costs", "sizes", "accounts", "totals", "series"]
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row if str(cell.value).startswith("=")]
    assert cells and {cell.data_type for cell in cells} == {"s"}

    mc.write_report(system, result, tmp_path / "a.html", title=ODD)
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)


def test_a_years_plots_choose_their_unit_and_survive_a_spike(result):
    monthly = mc.plot.monthly(result, "site.heat").axes[0]
    assert "MWh" in monthly.get_ylabel()
    assert max(bar.get_height() for bar in monthly.patches) == approx(2000 * 743 / 1e3)
    assert mc.plot.prices(result).axes[0].get_ylim()[1] < 1
    assert "kW" in mc.plot.duration(result, "site.heat").axes[0].get_ylabel()
    plt.close("all")


def test_a_read_only_output_is_left_alone(tmp_path, capsys):
    (model := tmp_path / "a.yaml").write_text(
        "format: 1\ncarriers: {heat: kW}\nhubs: {a: {b: {type: load, carrier: heat, flow: [0]}}}"
    )
    (kept := tmp_path / "kept.nc").write_text("old")
    kept.chmod(0o444)
    assert main(["solve", str(model), "--output", str(kept)]) == 2
    assert "read-only" in capsys.readouterr().err and kept.read_text() == "old"
