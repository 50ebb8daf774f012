"""Read one file of series: choose its rows, and find each column's unit and kind."""

import os
import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from multicarrier.errors import InputError, ModelWarning, suggest
from multicarrier.io.headers import is_stamp, key
from multicarrier.io.reading import ColumnReading, Reading
from multicarrier.io.regular import Kind, Rows, clocks_change, regular
from multicarrier.io.remedy import Fault
from multicarrier.io.sheet import Sheet, read_sheet
from multicarrier.io.time_column import Times, has_ends, read_times
from multicarrier.model.time import Time
from multicarrier.series.calendar import check_no_time_ignored
from multicarrier.series.headings import DOUBT, UNIT
from multicarrier.series.values import missing_marks, seems_cumulative
from multicarrier.units import is_amount, respelt

File = str | os.PathLike[str]

UNIT_NAMES = ("unit", "units", "uom", "einheit", "eenheid", "unite", "unité", "unità", "unidad", "enhet", "enhed")


@dataclass(frozen=True)
class Column:
    """A column's numbers in the order of the file, with NaN for what is missing."""

    values: np.ndarray
    unit: str | None
    marks: np.ndarray  # what was taken for a mark without being listed as one; elsewhere NaN
    settings: ColumnReading


@dataclass(frozen=True)
class SeriesFile:
    """A file whose times are read. `settings` has the columns' own, by their places."""

    sheet: Sheet
    times: Times
    reading: Reading
    settings: dict[int, ColumnReading]

    @classmethod
    def read(cls, path: File, names: Collection[str], reading: Reading, year: int | None = None) -> "SeriesFile":
        timed = [reading.time_column] if isinstance(reading.time_column, str) else reading.time_column or ()
        sheet = read_sheet(path, [*names, *timed, *reading.columns, *reading.where], reading, timed=True)
        sheet = _chosen_rows(sheet, reading)
        reading = reading.model_copy(update={"stamps": "start", "decimal": "."}) if sheet.typical else reading
        settings = {place: own for name, own in reading.columns.items() if (place := sheet.find(name)) is not None}
        times = read_times(sheet, reading, year)
        if times.index is not None and has_ends(sheet, times.places, reading, times.ends):
            reading = reading.model_copy(update={"stamps": "end"})
        return cls(sheet, times, reading, settings)

    @property
    def names(self) -> dict[int, str]:
        """The name of each column that does not tell the time, by its place."""
        names = {place: heading.name for place, heading in enumerate(self.sheet.headings)}
        names |= {place: own.name for place, own in self.settings.items() if own.name}
        return {place: name for place, name in names.items() if name and place not in self.times.places}

    def find(self, name: str) -> int | None:
        renamed = {key(own.name): place for place, own in self.settings.items() if own.name}
        place = self.sheet.find(name)
        return renamed.get(key(name), None if place in renamed.values() else place)

    def column(self, place: int) -> Column:
        own = self.settings.get(place, ColumnReading())
        missing = self.reading.missing if own.missing is None else own.missing
        unit = self.sheet.headings[place].unit or self._unit_beside()
        unit = unit if own.unit is None else None if own.unit.strip() in ("", "-") else respelt(own.unit.strip())
        values = self.sheet.numbers(place, self.reading.decimal, self.times.index, missing or (), unit)
        marked = missing_marks(values) if missing != () else np.zeros(len(values), dtype=bool)
        return Column(np.where(marked, np.nan, values), unit, np.where(marked, values, np.nan), own)

    def rows(self, names: Collection[str] | None, time: Time | None, trim: bool) -> tuple[Rows, dict[str, str]]:
        """Return those of the named columns that the file has, on even steps, and their units."""
        sheet, index = self.sheet, self.times.index
        if names is None:
            names = [name for place, name in self.names.items() if not all(map(is_stamp, sheet.columns[place][:20]))]
        places = {name: place for name in names if (place := self.find(name)) is not None}
        if index is None:
            self._check_undated(places.values(), time)
        columns = {name: self.column(place) for name, place in places.items()}
        index = pd.RangeIndex(len(sheet.lines)) if index is None else index
        frame = pd.DataFrame({name: column.values for name, column in columns.items()}, index)
        kept = self._on_the_clock(frame)
        if not self.reading.repeats:
            self._check_one_series(index[kept], kept, places.values())
        kinds = {name: self._kind(name, column, frame[name][kept].sort_index()) for name, column in columns.items()}
        rows = regular(frame[kept], sheet.file, np.asarray(sheet.lines)[kept].tolist(), self.reading, kinds, trim)
        marks = {name: pd.Series(column.marks, index).dropna() for name, column in columns.items()}
        for name, marked in marks.items():
            if len(marked) and kinds[name].fill:
                _warn(f"{sheet.file}, column '{name}': {marked.iloc[0]:g} is taken as missing, {len(marked):,} times.")
        units = {name: column.unit for name, column in columns.items() if column.unit}
        return replace(rows, typical=self.times.typical, marks=marks), units

    def _unit_beside(self) -> str | None:
        """Return the unit that a column of units gives, which may be meant for another column."""
        for heading, cells in zip(self.sheet.headings, self.sheet.columns, strict=True):
            if key(heading.name) in UNIT_NAMES and UNIT.fullmatch(cell := cells[0].strip()) and cell != "-":
                if len({cell.strip() for cell in cells} - {""}) > 1:
                    raise InputError(
                        f"{self.sheet.file}: '{heading.text}' holds several units. Choose the rows of one with the "
                        f"reading setting `where: {{{heading.name}: {cell}}}`."
                    )
                return respelt(cell) + DOUBT
        return None

    def _kind(self, name: str, column: Column, values: pd.Series) -> Kind:
        own, where = column.settings, f"{self.sheet.file}, column '{name}'"
        if own.cumulative is None and seems_cumulative(values.to_numpy(), column.unit):
            raise InputError(
                f"{where} only ever rises, like a meter's reading. If it is one, give the reading setting `columns: "
                f"{{{name}: {{cumulative: true}}}}`. If it holds what each step used, set `cumulative` to false."
            )
        amount = is_amount((column.unit or "").rstrip(DOUBT))
        if own.cumulative and not amount:
            raise InputError(f"{where} is cumulative, so it needs the unit of an amount. Add one, such as `unit: kWh`.")
        return Kind(own.fill or self.reading.fill, amount, bool(own.cumulative))

    def _check_undated(self, used: Collection[int], time: Time | None) -> None:
        sheet = self.sheet
        # In a lone column, an empty row is an empty cell, and to skip it would move every later value.
        for row in np.flatnonzero(np.diff(sheet.lines) > 1)[: len(sheet.columns) == 1]:
            raise InputError(
                f"{sheet.file}, line {sheet.lines[row] + 1}, column '{sheet.headings[0].text}': the cell is empty. "
                "Fill it in, remove the row, or write NaN there and give the reading setting `fill`."
            )
        if self.reading.time_column is None and not (time and time.step):
            others = [place for place in range(len(sheet.columns)) if place not in used]
            remedy = "Name the time's columns in the reading setting `time_column`, or give the model's time.step."
            headings, cells = [sheet.headings[place] for place in others], [sheet.columns[place] for place in others]
            check_no_time_ignored(headings, cells, sheet.file, remedy)

    def _on_the_clock(self, frame: pd.DataFrame) -> np.ndarray:
        """Return which rows to keep: all but those in an hour that the clock skips."""
        skipped = np.asarray(frame.index.isna())
        if not skipped.any():
            return ~skipped
        row, values = int(skipped.argmax()), np.nan_to_num(frame.to_numpy(dtype=float))
        stamp = " ".join(self.sheet.columns[place][row].strip() for place in self.times.places)
        fault = f"{self.sheet.where(self.times.places[0], row)}: {stamp:.60} does not exist in {frame.index.tz}"
        if skipped.all():
            raise InputError(f"{fault}, where the clocks go forward then. Correct it.")
        is_padding = not values[skipped].any()
        walls = frame.index[~skipped].tz_localize(None)
        # A clock that runs evenly through both changes of a year never changed.
        has_autumn = walls.tz_localize(frame.index.tz, ambiguous="NaT").hasnans
        if has_autumn and walls.is_unique and not (is_padding or self.times.local or self.reading.fill):
            winter = (walls - frame.index[~skipped].tz_convert(None)).min().total_seconds() / 60
            raise InputError(
                f"{fault}, and no hour comes twice in autumn, so the file seems to keep winter time all year. Then set "
                f"its `timezone` to UTC{'-' if winter < 0 else '+'}{abs(winter) // 60:02.0f}:{abs(winter) % 60:02.0f}."
            )
        if not is_padding:
            doubt = "" if self.times.local or has_autumn else " If its clock never changes, `timezone` is wrong for it."
            _warn(f"{fault}, where the clocks go forward then. Rows left out: {skipped.sum()}.{doubt}")
        return ~skipped

    def _check_one_series(self, index: pd.Index, kept: np.ndarray, used: Collection[int]) -> None:
        """Refuse a long table, in which a column says to which of several series a row belongs."""
        again = index[index.duplicated()]
        repeats, is_few = len(again), len(again) < len(index) / 10
        if not repeats or (is_few and (repeats <= 2 or all(map(clocks_change, again)))):
            return
        is_daily = (index == index.normalize()).all()
        fits = {}
        for place in self.names.keys() - set(used):
            cells = np.char.strip(np.array(self.sheet.columns[place], dtype=str))[kept]
            labels = list(dict.fromkeys(cells.tolist()))
            left = pd.MultiIndex.from_arrays([index, cells]).duplicated().sum()
            if left < (1 if is_few else repeats) and len(labels) <= max(2, len(cells) / 2):
                fits[left, len(labels), place] = labels
        # What counts a day's periods is no label: to choose one would give the whole day that period's value.
        fits = {fit: labels for fit, labels in fits.items() if not (is_daily and _count_periods(labels))}
        if fits:
            name, labels = self.sheet.headings[min(fits)[2]].name, fits[min(fits)]
            cause = f"{self.sheet.file} has several rows for each time, which differ in '{name}': "
            advice = "Choose with the reading setting `where: {%s: %s}`."
            chosen = ((advice % (name, label), {"where": {**self.reading.where, name: label}}) for label in labels[:3])
            raise Fault(f"{cause}{', '.join(labels[:10]):.300}.", *chosen)
        if is_daily and repeats >= len(index) / 2:
            cause = f"{self.sheet.file} has several rows for each date, and no time of day. Add a column of times."
            advice = "Or set the reading setting `time_column` to false, and give the model's time.start and time.step."
            is_even = index.is_monotonic_increasing and np.ptp(index.value_counts(sort=False)[1:-1].tolist() or [0]) < 5
            raise Fault(cause, *[(advice, {"time_column": False})] * bool(is_even))


def _count_periods(labels: list[str]) -> bool:
    """Whether labels go up evenly from 0 or 1, as in `1`, `H01` or `00 - 01`, and are as many as a day has periods."""
    numbers = [int(found[0]) if (found := re.search(r"\d+", label)) else -1 for label in labels]
    is_plain = all(map(str.isdigit, labels))
    return min(numbers) in (0, 1) and np.diff(sorted(numbers)).max(initial=0) <= 1 and (is_plain or len(labels) > 22)


def _chosen_rows(sheet: Sheet, reading: Reading) -> Sheet:
    for name, wanted in reading.where.items():
        if (place := sheet.find(name)) is None:
            known = (heading.name for heading in sheet.headings)
            raise InputError(f"{sheet.file} has no column '{name}', which `where` names. {suggest(name, known)}")
        cells, keys = sheet.columns[place], {_label(str(label)) for label in wanted}
        matching = {cell for cell in set(cells) if _label(cell) in keys}
        for label in wanted:
            if _label(str(label)) not in set(map(_label, matching)):
                labels = dict.fromkeys(map(str.strip, cells))
                raise InputError(f"{sheet.file}: no row has '{label}' in '{name}'. {suggest(label, labels)}")
        rows = [row for row, cell in enumerate(cells) if cell in matching]
        columns = [[cells[row] for row in rows] for cells in sheet.columns]
        sheet = replace(sheet, columns=list(columns), lines=[sheet.lines[row] for row in rows])
    return sheet


def _label(cell: str) -> str:
    """Make labels alike that YAML or a workbook may write differently, such as 007 and 7."""
    return key(cell).removesuffix(".0").lstrip("0")


def _warn(message: str) -> None:
    warnings.warn(message, ModelWarning, stacklevel=2)
