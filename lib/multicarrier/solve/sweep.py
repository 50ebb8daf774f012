"""Solve every combination of some design values, whole or in parts that can run as separate jobs."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from itertools import islice, product
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from multicarrier.errors import Infeasible, InputError, Interrupted, ModelWarning, SolverFailure, Unbounded
from multicarrier.limits import MAX_DESIGNS
from multicarrier.model.system import System
from multicarrier.solve.dispatch import solve
from multicarrier.solve.parallel import Cores, each

# For each dimension, its values. Values that are no numbers or texts come with labels: {"dry": frame, "wet": other}.
Grid = Mapping[str, Iterable[Any] | Mapping[Any, Any]]
Measures = xr.Dataset | Mapping[str, float]
UNITS = ("sized_unit", "account_unit", "port_unit")
KEPT: tuple[str, ...] = ("total_cost", "cost", "investment", "capacity", "total", "total_price", "estimated_cost")
KEPT += ("outlay", "expected_cost", "scenario_cost", "baseline_cost", "payback", "net_present_value", "overrun")


def summary(result: xr.Dataset) -> xr.Dataset:
    """Reduce a result to its costs, sizes and accounts, and the net energy through each port."""
    energy = (result["flow"] * result["weight"]).sum("time") * result.attrs["step_hours"]
    energy.attrs = {"units": ", ".join(f"{unit} h" for unit in result["flow"].attrs["units"].split(", "))}
    return result[[name for name in KEPT if name in result]].assign(energy=energy).drop_attrs(deep=False)


def sweep(
    system: System,
    grid: Grid,
    *,
    measure: Callable[[xr.Dataset], Measures] = summary,
    part: tuple[int, int] = (0, 1),
    cores: Cores = 1,
    **options: Any,
) -> xr.Dataset:
    """Solve a system for each design of a grid, and return one Dataset with the grid's dimensions.

    Args:
        grid: values for keys of `System.replace`, such as {"hubs.plant.tank.capacity": [0, 500, 1000]}.
        measure: what to keep of each result.
        part: (i, n) solves every nth design from the ith, counting from 0. `combine` joins the n parts.
        cores: how many designs to solve at once, or "all" for one on each core.
        options: passed to `solve`.
    """
    return over_grid(lambda design: measure(solve(system.replace(design), **options)), grid, part, cores)


def over_grid(
    evaluate: Callable[[dict[str, Any]], Measures], grid: Grid, part: tuple[int, int] = (0, 1), cores: Cores = 1
) -> xr.Dataset:
    """Call `evaluate` with each design. `status` is solved, infeasible, unbounded, failed, or empty outside the part.

    Ctrl-C raises `Interrupted`, whose `result` has the designs that were finished.
    """
    axes = {name: _labelled(name, values) for name, values in grid.items()}
    shape = tuple(len(axis) for axis in axes.values())
    if (count := math.prod(shape)) > MAX_DESIGNS:
        raise InputError(f"The grid has {count:,} designs, more than the limit of {MAX_DESIGNS:,}.")
    first, parts = part
    if not 0 <= first < parts:
        raise InputError(f"part: expected (i, n) with i from 0 to n - 1, not {part!r}.")
    designs = list(islice(enumerate(product(*axes.values())), first, None, parts))

    def outcome(labels: tuple[Any, ...]) -> Measures | str:
        named = dict(zip(axes, labels, strict=True))
        try:
            return evaluate({name: axes[name][label] for name, label in named.items()})
        except (Infeasible, Unbounded) as error:
            return type(error).__name__.lower()
        except SolverFailure as error:
            warnings.warn(f"The design {named} failed. {error}", ModelWarning, stacklevel=2)
            return "failed"
        except InputError as error:
            raise InputError(f"The design {named} failed. {error}") from None

    outcomes: dict[int, Measures | str] = {}
    try:
        for number, measures in each(outcome, [labels for _, labels in designs], cores, "design"):
            outcomes[designs[number][0]] = measures
    except KeyboardInterrupt:
        raise Interrupted(_gathered(axes, outcomes)) from None
    return _gathered(axes, outcomes)


def _gathered(axes: Mapping[str, Mapping[Any, Any]], outcomes: Mapping[int, Measures | str]) -> xr.Dataset:
    """Return the grid's Dataset, from the outcomes by each design's position in it."""
    shape = tuple(len(axis) for axis in axes.values())
    status = np.full(math.prod(shape), "", dtype="U10")
    found: list[xr.Dataset] = []
    known_units: list[xr.DataArray] = []
    for position, measures in sorted(outcomes.items()):
        status[position] = measures if isinstance(measures, str) else "solved"
        if not isinstance(measures, str):
            units = (xr.Dataset(dict(measures)).coords.get(name) for name in UNITS)
            known_units += [unit.reset_coords(drop=True) for unit in units if unit is not None]
            found.append(xr.Dataset(dict(measures)).reset_coords(drop=True).expand_dims(_design=[position]))

    result = xr.Dataset(coords={name: list(axis) for name, axis in axes.items()})
    if found:
        flat = xr.concat(found, "_design", data_vars="all", join="outer").reindex(_design=range(len(status)))
        result = result.assign_coords(flat.drop_vars("_design").coords)
        for name, values in flat.items():
            result[name] = (
                (*axes, *values.dims[1:]),
                values.to_numpy().reshape(shape + values.shape[1:]),
                values.attrs,
            )
    for unit in known_units:
        if unit.name not in result.coords and len(unit) == result.sizes[unit.dims[0]]:
            result = result.assign_coords({unit.name: unit})
    return result.assign(status=(tuple(axes), status.reshape(shape)))


def combine(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """Join the parts of one sweep, and make sure that each design is in exactly one of them."""
    try:
        statuses = xr.align(*(part["status"] for part in parts), join="exact")
    except (KeyError, ValueError):
        statuses = ()
    if not statuses or len({status.dims for status in statuses}) > 1:
        raise InputError("These are not parts of one sweep. Give the parts of one grid.")
    texts = [status.to_numpy().astype(str) for status in statuses]
    times_solved = np.sum([text != "" for text in texts], axis=0)
    if (times_solved != 1).any():
        counts = f"{(times_solved == 0).sum()} are missing and {(times_solved > 1).sum()} repeated"
        raise InputError(f"Of the sweep's {times_solved.size} designs, {counts}. Give each part once.")
    whole = reduce(xr.Dataset.combine_first, (part.drop_vars("status") for part in parts))
    for part in parts:
        for name, values in part.drop_vars("status").items():
            whole[name].attrs = values.attrs
    return whole.assign(status=(statuses[0].dims, reduce(np.strings.add, texts).astype("U10")))


def _labelled(name: str, values: Any) -> dict[Any, Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name}: expected a list of values to sweep over, not {values!r}.")
    labels = list(islice(values, MAX_DESIGNS + 1))
    if not labels or not any(all(isinstance(label, kind) for label in labels) for kind in (Real, str)):
        raise InputError(f"{name}: expected numbers, or texts, or a dict that gives each value such a label.")
    if len(set(labels)) < len(labels):
        raise InputError(f"{name}: a value is repeated. Give each once.")
    return dict(values) if isinstance(values, Mapping) else dict(zip(labels, labels, strict=True))
