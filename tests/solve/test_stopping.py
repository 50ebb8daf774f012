"""Real time limits and real interrupts, on a search that no solver closes in seconds."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr

import multicarrier as mc
from multicarrier.cli import main
from multicarrier.progress import QUIET
from multicarrier.engine.clock import relative_gap

GRACE = 2.0  # seconds


def hard(steps, quadratic_price=0.0):
    random = np.random.default_rng(1)
    site = {
        "gas": {"type": "import", "carrier": "gas", "price": 0.05, "quadratic_price": quadratic_price},
        "backup": {"type": "import", "carrier": "heat", "price": 0.5},
        "tank": {"type": "storage", "carrier": "heat", "capacity": 60, "standing_loss": 0.02},
        "homes": {"type": "load", "carrier": "heat", "flow": random.uniform(50, 500, steps).round(1).tolist()},
    }
    for number, (share, most, start) in enumerate(random.uniform([0.8, 40, 1], [0.9, 140, 3], (8, 3)).tolist()):
        unit = {"inputs": {"gas": 1}, "outputs": {"heat": share}, "max": {"heat": most}, "start_price": start}
        site[f"boiler{number}"] = {"type": "converter", "min_load": 0.95, **unit}
    return {"carriers": {"heat": "kW", "gas": "kW"}, "hubs": {"site": site}}


SEARCHES = pytest.mark.parametrize("model", [hard(168), hard(24, 1e-5)], ids=["HiGHS", "SCIP"])


@SEARCHES
def test_a_limit_too_short_for_any_answer_says_so(model):
    system, start = mc.System(**model), time.monotonic()
    with pytest.raises(mc.SolverFailure, match="time limit passed"):
        mc.solve(system, time_limit=0.001)
    assert time.monotonic() - start < GRACE


@SEARCHES
def test_a_stopped_search_prints_strict_json(model, tmp_path, capsys):
    (path := tmp_path / "hard.yaml").write_text(json.dumps({"format": 1, **model}))
    start = time.monotonic()
    assert main(["solve", str(path), "--json", "--time-limit", "5"]) == 0
    assert time.monotonic() - start < 5 + GRACE
    summary = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert summary["status"] == "stopped" and summary["warnings"]
    assert summary["lower_bound"] is None or summary["lower_bound"] < summary["total_cost"]


@SEARCHES
@pytest.mark.skipif(sys.platform != "linux", reason="a search is only watched where it can be forked")
def test_a_terminal_shows_the_search_and_ctrl_c_saves_its_best(model, tmp_path):
    import fcntl
    import pty
    import select
    import struct
    import termios

    (tmp_path / "hard.yaml").write_text(json.dumps({"format": 1, **model}))
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("HHHH", 24, 120, 0, 0))
    command = [sys.executable, "-m", "multicarrier", "solve", "hard.yaml", "--output", "best.nc"]
    environment = {name: value for name, value in os.environ.items() if name != QUIET}
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=terminal, env=environment, start_new_session=True
    ) as run:
        try:
            shown = b""
            while b"gap" not in shown:
                assert select.select([screen], [], [], 60)[0], shown
                shown += os.read(screen, 4096)
            os.killpg(run.pid, signal.SIGINT)
            printed = run.communicate(timeout=3 * GRACE)[0].decode()  # the solve's end, and then the saving
        finally:
            run.kill()
    assert run.returncode == 130 and "Total cost" in printed
    best = xr.load_dataset(tmp_path / "best.nc")
    assert best.attrs["status"] == "stopped"
    assert abs(best["flow"].where(best["carrier"] == "heat").sum("port")).max() < 1e-4


@pytest.mark.filterwarnings("error")
def test_the_gap_of_a_search_without_an_answer_is_infinite():
    assert relative_gap(np.float64("inf"), np.float64(3)) == relative_gap(3.0, -np.inf) == np.inf
    assert relative_gap(4.0, 3.0) == 0.25
