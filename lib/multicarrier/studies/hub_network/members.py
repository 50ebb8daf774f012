"""The week solved again on other stand-ins, which data/ensembles/hub_network.csv lists, and the rule that admits them.

`inputs` refits every member to the paper: each series to its total, the wind to the calm spell, and the process heat
to its heat pump's row. A candidate is rejected if it has `contradictions`, or if the printed plant cannot meet its
loads, as it met the paper's. No other result may reject it.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import multicarrier as mc
from multicarrier.studies.hub_network import claims as totals
from multicarrier.studies.hub_network import conclusions, inputs
from multicarrier.studies.report import Claim

MOST_IN_CALM = 0.25  # of the mean power, before the rest is removed: so the refit takes under 6 % of the wind
MOST_IN_LULL = 0.5  # of the mean power: the weakest reading of "decreased drastically"
PVT_HEAT, PVT_PORT = 0.4, 2500  # printed: the share of the sunlight, and the kW that its hub may inject

# Printed inputs, the totals or the rule settle these rows, whatever the member.
SETTLED = {
    "waste_hub3", "water_sent_hub1", "high_heat_returned_hub1", "electricity_returned_hub3", "high_heat_returned_hub3",
    "mid_heat_exported_hub2", "printed_case_feasible", "stores_end_empty", "chp_preferred_to_fuel_cell",
    "hub1_draws_high_heat",
}  # fmt: skip
# The CHP can always give way, so sun and wind are curtailed only if they overflow their port and the stores.
CURTAILMENT, WEATHER = {"solar_hub1", "nothing_curtailed"}, {"weather_week", "sun_week", "sunlight"}


def contradictions(data: Path, stand_ins: inputs.StandIns) -> list[str]:
    """List the paper's statements about its series that these stand-ins break."""
    series = inputs.reference_series(data, replace(stand_ins, calm=(0, 0)))
    wind = series["wind"].to_numpy() / series["wind"].mean()
    kept = {
        "no wind from hour 60 to 100": wind[slice(*inputs.CALM)].mean() < MOST_IN_CALM,
        "much less wind from hour 160": wind[slice(*inputs.LULL)].mean() < MOST_IN_LULL,
        "all of the PVT's heat passes its port": PVT_HEAT * series["solar"].max() <= PVT_PORT,
    }
    return [statement for statement, holds in kept.items() if not holds]


def claims(
    data: Path, store_scale: float = 1.0, residential_port: float | None = None, **shapes: Any
) -> Mapping[str, Claim]:
    """Return the rows that this member can move.

    `shapes` are fields of `inputs.StandIns`. `residential_port` limits the homes' electricity port both ways, in kW.
    """
    series = inputs.reference_series(data, inputs.StandIns(**shapes))
    system = inputs.with_stores(inputs.three_hubs(data, series), store_scale)
    if residential_port is not None:
        system = system.replace(dict.fromkeys(inputs.PRINTED_PORT, residential_port))
    result = mc.solve(system, tie_break=True)
    unmoved = SETTLED if WEATHER & set(shapes) or store_scale != 1 else SETTLED | CURTAILMENT
    rows = totals.claims(result) | conclusions.claims(system, result)
    return {name: claim for name, claim in rows.items() if name not in unmoved}
