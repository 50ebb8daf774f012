"""What a study's notebook hands to the workflow: figures, tables, and its claims beside the published numbers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from multicarrier.errors import InputError
from multicarrier.io.output import atomic, write_table
from multicarrier.plot.theme import use_theme

DIGITS = 6
COLUMNS = ["study", "claim", "unit", "published", "reproduced", "tolerance", "basis", "verdict", "note", "method"]
NOT_COMPUTED = "This run is not the paper's case, so the number has no counterpart in it."


@dataclass(frozen=True)
class Claim:
    """Our value for one published number. `note` gives the cause if the two differ.

    A row is `implied` if it follows from printed inputs or other rows, or cannot tell its case from a neighbouring
    one. `method` says whose algorithm gave the value.
    """

    reproduced: float
    basis: Literal["exact", "calibrated", "predicted", "implied"] = "predicted"
    note: str = ""
    method: Literal["paper", "ours"] = "ours"


class Report:
    """Shows a study's outputs in its notebook, and saves them too if `output` names a folder.

    The workflow learns a study's files from its notebook's source, so each name must be a plain string there.
    """

    def __init__(self, study: str, data: str | Path, output: str | Path | None = None) -> None:
        self.study = study
        self.data = Path(data)
        self.output = None if output is None else Path(output)
        use_theme()

    def figure(self, name: str, figure: Figure) -> None:
        """Show a figure, and save it as `name`.png."""
        if self.output:
            with atomic(self.output / f"{name}.png") as scratch:
                figure.savefig(scratch, metadata={"Software": None})
        plt.show()
        plt.close(figure)

    def table(self, name: str, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table for display, and save it as `name`.csv."""
        if self.output:
            write_table(table, self.output / f"{name}.csv", DIGITS)
        return table

    def claims(self, claims: Mapping[str, Claim]) -> pd.DataFrame:
        """Return the study's rows of the scorecard for display, headlines first, and save them as claims.csv."""
        card = score(
            self.study, pd.read_csv(self.data / "published" / f"{self.study}.csv", dtype={"unit": str}), claims
        )
        self.table("claims", card)
        card = card.sort_values("headline", key=lambda words: words == "", kind="stable")
        shown = card.drop(columns=["study", "note"]).set_index("claim")
        for column in ("published", "reproduced", "tolerance"):
            shown[column] = [format(float(f"{round(value, 4):.4g}") + 0.0, ".10g") for value in shown[column]]
        return shown.assign(published=[format(value, ".10g") for value in card["published"]])


def same_series(given: pd.DataFrame, reference: pd.DataFrame) -> bool:
    """Tell whether a run's series are the reference ones, though they may have come through a rounded file."""
    if len(given) != len(reference) or not set(reference) <= set(given):
        return False
    return bool(
        ((given[reference.columns].to_numpy() - reference).abs() <= 1e-4 * reference.abs().max()).all(axis=None)
    )


def score(study: str, published: pd.DataFrame, claims: Mapping[str, Claim]) -> pd.DataFrame:
    """Set each claim beside its published value and compute the verdict."""
    # A folder written by an earlier release lists fewer claims than are computed now.
    if unmatched := set(published["claim"]) - set(claims):
        raise InputError(f"{study}: these claims are not both published and computed: {', '.join(sorted(unmatched))}.")
    ours = [claims[name] for name in published["claim"]]
    card = published.assign(study=study, reproduced=[float(claim.reproduced) for claim in ours])
    card["basis"] = [claim.basis for claim in ours]
    within = (card["reproduced"] - card["published"]).abs() <= card["tolerance"]
    card["verdict"] = within.map({True: "reproduced", False: "differs"})
    card["note"] = [NOT_COMPUTED if math.isnan(claim.reproduced) else claim.note for claim in ours]
    card["method"] = [claim.method for claim in ours]
    card["headline"] = card["headline"].fillna("") if "headline" in card else ""
    return card[[*COLUMNS, "headline"]]
