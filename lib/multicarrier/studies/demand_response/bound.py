"""What a shift that keeps the day's energy can save beside an ideal store, and other readings of the shift.

Let D(t) be the heat that a shifted load has drawn by time t beyond the unshifted one. The plant can serve the unshifted
load with the very same production if its store holds D more, plus a reserve, made at midnight, for where D is negative.
The boiler must have room to make that reserve.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import brentq

import multicarrier as mc
from multicarrier.methods.shifting import LowerLevel, ShiftableLoad, anticipations, shift_by_milp
from multicarrier.studies.demand_response.cases import (
    ANTICIPATIONS,
    LOAD,
    NO_STORE,
    STORE,
    Cases,
    Study,
    cost,
    saving,
    second_half_hour_share,
    store_size,
)
from multicarrier.studies.demand_response.district import SHIFT_MINUTES, STEPS, Array


def gain_bound(ahead: Array, behind: Array, store_price: float, heat_prices: Array) -> float:
    """Return the most that a shift can save, if −behind ≤ D ≤ ahead on each day. `heat_prices` include day weights."""
    return float(store_price * (ahead + behind).max() + heat_prices @ behind)


def bound_table(study: Study, cases: Cases, case: int = 3) -> pd.DataFrame:
    """Set the gain from case 2 to case 3 or 4 beside its bound."""
    minutes = ANTICIPATIONS[case]
    resolved = study.system.resolved
    store, boiler, gas = (vars(resolved.components[name]) for name in (STORE, "plant.boiler", "plant.gas"))
    price = store["capacity_price"]
    heat_prices = np.max(gas["price"] / boiler["outputs"]["heat"]) * np.array(resolved.axis.period_weights)

    def row(ahead: Array, behind: Array, gain: float = np.nan) -> dict[str, float]:
        moved = float((ahead + behind).max())
        return {
            "heat moved (kWh)": moved,
            f"as power over {minutes} min (MW)": moved / (minutes / 60) / 1000,
            "bound (EUR/year)": gain_bound(ahead, behind, price, heat_prices[: len(ahead)]),
            "gain (EUR/year)": gain,
        }

    def extremes(most: Array, least: Array) -> tuple[Array, Array]:
        return np.maximum(most.max(axis=-1), 0), np.maximum(-least.min(axis=-1), 0)

    simulated = (cases.plans[case].load.reshape(-1, STEPS) - study.heating).cumsum(axis=-1) * 24 / STEPS
    options = study.shiftable[minutes].options
    each = (options - options[:, :, :1]).cumsum(axis=-1) * 24 / options.shape[-1]
    most, least = np.zeros((2, len(study.days), options.shape[-1]))
    most[study.periods], least[study.periods] = each.max(axis=2).sum(axis=1), each.min(axis=2).sum(axis=1)
    claimed = float(study.published["cost"][2] - study.published["cost"][case])
    gain = float(cases.results[2]["total_cost"] - cases.results[case]["total_cost"])
    rows = {
        "Our shifts, at the plant": row(*extremes(simulated, simulated), round(gain, 3) + 0.0),
        "Any shifts, at the buildings": row(*extremes(most, least)),
        "Needed for the published gain": row(np.array([claimed / price]), np.zeros(1), claimed),
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("shifts")


def largest_heat_output(system: mc.System) -> float:
    """Return the heat that all converters give together at their limits, in kW."""
    units = [part for part in system.resolved.components.values() if isinstance(part, mc.Converter)]
    return sum(
        min((np.max(limit / (unit.inputs | unit.outputs)[name]) for name, limit in unit.max.items()), default=np.inf)
        * np.max(unit.outputs["heat"])
        for unit in units
        if "heat" in unit.outputs
    )


def assumption_table(study: Study, cases: Cases, power_limits: Sequence[float], rounds: int) -> pd.DataFrame:
    """Repeat cases 2 and 3 under other readings of what the paper leaves open. Savings are against case 1."""
    first, second = (cost(cases.results[case]) for case in (1, 2))
    rows = {"Base case": (second, cost(cases.results[3]), store_size(cases.results[3]))}
    plan = shift_by_milp(LowerLevel(study.system, _whole_profiles(study, 30)), rounds)
    rows["The whole profile moves"] = (second, cost(plan.result), store_size(plan.result))
    for limit in power_limits:
        changes = {f"hubs.{STORE}.max_charge": limit, f"hubs.{STORE}.max_discharge": limit}
        plan = shift_by_milp(study.lower_level(30, changes), rounds)
        alone = mc.solve(study.system.replace(changes))
        rows[f"Store limited to {limit:g} kW"] = (cost(alone), cost(plan.result), store_size(plan.result))
    table = {name: (saving(first, two), saving(first, three), size, 0.0) for name, (two, three, size) in rows.items()}

    share, result = _heat_cut_for_published_saving(study, cases)
    fitted = (saving(first, cost(result)), store_size(result), 100 * share) if result is not None else (np.nan,) * 3
    table["Less heat after a shift (fitted)"] = (saving(first, second), *fitted)
    costs = study.published["cost"]
    table["Published"] = (saving(costs[1], costs[2]), saving(costs[1], costs[3]), study.published["store"][3], np.nan)
    columns = ["case 2 saving (%)", "case 3 saving (%)", "case 3 store (kWh)", "less space heating (%)"]
    frame = pd.DataFrame.from_dict(table, orient="index", columns=columns).rename_axis("assumption")
    frame.insert(2, "due to shifting (%)", frame[columns[1]] - frame[columns[0]])
    return frame


def _whole_profiles(study: Study, minutes: int) -> ShiftableLoad:
    """Return shifts under which a building's space heating also stops early, and keeps its plateau."""
    district, usual = study.district, study.shiftable[minutes]
    stride = round(60 * SHIFT_MINUTES / district.conditions.step)
    options = [
        anticipations(district.space_heating(day), minutes // SHIFT_MINUTES, stride) + district.hot_water(day)[:, None]
        for day in (study.days[period] for period in study.periods)
    ]
    return ShiftableLoad(LOAD, options, usual.periods, usual.response, usual.estimate)


def less_heat_table(study: Study, cases: Cases) -> pd.DataFrame:
    """Give case 4 the cut in space heating that is fitted to case 3, so that its columns test that cause."""
    ours = {case: cost(result) for case, result in cases.results.items()}
    share, _ = _heat_cut_for_published_saving(study, cases)
    cut = dict.fromkeys(ANTICIPATIONS, np.nan)
    if np.isfinite(share):
        for case, minutes in ANTICIPATIONS.items():
            cut[case] = cost(mc.solve(study.lower_level(minutes).system_for(_cut_load(study, cases, case, share))))
    runs = {"Base case": (0.0, ours), "Less heat": (share, ours | cut), "Published": (np.nan, study.published["cost"])}
    rows = {
        name: (100 * less, saving(c[1], c[3]), saving(c[1], c[4]), second_half_hour_share(c[2], c[3], c[4]))
        for name, (less, c) in runs.items()
    }
    columns = ["less space heating (%)", "case 3 saving (%)", "case 4 saving (%)", "second half hour (% of first)"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("assumption")


def _cut_load(study: Study, cases: Cases, case: int, share: float) -> Array:
    """Return the plant's load under a case's shifts, if the buildings do without a share of their space heating."""
    options = study.shiftable[ANTICIPATIONS[case]].options
    hot_water = np.array([study.district.hot_water(study.days[period]) for period in study.periods])
    demand = np.take_along_axis(options, cases.plans[case].choice[:, :, None, None], axis=2)[:, :, 0]
    return study.district.at_plant(demand - share * (demand - hot_water))


def _heat_cut_for_published_saving(study: Study, cases: Cases) -> tuple[float, xr.Dataset | None]:
    """Find the share of space heating that case 3's buildings would have to do without, if one up to a half will do."""
    lower, costs = study.lower_level(30), study.published["cost"]
    target = float(cases.results[1]["total_cost"]) * costs[3] / costs[1]

    def excess(share: float) -> float:
        return lower.cost(_cut_load(study, cases, 3, share)) - target

    if not excess(0) > 0 > excess(0.5):
        return np.nan, None
    share = brentq(excess, 0, 0.5, xtol=1e-7)
    return share, mc.solve(lower.system_for(_cut_load(study, cases, 3, share)))


def sale_price_table(study: Study, factors: Sequence[float] = (1.0, 1.8)) -> pd.DataFrame:
    """Show how far cases 2 and 3 hang on the sale price, which the paper does not print. The search has one round."""
    series, rows = study.series(study.days, study.heating), {}
    for factor in factors:
        price = np.minimum(factor * series["sale_price"], series["purchase_price"])
        lower = study.lower_level(30, {"series": series.assign(sale_price=price)})
        first, second = mc.solve(lower.system.replace(NO_STORE)), mc.solve(lower.system)
        third = cost(shift_by_milp(lower, rounds=1).result)
        rows[factor] = {
            "case 1 cost (EUR/year)": cost(first),
            "case 2 saving (%)": saving(cost(first), cost(second)),
            "case 2 store (kWh)": store_size(second),
            "case 3 saving (%)": saving(cost(first), third),
            "gain over case 2 (EUR/year)": round(cost(second) - third, 3) + 0.0,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("factor on the sale price")
