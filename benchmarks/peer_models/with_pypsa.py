"""The hub in PyPSA, which reaches HiGHS in memory through linopy's direct interface."""

import logging
import math
from collections.abc import Iterator

import linopy
import pandas as pd
import pypsa
from hub import (
    CARRIERS,
    CO2,
    ENDING,
    LOADS,
    MOST_TRADED,
    PLANTS,
    PV,
    TRADES,
    WINDOW,
    Job,
    Plant,
    highs_options,
    hubs_of,
    work,
)

SOLVE = {"solver_name": "highs", "io_api": "direct", "set_names": False, "log_to_console": False}
MODEL = {"include_objective_constant": False, "consistency_check": False}


def sized(most: float, price: float | None) -> dict:
    return {"p_nom": 0.0 if price else most, "p_nom_extendable": bool(price), "capital_cost": float(price or 0)}


def build(series: pd.DataFrame, plant: Plant) -> pypsa.Network:
    """Add all components of a kind in one call, since each call is dear."""
    network, hubs = pypsa.Network(snapshots=series.index), hubs_of(series)
    rows: dict[str, dict[str, dict]] = {kind: {} for kind in ("Generator", "Load", "Link", "StorageUnit")}
    for hub in hubs:
        for name, (carrier, price) in plant.panels.items():
            rows["Generator"][f"{hub}.{name}"] = {"bus": f"{hub}.{carrier}", "sign": 1, "carrier": ""} | sized(
                PV, price
            )
        for name, (carrier, sign) in TRADES.items():
            trade = {"bus": f"{hub}.{carrier}", "sign": sign, "carrier": name if plant.co2_cap and name in CO2 else ""}
            rows["Generator"][f"{hub}.{name}"] = trade | sized(MOST_TRADED, None)
        for name, carrier in LOADS.items():
            rows["Load"][f"{hub}.{name}"] = {"bus": f"{hub}.{carrier}"}
        for name, unit in plant.converters.items():
            link = {"bus0": f"{hub}.{unit.source}", "bus2": "", "efficiency2": 1.0} | sized(unit.most, unit.price)
            link |= {"committable": bool(unit.min_load), "p_min_pu": unit.min_load, "up_time_before": 0}
            link |= {"start_up_cost": float(unit.start_price)}
            for (carrier, share), port, key in zip(unit.outputs.items(), "12", ("", "2"), strict=False):
                link |= {f"bus{port}": f"{hub}.{carrier}", f"efficiency{key}": share}
            rows["Link"][f"{hub}.{name}"] = link
        for name, store in plant.stores.items():
            hours = store.capacity / store.power
            rows["StorageUnit"][f"{hub}.{name}"] = {
                "bus": f"{hub}.{store.carrier}",
                "max_hours": hours,
                "efficiency_store": store.efficiency,
                "efficiency_dispatch": store.efficiency,
            } | sized(store.power, store.price and store.price * hours)
    network.add("Bus", [f"{hub}.{carrier}" for hub in hubs for carrier in CARRIERS])
    for kind, table in rows.items():
        network.add(kind, list(table), **pd.DataFrame.from_dict(table, orient="index"))
    if plant.co2_cap:
        network.add("Carrier", list(CO2), co2_emissions=list(CO2.values()))
        network.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=plant.co2_cap)
    signs = pd.Series({f"{hub}.{name}": sign for hub in hubs for name, (_, sign) in TRADES.items()})
    sun = pd.DataFrame({f"{hub}.{name}": series[f"{hub}.sun"] for hub in hubs for name in plant.panels})
    network.generators_t.marginal_cost = (series[signs.index] * signs).rename_axis(index="snapshot", columns="name")
    network.generators_t.p_max_pu = sun.rename_axis(index="snapshot", columns="name")
    network.loads_t.p_set = series[list(rows["Load"])].rename_axis(index="snapshot", columns="name")
    return network


def optimise(network: pypsa.Network, job: Job, snapshots: pd.Index | None = None) -> None:
    """Do what `network.optimize` does, but for its consistency check."""
    network.optimize.create_model(snapshots, sparse=job.plant == "dispatch", **MODEL)
    status = network.optimize.solve_model(solver_options=highs_options(job), **SOLVE)
    if status != ("ok", "optimal") and not job.time_limit:
        raise RuntimeError(f"PyPSA reports {status}.")


def whole(series: pd.DataFrame, job: Job) -> Iterator[float]:
    network = build(series, PLANTS[job.plant])
    optimise(network, job)
    highs = network.model.solver_model
    ENDING.update(stopped="TimeLimit" in str(highs.getModelStatus()), bound=highs.getInfo().mip_dual_bound)
    if not ENDING["stopped"] or math.isfinite(highs.getInfo().mip_gap):
        yield float(highs.getInfo().objective_function_value)


def rebuilt(series: pd.DataFrame, job: Job) -> Iterator[float]:
    """Run the loop of `optimize_with_rolling_horizon`, which itself cannot stop before its windows shrink."""
    network = build(series, PLANTS[job.plant])
    for now in range(len(series) - WINDOW + 1):
        optimise(network, job, network.snapshots[now : now + WINDOW])
        network.storage_units["state_of_charge_initial"] = network.storage_units_t.state_of_charge.iloc[now]
        yield float((network.generators_t.p.iloc[now] * network.generators_t.marginal_cost.iloc[now]).sum())


def in_place(series: pd.DataFrame, job: Job) -> Iterator[float]:
    """Keep one linopy model in a persistent solver, and change its prices and right-hand sides."""
    network = build(series.iloc[:WINDOW], PLANTS[job.plant])
    model = network.optimize.create_model(**MODEL)
    solver = linopy.solvers.Solver.from_name("highs", model, "direct", {"output_flag": False}, track_updates=True)
    names = ("Bus-nodal_balance", "Generator-fix-p-upper", "StorageUnit-energy_balance")
    constraints = [model.constraints[name] for name in names]
    loads, limits, initial = sides = [constraint.rhs.transpose("snapshot", "name").copy() for constraint in constraints]
    generators = network.generators
    power = model["Generator-p"].labels.sel(name=generators.index).transpose("snapshot", "name").values
    level = model["StorageUnit-state_of_charge"].labels.isel(snapshot=0).sel(name=initial["name"]).values
    is_pv = generators.index.str.endswith(".pv")
    series = series.assign(**{f"{hub}.pv": PV * series[f"{hub}.sun"] for hub in hubs_of(series)})
    price = (series[generators.index] * generators.sign).to_numpy() * ~is_pv
    sun, demand = series[generators.index[is_pv]].to_numpy(), series[network.loads.index].to_numpy()
    sunny = limits.indexes["name"].get_indexer(generators.index[is_pv])
    loaded = loads.indexes["name"].get_indexer(network.loads.bus)
    terms = pd.Index(model.objective.vars.values).get_indexer(power.ravel())

    for now in range(len(series) - WINDOW + 1):
        window = slice(now, now + WINDOW)
        loads.values[:, loaded], limits.values[:, sunny] = demand[window], sun[window]
        for constraint, side in zip(constraints, sides, strict=True):
            constraint.update(rhs=side.copy())
        model.objective.coeffs.values[terms] = price[window].ravel()
        solution = solver.solve(model, disallow_rebuild=True).solution.primal
        yield float(price[now] @ solution[power[0]])
        initial.values[0] = -solution[level]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    linopy.options["semantics"] = "v1"  # which its sparse path needs
    work({"whole": whole, "rebuilt": rebuilt, "in_place": in_place})
