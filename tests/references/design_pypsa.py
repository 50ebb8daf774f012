"""Store PyPSA's optimum of the example district's year, in design_pypsa.json.

Run this in an environment of its own, on the example's series:

    ./run multicarrier new example --model
    python -m venv scratch && scratch/bin/pip install pypsa==1.4.0 highspy
    scratch/bin/python tests/references/design_pypsa.py example/series.csv

It imports nothing from multicarrier and does not read the model file: the district is stated afresh. The pipe is the
only yes-or-no decision, so the optimum is the cheaper of two linear problems.
"""

import json
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

INTEREST, CAP, PEAK_PRICE, PIPE_LOSS = 0.05, 1200.0, 8000.0, 0.05  # here and below in MW, MWh, EUR and t


def yearly(investment, lifetime, upkeep=0.0):
    return investment * (INTEREST / (1 - (1 + INTEREST) ** -lifetime) + upkeep)


def district(series, cop, with_pipe):
    n = pypsa.Network()
    n.set_snapshots(series.index)
    n.add("Carrier", ["gas", "grid"], co2_emissions=[0.2, 0.25])
    for site in ("park", "estate"):
        n.add("Bus", [f"{site} power", f"{site} heat", f"{site} gas"])
        n.add("Generator", f"{site} gas", bus=f"{site} gas", carrier="gas", p_nom=100, marginal_cost=60)
        for use in ("power", "heat"):
            n.add("Load", f"{site} {use}", bus=f"{site} {use}", p_set=series[f"{site}_{use}"] / 1000)
    spot = 1000 * series["spot"]
    n.add("Generator", "grid", bus="park power", carrier="grid", p_nom=100, marginal_cost=spot + 90)
    n.add("Generator", "feed_in", bus="park power", p_nom=2, p_min_pu=-1, p_max_pu=0, marginal_cost=spot)
    n.add("Link", "cable", bus0="park power", bus1="estate power", p_nom=2, p_min_pu=-1)
    for start, end in (("park", "estate"), ("estate", "park")) if with_pipe else ():
        n.add("Link", f"to {end}", bus0=f"{start} heat", bus1=f"{end} heat", p_nom=3, efficiency=1 / (1 + PIPE_LOSS))

    def sized(kind, name, price, **fields):
        n.add(kind, name, capital_cost=price, p_nom_extendable=True, **fields)

    sized("Generator", "pv", yearly(800e3, 25, 0.015), bus="park power", p_nom_max=5, p_max_pu=0.85 * series["sun"])
    # A link's size is that of its input. The heat pump runs backwards, so that its size is that of its heat.
    chp = {"bus0": "park gas", "bus1": "park power", "bus2": "park heat", "efficiency": 0.38, "efficiency2": 0.47}
    sized("Link", "chp", 0.38 * yearly(1200e3, 15, 0.04), **chp)
    sized("Link", "boiler", 0.92 * yearly(120e3, 20), bus0="estate gas", bus1="estate heat", efficiency=0.92)
    backwards = {"bus0": "park heat", "bus1": "park power", "efficiency": 1 / cop, "p_min_pu": -1, "p_max_pu": 0}
    sized("Link", "heat_pump", yearly(700e3, 20, 0.02), p_nom_max=3, **backwards)
    # A storage unit's size is its power.
    battery = {"bus": "park power", "max_hours": 2, "efficiency_store": 0.95, "efficiency_dispatch": 0.95}
    pit = {"bus": "park heat", "max_hours": 100, "standing_loss": 1e-4}
    sized("StorageUnit", "battery", 2 * yearly(250e3, 15, 0.01), p_nom_max=5, cyclic_state_of_charge=True, **battery)
    sized("StorageUnit", "pit", 100 * yearly(800, 25, 0.01), p_nom_max=20, cyclic_state_of_charge=True, **pit)
    n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=CAP)
    return n


def optimum(series, with_pipe):
    cop = pd.Series(np.interp(series["outdoor"], [-15, 0, 10, 20, 40], [1.8, 2.5, 3.1, 3.8, 4.5]), series.index)
    n = district(series, cop, with_pipe)

    def demand_charge(n, snapshots):
        peak = n.model.add_variables(lower=0, coords=[pd.RangeIndex(1, 13, name="month")], name="peak")
        month = xr.DataArray(series["month"].to_numpy(), coords={"snapshot": snapshots})
        n.model.add_constraints(n.model["Generator-p"].sel(name="grid") <= peak.sel(month=month), name="peaks")
        n.model.objective += PEAK_PRICE * peak.sum()

    _, status = n.optimize(extra_functionality=demand_charge, solver_name="highs", solver="ipm", run_crossover="off")
    if status != "optimal":
        return {"status": status}
    links, stores = 1000 * n.links.p_nom_opt, 1000 * n.storage_units.p_nom_opt * n.storage_units.max_hours
    return {
        "status": status,
        "cost": n.objective + with_pipe * yearly(700e3, 40),
        "co2_price": -n.global_constraints.mu["co2"],
        "sizes": {
            "park.pv": 1000 * n.generators.p_nom_opt["pv"],
            "park.chp": 0.38 * links["chp"],
            "park.heat_pump": links["heat_pump"],
            "park.battery": stores["battery"],
            "park.pit": stores["pit"],
            "estate.boiler": 0.92 * links["boiler"],
        },
    }


if __name__ == "__main__":
    year = pd.read_csv(sys.argv[1])
    months = year.pop("time").str[5:7].astype(int)
    answers = {
        "versions": {name: version(name) for name in ("pypsa", "highspy")},
        "column_sums": year.sum().to_dict(),
        "with_pipe": optimum(year.assign(month=months), True),
        "without_pipe": optimum(year.assign(month=months), False),
    }
    rounded = json.loads(json.dumps(answers), parse_float=lambda text: float(f"{float(text):.10g}"))
    Path(__file__).with_suffix(".json").write_text(json.dumps(rounded, indent=2) + "\n")
