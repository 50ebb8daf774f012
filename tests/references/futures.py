"""One case with scenarios and one with investment years, and their optima by PyPSA.

To make futures_pypsa.json again, run this file in a scratch environment with PyPSA. It does not import multicarrier.
"""

import json
from pathlib import Path

import numpy as np

STEPS, WEIGHT, INTEREST = 48, 8760 / 48, 0.05
HOUR, RANDOM = np.arange(STEPS), np.random.default_rng(7)
SUN = np.maximum(np.sin((HOUR % 24 - 6) / 12 * np.pi), 0) * np.repeat([0.8, 0.35], 24)
LOAD = 100 + 40 * np.sin(HOUR / 24 * 2 * np.pi - 2) + RANDOM.uniform(-15, 15, STEPS)
PRICE = 0.14 + 0.06 * np.sin(HOUR / 24 * 2 * np.pi - 3) + RANDOM.uniform(-0.03, 0.03, STEPS)
# Each option's running price, investment and lifetime.
OPTIONS = {"pv": (0.0, 900, 25), "engine": (0.11, 1100, 8)}
SCENARIOS = {"mild": (0.5, 1.0, 1.0), "cold": (0.3, 1.4, 1.2), "crisis": (0.2, 0.9, 2.5)}  # probability, load, price
RISK = {"weight": 0.4, "tail": 0.25}
YEARS, END = {2025: (1.0, 1.0), 2030: (1.3, 0.8), 2035: (1.6, 0.5)}, 2045  # load, investment


def model(name):
    site = {
        "load": {"type": "load", "carrier": "e", "flow": LOAD},
        "grid": {"type": "import", "carrier": "e", "price": PRICE},
    }
    for option, (price, investment, lifetime) in OPTIONS.items():
        site[option] = {
            "type": "import",
            "carrier": "e",
            "price": price,
            "capacity_price": investment,
            "lifetime": lifetime,
        }
    site["pv"]["availability"] = SUN
    top = {"carriers": {"e": "kW"}, "hubs": {"s": site}, "time": {"weights": [WEIGHT]}, "interest": INTEREST}
    if name == "scenarios":
        changes = {
            name: {"hubs.s.load.flow": a * LOAD, "hubs.s.grid.price": b * PRICE}
            for name, (_, a, b) in SCENARIOS.items()
        }
        return top | {
            "risk": RISK,
            "scenarios": {name: {"probability": SCENARIOS[name][0], "changes": changes[name]} for name in changes},
        }
    years = {
        year: {
            "changes": {"hubs.s.load.flow": a * LOAD}
            | {f"hubs.s.{name}.capacity_price": b * OPTIONS[name][1] for name in OPTIONS}
        }
        for year, (a, b) in YEARS.items()
    }
    return top | {"years": years, "end_year": END}


def by_pypsa(name):
    import pandas as pd
    import pypsa

    n, periods = pypsa.Network(), YEARS if name == "years" else {0: (1.0, 1.0)}
    n.set_snapshots(pd.MultiIndex.from_product([list(YEARS), HOUR]) if name == "years" else HOUR)
    n.snapshot_weightings = WEIGHT * n.snapshot_weightings
    n.add("Bus", "s")
    n.add("Load", "load", bus="s", p_set=np.concatenate([a * LOAD for a, _ in periods.values()]))
    n.add("Generator", "grid", bus="s", p_nom=1e4, marginal_cost=np.tile(PRICE, len(periods)))
    for year, (_, share) in periods.items():
        for option, (price, investment, lifetime) in OPTIONS.items():
            n.add(
                "Generator", f"{option} {year}", bus="s", p_nom_extendable=True, marginal_cost=price, build_year=year,
                lifetime=lifetime, capital_cost=share * investment * INTEREST / (1 - (1 + INTEREST) ** -lifetime),
                p_max_pu=np.tile(SUN, len(periods)) if option == "pv" else 1.0,
            )  # fmt: skip
    if name == "years":
        n.investment_periods = list(YEARS)
        spans = zip(YEARS, [*list(YEARS)[1:], END], strict=True)
        n.investment_period_weightings["objective"] = [
            sum((1 + INTEREST) ** (2025 - y) for y in range(*span)) for span in spans
        ]
    else:
        n.set_scenarios({scenario: chance for scenario, (chance, *_) in SCENARIOS.items()})
        for scenario, (_, load, price) in SCENARIOS.items():
            n.loads_t.p_set[scenario, "load"], n.generators_t.marginal_cost[scenario, "grid"] = (
                load * LOAD,
                price * PRICE,
            )
        n.set_risk_preference(alpha=1 - RISK["tail"], omega=RISK["weight"])
    n.optimize(multi_investment_periods=name == "years", solver_name="highs", log_to_console=False)
    built = n.generators.p_nom_opt if name == "years" else n.generators.p_nom_opt["mild"]
    sizes = {
        f"s.{option}": [sum(built[f"{option} {v}"] for v in periods if v <= year < v + lifetime) for year in periods]
        for option, (*_, lifetime) in OPTIONS.items()
    }
    capacity = sizes if name == "years" else {label: size for label, (size,) in sizes.items()}
    return {"total_cost": n.objective, "capacity": capacity, "pypsa": pypsa.__version__}


if __name__ == "__main__":
    found = {name: by_pypsa(name) for name in ("scenarios", "years")}
    Path(__file__).with_name("futures_pypsa.json").write_text(json.dumps(found, indent=1) + "\n")
