"""The transient network's speed and scaling, and the MILP against the genetic algorithm."""

import time
from dataclasses import replace

import numpy as np
from harness import DATA, Row, best_time

import multicarrier as mc
from multicarrier.methods.shifting import shift_by_milp
from multicarrier.studies import datasets
from multicarrier.studies.demand_response.cases import Study, search_as_paper
from multicarrier.studies.demand_response.district import load_district
from multicarrier.studies.demand_response.layout import synthetic_district
from multicarrier.studies.demand_response.members import GENERATIONS, POPULATION

SEEDS = (1, 2)  # the workflow runs seed 0

TITLE = "Transient heating network and load shifting"
NOTE = (
    f"Case 3, each search from a cold start. The genetic algorithm has the paper's budget of {GENERATIONS} "
    f"generations, of {POPULATION} candidates each, and its time is the mean over the seeds."
)


def measure() -> list[Row]:
    district = load_district(DATA)
    day = district.typical_days["Winter"]
    demand = district.demand(day)
    converged = replace(district, conditions=replace(district.conditions, step=5)).heating([day])[0]
    error = np.abs(district.at_plant(demand) - converged).max() / converged.max()
    small = best_time(lambda: district.at_plant(demand), repeats=20)

    pipes, buildings = synthetic_district(datasets.pipe_catalogue(DATA), count=580)
    town = replace(district, pipes=pipes, buildings=buildings)
    town_demand = 10 * town.demand(day)
    large = best_time(lambda: town.at_plant(town_demand), repeats=5)

    study = Study(DATA, district)
    start = time.process_time()
    milp = shift_by_milp(study.lower_level(30))
    middle = time.process_time()
    genetic = {seed: search_as_paper(study, 30, GENERATIONS, POPULATION, seed).cost for seed in SEEDS}
    milp_time, genetic_time = middle - start, (time.process_time() - middle) / len(SEEDS)
    unshifted = float(mc.solve(study.system)["total_cost"])
    whole = best_time(lambda: mc.solve(study.model), repeats=1)
    return [
        Row("One simulated day, 58 buildings", 1000 * small, "ms", at_most=20),
        Row("Its largest error against steps of 5 s", 100 * error, "% of peak", at_most=1),
        Row("580 buildings against 58", large / small, "times", at_most=15),
        Row("Genetic algorithm", genetic_time, "s"),
        Row("MILP", milp_time, "s"),
        Row("MILP's time against the genetic algorithm's", milp_time / genetic_time, "times", at_most=0.1),
        *(Row(f"Gain over case 2, seed {seed}", unshifted - cost, "EUR/year") for seed, cost in genetic.items()),
        Row(
            "MILP's simulated cost less the genetic algorithm's",
            milp.cost - float(np.mean(list(genetic.values()))),
            "EUR/year",
            at_most=0,
        ),
        Row("The model file, with its shifts, through mc.solve", whole, "s"),
    ]
