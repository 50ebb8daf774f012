"""Put rows on evenly spaced times. Repeats, gaps and empty cells are errors unless a setting says what to do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from multicarrier.errors import InputError
from multicarrier.io.reading import Reading, duration
from multicarrier.io.remedy import Fault, Remedy
from multicarrier.limits import MAX_TABLE_CELLS, MAX_TABLE_ROWS

FILL_ADVICE = "set the reading setting `fill` to linear, previous or zero"
ZONE_ADVICE = "Clocks change at such times: name the file's zone in the setting `timezone`, such as {}."
ZONES = ("Europe/Paris", "Europe/London", "Europe/Helsinki", "America/Chicago", "Australia/Sydney")  # one for each rule
BY_ZONE = [(ZONE_ADVICE.format(name), {"timezone": name}) for name in ZONES]


@dataclass(frozen=True)
class Kind:
    """How a column is filled and resampled. A rate is averaged; an amount is summed; a reading is differenced."""

    fill: str | None = None
    amount: bool = False
    cumulative: bool = False


@dataclass(frozen=True)
class Rows:
    """A file's values on even steps, with NaN for what is missing, and what it takes to say why."""

    file: str
    frame: pd.DataFrame
    kinds: Mapping[str, Kind]
    given: pd.DataFrame  # as filled, at the file's own stamps and step
    line_of: pd.Series
    step: pd.Timedelta | None = None
    shift: pd.Timedelta = pd.Timedelta(0)  # from the start of a step to its stamp
    gaps_allowed: bool = False
    typical: bool = False
    marks: Mapping[str, pd.Series] = field(default_factory=dict)  # values that were taken for marks

    @property
    def trimmed(self) -> bool:
        """Whether resampling left out a broken step at either end."""
        if self.step is None or len(self.frame) < 2:
            return False
        steps = len(self.given) - any(kind.cumulative for kind in self.kinds.values())
        return len(self.frame) * (self.frame.index[1] - self.frame.index[0]) < steps * self.step

    def check(self, used: pd.Index) -> None:
        """Refuse the first gap or empty cell on which the steps `used` rest."""
        given = self.given
        if self.step is not None:
            new_step = self.frame.index[1] - self.frame.index[0] if len(self.frame) > 1 else None
            starts = given.index - self.shift
            ends = used[-1] + new_step if new_step else starts[-1] + self.step
            near = self.step if any(kind.cumulative for kind in self.kinds.values()) else pd.Timedelta(0)
            given = given[(starts > used[0] - self.step - near) & (starts < ends + near)]
        else:
            given = given.loc[used] if len(used) < len(given) else given
        empty = np.isnan(given.to_numpy(dtype=float)) & self.frame.loc[used].isna().any().to_numpy()
        absent = ~given.index.isin(self.line_of.index)
        if absent.any() and not self.gaps_allowed:
            raise self._gap(given.index[absent])
        if empty.any():
            row, column = divmod(int(empty.argmax()), empty.shape[1])
            raise self._empty(given.index[row], given.columns[column], int(empty[:, column].sum()))

    def _gap(self, absent: pd.DatetimeIndex) -> InputError:
        time, place = absent[0], self.line_of.index.searchsorted(absent[0])
        remedies: list[Remedy] = [(f"To close the gap, add the rows or {FILL_ADVICE}.", {"fill": "zero"})]
        advice = ""
        if clocks_change(time, (3, 4, 9, 10)):
            remedies = BY_ZONE + remedies
        elif self.typical:
            other_year = "A typical year has no 29 February: give another year in the reading setting `year`."
            remedies.insert(0, (other_year, {"year": 2001}))
        elif other := _other_step(self.line_of.index, self.step):
            advice = f" Some rows have steps of {show_step(other)}."
            remedies = [("Set the reading setting `fill` to previous.", {"fill": "previous"})]
            advice += " Put them in a file of their own." * any(kind.amount for kind in self.kinds.values())
        return Fault(
            f"{self.file}, between lines {self.line_of.iloc[place - 1]} and {self.line_of.iloc[place]}: there is a "
            f"gap, with no row at {show_time(time)}{_columns(self.frame)}. In all, {len(absent):,} of the "
            f"{show_step(self.step)} steps {'is' if len(absent) == 1 else 'are'} missing.{advice}",
            *remedies,
        )

    def _empty(self, label: pd.Timestamp | int, name: str, count: int) -> InputError:
        line = f", line {self.line_of[label]}" if label in self.line_of.index else ""
        time = f" at {show_time(label)}" if isinstance(label, pd.Timestamp) else ""
        fill, fault = self.kinds[name].fill, "is empty or marked as missing"
        advice = f" `fill: {fill}` has no value to go by there." if fill else ""
        remedies: list[Remedy] = [] if fill else [(f"Fill it in, or {FILL_ADVICE}.", {"fill": "zero"})]
        if name in self.marks and label in self.marks[name].index:
            fault = f"holds {self.marks[name][[label]].iloc[0]:g}, which is taken to mark a missing value"
            advice += " If it is a true value, give the reading setting `missing: []`."
        elif isinstance(label, pd.Timestamp) and clocks_change(label, (3, 4, 9, 10)):
            remedies = BY_ZONE + remedies
        elif label > self.given.index[0] and self.given[name].loc[label:].isna().all() and count > 1:
            advice, remedies = " No value follows it. End the model before it with time.steps, or remove the rows.", []
        cause = f"{self.file}{line}, column '{name}': the cell{time} {fault} ({count:,} in this column).{advice}"
        return Fault(cause, *remedies)


def regular(
    frame: pd.DataFrame, file: str, lines: Sequence[int], reading: Reading, kinds: Mapping[str, Kind], trim: bool
) -> Rows:
    """Return the rows oldest first and evenly spaced. With `trim`, resampling leaves out broken steps at the ends."""
    line_of = pd.Series(np.asarray(lines), frame.index)
    is_dated = isinstance(frame.index, pd.DatetimeIndex)
    if is_dated:
        frame, line_of = frame.sort_index(kind="stable"), line_of.sort_index(kind="stable")
    if not frame.index.is_unique:
        frame = _without_repeats(frame, file, line_of, reading)
        line_of = line_of[~line_of.index.duplicated()]
    if not is_dated or len(frame) == 1:
        if reading.resample or (is_dated and reading.stamps == "end"):
            lack = "one row" if is_dated else "no time stamps"
            raise InputError(f"{file} has {lack}, so it has no step for the reading settings `resample` or `stamps`.")
        frame = _filled(frame, kinds)
        return Rows(file, _differenced(frame, kinds, file, line_of, "start"), kinds, frame, line_of)

    new_step = duration(reading.resample) if reading.resample else None
    spacings = (frame.index[1:] - frame.index[:-1]).to_numpy()
    lengths, counts = np.unique(spacings, return_counts=True)
    step = pd.Timedelta(lengths[counts.argmax()])
    is_log = new_step and reading.stamps == "start" and all(map(_holds, kinds.values()))
    if new_step and is_log and (counts.max() < len(spacings) / 2 or (lengths % lengths[counts.argmax()]).any()):
        logged = _from_log(frame, kinds, new_step, file, line_of)
        return Rows(file, logged, kinds, logged, line_of, new_step, gaps_allowed=True)
    _check_even(frame.index, step, file, line_of, kinds)

    count = (frame.index[-1] - frame.index[0]) // step + 1
    given = _filled(frame.reindex(_times(frame, count, step, file)), kinds)
    shift = step if reading.stamps == "end" else pd.Timedelta(0)
    frame = _differenced(given, kinds, file, line_of, reading.stamps)
    frame = frame.set_axis(frame.index - shift)
    mixed = any(kind.amount and not kind.cumulative for kind in kinds.values()) and _other_step(line_of.index, step)
    fills = all(kind.fill for kind in kinds.values()) if kinds else bool(reading.fill)
    rows = Rows(file, frame, kinds, given, line_of, step, shift, gaps_allowed=fills and not mixed)
    return replace(rows, frame=_resampled(frame, kinds, step, new_step, file, trim)) if new_step else rows


def show_time(time: pd.Timestamp) -> str:
    """Write a time for a message, with its UTC offset if it has one."""
    return time.isoformat(" ", "seconds" if time.second else "minutes")


def show_step(step: pd.Timedelta) -> str:
    """Write a step as 15min or 1h."""
    seconds = int(step.total_seconds())
    return next(f"{seconds // size}{unit}" for unit, size in (("h", 3600), ("min", 60), ("s", 1)) if not seconds % size)


def show_span(index: pd.Index) -> str:
    """Write how many steps there are, how long, and from when to when."""
    if not isinstance(index, pd.DatetimeIndex):
        return f"{len(index):,} rows"
    step = f" of {show_step(index[1] - index[0])}" if len(index) > 1 else ""
    return f"{len(index):,} steps{step} from {show_time(index[0])} to {show_time(index[-1])}"


def _columns(frame: pd.DataFrame) -> str:
    names = ", ".join(f"'{name}'" for name in frame.columns[:5]) + (", ..." if frame.shape[1] > 5 else "")
    return f" for {names}" if names else ""


def clocks_change(time: pd.Timestamp, months: tuple[int, ...] = (3, 4, 9, 10, 11)) -> bool:
    """Clocks change in the small hours of a Sunday."""
    return time.tz is None and time.month in months and time.day_of_week == 6 and 1 <= time.hour <= 4


def _other_step(times: pd.DatetimeIndex, step: pd.Timedelta) -> pd.Timedelta | None:
    """Return a longer step that some rows keep three times running, as where a market went over to quarter-hours."""
    gaps = times[1:] - times[:-1]
    others = gaps[2:][(gaps[2:] == gaps[1:-1]) & (gaps[2:] == gaps[:-2]) & (gaps[2:] != step)]
    return others[0] if len(others) else None


def _without_repeats(frame: pd.DataFrame, file: str, line_of: pd.Series, reading: Reading) -> pd.DataFrame:
    if reading.repeats == "mean":
        return frame.groupby(level=0).mean()
    if reading.repeats:
        return frame[~frame.index.duplicated(keep=reading.repeats)]
    repeats = frame.index.duplicated()
    row = int(repeats.argmax())
    time = frame.index[row]
    advice, remedies = "", BY_ZONE * clocks_change(time)
    if repeats.sum() > 2 and repeats.mean() >= 0.1 and len(frame.reset_index().drop_duplicates()) > (~repeats).sum():
        advice = " So are many others. Give each row its full time, or each series its own column or file."
    else:
        keep = "To keep one value, remove a row or set the reading setting `repeats` to first, last or mean."
        remedies.append((keep, {"repeats": "first"}))
    raise Fault(
        f"{file}, lines {line_of.iloc[row - 1]} and {line_of.iloc[row]}: the time {show_time(time)} is repeated"
        f"{_columns(frame)}.{advice}",
        *remedies,
    )


def _holds(kind: Kind) -> bool:
    """Whether a column has a value between any two of its rows."""
    return kind.cumulative or (kind.fill in ("previous", "linear") and not kind.amount)


def _check_even(
    times: pd.DatetimeIndex, step: pd.Timedelta, file: str, line_of: pd.Series, kinds: Mapping[str, Kind]
) -> None:
    for row in np.flatnonzero(((times[1:] - times[:-1]) % step).to_numpy())[:1] + 1:
        advice = "For a log, whose values hold until the next, give `resample` a step and set `fill` to previous."
        usual = show_step(max((times[-1] - times[0]) / len(times), pd.Timedelta(seconds=1)))
        # Days that are an hour off follow another clock, and to resample them would mix one day with the next.
        is_log = step < pd.Timedelta(hours=23) and not any(k.amount and not k.cumulative for k in kinds.values())
        raise Fault(
            f"{file}, line {line_of.iloc[row]}: {show_time(times[row])} comes "
            f"{show_step(times[row] - times[row - 1])} after the time before it, but the step is {show_step(step)}. "
            "All steps must have the same length.",
            *([(advice, {"resample": usual, "fill": "previous"})] if is_log else BY_ZONE * (times.tz is None)),
        )


def _times(frame: pd.DataFrame, count: int, step: pd.Timedelta, file: str, start: object = None) -> pd.DatetimeIndex:
    """Return `count` times from `start`, or from the frame's first."""
    if count > MAX_TABLE_ROWS or count * frame.shape[1] > MAX_TABLE_CELLS:
        raise InputError(
            f"{file}: steps of {show_step(step)} from {show_time(frame.index[0])} to {show_time(frame.index[-1])} make "
            f"{count:,} rows, and the limit is {MAX_TABLE_ROWS:,} rows and {MAX_TABLE_CELLS:,} cells."
        )
    if count < 1:
        raise InputError(f"{file} does not cover one whole step of {show_step(step)}. Resample it to a shorter one.")
    # Counted in hours, since a calendar day is not always 24 of them.
    return pd.date_range(start or frame.index[0], periods=count, freq=show_step(step), name="time", unit="us")


def _next_whole(time: pd.Timestamp, step: pd.Timedelta) -> pd.Timestamp:
    """Return the first time from this one on at which the clock shows a whole number of steps."""
    wall = time.tz_localize(None)
    return time + (wall.normalize() - wall) % step


def _filled(frame: pd.DataFrame, kinds: Mapping[str, Kind]) -> pd.DataFrame:
    frame = frame.copy()
    for name, kind in kinds.items():
        if kind.fill == "linear" or (kind.fill and kind.cumulative):  # so that a meter's total is kept, with no spike
            frame[name] = frame[name].interpolate(limit_area="inside")
        elif kind.fill:
            frame[name] = frame[name].ffill() if kind.fill == "previous" else frame[name].fillna(0.0)
    return frame


def _check_rising(readings: pd.Series, file: str, line_of: pd.Series) -> None:
    known = readings[readings.index.isin(line_of.index)].dropna()
    for row in np.flatnonzero(np.diff(known) < 0)[:1] + 1:
        raise InputError(
            f"{file}, line {line_of[known.index[row]]}, column '{readings.name}': the cumulative reading falls from "
            f"{known.iloc[row - 1]:.12g} to {known.iloc[row]:.12g}. If the meter was reset or changed, add the old "
            "reading to all that follow."
        )


def _differenced(
    frame: pd.DataFrame, kinds: Mapping[str, Kind], file: str, line_of: pd.Series, stamps: str
) -> pd.DataFrame:
    """Give the step from one reading to the next their difference."""
    meters = [name for name, kind in kinds.items() if kind.cumulative]
    if not meters:
        return frame
    if len(frame) < 2:
        raise InputError(f"{file} has one row, but it takes two cumulative readings to make a step.")
    steps = (frame.iloc[1:] if stamps == "end" else frame.iloc[:-1]).copy()
    for name in meters:
        _check_rising(frame[name], file, line_of)
        steps[name] = np.diff(frame[name])
    return steps


def _from_log(
    frame: pd.DataFrame, kinds: Mapping[str, Kind], step: pd.Timedelta, file: str, line_of: pd.Series
) -> pd.DataFrame:
    """Return each whole step's mean, or difference of readings, from rows at uneven times."""
    start, has_meter = _next_whole(frame.index[0], step), any(kind.cumulative for kind in kinds.values())
    times = _times(frame, (frame.index[-1] - start) // step + (not has_meter), step, file, start)
    edges, steps = np.arange(len(times) + 1.0), pd.DataFrame(index=times)
    for name, kind in kinds.items():
        known = frame[name].dropna()
        at, values = ((known.index - start) / step).to_numpy(), known.to_numpy()
        if not len(known):
            steps[name] = np.nan
        elif kind.cumulative:
            _check_rising(known, file, line_of)
            steps[name] = np.diff(np.interp(edges, at, values, left=np.nan, right=np.nan))
        else:
            knots = np.union1d(at, edges)
            middles = (knots[1:] + knots[:-1]) / 2
            held = np.interp(middles, at, values) if kind.fill == "linear" else values[at.searchsorted(middles) - 1]
            means = np.diff(np.interp(edges, knots, np.cumsum([0, *(held * np.diff(knots))])))
            steps[name] = np.where(edges[:-1] < at[0], np.nan, means)
    return steps


def _resampled(
    frame: pd.DataFrame, kinds: Mapping[str, Kind], step: pd.Timedelta, new_step: pd.Timedelta, file: str, trim: bool
) -> pd.DataFrame:
    """Change the step, and keep the integral of each rate and the sum of each amount."""
    if trim and (len(frame) * step) % new_step and not new_step % step:
        frame = frame.loc[_next_whole(frame.index[0], new_step) :]
        frame = frame.iloc[: len(frame) - len(frame) % (new_step // step)] if len(frame) * step >= new_step else frame
    if max(step, new_step) % min(step, new_step) or (len(frame) * step) % new_step or not len(frame):
        raise InputError(
            f"{file}: {len(frame):,} steps of {show_step(step)} cannot be made into whole steps of "
            f"{show_step(new_step)}. Change the reading setting `resample`, or add or remove rows."
        )
    times = _times(frame, len(frame) * step // new_step, new_step, file)
    if new_step < step:
        values = frame.to_numpy(dtype=float).repeat(step // new_step, axis=0)
    else:
        values = frame.to_numpy(dtype=float).reshape(len(times), new_step // step, frame.shape[1]).mean(axis=1)
    return pd.DataFrame(values * [new_step / step if kinds[name].amount else 1 for name in frame], times, frame.columns)
