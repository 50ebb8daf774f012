"""Give a DataFrame the care that a file gets: find its times and its units, and refuse what is no measurement."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from multicarrier.errors import InputError
from multicarrier.model.schema import FieldError
from multicarrier.model.time import Time
from multicarrier.series.calendar import check_no_time_ignored, stamp_cells, time_columns
from multicarrier.series.headings import Heading
from multicarrier.series.stamps import parse_stamps
from multicarrier.series.values import missing_marks, seems_cumulative
from multicarrier.series.zones import as_index, with_named_zone, with_offsets, zone_in

SAMPLE = 200  # rows by which a column is known for a time
REMEDY = "In a DataFrame, make the times its index with pd.to_datetime and set_index, or drop them and give time.step."


def understood(series: pd.DataFrame, wanted: Collection[str], time: Time) -> tuple[pd.DataFrame, Time]:
    """Return the frame with its times as its index and its units in `attrs`, and `time` with any step that it gives."""
    if "available" in series.attrs:  # it comes from the reader of files
        return series, time
    try:
        index = _times(series, wanted, time)
    except InputError as error:
        raise FieldError(("series",), f"{error} {REMEDY}") from None
    if isinstance(index, pd.DatetimeIndex):
        gaps = pd.Series(index[1:] - index[:-1])
        # Typical periods lie apart, so their stamps give only the step.
        if len(time.period_weights) > 1 and gaps.nunique() > 1 and not isinstance(series.index, pd.DatetimeIndex):
            time = time.model_copy(update={"step": time.step or gaps.mode()[0]})
        else:
            series = series.set_axis(with_named_zone(index))
    return _with_units(series, wanted), time


def _times(series: pd.DataFrame, wanted: Collection[str], time: Time) -> pd.DatetimeIndex | None:
    if isinstance(series.index, pd.DatetimeIndex) or not len(series):
        return series.index
    levels = [] if isinstance(series.index, pd.RangeIndex) else range(series.index.nlevels)
    candidates = [series.index.get_level_values(level) for level in levels]
    candidates += [pd.Index(column) for name, column in series.items() if name not in wanted]
    candidates = [values.to_timestamp() if isinstance(values, pd.PeriodIndex) else values for values in candidates]
    for place, values in enumerate(candidates):
        if isinstance(values, pd.TimedeltaIndex):
            candidates[place] = ((time.start or pd.Timestamp("2001-01-01")) + values).rename(values.name)
    headings = [Heading.of(str(values.name or "")) for values in candidates]
    samples = [_text(values[:SAMPLE]) for values in candidates]
    places = time_columns(headings, samples)
    first = candidates[places[0]] if places else None
    if len(places) == 1 and isinstance(first, pd.DatetimeIndex):
        return first
    cells = None
    if first is not None:
        columns = [_text(candidates[place]) for place in places]
        numbers = np.asarray(pd.to_numeric(columns[0], errors="coerce"), dtype=float)
        cells = stamp_cells([headings[place] for place in places], columns, lambda: numbers)
    if cells is None:
        if time.step is None:
            check_no_time_ignored(headings, samples, "the rows have no dates", "")
        return None
    name = headings[places[0]].text
    try:
        wall, offsets = parse_stamps(cells, lambda row: f"row {row + 1} of '{name or 'the index'}'", None)
    except InputError:
        if time.step is None:
            raise
        return None
    if offsets is not None:
        return with_offsets(wall, offsets)
    stated = zone_in(name)
    return as_index(wall).tz_localize(stated[1] if stated else None, ambiguous="infer", nonexistent="NaT")


def _text(values: pd.Index) -> list[str]:
    return ["" if pd.isna(value) else str(value) for value in values]


def _with_units(series: pd.DataFrame, wanted: Collection[str]) -> pd.DataFrame:
    headings = [Heading.of(name) for name in series.columns if isinstance(name, str)]
    short = {heading.text: heading.name for heading in headings if heading.name in wanted}
    series = series.rename(columns={text: name for text, name in short.items() if name not in series})
    units = {name: heading.unit for heading in headings for name in (heading.name, heading.text) if heading.unit}
    series.attrs = series.attrs | {"units": units | series.attrs.get("units", {})}
    for name in wanted:
        if name not in series or series[name].ndim > 1 or not pd.api.types.is_numeric_dtype(series[name]):
            continue
        values = series[name].to_numpy(float, na_value=np.nan)
        for row in np.flatnonzero(missing_marks(values))[: series.attrs.get("missing") != []]:
            raise FieldError(
                ("series",),
                f"column '{name}' has {values[row]:g} at {series.index[row]}, which looks like a mark for a missing "
                "value. Replace it, or set series.attrs['missing'] = [] if it is meant.",
            )
        if seems_cumulative(values, series.attrs["units"].get(name)):
            raise FieldError(
                ("series",),
                f"column '{name}' only ever rises, like a meter's cumulative reading. Give its differences, or if it "
                "is meant, give it as a flow.",
            )
    return series
