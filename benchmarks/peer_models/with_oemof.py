"""The hub in oemof.solph, which reaches HiGHS in memory through Pyomo's APPSI."""

from collections.abc import Iterator

import pandas as pd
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
from oemof import solph
from oemof.solph import Flow
from oemof.solph.components import Converter, GenericStorage, Sink, Source
from pyomo.contrib.appsi.solvers import Highs
from pyomo.environ import Constraint, Objective, Param


def size(most: float, price: float | None) -> float | solph.Investment:
    return solph.Investment(ep_costs=price) if price else most


def build(series: pd.DataFrame, plant: Plant, levels: dict[str, float]) -> solph.Model:
    edges = pd.date_range(series.index[0], periods=len(series) + 1, freq="h")
    system = solph.EnergySystem(timeindex=edges, infer_last_interval=False)
    data = {column: values.to_numpy() for column, values in series.items()}
    for hub in hubs_of(series):
        bus = {carrier: solph.Bus(f"{hub}.{carrier}") for carrier in CARRIERS}
        system.add(*bus.values())
        for name, (carrier, price) in plant.panels.items():
            sun = Flow(nominal_capacity=size(PV, price), maximum=data[f"{hub}.sun"])
            system.add(Source(f"{hub}.{name}", outputs={bus[carrier]: sun}))
        for name, (carrier, sign) in TRADES.items():
            label = f"{hub}.{name}"
            flows = {bus[carrier]: Flow(nominal_capacity=MOST_TRADED, variable_costs=sign * data[label])}
            system.add(Source(label, outputs=flows) if sign > 0 else Sink(label, inputs=flows))
        for name, carrier in LOADS.items():
            label = f"{hub}.{name}"
            system.add(Sink(label, inputs={bus[carrier]: Flow(nominal_capacity=1, fix=data[label])}))
        for name, unit in plant.converters.items():
            converter = Converter(
                f"{hub}.{name}",
                inputs={bus[unit.source]: Flow(nominal_capacity=size(unit.most, unit.price))},
                outputs={bus[carrier]: Flow() for carrier in unit.outputs},
                conversion_factors={bus[carrier]: share for carrier, share in unit.outputs.items()},
            )
            system.add(converter)
        for name, store in plant.stores.items():
            ways = ("input", "output") if store.price else ()
            storage = GenericStorage(
                f"{hub}.{name}",
                inputs={bus[store.carrier]: Flow(nominal_capacity=solph.Investment() if store.price else store.power)},
                outputs={bus[store.carrier]: Flow(nominal_capacity=solph.Investment() if store.price else store.power)},
                nominal_capacity=size(store.capacity, store.price),
                initial_storage_level=min(max(levels.get(f"{hub}.{name}", 0) / store.capacity, 0), 1),
                balanced=False,
                inflow_conversion_factor=store.efficiency,
                outflow_conversion_factor=store.efficiency,
                **{f"invest_relation_{way}_capacity": store.power / store.capacity for way in ways},
            )
            system.add(storage)
    model = solph.Model(system)
    if plant.co2_cap:
        factors = {ends: CO2.get(ends[0].label.partition(".")[2], 0) for ends in model.flows}
        emitted = (
            factor * model.flow[*ends, step] for ends, factor in factors.items() if factor for step in model.TIMESTEPS
        )
        model.co2 = Constraint(expr=sum(emitted) <= plant.co2_cap)
    return model


def whole(series: pd.DataFrame, job: Job) -> Iterator[float]:
    """Bypass `Model.solve` and its tables of results, which are slower."""
    model, solver = build(series, PLANTS[job.plant], {}), Highs(only_child_vars=True)
    solver.highs_options = highs_options(job)
    solver.config.load_solution = False
    outcome = solver.solve(model)
    ENDING["stopped"] = outcome.termination_condition.name == "maxTimeLimit"
    if ENDING["stopped"]:
        return
    outcome.solution_loader.load_vars()
    stores = model.GenericStorageBlock if job.plant == "dispatch" else model.GenericInvestmentStorageBlock
    for variable in (model.flow, stores.storage_content):
        pd.Series(variable.extract_values())
    yield outcome.best_feasible_objective


def rebuilt(series: pd.DataFrame, job: Job) -> Iterator[float]:
    """State a new model for each window."""
    levels = {}
    for now in range(len(series) - WINDOW + 1):
        model = build(series.iloc[now : now + WINDOW], PLANTS[job.plant], levels)
        Highs(only_child_vars=True).solve(model)
        block = model.GenericStorageBlock
        levels = {store.label: block.storage_content[store, 1].value for store in block.STORAGES}
        yield sum(flow.variable_costs[0] * model.flow[*ends, 0].value for ends, flow in model.flows.items())


def in_place(series: pd.DataFrame, job: Job) -> Iterator[float]:
    """Keep one Pyomo model in a persistent solver, and change its prices, bounds and initial levels."""
    model, steps = build(series.iloc[:WINDOW], PLANTS[job.plant], {}), range(WINDOW)
    series = series.assign(**{f"{hub}.pv": PV * series[f"{hub}.sun"] for hub in hubs_of(series)})
    data = {column: values.tolist() for column, values in series.items()}
    flows = {
        node.label: [model.flow[*ends, step] for step in steps]
        for ends in model.flows
        for node in ends
        if node.label in data
    }
    signs = {f"{hub}.{name}": sign for hub in hubs_of(series) for name, (_, sign) in TRADES.items()}
    model.price = Param(list(signs), steps, mutable=True, initialize=0.0)
    prices = {label: [model.price[label, step] for step in steps] for label in signs}
    model.del_component("objective")
    model.objective = Objective(expr=sum(prices[label][step] * flows[label][step] for label in signs for step in steps))
    content, stores = model.GenericStorageBlock.storage_content, list(model.GenericStorageBlock.STORAGES)
    changing = [flow for label in flows if label not in signs for flow in flows[label]]
    changing += [content[store, 0] for store in stores]

    # The solver is told what changes, so that it need not search the model.
    solver = Highs(only_child_vars=True)
    for check in solver.update_config:
        solver.update_config[check] = check == "update_params"
    solver.set_instance(model)
    for now in range(len(series) - WINDOW + 1):
        for label, variables in flows.items():
            for step, value in enumerate(data[label][now : now + WINDOW]):
                if label in signs:
                    prices[label][step].value = signs[label] * value
                elif variables[step].fixed:
                    variables[step].fix(value)
                else:
                    variables[step].setub(value)
        solver.update_variables(changing)
        solver.solve(model)
        yield sum(prices[label][0].value * flows[label][0].value for label in signs)
        for store in stores:
            content[store, 0].fix(content[store, 1].value, skip_validation=True)


if __name__ == "__main__":
    work({"whole": whole, "rebuilt": rebuilt, "in_place": in_place})
