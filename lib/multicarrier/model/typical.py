"""A few real days that stand for a long horizon."""

from collections.abc import Collection
from numbers import Integral
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage

from multicarrier.errors import InputError
from multicarrier.model.exchange import Load
from multicarrier.model.schema import Measure, Measured
from multicarrier.model.storage import Storage
from multicarrier.model.switch import Switched
from multicarrier.model.system import Resolved, System

MOST_DAYS = 4000  # the clustering compares every two


def typical(system: System, days: int, keep: Collection[int] = ()) -> System:
    """Return the system on so many typical days, in their real sequence, with its stores linked across them.

    The days of each carrier's highest load are among them, each standing for itself alone. So are the days whose
    numbers are in `keep`, which come on top. Every other typical day stands for a cluster of like days.
    """
    if not isinstance(system, System):
        raise InputError(f"typical takes a System, not {type(system).__name__}. Read a model file with mc.load first.")
    resolved = system.resolved
    axis, length = resolved.axis, round(24 / resolved.axis.hours)
    if len(axis.period_weights) > 1 or axis.period_weights != (1.0,):
        raise InputError("typical: the system has weights or typical periods already. Give it the whole horizon.")
    if not length or abs(length * axis.hours - 24) > 1e-9 or axis.steps % length:
        raise InputError(f"typical: {axis.steps} steps of {axis.hours:g} h make no whole days. Set time.steps to fit.")
    count = axis.steps // length
    if isinstance(days, bool) or not isinstance(days, Integral) or not 1 <= days <= count <= MOST_DAYS:
        raise InputError(f"typical: expected a whole number of days from 1 to {count}, not {days!r}.")
    if not all(isinstance(day, Integral) and 0 <= day < count for day in keep):
        raise InputError(f"keep: expected numbers of days from 0 to {count - 1}, not {keep!r}.")

    extreme = _extreme_days(resolved, length)[: days // 3]
    order = _clusters(_profiles(resolved, count), list(dict.fromkeys([*extreme, *keep])), days - len(extreme))
    kinds = order.max() + 1
    records = [*resolved.components.values(), *resolved.networks.values(), *resolved.accounts.values()]

    def averaged(record: Measured, numbers: Measured) -> Any:
        """Put the typical days' numbers in place of every list and column."""
        arrays = iter(numbers.measured())

        def average(value: Any, measure: Measure, *_: Any) -> Any:
            found = next(arrays)[0]
            if not (measure.varies and np.ndim(found)):
                return value
            by_day = found.reshape(count, length)
            return tuple(np.concatenate([_representative(by_day[order == day]) for day in range(kinds)]).tolist())

        changes: dict[str, Any] = {"linked": True} if isinstance(record, Storage) else {}
        changes |= {"on_before": "cyclic", "off_before": np.inf} if isinstance(record, Switched) else {}
        changed = record.transformed(average)
        return changed.model_copy(update=changes) if changes else changed

    made = {key: averaged(record, numbers) for (key, record), numbers in zip(system.records(), records, strict=True)}
    time = {"step": f"{axis.hours * 3600:.3f}s", "steps": kinds * length, "order": order}
    if hasattr(start := axis.index[0], "tz"):
        time |= {"start": start, "timezone": getattr(start.tz, "key", None)}
    return System(
        **dict(system)
        | {
            "hubs": {hub: {name: made["hubs", hub, name] for name in parts} for hub, parts in system.hubs.items()},
            "networks": {name: made["networks", name] for name in system.networks},
            "accounts": {name: made["accounts", name] for name in system.accounts},
            "series": None,
            "time": time,
        }
    )


def _representative(days: np.ndarray) -> np.ndarray:
    """Return one day with the values of all, in the order of their mean day. A plain mean would level the peaks."""
    mean = days.mean(axis=0)
    if not np.isfinite(mean).all():
        return mean
    levels = np.sort(days, axis=None).reshape(len(mean), -1).mean(axis=1)
    ranks = np.argsort(np.argsort(mean, kind="stable"))
    # Steps of equal mean, such as the night's sunshine, keep one value.
    _, ties = np.unique(mean, return_inverse=True)
    return (np.bincount(ties, levels[ranks]) / np.bincount(ties))[ties]


def _extreme_days(system: Resolved, length: int) -> list[int]:
    """List the day of each carrier's highest load, then that of its highest daily total."""
    loads: dict[str, Any] = {}
    for part in system.components.values():
        if isinstance(part, Load) and np.ndim(part.flow):
            loads[part.carrier] = loads.get(part.carrier, 0.0) + part.flow.reshape(-1, length)
    days = (int(measure(load, axis=1).argmax()) for measure in (np.max, np.sum) for load in loads.values())
    return list(dict.fromkeys(days))


def _profiles(system: Resolved, count: int) -> np.ndarray:
    """Return a row for each day, in which every different series runs from 0 to 1."""
    records = [*system.components.values(), *system.networks.values(), *system.accounts.values()]
    shapes = [np.zeros(system.axis.steps)]
    for value, measure, *_ in (entry for record in records for entry in record.measured()):
        if measure.varies and np.ndim(value) and np.isfinite(value).any():
            value = np.minimum(value, 2 * np.abs(value[np.isfinite(value)]).max() + 1)
            shapes += [(value - value.min()) / np.ptp(value)] if np.ptp(value) else []
    return np.hstack([shape.reshape(count, -1) for shape in np.unique(np.round(shapes, 6), axis=0)])


def _clusters(profiles: np.ndarray, alone: list[int], wanted: int) -> np.ndarray:
    """Number each day's cluster, by Ward's method, in the order in which the clusters first occur."""
    labels, rest = -1 - np.arange(len(profiles)), np.setdiff1d(np.arange(len(profiles)), alone)
    if len(rest) > wanted:
        labels[rest] = cut_tree(linkage(profiles[rest], "ward"), n_clusters=wanted).ravel()
    _, first, numbers = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[numbers]
