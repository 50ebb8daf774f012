"""Find the columns that tell the time, and join them into one of stamps."""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from multicarrier.errors import InputError
from multicarrier.series.headings import NUMBER, TIME_NAMES, Heading, is_stamp, key
from multicarrier.series.stamps import CLOCK_START, COMPACT, DAY

CALENDAR = {
    "year": "year yr yy yyyy jahr annee année anno año jaar",
    "month": "month mo mon mm monat mois mese mes maand",
    "day": "day dy dd tag jour giorno dia día dag",
    "yearday": "doy dayofyear julianday",
    "hour": "hour hr hh stunde heure ora hora uur hours hourending hourbeginning he",
    "minute": "minute mn mi minuto minuut minutes",
}
PART = {name: part for part, names in CALENDAR.items() for name in names.split()}
SPREADSHEET_1970 = 25_569  # the day number that a spreadsheet gives to 1 January 1970
DATE_DIGITS = re.compile(r"(19|2[01])\d\d(0[1-9]|1[0-2])[0-3]\d")
HOUR_RANGE = re.compile(r"(\d\d?)\s*[-–]\s*\d\d?")

Columns = Sequence[Sequence[str]]


def time_columns(headings: Sequence[Heading], columns: Columns) -> list[int]:
    """Return the column of stamps, or those of date and time, or those from year to minute."""
    samples = [next(filter(None, map(str.strip, cells)), "") for cells in columns]
    named = [place for place, heading in enumerate(headings) if heading.names_time and samples[place]]
    # A column without a usual name must look like stamps in most rows, so that a remark is not taken for one.
    stamped = [place for place in named if is_stamp(samples[place]) or COMPACT.fullmatch(samples[place])] + [
        place
        for place, cells in enumerate(columns)
        if is_stamp(samples[place]) and 2 * sum(map(is_stamp, cells[:20])) > len(cells[:20])
    ]
    stamped += [place for place, cells in enumerate(columns) if _are_digit_dates(headings[place], cells)]
    clocks = [place for place in stamped if CLOCK_START.match(samples[place])]
    dates = [place for place in stamped if place not in clocks]
    parts = {_part(heading): place for place, heading in enumerate(headings) if samples[place].isdigit()}
    if dates:
        cells = columns[dates[0]]
        has_clock = any(CLOCK_START.search(cell, 0, 80) and "00:00:00" not in cell for cell in cells[:3])
        if has_clock or (COMPACT.fullmatch(samples[dates[0]]) and len(samples[dates[0]]) > 8):
            return dates[:1]
        hours = [place for place in named if samples[place].isdigit() and place not in dates]
        hours = [parts[part] for part in ("hour", "minute") if part in parts] if "hour" in parts else hours[:1]
        return dates[:1] + (clocks[:1] or hours or _clock_after(dates[:1], columns))
    if "month" not in parts and "year" in parts and "day" in parts:
        parts["yearday"] = parts["day"]
    for date in (("year", "month", "day"), ("year", "yearday"), ("month", "day")):
        if set(date) <= set(parts):
            days = [parts[part] for part in date]
            clock = clocks[:1] or [parts[p] for p in ("hour", "minute") if p in parts] or _clock_after(days, columns)
            if clock or len(date) == 3:
                return days + clock
    # In any language, three whole numbers before a clock are a date if they begin or end with a year.
    before = samples[max(clocks[0] - 3, 0) : clocks[0]] if clocks else []
    if re.fullmatch(r"(19|20)\d\d( \d\d?){2}|(\d\d? ){2}(19|20)\d\d", " ".join(before)):
        return list(range(clocks[0] - 3, clocks[0] + 1))
    counted = (place for place, cells in enumerate(columns) if _are_instants(headings[place], cells[:200]))
    return (clocks or named or list(counted))[:1]


def stamp_cells(
    headings: Sequence[Heading], columns: Columns, numbers: Callable[[], np.ndarray], day_zero: int = SPREADSHEET_1970
) -> Sequence[str] | None:
    """Return time columns as one column of text, or None if the only one holds no dates. `numbers` reads that one."""
    first = columns[0][0].strip()
    is_date = not NUMBER.fullmatch(first) or is_stamp(first) or DATE_DIGITS.match(first)
    if len(columns) > 1 and not is_date and first.isdigit() and int(first) < 3000:
        parts = [_part(heading) for heading in headings]
        by_yearday = parts[1] == "yearday" or parts[:2] == ["year", "day"]
        count = 2 if by_yearday or parts[0] == "month" else 3
        days = zip(*(map(str.strip, cells) for cells in columns[:count]), strict=True)
        dates = [_from_yearday(*day) if by_yearday else _from_parts(*day) for day in days]
        return list(_joined(dates, *columns[count:])) if columns[count:] else dates
    stamps = columns[0] if is_date else _from_numbers(numbers(), day_zero)
    if stamps is None or len(columns) == 1:
        return stamps
    return list(_joined([cell.removesuffix("T00:00:00") for cell in stamps], *columns[1:]))


def check_no_time_ignored(headings: Sequence[Heading], columns: Columns, where: str, remedy: str) -> None:
    """Refuse to take rows for hours if a column of hours or minutes says otherwise."""
    for heading, cells in zip(headings, columns, strict=True):
        if _part(heading) in ("hour", "minute") or _hints_at_time(heading):
            try:
                values = np.array(cells, dtype=float)
            except ValueError:
                continue
            moves = np.diff(values)
            counts_on = (moves == 1) | ((moves < 0) & (values[1:] <= 1))
            rises = (moves >= 0).mean() > 0.7 if len(moves) else False
            if rises and moves.any() and (not counts_on.all() or _part(heading) == "minute"):
                raise InputError(f"{where}: '{heading.text}' looks like a time, but does not count hours. {remedy}")


def _clock_after(days: list[int], columns: Columns) -> list[int]:
    """Return the column after the date if it has hours as 00 - 01, or tells a date's rows apart as HHMM does."""
    cells = [cell.strip() for cell in columns[place][:200]] if (place := max(days) + 1) < len(columns) else []
    dates = list(zip(*(columns[day][:200] for day in days), strict=True))
    if cells and all(map(HOUR_RANGE.fullmatch, cells)):
        return [place]
    if (
        len(set(dates)) == len(dates)
        or not cells
        or not all(re.fullmatch(r"(?:[012]?\d[0-5]|[0-5])?\d", c) for c in cells)
    ):
        return []
    moves = set(np.diff([60 * (int(cell) // 100) + int(cell) % 100 for cell in cells]) % 1440)
    return [place] if max(map(int, cells)) >= 100 and len(moves) <= 1 + len(cells) // 20 and 0 not in moves else []


def _part(heading: Heading) -> str:
    return PART.get(key(re.sub(r"(?i)[ _(]*(utc|gmt|lst).*|^#", "", heading.name)), "")


def _hints_at_time(heading: Heading) -> bool:
    """Whether a name ends or begins like a time's, as MESS_DATUM and unix_time do, and has no other unit."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading.name).casefold())
    hints = TIME_NAMES | {"epoch", "unix", "unixtime", "ts", "dt", "start", "seconds", "elapsed"}
    return bool(hints & {*words[:1], *words[-1:]}) and heading.unit in (None, "s", "ms", "min", "h")


def _are_digit_dates(heading: Heading, cells: Sequence[str]) -> bool:
    """Whether cells are dates such as 2021011300. A long number that stays the same is an identifier."""
    cells = [cell.strip() for cell in (*cells[:20], *cells[-20:])]
    is_date = bool(cells) and all(DATE_DIGITS.match(cell) and COMPACT.fullmatch(cell) for cell in cells)
    return is_date and (len(set(cells)) > 1 or _hints_at_time(heading) or "yyyymm" in key(heading.name))


def _are_instants(heading: Heading, cells: Sequence[str]) -> bool:
    """Whether numbers are times: by their name, or as Unix times that move by whole minutes."""
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        return False
    moves = np.diff(values)
    ticks = not heading.unit and len(set(moves)) == 1 and moves[0] != 0 and not moves[0] % 60 and values.min() > 1e9
    return (ticks or _hints_at_time(heading)) and _from_numbers(values, SPREADSHEET_1970) is not None


def _from_numbers(values: np.ndarray, day_zero: int) -> list[str] | None:
    """Read a spreadsheet's day numbers, or Unix time."""
    if ((values > 20_000) & (values < 80_000)).all():
        return np.round((values - day_zero) * DAY).astype("datetime64[s]").astype(str).tolist()
    for per_second in (1, 1e3, 1e6, 1e9):
        if ((values > 3e8 * per_second) & (values < 5e9 * per_second)).all():
            return [f"{stamp}Z" for stamp in np.round(values / per_second).astype("datetime64[s]")]
    return None


def _from_parts(*parts: str) -> str:
    if len(parts) == 2:
        return f"{parts[1]}.{parts[0]}."
    if len(parts[2]) == 4:
        return "/".join(parts)
    return "-".join(parts) if len(parts[0]) == 4 else ".".join(reversed(parts))


def _from_yearday(year: str, day: str) -> str:
    is_valid = len(year) == 4 and year.isdecimal() and len(day) < 4 and day.isdecimal()
    return (
        str(np.datetime64(f"{int(year):04}-01-01") + np.timedelta64(int(day) - 1, "D")) if is_valid else f"{year} {day}"
    )


def _joined(dates: Sequence[str], clocks: Sequence[str], minutes: Sequence[str] = ()) -> Iterator[str]:
    """Join dates to times of day or to hour numbers. A date that is given once holds for the rows below it."""
    day, is_hhmm = "", not minutes and any(len(clock) > 2 and clock.isdigit() for clock in map(str.strip, clocks))
    for row, (cell, clock) in enumerate(zip(dates, map(str.strip, clocks), strict=True)):
        day = cell.strip().removesuffix("00:00:00") or day
        if hours := HOUR_RANGE.fullmatch(clock):
            clock = f"{hours[1]}:00"
        elif clock.isdigit() and is_hhmm:
            clock = f"{int(clock) // 100}:{int(clock) % 100:02}"
        elif clock.isdigit():
            clock = f"{clock}:{minutes[row].strip() if minutes else 0:0>2}"
        yield f"{day} {clock}" if clock else ""
