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
    "mid_heat_exported_hub1": "implied",
    "mid_heat_exported_hub2": "implied",
}

HOME_POWER = "The homes' electricity is worked out from this row."
HOME_HEAT = "Reading 0.06 kW/m2K as a mean of 60 W/m2 rests on the heat balance that includes this row."
INDUSTRY = "The industrial hub's loads are worked out from balances that include this row."
TIE = "Rejecting heat is free in every hub, and our tie-break rejects it where it arises."
NOTES = {
    "gas_total": "The sum of the two gas rows.",
    "gas_hub3": INDUSTRY,
    "gas_hub2": (
        "The boiler covers peaks, and our hourly shapes are stand-ins. A peak of electricity of 1.2 times its mean, "
        f"or another week's temperatures, removes the difference. {HOME_HEAT}"
    ),
    "waste_hub3": "The constant flow of waste is worked out from this row.",
    "solar_hub1": "The irradiance is scaled to this row. As in the paper, none is curtailed.",
    "water_sent_hub1": "The offices' water and the network's loss are worked out from the water rows.",
    "high_heat_returned_hub1": "The water sent, divided by 650 kg/kWh; that unit is worked out from this row.",
    "mid_heat_sent_hub1": "The irradiance is scaled to Table 3, and its week is one whose heat fits the port.",
    "electricity_sent_hub1": "Reading the wind import as a sum of cubed speeds rests on this row.",
    "electricity_drawn_hub2": HOME_POWER,
    "electricity_sent_hub3": INDUSTRY,
    "mid_heat_drawn_hub2": HOME_HEAT,
    "mid_heat_sent_hub3": INDUSTRY,
    "electricity_returned_hub2": HOME_POWER,
    "electricity_returned_hub3": f"The peak of our synthetic process heat is fitted to this row. {INDUSTRY}",
    "high_heat_returned_hub3": f"It follows from the process heat pump's fitted row. {INDUSTRY}",
    "hydrogen_made_hub1": (
        "Ours is one filling of a tank of assumed size. A doubled tank removes the difference. "
        "That a store's efficiency applies each way is worked out from this row."
    ),
    "electricity_returned_hub1": (
        "It includes the air store's charging, as in the authors' code. Ours is about one filling of that store and "
        "of the hydrogen tank, so it rests on their assumed sizes."
    ),
    "mid_heat_exported_hub3": (
        "Heat is left over only in mild hours, and our temperatures are stand-ins. Another week's temperatures close "
        f"a third of the difference. {TIE} {INDUSTRY}"
    ),
    "mid_heat_exported_hub1": f"The sun's week is one whose heat fits the port. {TIE}",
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


def sensitivity(data: str | Path, reference: xr.Dataset | None = None) -> pd.DataFrame:
    """Solve the reference week again with other values for the assumptions behind the rows that differ.

    `reference` is that week's result, if it is at hand.
    """

    def week(**swaps: Any) -> System:
        return inputs.three_hubs(data, inputs.reference_series(data, inputs.StandIns(**swaps)))

    system = week()
    tank = vars(system.hubs["renewable"]["hydrogen_tank"])["capacity"]
    cases = {
        "electricity peak of 1.2": week(home_peak=1.2),
        "hydrogen tank doubled": system.replace({"hubs.renewable.hydrogen_tank.capacity": 2 * tank}),
        "temperatures of 6-12 January 2014": week(temperature_week="2014-01-06"),
    }
    results = {"as assumed": solve(system, tie_break=True) if reference is None else reference}
    results |= {name: solve(case, tie_break=True) for name, case in cases.items()}
    table = pd.DataFrame({name: values(result) for name, result in results.items()})
    published = pd.read_csv(Path(data) / "published" / "hub_network.csv", index_col="claim")[["published", "tolerance"]]
    table = published.join(table, how="inner")
    differs = (table["as assumed"] - table["published"]).abs() > table["tolerance"]
    return table[differs].astype(int).rename_axis("total [kWh]")
