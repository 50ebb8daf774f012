"""Read dates and times of day in their usual spellings."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import date

import numpy as np
import pandas as pd

from multicarrier.errors import InputError

DAY = 86_400
NO_OFFSET = -DAY
NOMINAL_DAY = date(2001, 1, 1)  # for times of day without a date: a Monday, far from any clock change
NO_YEAR = 1696  # stands in for a year that is left out: a leap year, before any that is accepted
FIRST_DAY = (date(1700, 1, 1) - date(1970, 1, 1)).days

# English, German, French, Italian, Spanish and Dutch, without accents. A name may be cut to three letters or more.
MONTHS = (
    "january januar janner janvier gennaio enero januari",
    "february februar fevrier febbraio febrero februari",
    "march marz maerz mrz mars marzo maart mrt",
    "april avril aprile abril",
    "may mai maggio mayo mei",
    "june juni juin giugno junio",
    "july juli juillet luglio julio",
    "august aout agosto augustus",
    "september septembre settembre septiembre",
    "october oktober octobre ottobre octubre",
    "november novembre noviembre",
    "december dezember decembre dicembre diciembre",
)
# Only abbreviations with one meaning, in hours east of Greenwich.
ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3}

CLOCK_START = re.compile(r"\d\d?(?:[:h]\d\d|\s?[AaPp]\.?[Mm]\b)|(?<=\d )\d\d?\.\d\d(?:\.\d\d)?$")
CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:h.](?P<minute>[0-5]\d)(?:[:.](?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?|uhr|h)?"
    rf"\s*\(?(?P<zone>{'|'.join(ZONES)})?\s*(?:(?P<sign>[-+−])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)?\)?"
    r"(?:dst|\*)?",  # marks the hour that comes twice, which the order of the rows tells anyway
    re.IGNORECASE,
)
UNTIL = re.compile(r"\s*(?:(?:-|–|to|bis)\s+.*\d:\d\d|/\d{4}-|/P)")  # starts the end of an interval
ANY_DIGIT = str.maketrans("123456789", "000000000")
COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[T:_ ]?(\d\d)(\d\d)?(\d\d)?(Z|[-+][\d:]+)?)?")

Where = Callable[[int], str]


def shapes(cells: Sequence[str], digits: dict[int, int]) -> list[str]:
    """Return the cells with their digits made alike. A long column has few shapes, so each is judged only once."""
    return "\0".join(cells).translate(digits).split("\0")


def parse_stamps(
    cells: Sequence[str], where: Where, dayfirst: bool | None, year: int | None = None, zoned: bool = False
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return each cell's wall-clock time in seconds since 1970, and its UTC offset in seconds if the cells have one.

    The dates are moved to `year` if it is given. If the cells are `zoned` by other means, some may have `NO_OFFSET`.
    """
    if COMPACT.fullmatch(cells[0].strip()):
        cells = [_expand(cell) for cell in cells]
    forms = shapes(cells, ANY_DIGIT)
    cut_of = {form: found.start() if (found := CLOCK_START.search(form, 0, 80)) else len(form) for form in set(forms)}
    cuts = [cut_of[form] for form in forms]
    # A year has few different dates and fewer times of day, so each is read only once.
    date_of, dates = pd.factorize(np.array([cell[:cut] for cell, cut in zip(cells, cuts, strict=True)], dtype=object))
    clock_of, clocks = pd.factorize(np.array([cell[cut:] for cell, cut in zip(cells, cuts, strict=True)], dtype=object))

    def refuse(row: int, reason: str) -> InputError:
        if not cells[row].strip():
            return InputError(f"{where(row)}: the time stamp is empty. Fill it in, or remove the row.")
        return InputError(f"{where(row)}: '{cells[row].strip():.60}' {reason}")

    until = re.compile("[-–]") if _are_intervals(clocks) else UNTIL
    starts = [until.split(text[:100], 1)[0] for text in clocks]
    time_of = {text: _clock(text) for text in set(starts)}
    times = [time_of[text] for text in starts]
    if None in times:
        raise refuse(int((clock_of == times.index(None)).argmax()), "has no valid time of day. Write it as 13:30.")
    seconds, offsets = np.array(times, dtype=np.int64)[clock_of].T
    if len(dates) == 1 and not dates[0].strip() and all(map(str.strip, clocks)):
        days = _days_of_clocks(seconds)
    else:
        several_a_day = len(cells) > len(dates)
        days = _days(dates, dayfirst, several_a_day, lambda n, why: refuse(int((date_of == n).argmax()), why))
        if year is not None or (days < FIRST_DAY).all():
            days = _in_year(days, year, lambda n, why: refuse(int((date_of == n).argmax()), why))
        elif (days < FIRST_DAY).any():
            raise refuse(int((days < FIRST_DAY)[date_of].argmax()), "has no year, but other rows have one. Add it.")
        days = days[date_of]

    bare = offsets == NO_OFFSET
    if bare.any() and not bare.all() and not zoned:
        raise refuse(int(bare.argmax()), "has no UTC offset, but other rows have one. Give one in all rows or in none.")
    return days * DAY + seconds, None if bare.all() else offsets


def is_typical_year(wall: np.ndarray) -> bool:
    """Whether each month follows on from the one before it, but in another year."""
    months = wall.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
    moves = np.diff(months)
    leaps = np.flatnonzero(abs(moves) > 1)
    count = len(set(months.tolist()))  # and none of them comes back
    if not len(leaps) or count > 13 or np.count_nonzero(moves) >= count or not (moves[leaps] % 12 <= 1).all():
        return False
    before, after = (pd.DatetimeIndex(wall[rows].astype("datetime64[s]")) for rows in (leaps, leaps + 1))
    is_next = np.where(moves[leaps] % 12, before.day >= 28, (before.day == 1) & (after.time > before.time))
    return bool((is_next & (after.day == 1)).all()) and len(set(months % 12)) > 1


def _in_year(days: np.ndarray, year: int | None, refuse: Callable[[int, str], InputError]) -> np.ndarray:
    """Keep each day's month and day, and begin in `year`: by default the nominal year, or the leap year before it."""
    dates = pd.DatetimeIndex(days.astype("datetime64[D]"))
    first = year or NOMINAL_DAY.year - ((dates.month == 2) & (dates.day == 29)).any()
    years = first + np.cumsum(np.diff(dates.month, prepend=dates.month[0]) == -11)
    moved = np.array(list(map(_day_number, years, dates.month, dates.day)))
    if np.isnan(moved).any():
        raise refuse(int(np.isnan(moved).argmax()), f"has no day in {first}. Give a leap year in the setting `year`.")
    return moved.astype(np.int64)


def _expand(cell: str) -> str:
    """Turn 20210105T0130 into 2021-01-05 01:30:00."""
    found = COMPACT.fullmatch(cell.strip())
    return "{}-{}-{} {}:{}:{}".format(*found.groups("00")[:6]) + (found[7] or "") if found else cell


def _are_intervals(clocks: Sequence[str]) -> bool:
    """Tell 05:00-06:00, an interval, from the same text as a time with a UTC offset: offsets hardly change."""
    ends = [re.fullmatch(r"\d\d?:\d\d[-–](\d\d?:\d\d)[\sA-Z(/)]*", text) for text in clocks]
    return all(ends) and len({end[1] for end in ends if end}) > min(2, len(clocks) - 1)


def _clock(text: str) -> tuple[int, int] | None:
    """Return the seconds since midnight and the UTC offset."""
    if not text:
        return 0, NO_OFFSET
    if len(text) > 80 or not (found := CLOCK.fullmatch(text.strip())):
        return None
    hour = int(found["hour"])
    if found["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    seconds = 3600 * hour + 60 * int(found["minute"] or 0) + round(float((found["second"] or "0").replace(",", ".")))
    offset = NO_OFFSET
    if found["sign"]:
        offset = (3600 * int(found["hours"]) + 60 * int(found["minutes"] or 0)) * (1 if found["sign"] == "+" else -1)
    elif found["zone"]:
        offset = 3600 * ZONES[found["zone"].upper()]
    return (seconds, offset) if seconds <= DAY else None


def _days_of_clocks(seconds: np.ndarray) -> np.ndarray:
    """Begin on the nominal day, and move on a day wherever the clock passes midnight."""
    changes = np.diff(seconds, prepend=seconds[0])
    direction = -1 if 2 * (changes % DAY > DAY // 2).sum() >= len(seconds) else 1
    days = direction * np.cumsum(direction * changes <= -DAY // 2)
    return days - days.min() + _day_number(NOMINAL_DAY.year, NOMINAL_DAY.month, NOMINAL_DAY.day)


def _days(
    dates: Sequence[str], dayfirst: bool | None, several_a_day: bool, refuse: Callable[[int, str], InputError]
) -> np.ndarray:
    """Return each date in days since 1970, with day and month in the one order that suits them all."""
    both = np.array([_date(text, dayfirst) for text in dates], dtype=float).T
    readings = both if dayfirst is None else both[[0 if dayfirst else 1]]
    valid = [days for days in readings if not np.isnan(days).any()]
    if not valid:
        faults = min(np.isnan(readings), key=np.sum)
        place = int(faults.argmax())
        if np.isnan(both[:, place]).all():
            raise refuse(
                place,
                "is not a date. Write it as 2021-01-31 13:30. If this is not the time column, name that in the "
                "reading setting `time_column`.",
            )
        order = "the other rows" if dayfirst is None else "the reading setting `dayfirst`"
        raise refuse(place, f"has day and month in another order than {order}.")
    if len(valid) == 2 and (differs := valid[0] != valid[1]).any():
        # Hours that run on through consecutive days in one order would leap a month at midnight in the other.
        valid = [days for days in valid if several_a_day and np.ptp(days) == len(np.unique(days)) - 1]
        if len(valid) != 1:
            place = int(differs.argmax())
            first, second = (np.datetime64(int(day), "D") for day in both[:, place])
            raise refuse(
                place, f"could be on {first} or {second}. Set the reading setting `dayfirst` to true or false."
            )
    return valid[0].astype(np.int64)


def _date(text: str, dayfirst: bool | None) -> tuple[float, float]:
    """Return the day's number when read day first and when read month first, with NaN where that is no date."""
    if len(text) > 60:
        return np.nan, np.nan
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 1 and len(digits := numbers[0]) == 8:
        numbers = [digits[:4], digits[4:6], digits[6:]]
    if len(numbers) == 2 and (month := _month(text)):
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return (_day_number(_year(year), month, int(day)),) * 2
    if len(numbers) == 1 and len(numbers[0]) <= 2 and (month := _month(text)):
        return (_day_number(NO_YEAR, month, int(numbers[0])),) * 2
    if re.fullmatch(r"\s*(\d\d?[/-]\d\d?|\d\d?\.\d\d?\.)\s*", text):
        first, second = map(int, numbers)
        return _day_number(NO_YEAR, second, first), np.nan if "." in text else _day_number(NO_YEAR, first, second)
    if len(numbers) != 3:
        return np.nan, np.nan
    first, second, third = map(int, numbers)
    if len(numbers[0]) == 4:
        return (_day_number(first, second, third),) * 2
    year = _year(numbers[2])
    if dayfirst is None and re.search(r"\d\. ?\d+\.", text):  # dates with points put the day first
        return _day_number(year, second, first), np.nan
    return _day_number(year, second, first), _day_number(year, first, second)


def _month(text: str) -> int | None:
    """Return the month that the text names. A weekday comes before it, so the last word that fits counts."""
    plain = unicodedata.normalize("NFKD", text.casefold()).encode("ascii", "ignore").decode()
    for word in reversed(re.findall("[a-z]{3,}", plain)):
        fits = [number for number, names in enumerate(MONTHS, start=1) if f" {word}" in f" {names}"]
        if len(fits) == 1:
            return fits[0]
    return None


def _year(digits: str) -> int:
    if len(digits) == 2:
        return int(digits) + (2000 if int(digits) < 70 else 1900)
    return int(digits) if len(digits) == 4 else 0


def _day_number(year: int, month: int, day: int) -> float:
    try:
        return (date(year, month, day) - date(1970, 1, 1)).days if 1700 <= year <= 2250 or year == NO_YEAR else np.nan
    except (ValueError, OverflowError):
        return np.nan
