"""Read a district from its hub table and its branch table. docs/district.md lists the columns."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from multicarrier.io.network_tables import read_branches, read_columns
from multicarrier.io.reading import Settings
from multicarrier.io.tables import File
from multicarrier.legacy.district import HUB_COLUMNS, HUB_TEXT, District


def read_district(hubs: File, branches: File, settings: Mapping[str, Any], reading: Settings = None) -> District:
    """Return the district, with every column converted from the unit in its header."""
    return District(read_hubs(hubs, reading), read_branches(branches, reading), settings, (str(hubs), str(branches)))


def read_hubs(path: File, reading: Settings = None) -> pd.DataFrame:
    return read_columns(path, HUB_COLUMNS, HUB_TEXT, ["hub"], reading)
