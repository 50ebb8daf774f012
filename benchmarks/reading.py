"""Reading a year of quarter-hours in 20 columns."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Row, best_time

from multicarrier.io.tables import read_series

TITLE = "Reading series"
NOTE = "A year of quarter-hours in 20 columns of seeded numbers, all of them read."


def measure() -> list[Row]:
    times = pd.date_range("2021-01-01", periods=35_040, freq="15min", name="time")
    year = pd.DataFrame(np.random.default_rng(0).uniform(0, 100, (len(times), 20)).round(3), times).add_prefix("meter ")
    with tempfile.TemporaryDirectory() as folder:
        year.to_csv(text := Path(folder, "year.csv"))
        year.to_excel(book := Path(folder, "year.xlsx"))
        pd.testing.assert_frame_equal(read_series(book), read_series(text))
        return [
            Row("As CSV", best_time(partial(read_series, text)), "s"),
            Row("As a workbook", best_time(partial(read_series, book)), "s", at_most=2),
        ]
