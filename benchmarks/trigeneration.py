"""The iteration's time a pass, the proven optimum's time an hour, and the study with a fine error map."""

import time
from functools import partial
from statistics import median

import pandas as pd
from harness import DATA, Row, best_time

import multicarrier as mc
from multicarrier.studies.trigeneration import beyond, causes, inputs, operation

MAP_POINTS = 20  # finer than the workflow's, in config.yaml

TITLE = "Part-load curves and trigeneration"


def measure() -> list[Row]:
    series = inputs.read_days(DATA)
    rows = []
    for season, frame in series.items():
        system = inputs.plant(DATA, frame)
        constant = best_time(partial(mc.solve, inputs.at_rated_efficiency(system, DATA)))
        iterated, passes = best_time(partial(mc.iterate, system)), int(mc.iterate(system)["passes"].sum())
        rows.append(Row(f"Iteration, one pass of one hour, {season} day", 1000 * iterated / passes, "ms", at_most=5))
        rows.append(Row(f"Iteration over constant efficiencies, {season} day", iterated / constant, "times"))

    hours = [inputs.plant(DATA, frame.iloc[[step]]) for frame in series.values() for step in range(len(frame))]
    alone = median(best_time(partial(mc.solve, hour), repeats=1) for hour in hours)
    rows.append(Row("Proven optimum, one hour solved alone, median of 48", alone, "s", at_most=0.15))

    tank = mc.Storage(carrier="heat", capacity=900, standing_loss=0.01)
    coupled = inputs.plant(DATA, series["summer"]).replace({"hubs.site.tank": tank})
    rows.append(Row("Proven optimum, the summer day with a heat store", best_time(partial(mc.solve, coupled), 1), "s"))
    return [*rows, *_study(series)]


def _study(series: dict[str, pd.DataFrame]) -> list[Row]:
    start = time.process_time()
    days = {season: operation.operate(inputs.plant(DATA, frame), DATA) for season, frame in series.items()}
    causes.missed_hours(days)
    summary = beyond.error_summary(beyond.error_map(DATA, MAP_POINTS))
    what = f"Trigeneration study with maps of {MAP_POINTS} × {MAP_POINTS} cells, without drawing"
    rows = [Row(what, time.process_time() - start, "s", at_most=120)]
    for season, counts in summary.iterrows():
        rows.append(Row(f"That {season} map: the iteration is over 0.01 % too dear", counts["over 0.01 %"], "cells"))
        rows.append(Row(f"That {season} map: the iteration does not settle", counts["unsettled"], "cells"))
    return rows
