"""The hub that every tool models, and the worker's side of a measurement. Flows are in kW and prices in EUR/kWh."""

import json
import resource
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import pandas as pd

WINDOW = 24
REPEAT_FOR = 1.0  # seconds
CARRIERS = ("electricity", "heat", "gas")


@dataclass(frozen=True)
class Converter:
    source: str
    most: float  # of the input
    outputs: dict[str, float]
    price: float | None = None  # a year, for each kW of input; the size is then optimised, and `most` is dropped
    min_load: float = 0.0
    start_price: float = 0.0


@dataclass(frozen=True)
class Store:
    carrier: str
    capacity: float
    power: float
    efficiency: float  # each way
    price: float | None = None  # a year, for each kWh; its power then grows with it


@dataclass(frozen=True)
class Plant:
    """A hub's equipment. A field of panels has a carrier, and a price a year for each kW if its size is optimised."""

    converters: dict[str, Converter]
    stores: dict[str, Store]
    panels: dict[str, tuple[str, float | None]]
    co2_cap: float | None = None  # kg


CONVERTERS = {
    "chp": Converter("gas", 540, {"electricity": 0.37, "heat": 0.49}),
    "boiler": Converter("gas", 2000, {"heat": 0.9}),
    "heat_pump": Converter("electricity", 100, {"heat": 3.0}),
}
STORES = {"battery": Store("electricity", 300, 100, 0.95), "tank": Store("heat", 1200, 300, 0.98)}
SIZED = {
    name: replace(CONVERTERS[name], price=price) for name, price in (("chp", 35), ("boiler", 8), ("heat_pump", 150))
}
SIZED_STORES = {name: replace(STORES[name], price=price) for name, price in (("battery", 12), ("tank", 1.5))}
PLANTS = {  # every price and rating is assumed
    "dispatch": Plant(CONVERTERS, STORES, {"pv": ("electricity", None)}),
    "five sizes": Plant(SIZED, SIZED_STORES, {"pv": ("electricity", None)}),
    "nine sizes": Plant(
        SIZED | {"heater": Converter("electricity", 0, {"heat": 0.99}, 6)},
        SIZED_STORES | {"pit": Store("heat", 200_000, 1000, 0.9, 0.1)},
        {"pv": ("electricity", 70), "collector": ("heat", 40)},
        co2_cap=550_000,
    ),
    "switched": Plant(
        {
            "chp": replace(CONVERTERS["chp"], min_load=0.6, start_price=40),
            "boiler": Converter("gas", 1300, {"heat": 0.9}, min_load=0.3, start_price=20),
            "heater": Converter("electricity", 2000, {"heat": 0.99}),
        },
        {"tank": STORES["tank"]},
        {"pv": ("electricity", None)},
    ),
}
PV = 300.0  # kW, where it is not optimised
CO2 = {"gas_supply": 0.2, "grid": 0.35}  # kg/kWh
# Each of these has a column `<hub>.<name>` in the series: a price for a trade, a flow for a load.
# `<hub>.sun` is a share of a rating.
TRADES = {"gas_supply": ("gas", 1), "grid": ("electricity", 1), "feed_in": ("electricity", -1)}  # 1 buys, -1 sells
LOADS = {"appliances": "electricity", "radiators": "heat"}
MOST_TRADED = 5000.0


@dataclass(frozen=True)
class Job:
    """`solver` picks a tool's other setting. `untimed` steps of a rolling horizon are left out of its time."""

    route: str
    series: str
    plant: str = "dispatch"
    solver: str | None = None
    time_limit: float | None = None
    untimed: int = 0


# Takes the series and the job, and yields the optimum, or else the cost of each step that a rolling horizon keeps.
Route = Callable[[pd.DataFrame, Job], Iterator[float]]


ENDING: dict[str, float | bool] = {}  # a route notes here whether it was `stopped`, and the `bound` of a search


def hubs_of(series: pd.DataFrame) -> list[str]:
    return list(dict.fromkeys(column.partition(".")[0] for column in series))


def highs_options(job: Job) -> dict[str, object]:
    """Return a peer's settings: HiGHS's own, or its interior-point method without the crossover."""
    options: dict[str, object] = {"solver": job.solver, "run_crossover": "off"} if job.solver else {}
    return options | ({"time_limit": job.time_limit} if job.time_limit else {})


def work(routes: Mapping[str, Route]) -> None:
    """Do the job that the command line gives as JSON. Print the costs, the least time for one and the peak memory."""
    job = Job(**json.loads(sys.argv[1]))
    route, series = routes[job.route], pd.read_csv(job.series, index_col=0, parse_dates=True).asfreq("h")
    next(
        route(series.iloc[:WINDOW], replace(job, plant="dispatch", solver=None))
    )  # loads what is imported on first use
    times, enough = [], time.perf_counter() + REPEAT_FOR
    while time.perf_counter() < enough:
        steps = route(series, job)
        costs = list(islice(steps, job.untimed))
        start = time.perf_counter()
        costs += steps
        times.append((time.perf_counter() - start) / (1 if job.route == "whole" else len(costs) - job.untimed))
    print(json.dumps({"seconds": min(times), "megabytes": _peak_megabytes(), "costs": costs, **ENDING}))


def _peak_megabytes() -> float:
    """Return the peak memory of this process or of a solver's copy of it, which includes the pages that they share."""
    own, copies = (resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    if sys.platform != "linux":
        return max(own, copies) / 1e6
    own = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])  # ru_maxrss starts from the parent's
    return max(own, copies) * 1024 / 1e6
