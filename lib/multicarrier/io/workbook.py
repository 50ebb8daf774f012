"""Read the cells of an xlsx workbook as text."""

import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from datetime import date, datetime, time, timedelta
from html import unescape
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from multicarrier import limits
from multicarrier.errors import InputError, ModelWarning, suggest
from multicarrier.io.headers import HEAD_ROWS, Row, find_header, key
from multicarrier.io.numbers import UNCOMPUTED, Percent, Stored

Numbered = list[tuple[int, Row]]

# calamine gives values alone. Which cells are percentages, errors or formulas is looked up in the sheet's XML.
CELL = re.compile(rb"<(?:\w+:)?c( [^>]*)?(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
VALUE = re.compile(rb"<(?:\w+:)?v(?: [^>]*)?>([^<]+)")
XLS = b"\xd0\xcf\x11\xe0"
PERCENT_FORMATS = ("9", "10")  # the numbers of the built-in ones


def read_workbook(content: bytes, where: str, sheet: str | int | None, wanted: Collection[str]) -> Numbered:
    """Return the rows that are not empty, each with its number. A formula gives its last computed value."""
    try:
        if content.startswith(XLS):
            return _OldBook(content, where).chosen(sheet, wanted)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_archive(archive, where)
            return _Book(content, archive, where).chosen(sheet, wanted)
    except (InputError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a damaged workbook fails in zipfile, zlib, an XML parser or Rust, in any way
        raise InputError(
            f"{where} is damaged or encrypted, or is no workbook ({error!s:.100}). Save it again as xlsx or CSV."
        ) from None


def counts_from_1904(content: bytes) -> bool:
    """Whether a workbook's day numbers count from 1904 and not from 1900."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return re.search(rb"date1904=[\"'](1|true)", archive.read("xl/workbook.xml")) is not None


def _check_archive(archive: zipfile.ZipFile, where: str) -> None:
    """Refuse a workbook that is too large before any of it is parsed. zipfile never unpacks past a declared size."""
    parts = archive.infolist()
    if (size := sum(part.file_size for part in parts)) > limits.MAX_TABLE_BYTES:
        raise InputError(
            f"{where} is too large: it unpacks to {size / 1e6:,.0f} MB, and the limit is "
            f"{limits.MAX_TABLE_BYTES / 1e6:,g} MB. Save the sheet that you need as CSV."
        )
    tags = 0
    for part in parts:
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("unknown compression")
        with archive.open(part) as stream:
            while block := stream.read(1 << 20):
                tags += block.count(b"<") - block.count(b"</")
    # A cell takes two elements: itself and its value.
    if tags > 2 * limits.MAX_WORKBOOK_CELLS:
        raise InputError(
            f"{where} is too large: the limit for a workbook is {limits.MAX_WORKBOOK_CELLS:,} cells. "
            "Save the sheet that you need as CSV."
        )


class _Book:
    def __init__(self, content: bytes, archive: zipfile.ZipFile, where: str) -> None:
        self.archive, self.where = archive, where
        self.values = CalamineWorkbook.from_filelike(io.BytesIO(content))
        links = {link.get("Id"): link for link in self._part("xl/_rels/workbook.xml.rels")}
        book = self._part("xl/workbook.xml")
        self.parts, self.visible = {}, []
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            link = links[next(value for name, value in sheet.items() if name.endswith("}id"))]
            if link.get("Type", "").endswith("worksheet"):
                self.parts[sheet.attrib["name"]] = posixpath.join("xl", link.attrib["Target"]).lstrip("/")
                self.visible += [sheet.attrib["name"]] * (sheet.get("state", "visible") == "visible")
        self.is_stale = any(node.get("fullCalcOnLoad") in ("1", "true") for node in book.iterfind("{*}calcPr"))

    def _part(self, name: str) -> ElementTree.Element:
        return ElementTree.fromstring(self.archive.read(name))

    def chosen(self, name: str | int | None, wanted: Collection[str]) -> Numbered:
        """Return the sheet that is named, or else the only one with a table of the wanted columns."""
        titles = list(self.parts)
        if name is not None:
            for title in titles:
                if key(title) == key(str(name)):
                    return self._rows(title)
            if isinstance(name, int) and 1 <= name <= len(titles):
                return self._rows(titles[name - 1])
            raise InputError(f"{self.where} has no sheet '{name}'. {suggest(name, titles)}")
        sheets = {title: self._rows(title) for title in self.visible or titles}
        fits = {}
        for title, rows in sheets.items():
            header = find_header([row for _, row in rows[:HEAD_ROWS]], wanted) if len(sheets) > 1 else None
            fits[title] = (header.score[0], header.score[-1] > 0) if header else (-1, False)
        best = [title for title in sheets if fits[title] == max(fits.values())]
        if len(best) > 1 and any(fit > (0, False) for fit in fits.values()):
            raise InputError(
                f"{self.where} has a table on several sheets: {', '.join(best[:20])}. "
                "Name one in the reading setting `sheet`."
            )
        return sheets[best[0]]

    def _rows(self, title: str) -> Numbered:
        xml = self.archive.read(self.parts[title])
        self._check_extent(xml)
        values = self.values.get_sheet_by_name(title).to_python(skip_empty_area=False)
        rows = [[Stored(cell) if type(cell) is float and cell % 1 else _text(cell) for cell in row] for row in values]
        for row, column, text in self._special_cells(xml):
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = text
        numbered = [(number, row) for number, row in enumerate(rows, start=1) if any(map(str.strip, row))]
        for _, cells in numbered:
            while not cells[-1]:
                cells.pop()
        return numbered

    def _check_extent(self, xml: bytes) -> None:
        """calamine lays out the whole rectangle up to the last value, however empty it is."""
        last_row = max(map(int, re.findall(rb"row r=.(\d+)[^>]*(?<!/)>", xml)), default=1)
        far = re.findall(rb" r=.(?=[A-Za-z]{2}|.\d{6})([A-Za-z]+)(\d+)[^>]*(?<!/)>", xml)
        last_row = max([last_row, *(int(row[:15]) for _, row in far)])
        width = 1 + max(map(_column, {letters for letters, _ in far if len(letters) > 1}), default=0)
        if last_row > limits.MAX_TABLE_ROWS + HEAD_ROWS or last_row * width > limits.MAX_TABLE_CELLS:
            raise InputError(
                f"{self.where} is too large: the limit is {limits.MAX_TABLE_ROWS:,} rows and "
                f"{limits.MAX_TABLE_CELLS:,} cells, empty ones included."
            )

    def _percent_styles(self) -> set[bytes]:
        if "xl/styles.xml" not in self.archive.namelist():
            return set()
        styles = self._part("xl/styles.xml")
        formats = {node.get("numFmtId"): node.get("formatCode", "") for node in styles.iterfind("{*}numFmts/*")}
        shown = {*PERCENT_FORMATS, *(n for n, code in formats.items() if "%" in re.sub(r'"[^"]*"|\\.', "", code))}
        return {b"%d" % n for n, style in enumerate(styles.iterfind("{*}cellXfs/*")) if style.get("numFmtId") in shown}

    def _special_cells(self, xml: bytes) -> Iterator[tuple[int, int, str]]:
        """Yield the row, column and text of each percentage, error, and formula that was never computed."""
        percent = self._percent_styles()
        if not (percent or b't="e"' in xml or b"</f>" in xml or b":f>" in xml):
            return
        cells = [(attributes, inner, FORMULA.search(inner)) for attributes, inner in CELL.findall(xml)]
        # Some programs store 0 for every formula, and ask for it to be computed when the workbook is opened.
        results = {found[1] for _, inner, formula in cells if formula and (found := VALUE.search(inner))}
        are_zeros = self.is_stale and results <= {b"0"}
        for attributes, inner, formula in cells:
            style = re.search(rb" s=[\"'](\d+)", attributes) if percent else None
            is_percent = style is not None and style[1] in percent and not re.search(rb" t=[\"'][^n]", attributes)
            if not (formula or is_percent or b't="e"' in attributes):
                continue
            value = VALUE.search(inner)
            if formula and (are_zeros or not (value or b't="str"' in attributes)):
                text = UNCOMPUTED
            elif value and (is_percent or b't="e"' in attributes):
                text = (Percent if is_percent else unescape)(value[1].decode())
            else:
                continue
            if not (place := re.search(rb" r=[\"']([A-Za-z]+)(\d+)", attributes)):
                raise ValueError("its cells have no addresses")
            yield int(place[2]) - 1, _column(place[1]), text


class _OldBook(_Book):
    """An xls workbook, of which only the values are known. A percentage is therefore a fraction."""

    def __init__(self, content: bytes, where: str) -> None:
        self.where, self.values = where, CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.parts, self.visible = dict.fromkeys(self.values.sheet_names, ""), []

    def _rows(self, title: str) -> Numbered:
        values = self.values.get_sheet_by_name(title).to_python(skip_empty_area=False)
        rows = [list(map(_text, row)) for row in values]
        if any("%" in cell for row in rows[:HEAD_ROWS] for cell in row):
            warnings.warn(f"{self.where}: a cell shown as 5 % is read as 0.05.", ModelWarning, stacklevel=2)
        return [(number, row) for number, row in enumerate(rows, start=1) if any(map(str.strip, row))]


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper()[:8]))) - 1


def _text(value: Any) -> str:
    """Write dates and times in ISO form, to the second, and mark numbers as needing no interpretation."""
    if isinstance(value, str | bool):
        return str(value)
    if isinstance(value, int | float):
        return Stored(int(value) if abs(value) < 1e17 and not value % 1 else value)
    if isinstance(value, date) and value.year <= 1900 and value.month == value.day == 1:  # how 24:00 is stored
        value = datetime.fromisoformat(value.isoformat()) - datetime(1899, 12, 31)
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return str(value)
