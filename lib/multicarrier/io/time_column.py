"""Read a table's time stamps, and place them in a time zone."""

import re
from dataclasses import dataclass
from datetime import UTC, timezone, tzinfo
from itertools import pairwise

import numpy as np
import pandas as pd

from multicarrier.errors import InputError, suggest
from multicarrier.io.numbers import UNCOMPUTED, UNCOMPUTED_ADVICE
from multicarrier.io.reading import Reading
from multicarrier.io.sheet import Sheet
from multicarrier.series.calendar import stamp_cells, time_columns
from multicarrier.series.headings import key
from multicarrier.series.stamps import DAY, NO_OFFSET, NOMINAL_DAY, is_typical_year, parse_stamps
from multicarrier.series.zones import as_index, with_offsets, zone, zone_in

ENDING = re.compile(r"(?i)^(?!.*(?:start|begin)).*(?:(?<![a-z])(?:end|ending|ende|fin)(?![a-z])|hourending)|^he$")
INTERVAL = re.compile(r":\d\d\s*(?:-|–|to|bis).*\d:\d\d(.*[A-Z].*)")
ON_ZONES = re.compile(r"(?i)time ?zone|zeitzone|fuseau|time reference|\b(?:dates|times|(?:time ?)?stamps)\b")
NEW_YEAR = pd.Timestamp(NOMINAL_DAY).to_pydatetime()
ZONE_NAMES = ("timezone", "tz", "zeitzone")
WINTER_NAMES = ("CET", "MEZ", "EET", "WET")  # each is written for the zone, and for its winter time alone


@dataclass(frozen=True)
class Times:
    """Each row's time, or None if the rows have none. A row in an hour that the clock skips has NaT."""

    index: pd.DatetimeIndex | None
    places: list[int]
    typical: bool = False  # the rows were moved into one year
    local: bool = False  # the file itself says that it follows summer time
    ends: bool = False  # its days run from 1 to 24, or from 01:00 to 24:00


def read_times(sheet: Sheet, reading: Reading, year: int | None = None) -> Times:
    """Read the times. A typical year, whose months come from different years, is placed in `year`."""
    places = _time_columns(sheet, reading)
    if not places:
        return Times(None, [])
    headings, columns = [sheet.headings[place] for place in places], [sheet.columns[place] for place in places]

    def where(row: int) -> str:
        return sheet.where(places[0], row)

    if sheet.separator is None and UNCOMPUTED in columns[0]:
        raise InputError(f"{where(columns[0].index(UNCOMPUTED))}: {UNCOMPUTED_ADVICE}")
    cells = stamp_cells(headings, columns, lambda: sheet.numbers(places[0], reading.decimal), sheet.day_zero)
    if cells is None:
        _check_counts_rows(sheet, places[0], reading)
        return Times(None, places)

    given = zone(reading.timezone) if reading.timezone else None
    name, stated = _stated_zone(sheet, places) or ("", None)
    if name in WINTER_NAMES and isinstance(given, timezone):
        stated = given
    own = stated or given
    wall, offsets = parse_stamps(cells, where, reading.dayfirst, reading.year, zoned=own is not None)
    has_year = re.search(r"\d{4}|\d\W+\w+\W+\d+\W+\d+:|^[^:]*$|^\s*\d+:", cells[0]) is not None
    midnights = set(re.findall(r"(?m)^[^:\n]*?(?<![\d:])(24|0?0):00(?::00)?(?![:\d])", "\n".join(cells)))
    late = midnights == {"24"}  # 24:00 belongs to the day that it ends
    whole_days = len(wall) > 2 and wall[0] % DAY == wall[1] - wall[0] and not wall[-1] % DAY
    ends = late and (whole_days or (len(columns) > 1 and all(cell.strip().isdigit() for cell in columns[-1])))
    if typical := reading.year is None and (sheet.typical or not has_year or is_typical_year(wall - late)):
        in_year = year or (NOMINAL_DAY.year if has_year and not _has_leap_day(wall - late) else None)
        wall, offsets = parse_stamps(cells, where, reading.dayfirst, in_year or (2000 if has_year else None), True)
    typical |= reading.year is not None

    if offsets is not None and NO_OFFSET not in offsets:
        times = with_offsets(wall, offsets)
    elif own is None:
        return Times(as_index(wall), places, typical, ends=ends)
    else:
        times = _localised(as_index(wall), own, has_ends(sheet, places, reading, ends))
        if times.hasnans and name in WINTER_NAMES and len(set(np.diff(wall))) == 1 and _is_full(sheet, times):
            times = as_index(wall).tz_localize(timezone(own.utcoffset(NEW_YEAR) or pd.Timedelta(0)))
        if offsets is not None:
            marked = as_index(wall - offsets).tz_localize(UTC).tz_convert(times.tz)
            times = times.where(offsets == NO_OFFSET, marked)
    return Times(times.tz_convert(given) if given else times, places, typical, stated is not None, ends)


def has_ends(sheet: Sheet, places: list[int], reading: Reading, ends: bool) -> bool:
    """Whether each stamp marks the end of its step: by the setting, or else by the header or the `ends` of days."""
    if "stamps" in reading.model_fields_set or len(sheet.lines) < 2:
        return reading.stamps == "end"
    return ends or any(ENDING.search(sheet.headings[place].text) for place in places)


def _has_leap_day(wall: np.ndarray) -> bool:
    times = as_index(wall)
    return bool(((times.month == 2) & (times.day == 29)).any())


def _is_full(sheet: Sheet, times: pd.DatetimeIndex) -> bool:
    """Whether the first row in a skipped hour has as many cells filled as the row before it."""
    row = int(times.isna().argmax())
    return all(cells[row].strip(" -") or not cells[row - 1].strip(" -") for cells in sheet.columns)


def _localised(times: pd.DatetimeIndex, place: tzinfo, at_ends: bool) -> pd.DatetimeIndex:
    """Of a time that comes twice in autumn, the one nearer to the oldest row is summer time."""
    summer = ~times.duplicated(keep="first" if times[0] <= times[-1] else "last")
    moment, again = pd.Timedelta(seconds=1), times[~summer]
    at, before = (some.tz_localize(place, ambiguous="NaT", nonexistent="NaT") for some in (again, again - moment))
    if (at.notna() & before.notna()).sum() > len(times) / 4:  # a long table: every time comes several times
        summer[:] = True
    local = times.tz_localize(place, ambiguous=summer, nonexistent="NaT")
    if at_ends and (local.hasnans or not local.is_unique):
        # A step that ends at a clock change may be stamped by the old clock.
        return (times - moment).tz_localize(place, ambiguous=summer, nonexistent="NaT") + moment
    return local


def _time_columns(sheet: Sheet, reading: Reading) -> list[int]:
    if reading.time_column is None:
        return time_columns(sheet.headings, sheet.columns)
    places = []
    for name in [reading.time_column] if isinstance(reading.time_column, str) else reading.time_column or ():
        if (place := sheet.find(name)) is None:
            known = (heading.text for heading in sheet.headings)
            raise InputError(f"{sheet.file} has no time column '{name}'. {suggest(name, known)}")
        places.append(place)
    return places


def _check_counts_rows(sheet: Sheet, place: int, reading: Reading) -> None:
    cells = sheet.columns[place]
    for row in np.flatnonzero(np.diff(sheet.numbers(place, reading.decimal)) != 1)[:1] + 1:
        raise InputError(
            f"{sheet.where(place, row)}: '{cells[row]:.40}' follows '{cells[row - 1]:.40}'. A time column holds time "
            "stamps, or counts the rows one by one. To ignore it, set the reading setting `time_column` to false, and "
            "give the model's time.step."
        )


def _stated_zone(sheet: Sheet, places: list[int]) -> tuple[str, tzinfo] | None:
    """Return the zone that the time's header names, or else the notes above it."""
    headings = [sheet.headings[place] for place in places]
    if found := zone_in(" ".join(f"{heading.text} {heading.unit or ''}" for heading in headings)):
        return found
    cells = sheet.columns[places[-1]]
    tails = {found and found[1] for found in map(INTERVAL.search, cells)} if INTERVAL.search(cells[0]) else ()
    named = [zone_in(tail) for tail in sorted(filter(None, tails))]
    if named and all(named) and len({found[1] for found in named if found}) == 1:  # after each interval
        return named[-1]
    on_column = re.compile(rf"(?<!\w){re.escape(headings[0].name or 'time')}(?: is)?(?: in |: ?| \()([^,;]{{1,40}})")
    for note in sheet.notes:
        if (said := on_column.search(note)) and not re.search(r"\d:\d\d:|^\d", said[1]) and (found := zone_in(said[1])):
            return found
    # A note's value may stand in the line below it, and a column may repeat the zone in every row.
    pairs = (pair for pair in pairwise([*sheet.notes, ""]) if ON_ZONES.search(pair[0]))
    notes = [below if below.count(",") == note.count(",") > 1 and not zone_in(note) else note for note, below in pairs]
    columns = zip(sheet.headings, sheet.columns, strict=True)
    notes += [cell for heading, cells in columns if key(heading.name) in ZONE_NAMES for cell in set(cells)]
    stated = {found[1]: found for note in notes if (found := zone_in(note))}
    return stated.popitem()[1] if len(stated) == 1 and "local" not in headings[0].text.lower() else None
