"""The paper's statements, computed."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from multicarrier.studies.report import Claim
from multicarrier.studies.trigeneration.operation import SAME_COST, Day, efficiency

SLIGHT = 0.05  # of a unit's rating; assumed, for the paper's "slight fluctuation"
NOISE = 1e-6  # EUR/h
RATED = {
    "chp_electrical_efficiency_rated": ("chp", "electricity"),
    "chp_thermal_efficiency_rated": ("chp", "heat"),
    "boiler_efficiency_rated": ("boiler", "heat"),
    "chiller_cop_rated": ("chiller", "cooling"),
}
PASSES = "The count depends on the hour's demands and prices, which the paper only plots."
SUMMER_PASSES = (
    "Our summer day needs little heat. With more, the count is erratic, and at times as published "
    "(passes_by_heat.csv). Whether that is the paper's reason is unknown, since its demands are only plotted."
)
TIME_RATIO = (
    "The paper's is a ratio of times. Ours is of problems solved, in the hours that need heat or cooling "
    "(problems_solved.csv). Members with another fuel price remove the difference; ours are calibrated to 11:00."
)
SETTLES = "The paper gives no rule for idle units, and we took the one with which it settles."
NOT_OPTIMAL = (
    "The iteration prices each unit at its average efficiency. With marginal ones it reaches the proven optimum in "
    "the same hours (missed_hours.csv)."
)


def claims(days: Mapping[str, Day], own_series: bool = False) -> dict[str, Claim]:
    """Return the scorecard's rows. What the paper says of its own two days has no meaning for a user's."""
    winter, summer = days["winter"], days["summer"]
    of_the_days = _passes(winter, summer) | _costs(winter, summer) | _selected_hour(winter, summer)
    if own_series:
        of_the_days = {name: replace(claim, reproduced=np.nan) for name, claim in of_the_days.items()}
    settles = all(day.settled.all() for day in days.values())
    worst = max(day.above_optimum.max() for day in days.values())
    of_the_method = {
        "iteration_settles_every_hour": Claim(settles, "calibrated", SETTLES, "paper"),
        "iteration_reaches_optimum_every_hour": Claim(
            settles and worst <= SAME_COST, "predicted", NOT_OPTIMAL, "paper"
        ),
        "iteration_above_optimum_worst_hour": Claim(worst, "implied", NOT_OPTIMAL, "paper"),
    }
    rated = {name: Claim(efficiency(winter.system, *port, 1.0), "implied", "", "paper") for name, port in RATED.items()}
    return rated | of_the_days | of_the_method


def _passes(winter: Day, summer: Day) -> dict[str, Claim]:
    values = {
        "winter_iterations_min": (winter.passes.min(), PASSES),
        "winter_iterations_max": (winter.passes.max(), PASSES),
        "summer_iterations_max": (summer.passes.max(), SUMMER_PASSES),
        "winter_time_ratio": (winter.mean_passes, TIME_RATIO),
        "summer_time_ratio": (summer.mean_passes, TIME_RATIO),
    }
    return {name: Claim(value, note=note, method="paper") for name, (value, note) in values.items()} | {
        "summer_needs_more_iterations": Claim(
            summer.mean_passes > winter.mean_passes, "implied", "It compares the two time ratios.", "paper"
        ),
        "summer_slowest_hour_moves_little": Claim(
            _moves_little(summer), "calibrated", "The threshold is ours, and so is the calibrated fuel price.", "paper"
        ),
    }


def _moves_little(day: Day) -> bool:
    """Tell whether the CHP and the chiller barely move from pass to pass, in every hour that takes the most passes."""
    history = day.results["iteration"]["flow_history"].isel(time=day.passes == day.passes.max())
    return all(
        np.ptp(history.sel(port=f"site.{name}.{carrier}").values, axis=0).max()
        <= SLIGHT * vars(day.system.resolved.components[f"site.{name}"])["max"][carrier]
        for name, carrier in (("chp", "electricity"), ("chiller", "cooling"))
    )


def _surcharge(day: Day, method: str = "iteration") -> np.ndarray:
    return day.cost(method) - day.cost("constant")


def _costs(winter: Day, summer: Day) -> dict[str, Claim]:
    """Fig. 9 as the text describes it: most winter hours cost more, and some summer hours, but under half, cost less.

    The inputs that are calibrated at 11:00 bear on both.
    """
    rows = {}
    for method, suffix in (("iteration", ""), ("optimum", "_by_ours")):
        dearer = (_surcharge(winter, method)[winter.decided] > NOISE).sum()
        cheaper = (_surcharge(summer, method)[summer.decided] < -NOISE).sum()
        values = {
            "winter_part_load_mostly_costs_more": dearer > winter.decided.sum() / 2,
            "summer_part_load_sometimes_costs_less": 0 < cheaper < summer.decided.sum() / 2,
        }
        for name, value in values.items():
            rows[name + suffix] = Claim(value, "calibrated", method="ours" if suffix else "paper")
    return rows


def _selected_hour(winter: Day, summer: Day) -> dict[str, Claim]:
    def output(day: Day, port: str) -> float:
        return round(day.output("iteration", port)[day.selected], 4) + 0.0

    values = {
        "winter_11h_chp_output": output(winter, "chp.electricity"),
        "winter_11h_heat_pump_output": output(winter, "heat_pump.heat"),
        "winter_11h_part_load_costs_more": _surcharge(winter)[winter.selected] > NOISE,
        "summer_11h_chp_output": output(summer, "chp.electricity"),
        "summer_11h_boiler_output": output(summer, "boiler.heat"),
        "summer_11h_part_load_costs_less": _surcharge(summer)[summer.selected] < -NOISE,
    }
    return {name: Claim(value, "calibrated", method="paper") for name, value in values.items()}
