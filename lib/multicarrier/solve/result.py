"""Turn a solution into a labelled Dataset in the user's units."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.model.units import ratio, times_hours
from multicarrier.solve.assemble import Assembly, value_of
from multicarrier.solve.extend import size_label
from multicarrier.solve.optimise import Optimum
from multicarrier.solve.steady.result import Reports, with_networks
from multicarrier.solve.watch import relative_gap

BOUND_NOISE = 1e-5  # of all the money that changes hands
RESULT_FORMAT = 1
VERSION = version("multicarrier")

Labelled = dict[str, tuple[Any, str]]  # values with their units


def provenance(solver: str) -> dict[str, Any]:
    """Return the attributes that every result records."""
    return {"format": RESULT_FORMAT, "solver": solver, "multicarrier_version": VERSION}


def time_coordinate(index: pd.Index) -> xr.Variable:
    """Return times as netCDF can hold them: zoned ones are put in UTC, and their zone becomes an attribute."""
    if not isinstance(index, pd.DatetimeIndex):
        return xr.Variable("time", np.asarray(index), {"long_name": "step"})
    if index.tz is None:
        return xr.Variable("time", index.as_unit("ns").to_numpy())
    return xr.Variable("time", index.tz_convert(None).as_unit("ns").to_numpy(), {"timezone": str(index.tz)})


def to_dataset(optimum: Optimum, simulated: Reports | None = None) -> xr.Dataset:
    """Label a solution. `simulated` holds the variables of networks that were no part of the problem."""
    assembly = optimum.assembly
    system, scales, money = assembly.scaled.system, assembly.scaled.scales, assembly.scaled.money
    axis, units, currency = system.axis, system.carriers, system.currency

    flows, levels, sizes, on, linked = {}, {}, {}, {}, {}
    ports, sized_carriers = [], []
    for label, block in assembly.blocks.items():
        kind = system.components[label].type if label in system.components else "network"
        for carrier, flow in block.flows.items():
            flows[f"{label}.{carrier}"] = (value_of(flow) * scales[carrier], units[carrier])
            ports.append((*label.split("."), carrier, kind))
            if block.level is not None:
                levels[label] = (block.level.value * scales[carrier], times_hours(units[carrier]))
            if block.period_levels is not None:
                linked[label] = (block.period_levels.value * scales[carrier], times_hours(units[carrier]))
        for carrier, size in block.sizes.items():
            unit = units[carrier] if block.level is None else times_hours(units[carrier])
            sizes[size_label(label, block, carrier)] = (size.value * scales[carrier], unit)
            sized_carriers.append(carrier)
        if block.on is not None:
            on[label] = (np.round(block.on.value), "1")
    prices = {
        f"{hub}.{carrier}": (price * money / scales[carrier], ratio(currency, times_hours(units[carrier])))
        for (hub, carrier), price in optimum.prices.items()
    }
    costs, investments = _costs(assembly)
    over_time = {"time": axis.steps}
    entries: list[tuple[str, str, Mapping[str, tuple[Any, str]], dict[str, int]]] = [
        ("flow", "port", flows, over_time),
        ("level", "storage", levels, over_time),
        ("price", "balance", prices, over_time),
        ("on", "switched", on, over_time),
        ("capacity", "sized", sizes, {}),
        ("cost", "part", costs, {}),
        ("investment", "part", investments, {}),
    ]
    if linked:
        entries.append(("period_level", "linked", linked, {"period": len(axis.order or ())}))
    if shifts := {
        label: (np.round(block.shifts.value, 9), "h")
        for label, block in assembly.blocks.items()
        if block.shifts is not None
    }:
        entries.append(("shift", "shifted", shifts, {"day": len(axis.days)}))
    if system.accounts:
        totals, worth = _accounts(assembly, optimum.status == "rolling")
        entries += [("total_price", "account", worth, {}), ("total", "account", totals, {})]

    variables: dict[str, Any] = {}
    coordinates: dict[str, Any] = {
        "time": time_coordinate(axis.index),
        "weight": ("time", axis.weights, {"units": "1"}),
    }
    for name, dimension, values, over in entries:
        variables[name] = _variable(dimension, values, over)
        coordinates[dimension] = np.array(list(values), dtype=str)
        if dimension not in ("switched", "part"):
            coordinates[f"{dimension}_unit"] = (dimension, np.array([unit for _, unit in values.values()], dtype=str))
    for name, labels in zip(("hub", "component", "carrier", "kind"), zip(*ports, strict=True), strict=True):
        coordinates[name] = ("port", np.array(labels, dtype=str))
    if sizes:
        coordinates["sized_carrier"] = ("sized", np.array(sized_carriers, dtype=str))
    if axis.order is not None:
        coordinates["order"] = ("period", np.array(axis.order, dtype=np.int32))

    total_cost = float(sum(cost for cost, _ in costs.values()))
    turnover = sum(abs(cost) for cost, _ in costs.values()) + 1e-3 * money
    variables["total_cost"] = ((), total_cost, {"units": currency})
    # A bound may pass the cost by rounding. One that is further above it proves nothing.
    if optimum.lower_bound is not None and optimum.lower_bound <= total_cost + BOUND_NOISE * turnover:
        variables["lower_bound"] = ((), min(optimum.lower_bound, total_cost), {"units": currency})
        variables["gap"] = ((), relative_gap(total_cost, optimum.lower_bound), {"units": "1"})
    variables["breach"] = ((), optimum.breach, {"units": "1"})
    attributes = provenance(optimum.solver) | {"status": optimum.status, "step_hours": axis.hours}
    result = xr.Dataset(variables, coordinates, attributes)
    reports = {
        name: (fabric.network, fabric.report(), vars(fabric).get("tanks", ()))
        for name, fabric in assembly.fabrics.items()
    }
    return with_networks(result, {**reports, **(simulated or {})}) if reports or simulated else result


def _costs(assembly: Assembly) -> tuple[Labelled, Labelled]:
    """Return each part's cost, Σ weight × h × cost rate + peak cost + investment, and the investment alone."""
    system, money = assembly.scaled.system, assembly.scaled.money
    hours, costs, investments = system.axis.weights * system.axis.hours, {}, {}
    sized = [name for name, network in system.networks.items() if network.sized_carriers]
    for label in (*system.components, *sized, *(name for name, account in system.accounts.items() if account.price)):
        block = assembly.blocks[label]
        investment = float(value_of(block.fixed_cost))
        operation = float(np.sum(hours * value_of(block.cost_rate)) + value_of(block.peak_cost))
        costs[label] = (money * (operation + investment), system.currency)
        investments[label] = (money * investment, system.currency)
    return costs, investments


def _accounts(assembly: Assembly, rolled: bool) -> tuple[Labelled, Labelled]:
    """Return each account's total, and what one more unit of its max would save."""
    system, totals, worth = assembly.scaled.system, {}, {}
    for name, ledger in assembly.ledgers.items():
        account, saving = system.accounts[name], 0.0
        if "max" in ledger.limits and not rolled:
            compiled = assembly.compiled
            duals = {side: compiled.y[compiled.rows(row)].item() for side, row in ledger.limits.items()}
            saving = np.maximum(duals["max"] - duals.get("min", 0.0), 0.0) * assembly.money / ledger.unit
        totals[name] = (float(ledger.total.value), account.unit)
        worth[name] = (saving, account.unit_of(("price",), system.currency, ""))
    return totals, worth


def _variable(dimension: str, entries: Mapping[str, tuple[Any, str]], over: Mapping[str, int]) -> xr.Variable:
    """Stack labelled values. Where their units differ, `units` lists them all and a coordinate tells them apart."""
    values = np.empty((*over.values(), len(entries)))
    for position, (value, _) in enumerate(entries.values()):
        values[..., position] = value
    units = ", ".join(dict.fromkeys(unit for _, unit in entries.values())) or "1"
    return xr.Variable((*over, dimension), values + 0.0, {"units": units})
