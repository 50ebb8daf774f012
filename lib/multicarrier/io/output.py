"""Write files whole or not at all."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from uuid import uuid4

import pandas as pd

from multicarrier.series.headings import FORMULA_STARTS

if TYPE_CHECKING:
    import xarray as xr


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` only if the block succeeds."""
    target = Path(path).resolve()
    if target.exists() and not target.stat().st_mode & 0o222:
        raise PermissionError(errno.EACCES, "it is read-only", str(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid4().hex[:12]}{target.suffix}")
    try:
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_result(result: "xr.Dataset", path: str | os.PathLike[str]) -> None:
    """Save a result as netCDF."""
    with atomic(path) as scratch:
        result.to_netcdf(scratch)


def write_table(table: pd.DataFrame, path: str | os.PathLike[str], digits: int | None = None) -> None:
    """Save a table as CSV, with its index if that has a name, rounded to `digits` significant digits if given."""
    if any(table.index.names):
        table = table.reset_index()
    cells = table.astype(object).map(_cell, digits=digits).rename(columns=_cell)
    with atomic(path) as scratch:
        cells.to_csv(scratch, index=False, lineterminator="\n")


def _cell(value: object, digits: int | None = None) -> object:
    """Round a number, and mark text that a spreadsheet would otherwise run as a formula."""
    if isinstance(value, float) and digits is not None and value == value:
        return format(float(f"{value:.{digits}g}") + 0.0, ".15g")
    if isinstance(value, str) and value.startswith(FORMULA_STARTS) and value != "-":
        return f"'{value}"
    return value
