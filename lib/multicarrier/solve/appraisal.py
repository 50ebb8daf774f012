"""A design against its baseline, and the system as that design builds it."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from multicarrier.errors import Infeasible, InputError, ModelWarning, SolverFailure, Unbounded
from multicarrier.model.schema import Yearly
from multicarrier.model.size import DECIDING, Sized, annuity
from multicarrier.model.storage import Storage
from multicarrier.model.system import System


def with_baseline(result: xr.Dataset, system: System, solve_baseline: Callable[[], xr.Dataset]) -> xr.Dataset:
    """Add the baseline's cost and totals, the payback, the net present value and the cash flow."""
    try:
        anyway = solve_baseline()
    except (Infeasible, Unbounded, SolverFailure) as error:
        message = (
            f"The baseline has no answer, so nothing is compared with it. If a cap is the cause, lift it there. {error}"
        )
        warnings.warn(message, ModelWarning, stacklevel=3)
        return result
    money, years = result["total_cost"].attrs, result.attrs["horizon_years"]
    saving = float(anyway["total_cost"] - result["total_cost"])
    cash = _cash_flow(system, result) - _cash_flow(system, anyway)
    outlay = _summed(result, "outlay").sum() - _summed(anyway, "outlay").sum()
    earned = float(cash.sel(cash="operation").where(cash["project_year"] > 0).sum() / _length(system))
    found = {
        "baseline_cost": anyway["total_cost"].variable,
        "baseline_outlay": ((), float(_summed(anyway, "outlay").sum()), money),
        "payback": ((), 0.0 if outlay <= 0 <= earned else outlay / earned if earned > 0 else math.inf, {"units": "a"}),
        "net_present_value": (
            (),
            saving if system.years else saving / years / annuity(system.interest, system.project_years),
            money,
        ),
        "cash_flow": cash.assign_attrs(money),
    }
    if "total" in result:
        found["baseline_total"] = (
            anyway.get("total", result["total"][..., :0])
            .reset_coords(drop=True)
            .reindex(account=result["account"].values)
        )
    return result.assign(found).assign_attrs(project_years=_length(system))


def _length(system: System) -> float:
    return system.end_year - min(system.years) if system.end_year else system.project_years


def _summed(result: xr.Dataset, name: str) -> np.ndarray:
    """Return a cost of all parts, as its expected value in each year."""
    values = result[name].sum("part") if name in result else xr.zeros_like(result["investment"].sum("part"))
    return np.atleast_1d((values * result["probability"]).sum("scenario") if "scenario" in values.dims else values)


def _cash_flow(system: System, result: xr.Dataset) -> xr.DataArray:
    """Return what is paid, as negative amounts. A year's operation is paid at its end, and an outlay before it.

    Without `years`, a part is renewed when its lifetime ends, and the annuities still due on it come back at the end.
    """
    length, rate = _length(system), system.interest
    ends = np.arange(math.ceil(length) + 1)
    starts = np.array(sorted(system.years) or [0]) - min(system.years, default=0)
    running = (_summed(result, "cost") - _summed(result, "annuity")) / (
        1.0 if system.years else result.attrs["horizon_years"]
    )
    outlay, operation, residual = np.zeros((3, len(ends)))
    operation[1:] = running[np.searchsorted(starts, ends[:-1], side="right") - 1] * np.minimum(length - ends[:-1], 1)
    for part in result["part"].values if "outlay" in result else ():
        own = result[["outlay", "lifetime"]].sel(part=part)
        for start, spent, lifetime in zip(
            starts, np.atleast_1d(own["outlay"]), np.atleast_1d(own["lifetime"]), strict=True
        ):
            if not spent:
                continue
            renewals = 1 if system.years else math.ceil(length / lifetime - 1e-9)
            for end in ends[start:]:  # what is bought within this year
                outlay[end] += (
                    spent
                    * np.diff(np.clip(np.ceil((np.array([end, end + 1]) - start) / lifetime - 1e-9), 0, renewals))[0]
                )
            if (left := start + renewals * lifetime - length) > 1e-9:
                residual[-1] -= spent * annuity(rate, lifetime) / annuity(rate, left)
    return -xr.DataArray(
        np.column_stack([outlay, operation, residual]),
        {"project_year": ends, "cash": ["outlay", "operation", "residual value"]},
    )


def fix_sizes(system: System, result: xr.Dataset) -> System:
    """Return the system as `result` builds it. Each size is then `existing`, and its investment a `fixed_cost`.

    The baseline is left out, since nothing is left to decide.
    """
    if not isinstance(system, System):
        raise InputError(
            f"fix_sizes takes a System, not {type(system).__name__}. Read a model file with mc.load first."
        )
    if not isinstance(result, xr.Dataset) or "capacity" not in result or "investment" not in result:
        raise InputError("sizes: expected a result of mc.solve, with the capacity and the investment of each part.")
    if extra := set(result["capacity"].dims) - {"sized"} - ({"year"} if system.years else set()):
        raise InputError(f"sizes: this result has a design for each {extra.pop()}. Take one, with result.sel(...).")
    for name, own in system.scenarios.items():
        for key in (
            key for key in own.changes if {*key.split(".")} & {*DECIDING, "build_price", "power_price", "existing"}
        ):
            raise InputError(f"scenarios.{name}: it changes {key}, and a design has one. Take one of system.variants.")
    changes: dict[str, Any] = {"baseline": None}
    for year in system.years or [None]:
        variant = next(variant for (own, _), variant in system.variants.items() if own == year)
        if "year" in result.dims and year not in result["year"]:
            raise InputError(f"sizes: the result has no year {year}.")
        fixed = _as_built(variant, result.sel(year=year) if "year" in result.dims else result)
        changes |= fixed if year is None else {f"years.{year}": {"changes": system.years[year].changes | fixed}}
    return system.replace(changes)


def _as_built(system: System, result: xr.Dataset) -> dict[str, Any]:
    sizes, resolved, changes = result["capacity"].to_series().to_dict(), system.resolved, dict[str, Any]()
    for label, part in (resolved.components | resolved.networks).items():
        key, has_power = f"{'hubs' if '.' in label else 'networks'}.{label}", vars(part).get("power_price") is not None
        if not isinstance(part, Sized):
            if label in sizes:
                raise InputError(f"sizes: {label} is a component of your own. Give it its size of {sizes[label]:g}.")
            continue
        if not (part.sized_carriers or has_power):
            continue
        carriers, own = [*part.sized_carriers, *part.given_sizes], dict[str, Any]()
        try:
            built = {name: max(sizes[label if len(carriers) == 1 else f"{label}.{name}"], 0.0) for name in carriers}
            if isinstance(part, Storage) and has_power:
                own |= {
                    way: min(getattr(part, way), sizes[f"{label}.power_rating"])
                    for way in ("max_charge", "max_discharge")
                }
        except KeyError:
            raise InputError(f"sizes: the result has no size for {label}. Give a result of this system.") from None
        by_carrier = isinstance(vars(part)["existing"], dict)
        own |= {
            name: None for name in (*DECIDING, "build_price", "power_price", "lifetime", "upkeep") if name in vars(part)
        }
        own["existing"] = built if by_carrier else next(iter(built.values()), None)
        # What was paid by the year still is, over a horizon of any length.
        paid, years = (
            float(result["investment"].sel(part=label)),
            result.attrs.get("horizon_years", resolved.axis.years),
        )
        is_yearly = part.lifetime is not None or any(isinstance(value, Yearly) for value, *_ in part.measured())
        own["fixed_cost"] = f"{float(paid / years)!r} {system.currency}/a" if is_yearly else paid
        if hasattr(part, "on_before") and not any(built.values()):  # it is not there, so no rule binds it
            own |= {"on_before": None, "max_down": None}
        changes |= {f"{key}.{name}": value for name, value in own.items()}
    return changes
