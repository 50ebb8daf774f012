"""The paper's statements, computed."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from multicarrier.studies.report import Claim
from multicarrier.studies.trigeneration.inputs import rated_output
from multicarrier.studies.trigeneration.operation import COST_NOISE, SAME_COST, Day, efficiency

SLIGHT = 0.05  # of a unit's rating; assumed, for the paper's "slight fluctuation"
RATED = {
    "chp_electrical_efficiency_rated": ("chp", "electricity"),
    "chp_thermal_efficiency_rated": ("chp", "heat"),
    "boiler_efficiency_rated": ("boiler", "heat"),
    "chiller_cop_rated": ("chiller", "cooling"),
}
PASSES = "The count depends on the hour's demands and prices, which the paper only plots."
FEWEST_PASSES = "The paper's 2 to 5 is one statement, which winter_iterations_max tests. No hour can take fewer than 2."
SUMMER_PASSES = (
    "Our summer day needs little heat. With more, the count is erratic, and at times as published "
    "(passes_by_heat.csv). Whether that is the paper's reason is unknown, since its demands are only plotted."
)
TIME_RATIO = (
    "The paper's is a ratio of times. Ours is of problems solved, in the hours that need heat or cooling "
    "(problems_solved.csv). It leaves out the work that both methods share, which would lower it."
)
SETTLES = "The paper gives no rule for idle units, and we took the one with which it settles."
MOVES_LITTLE = "The threshold is ours, and so is the calibrated fuel price."
FIG_9 = "The inputs that are calibrated at 11:00 bear on the other hours too."
BY_OURS = "It restates the row above for the proven optimum."
NOT_OPTIMAL = (
    "On our stand-in days; the paper's own are only plotted. The iteration prices each unit at its average efficiency. "
    "With marginal ones it reaches the proven optimum in the same hours (missed_hours.csv)."
)
OF_THE_METHOD = (
    "iteration_settles_every_hour",
    "iteration_reaches_optimum_every_hour",
    "iteration_above_optimum_worst_hour",
    "iteration_above_optimum_winter_day",
    "iteration_above_optimum_summer_day",
)


def claims(days: Mapping[str, Day], own_series: bool = False) -> dict[str, Claim]:
    """Return the scorecard's rows. What the paper says of its own two days has no meaning for a user's."""
    winter, summer = days["winter"], days["summer"]
    rows = of_winter(winter) | of_summer(summer) | of_both_days(winter, summer) | _selected_hour(winter, summer)
    if own_series:
        rows |= {name: replace(claim, reproduced=np.nan) for name, claim in rows.items() if name not in OF_THE_METHOD}
    rated = {name: Claim(efficiency(winter.system, *port, 1.0), "implied", "", "paper") for name, port in RATED.items()}
    return rated | rows


def of_winter(day: Day) -> dict[str, Claim]:
    """Return the rows that rest on the winter day alone, without those at 11:00."""

    def mostly_dearer(method: str) -> bool:
        return bool((day.surcharge(method)[day.decided] > COST_NOISE).sum() > day.decided.sum() / 2)

    return {
        "winter_iterations_min": Claim(day.passes.min(), "implied", FEWEST_PASSES, "paper"),
        "winter_iterations_max": Claim(day.passes.max(), "predicted", PASSES, "paper"),
        "winter_time_ratio": Claim(day.mean_passes, "predicted", TIME_RATIO, "paper"),
        "winter_part_load_mostly_costs_more": Claim(mostly_dearer("iteration"), "calibrated", FIG_9, "paper"),
        "winter_part_load_mostly_costs_more_by_ours": Claim(mostly_dearer("optimum"), "implied", BY_OURS),
        "iteration_above_optimum_winter_day": Claim(day.daily_excess, "implied", NOT_OPTIMAL, "paper"),
    }


def of_summer(day: Day) -> dict[str, Claim]:
    """Return the rows that rest on the summer day alone, without those at 11:00."""

    def sometimes_cheaper(method: str) -> bool:
        return bool(0 < (day.surcharge(method)[day.decided] < -COST_NOISE).sum() < day.decided.sum() / 2)

    return {
        "summer_iterations_max": Claim(day.passes.max(), "predicted", SUMMER_PASSES, "paper"),
        "summer_time_ratio": Claim(day.mean_passes, "predicted", TIME_RATIO, "paper"),
        "summer_slowest_hour_moves_little": Claim(_moves_little(day), "calibrated", MOVES_LITTLE, "paper"),
        "summer_part_load_sometimes_costs_less": Claim(sometimes_cheaper("iteration"), "calibrated", FIG_9, "paper"),
        "summer_part_load_sometimes_costs_less_by_ours": Claim(sometimes_cheaper("optimum"), "implied", BY_OURS),
        "iteration_above_optimum_summer_day": Claim(day.daily_excess, "implied", NOT_OPTIMAL, "paper"),
    }


def of_both_days(winter: Day, summer: Day) -> dict[str, Claim]:
    """Return the rows that either day can move."""
    settles = all(day.settled.all() for day in (winter, summer))
    worst = max(winter.above_optimum.max(), summer.above_optimum.max())
    slower = summer.mean_passes > winter.mean_passes
    return {
        "summer_needs_more_iterations": Claim(slower, "implied", "It compares the two time ratios.", "paper"),
        "iteration_settles_every_hour": Claim(settles, "calibrated", SETTLES, "paper"),
        "iteration_reaches_optimum_every_hour": Claim(
            settles and worst <= SAME_COST, "predicted", NOT_OPTIMAL, "paper"
        ),
        "iteration_above_optimum_worst_hour": Claim(worst, "implied", NOT_OPTIMAL, "paper"),
    }


def _moves_little(day: Day) -> bool:
    """Tell whether the CHP and the chiller barely move from pass to pass, in every hour that takes the most passes."""
    history = day.results["iteration"]["flow_history"].isel(time=day.passes == day.passes.max())
    return all(
        np.ptp(history.sel(port=f"site.{name}.{carrier}").values, axis=0).max()
        <= SLIGHT * rated_output(day.system, name, carrier)
        for name, carrier in (("chp", "electricity"), ("chiller", "cooling"))
    )


def _selected_hour(winter: Day, summer: Day) -> dict[str, Claim]:
    def output(day: Day, port: str) -> float:
        return round(day.output("iteration", port)[day.selected], 4) + 0.0

    values = {
        "winter_11h_chp_output": output(winter, "chp.electricity"),
        "winter_11h_heat_pump_output": output(winter, "heat_pump.heat"),
        "winter_11h_part_load_costs_more": winter.surcharge("iteration")[winter.selected] > COST_NOISE,
        "summer_11h_chp_output": output(summer, "chp.electricity"),
        "summer_11h_boiler_output": output(summer, "boiler.heat"),
        "summer_11h_part_load_costs_less": summer.surcharge("iteration")[summer.selected] < -COST_NOISE,
    }
    return {name: Claim(value, "calibrated", method="paper") for name, value in values.items()}
