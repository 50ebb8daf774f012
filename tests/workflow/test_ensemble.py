"""The spread of claims over an ensemble, worked by hand."""

import numpy as np
import pandas as pd

from multicarrier.studies.ensemble import EVERY_CLAIM, spread, with_failures


def test_an_infeasible_member_counts_against_every_claim_that_the_others_have():
    card = pd.DataFrame({"claim": ["cost", "count"], "published": 10.0, "tolerance": 1.0, "reproduced": 10.5})
    rows = [("a", "year", "cost", 9.0), ("b", "kiln", "cost", 14.0), ("c", "year", "cost", 11.0)]
    rows.append(("d", "store", EVERY_CLAIM, np.nan))
    found = spread(card, with_failures(pd.DataFrame(rows, columns=["member", "stand_in", "claim", "value"])))
    assert found.loc["cost"].tolist() == [9, 14, 4, 0.5, "kiln"]
    assert found.loc["count", "members"] == 0 and np.isnan(found.loc["count", "holds"])
