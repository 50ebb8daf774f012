"""Say what was understood of a file of series, and of the series that a system uses."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from multicarrier.errors import InputError
from multicarrier.io.reading import Reading, Settings
from multicarrier.io.regular import show_step, show_time
from multicarrier.io.series_file import File, SeriesFile
from multicarrier.io.summary import aligned, figure
from multicarrier.io.tables import advice
from multicarrier.model.system import System
from multicarrier.series.headings import DOUBT
from multicarrier.series.values import seems_cumulative
from multicarrier.units import is_amount


def inspect(path: File, reading: Settings = None, wanted: Collection[str] = ()) -> str:
    """Describe a file's time column, zone, span and step, and each column's unit, range and gaps.

    The `wanted` columns help to find the header, as a model's do.
    """
    with advice(path, wanted, settings := Reading.of(reading), None, True):
        file = SeriesFile.read(path, wanted, settings)
    sheet, index = file.sheet, file.times.index
    told_by = ", ".join(sheet.headings[place].text or f"column {place + 1}" for place in file.times.places)
    facts = {"File": sheet.file, "Rows": f"{len(sheet.lines):,}, from line {sheet.lines[0]}"}
    facts["Time column"] = told_by if index is not None else "none; the rows are taken as the model's steps"
    if index is not None and len(times := index.dropna().unique().sort_values()):
        facts["Zone"] = str(times.tz or "not stated")
        facts["Span"] = f"{show_time(times[0])} to {show_time(times[-1])}" + ", a typical year" * bool(
            file.times.typical
        )
        if len(times) > 1:
            step = pd.Series(times[1:] - times[:-1]).mode()[0]
            absent = max((times[-1] - times[0]) // step + 1 - len(times), 0)
            facts["Step"] = f"{show_step(step)}; {absent:,} missing, {index.dropna().duplicated().sum():,} repeated"
    rows, numeric = [], []
    for place, name in file.names.items():
        try:
            column = file.column(place)
        except InputError as error:
            labels = list(dict.fromkeys(map(str.strip, sheet.columns[place])))
            is_text = not any(label[-1:].isdigit() and label[:1] in "-0123456789" for label in labels[:50])
            rows.append([name, "", "", "", "", f"text: {', '.join(labels[:4]):.60}" if is_text else str(error)])
            continue
        known = column.values[~np.isnan(column.values)]
        extremes = [figure(known.min()), figure(known.max())] if len(known) else ["", ""]
        remark = "rises like a meter's reading" if seems_cumulative(column.values, column.unit) else ""
        if len(marks := column.marks[~np.isnan(column.marks)]):
            remark = f"{marks[0]:g} is taken as missing"
        rows.append([name, column.unit or "-", *extremes, f"{len(column.values) - len(known):,}", remark])
        numeric += [name] if len(known) and known.min() < known.max() else []
    table = aligned(["Column", "unit", "least", "greatest", "gaps"], [row[:5] for row in rows])
    table[2:] = [f"{line:{len(table[1])}}  {row[5]}".rstrip() for line, row in zip(table[2:], rows, strict=True)]
    # The times come first, since a model meets their faults whichever columns it uses.
    for names, words in (([], "Before it can be used"), (list(wanted) or numeric, "Before every column can be used")):
        try:
            with advice(path, wanted or names, settings, None, True):
                steps = file.rows(names if names or index is not None else numeric, None, trim=True)[0]
                steps.check(steps.frame.index)
        except InputError as error:
            table += ["", f"{words}: {error}"]
            break
    lines = [f"{name + ':':13}{fact}" for name, fact in facts.items()] + table
    return "\n".join("".join(sign if sign.isprintable() else "?" for sign in line) for line in lines)


def series_used(system: System) -> dict[str, Any]:
    """Return the span and step of a system, and the unit in which each of its columns was read."""
    axis, attributes = system.resolved.axis, {} if system.series is None else system.series.attrs
    is_dated = isinstance(axis.index, pd.DatetimeIndex)
    names = [name for name in system.columns() if system.series is not None and name in system.series]
    return {
        "start": show_time(axis.index[0]) if is_dated else None,
        "end": show_time(axis.index[-1] + pd.Timedelta(hours=axis.hours)) if is_dated else None,
        "step": show_step(pd.Timedelta(seconds=round(3600 * axis.hours))),
        "units": {name: (attributes.get("units", {}).get(name) or "").rstrip(DOUBT) or None for name in names},
    }


def describe_series(used: dict[str, Any]) -> str:
    """Write `series_used` for people, or nothing if no column is used."""
    if not used["units"]:
        return ""
    span = f"from {used['start']} to {used['end']}" if used["start"] else "without dates"
    units = {name: f"{unit} in each step" if is_amount(unit) else unit for name, unit in used["units"].items()}
    rows = [[name, unit or "as it stands"] for name, unit in units.items()]
    return "\n".join(["", f"Series: steps of {used['step']} {span}", *aligned(["Column", "unit"], rows)[1:]])
