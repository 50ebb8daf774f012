"""The rolling horizon on the coupled district: against a plain CVXPY loop, and against the paper's SLSQP.

Run as a script, it gives SLSQP the paper's whole year, on a design with stores.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import highspy
import numpy as np
import pandas as pd
from harness import DATA, Row, best_time

import multicarrier as mc
from multicarrier.engine.warm import InteriorPoint
from multicarrier.formulation.problem import Problem
from multicarrier.methods.rolling.quadratic import QuadraticWindows
from multicarrier.methods.whole import assemble
from multicarrier.studies.coupled_mpc.design import CASES, COUPLED_SAMPLE
from multicarrier.studies.coupled_mpc.experiments import Settings, Study
from multicarrier.studies.coupled_mpc.inputs import reference_series
from multicarrier.studies.coupled_mpc.operation import operate
from multicarrier.studies.coupled_mpc.slsqp import PaperModel

TITLE = "Coupled heat and power under model predictive control"
NOTE = (
    "The design of Fig. 5 with a 24 h window. Our time is a whole year's, with compiling, the plant and the result. "
    "The plain loop solves the same CVXPY model, and leaves all three out. "
    "The windows with on/off decisions are those of a CHP with a least load and costly starts, a boiler and a tank."
)
WINDOW, PLAIN_WINDOWS, SLSQP_WINDOWS, SWITCHED_WINDOWS = 24, 500, 16, 120


def plain_loop(system: mc.System) -> tuple[float, np.ndarray]:
    """Set parameters and call CVXPY's `solve` for each window. Return the time for one, and the battery's levels."""
    assembly = assemble(Problem.of(system), steps=np.arange(WINDOW), parametrised=True)
    scaled, horizon, problem = assembly.scaled, assembly.horizon, assembly.problem
    problem.solve(solver="CLARABEL")  # compiles
    levels, start = [], time.process_time()
    for now in range(PLAIN_WINDOWS):
        for parameter, values in horizon.data_parameters:
            parameter.value = values[now : now + WINDOW]
        for key, parameter, initial in horizon.state_parameters:
            parameter.value = horizon.variables[key].value[:1] if now else [initial]
        problem.solve(solver="CLARABEL")
        levels.append(horizon.variables["site.battery", "level"].value[0] * scaled.scales["electricity"])
    return (time.process_time() - start) / PLAIN_WINDOWS, np.array(levels)


def share(task: Callable[[], object], owner: type = InteriorPoint, method: str = "solve") -> float:
    """Return the share of a task's time, in %, that passes in one method: by default PIQP's."""
    call, inside = getattr(owner, method), []

    def timed(*arguments: Any) -> Any:
        start = time.perf_counter()
        found = call(*arguments)
        inside.append(time.perf_counter() - start)
        return found

    with patch.object(owner, method, timed):
        start = time.perf_counter()
        task()
        return 100 * sum(inside) / (time.perf_counter() - start)


def switched(series: pd.DataFrame) -> mc.System:
    """Return the district's loads with a CHP that is switched on and off. Its sizes and prices are synthetic."""
    site = {
        "homes": mc.Load(carrier="electricity", flow="electric_load"),
        "radiators": mc.Load(carrier="heat", flow="heat_load"),
        "grid": mc.Import(carrier="electricity", price=120),
        "sale": mc.Export(carrier="electricity", price=30),
        "gas": mc.Import(carrier="gas", price=45),
        "chp": mc.Converter(
            inputs={"gas": 1}, outputs={"electricity": 0.4, "heat": 0.45}, max={"gas": 6}, min_load=0.5, start_price=40
        ),
        "boiler": mc.Converter(inputs={"gas": 1}, outputs={"heat": 0.9}),
        "tank": mc.Storage(carrier="heat", capacity=6, standing_loss=0.01),
    }
    carriers = dict.fromkeys(("electricity", "heat", "gas"), "MW")
    return mc.System(carriers=carriers, hubs={"site": site}, series=series)


def switched_rows(series: pd.DataFrame) -> list[Row]:
    system = switched(series.iloc[:SWITCHED_WINDOWS])
    costs: list[float] = []

    def roll(solver: str | None = None) -> None:
        costs.append(float(mc.solve(system, window=WINDOW, solver=solver)["total_cost"]))

    once, afresh = (best_time(partial(roll, solver), 1) / SWITCHED_WINDOWS for solver in (None, "HIGHS"))
    np.testing.assert_allclose(*costs, rtol=1e-3)
    return [
        Row("One window with on/off decisions, compiled", 1e3 * once, "ms"),
        Row("One window with on/off decisions, stated afresh", 1e3 * afresh, "ms"),
        Row("Solver's share, with on/off decisions", share(roll, highspy.Highs, "run"), "%", at_least=80),
    ]


def job_memory() -> float:
    """Return the peak memory, in MB, of a job that runs eight coupled designs together over the year."""
    with TemporaryDirectory() as folder:
        job = [sys.executable, "-m", "multicarrier.studies.coupled_mpc.job", "coupled", "--part", "15", "16"]
        files = ["--settings", json.dumps({}), "--data", str(DATA), "--output", f"{folder}/part.nc"]
        _, status, usage = os.wait4(subprocess.Popen([*job, *files], stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure() -> list[Row]:
    memory = job_memory()  # first, since a child's peak is at least its parent's size
    study = Study(DATA, reference_series(DATA), Settings())
    year, quarter = study.system(COUPLED_SAMPLE), study.system(COUPLED_SAMPLE, 2190)
    ours = best_time(lambda: operate(year, study.control), 1) / 8760
    shorter = best_time(lambda: operate(quarter, study.control), 2) / 2190

    stretch = study.system(COUPLED_SAMPLE, PLAIN_WINDOWS + WINDOW)
    plain, levels = plain_loop(stretch)
    compiled = mc.solve(stretch, window=WINDOW)["level"].sel(storage="site.battery")
    np.testing.assert_allclose(compiled[:PLAIN_WINDOWS], levels, atol=0.02)

    paper = PaperModel(stretch, study.control.weights)
    slsqp = best_time(lambda: paper.operate(WINDOW, SLSQP_WINDOWS), 1) / SLSQP_WINDOWS
    checking = share(lambda: operate(year, study.control), QuadraticWindows, "checked")
    return [
        Row("One window, compiled", 1e3 * ours, "ms"),
        Row("One window, parametrised CVXPY and Clarabel", 1e3 * plain, "ms"),
        Row("One window, SLSQP", 1e3 * slsqp, "ms"),
        Row("Speed against the plain loop", plain / ours, "times", at_least=6),
        Row("Speed against SLSQP", slsqp / ours, "times", at_least=300),
        Row("Solver's share of a year's run", share(lambda: mc.solve(year, window=WINDOW)), "%", at_least=80),
        Row("Solver's share, with the plant", share(lambda: operate(year, study.control)), "%", at_least=80),
        Row("Check's share, with the plant", checking, "%", at_most=10),
        *switched_rows(study.series),
        Row("Time a window over a year, against over a quarter", ours / shorter, "times", at_most=1.2),
        Row("Peak memory of a sweep job", memory, "MB", at_most=1000),
    ]


def at_paper_budget(case: int = 6, hours: int | None = None) -> pd.DataFrame:
    """Return a case of Table I by our controller and by SLSQP, which takes about an hour for the year."""
    study = Study(DATA, reference_series(DATA), Settings(hours))
    first = study.runs().totals(CASES[1], study.control)
    start = time.process_time()
    ours = study.runs().scores(CASES[case], study.control)
    middle = time.process_time()
    model = PaperModel(study.system(CASES[case]), study.control.weights)
    commands = model.operate(WINDOW).to_numpy().T
    surplus = np.array(model.deviations(commands))
    theirs = {
        "cost": 100 * model.cost(commands, np.zeros(2)) / first["cost"],
        "deviation": 100 * np.abs(surplus).sum() / first["deviation"],
        "self_consumption": 100 * (1 + surplus.clip(max=0).sum() / first["load"]),
    }
    table = pd.DataFrame([ours, theirs], ["Convex plan", "SLSQP"]).add_suffix(" (%)")
    return table.assign(**{"CPU time (s)": [middle - start, time.process_time() - middle]})


if __name__ == "__main__":
    print(at_paper_budget().round(2).to_string())
