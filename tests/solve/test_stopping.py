"""Real time limits and real interrupts, on a search that no solver closes in seconds."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import multicarrier as mc
from multicarrier.cli import main
from multicarrier.engine import backends, background, matrices
from multicarrier.engine.clock import relative_gap
from multicarrier.progress import QUIET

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
@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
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
        command,
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=environment,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # a run in the background inherits it as ignored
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


@pytest.mark.filterwarnings("ignore::multicarrier.ModelWarning")
def test_a_long_search_has_an_answer_if_all_off_is_one():
    assert mc.solve(mc.System(**hard(1008)), time_limit=6).attrs["status"] == "stopped"


def cost_of(steps):
    return float(mc.solve(mc.System(**hard(steps)))["total_cost"])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_pool_works_after_a_solve():
    expected = cost_of(2)
    mc.solve(mc.System(**hard(2)).replace({f"hubs.site.boiler{number}": None for number in range(8)}))
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(cost_of, [2]).get(60) == pytest.approx(expected)


def test_solving_in_threads_leaves_the_warnings_alone():
    cost_of(2)
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert len({round(cost, 6) for cost in pool.map(cost_of, [2] * 8)}) == 1
    assert warnings.filters == before


def sized(steps):
    model = hard(steps)
    site = {name: part for name, part in model["hubs"]["site"].items() if name[:6] != "boiler"}
    site["tank"] |= {"capacity": None, "capacity_price": 1}
    site["boiler"] = {
        "type": "converter",
        "inputs": {"gas": 1},
        "outputs": {"heat": 0.9},
        "capacity_price": {"heat": 20},
    }
    return mc.System(**model | {"hubs": {"site": site}})


def test_without_a_fork_piqp_keeps_the_time_limit_and_a_sweep_uses_its_cores(monkeypatch):
    monkeypatch.setattr(background, "CAN_FORK", False)
    monkeypatch.setattr(background, "in_process", None)
    system, iterations, solve = sized(8000), [], backends.InteriorPoint.solve

    def slowly(self):
        iterations.append(self.piqp.settings.max_iter)
        time.sleep(1.0 * (len(iterations) == 1))
        return solve(self)

    assert mc.solve(system, time_limit=600).attrs["solver"] == "PIQP"
    monkeypatch.setattr(backends.InteriorPoint, "solve", slowly)
    with pytest.raises(mc.SolverFailure, match="time limit passed"):
        mc.solve(system, time_limit=4)
    assert iterations[1] <= 6
    grid = {"hubs.site.gas.price": [0.04, 0.05]}
    assert os.getpid() not in mc.sweep(sized(4), grid, cores=2, measure=lambda _: {"process": os.getpid()})["process"]


@pytest.mark.skipif(not background.CAN_FORK, reason="it kills a forked solver")
def test_a_killed_solver_is_replaced(monkeypatch):
    monkeypatch.setattr(matrices, "LARGE", 1)
    monkeypatch.setattr(backends, "SMALL", 0)
    expected = float(mc.solve(sized(50))["total_cost"])
    monkeypatch.setitem(backends.BACKENDS, "PIQP", lambda *_: os.kill(os.getpid(), signal.SIGKILL))
    assert mc.solve(sized(50))["total_cost"] == pytest.approx(expected)


@pytest.mark.parametrize("error", [KeyboardInterrupt, mc.SolverFailure])
def test_a_sweep_keeps_its_finished_designs(error):
    seen = []

    def measure(result):
        seen.append(None)
        if len(seen) == 2:
            raise error("no answer")
        return {"cost": float(result["total_cost"])}

    def sweep():
        return mc.sweep(sized(4), {"hubs.site.gas.price": [0.04, 0.05, 0.06]}, measure=measure)

    if error is KeyboardInterrupt:
        with pytest.raises(mc.Interrupted) as caught:
            sweep()
        assert (
            caught.value.result["status"].values.tolist() == ["solved", "", ""] and caught.value.result["cost"][0] > 0
        )
    else:
        with pytest.warns(mc.ModelWarning, match="0.05.*failed"):
            assert sweep()["status"].values.tolist() == ["solved", "failed", "solved"]
