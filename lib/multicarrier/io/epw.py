"""Read an EnergyPlus weather file, which has no header, as an ordinary table."""

import re

from multicarrier.errors import InputError
from multicarrier.io.headers import Row

# The fields from the seventh on, each with the value from which on it counts as missing.
FIELDS = {
    "Dry Bulb Temperature": 99.9,
    "Dew Point Temperature": 99.9,
    "Relative Humidity": 999,
    "Atmospheric Station Pressure": 999_999,
    "Extraterrestrial Horizontal Radiation": 9999,
    "Extraterrestrial Direct Normal Radiation": 9999,
    "Horizontal Infrared Radiation Intensity": 9999,
    "Global Horizontal Radiation": 9999,
    "Direct Normal Radiation": 9999,
    "Diffuse Horizontal Radiation": 9999,
    "Global Horizontal Illuminance": 999_900,
    "Direct Normal Illuminance": 999_900,
    "Diffuse Horizontal Illuminance": 999_900,
    "Zenith Luminance": 9999,
    "Wind Direction": 999,
    "Wind Speed": 999,
    "Total Sky Cover": 99,
    "Opaque Sky Cover": 99,
    "Visibility": 9999,
    "Ceiling Height": 99_999,
    "Present Weather Observation": None,
    "Present Weather Codes": None,
    "Precipitable Water": 999,
    "Aerosol Optical Depth": 0.999,
    "Snow Depth": 999,
    "Days Since Last Snowfall": 99,
    "Albedo": 999,
    "Liquid Precipitation Depth": 999,
    "Liquid Precipitation Quantity": 99,
}


def is_epw(text: str) -> bool:
    return text.startswith("LOCATION,") and "\nDATA PERIODS," in text[:100_000]


def read_epw(text: str, file: str) -> list[tuple[int, Row]]:
    """Return a header and the rows, each stamped with the start of its step in the site's standard time."""
    rows = [(line, row.split(",")) for line, row in enumerate(text.split("\n"), start=1) if row.strip()]
    place = next(place for place, (_, row) in enumerate(rows) if row[0] == "DATA PERIODS")
    line = 1
    try:
        east = round(60 * float(rows[0][1][-2]))
        line, minutes = rows[place][0], 60 // int(rows[place][1][2])
        offset = f"{'-' if east < 0 else '+'}{abs(east) // 60:02}:{abs(east) % 60:02}"
        table = [(line, ["time", *FIELDS])]
        for line, row in rows[place + 1 :]:
            year, month, day, hour, minute = map(int, row[:5])
            clock = f"{hour - 1:02}:{(minute or 60) - minutes if minutes < 60 else 0:02}"
            table.append((line, [f"{year:04}-{month}-{day} {clock}{offset}", *map(_cell, row[6:], FIELDS.values())]))
    except (ValueError, IndexError, ZeroDivisionError, OverflowError):
        raise InputError(f"{file}, line {line}: this is not a line of an EPW file. Download the file again.") from None
    return table


def _cell(cell: str, missing: float | None) -> str:
    return "" if missing and re.fullmatch(r"\s*\d*\.?\d+\.?\s*", cell) and float(cell) >= missing else cell
