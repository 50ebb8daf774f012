"""One day under the three methods, and the tables that describe the plant."""

import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.errors import ModelWarning
from multicarrier.methods.iterated import iterate
from multicarrier.model.system import System
from multicarrier.solve.dispatch import solve
from multicarrier.studies.trigeneration.inputs import CURVED, at_rated_efficiency, rated_output, ratings

Idle = Literal["keep", "rated"]
METHODS = ("constant", "iteration", "optimum")
SELECTED_HOUR = 11
MAX_PASSES = 300
SAME_COST = 0.01  # percent; a hundred times the gap to which the optimum is proven
COST_NOISE = 1e-6  # EUR/h; what the solvers' tolerances leave


@dataclass(frozen=True)
class Day:
    """A day's series, with a result for each method and the CPU seconds that it took."""

    series: pd.DataFrame
    system: System
    results: dict[str, xr.Dataset]
    seconds: dict[str, float]

    @property
    def hours(self) -> np.ndarray:
        """The clock time at the start of each step."""
        return _clock_hours(self.series)

    @property
    def selected(self) -> int:
        return selected_step(self.series)

    @property
    def decided(self) -> np.ndarray:
        """Whether each step needs heat or cooling. The paper serves the others from the grid, and solves nothing."""
        return ~_needs_only_electricity(self.series)

    @property
    def settled(self) -> np.ndarray:
        return self.results["iteration"]["outcome"].values == "converged"

    @property
    def above_optimum(self) -> np.ndarray:
        """The iteration's excess cost in percent, and 0 where it did not run or did not settle."""
        return np.where(self.decided & self.settled, excess(self.cost("iteration"), self.cost("optimum")), 0.0)

    @property
    def optimal(self) -> np.ndarray:
        """Whether the iteration ran in each step, and settled at the optimum."""
        return self.decided & self.settled & (self.above_optimum <= SAME_COST)

    @property
    def daily_excess(self) -> float:
        """The cost of those same misses, in percent of the day's optimum. What the paper's rule costs is left out."""
        optimum = self.cost("optimum")
        iterated = np.where(self.decided & self.settled, self.cost("iteration"), optimum)
        return float(excess(iterated.sum(), optimum.sum()))

    @property
    def mean_passes(self) -> float:
        """The problems that the iteration solves for each one that constant efficiencies need."""
        return float(self.passes[self.decided].mean()) if self.decided.any() else np.nan

    @property
    def passes(self) -> np.ndarray:
        """The linear problems solved for each step. The paper counts none where there is nothing to decide."""
        return np.where(self.decided, self.results["iteration"]["passes"].values, 0)

    def cost(self, method: str) -> np.ndarray:
        return cost_rate(self.results[method], self.series)

    def surcharge(self, method: str) -> np.ndarray:
        """Return what each step costs on the curves, less its cost at constant efficiencies, in EUR/h."""
        return self.cost(method) - self.cost("constant")

    def output(self, method: str, port: str) -> np.ndarray:
        return self.results[method]["flow"].sel(port=f"site.{port}").values


def _clock_hours(series: pd.DataFrame) -> np.ndarray:
    return np.asarray(series.index.hour + series.index.minute / 60)


def selected_step(series: pd.DataFrame) -> int:
    """Return the step nearest to the hour that the paper looks at."""
    return int(np.argmin(np.abs(_clock_hours(series) - SELECTED_HOUR)))


def cost_rate(result: xr.Dataset, series: pd.DataFrame) -> np.ndarray:
    """Return the cost of each step in EUR/h, by Eq. 13."""
    flows = result["flow"].sel(port=["site.fuel.fuel", "site.buy.electricity", "site.sell.electricity"]).values
    return np.sum(flows * series[["fuel_price", "buy_price", "sell_price"]].to_numpy(), axis=1)


def _needs_only_electricity(series: pd.DataFrame) -> np.ndarray:
    return ((series["heat"] == 0) & (series["cooling"] == 0)).to_numpy()


def papers_iteration(system: System, tolerance: float = 1e-5, idle: Idle = "keep") -> xr.Dataset:
    """Iterate without the warning about cycles, which this study counts and draws."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "In .* steps, first at .* the iteration", ModelWarning)
        return iterate(system, tolerance=tolerance, max_passes=MAX_PASSES, idle=idle)


def operate(system: System, data: Path, tolerance: float = 1e-5, idle: Idle = "keep", gap: float = 1e-6) -> Day:
    """Run a day. The paper's two methods follow its rule that the CHP is off if neither heat nor cooling is needed."""
    assert system.series is not None
    size = rated_output(system, "chp", "electricity")
    ruled = system.replace({"hubs.site.chp.max.electricity": size * ~_needs_only_electricity(system.series)})
    constant = at_rated_efficiency(ruled, data)
    methods: dict[str, Callable[[], xr.Dataset]] = {
        "constant": lambda: solve(constant, gap=gap),
        "iteration": lambda: papers_iteration(ruled, tolerance, idle),
        "optimum": lambda: solve(system, gap=gap),
    }
    results, seconds = {}, {}
    for name, method in methods.items():
        start = time.process_time()
        results[name] = method()
        seconds[name] = time.process_time() - start
    return Day(system.series, system, results, seconds)


def efficiency(system: System, name: str, carrier: str, load: Any) -> Any:
    """Return a converter's output of `carrier` over its input, at a share of its rated load."""
    converter = vars(system.resolved.components[f"site.{name}"])
    ((source, curve),) = converter["part_load"].items()
    return converter["outputs"][carrier] * load / (converter["inputs"][source] * curve.share(load))


def rated_values(system: System, data: Path) -> pd.DataFrame:
    """Return Table I, beside what the curves of Table II give at full load."""
    table = ratings(data).rename(columns={"efficiency": "printed efficiency or COP"})
    sizes, at_full_load = [], []
    for name, carrier in table.index:
        converter: Any = system.resolved.components[f"site.{name}"]
        sizes.append(converter.max[carrier] if carrier in converter.max else converter.rated_flows()[carrier])
        at_full_load.append(efficiency(system, name, carrier, 1.0) if name in CURVED else np.nan)
    table.insert(0, "size [kW]", sizes)
    return table.assign(**{"curve at full load": at_full_load})


def curve_coefficients(system: System) -> pd.DataFrame:
    """Return Table II, read back from the model: the CHP's efficiencies, and the other units' relative losses."""
    rows = {}
    for name in CURVED:
        converter = vars(system.resolved.components[f"site.{name}"])
        (curve,) = converter["part_load"].values()
        for carrier, coefficient in converter["outputs"].items():
            if name == "chp":
                rows[name, f"{carrier} efficiency"] = coefficient * np.asarray(curve.denominator)
            else:
                rows[name, "losses"] = np.polynomial.polynomial.polysub(curve.numerator, [0, 1])
    table = pd.DataFrame(list(map(list, rows.values())), pd.MultiIndex.from_tuples(rows, names=["converter", "curve"]))
    return table.fillna(0.0).set_axis(["constant", "× load", "× load²"], axis="columns")


def daily_costs(days: Mapping[str, Day]) -> pd.DataFrame:
    """Return each day's cost under each method, the bound that proves the optimum, and the iteration's misses."""
    rows = {}
    for season, day in days.items():
        costs = {f"{method} [EUR]": float(day.results[method]["total_cost"]) for method in METHODS}
        costs["lower bound [EUR]"] = float(day.results["optimum"]["lower_bound"])
        hours = {"steps iterated": day.decided.sum(), "steps at the optimum": day.optimal.sum()}
        rows[season] = costs | {"excess [%]": day.daily_excess} | hours
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("day")


def excess(cost: np.ndarray, optimum: np.ndarray) -> np.ndarray:
    """Return how far a cost is above the optimum, in percent, without the solvers' noise."""
    return np.round(100 * (cost - optimum) / np.maximum(np.abs(optimum), 1e-6), 3) + 0.0


def hourly_results(days: Mapping[str, Day]) -> pd.DataFrame:
    """Return the numbers behind Figs. 6 and 9."""
    tables = {}
    for season, day in days.items():
        columns: dict[str, Any] = {f"{method} [EUR/h]": day.cost(method).round(4) + 0.0 for method in METHODS}
        columns["excess [%]"] = excess(day.cost("iteration"), day.cost("optimum"))
        columns |= {"passes": day.passes, "outcome": day.results["iteration"]["outcome"].values}
        tables[season] = pd.DataFrame(columns, pd.Index(day.hours, name="hour"))
    return pd.concat(tables, names=["day"])


def problems_solved(days: Mapping[str, Day]) -> pd.DataFrame:
    """Return the counts that stand for the paper's time ratios. The last gives the other hours one problem each."""
    rows = {
        season: (day.decided.sum(), day.passes.sum(), day.mean_passes, np.maximum(day.passes, 1).mean())
        for season, day in days.items()
    }
    columns = ["constant", "iteration", "ratio", "ratio over all hours"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("day")


def timings(days: Mapping[str, Day]) -> str:
    """Describe the time ratio and the time per pass of section IV."""
    return "\n".join(
        f"{season}: the iteration takes {day.seconds['iteration'] / day.seconds['constant']:.1f} times (timed) as long "
        f"as constant efficiencies, and {1000 * seconds_per_pass(day):.1f} ms (timed) a pass; "
        f"the optimum takes {1000 * day.seconds['optimum'] / len(day.series):.1f} ms (timed) a step"
        for season, day in days.items()
    )


def seconds_per_pass(day: Day) -> float:
    """Return the iteration's whole time, building included, over the number of one-step problems that it solved."""
    return day.seconds["iteration"] / int(day.results["iteration"]["passes"].sum())
