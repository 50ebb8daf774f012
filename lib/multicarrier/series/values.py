"""What a column's numbers are: marks of missing values, a meter's readings, rates, or amounts for each step."""

import numpy as np

from multicarrier.errors import InputError
from multicarrier.series.headings import DOUBT
from multicarrier.units import convert, factor, is_amount

NINES = [999.9, 999.99, 9999.9, 9999.99, 99999.9, *(10.0**digits - 1 for digits in range(4, 10))]
MARKS = np.array([*NINES, *(-nines for nines in NINES), -99, -99.9, -99.99, -999, -7777, -8888, -32768, 65535])
FAR = 5  # times the most extreme of the other values on its side of zero


def missing_marks(values: np.ndarray) -> np.ndarray:
    """Return where a column holds -999 or its like, far outside the rest."""
    marked = np.isin(values, MARKS)
    if not marked.any():
        return marked
    rest = values[~marked & ~np.isnan(values)]
    # Beside nothing but zeros, 9999 is a way to write "no limit".
    return marked & ((values < FAR * rest.min(initial=0)) | ((values > FAR * abs(rest).max(initial=0)) & rest.any()))


def seems_cumulative(values: np.ndarray, unit: str | None) -> bool:
    """Whether an amount only ever rises, by a sliver or for long, as a meter's reading does."""
    known = values[~np.isnan(values)]
    moves = np.diff(known)
    rises, falls = (moves > 0).sum(), (moves < 0).sum()
    if rises < 2 or falls > rises / 50:
        return False
    return (rises >= 24 or np.median(moves[moves > 0]) < 0.02 * known[0]) and is_amount((unit or "").rstrip(DOUBT))


def column_in(values: np.ndarray, unit: str, to: str, hours: float | None, where: str) -> np.ndarray:
    """Convert a column. An amount that is wanted as a flow is that of its step, which lasts `hours` if known."""
    sure = unit.rstrip(DOUBT)
    if sure == to or to.endswith(f"/{sure}"):  # as in price_kWh
        return values
    remedy = "State the column's unit in the reading setting `columns`, as {name: {unit: %s}}; '-' is none."
    if hours and is_amount(sure) and not factor(sure, to) and factor(f"({sure})/h", to):
        converted = convert(values / hours, f"({sure})/h", to, where)
    else:
        try:
            converted = convert(values, sure, to, where)
        except InputError as error:
            raise InputError(
                f"{error} {remedy % to}" if sure != unit or "known" in str(error) else str(error)
            ) from None
    if sure != unit and not np.allclose(converted, values, rtol=1e-9, atol=0, equal_nan=True):
        raise InputError(f"{where} may be in {sure}, or else in {to}. {remedy % sure}")
    return np.asarray(converted, dtype=float)
