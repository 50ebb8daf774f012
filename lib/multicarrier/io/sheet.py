"""Take a CSV, TSV or xlsx file apart into headings and columns of text."""

import csv
import io
import os
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, pairwise, repeat, zip_longest

import numpy as np

from multicarrier import limits
from multicarrier.errors import InputError
from multicarrier.io.binary import NETCDF, PARQUET, as_csv
from multicarrier.io.epw import is_epw, read_epw
from multicarrier.io.headers import HEAD_ROWS, Row, are_levels, filled, find_header, is_data, is_day_by_hour, rows_below
from multicarrier.io.numbers import UNCOMPUTED, Percent, Stored, parse_numbers, proven_mark
from multicarrier.io.reading import Cell, Reading
from multicarrier.io.remedy import Fault
from multicarrier.io.text import decode, read_bytes
from multicarrier.io.workbook import XLS, counts_from_1904, read_workbook
from multicarrier.series.calendar import DATE_DIGITS, SPREADSHEET_1970
from multicarrier.series.headings import NUMBER, Heading, is_stamp, key

DAYS_TO_1904 = 1462
SEPARATORS = "\t;|,"  # in order of preference, since a comma may also be a decimal mark
COMMENTS = ("#", "# ", "``")  # how such a line begins; the last is the fence around a table pasted from Markdown
MARKUP = re.compile(r"\s*<(?:!doctype|html|head|body|meta|table|\?xml)\b", re.I)
RULE = re.compile(r"[*=]{3,}|-{6,}")  # a line drawn across a table
WHOLE_NUMBER = re.compile(r"\n *[-+]?\d+ *\n")
TOTALS = re.compile(r"(grand )?totals?|sum|summe|gesamt|somme|totale|mean|average|mittelwert|moyenne|min|max", re.I)

Numbered = list[tuple[int, Row]]


@dataclass(frozen=True)
class Sheet:
    """The cells of one table. `lines` has each row's number in the file; `separator` is None for a workbook."""

    file: str
    headings: list[Heading]
    columns: list[Sequence[str]]
    lines: list[int]
    separator: str | None
    labels: Collection[int | None] = ()  # the places of the columns that are known to hold text
    notes: Sequence[str] = ()  # the lines above the header
    day_zero: int = SPREADSHEET_1970
    typical: bool = False  # a weather file, whose years mean nothing

    def find(self, name: str) -> int | None:
        """Return the place of a column. An exact spelling goes before one that differs in letter case or spaces."""
        exact, loose = self._places
        places = exact.get(name) or loose.get(key(name))
        if places and len(places) > 1:
            found = " and ".join(f"'{self.headings[place].text}' (column {place + 1})" for place in places[:2])
            raise InputError(f"{self.file} has the column '{name}' twice: {found}. Rename or remove one.")
        return places[0] if places else None

    def where(self, column: int, row: int) -> str:
        """Describe a cell's place, for a message."""
        line = "line" if self.separator else "row"
        return f"{self.file}, {line} {self.lines[row]}, column '{self.headings[column].text or column + 1}'"

    def numbers(
        self,
        column: int,
        decimal: str | None,
        times: Sequence[object] | None = None,
        missing: Collection[Cell] = (),
        unit: str | None = None,
    ) -> np.ndarray:
        """Return a column as floats, with NaN for an empty cell. A message quotes the row's entry in `times`."""
        cells = self.columns[column]
        if words := {str(mark).strip() for mark in missing}:
            cells = ["" if cell.strip() in words else cell for cell in cells]
        if unit == "%" and self.separator is None:
            cells = [Stored(100 * float(cell)) if isinstance(cell, Percent) else cell for cell in cells]

        def where(row: int) -> str:
            return self.where(column, row) + ("" if times is None else f", at {times[row]}")

        values = parse_numbers(cells, where, decimal, lambda: self._usual_mark(column))
        return np.where(np.isin(values, [mark for mark in missing if not isinstance(mark, str)]), np.nan, values)

    def _usual_mark(self, column: int) -> str | None:
        """Decide between 1.234 and 1234 by the other columns, or else by the custom of such files."""
        cells = self.columns[column]
        commas = "," in "".join(cells)
        marks = set(self._proven_marks)
        if self.separator == "," and not commas:
            return None if marks == {","} else "."
        # Semicolons go with decimal commas. But 950 beside 1,234 suggests thousands.
        if self.separator == ";" and commas and not WHOLE_NUMBER.search("\n".join(["", *cells, ""])):
            marks.add(",")
        return marks.pop() if len(marks) == 1 else None

    @cached_property
    def _proven_marks(self) -> set[str]:
        """The marks that the columns of numbers prove. A label such as `1,5` proves nothing."""
        samples = (
            cells[:10_000]
            for place, (heading, cells) in enumerate(zip(self.headings, self.columns, strict=True))
            if not heading.names_time and place not in self.labels
        )
        numeric = (cells for cells in samples if all(NUMBER.fullmatch(c.strip()) for c in cells[:20] if len(c) > 4))
        return {mark for cells in numeric if (mark := proven_mark(cells))}

    @cached_property
    def _places(self) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
        exact: dict[str, list[int]] = {}
        loose: dict[str, list[int]] = {}
        for place, heading in enumerate(self.headings):
            for name in {heading.text, heading.name} - {""}:
                exact.setdefault(name, []).append(place)
                loose.setdefault(key(name), []).append(place)
        return exact, loose


def read_sheet(path: str | os.PathLike[str], wanted: Collection[str], reading: Reading, timed: bool) -> Sheet:
    """Read a file by its content, whatever its suffix.

    The `wanted` names help to find the header. If the table is `timed`, it ends with its last time stamp.
    """
    file = str(path)
    content = read_bytes(path)
    separator, day_zero, typical = None, SPREADSHEET_1970, False
    if content.startswith(b"PK\x03\x04"):
        rows = read_workbook(content, file, reading.sheet, wanted)
        day_zero -= DAYS_TO_1904 * counts_from_1904(content)
    elif content.startswith(XLS):
        rows = read_workbook(content, file, reading.sheet, wanted)
    elif content.startswith(b"\x1f\x8b"):
        raise InputError(f"{file} is compressed. Unpack it.")
    elif content.startswith((PARQUET, *NETCDF)):
        rows, separator = _read_delimited(as_csv(content, file), ",", file), ","
    elif MARKUP.match(text := decode(content, file, reading.encoding)):
        raise InputError(f"{file} is an HTML or XML page. Open it in a spreadsheet, and save it as xlsx or CSV.")
    elif typical := is_epw(text):
        _check_size(file, text.count("\n"), 1, HEAD_ROWS)
        rows, separator, reading = read_epw(text, file), ",", Reading.of({})
    else:
        text, separator = _separated(text, file, wanted, reading)
        if plain := _read_plain(text, separator, file, wanted, reading):
            return plain
        rows = _read_delimited(text, separator, file)
    if not rows:
        raise InputError(f"{file} is empty.")
    width = max(len(row) for _, row in rows)
    _check_size(file, len(rows), width, min(HEAD_ROWS, len(rows)))

    header, units, body, notes = _split(rows, file, wanted, reading)
    _check_size(file, len(body), width)
    last = rows[-1][0] - reading.footer_rows
    # The lines count as in an editor. Where only those with text were counted, what is no row of data still goes.
    doubtful = len(body) - reading.footer_rows
    body = [row for n, row in enumerate(body) if row[0] <= last and (n < doubtful or is_data(row[1][:1]))]
    if timed and not (reading.repeats or reading.where):
        _check_one_block(body, header, file, rows[-1][0])
    body = _without_notes(body, header, file, timed)
    if not body:
        raise InputError(f"{file} has a header but no rows below it.")
    if separator:
        _check_overflow(body, header, separator, file)
    else:  # a workbook does not store the empty headers of its last columns
        header = header + [""] * (max(len(row) for _, row in body) - len(header))
    columns: list[Sequence[str]] = list(islice(zip_longest(*(row for _, row in body), fillvalue=""), len(header)))
    columns += [[""] * len(body)] * (len(header) - len(columns))
    # A lone column shows no separator, and is taken for ordinary CSV.
    separator = "," if separator and len(header) == 1 else separator
    lines = [line for line, _ in body]
    return Sheet(file, _headings(header, units), columns, lines, separator, (), notes, day_zero, typical)


def _headings(header: Row, units: Row) -> list[Heading]:
    return [Heading.of(name, unit) for name, unit in zip(header, chain(units, repeat("")), strict=False)]


def _separated(text: str, file: str, wanted: Collection[str], reading: Reading) -> tuple[str, str]:
    """Return the text without a line that declares its separator, and the separator."""
    separator = reading.separator
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.I):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    separator = separator or _find_separator(text[:200_000], wanted, reading.header_row)
    if separator == " " and re.search(r"\d \d\d?:\d\d(?::\d\d)?  ", text[:20_000]):  # one space within a stamp
        header = next(line for line in text.split("\n")[(reading.header_row or 1) - 1 :] if line.strip())
        if len(header.split()) < len(text.rstrip().rpartition("\n")[2].split()):
            text, separator = re.sub(r"(?m) {2,}(?=\S)", "\t", text), "\t"
    if (lines := text.rstrip("\n").count("\n") + 1) > limits.MAX_TABLE_ROWS:
        head = _read_delimited(text[: text.rfind("\n", 0, 200_000)], separator, file)
        body = _split(head, file, wanted, reading)[2] if head else []
        _check_size(file, lines - (body[0][0] - 1 if body else 0) - reading.footer_rows, 1)
    if text.count(separator) > limits.MAX_TABLE_CELLS:
        raise InputError(f"{file} is too large: the limit is {limits.MAX_TABLE_CELLS:,} cells.")
    return text, separator


def _read_plain(text: str, separator: str, file: str, wanted: Collection[str], reading: Reading) -> Sheet | None:
    """Split a long table in one go if it has no quotes and every row is full and begins with a digit, as most do."""
    if '"' in text or separator == " " or reading.header_row or reading.footer_rows:
        return None
    try:
        head = list(islice(_rows(text, separator), 2 * HEAD_ROWS))
    except csv.Error:
        return None
    if len(head) < 2 * HEAD_ROWS or max(len(row) for _, row in head) > limits.MAX_TABLE_COLUMNS:
        return None
    header, units, body, notes = _split(head, file, wanted, reading)
    first, width = body[0][0], len(header)
    lines = text.rstrip("\n").split("\n")[first - 1 :]
    if width < 2 or not header[-1].strip() or set(map(str.count, lines, repeat(separator))) != {width - 1}:
        return None
    _check_size(file, len(lines), width)
    cells = separator.join(lines).split(separator)
    columns: list[Sequence[str]] = [cells[place::width] for place in range(width)]
    if min(columns[0]) < "0" or max(columns[0])[0] > "9" or header[0] in columns[0]:
        return None
    return Sheet(file, _headings(header, units), columns, list(range(first, first + len(lines))), separator, (), notes)


def _read_delimited(text: str, separator: str, file: str) -> Numbered:
    rows: Numbered = []
    try:
        rows.extend(_rows(text, separator, strict=True))
    except csv.Error as error:
        line = rows[-1][0] + 1 if rows else 1
        # Text after a closing quote does no harm, unless an open quote has swallowed the lines below it.
        if "expected after" in str(error) and not any(part.count('"') % 2 for part in text.split("\n")):
            try:
                return list(_rows(text, separator))
            except csv.Error:
                pass
        raise InputError(
            f"{file}, from line {line}: a quotation mark is not closed, or a cell is far too long ({error})."
        ) from None
    return rows


def _rows(text: str, separator: str, strict: bool = False) -> Iterator[tuple[int, Row]]:
    """Yield the rows that are not empty, each with its line number."""
    # A stream of UTF-8 takes a quarter of the memory of a StringIO.
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8", newline="\n")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    return ((reader.line_num, row) for row in reader if (text := "".join(row).strip()) and not RULE.fullmatch(text))


def _find_separator(head: str, wanted: Collection[str], header_row: int | None) -> str:
    """Choose the separator that gives the best header, with rows below it that fit."""

    def fit(separator: str) -> tuple[int, ...]:
        try:
            numbered = (row for line, row in _rows(head, separator) if line >= (header_row or 1))
            rows = list(islice(numbered, HEAD_ROWS))
        except csv.Error:
            return ()
        if not (header := find_header(rows, wanted)):
            return ()
        return *header.score[:2], all(len(row) <= len(rows[header.row]) for row in rows[header.row :])

    for separator in SEPARATORS:
        if _is_matrix([line.replace('"', "").split(separator) for line in head.split("\n", 20)[:20]], wanted):
            return separator
    fits = {separator: fit(separator) for separator in SEPARATORS if separator in head}
    if not any(found and all(found[1:]) for found in fits.values()):
        fits.setdefault(";", fit(";"))  # a lone column, perhaps with decimal commas
        if re.search(r"\d  +[-+.\d]|(?m:^ *(?:[-+.\d]+ +){2,}[-+.\d]+ *$)", head) and fit(" ")[1:2] == (True,):
            fits[" "] = fit(" ")
    return max(fits, key=fits.__getitem__)


def _check_size(file: str, rows: int, columns: int, head: int = 0) -> None:
    """Refuse a table that is too large, even if `head` of its rows should turn out to be no data."""
    for count, limit, what in (
        (rows - head, limits.MAX_TABLE_ROWS, "rows"),
        (columns, limits.MAX_TABLE_COLUMNS, "columns"),
        (rows * columns, limits.MAX_TABLE_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{file} is too large: it has {'at least ' * bool(head)}{count:,} {what}, and the limit is {limit:,}."
            )


def _is_matrix(rows: Sequence[Row], wanted: Collection[str]) -> bool:
    wide = [row for row in rows if len(row) > 24]  # with no header of their own, as in NEM12
    if wide and len(rows[0]) < 24 and all(any(map(DATE_DIGITS.fullmatch, row[:2])) for row in wide):
        return True
    return any(is_day_by_hour(row, below) and not set(wanted) & set(row) for row, below in pairwise(rows))


def _split(
    rows: Numbered, file: str, wanted: Collection[str], reading: Reading
) -> tuple[Row, Row, Numbered, list[str]]:
    """Return the header, the row of units if there is one, the rows below, and the lines above."""
    if reading.header_row is not None:
        place = next((place for place, (line, _) in enumerate(rows) if line == reading.header_row), None)
        if place is None:
            raise InputError(f"{file}: line {reading.header_row} is empty. Correct the reading setting `header_row`.")
    elif _is_matrix([row for _, row in rows[:20]], wanted):
        raise InputError(
            f"{file} is a day-by-hour matrix, with a row for each day and a column for each time of day. Stack it "
            "into a row for each step, as pandas' melt or a spreadsheet's unpivot does."
        )
    elif found := find_header([row for _, row in rows[:HEAD_ROWS]], wanted):
        place = found.row
    else:
        raise InputError(
            f"{file} has no header. Add a row of column names, or give its number in the reading setting `header_row`."
        )
    head = [row for _, row in rows[: place + 6]]
    units, first = rows_below(head, place)
    header = head[place]
    if are_levels(levels := head[place:first]) and not units:
        named = [row for row in levels[1:] if filled(row[1:])] if len(set(header)) < len(header) else []
        header = [" ".join(filter(None, cells)) for cells in zip_longest(header, *named, fillvalue="")]
        header[0] = levels[-1][0]
    return header, head[units] if units else [], rows[first:], [", ".join(row) for row in head[:place]]


def _check_one_block(body: Numbered, header: Row, file: str, last_line: int) -> None:
    """Refuse a second table under the first: one with a header of its own, or one that starts again."""
    is_dated = bool(body) and any(map(is_stamp, body[0][1]))
    for place, (_, row) in enumerate(body[1:-1] if is_dated else (), start=1):
        if row[0][:1].isdigit() or filled(row) < 2 or is_data(row) or not any(map(is_stamp, body[place + 1][1][:2])):
            continue
        starts_again = [*filter(is_stamp, body[place + 1][1])] == [*filter(is_stamp, body[0][1])]
        if starts_again or (row != header and any(Heading.of(cell).names_time for cell in row)):
            start = next(line for line, row in reversed(body[:place]) if filled(row) > 1) + 1
            count = last_line - start + 1
            advice = f"Put it in a file of its own, or leave it out with the reading setting `footer_rows: {count}`."
            raise Fault(f"{file}: a second block of data begins at line {start}.", (advice, {"footer_rows": count}))


def _without_notes(body: Numbered, header: Row, file: str, timed: bool) -> Numbered:
    """Leave out comments, repeats of the header, and notes and totals under the table."""
    body = [row for row in body if row[1] != header and not (row[1][0][:2] in COMMENTS and filled(row[1]) == 1)]
    stamp = next(((n, cell) for n, cell in enumerate(body[0][1]) if is_stamp(cell)), None) if body and timed else None
    end = len(body)
    for place in range(len(body) - 1, 0, -1):
        line, row = body[place]
        if UNCOMPUTED in row and not any(TOTALS.fullmatch(cell.strip(" :")) for cell in row):
            break
        label = next(cell for cell in row if cell.strip()).strip()
        is_note = filled(row) == 1 and filled(header) > 1 and not NUMBER.fullmatch(label)
        is_note |= timed and filled(row) < filled(header) and not is_data(row) and " " in label
        is_total = TOTALS.fullmatch(label.rstrip(":")) is not None
        if stamp is not None:
            if _has_stamp(row, *stamp) or not (is_total or is_note or not is_data(row)):
                break
            end = place
        elif is_total and place == end - 1 and label.lower() not in ("min", "max", "mean", "average"):
            raise InputError(
                f"{file}, line {line}: the row '{label}' looks like a total. Remove or rename it, or leave it out "
                "with the reading setting `footer_rows`."
            )
        elif not is_note:
            break
        elif line > body[place - 1][0] + 1:  # without time stamps, only an empty row tells a note from a short row
            end = place
    return body[:end]


def _has_stamp(row: Row, place: int, example: str) -> bool:
    """Whether a row has what was meant as a stamp like `example`, and not a note such as `Exported on 2021-05-01`."""
    cell = row[place].strip() if place < len(row) else ""
    alike = len(re.findall(r"[^\W\d]+", cell)) == len(re.findall(r"[^\W\d]+", example))
    return cell[:1].isdigit() or (is_stamp(cell) and (alike or filled(row) > 1))


def _check_overflow(body: Numbered, header: Row, separator: str, file: str) -> None:
    """Refuse a row that is longer than the header, since its cells may have slipped into the wrong columns."""
    width = len(header)
    while separator == "," and width > 1 and not header[width - 1].strip():
        width -= 1
    for line, row in body:
        if len(row) > width and ("".join(row[len(header) :]).strip() or any(map(NUMBER.fullmatch, row[width:]))):
            advice = "Put decimal commas in quotes, or use semicolons" if separator == "," else "Name every column"
            raise InputError(
                f"{file}, line {line} has {len(row)} cells, but the header has {width}. {advice}. If the separator is "
                f"not {separator!r} or the header was mistaken, give the reading setting `separator` or `header_row`."
            )
