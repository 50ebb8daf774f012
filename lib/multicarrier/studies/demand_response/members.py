"""The study's claims for one member of its ensemble.

The rule: all of a member's energy prices are scaled by one factor, so that case 1 costs what Table 3 prints. A member
that then breaks one of the paper's statements is rejected, and gives no row. Nothing else is fitted again.
"""

from functools import cache
from pathlib import Path
from typing import Any

import multicarrier as mc
from multicarrier.studies.demand_response import claims as scored
from multicarrier.studies.demand_response.cases import (
    ANTICIPATIONS,
    NO_STORE,
    Study,
    cost,
    least_peak,
    search_as_paper,
    solve_cases,
)
from multicarrier.studies.demand_response.district import load_district
from multicarrier.studies.demand_response.stand_ins import with_demand, with_electricity, with_layout, with_sale_price
from multicarrier.studies.demand_response.statements import statement_table
from multicarrier.studies.report import Claim

ROUNDS = 2
GENERATIONS, POPULATION = 256, 100  # printed; inferred from the default of MATLAB's search for whole numbers

_district = cache(load_district)


def claims(
    data: Path,
    layout_seed: int | None = None,
    electricity_profile: str | None = None,
    gas_price: float | None = None,
    heat_pump_cop: float | None = None,
    genetic_seed: int | None = None,
    sale_factor: float = 1,
    heating_season_sale_factor: float = 1,
    **demand: Any,
) -> dict[str, Claim]:
    """Return the rows that these stand-ins can move. `demand` goes to `with_demand`.

    A `genetic_seed` runs the genetic algorithm on case 3, and gives just its rows.
    """
    district = with_electricity(with_layout(_district(data), data, layout_seed), data, electricity_profile)
    district = with_sale_price(with_demand(district, **demand), sale_factor, heating_season_sale_factor)
    plant = {"hubs.plant.gas.price": gas_price, "hubs.plant.heat_pump.outputs.heat": heat_pump_cop}
    study = Study(data, district, {path: value for path, value in plant.items() if value is not None})
    first = mc.solve(study.system.replace(NO_STORE), tie_break=True)
    # One factor on all prices leaves case 1's operation as it is, so the statements can be checked before the fit.
    if broken := statement_table(study, first).query("not holds")["ours"].round(2).to_dict():
        print(f"Rejected, since the paper says otherwise: {broken}")
        return {}
    if genetic_seed is not None:
        return scored.by_paper(study, search_as_paper(study, 30, GENERATIONS, POPULATION, genetic_seed), cost(first))
    study = _at_prices(study, study.published["cost"][1] / cost(first))
    found = scored.cost_claims(solve_cases(study, ROUNDS))
    if layout_seed is not None or demand.keys() - {"electricity_factor"}:  # only the heat load moves the least peak
        found |= scored.peak_claims(
            study, {limit: least_peak(study, limit, ROUNDS) for limit in ANTICIPATIONS.values()}
        )
    return found


def _at_prices(study: Study, factor: float) -> Study:
    parts = study.system.resolved.components
    prices = {f"hubs.plant.{name}.price": {"column": f"{name}_price", "times": factor} for name in ("purchase", "sale")}
    gas = {"hubs.plant.gas.price": factor * vars(parts["plant.gas"])["price"]}
    return Study(study.data, study.district, study.changes | prices | gas)
