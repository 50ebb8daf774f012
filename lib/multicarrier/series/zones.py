"""Time zones: by name, as a header or a note states them, and from the offsets of stamps."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from multicarrier.errors import suggest

COMMON_ZONES = ("CET", "WET", "EET", "EST5EDT", "CST6CDT", "MST7MDT", "PST8PDT")
SEASONAL = {
    r"CET|CEST|MEZ|MESZ": "CET",
    r"EET|EEST": "EET",
    r"WET|WEST": "WET",
    r"GMT/BST|BST/GMT": "Europe/London",
    r"EST/EDT|EPT": "EST5EDT",
    r"CST/CDT|CPT": "CST6CDT",
    r"PST/PDT|PPT": "PST8PDT",
    r"EST": "UTC-5",
    r"PST": "UTC-8",
}
NAMED = re.compile(
    r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)(?:/[A-Z][A-Za-z_-]+)+"
    rf"|(?<![A-Z])(?:(?:{'|'.join(SEASONAL)})(?:/[A-Z]{{3,4}})?)(?![A-Za-z])"
    r"|(?:(?<![A-Z])(?:UTC|GMT|Utc)|(?<![A-Za-z])(?:utc|gmt|UT))(?![a-zA-Z]|[_ -]?[Oo]ffset)"
    r"(?: ?[-+][01]?\d(?::?[0-5]\d)?)?"
)


def zone(name: str) -> tzinfo:
    """Return the time zone with a name such as Europe/Paris, or a fixed one such as UTC+01:00."""
    if fixed := re.fullmatch(r"(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        return timezone(int(fixed[1] + "1") * timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"No time zone has this name. {suggest(name, sorted(available_timezones()))}") from None


def zone_in(text: str) -> tuple[str, tzinfo] | None:
    """Return the first zone that a text names, as written and as a zone."""
    for name in NAMED.findall(text[:1000]):
        meant = next((meant for pattern, meant in SEASONAL.items() if re.match(pattern, name)), name)
        if universal := re.fullmatch(r"(?i:utc?|gmt) ?([-+].*)?", meant):
            meant = universal[1] or "+0"
        try:
            return name, zone(meant)
        except ValueError:
            continue
    return None


def as_index(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]").astype("datetime64[us]"), name="time")


def with_offsets(wall: np.ndarray, offsets: np.ndarray) -> pd.DatetimeIndex:
    """Return the times in a zone where every one keeps the wall-clock time that it was written with, or else in UTC."""
    instants = as_index(wall - offsets).tz_localize(UTC)
    if (offsets == offsets[0]).all():
        return instants.tz_convert(timezone(timedelta(seconds=int(offsets[0]))))
    change = int((np.diff(offsets) != 0).argmax())
    probes: list[tuple[datetime, int]] = [(instants[row].to_pydatetime(), offsets[row]) for row in (change, change + 1)]
    for candidate in map(ZoneInfo, _zone_names()):
        likely = all(time.astimezone(candidate).utcoffset() == timedelta(seconds=int(east)) for time, east in probes)
        if likely and instants.tz_convert(candidate).tz_localize(None).equals(as_index(wall)):
            return instants.tz_convert(candidate)
    return instants


def with_named_zone(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the same times in a zone whose name a result can store, which those of dateutil have not."""
    if index.tz is None or isinstance(index.tz, ZoneInfo) or not len(index) or index.hasnans:
        return index
    named = zone_in(str(index.tz))
    if named and index.tz_convert(named[1]).tz_localize(None).equals(index.tz_localize(None)):
        return index.tz_convert(named[1])
    wall, utc = (times.as_unit("s").asi8 for times in (index.tz_localize(None), index.tz_convert(None)))
    return index.tz_convert(with_offsets(wall, wall - utc).tz)


def _zone_names() -> Iterator[str]:
    yield from COMMON_ZONES
    yield from sorted(available_timezones())  # slow to list, so only when needed
