"""The district: its network, its days, and what each building draws on each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from multicarrier.errors import InputError
from multicarrier.io.reading import Reading
from multicarrier.io.sheet import read_sheet
from multicarrier.io.tables import read_series, read_table
from multicarrier.model.network import Network
from multicarrier.model.system import System
from multicarrier.physics.branches import BRANCH_COLUMNS
from multicarrier.physics.transient import Conditions, plant_load
from multicarrier.physics.transient_network import (
    FORMER_NAMES,
    PIPE_COLUMNS,
    PIPE_NAMES,
    HeatNetwork,
    column,
    heat_network,
    refuse_misspelt,
)
from multicarrier.studies.demand_response.inputs import SERIES_UNITS, reference_series
from multicarrier.studies.demand_response.model import NETWORK, case_folder, load_model

Array = NDArray[np.float64]

STEPS = 96  # a day of the plant's operation
SHIFT_MINUTES = 5
DAY_SECONDS = 86_400
SEASONS = {"Winter": 1, "Autumn": 4, "Summer": 3, "Spring": 2}  # the paper's days 1 to 4, and their quarters
LOADS = ("space_heating", "hot_water", "cooling", "electricity", "solar")

SCHEDULE_UNITS = {"share": None, "start": "h", "stop": "h", "overshoot": None, "decay": "min"}
SUBSTATION_UNITS = {"return_temperature": "degC", "lowest_return": "degC", "bypass": "kg/s"}
# Gauss's rule for a step's mean. Four points give it to a millionth, even for a decay of a minute.
GAUSS_POINTS, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)


def start_up(minutes_on: Array, overshoot: Array, decay: Array) -> Array:
    """Return a building's space heating, as a multiple of its plateau, so many minutes after it switches on."""
    return 1 + overshoot * np.exp(-minutes_on / decay)


@dataclass(frozen=True, eq=False)
class District:
    """`days` has each series as (day, quarter-hour). The network is simulated in steps of `conditions.step`."""

    pipes: pd.DataFrame
    buildings: pd.DataFrame
    dates: pd.DatetimeIndex
    days: dict[str, Array]
    conditions: Conditions
    model: System | None = None  # the model file, if it has been read already
    day_rank: int = 1  # 2 takes the second most typical day of each quarter, and so on
    start_up: Callable[[Array, Array, Array], Array] = start_up
    _schedules: dict[float, Array] = field(default_factory=dict, init=False, repr=False)  # by minutes early

    @cached_property
    def network(self) -> HeatNetwork:
        return heat_network(self.pipes, self.buildings)

    @property
    def has_seasons(self) -> bool:
        return len(set(self.dates.quarter)) == 4

    @cached_property
    def typical_days(self) -> dict[str, int]:
        """In each quarter, the day whose mean temperature is nearest the quarter's.

        A series that misses a quarter is cut into four equal parts instead.
        """
        numbers = np.arange(len(self.dates))
        if self.has_seasons:
            groups = {name: numbers[self.dates.quarter == quarter] for name, quarter in SEASONS.items()}
        else:
            parts = np.array_split(numbers if len(numbers) >= 4 else np.repeat(numbers, 4), 4)
            groups = {f"Part {number}": part for number, part in enumerate(parts, 1)}
        daily = self.days["temperature"].mean(axis=1)
        if self.day_rank > (fewest := min(map(len, groups.values()))):
            raise InputError(
                f"day_rank is {self.day_rank}, but can be at most {fewest}, the days of the shortest season."
            )
        return {
            name: int(days[np.abs(daily[days] - daily[days].mean()).argsort(kind="stable")[self.day_rank - 1]])
            for name, days in groups.items()
        }

    def space_heating(self, day: int, minutes_early: float = 0) -> Array:
        """Return (building, step) in kW: a plateau times `start_up`, from `start` until `stop`.

        The plateau follows the day's series, and is scaled so that each building draws its share of the day's energy,
        however early it switches on.
        """
        if minutes_early not in self._schedules:
            self._schedules[minutes_early] = self._schedule(minutes_early)
        shape = self._schedules[minutes_early] * self._refined("space_heating", day)
        means = shape.mean(axis=1, keepdims=True)
        energy = self._shares * self.days["space_heating"][day].mean()
        for building in np.flatnonzero((means == 0) & (energy > 0)):
            raise InputError(
                f"On {self.dates[day]:%Y-%m-%d}, all space_heating falls outside the hours of building "
                f"{self.network.buildings[building]}. Check its start and stop."
            )
        return shape * np.divide(energy, means, out=np.zeros_like(means), where=means > 0)

    def hot_water(self, day: int) -> Array:
        return self._shares * self._refined("hot_water", day)

    def demand(self, day: int) -> Array:
        return self.space_heating(day) + self.hot_water(day)

    def at_plant(self, demand: Array) -> Array:
        """Return the plant's load in each quarter-hour, for (building, step) or (case, building, step)."""
        load = plant_load(self.network, demand, self.conditions)
        return load.reshape(*load.shape[:-1], STEPS, -1).mean(axis=-1)

    def heating(self, days: Sequence[int]) -> Array:
        """Return the plant's load without any shift, as (day, quarter-hour)."""
        # Days with the same demand, such as all those with hot water alone, are simulated once.
        inputs = np.hstack([self.days[name][list(days)] for name in ("space_heating", "hot_water")])
        _, distinct, same = np.unique(inputs, axis=0, return_index=True, return_inverse=True)
        batches = [distinct[first : first + 32] for first in range(0, len(distinct), 32)]
        loads = [self.at_plant(np.array([self.demand(days[place]) for place in batch])) for batch in batches]
        return np.concatenate(loads)[same]

    @cached_property
    def _shares(self) -> Array:
        shares = self._column("share", least=0)
        if not shares.any():
            raise InputError("Every building's share is 0. Give each its size, such as its yearly heat demand.")
        return shares / shares.sum()

    @cached_property
    def _habits(self) -> tuple[Array, Array, Array, Array]:
        start = self._column("start", least=0, most=23.75)
        stop = self._column("stop", least=start[:, 0] + 0.25, most=24)
        return start, stop, self._column("overshoot", least=0), self._column("decay", least=1)

    def _schedule(self, minutes_early: float) -> Array:
        """Means over each step, so that the demand does not depend on the step."""
        start, stop, overshoot, decay = self._habits
        start = np.maximum(start - minutes_early / 60, 0)  # no building starts on the day before
        edges = np.arange(0, DAY_SECONDS + 1, self.conditions.step) / 3600
        minutes_on = 60 * (np.clip(edges, start, stop) - start)
        lengths = np.diff(minutes_on)
        points = minutes_on[:, :-1] + lengths * (1 + GAUSS_POINTS[:, None, None]) / 2
        shape = np.broadcast_to(self.start_up(points, overshoot, decay), points.shape)
        return np.tensordot(GAUSS_WEIGHTS / 2, shape, axes=1) * lengths / (self.conditions.step / 60)

    def _column(self, name: str, **limits: Any) -> Array:
        return column(self.buildings, [f"building {name}" for name in self.network.buildings], name, **limits)[:, None]

    def _refined(self, name: str, day: int) -> Array:
        return np.repeat(self.days[name][day], round(DAY_SECONDS / STEPS / self.conditions.step))


def load_district(
    data: str | Path,
    series: str | Path | None = None,
    pipes: str | Path | None = None,
    buildings: str | Path | None = None,
    reading: dict[str, Any] | None = None,
    step: int = 150,
    supply: float | None = None,
    ground: float | None = None,
) -> District:
    """Read the user's files, and take the model file's or the stand-in for all that is None. `step` is in seconds."""
    if not (isinstance(step, int) and step > 0 and 60 * SHIFT_MINUTES % step == 0):
        raise InputError(f"The network's step must be whole seconds that divide 300, such as 60, not {step!r}.")
    for name, given in (("supply", supply), ("ground", ground)):
        if isinstance(given, str | bool):
            raise InputError(f"The {name} temperature must be a number in °C, not {given!r}.")
    case, model = case_folder(data), load_model(data)
    mains = None if model is None else model.resolved.networks[NETWORK]
    if pipes or mains is None:
        units = PIPE_COLUMNS | {name: BRANCH_COLUMNS[name].unit for name in PIPE_NAMES[2:]}
        pipe_table = _read(pipes or case / "pipes.csv", units, ("from", "to"), ["length"], reading if pipes else None)
    else:
        pipe_table = mains.pipes
    building_table = _read(
        buildings or case / "buildings.csv",
        SCHEDULE_UNITS | SUBSTATION_UNITS,
        ("name",),
        list(SCHEDULE_UNITS),
        reading if buildings else None,
    )
    pipe_table = pipe_table.rename(columns={new: old for old, new in FORMER_NAMES.items() if old not in pipe_table})
    pipe_table = _with_defaults(pipe_table, dict.fromkeys(("outer_diameter", "x", "y"), np.nan))
    substations = {name: _by_building(mains, name, building_table["name"]) for name in SUBSTATION_UNITS}
    frame = reference_series(Path(data)) if series is None else read_series(series, SERIES_UNITS, reading)
    dates, days = whole_days(frame, str(series))
    usual = Conditions() if mains is None else Conditions(step, mains.supply_limits[1], mains.ground_temperature)
    conditions = Conditions(
        step, usual.supply if supply is None else supply, usual.ground if ground is None else ground
    )
    return District(pipe_table, _with_defaults(building_table, substations), dates, days, conditions, model)


def _read(
    path: str | Path,
    units: Mapping[str, str | None],
    text: Sequence[str],
    needed: Sequence[str],
    reading: dict[str, Any] | None,
) -> pd.DataFrame:
    """Return those of the columns that the file has, and refuse one that is misspelt."""
    names = [*text, *units]
    sheet = read_sheet(path, names, Reading.of(reading), timed=False)
    found = {place: name for name in names if (place := sheet.find(name)) is not None}
    refuse_misspelt(str(path), [found.get(place, each.name) for place, each in enumerate(sheet.headings)], names)
    table = read_table(path, units, text, [name for name in units if name not in needed], reading)
    return table[list(found.values())]


def _with_defaults(table: pd.DataFrame, defaults: Mapping[str, Any]) -> pd.DataFrame:
    return table.assign(
        **{name: table[name].fillna(value) if name in table else value for name, value in defaults.items()}
    )


def _by_building(mains: Network | None, name: str, buildings: pd.Series) -> Any:
    """Return the model file's setting for these buildings. NaN leaves it to `heat_network`."""
    value = getattr(mains, name, np.nan)
    value = pd.Series(value, dtype=float) if isinstance(value, dict) else value
    return buildings.map(value).fillna(Network.model_fields[name].default) if isinstance(value, pd.Series) else value


def whole_days(series: pd.DataFrame, where: str) -> tuple[pd.DatetimeIndex, dict[str, Array]]:
    """Return the series' whole days as means over quarter-hours. A zone with summer time stays on its winter clock."""
    time = series.index
    if not isinstance(time, pd.DatetimeIndex) or len(time) < 2:
        raise InputError(f"{where} needs a time column and at least one whole day.")
    for name in (*LOADS, "purchase_price"):
        for row in np.flatnonzero(series[name] < 0):
            raise InputError(f"{where}: {name} is {series[name].iloc[row]:g} at {time[row]}, but cannot be negative.")
    for row in np.flatnonzero(series["sale_price"] > series["purchase_price"]):
        raise InputError(f"{where}: sale_price is above purchase_price at {time[row]}, so trade alone would pay.")
    if time.tz is not None:
        time = time.tz_convert(None) + (time.tz_localize(None) - time.tz_convert(None)).min()
    step = time[1] - time[0]
    first, last = time[0].ceil("D"), (time[-1] + step).floor("D")
    if last <= first:
        raise InputError(f"{where} runs from {time[0]} to {time[-1]}, but needs a whole day from midnight to midnight.")
    dates = pd.date_range(first, last, inclusive="left")
    # Means come from running sums, so that any step keeps its energy.
    edges = (first - time[0]) / step + np.arange(len(dates) * STEPS + 1) * (pd.Timedelta(days=1) / STEPS / step)
    days = {}
    for name in series:
        sums = np.interp(edges, np.arange(len(time) + 1), np.r_[0, series[name].cumsum()])
        days[name] = (np.diff(sums) / np.diff(edges)).round(6).reshape(-1, STEPS)
    return dates, days
