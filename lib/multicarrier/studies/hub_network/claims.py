"""The rows of Table 3 that go on the scorecard, and how far each was used to set our inputs."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from multicarrier.model.system import System
from multicarrier.solve.dispatch import solve
from multicarrier.studies.hub_network import inputs
from multicarrier.studies.hub_network.tables import port_totals
from multicarrier.studies.report import Claim

ROWS = {
    "gas_hub3": ("industrial", "import", "gas"),
    "gas_hub2": ("residential", "import", "gas"),
    "waste_hub3": ("industrial", "import", "waste"),
    "solar_hub1": ("renewable", "import", "solar"),
    "water_sent_hub1": ("renewable", "network", "water"),
    "high_heat_returned_hub1": ("renewable", "return", "high_heat"),
    "mid_heat_sent_hub1": ("renewable", "network", "mid_heat"),
    "electricity_sent_hub1": ("renewable", "network", "electricity"),
    "electricity_drawn_hub2": ("residential", "network", "electricity"),
    "electricity_sent_hub3": ("industrial", "network", "electricity"),
    "mid_heat_drawn_hub2": ("residential", "network", "mid_heat"),
    "mid_heat_sent_hub3": ("industrial", "network", "mid_heat"),
    "electricity_returned_hub2": ("residential", "return", "electricity"),
    "electricity_returned_hub3": ("industrial", "return", "electricity"),
    "high_heat_returned_hub3": ("industrial", "return", "high_heat"),
    "hydrogen_made_hub1": ("renewable", "return", "raw_hydrogen"),
    "electricity_returned_hub1": ("renewable", "return", "electricity"),
    "mid_heat_exported_hub3": ("industrial", "export", "mid_heat"),
    "mid_heat_exported_hub1": ("renewable", "export", "mid_heat"),
    "mid_heat_exported_hub2": ("residential", "export", "mid_heat"),
}
# An input was worked out from every other row, so those are calibrated.
BASES: dict[str, Literal["implied", "predicted"]] = {
    "gas_total": "implied",
    "high_heat_returned_hub1": "implied",
    "electricity_returned_hub1": "predicted",
    "mid_heat_exported_hub1": "predicted",
    "mid_heat_exported_hub2": "implied",
}

HOME_POWER = "The homes' electricity is worked out from this row."
HOME_HEAT = "Reading 0.06 kW/m2K as a mean of 60 W/m2 rests on the heat balance that includes this row."
INDUSTRY = "The industrial hub's loads are worked out from balances that include this row."
PEAKIER = f"Our process heat is synthetic. Doubling its peak ratio removes the difference. {INDUSTRY}"
TIE = "Rejecting heat is free in every hub, and our tie-break rejects it where it arises."
NOTES = {
    "gas_total": "The sum of the two gas rows.",
    "gas_hub3": INDUSTRY,
    "gas_hub2": (
        "Flat process heat removes the difference, but two other rows need a peakier shape, so the paper's cause is "
        f"unknown. {HOME_HEAT}"
    ),
    "waste_hub3": "The constant flow of waste is worked out from this row.",
    "solar_hub1": "The irradiance is scaled to this row. As in the paper, none is curtailed.",
    "water_sent_hub1": "The offices' water and the network's loss are worked out from the water rows.",
    "high_heat_returned_hub1": "The water sent, divided by 650 kg/kWh; that unit is worked out from this row.",
    "mid_heat_sent_hub1": "The irradiance is scaled to Table 3, and its overcast shape was chosen to suit this row.",
    "electricity_sent_hub1": "Reading the wind import as a sum of cubed speeds rests on this row.",
    "electricity_drawn_hub2": f"{HOME_POWER} The printed port limit is raised to let it through.",
    "electricity_sent_hub3": INDUSTRY,
    "mid_heat_drawn_hub2": HOME_HEAT,
    "mid_heat_sent_hub3": INDUSTRY,
    "electricity_returned_hub2": HOME_POWER,
    "electricity_returned_hub3": PEAKIER,
    "high_heat_returned_hub3": PEAKIER,
    "hydrogen_made_hub1": (
        "The stores' sizes are assumed. A doubled tank with a fifth of the air store removes the difference. "
        "That a store's efficiency applies each way is worked out from this row."
    ),
    "electricity_returned_hub1": (
        "The published value is about twice what the paper's own electrolyser and compressor use for its hydrogen, "
        "so no schedule can match both rows. The cause is unknown."
    ),
    "mid_heat_exported_hub3": f"{TIE} {INDUSTRY}",
    "mid_heat_exported_hub1": f"It rests on the sun's hours: the next week's sun removes the difference. {TIE}",
    "mid_heat_exported_hub2": f"{TIE} None arises in this hub.",
}


def values(result: xr.Dataset) -> pd.Series:
    """Return the size of each claimed total."""
    totals = port_totals(result)
    found = pd.Series({name: abs(totals.get(row, 0.0)) for name, row in ROWS.items()})
    return pd.concat([pd.Series({"gas_total": found["gas_hub2"] + found["gas_hub3"]}), found]).round()


def claims(result: xr.Dataset, comparable: bool = True) -> dict[str, Claim]:
    """Return the scorecard's rows, which are NaN unless the inputs are `comparable` with the paper's."""
    return {
        name: Claim(
            value if comparable else np.nan,
            BASES.get(name, "calibrated"),
            NOTES[name],
            "ours" if "exported" in name else "paper",  # the paper's linear programme leaves these open
        )
        for name, value in values(result).items()
    }


def sensitivity(data: str | Path) -> pd.DataFrame:
    """Solve the reference week again with other values for the assumptions behind the rows that differ."""

    def week(**swaps: Any) -> System:
        return inputs.three_hubs(data, inputs.reference_series(data, inputs.StandIns(**swaps)))

    system = week()
    tank, air = (system.hubs["renewable"][name].capacity for name in ("hydrogen_tank", "caes"))
    larger_tank = {"hubs.renewable.hydrogen_tank.capacity": 2 * tank}
    cases = {
        "as assumed": system,
        "process heat flat": week(process_peak=1),
        "process peak doubled": week(process_peak=2 * inputs.PROCESS_PEAK),
        "hydrogen tank doubled": system.replace(larger_tank),
        "that and a fifth of the air store": system.replace(larger_tank | {"hubs.renewable.caes.capacity": air / 5}),
        "next week's sun": week(sun_week="2019-01-10"),
    }
    table = pd.DataFrame({name: values(solve(case, tie_break=True)) for name, case in cases.items()})
    published = pd.read_csv(Path(data) / "published" / "hub_network.csv", index_col="claim")[["published", "tolerance"]]
    table = published.join(table, how="inner")
    differs = (table["as assumed"] - table["published"]).abs() > table["tolerance"]
    return table[differs].astype(int).rename_axis("total [kWh]")
