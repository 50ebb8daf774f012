"""Read users' tables: CSV, TSV and xlsx, as people save them. docs/tables.md lists the spellings and settings."""

import os
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from multicarrier.errors import InputError, ModelWarning, suggest
from multicarrier.io.headers import unguard
from multicarrier.io.numbers import UNCOMPUTED, UNCOMPUTED_ADVICE
from multicarrier.io.reading import Reading, Settings
from multicarrier.io.regular import Rows, show_span
from multicarrier.io.remedy import Fault
from multicarrier.io.series_file import File, SeriesFile
from multicarrier.io.sheet import read_sheet
from multicarrier.model.time import HOUR, Time, position
from multicarrier.series.values import column_in

__all__ = ["File", "Reading", "read_many", "read_series", "read_table"]

Source = File | Mapping[str, Any]  # a file, or its settings with its name under `file`
Read = TypeVar("Read")
MOST_FILLED = 4  # steps for each row, as where hours stand among quarter-hours; more is no longer the file's series


def read_series(
    path: Source | Sequence[Source], units: Mapping[str, str | None] | None = None, reading: Settings = None
) -> pd.DataFrame:
    """Return floats on a regular DatetimeIndex, or on a RangeIndex if the file has no time column.

    With `units`, exactly those columns are required and returned, each converted if its header gives a unit. Without,
    all columns are returned as they stand. `attrs["units"]` has the units of the returned values, where known.
    """
    frame = read_many(path, units, reading, Time())
    found, files = frame.attrs["units"], frame.attrs["files"]
    has_step = isinstance(frame.index, pd.DatetimeIndex) and len(frame) > 1
    hours = (frame.index[1] - frame.index[0]) / HOUR if has_step else None
    for name, unit in (units or {}).items():
        if name not in frame:
            paths = " + ".join(str(file) for file, _ in sources(path))
            raise _no_column(paths, name, frame.attrs["available"], units or {})
        if name in found and unit is not None:
            frame[name] = column_in(frame[name].to_numpy(), found[name], unit, hours, f"{files[name]}, column '{name}'")
    frame.attrs = {"units": found | {name: unit for name, unit in (units or {}).items() if unit}}
    return frame


def read_many(
    paths: Source | Sequence[Source],
    columns: Collection[str] | None,
    reading: Settings = None,
    time: Time | None = None,
) -> pd.DataFrame:
    """Join the wanted columns of files that cover the same times, or all their columns if `columns` is None.

    With `time`, the files need only overlap, and values may be missing outside the steps that it picks.
    Values are not converted, and a column that no file has is left out. In `attrs`, `available` lists the names of all
    columns, `units` maps a column to its header's unit if it has one, and `files` maps it to its file's name.
    """
    shared, listed = Reading.of(reading), sources(paths)
    trim = time is not None and (len(listed) > 1 or time.start is not None or time.steps is not None)
    advising = [partial(advice, path, columns, own.before(shared), time, trim) for path, own in listed]
    parts = []
    for (path, own), advised in zip(listed, advising, strict=True):
        with advised():
            parts.append(_within_memory(_read_one, path, columns, own.before(shared), time, trim))
    for number, (path, own) in enumerate(listed):
        _check_named(str(path), own.columns, parts[number][2])
    _check_named("reading", shared.columns, [name for _, _, known in parts for name in known], shared_by=len(parts))

    index, used = _common_steps([rows for rows, *_ in parts], time)
    is_dated = isinstance(index, pd.DatetimeIndex)
    values: dict[str, np.ndarray] = {}
    files: dict[str, str] = {}
    for (rows, *_), advised in zip(parts, advising, strict=True):
        own_index = index if isinstance(rows.frame.index, pd.DatetimeIndex) == is_dated else rows.frame.index
        with advised():
            rows.check(own_index[used])
        for name in rows.frame:
            if name in files:
                raise InputError(
                    f"The column '{name}' is in both {files[name]} and {rows.file}. Give one another `name` under the "
                    "file's setting `columns`."
                )
            values[name], files[name] = rows.frame[name].reindex(own_index).to_numpy(), rows.file
    frame = pd.DataFrame({name: values[name] for name in columns or values if name in values}, index)
    frame.attrs = {
        "available": [name for _, _, known in parts for name, is_offered in known.items() if is_offered],
        "units": {name: unit for _, units, _ in parts for name, unit in units.items()},
        "files": {name: Path(file).name for name, file in files.items()},
    }
    return frame


@contextmanager
def advice(
    path: File, columns: Collection[str] | None, reading: Reading, time: Time | None, trim: bool
) -> Iterator[None]:
    """Give a fault in this file the first of its remedies that works."""

    def attempt(settings: Mapping[str, Any]) -> bool:
        undated = "time_column" in settings
        rows = _within_memory(_read_one, path, columns, Reading.of(settings).before(reading), time, trim)[0]
        index, used = _common_steps([rows], None if undated else time)
        rows.check(index[used])
        return len(rows.given) <= MOST_FILLED * len(rows.line_of)

    try:
        yield
    except Fault as fault:
        raise fault.advised(attempt) from None


def sources(paths: Source | Sequence[Source]) -> list[tuple[File, Reading]]:
    """Return each file with its own settings."""
    listed = []
    for entry in paths if isinstance(paths, list | tuple) and paths else [paths]:
        settings = dict(entry) if isinstance(entry, Mapping) else {"file": entry}
        if not isinstance(file := settings.pop("file", None), str | os.PathLike):
            raise InputError(f"A table must be given as the name of a file, not as {paths!r:.60}.")
        listed.append((file, Reading.of(settings, within=Path(file).name)))
    return listed


def read_table(
    path: File,
    units: Mapping[str, str | None],
    text: Sequence[str] = (),
    optional: Sequence[str] = (),
    reading: Settings = None,
) -> pd.DataFrame:
    """Return the `text` columns as strings, then the `units` columns as floats, converted if a header gives a unit.

    Only `optional` columns may have empty cells, which become NaN. One that is absent is returned as all NaN.
    """
    (file, own), *_ = sources([path])
    return _within_memory(_read_table, file, units, text, optional, own.before(Reading.of(reading)))


def _read_table(
    path: File, units: Mapping[str, str | None], text: Sequence[str], optional: Sequence[str], reading: Reading
) -> pd.DataFrame:
    names = list(dict.fromkeys([*text, *units, *optional]))
    sheet = read_sheet(path, names, reading, timed=False)
    sheet = replace(sheet, labels=[sheet.find(name) for name in text])
    table = pd.DataFrame(index=pd.RangeIndex(len(sheet.lines)))
    for name in names:
        place = sheet.find(name)
        if place is None:
            if name not in optional:
                known = [heading.name for heading in sheet.headings if heading.name]
                raise _no_column(sheet.file, name, known, [name for name in names if name not in optional])
            table[name] = pd.Series(np.nan, table.index, dtype=object if name in text else float)
            continue
        if name in text:
            if sheet.separator is None and UNCOMPUTED in sheet.columns[place]:
                raise InputError(f"{sheet.where(place, sheet.columns[place].index(UNCOMPUTED))}: {UNCOMPUTED_ADVICE}")
            table[name] = [unguard(str(cell)) or np.nan for cell in sheet.columns[place]]
        else:
            unit = (reading.columns[name].unit if name in reading.columns else None) or sheet.headings[place].unit
            values, to = sheet.numbers(place, reading.decimal, None, reading.missing or (), unit), units.get(name)
            where = f"{sheet.file}, column '{name}'"
            table[name] = values if unit in (None, "-") or to is None else column_in(values, unit, to, None, where)
        if name not in optional and table[name].hasnans:
            row = int(table[name].isna().argmax())
            raise InputError(f"{sheet.where(place, row)}: the cell is empty or marked as missing.")
    return table


def _within_memory(read: Callable[..., Read], path: File, *arguments: object) -> Read:
    try:
        return read(path, *arguments)
    except MemoryError:
        pass  # leave the handler first, since its traceback keeps alive all that was read
    raise InputError(f"{path} is too large for the free memory. Remove columns or rows that you do not need.")


def _read_one(
    path: File, columns: Collection[str] | None, reading: Reading, time: Time | None, trim: bool
) -> tuple[Rows, dict[str, str], dict[str, bool]]:
    """Return a file's rows, their units, and the names that it knows, each with whether it is offered as a column."""
    file = SeriesFile.read(path, columns or (), reading, time.start.year if time and time.start else None)
    configured = {name: False for name in reading.columns if file.sheet.find(name) is not None}
    return *file.rows(columns, time, trim), configured | dict.fromkeys(file.names.values(), True)


def _check_named(where: str, named: Collection[str], known: Collection[str], shared_by: int = 1) -> None:
    for name in named:
        if name not in known:
            lack = "the file has no" if shared_by == 1 else "no file has a"
            raise InputError(f"{where}: `columns` names '{name}', but {lack} such column. {suggest(name, known)}")


def _common_steps(parts: Sequence[Rows], time: Time | None) -> tuple[pd.Index, slice]:
    """Return the steps that all files have, and those of them that `time` picks."""
    dated = [rows for rows in parts if isinstance(rows.frame.index, pd.DatetimeIndex)]
    first, *others = dated or parts
    index = first.frame.index
    for rows in others if dated else ():
        _check_comparable(first, rows)
    if time is not None and (dated or time.steps):
        index = reduce(lambda index, rows: index[index.isin(rows.frame.index)], others, index)
    for rows in parts:
        may_differ = time is not None and (any(rows is other for other in dated) or (not dated and time.steps))
        is_same = len(rows.frame) == len(index) and (
            all(rows is not o for o in dated) or index.isin(rows.frame.index).all()
        )
        if not (len(index) and (may_differ or is_same)):
            other = next(part for part in (*others, rows) if part is not first) if rows is first else rows
            advice = "Place a typical year with its setting `year`." if first.typical or other.typical else ""
            raise _not_lined_up(first, other, advice or "Give both the same rows.")
    if time is None:
        return index, slice(None)
    start = 0
    if dated and time.start is not None:
        start = position(index.tz_convert(time.timezone) if index.tz and time.timezone else index, time.start)
    elif dated:
        for rows in dated:
            own = rows.frame.index
            lost = (own < index[0]).sum() + (0 if time.steps else (own > index[-1]).sum())
            if lost or (rows.trimmed and not time.steps):
                message = f"{rows.file} has {show_span(rows.given.index)}, and some are left out. All files cover"
                advice = "To choose the span, give time.start and time.steps."
                warnings.warn(f"{message} {show_span(index)}. {advice}", ModelWarning, stacklevel=4)
    return index, slice(start, start + time.steps if time.steps else None)


def _check_comparable(first: Rows, other: Rows) -> None:
    one, two = first.frame.index, other.frame.index
    if (one.tz is None) != (two.tz is None):
        raise _not_lined_up(first, other, "Only one has UTC offsets: give the other's zone in the setting `timezone`.")
    if min(len(one), len(two)) > 1 and (step := one[1] - one[0]) != two[1] - two[0]:
        raise _not_lined_up(first, other, "The reading setting `resample` brings them to one step.")
    if min(len(one), len(two)) > 1 and (one[0] - two[0]) % step:
        advice = "Their steps begin at different times. If one stamps the ends of its steps, give it `stamps: end`."
        raise _not_lined_up(first, other, advice)


def _not_lined_up(first: Rows, other: Rows, advice: str) -> InputError:
    spans = (f"{rows.file} has {show_span(rows.frame.index)}" for rows in (first, other))
    return InputError(f"The files do not line up: {', but '.join(spans)}. {advice}")


def _no_column(file: str, name: str, available: Sequence[str], needed: Collection[str]) -> InputError:
    hint = suggest(name, available)
    listed = f"{', '.join(available[:20]):.400}{', ...' if len(available) > 20 else ''}"
    message = f"{file} has no column '{name}'. It needs: {', '.join(needed)}. It has: {listed or 'none'}."
    if hint.startswith("Did"):
        message += f" {hint}"
    if not (name + listed).isascii():
        message += " If letters are garbled, give the code page in the reading setting `encoding`."
    return InputError(message)
