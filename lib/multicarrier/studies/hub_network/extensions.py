"""Questions that the paper leaves open: prices, the worth of the networks, sizes, ramps and starts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.errors import Infeasible, InputError
from multicarrier.formulation.problem import Problem
from multicarrier.formulation.result import to_dataset
from multicarrier.methods.whole import assemble, optimise
from multicarrier.model.exchange import Export, Import, Load
from multicarrier.model.storage import Storage
from multicarrier.model.system import System
from multicarrier.progress import progress
from multicarrier.solve.dispatch import solve
from multicarrier.studies.hub_network.inputs import case_folder
from multicarrier.units import times_hours

PRICED = (
    "residential.electricity", "residential.mid_heat", "industrial.high_heat",
    "renewable.hydrogen", "industrial.waste", "residential.water",
)  # fmt: skip
PROBE = 2e-6  # of the carrier's typical flow: above the solver's tolerance, yet too small to start or stop a unit
YEAR = 8760  # hours
RUNNING = 1e-4  # of a unit's peak
AT_LIMIT = 0.999  # of a port's limit: well beyond the solver's tolerance


def first_hours(system: System, hours: float) -> System:
    """Return the system cut to its first `hours`, if it is longer."""
    if not isinstance(hours, int | float) or not 0 < hours < np.inf:
        raise InputError(f"study_hours must be a number above 0, not {hours!r}.")
    axis = system.resolved.axis
    return system.replace({"time.steps": max(1, min(axis.steps, round(hours / axis.hours)))})


def with_backup(system: System, prices: Mapping[str, float]) -> System:
    """Let each hub buy the carriers of its loads at `prices`, and let the furnace's heat be rejected."""
    changes: dict[str, Any] = {"hubs.industrial.spare_high_heat": Export(carrier="high_heat")}
    for label, part in system.resolved.components.items():
        if isinstance(part, Load):
            if part.carrier not in prices:
                raise InputError(f"backup_prices has no price for {part.carrier}. Add one.")
            backup = Import(carrier=part.carrier, price=prices[part.carrier])
            changes[f"hubs.{label.partition('.')[0]}.backup_{part.carrier}"] = backup
    return system.replace(changes)


def diagnosis(system: System) -> str:
    """Return the library's account of why a system is infeasible, or an empty text if it is not."""
    try:
        solve(system)
    except Infeasible as error:
        return str(error)
    return ""


def solve_or_back_up(system: System, prices: Mapping[str, float]) -> tuple[System, xr.Dataset]:
    """Solve a system. If its plant cannot meet its loads, say why and go on with back-up supplies."""
    try:
        return system, solve(system, tie_break=True)
    except Infeasible as error:
        print(f"{error}\nEverything below buys what is missing at backup_prices.")
    system = with_backup(system, prices)
    return system, solve(system, tie_break=True)


def price_ranges(system: System, balances: Sequence[str] = PRICED) -> xr.DataArray:
    """Return each balance's prices with a little `less` and a little `more` load at every step.

    Both are shadow prices of the unchanged system, so where they differ the price is not unique. A side is NaN if the
    system cannot take the change.
    """
    problem, axis = Problem.of(system), system.resolved.axis
    optimum, scaled = optimise(problem), problem.scaled
    result, solved = to_dataset(optimum), optimum.assembly.horizon
    ranges = xr.full_like(result["price"].sel(balance=list(balances)), np.nan).expand_dims(side=["less", "more"]).copy()

    # The problem is compiled once, with any on/off decisions fixed, so that each probe starts from the last solution.
    probes = {(hub, carrier): cp.Parameter(value=0.0) for hub, carrier in (label.split(".") for label in balances)}
    fixed = {key: np.round(switch.value) for key, switch in solved.switches.items()}
    loads = {balance: -probe * np.ones(axis.steps) for balance, probe in probes.items()}
    held = replace(problem, copies=(replace(problem.copies[0], fixed=fixed),))
    assembly = assemble(held, extra=loads, big_m=[big_m.value for big_m in solved.big_ms])
    compiled = assembly.compiled
    for (hub, carrier), probe in probes.items():
        to_price = scaled.money / scaled.scales[carrier] * axis.weights.mean() / axis.weights
        for side, sign in (("less", -1), ("more", 1)):
            compiled.set(probe, sign * PROBE * scaled.scales[carrier])
            if compiled.solve():
                marginals = compiled.y[compiled.rows(assembly.balances[hub, carrier])]
                ranges.loc[side, :, f"{hub}.{carrier}"] = marginals * to_price
        compiled.set(probe, 0.0)
    return ranges.assign_attrs(step_hours=axis.hours)


def price_summary(ranges: xr.DataArray) -> pd.DataFrame:
    """Return the least, mean and greatest price with a little more load, and in how many steps it is not unique."""
    less, more = (1000 * ranges.sel(side=side).to_pandas() for side in ("less", "more"))
    units = [unit.replace("kWh", "MWh").replace("kg", "t") for unit in ranges["balance_unit"].values]
    table = pd.DataFrame({"unit": units, "least": more.min(), "mean": more.mean(), "greatest": more.max()})
    table["steps not unique"] = ((more - less).abs() > 1e-5 * more.abs().max()).sum()
    return _rounded(table, 3)


def network_worth(system: System, backup_prices: Mapping[str, float]) -> pd.DataFrame:
    """Return what each network saves against back-up supplies, and what its losses and its port limits cost."""
    system = with_backup(system, backup_prices)
    base = solve(system, tie_break=True)
    cost, rows = float(base["total_cost"]), {}
    for name, network in progress(system.networks.items(), "networks"):
        key = f"networks.{name}"
        without = solve(system.replace({key: None}))
        lossless = solve(system.replace({f"{key}.loss": 0}))
        # A limit that the optimum does not reach costs nothing.
        reached = _reaches_a_limit(system, base, name)
        unlimited = solve(system.replace({f"{key}.ports": dict.fromkeys(network.ports)})) if reached else base
        rows[name] = {
            "unit": times_hours(system.carriers[network.carrier]),
            "delivered": float(base["flow"][:, base["component"] == name].clip(min=0).sum()) * base.attrs["step_hours"],
            "extra back-up [EUR]": _backup_cost(without) - _backup_cost(base),
            "worth [EUR]": float(without["total_cost"]) - cost,
            "cost of losses [EUR]": cost - float(lossless["total_cost"]),
            "cost of port limits [EUR]": cost - float(unlimited["total_cost"]),
        }
    return _rounded(pd.DataFrame.from_dict(rows, orient="index").rename_axis("network"))


def capacity_prices(data: str | Path, interest: float, hours: float) -> pd.DataFrame:
    """Return the assumed investments, with the `price` of one unit of size for `hours`."""
    if not isinstance(interest, int | float) or not 0 <= interest <= 1:
        raise InputError(f"interest is a share a year, from 0 to 1, not {interest!r}.")
    table = pd.read_csv(case_folder(data) / "investment.csv", index_col="component")
    units = (Import(carrier=row.carrier, capacity_price=row.cost, lifetime=row.life) for row in table.itertuples())
    return table.assign(price=table["cost"] * [unit.paid_share(interest, hours / YEAR) for unit in units])


def sizing(system: System, data: str | Path, interest: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Choose sizes and schedule together. Return the given and the optimised sizes, and the costs of both."""
    axis, components = system.resolved.axis, system.resolved.components
    table = capacity_prices(data, interest, axis.steps * axis.hours).loc[lambda table: table.index.isin(components)]
    changes: dict[str, Any] = {"interest": interest}
    given = {}
    for label, carrier, cost, life in table[["carrier", "cost", "life"]].itertuples():
        part = components[label]
        if isinstance(part, Storage):
            given[label], free = part.capacity, {"capacity": None, "capacity_price": cost}
        else:
            given[label], free = (
                vars(part)["max"].get(carrier, np.nan),
                {"max": None, "capacity_price": {carrier: cost}},
            )
        changes |= {f"hubs.{label}.{field}": value for field, value in (free | {"lifetime": life}).items()}
    sized = solve(system.replace(changes), tie_break=True)
    sizes = pd.DataFrame({"given": given, "optimised": sized["capacity"].to_pandas()}).loc[table.index]
    capital = pd.Series({"given": table["price"] @ sizes["given"], "optimised": float(sized["investment"].sum())})
    total = [float(solve(system)["total_cost"]) + capital["given"], float(sized["total_cost"])]
    costs = pd.DataFrame({"operation": total - capital, "capital": capital, "total": total}).rename_axis("cost [EUR]")
    return table[["carrier", "unit", "cost", "life"]].join(_rounded(sizes)), _rounded(costs)


def restrictions(
    system: System, ramps: Sequence[float], min_load: float, start_price: float, gap: float
) -> dict[str, xr.Dataset | None]:
    """Solve with each limit on the CHP's ramp, then with a boiler that has a least load and a price for a start.

    A case that is infeasible has no result.
    """
    if not isinstance(ramps, list | tuple):
        raise InputError(f"ramps is a list of limits in kW/h, such as [500, 100], not {ramps!r}.")
    cases: dict[str, dict[str, Any]] = {"unrestricted": {}}
    cases |= {f"CHP ramp {ramp} kW/h": {"hubs.industrial.chp.ramp": {"electricity": ramp}} for ramp in ramps}
    cases["boiler starts"] = {
        "hubs.residential.boiler.min_load": min_load,
        "hubs.residential.boiler.start_price": start_price,
    }
    results: dict[str, xr.Dataset | None] = {}
    for name, changes in progress(cases.items(), "ramps and starts"):
        try:
            results[name] = solve(system.replace(changes), gap=gap, tie_break=True)
        except Infeasible:
            results[name] = None
    return results


def restriction_costs(results: Mapping[str, xr.Dataset | None]) -> pd.DataFrame:
    """Return what each case adds to the first one's cost, its proven least, and how the CHP and the boiler then run."""
    solved = {name: result for name, result in results.items() if result is not None}
    base, rows = float(next(iter(solved.values()))["total_cost"]), {}
    for name, result in solved.items():
        chp = result["flow"].sel(port="industrial.chp.electricity").values
        boiler = result["flow"].sel(port="residential.boiler.mid_heat").values
        running = boiler > RUNNING * max(boiler.max(), 1.0)
        rows[name] = {
            "extra cost [EUR]": float(result["total_cost"]) - base,
            "proven least [EUR]": float(result.get("lower_bound", result["total_cost"])) - base,
            "steepest CHP ramp [kW/h]": np.abs(np.diff(chp)).max(initial=0) / result.attrs["step_hours"],
            "boiler starts": (np.diff(running.astype(int), prepend=0) > 0).sum(),
        }
    return _rounded(pd.DataFrame.from_dict(rows, orient="index").reindex(list(results)).rename_axis("case"))


def _reaches_a_limit(system: System, result: xr.Dataset, name: str) -> bool:
    network = system.resolved.networks[name]
    for hub in network.ports:
        drawn = result["flow"].sel(port=f"{hub}.{name}.{network.carrier}").values
        inject, extract = network.port_limits(hub)
        if -drawn.min() >= AT_LIMIT * inject or drawn.max() >= AT_LIMIT * extract:
            return True
    return False


def _backup_cost(result: xr.Dataset) -> float:
    return float(result["cost"][result["part"].str.contains(".backup_", regex=False)].sum())


def _rounded(table: pd.DataFrame, digits: int = 0) -> pd.DataFrame:
    """Round away the solver's noise, and with it any negative zero."""
    numbers = table.select_dtypes("float").round(digits) + 0.0
    return table.assign(**(numbers if digits else numbers.astype("Int64")))
