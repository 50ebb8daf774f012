"""Random systems against a plain model written apart. For a long run: python tests/solve/test_differential.py 0 3000"""

import sys
import warnings
from collections import Counter
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parents[1]))

from plain_model import Plain
from random_models import random_model, with_decisions

import multicarrier as mc

QUICK = [*range(120), 1301, 1592, 1839, 2422, 4945]
DECISIONS = 10_000  # from this seed on, the models have the further fields
BATCHES = [QUICK, range(DECISIONS, DECISIONS + 40)]


def judge(seed, solve=mc.solve):
    """Return 'equal', 'cheaper', 'alone', 'infeasible' or 'refused', or else what is wrong.

    An answer is right if it keeps every rule of the plain model, costs there what it claims, and is no dearer than
    that model's own. Unscaled, that model at times finds a dearer answer ('cheaper') or none ('alone').
    """
    model = (random_model if seed < DECISIONS else with_decisions)(seed)
    plain = Plain(model)
    best = plain.cheapest()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mc.ModelWarning)
            result = solve(mc.System(**model))
    except mc.SolverFailure:
        return "refused"
    except mc.Infeasible as error:
        return "infeasible" if best is None else f"wrong: {best} is possible, but {error}"
    cost, slack = float(result["total_cost"]), 3e-6 * float(abs(result["cost"]).sum()) + 1e-9
    if (audited := plain.cost_of(result)) is None:
        return "wrong: it breaks a rule"
    if abs(audited - cost) > 10 * slack:
        return f"wrong: it claims {cost} and costs {audited}"
    if best is not None and cost > best + slack:
        return f"wrong: it costs {cost}, and {best} is possible"
    if "lower_bound" in result and float(result["lower_bound"]) > (cost if best is None else best) + slack:
        return f"wrong: its bound lies above {best}"
    return "alone" if best is None else "equal" if cost >= best - 10 * slack else "cheaper"


@pytest.mark.parametrize("seeds", BATCHES, ids=["operation and sizes", "decisions"])
def test_random_systems_are_solved_rightly(seeds):
    verdicts = {seed: judge(seed) for seed in seeds}
    assert {seed: verdict for seed, verdict in verdicts.items() if verdict.startswith("wrong")} == {}
    assert Counter(verdicts.values())["refused"] <= 1  # the long run holds the rate to 0.5 %
    assert Counter(verdicts.values())["equal"] > 0.6 * len(seeds)


@pytest.mark.parametrize(
    "solve",
    [
        lambda system: mc.solve(system.replace({"hubs.a.gas.price": 1.0})),
        lambda system: mc.solve(system.replace({"hubs.a.heat_load.flow": 0})),
    ],
    ids=["other price", "other load"],
)
def test_a_wrong_answer_is_caught(solve):
    assert sum(judge(seed, solve).startswith("wrong") for seed in range(8)) >= 3


if __name__ == "__main__":
    counts = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        counts[(verdict := judge(seed)).split(":")[0]] += 1
        if verdict.startswith(("wrong", "refused")):
            print(seed, verdict, flush=True)
    print(dict(counts))
    sys.exit(counts["wrong"] > 0 or counts["refused"] >= 0.005 * counts.total())
