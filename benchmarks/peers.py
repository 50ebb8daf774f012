"""multicarrier beside PyPSA and oemof.solph: the same hub on the same raw data, and the same cost."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from harness import DATA, Row, peer_python
from peer_models.hub import WINDOW

from multicarrier.studies import datasets

OURS = "multicarrier"
WORKERS = {OURS: "with_multicarrier.py", "PyPSA": "with_pypsa.py", "oemof.solph": "with_oemof.py"}
PINS = {"PyPSA": ["pypsa==1.4.0", "linopy==0.10.1"], "oemof.solph": ["oemof.solph==0.6.5", "pyomo==6.11.0"]}
TITLE = "Beside PyPSA and oemof.solph"
NOTE = "Peers: " + ", ".join(pin.replace("==", " ") for pins in PINS.values() for pin in pins) + "."
COST_TOLERANCE = 1e-6  # of the largest cost compared

PATIENCE = 80.0  # seconds that a solver gets for a year with sizes; a speed-up over one that runs out is a lower bound
ROLLING_TARGET = 100
# The peers' ways to roll, each with the number of windows that it is timed on.
ROLLING = {
    "rebuilt": ("a model for each window", {"PyPSA": 2, "oemof.solph": 12}),
    "in_place": ("one model edited in place", {"PyPSA": 24, "oemof.solph": 168}),
}
# Each column's tool, and its setting if that is not the default.
COLUMNS = {
    OURS: (OURS, None),
    f"{OURS}, simplex": (OURS, "HIGHS"),
    "PyPSA": ("PyPSA", None),
    "PyPSA, interior point": ("PyPSA", "ipm"),
    "oemof.solph": ("oemof.solph", None),
    "oemof.solph, interior point": ("oemof.solph", "ipm"),
}


@dataclass(frozen=True)
class Run:
    """What one worker measured. `costs` is the optimum or the cost of each kept step; `seconds` is for one of them."""

    seconds: float
    megabytes: float
    costs: list[float]
    stopped: bool = False  # by its time limit
    bound: float = -np.inf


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


def run_worker(tool: str, route: str, series: pd.DataFrame, **settings: object) -> Run:
    """Measure one tool on one case, in a process of its own."""
    print(f"  {tool}: {route}, {series.shape[0]} steps {settings or ''}", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        series.to_csv(path := Path(folder, "series.csv"))
        job = json.dumps({"route": route, "series": str(path), **settings})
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


def whole(series: pd.DataFrame, plant: str, columns: Iterable[str]) -> dict[str, Run]:
    """Solve with each of the columns' tools. Only our own default runs without a time limit."""
    runs = {}
    for column in columns:
        tool, solver = COLUMNS[column]
        limit = None if column == OURS else PATIENCE
        runs[column] = run_worker(tool, "whole", series, plant=plant, solver=solver, time_limit=limit)
    return runs


def side_by_side(case: str, runs: dict[str, Run]) -> list[Row]:
    assert_same_costs(case, {column: run for column, run in runs.items() if not run.stopped})
    return [
        *(Row(case, run.seconds, "s", table="Time", column=name, above=run.stopped) for name, run in runs.items()),
        *(Row(case, runs[tool].megabytes, "MB", table="Peak memory", column=tool) for tool in WORKERS if tool in runs),
    ]


def speed_up(case: str, runs: dict[str, Run], over: Iterable[str], target: float | None) -> Row:
    name = min(over, key=lambda column: runs[column].seconds)
    ratio = runs[name].seconds / runs[OURS].seconds
    return Row(f"{case}: speed-up over {name}", ratio, "times", at_least=target, above=runs[name].stopped)


def commitment(year: pd.DataFrame) -> list[Row]:
    rows = []
    for tool, limit, target in ((OURS, 30, None), (OURS, 120, 5), ("PyPSA", 120, None)):
        run = run_worker(tool, "whole", year, plant="switched", time_limit=limit)
        gap = 100 * (1 - run.bound / run.costs[0]) if run.costs else np.nan
        rows.append(Row(f"A year with two switched units: {tool}'s proven gap in {limit} s", gap, "%", at_most=target))
    return rows


def measure() -> list[Row]:
    year, case = make_series(8760), "A week of dispatch"
    runs = whole(year.iloc[:168], "dispatch", WORKERS)
    rows = [*side_by_side(case, runs), speed_up(case, runs, PINS, 5)]

    case, runs = "A year of dispatch", whole(year, "dispatch", [*WORKERS, "PyPSA, interior point"])
    rows += [*side_by_side(case, runs), speed_up(case, runs, ["PyPSA"], 3)]
    case, ten = "A year of ten hubs", whole(make_series(8760, 10), "dispatch", [OURS])
    rows += side_by_side(case, ten)
    rows.append(Row(f"{case}: against one hub", ten[OURS].seconds / runs[OURS].seconds, "times", at_most=15))
    rows.append(Row(f"{case}: peak memory", ten[OURS].megabytes / 1000, "GB", at_most=3))

    for plant, case in (("five sizes", "A year with five sizes"), ("nine sizes", "A year with nine sizes and a cap")):
        runs = whole(year, plant, COLUMNS)
        rows += side_by_side(case, runs)
        rows += [speed_up(case, runs, [f"{OURS}, simplex"], 8), speed_up(case, runs, PINS, 8)]

    ours = run_worker(OURS, "rolling", year)
    for route, (way, windows) in ROLLING.items():
        # A peer's first window is left out of its time, since a short stretch cannot spread the cost of setting up.
        peers = {peer: run_worker(peer, route, year.iloc[: WINDOW + n], untimed=1) for peer, n in windows.items()}
        case, runs = f"A rolling window; peers with {way}", {OURS: ours, **peers}
        rows += [*side_by_side(case, runs), speed_up(case, runs, PINS, ROLLING_TARGET)]
    return rows + commitment(year)
