"""The study's claims for one member of its ensemble. The genetic algorithm's rows cost too much, and are left out."""

from pathlib import Path
from typing import Any

from multicarrier.studies.demand_response import claims as scored
from multicarrier.studies.demand_response.cases import Study, solve_cases
from multicarrier.studies.demand_response.district import load_district
from multicarrier.studies.demand_response.stand_ins import with_demand, with_electricity, with_layout
from multicarrier.studies.report import Claim

ROUNDS = 2


def claims(
    data: Path,
    layout_seed: int | None = None,
    electricity_profile: str | None = None,
    gas_price: float | None = None,
    heat_pump_cop: float | None = None,
    **demand: Any,
) -> dict[str, Claim]:
    """Solve the four cases on other stand-ins, with nothing calibrated again. `demand` goes to `with_demand`."""
    district = with_electricity(with_layout(load_district(data), data, layout_seed), data, electricity_profile)
    plant = {"hubs.plant.gas.price": gas_price, "hubs.plant.heat_pump.outputs.heat": heat_pump_cop}
    changes = {path: value for path, value in plant.items() if value is not None}
    study = Study(data, with_demand(district, **demand), changes)
    return scored.claims(study, solve_cases(study, ROUNDS))
