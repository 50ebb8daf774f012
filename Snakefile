"""From raw data to every figure and table: data/raw → results/inputs → notebooks → figures → scorecard → site."""

import json
import shlex
import sys
from pathlib import Path

from multicarrier import InputError
from multicarrier.workflow.narrator import Narrator
from multicarrier.workflow.plan import Plan, nameable


configfile: "config.yaml"


try:
    PLAN = Plan(config)
except InputError as error:
    sys.exit(str(error))

RESULTS, FIGURES, PYTHON, NARRATOR = PLAN.results, PLAN.figures, shlex.quote(sys.executable), Narrator(PLAN, workflow)
JOB = "{PYTHON} -m multicarrier.workflow.job {params.task} {params.arguments:q} >> {log:q} 2>&1"
# Long jobs start first, so that no core waits at the end. Ahead of them go the inputs, and one quick study to look at.
AHEAD, QUICK_STUDY = 10_000, "hub_network"
RAW = sorted(map(str, Path("data/raw").glob("*")))


def arguments(*values):
    """Return a job's arguments as a function, so that Snakemake reads no brace in them as a wildcard."""
    return lambda wildcards: json.dumps(values)


# A study with jobs of its own has a file in workflow/, which enters their outputs here by notebook parameter.
NOTEBOOK_INPUTS = {name: {} for name in PLAN.notebooks}
for extra_rules in sorted(Path("workflow").glob("*.smk")):

    include: str(extra_rules)


onstart:
    PLAN.lock()
    NARRATOR.take_over()
    # Under a limit on the rate of jobs, each finished job leaves Snakemake 9.27 polling all inputs once more a second,
    # which soon takes a core. No run has enough jobs to reach the default limit.
    if getattr(workflow.scheduling_settings.max_jobs_per_timespan, "max_jobs", 0) >= 100:
        workflow.scheduler.job_rate_limiter = None


onsuccess:
    NARRATOR.succeeded()


onerror:
    NARRATOR.failed()


wildcard_constraints:
    study="|".join(PLAN.notebooks),


rule all:
    default_target: True
    input:
        f"{FIGURES}/scorecard.csv",
        f"{RESULTS}/site/index.html",


# Each run cleans into its own folder, so that two can work at once.
rule clean_inputs:
    input:
        RAW,
        lambda wildcards: PLAN.study_inputs(wildcards.study),
    output:
        "{results}/inputs/{study}.csv",
    log:
        "{results}/logs/clean_inputs_{study}.log",
    wildcard_constraints:
        results=f"results|{RESULTS}",
    params:
        task="clean_inputs",
        arguments=lambda wildcards, output: json.dumps([wildcards.study, output[0]]),
        contents=lambda wildcards: PLAN.contents(wildcards.study, own=False),
    priority: lambda wildcards: AHEAD + 2 * (wildcards.study == QUICK_STUDY)
    shell:
        JOB


for study, notebook in PLAN.notebooks.items():
    reports = [f"{RESULTS}/reports/{study}/{file}" for file in notebook.files]
    source, executed, log = f"notebooks/{study}.ipynb", f"{RESULTS}/notebooks/{study}.ipynb", f"{RESULTS}/logs/run_{study}.log"
    given = {"series": PLAN.series_of(study), **NOTEBOOK_INPUTS[study]}
    parameters = PLAN.settings(study) | given | {"data": "data", "output": f"{RESULTS}/reports/{study}"}

    # The notebook writes to results/, so that a run that fails or is killed leaves figures/ as it was.
    rule:
        name:
            f"run_{study}"
        input:
            source,
            RAW,
            PLAN.study_inputs(study),
            nameable([PLAN.series_of(study), *PLAN.own_files(study).values()]),
            *NOTEBOOK_INPUTS[study].values(),
            [f"data/published/{study}.csv"] if study in PLAN.studies else [],
        output:
            reports,
            executed,
        log:
            log,
        params:
            task="execute",
            arguments=arguments(source, executed, parameters, log),
            contents=PLAN.contents(study),
        priority: AHEAD + 1 if study == QUICK_STUDY else PLAN.seconds(f"run_{study}")
        resources:
            mem_mb=2000,
            runtime=30,
        shell:
            JOB

    rule:
        name:
            study
        localrule: True
        input:
            executed,
            reports=reports,
        output:
            [f"{FIGURES}/{study}/{file}" for file in notebook.files],
        params:
            folder=f"{FIGURES}/{study}",
        priority: AHEAD + 3
        shell:
            "cp {input.reports:q} {params.folder:q}"


rule run_tour:
    input:
        PLAN.study_inputs("tour"),
        "notebooks/tour.ipynb",
    output:
        f"{RESULTS}/notebooks/tour.ipynb",
    log:
        f"{RESULTS}/logs/run_tour.log",
    params:
        task="execute",
        arguments=arguments("notebooks/tour.ipynb", f"{RESULTS}/notebooks/tour.ipynb", {}, f"{RESULTS}/logs/run_tour.log"),
    priority: PLAN.seconds("run_tour")
    shell:
        JOB


def ensemble_parts(study):
    return [f"{RESULTS}/ensembles/{study}_{part}.csv" for part in range(len(PLAN.ensemble_jobs(study)))]


rule ensemble:
    input:
        RAW,
        "data/ensembles/{study}.csv",
        lambda wildcards: PLAN.study_inputs(wildcards.study),
    output:
        f"{RESULTS}/ensembles/{{study}}_{{part,[0-9]+}}.csv",
    log:
        f"{RESULTS}/logs/ensemble_{{study}}_{{part}}.log",
    params:
        task="ensemble",
        arguments=lambda wildcards, output: json.dumps(
            [wildcards.study, PLAN.ensemble_jobs(wildcards.study)[int(wildcards.part)], output[0]]
        ),
        contents=lambda wildcards: PLAN.contents(wildcards.study, own=False),
    priority: lambda wildcards: PLAN.seconds("ensemble", wildcards.study)
    resources:
        mem_mb=2000,
        runtime=30,
    shell:
        JOB


rule score:
    localrule: True
    input:
        claims=f"{FIGURES}/{{study}}/claims.csv",
        parts=lambda wildcards: ensemble_parts(wildcards.study),
    output:
        f"{RESULTS}/scores/{{study}}.csv",
        f"{FIGURES}/ensembles/{{study}}.csv",
        f"{FIGURES}/ensembles/{{study}}.png",
    log:
        f"{RESULTS}/logs/score_{{study}}.log",
    params:
        task="score_study",
        arguments=lambda wildcards, output: json.dumps(
            [f"{FIGURES}/{wildcards.study}/claims.csv", ensemble_parts(wildcards.study), *output]
        ),
    shell:
        JOB


CLAIMS = [f"{RESULTS}/scores/{study}.csv" for study in PLAN.studies]
NOTEBOOKS = [f"{RESULTS}/notebooks/{name}.ipynb" for name in [*PLAN.notebooks, "tour"]]


rule join_scorecard:
    localrule: True
    input:
        CLAIMS,
        [f"{RESULTS}/notebooks/{study}.ipynb" for study in PLAN.studies],
    output:
        f"{FIGURES}/scorecard.csv",
    log:
        f"{RESULTS}/logs/join_scorecard.log",
    params:
        task="join_claims",
        arguments=arguments(CLAIMS, f"{FIGURES}/scorecard.csv"),
    shell:
        JOB


rule build_site:
    localrule: True
    input:
        [f"{FIGURES}/{name}/{file}" for name, notebook in PLAN.notebooks.items() for file in notebook.files],
        f"{FIGURES}/scorecard.csv",
        [f"{FIGURES}/ensembles/{study}.png" for study in PLAN.studies],
        sorted(Path("docs").rglob("*.md")),
        PLAN.site_inputs(),
        NOTEBOOKS,
    output:
        f"{RESULTS}/site/index.html",
    log:
        f"{RESULTS}/logs/build_site.log",
    params:
        task="build_site",
        arguments=arguments(f"{RESULTS}/site", PLAN.name, FIGURES, NOTEBOOKS),
    shell:
        JOB


rule refresh_raw:
    """Rebuild data/raw from the wheels that data/sources.csv names. This needs the network, so `all` leaves it out."""
    localrule: True
    run:
        from multicarrier.studies.raw import refresh

        refresh(Path("data"))
