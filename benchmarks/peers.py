"""multicarrier beside PyPSA and oemof.solph: the same hub, the same HiGHS, and the same cost."""

import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from harness import DATA, Row, peer_python
from peer_models.hub import WINDOW
from tqdm import tqdm

from multicarrier.studies import datasets

OURS = "multicarrier"
WORKERS = {OURS: "with_multicarrier.py", "PyPSA": "with_pypsa.py", "oemof.solph": "with_oemof.py"}
PINS = {"PyPSA": ["pypsa==1.4.0", "linopy==0.10.1"], "oemof.solph": ["oemof.solph==0.6.5", "pyomo==6.11.0"]}
TITLE = "Beside PyPSA and oemof.solph"
NOTE = "Peers: " + ", ".join(pin.replace("==", " ") for pins in PINS.values() for pin in pins) + "."
COST_TOLERANCE = 1e-6  # of the largest cost compared

# Each case's steps, hubs and target against the faster peer.
CASES = {"Week": (168, 1, 5), "Year": (8760, 1, 2), "Ten hubs, a week": (168, 10, None)}
# The peers' ways to roll, each with the number of windows that it is timed on.
ROLLING = {
    "rebuilt": ("a model for each window", {"PyPSA": 2, "oemof.solph": 12}),
    "in_place": ("one model edited in place", {"PyPSA": 24, "oemof.solph": 168}),
}
ROLLING_TARGET = 100


@dataclass(frozen=True)
class Run:
    """What one worker measured. `costs` is the optimum or the cost of each kept step; `seconds` is for one of them."""

    seconds: float
    megabytes: float
    costs: list[float]


def make_series(steps: int, hubs: int = 1) -> pd.DataFrame:
    """Return hourly series from the raw data. Each hub's weather comes a week after the last one's.

    Gas and the feed-in price carry a seeded noise of 1 %, which leaves one cheapest plan.
    """
    weather, price = datasets.typical_year(DATA), datasets.day_ahead_prices(DATA).to_numpy() / 1000
    power = datasets.load_profiles(DATA)["mv_urban"].resample("h").mean().to_numpy()[:8760]
    heat, columns = datasets.heat_demand(weather["temperature"], "MFH").to_numpy(), {}
    for hub in range(hubs):
        noise = 1 + np.random.default_rng(hub).uniform(-0.01, 0.01, (3, 8760))
        columns |= {
            f"hub{hub}.appliances": 200 * np.roll(power, 168 * hub) / power.mean(),
            f"hub{hub}.radiators": 400 * np.roll(heat, 168 * hub),
            f"hub{hub}.sun": np.roll(weather["irradiance"].to_numpy().clip(0) / 1100, 168 * hub),
            f"hub{hub}.grid": (0.06 + 1.5 * price) * noise[0],
            f"hub{hub}.feed_in": 0.5 * price * noise[1],
            f"hub{hub}.gas_supply": 0.05 * noise[2],
        }
    return pd.DataFrame(columns, index=pd.date_range("2018-01-01", periods=8760, freq="h")).iloc[:steps]


def interpreter(tool: str) -> Path:
    """Return the Python that has this tool. A peer's environment is made on first use, with our version of HiGHS."""
    if tool == OURS:
        return Path(sys.executable)
    return peer_python(tool, [*PINS[tool], f"highspy=={version('highspy')}"])


def run_worker(tool: str, route: str, series: pd.DataFrame, untimed: int = 0) -> Run:
    """Measure one tool on one case, in a process of its own."""
    with tempfile.TemporaryDirectory() as folder:
        series.to_csv(path := Path(folder, "series.csv"))
        job = json.dumps({"route": route, "series": str(path), "untimed": untimed})
        command = [interpreter(tool), Path(__file__).with_name("peer_models") / WORKERS[tool], job]
        done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{tool} failed on the route '{route}':\n{done.stderr}")
    return Run(**json.loads(done.stdout.splitlines()[-1]))


def assert_same_costs(case: str, runs: dict[str, Run]) -> None:
    """Check each peer's costs against ours, for as many steps as the peer ran."""
    for tool, peer in runs.items():
        ours = np.array(runs[OURS].costs[: len(peer.costs)])
        allowed = COST_TOLERANCE * np.abs(ours).max()
        np.testing.assert_allclose(peer.costs, ours, rtol=0, atol=allowed, err_msg=f"{case}: {tool}'s cost differs.")


def compare(case: str, runs: dict[str, Run], target: float | None) -> list[Row]:
    assert_same_costs(case, runs)
    faster = min(PINS, key=lambda peer: runs[peer].seconds)
    return [
        *(Row(f"{case}: {tool}", run.seconds * 1e3, "ms") for tool, run in runs.items()),
        Row(f"{case}: speed-up over {faster}", runs[faster].seconds / runs[OURS].seconds, "times", at_least=target),
        *(Row(f"{case}: peak memory of {tool}", run.megabytes, "MB") for tool, run in runs.items()),
    ]


def measure() -> list[Row]:
    rows = []
    with tqdm(total=len(CASES) + len(ROLLING), desc="Peers", unit="case", disable=None, leave=False) as progress:
        for case, (steps, hubs, target) in CASES.items():
            series = make_series(steps, hubs)
            rows += compare(case, {tool: run_worker(tool, "whole", series) for tool in WORKERS}, target)
            progress.update()
        year = make_series(8760)
        ours = run_worker(OURS, "rolling", year)
        for route, (way, windows) in ROLLING.items():
            # A peer's first window is left out of its time, since a short stretch cannot spread the cost of setting up.
            peers = {
                peer: run_worker(peer, route, year.iloc[: WINDOW + count], untimed=1) for peer, count in windows.items()
            }
            rows += compare(f"Rolling window, peers with {way}", {OURS: ours, **peers}, ROLLING_TARGET)
            progress.update()
    return rows
