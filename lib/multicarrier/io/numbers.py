"""Read a column of numbers, with either decimal mark and any usual thousands separator."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from multicarrier.errors import InputError
from multicarrier.series.stamps import shapes

_MISSING = "- -- --- – — na n/a n.a. n/e nan <na> null none #n/a #nv unknown unavailable"
MISSING = frozenset(["", *_MISSING.split()])
UNCOMPUTED = "=?"  # stands for a formula without a value
UNCOMPUTED_ADVICE = (
    "the formula was never computed, so its value is empty or a stand-in. Open the workbook in a spreadsheet program, "
    "and save it again."
)


class Stored(str):
    """A number that a workbook stores as a number, so its point is a decimal point whatever the settings."""

    __slots__ = ()


class Percent(Stored):
    """A stored share that the workbook shows as a percentage."""

    __slots__ = ()


def _pattern(mark: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands}' ])(?:\d{{3}}(?P=gap)|\d\d(?P=gap))*\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


FORMS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
TO_PYTHON = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}
NONZERO_DIGIT = str.maketrans("23456789", "11111111")
PLAIN_SIGNS = str.maketrans("−–’\xa0\u202f\u2009０１２３４５６７８９．，－", "--'   0123456789.,-")


def parse_numbers(
    cells: Sequence[str], where: Callable[[int], str], decimal: str | None, usual_mark: Callable[[], str | None]
) -> np.ndarray:
    """Return the cells as floats, with NaN for an empty one.

    `where` describes a cell's place. `usual_mark` gives the rest of the file's decimal mark, for a column that could
    be read with either.
    """
    mark = "." if set(map(type, cells)) == {Stored} else decimal or proven_mark(cells)
    if mark is None and (doubtful := _first_marked(cells)) is not None:
        mark = usual_mark()
        if mark is None:
            cell = _tidy(cells[doubtful])
            raise InputError(
                f"{where(doubtful)}: '{cell:.40}' could be {cell.replace(',', '.'):.40} or "
                f"{re.sub('[.,]', '', cell):.40}. Give the decimal mark in the reading setting `decimal`: '.' or ','."
            )
    values = _plain(cells, mark or ".")
    if values is None:
        values = np.array([_number(cell, mark or ".", where, row) for row, cell in enumerate(cells)], dtype=float)
    if np.isinf(values).any():
        row = int(np.isinf(values).argmax())
        raise InputError(f"{where(row)}: '{cells[row]:.40}' is not a finite number.")
    return values


def proven_mark(cells: Sequence[str]) -> str | None:
    """Return the decimal mark of the first cell that is a number with only one of the two."""
    for part in (cells[:10], cells):  # the first few nearly always tell
        typed = [cell for cell in part if not isinstance(cell, Stored)] if Stored in set(map(type, part)) else part
        for form in dict.fromkeys(shapes(typed, NONZERO_DIGIT)):
            if "." in form or "," in form:
                fits = [mark for mark, pattern in FORMS.items() if pattern.fullmatch(_tidy(form))]
                if len(fits) == 1 and not re.fullmatch(r"\d\d?\.\d\d\.\d+", form):  # which is a date
                    return fits[0]
    return None


def _first_marked(cells: Sequence[str]) -> int | None:
    for row, cell in enumerate(cells):
        if ("." in cell or "," in cell) and not isinstance(cell, Stored) and FORMS["."].fullmatch(_tidy(cell)):
            return row
    return None


def _plain(cells: Sequence[str], mark: str) -> np.ndarray | None:
    """Convert a whole column at once, if it has no thousands separators and no empty cells."""
    text = "\n".join(cells)
    if "_" in text or not text.isascii() or (mark == "," and "." in text):
        return None
    try:
        values = np.fromiter(map(float, text.replace(",", ".").split("\n") if mark == "," else cells), float)
    except ValueError:
        return None
    return values if len(values) == len(cells) else None


def _tidy(cell: str) -> str:
    """Trim a cell, and bring its sign to the front from (12) or 12-."""
    cell = cell.strip().translate(PLAIN_SIGNS).removeprefix("'")
    if cell[:1] == "(" and cell[-1:] == ")":
        return "-" + cell[1:-1]
    return "-" + cell[:-1] if cell[-1:] == "-" else cell


def _number(cell: str, mark: str, where: Callable[[int], str], row: int) -> float:
    if isinstance(cell, Stored):
        return float(cell)
    tidy = _tidy(cell)
    if FORMS[mark].fullmatch(tidy):
        return float(tidy.translate(TO_PYTHON[mark]))
    if tidy.lower() in MISSING or cell.strip() in MISSING:
        return np.nan
    if cell == UNCOMPUTED:
        raise InputError(f"{where(row)}: {UNCOMPUTED_ADVICE}")
    advice = ""
    if any(form.fullmatch(tidy) for form in FORMS.values()):
        advice = f" with the decimal mark '{mark}'. Use one mark throughout, and check the reading setting `decimal`"
    elif re.fullmatch(r"[-\d.,' ]+[^\d.,' -].*|[€$£].*", tidy[:40]):
        advice = ". A unit belongs in the header, as in `load [MW]`"
    elif tidy and len(tidy) < 15:
        advice = ". If it marks a missing value, list it in the reading setting `missing`"
    raise InputError(f"{where(row)}: '{cell.strip():.40}' is not a number{advice}.")
