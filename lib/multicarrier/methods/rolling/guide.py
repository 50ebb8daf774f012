"""A result over the whole horizon, read as a guide for windows that cannot see so far."""

from typing import Any

import numpy as np
import xarray as xr

from multicarrier.errors import InputError
from multicarrier.formulation.problem import Problem
from multicarrier.model.account import Account
from multicarrier.model.exchange import Import, Load
from multicarrier.model.storage import Storage

LOST_LOAD = 1e4  # typical prices, for which a window may leave a load unserved


class Guide:
    """Reads a plan's values, in the user's units."""

    def __init__(self, plan: Any, problem: Problem) -> None:
        axis = problem.scaled.system.axis
        if not isinstance(plan, xr.Dataset) or "flow" not in plan or "time" not in plan.dims:
            raise InputError(f"guide: expected a result of mc.solve, not {type(plan).__name__}.")
        for name in {"scenario", "year"} & set(plan.dims):
            raise InputError(f"guide: this result has several {name}s. Take one, with result.sel({name}=...).")
        if (found := (plan.sizes["time"], plan.attrs.get("step_hours"))) != (axis.steps, axis.hours):
            steps = f"{found[0]:,} steps of {found[1]} h, and the system {axis.steps:,} of {axis.hours:g} h"
            raise InputError(f"guide: it has {steps}. Solve it on as many steps of the same length.")
        self.plan = plan

    def read(self, variable: str, label: str) -> np.ndarray:
        values = self.plan.get(variable)
        if values is None or label not in values.indexes[values.dims[-1]]:
            raise InputError(f"guide: it has no {variable} of {label}. Give a result of a system with the same parts.")
        return values.sel({values.dims[-1]: label}).to_numpy()

    def counted(self, account: Account) -> np.ndarray:
        """Return what each step of the plan adds to an account."""
        added, hours = np.zeros(self.plan.sizes["time"]), self.plan.attrs["step_hours"]
        for kind, label, factor in account.terms():
            if kind == "flows":
                added += hours * factor * np.abs(self.read("flow", label))
            elif kind != "sizes":
                on = self.read("on", label)
                added += factor * (hours * on if kind == "running" else np.maximum(np.diff(on, prepend=0), 0))
        return added * self.plan["weight"].to_numpy()

    def prepare(self, problem: Problem) -> tuple[Problem, list[str]]:
        """Start cyclic stores where the plan does, and let loads go unserved. Return those supplies' labels too."""
        scaled, changes, unserved = problem.scaled, dict[str, Any](), []
        for label, part in problem.system.resolved.components.items():
            if isinstance(part, Storage) and part.initial == "cyclic":
                first = float(np.clip(self.read("level", label)[-1], 0, part.capacity))
                changes |= {f"hubs.{label}.initial": first, f"hubs.{label}.final": max(first, part.final)}
            elif isinstance(part, Load) and np.max(part.flow) > 0:
                price = LOST_LOAD * scaled.money / scaled.scales[part.carrier]
                unserved.append(f"{label} unserved")
                most = np.maximum(part.flow, 0).max() if problem.forecast is not None else np.maximum(part.flow, 0)
                changes[f"hubs.{unserved[-1]}"] = Import(carrier=part.carrier, price=price, max=most)
        return problem.on([problem.system.replace(changes)], same_units=True), unserved
