"""Join the studies' claims into the scorecard, and count its verdicts."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from multicarrier.io.output import atomic, write_table
from multicarrier.studies.ensemble import run_members, spread, with_failures
from multicarrier.studies.report import DIGITS


def join_claims(claim_files: Iterable[str], scorecard: str) -> None:
    claims = pd.concat(pd.read_csv(file, dtype=str, keep_default_na=False) for file in claim_files)
    with atomic(scorecard) as scratch:
        claims.to_csv(scratch, index=False, lineterminator="\n")


def ensemble(study: str, members: Sequence[str], output: str) -> None:
    write_table(run_members(Path("data"), study, members), output, DIGITS)


def score_study(claims: str, parts: Sequence[str], scored: str, members: str, picture: str) -> None:
    """Add the ensemble's columns to a study's claims, and save the members' values and the figure of both."""
    from multicarrier.studies.claims_figure import claims_figure

    card = read_scorecard(claims)
    runs = pd.DataFrame({"member": [], "stand_in": [], "claim": [], "value": []}).astype({"claim": str})
    if parts:
        runs = with_failures(pd.concat(pd.read_csv(part, dtype={"member": str}) for part in parts))
    found = spread(card, runs).reset_index(drop=True)
    write_table(runs, members, DIGITS)
    with atomic(picture) as scratch:
        claims_figure(card.join(found), runs).savefig(scratch, metadata={"Software": None})
    # The notebook's own cells stay as they were written.
    with atomic(scored) as scratch:
        written = pd.read_csv(claims, dtype=str, keep_default_na=False)
        whole = written.join(found)
        whole["headline"] = whole.pop("headline")  # last, so that the earlier columns keep their places
        whole.to_csv(scratch, index=False, lineterminator="\n", float_format=f"%.{DIGITS}g")


def read_scorecard(path: str | Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype={"unit": str, "note": str, "headline": str}).fillna({"note": "", "headline": ""})


def count_verdicts(scorecard: pd.DataFrame) -> pd.DataFrame:
    """Count each study's rows. Only a match that is an independent test counts as reproduced."""
    matches, basis = scorecard["verdict"] == "reproduced", scorecard["basis"]
    flags = pd.DataFrame(
        {
            "Claims": True,
            "Reproduced": matches & ~basis.isin(["calibrated", "implied"]),
            "Calibrated": matches & (basis == "calibrated"),
            "Implied": matches & (basis == "implied"),
            "Differ": ~matches,
        }
    )
    counts = flags.groupby(scorecard["study"]).sum()
    counts.loc["all"] = counts.sum()
    return counts
