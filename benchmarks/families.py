"""Seeded families of plants and years, on which nothing was tuned: the median and the worst of each."""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from harness import DATA, Row

import multicarrier as mc
from multicarrier.studies.design.inputs import reference_series

TITLE = "Families of plants and years"
NOTE = (
    "Each family has eight members, drawn from seeds: prices, efficiencies and sizes vary, and days of our raw year "
    "are shifted. Simplex is stopped at nine times our time, so a speed-up over it may be a lower bound."
)
SEEDS = range(100, 108)
SIMPLEX_ALLOWANCE = 9  # times our time
SEARCH_SECONDS = 120
CARRIERS = dict.fromkeys(("gas", "power", "heat"), "kW")


def year(seed: int) -> pd.DataFrame:
    """Return the raw year with its weather and its prices each shifted by some days, and its demands rescaled."""
    random, raw = np.random.default_rng(seed), reference_series(DATA).reset_index(drop=True)
    weather, prices = 24 * random.integers(-20, 20), 168 * random.integers(0, 52)
    columns = {name: np.roll(raw[name], weather) for name in ("estate_heat", "outdoor", "sun")}
    spot = np.roll(raw["spot"], prices) * random.uniform(0.8, 2.5)
    return pd.DataFrame(
        {
            "heat": columns["estate_heat"] * random.uniform(0.4, 1.2),
            "power": raw["park_power"] * random.uniform(0.5, 1.5),
            "sun": columns["sun"],
            "cop": np.clip(2.8 + 0.05 * columns["outdoor"], 1.8, 4.5),
            "sell": spot,
            "buy": spot + random.uniform(0.02, 0.12),
        }
    )


def plant(seed: int, kind: str) -> mc.System:
    """Return a plant that is `sized`, `switched` with dear starts, or of `given` sizes."""
    random, series = np.random.default_rng([seed, 1]), year(seed)
    top, around = series["heat"].max(), lambda value: value * random.uniform(0.6, 1.5)
    lossy = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    site = {
        "gas": {"type": "import", "carrier": "gas", "price": around(0.05)},
        "grid": {"type": "import", "carrier": "power", "price": "buy"},
        "sale": {"type": "export", "carrier": "power", "price": "sell", "max": 2000},
        "pv": {"type": "import", "carrier": "power", "availability": "sun", "max": around(1200)},
        "rooms": {"type": "load", "carrier": "heat", "flow": "heat"},
        "lights": {"type": "load", "carrier": "power", "flow": "power"},
        "chp": {"type": "converter", "inputs": {"gas": 1}, "outputs": {"power": 0.35, "heat": 0.5}},
        "boiler": {"type": "converter", "inputs": {"gas": 1}, "outputs": {"heat": 0.9}},
        "pump": {"type": "converter", "inputs": {"power": 1}, "outputs": {"heat": "cop"}},
        "tank": {"type": "storage", "carrier": "heat", "standing_loss": around(0.002)},
        "battery": {"type": "storage", "carrier": "power", **lossy},
    }
    if kind == "sized":
        for name, price in {"chp": 80, "boiler": 12, "pump": 55}.items():
            site[name]["capacity_price"] = {"heat": around(price)}
        for name, price in {"tank": 1, "battery": 18}.items():
            site[name] |= {"capacity_price": around(price), "initial": "cyclic"}
    else:
        for name, share in {"chp": around(0.6), "boiler": 1.0, "pump": around(0.15)}.items():
            site[name]["max"] = {"heat": share * top}
        site["tank"] |= {"capacity": around(3) * top, "initial": top, "duration": 4}
        site["battery"] |= {"capacity": around(500), "duration": 2}
    if kind == "switched":
        site["chp"] |= {"min_load": around(0.35), "start_price": 10 ** random.uniform(2, 3.3)}
        site["boiler"] |= {"min_load": around(0.1), "start_price": around(20)}
        del site["battery"]
    return mc.System(carriers=CARRIERS, hubs={"site": site}, series=series)


def timed(system: mc.System, **options: object) -> tuple[float, float | None]:
    """Return the seconds of a solve, and its cost unless the time ran out."""
    start = time.perf_counter()
    try:
        cost = float(mc.solve(system, **options)["total_cost"])
    except mc.SolverFailure:
        cost = None
    return time.perf_counter() - start, cost


def sized_years() -> list[Row]:
    times, ratios, stopped = [], [], []
    for seed in SEEDS:
        ours, cost = timed(system := plant(seed, "sized"))
        simplex, same = timed(system, solver="HIGHS", time_limit=SIMPLEX_ALLOWANCE * ours)
        assert cost is not None and (same is None or abs(same - cost) <= 1e-6 * abs(cost))
        print(f"Seed {seed}: {ours:.1f} s, and {simplex:.1f} s by simplex", file=sys.stderr)
        times, ratios, stopped = [*times, ours], [*ratios, simplex / ours], [*stopped, same is None]
    what = "A year with five sizes"
    return [
        Row(f"{what}: median", np.median(times), "s"),
        Row(f"{what}: worst", max(times), "s"),
        Row(
            f"{what}, speed-up over simplex: median",
            np.median(ratios),
            "times",
            at_least=8,
            above=2 * sum(stopped) > len(stopped),
        ),
        Row(f"{what}, speed-up over simplex: worst", min(ratios), "times", at_least=4, above=all(stopped)),
    ]


def switched_years() -> list[Row]:
    gaps = []
    for seed in SEEDS:
        gaps.append(100 * float(mc.solve(plant(seed, "switched"), time_limit=SEARCH_SECONDS)["gap"]))
        print(f"Seed {seed}: a gap of {gaps[-1]:.2f} %", file=sys.stderr)
    what = f"A year with dear starts, proven gap in {SEARCH_SECONDS} s"
    return [Row(f"{what}: median", np.median(gaps), "%", at_most=3), Row(f"{what}: worst", max(gaps), "%", at_most=3)]


def windows() -> list[Row]:
    times = [timed(plant(seed, "given"), window=24)[0] / 8760 for seed in SEEDS]
    return [
        Row("A linear window of 24 h: median", np.median(times), "s"),
        Row("A linear window of 24 h: worst", max(times), "s"),
    ]


def measure() -> list[Row]:
    warnings.simplefilter("ignore", mc.ModelWarning)
    return [*sized_years(), *switched_years(), *windows()]


if __name__ == "__main__":
    warnings.simplefilter("ignore", mc.ModelWarning)
    print(*globals()[sys.argv[1]](), sep="\n")
