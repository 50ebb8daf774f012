import json
import subprocess
import sys

import pytest
import xarray as xr
from pytest import approx

import multicarrier as mc
from multicarrier.cli import main
from multicarrier.engine import backends
from multicarrier.engine.answer import failed

MODEL = """\
format: 1
series: series.csv
carriers: {heat: kW}
hubs:
  site:
    plant: {type: import, carrier: heat, price: [1, 2, 9], max: 10}
    homes: {type: load, carrier: heat, flow: load}
    tank: {type: storage, carrier: heat, capacity: 5}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.yaml").write_text(MODEL)
    for name, peak in (("series", 5), ("other", 3), ("cold", 99)):
        (tmp_path / f"{name}.csv").write_text(f"load\n0\n0\n{peak}\n")
    return tmp_path


@pytest.mark.parametrize("flags, cost", [([], 5), (["--window", "2"], 10), (["--series", "other.csv"], 3)])
def test_solve_prints_json_and_saves_the_result(capsys, flags, cost):
    assert main(["solve", "model.yaml", "--json", "--output", "out/result.nc", *flags]) == 0
    assert json.loads(capsys.readouterr().out)["total_cost"] == approx(cost)
    assert float(xr.load_dataset("out/result.nc")["total_cost"]) == approx(cost)


def test_the_summary_gives_cost_and_flows(capsys):
    main(["solve", "model.yaml"])
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert lines[0] == ["Total", "cost:", "5", "EUR", "over", "3", "h"]
    assert ["site.tank.heat", "5", "5", "kWh", "5", "kW"] in lines


@pytest.mark.parametrize(
    "arguments, status, message",
    [
        (["absent.yaml"], 2, "absent.yaml"),
        (["."], 2, "folder"),
        (["model.yaml", "--window", "0"], 2, "window"),
        (["model.yaml", "--output", "model.yaml"], 2, "netCDF"),
        (["model.yaml", "--output", "model.yaml/result.nc"], 2, "nothing can be written"),
        (["model.yaml", "--series", "cold.csv"], 3, "84 kW"),
    ],
)
def test_a_failure_has_its_status_and_leaves_the_old_result(capsys, folder, arguments, status, message):
    (folder / "result.nc").write_text("old")
    assert main(["solve", "--output", "result.nc", *arguments]) == status
    printed = capsys.readouterr()
    assert message in printed.err and not printed.out
    assert (folder / "result.nc").read_text() == "old"


def test_a_solver_failure_has_status_1(capsys, monkeypatch):
    monkeypatch.setattr(backends, "BACKENDS", dict.fromkeys(backends.BACKENDS, lambda *_: failed("numerical trouble")))
    assert main(["solve", "model.yaml"]) == 1
    assert "numerical trouble" in capsys.readouterr().err


def test_a_write_that_fails_halfway_leaves_the_old_result(folder, monkeypatch):
    def fill_the_disk(_, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (folder / "result.nc").write_text("old")
    before = set(folder.iterdir())
    monkeypatch.setattr(xr.Dataset, "to_netcdf", fill_the_disk)
    assert main(["solve", "model.yaml", "--output", "result.nc"]) == 2
    assert (folder / "result.nc").read_text() == "old" and set(folder.iterdir()) == before


def test_new_writes_the_compendium_and_never_overwrites(capsys, folder):
    assert main(["new", "fresh"]) == 0
    assert all((folder / "fresh" / name).exists() for name in ("Snakefile", "data/sources.csv", "profiles/default"))
    (folder / "mine").mkdir()
    (folder / "mine/config.yaml").write_text("mine")
    assert main(["new", "mine"]) == 2
    assert [path.read_text() for path in (folder / "mine").iterdir()] == ["mine"]
    assert "config.yaml" in capsys.readouterr().err


def test_the_command_runs_and_knows_its_version():
    done = subprocess.run(
        [sys.executable, "-m", "multicarrier", "--version"], capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == ["multicarrier", mc.__version__]
