"""The study's claims for one member of its ensemble."""

from pathlib import Path
from typing import Any

import multicarrier as mc
from multicarrier.methods.shifting import shift_by_genetic_algorithm
from multicarrier.studies.demand_response import claims as scored
from multicarrier.studies.demand_response.cases import NO_STORE, Study, cost, solve_cases
from multicarrier.studies.demand_response.district import load_district
from multicarrier.studies.demand_response.stand_ins import with_demand, with_electricity, with_layout
from multicarrier.studies.report import Claim

ROUNDS = 2
GENERATIONS, POPULATION = 256, 100  # printed; inferred from the default of MATLAB's search for whole numbers


def claims(
    data: Path,
    layout_seed: int | None = None,
    electricity_profile: str | None = None,
    gas_price: float | None = None,
    heat_pump_cop: float | None = None,
    genetic_seed: int | None = None,
    **demand: Any,
) -> dict[str, Claim]:
    """Solve the four cases on other stand-ins, with nothing calibrated again. `demand` goes to `with_demand`.

    The genetic algorithm takes minutes, so it runs only for a member with a `genetic_seed`, which has just its rows.
    """
    district = with_electricity(with_layout(load_district(data), data, layout_seed), data, electricity_profile)
    plant = {"hubs.plant.gas.price": gas_price, "hubs.plant.heat_pump.outputs.heat": heat_pump_cop}
    changes = {path: value for path, value in plant.items() if value is not None}
    study = Study(data, with_demand(district, **demand), changes)
    if genetic_seed is not None:
        genetic = shift_by_genetic_algorithm(study.lower_level(30), GENERATIONS, POPULATION, genetic_seed)
        return scored.by_paper(study, genetic, cost(mc.solve(study.system.replace(NO_STORE))))
    return scored.claims(study, solve_cases(study, ROUNDS))
