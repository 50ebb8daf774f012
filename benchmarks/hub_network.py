"""The core's speed and memory: a year of one hub, and a week and a year of the three hubs."""

import resource
import subprocess
import sys

import numpy as np
import pandas as pd
from harness import DATA, Row, best_time

import multicarrier as mc
from multicarrier.studies import datasets
from multicarrier.studies.hub_network import inputs

TITLE = "Dispatch and the three hubs"
NOTE = "The three-hub year repeats the reference week, and its memory is that of the larger of the two processes."
HOURS = 8760


def one_hub_series() -> pd.DataFrame:
    weather = datasets.typical_year(DATA)
    columns = {
        "price": datasets.day_ahead_prices(DATA).to_numpy() / 1000,
        "power": 2000 * datasets.load_profiles(DATA)["mv_urban"].resample("h").mean().to_numpy()[:HOURS],
        "heat": 500 * datasets.heat_demand(weather["temperature"], "MFH").to_numpy(),
        "sun": 0.5 * weather["irradiance"].to_numpy(),
    }
    return pd.DataFrame(columns, weather.index)


def one_hub(series: pd.DataFrame) -> mc.System:
    lossy = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    plant = {
        "gas": mc.Import(carrier="gas", price=0.035),
        "grid": mc.Import(carrier="electricity", price="price"),
        "pv": mc.Import(carrier="electricity", max="sun"),
        "chp": mc.Converter(inputs={"gas": 1}, outputs={"electricity": 0.37, "heat": 0.49}, max={"gas": 1200}),
        "boiler": mc.Converter(inputs={"gas": 1}, outputs={"heat": 0.9}),
        "heat_pump": mc.Converter(inputs={"electricity": 1}, outputs={"heat": 3}, max={"heat": 500}),
        "battery": mc.Storage(carrier="electricity", capacity=1000, max_charge=500, max_discharge=500, **lossy),
        "tank": mc.Storage(carrier="heat", capacity=4000, standing_loss=0.005, **lossy),
        "power": mc.Load(carrier="electricity", flow="power"),
        "heat": mc.Load(carrier="heat", flow="heat"),
    }
    return mc.System(carriers={"electricity": "kW", "heat": "kW", "gas": "kW"}, hubs={"plant": plant}, series=series)


def three_hub_year() -> float:
    """Solve the reference week repeated for a year as one problem, and return the peak memory in GB."""
    week = inputs.reference_series(DATA)
    year = week.iloc[np.arange(HOURS) % len(week)].set_axis(pd.date_range(week.index[0], periods=HOURS, freq="h"))
    mc.solve(inputs.three_hubs(DATA, year))
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def measure() -> list[Row]:
    # A child's peak memory starts from its parent's, so a small interpreter stands between them.
    relay = "import subprocess, sys; sys.exit(subprocess.call([sys.executable, sys.argv[1]]))"
    child = subprocess.run([sys.executable, "-c", relay, __file__], stdout=subprocess.PIPE, text=True, check=True)
    week, series = inputs.reference_series(DATA), one_hub_series()
    week_time = best_time(lambda: mc.solve(inputs.three_hubs(DATA, week)), repeats=5)
    whole = best_time(lambda: mc.solve(one_hub(series)), repeats=3)
    return [
        Row("A year of one hub with two stores: build and solve", whole, "s"),
        Row("The three-hub week: read the model file, build and solve", week_time, "s", at_most=0.5),
        Row("The three-hub year: peak memory", float(child.stdout), "GB", at_most=1.0),
    ]


if __name__ == "__main__":
    print(three_hub_year())
