"""A few real days that stand for a long horizon."""

from collections.abc import Collection
from itertools import combinations
from numbers import Integral
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage

from multicarrier.errors import InputError
from multicarrier.model.account import Account
from multicarrier.model.exchange import Load
from multicarrier.model.schema import Key
from multicarrier.model.storage import Storage
from multicarrier.model.switch import Switched
from multicarrier.model.system import Resolved, System
from multicarrier.model.time import HOUR, Axis

MOST_DAYS = 4000  # the clustering compares every two
SWEEPS = 3  # over all pairs of a day's steps; more move next to nothing


def typical(system: System, days: int, keep: Collection[int] = ()) -> System:
    """Return the system on so many typical days, in their real sequence, with its stores linked across them.

    The days of each carrier's highest load are among them, each standing for itself alone. So are the days whose
    numbers are in `keep`, which come on top. Every other typical day stands for a cluster of like days.
    """
    if not isinstance(system, System):
        raise InputError(f"typical takes a System, not {type(system).__name__}. Read a model file with mc.load first.")
    if system.scenarios and system.years:
        raise InputError("typical: with both scenarios and years, use mc.solve(system, typical=n).")
    changes = _on_typical_days(system, days, keep)
    for (year, scenario), variant in system.variants.items() if system.scenarios or system.years else ():
        own = system.years[year] if year else system.scenarios[scenario or ""]
        both = {"changes": own.changes | _on_typical_days(variant, days, keep)}
        changes |= (
            {f"years.{year}": both}
            if year
            else {f"scenarios.{scenario}": both | {"probability": vars(own)["probability"]}}
        )
    return system.replace(changes)


def day_steps(axis: Axis) -> np.ndarray:
    """Return the steps of each day. An hour that a change of the clock adds or takes is dropped or repeated."""
    length, steps = round(24 / axis.hours), np.arange(axis.steps)
    if len(axis.period_weights) > 1 or axis.period_weights != (1.0,):
        raise InputError("typical: the system has weights or typical periods already. Give it the whole horizon.")
    if length and axis.steps % length and getattr(axis.index, "tz", None) is not None:
        wall = np.round((axis.index.tz_localize(None) - axis.index[0].tz_localize(None)) / HOUR / axis.hours)
        steps = np.searchsorted(np.maximum.accumulate(wall), np.arange(int(wall[-1]) + 1))
    if not length or abs(length * axis.hours - 24) > 1e-9 or len(steps) % length:
        raise InputError(f"typical: {axis.steps} steps of {axis.hours:g} h make no whole days. Set time.steps to fit.")
    if len(steps) > MOST_DAYS * length:
        raise InputError(f"typical: {len(steps) // length:,} days are more than the limit of {MOST_DAYS:,}.")
    return steps.reshape(-1, length)


def _on_typical_days(system: System, days: int, keep: Collection[int]) -> dict[str, Any]:
    """Return the changes that put a system on typical days."""
    resolved, axis = system.resolved, system.resolved.axis
    steps = day_steps(axis)
    count, length = steps.shape
    if isinstance(days, bool) or not isinstance(days, Integral) or not 1 <= days <= count:
        raise InputError(f"typical: expected a whole number of days from 1 to {count}, not {days!r}.")
    if not all(isinstance(day, Integral) and 0 <= day < count for day in keep):
        raise InputError(f"keep: expected numbers of days from 0 to {count - 1}, not {keep!r}.")

    extreme, shapes = _extreme_days(resolved, steps)[: days // 3], _shapes(resolved)
    profiles = shapes[steps].swapaxes(1, 2).reshape(count, -1)
    order = _clusters(profiles, list(dict.fromkeys([*extreme, *keep])), days - len(extreme))
    groups = [group for day in range(order.max() + 1) for group in _groups(shapes, steps[order == day])]
    members, firsts = np.concatenate(groups), np.cumsum([0, *map(len, groups)])
    records = [*resolved.components.values(), *resolved.networks.values(), *resolved.accounts.values()]

    changes: dict[str, Any] = {}
    for (key, record), numbers in zip(system.records(), records, strict=True):
        arrays = {place: value for value, *_, place in numbers.measured()}
        if isinstance(record, Account):  # whose labels have gained their carriers
            arrays = {place: value for (*_, place), value in zip(record.measured(), arrays.values(), strict=True)}
        own: dict[Key, Any] = {("linked",): True} if isinstance(record, Storage) else {}
        own |= {("on_before",): "cyclic", ("off_before",): None} if isinstance(record, Switched) else {}
        for _, measure, _, place in record.measured():
            if measure.varies and np.ndim(arrays[place]):
                values = arrays[place][members]
                least, most, total = (of.reduceat(values, firsts[:-1]) for of in (np.minimum, np.maximum, np.add))
                own[place] = tuple(np.clip(total / np.diff(firsts), least, most).tolist())  # rounding may pass a limit
        changes |= {".".join(key + place): value for place, value in own.items()}
    time = {"step": f"{axis.hours * 3600:.3f}s", "steps": len(groups), "order": order}
    if hasattr(start := axis.index[0], "tz"):
        time |= {"start": start, "timezone": getattr(start.tz, "key", None)}
    return changes | {"series": None, "time": time}


def _groups(shapes: np.ndarray, steps: np.ndarray) -> list[np.ndarray]:
    """Share out a cluster's real steps, equally many to each step of its typical day, whose values are their means.

    All series take their means over the same steps, so whatever linear relation holds in each real step still holds.
    The plain mean day would level the peaks. So the steps go to a day that has each series' spread of values.
    """
    if len(steps) == 1:
        return list(steps.T)
    values = shapes[steps]  # [day, step, series]
    levels = np.sort(values.reshape(-1, values.shape[2]), axis=0).reshape(steps.shape[1], len(steps), -1).mean(axis=1)
    ranks = np.argsort(np.argsort(values.mean(axis=0), axis=0, kind="stable"), axis=0)
    targets, groups = np.take_along_axis(levels, ranks, axis=0), list(steps.T.copy())
    # Two groups at a time swap steps, so that each has those that lie most towards its own target.
    for _ in range(SWEEPS):
        for one, other in combinations(range(len(groups)), 2):
            both = np.concatenate([groups[one], groups[other]])
            leaning = np.round(shapes[both] @ (targets[other] - targets[one]), 9)
            groups[one], groups[other] = np.split(both[np.argsort(leaning, kind="stable")], 2)
    return groups


def _extreme_days(system: Resolved, steps: np.ndarray) -> list[int]:
    """List the day of each carrier's highest load, then that of its highest daily total."""
    loads: dict[str, Any] = {}
    for part in system.components.values():
        if isinstance(part, Load) and np.ndim(part.flow):
            loads[part.carrier] = loads.get(part.carrier, 0.0) + part.flow[steps]
    days = (int(measure(load, axis=1).argmax()) for measure in (np.max, np.sum) for load in loads.values())
    return list(dict.fromkeys(days))


def _shapes(system: Resolved) -> np.ndarray:
    """Return a row for each step, in which every different series runs from 0 to 1."""
    records = [*system.components.values(), *system.networks.values(), *system.accounts.values()]
    shapes = [np.zeros(system.axis.steps)]
    for value, measure, *_ in (entry for record in records for entry in record.measured()):
        if measure.varies and np.ndim(value) and np.isfinite(value).any():
            value = np.minimum(value, 2 * np.abs(value[np.isfinite(value)]).max() + 1)
            shapes += [(value - value.min()) / np.ptp(value)] if np.ptp(value) else []
    return np.unique(np.round(shapes, 6), axis=0).T


def _clusters(profiles: np.ndarray, alone: list[int], wanted: int) -> np.ndarray:
    """Number each day's cluster, by Ward's method, in the order in which the clusters first occur."""
    labels, rest = -1 - np.arange(len(profiles)), np.setdiff1d(np.arange(len(profiles)), alone)
    if len(rest) > wanted:
        labels[rest] = cut_tree(linkage(profiles[rest], "ward"), n_clusters=wanted).ravel()
    _, first, numbers = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[numbers]
