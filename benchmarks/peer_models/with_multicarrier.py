"""The hub in multicarrier."""

from collections.abc import Iterator

import pandas as pd
from hub import CARRIERS, CO2, ENDING, LOADS, MOST_TRADED, PLANTS, PV, TRADES, WINDOW, Job, Plant, hubs_of, work

import multicarrier as mc


def build(series: pd.DataFrame, plant: Plant) -> mc.System:
    hubs: dict[str, dict] = {hub: {} for hub in hubs_of(series)}
    for hub, parts in hubs.items():
        for name, (carrier, price) in plant.panels.items():
            most = PV if price is None else None
            parts[name] = mc.Import(carrier=carrier, availability=f"{hub}.sun", max=most, capacity_price=price)
        for name, (carrier, sign) in TRADES.items():
            kind = mc.Import if sign > 0 else mc.Export
            parts[name] = kind(carrier=carrier, price=f"{hub}.{name}", max=MOST_TRADED)
        for name, carrier in LOADS.items():
            parts[name] = mc.Load(carrier=carrier, flow=f"{hub}.{name}")
        for name, unit in plant.converters.items():
            size = {"capacity_price": {unit.source: unit.price}} if unit.price else {"max": {unit.source: unit.most}}
            switch = {"min_load": unit.min_load, "start_price": unit.start_price}
            parts[name] = mc.Converter(inputs={unit.source: 1}, outputs=unit.outputs, **size, **switch)
        for name, store in plant.stores.items():
            parts[name] = mc.Storage(
                carrier=store.carrier,
                capacity=None if store.price else store.capacity,
                capacity_price=store.price,
                duration=store.capacity / store.power,
                charge_efficiency=store.efficiency,
                discharge_efficiency=store.efficiency,
            )
    emitting = {f"{hub}.{name}": factor for hub in hubs for name, factor in CO2.items()}
    accounts = {"co2": mc.Account(max=plant.co2_cap, flows=emitting)} if plant.co2_cap else {}
    return mc.System(carriers=dict.fromkeys(CARRIERS, "kW"), hubs=hubs, accounts=accounts, series=series)


def whole(series: pd.DataFrame, job: Job) -> Iterator[float]:
    try:
        result = mc.solve(build(series, PLANTS[job.plant]), solver=job.solver, time_limit=job.time_limit)
    except mc.SolverFailure as error:
        if "time limit" not in str(error):
            raise
        ENDING["stopped"] = True
        return
    ENDING.update(stopped=result.attrs["status"] == "stopped", bound=float(result.get("lower_bound", "-inf")))
    yield float(result.total_cost)


def rolling(series: pd.DataFrame, job: Job) -> Iterator[float]:
    flow = mc.solve(build(series, PLANTS[job.plant]), window=WINDOW).flow
    trades = [(f"{hub}.{name}", carrier) for hub in hubs_of(series) for name, (carrier, _) in TRADES.items()]
    yield from sum(series[name] * flow.sel(port=f"{name}.{carrier}").values for name, carrier in trades).tolist()


if __name__ == "__main__":
    work({"whole": whole, "rolling": rolling})
