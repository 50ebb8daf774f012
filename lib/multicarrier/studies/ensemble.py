"""Run a study again on other stand-ins, each as plausible as its own, and say how far each claim moves.

data/ensembles/STUDY.csv has a row for each member: its `member` name, the `stand_in` that it swaps, and the settings
that `claims(data, **settings)` in the study's `members` module takes. An empty cell keeps the study's own.
"""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

from multicarrier.errors import Infeasible
from multicarrier.io.yaml_text import plain_value

EVERY_CLAIM = "*"
SPREAD = ["low", "high", "members", "holds", "moved_by"]


def read_members(data: Path, study: str) -> pd.DataFrame:
    return pd.read_csv(data / "ensembles" / f"{study}.csv", dtype=str, keep_default_na=False, index_col="member")


def run_members(data: Path, study: str, names: Sequence[str]) -> pd.DataFrame:
    """Return a row for each member and claim. A member with no feasible operation has one, without a value."""
    claims = import_module(f"multicarrier.studies.{study}.members").claims
    rows = []
    for name, member in read_members(data, study).loc[list(names)].iterrows():
        settings = {key: plain_value(cell) for key, cell in member.drop("stand_in").items() if cell}
        try:
            values = {claim: float(ours.reproduced) for claim, ours in claims(data, **settings).items()}
        except Infeasible as error:
            print(f"{name}: {error}")
            values = {EVERY_CLAIM: np.nan}
        rows += [(name, member["stand_in"], claim, value) for claim, value in values.items()]
    return pd.DataFrame(rows, columns=["member", "stand_in", "claim", "value"])


def with_failures(runs: pd.DataFrame) -> pd.DataFrame:
    """Give an infeasible member every claim that the others have, so that it counts against each."""
    failed = runs["claim"] == EVERY_CLAIM
    every = runs[failed].drop(columns="claim").merge(runs.loc[~failed, ["claim"]].drop_duplicates(), how="cross")
    return pd.concat([runs[~failed], every], ignore_index=True).sort_values(["member", "claim"], ignore_index=True)


def spread(card: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """Return each claim's range, its count of members, the share that holds, and the stand-in that moves it most."""
    rows = runs.merge(card[["claim", "published", "tolerance", "reproduced"]], on="claim")
    rows["holds"] = (rows["value"] - rows["published"]).abs() <= rows["tolerance"]
    rows["move"] = ((rows["value"] - rows["reproduced"]).abs() / rows["tolerance"].where(lambda t: t > 0, 1)).round(2)
    found = rows.groupby("claim").agg(
        low=("value", "min"), high=("value", "max"), members=("value", "size"), holds=("holds", "mean")
    )
    moved = rows[rows["move"] > 0].sort_values(["move", "member"], ascending=[False, True])
    found["moved_by"] = moved.drop_duplicates("claim").set_index("claim")["stand_in"]
    return found.reindex(card["claim"])[SPREAD].fillna({"members": 0}).astype({"members": int})
