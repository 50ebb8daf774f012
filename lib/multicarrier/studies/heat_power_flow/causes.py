"""For the notebooks of earlier releases only: `variants`, under the names that they give."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from multicarrier.studies.heat_power_flow import variants as current
from multicarrier.studies.heat_power_flow.operation import Results

IN_THE_BASE_CASE = ("cheap_at_7", "low_night")


def compare(data: str | Path, results: Results, variants: Sequence[str]) -> pd.DataFrame:
    left = {name: "+".join(part for part in name.split("+") if part not in IN_THE_BASE_CASE) for name in variants}
    table = current.compare(data, {"ours": results}, sorted(set(left.values()) - {""}))
    rows = ["published", "ours", *(changes or "ours" for changes in left.values())]
    return table.loc[rows].set_axis(pd.Index(["published", "ours", *left], name="run"))
