"""The upper level as a genetic algorithm, which solves the lower level only for candidates that may survive."""

from bisect import insort
from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair

from multicarrier.progress import progress
from multicarrier.solve.shifting.load import Array, check_count
from multicarrier.solve.shifting.lower_level import LowerLevel, Plan

# Of a cost that count. Noise then cannot change a seeded run's course, and no solve goes on a gain below a millionth.
DIGITS = 6
BOUND_ERROR = 1e-8  # of a cost: the solvers' prices are no more exact


class _Shifts(Problem):
    def __init__(self, lower: LowerLevel, population: int) -> None:
        size = int(np.prod(lower.load.shape))
        super().__init__(n_var=size, n_obj=1, n_ieq_constr=1, xl=0, xu=lower.load.count - 1, vtype=int)
        self.lower = lower
        self.costs: dict[int, float] = {}  # by load, which many choices may share
        self.survivors = [np.inf] * population  # their costs, in order: the cheapest of parents and offspring

    def _evaluate(self, x: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        loads = self.lower.simulate(x.reshape(-1, *self.lower.load.shape))
        costs = np.full(len(loads), np.inf)
        for candidate, bound in enumerate(self.lower.least_cost(loads)):
            # One that cannot beat the last survivor is dropped whatever its cost, since a tie goes to the older.
            if _rounded(bound - BOUND_ERROR * abs(bound)) < self.survivors[-1]:
                costs[candidate] = self._cost(loads[candidate])
                insort(self.survivors, costs[candidate])
                self.survivors.pop()
        # Among loads that cannot be met, a flatter one counts as nearer to one that can.
        out["F"], out["G"] = costs, np.where(np.isfinite(costs), 0, 1 + np.square(loads).mean(axis=(1, 2)))

    def _cost(self, load: Array) -> float:
        key = hash(load.tobytes())
        if key not in self.costs:
            self.costs[key] = _rounded(self.lower.cost(load))
        return self.costs[key]


def _rounded(cost: float) -> float:
    return float(f"{cost:.{DIGITS}g}")


def shift_by_genetic_algorithm(lower: LowerLevel, generations: int = 100, population: int = 40, seed: int = 0) -> Plan:
    """Return the cheapest plan among `generations` times `population` choices. The unshifted choice is among them."""
    check_count("generations", generations, 1)
    check_count("population", population, 2)
    check_count("seed", seed, 0)
    problem = _Shifts(lower, population)
    first = np.random.default_rng(seed).integers(lower.load.count, size=(population, problem.n_var))
    first[0] = 0
    search = GA(
        pop_size=population,
        sampling=first,
        crossover=UniformCrossover(),
        mutation=PM(prob=1.0, prob_var=min(0.5, 4 / problem.n_var), eta=2, vtype=float, repair=RoundingRepair()),
        eliminate_duplicates=True,
    )
    search.setup(problem, termination=("n_gen", generations), seed=seed)
    history = []
    with progress(None, "Genetic algorithm", total=generations, unit="generation") as bar:
        while search.has_next():
            search.next()
            history.append(search.opt[0].F[0])
            bar.update()
    return lower.plan(search.opt[0].X.reshape(lower.load.shape), history)
