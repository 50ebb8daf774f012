"""Read a network's table of branches. docs/network-flow.md lists the columns."""

import warnings
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from importlib import import_module
from typing import Any

import pandas as pd

from multicarrier.errors import InputError, ModelWarning
from multicarrier.io.reading import Reading, Settings
from multicarrier.io.sheet import read_sheet
from multicarrier.io.tables import File, read_table
from multicarrier.physics.branches import BRANCH_COLUMNS, BRANCH_TEXT, Column


def read_branches(path: File, reading: Settings = None) -> pd.DataFrame:
    return read_columns(path, BRANCH_COLUMNS, BRANCH_TEXT, ["from", "to"], reading)


def read_columns(
    path: File, columns: Mapping[str, Column], text: Sequence[str], needed: Sequence[str], reading: Settings
) -> pd.DataFrame:
    names = [*text, *columns]
    units = {name: column.unit for name, column in columns.items()}
    table = read_table(path, units, text, [name for name in names if name not in needed], reading)

    # Nearly every column is optional, so a misspelt one would quietly take a unit out of the district.
    sheet = read_sheet(path, names, Reading.of(reading), timed=False)
    places = {name: sheet.find(name) for name in names}
    absent = [name for name, place in places.items() if place is None]
    for place, heading in enumerate(sheet.headings):
        if heading.name and place not in places.values():
            if close := get_close_matches(heading.name.lower()[:200], absent, n=1, cutoff=0.75):
                raise InputError(f"{path}: there is no column '{heading.name}'. Did you mean '{close[0]}'?")
            warnings.warn(f"{path}: the column '{heading.name}' is not used.", ModelWarning, stacklevel=3)
    return table.drop(columns=absent)


def __getattr__(name: str) -> Any:
    """Find the readers that earlier releases had here."""
    if name in ("read_district", "read_hubs"):
        return getattr(import_module("multicarrier.legacy.tables"), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
