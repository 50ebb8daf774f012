"""Turn a solution into a labelled Dataset in the user's units."""

from collections import defaultdict
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.engine.clock import relative_gap
from multicarrier.formulation.assemble import OWN_COST, SECOND_GOAL, Assembly, value_of
from multicarrier.formulation.network_result import Reports, with_networks
from multicarrier.formulation.optimum import Optimum, is_unbuilt
from multicarrier.formulation.stacked import stacked
from multicarrier.model.size import Sized
from multicarrier.units import ratio, times_hours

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
    results = [_labelled(copy, optimum, simulated or {}) for copy in assembly.copies]
    result = results[0] if assembly.source.is_plain else stacked(results, assembly.source)
    total_cost, units = float(result["total_cost"]), result["total_cost"].attrs
    turnover = max(abs(total_cost), float(abs(result["cost"]).sum())) + 1e-3 * assembly.scaled.money
    # A bound may pass the cost by rounding. One that is further above it proves nothing.
    if optimum.lower_bound is not None and optimum.lower_bound <= total_cost + BOUND_NOISE * turnover:
        result["lower_bound"] = ((), min(optimum.lower_bound, total_cost), units)
        result["gap"] = ((), relative_gap(total_cost, optimum.lower_bound), {"units": "1"})
    result["breach"] = ((), optimum.breach, {"units": "1"})
    axis = assembly.scaled.system.axis
    result.attrs = provenance(optimum.solver) | {"status": str(optimum.status), "step_hours": axis.hours}
    result.attrs |= {"horizon_years": axis.years, "interest": assembly.copy.system.interest, **optimum.attributes}
    return result.assign(optimum.variables)


def _labelled(assembly: Assembly, optimum: Optimum, simulated: Reports) -> xr.Dataset:
    system, scales, money = assembly.scaled.system, assembly.scaled.scales, assembly.scaled.money
    axis, units, currency = system.axis, system.carriers, system.currency

    flows, levels, sizes, on, linked = {}, {}, {}, {}, {}
    ports, sized_carriers, limits = [], [], []
    for label, block in assembly.blocks.items():
        kind = system.components[label].type if label in system.components else "network"
        for carrier, flow in block.flows.items():
            flows[f"{label}.{carrier}"] = (value_of(flow) * scales[carrier], units[carrier])
            ports.append((*label.split("."), carrier, kind))
            if block.level is not None:
                levels[label] = (block.level.value * scales[carrier], times_hours(units[carrier]))
            if block.period_levels is not None:
                linked[label] = (block.period_levels.value * scales[carrier], times_hours(units[carrier]))
        for name, (size, carrier, is_energy) in block.capacities(label).items():
            sizes[name] = (
                value_of(size) * scales[carrier],
                times_hours(units[carrier]) if is_energy else units[carrier],
            )
            sized_carriers.append(carrier)
            part, is_chosen = system.components.get(label) or system.networks[label], size is block.sizes.get(carrier)
            has_limit = isinstance(part, Sized) and is_chosen and not part.is_all_or_nothing(carrier)
            limits.append(part.largest(carrier) * scales[carrier] if has_limit and isinstance(part, Sized) else np.inf)
        if block.on is not None:
            on[label] = (np.round(block.on.value) * (not is_unbuilt(assembly, label)), "1")
    prices = {
        f"{hub}.{carrier}": (price * money / scales[carrier], ratio(currency, times_hours(units[carrier])))
        for (hub, carrier), price in (optimum.prices or assembly.prices()).items()
    }
    over_time = {"time": axis.steps}
    entries: list[tuple[str, str, Mapping[str, tuple[Any, str]], dict[str, int]]] = [
        ("flow", "port", flows, over_time),
        ("level", "storage", levels, over_time),
        ("price", "balance", prices, over_time),
        ("on", "switched", on, over_time),
        ("capacity", "sized", sizes, {}),
        *((name, "part", values, {}) for name, values in _costs(assembly).items()),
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
        totals, worth = _accounts(assembly)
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
        variables["capacity_limit"] = ("sized", np.array(limits), variables["capacity"].attrs)
    if axis.order is not None:
        coordinates["order"] = ("period", np.array(axis.order, dtype=np.int32))

    variables["total_cost"] = ((), float(variables["cost"].sum()), {"units": currency})
    result = xr.Dataset(variables, coordinates)
    reports = {
        name: (system.networks[name], model.report(), vars(model).get("tanks", ()))
        for name, model in assembly.networks.items()
    }
    return with_networks(result, {**reports, **simulated}) if reports or simulated else result


def _costs(assembly: Assembly) -> dict[str, Labelled]:
    """Return each part's cost, Σ weight × h × cost rate + peak cost + investment, and what is known of the last."""
    system, money, blocks = assembly.scaled.system, assembly.scaled.money, assembly.blocks
    hours, found = system.axis.weights * system.axis.hours, defaultdict[str, Labelled](dict)
    paid = [name for name, network in system.networks.items() if network.sized_carriers or network.fixed_cost]
    paid += [name for name, account in system.accounts.items() if account.price]
    for label in (label for label in (*system.components, *paid, OWN_COST) if label in blocks):
        block, built = blocks[label], blocks[label].investment
        operation = np.sum(hours * value_of(block.cost_rate)) + value_of(block.peak_cost) + value_of(block.end_cost)
        serving = [*assembly.horizon.vintages.get(label, ()), *([built] if built else [])]
        amounts = {
            "cost": operation + value_of(block.fixed_cost),
            "investment": value_of(block.fixed_cost),
            "outlay": value_of(built.outlay) if built else 0.0,
            "annuity": sum(value_of(each.annuity) for each in serving),
        }
        for name, amount in amounts.items():
            found[name][label.removesuffix(".")] = (money * float(np.sum(amount)), system.currency)
        found["lifetime"][label.removesuffix(".")] = (built.lifetime if built else np.inf, "a")
    if all(years == np.inf for years, _ in found["lifetime"].values()):
        return {name: found[name] for name in ("cost", "investment")}
    return found


def _accounts(assembly: Assembly) -> tuple[Labelled, Labelled]:
    """Return each account's total, and what one more unit of its max would save."""
    system, totals, worth = assembly.scaled.system, {}, {}
    for name, ledger in assembly.ledgers.items():
        account, saving = system.accounts[name], 0.0
        if "max" in ledger.limits:
            duals = {side: assembly.duals(row).item() for side, row in ledger.limits.items()}
            saving = np.maximum(duals["max"] - duals.get("min", 0.0), 0.0)
            saving += SECOND_GOAL if saving and name == assembly.source.second_goal else 0.0
        totals[name] = (float(ledger.total.value), account.unit)
        worth[name] = (saving * assembly.money / ledger.unit, account.unit_of(("price",), system.currency, ""))
    return totals, worth


def _variable(dimension: str, entries: Mapping[str, tuple[Any, str]], over: Mapping[str, int]) -> xr.Variable:
    """Stack labelled values. Where their units differ, `units` lists them all and a coordinate tells them apart."""
    values = np.empty((*over.values(), len(entries)))
    for position, (value, _) in enumerate(entries.values()):
        values[..., position] = value
    units = ", ".join(dict.fromkeys(unit for _, unit in entries.values())) or "1"
    return xr.Variable((*over, dimension), values + 0.0, {"units": units})
