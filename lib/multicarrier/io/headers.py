"""Find the header among a table's first rows."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from multicarrier.series.headings import NUMBER, TIME_NAMES, UNIT, Heading, is_stamp, key, unguard

__all__ = ["HEAD_ROWS", "Header", "Heading", "Row", "filled", "find_header", "is_data", "is_stamp", "key", "unguard"]

Row = list[str]

HEAD_ROWS = 100  # the header is looked for among this many rows that are not empty
TIME_OF_DAY = re.compile(r"\d\d?:\d\d(?::\d\d)?(?: ?[AP]M)?(?: ?[-–] ?\d\d?:\d\d)?", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    """Where the header is, and how well it fits: the larger `score`, the better."""

    row: int
    has_unit_row: bool
    score: tuple[int, ...]


def is_data(row: Row) -> bool:
    """Whether a row holds a number or a time stamp."""
    return any(map(NUMBER.fullmatch, map(str.strip, row))) or any(map(is_stamp, row))


def filled(row: Row) -> int:
    """Count the cells that are not empty."""
    return sum(1 for cell in row if cell.strip())


def is_unit_row(row: Row, header: Row) -> bool:
    """Whether a row gives the units of the header above it."""
    cells = [
        cell.strip()
        for place, (cell, name) in enumerate(zip(row, header, strict=False))
        # Under the time column may stand a format, and at the start a label such as "Unit".
        if cell.strip() and not Heading.of(name).names_time and (place or UNIT.fullmatch(cell.strip()))
    ]
    units = all(UNIT.fullmatch(cell) or cell[0] + cell[-1] in ("[]", "()") for cell in cells)
    return units and bool(set(cells) - {"-"}) and filled(row) <= filled(header) + 1 and not is_data(row)


def are_levels(rows: Sequence[Row]) -> bool:
    """Whether rows are one header as pandas writes it: levels of names, then perhaps the index's name."""
    names_index = filled(rows[-1][:1]) == filled(rows[-1])
    levels = rows[: len(rows) - names_index]
    is_full = all(len(row) == len(rows[-1]) > 1 and all(map(str.strip, row[1:])) for row in levels)
    return len(levels) > 1 and is_full and (names_index or not any(row[0].strip() for row in rows))


def rows_below(rows: Sequence[Row], place: int) -> tuple[int | None, int]:
    """Return the place of a header's row of units, if it has one, and that of its first row of data."""
    first = next((row for row in range(place + 1, min(place + 5, len(rows))) if is_data(rows[row])), place + 1)
    # Above a row with a time stamp, rows of words can only belong to the header.
    if first == len(rows) or not any(map(is_stamp, rows[first])):
        has_units = place + 1 < len(rows) and is_unit_row(rows[place + 1], rows[place])
        return (place + 1, place + 2) if has_units else (None, place + 1)
    if are_levels(rows[place:first]) and not any(is_unit_row(row, rows[place]) for row in rows[place + 1 : first]):
        return None, first
    for row in range(place + 1, first):
        cells = [cell.strip() for cell in rows[row]]
        has_unit = len(cells) == len(rows[place]) and any(len(cell) > 1 and UNIT.fullmatch(cell) for cell in cells)
        is_header = any(Heading.of(cell).names_time for cell in cells)
        if is_unit_row(rows[row], rows[place]) or set(cells) <= {"", "-"} or (has_unit and not is_header):
            return row, first
    return None, place + 1


def is_day_by_hour(row: Row, below: Row) -> bool:
    """Whether a row heads a matrix with a row for each day and a column for each time of day."""
    cells = [cell.strip() for cell in row]
    hours = [int(found[1]) for cell in cells if (found := re.fullmatch(r"(?:H|HE|h|hour|Hour)? ?(\d\d?)", cell))]
    names_times = len(set(filter(TIME_OF_DAY.fullmatch, cells))) >= max(4, len(cells) / 2)
    is_day = any(is_stamp(cell) and ":" not in cell for cell in below)
    return is_day and (names_times or hours[:24] in (list(range(24)), list(range(1, 25))))


def find_header(rows: Sequence[Row], wanted: Collection[str]) -> Header | None:
    """Choose the row that has most of the wanted names, or else the one that heads the widest and longest table."""
    keys = {key(name) for name in wanted}
    rows = rows[:HEAD_ROWS]
    data = [is_data(row) for row in rows]
    best, taken = None, range(0)
    for place, row in enumerate(rows):
        # Names may be numbers, as in `time,101,102`, but such a header does not come in the midst of the data.
        amid_data = place > 1 and all(data[place - 2 : place + 1]) and len(row) <= len(rows[place - 1])
        if amid_data and not any(key(cell) in TIME_NAMES for cell in row[:2]):
            continue
        headings = [Heading.of(cell) for cell in row]
        matches = len(keys & {key(name) for heading in headings for name in (heading.text, heading.name)})
        timed = any(heading.names_time for heading in headings)
        if data[place] and not matches and not (timed and not any(map(is_stamp, row))):
            continue
        if place in taken and not (best and matches > best.score[0] and not best.has_unit_row):
            continue
        units, start = rows_below(rows, place)
        # A row between this one and the units is the likelier header, unless it repeats itself.
        nearest = all(len(set(other)) < len(other) for other in rows[place + 1 : units or place])
        length = [*data[start:], False].index(False)
        below = rows[start] if start < len(rows) else []
        width = min(filled(row) + (not row[0].strip()), filled(below)) if length or matches else 0
        stamped = width > 1 and any(map(is_stamp, below))
        score = (
            matches,
            width > 1,
            stamped,
            length >= 3 and not stamped,
            width,
            timed,
            not data[place],
            nearest,
            length,
        )
        if best is None or (score > best.score and not _interrupts(row, rows[best.row], score, best.score)):
            best, taken = Header(place, units is not None, score), range(units or (place + 1), start)
    return best


def _interrupts(row: Row, header: Row, score: tuple[int, ...], best: tuple[int, ...]) -> bool:
    """Whether a row only breaks into the table above it: its header again, or a remark after some rows of data."""
    return list(map(key, row)) == list(map(key, header)) or (score[:-1] == best[:-1] and best[-1] >= 3)
