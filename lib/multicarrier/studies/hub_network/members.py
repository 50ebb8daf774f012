"""The week solved again on other stand-ins: data/ensembles/hub_network.csv lists them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from multicarrier.solve.dispatch import solve
from multicarrier.studies.hub_network import claims as totals
from multicarrier.studies.hub_network import conclusions, inputs
from multicarrier.studies.report import Claim


def claims(
    data: Path, store_scale: float = 1.0, residential_port: float | None = None, **shapes: Any
) -> Mapping[str, Claim]:
    """Return every row. `shapes` are fields of `inputs.StandIns`, and each series keeps its weekly total."""
    series = inputs.reference_series(data, inputs.StandIns(**shapes))
    system = inputs.with_stores(inputs.three_hubs(data, series), store_scale)
    if residential_port is not None:
        system = system.replace(dict.fromkeys(inputs.PRINTED_PORT, residential_port))
    result = solve(system, tie_break=True)
    return totals.claims(result) | conclusions.claims(system, result)
