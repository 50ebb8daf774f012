"""The sweeps of coupled_mpc, as jobs of a minute or two each. A run that is killed loses only the jobs under way."""

import json
import math

MPC = PLAN.settings("coupled_mpc")
MPC_SHARED = ["reading", "hours", "weights", "kiln", "wind_year", "storage_hours", "orc_steepness"]
MPC_SHARED += ["orc_residual_heat", "orc_loss_by_load", "electric_profile", "building"]
MPC_SETTINGS = {
    "uncoupled": ["window", "capacities", "sweep_hours"],
    "coupled": ["window", "capacities", "coupled_capacities", "sweep_hours"],
    "windows": ["windows", "capacities", "window_hours"],
    "variants": ["window", "sweep_hours"],
}
# The share of a year that the sweeps cover, and the number of coupled designs.
MPC_YEARS = min(MPC["hours"] or 8760, MPC["sweep_hours"] or 8760) / 8760
MPC_DESIGNS = 2 * len(MPC["coupled_capacities"] or MPC["capacities"]) ** 2
MPC_YEARS_A_JOB = 16  # of coupled designs: long enough that a job's start hardly counts
MPC_PARTS = dict.fromkeys(MPC_SETTINGS, 1) | {"coupled": max(1, math.ceil(MPC_DESIGNS * MPC_YEARS / MPC_YEARS_A_JOB))}
NOTEBOOK_INPUTS["coupled_mpc"] = {
    "sweeps": [
        f"{RESULTS}/sweeps/coupled_mpc/{experiment}_{part}_of_{parts}.nc"
        for experiment, parts in MPC_PARTS.items()
        for part in range(parts)
    ]
}


rule sweep_coupled_mpc:
    input:
        PLAN.study_inputs("coupled_mpc"),
        "data/raw/la_haute_borne_power.csv.gz",
        nameable([PLAN.series_of("coupled_mpc")]),
    output:
        f"{RESULTS}/sweeps/coupled_mpc/{{experiment}}_{{part}}_of_{{parts}}.nc",
    log:
        f"{RESULTS}/logs/sweep_coupled_mpc_{{experiment}}_{{part}}_of_{{parts}}.log",
    wildcard_constraints:
        experiment="|".join(MPC_PARTS),
        part=r"\d+",
        parts=r"\d+",
    params:
        settings=lambda wildcards: json.dumps(
            {name: MPC[name] for name in MPC_SHARED + MPC_SETTINGS[wildcards.experiment] if name in MPC}
        ),
        series=lambda wildcards: PLAN.series_of("coupled_mpc"),
        contents=PLAN.contents("coupled_mpc"),
    priority: PLAN.seconds("sweep_coupled_mpc") + PLAN.seconds("run_coupled_mpc")
    resources:
        mem_mb=2000,
        runtime=15,
    shell:
        "{PYTHON} -m multicarrier.studies.coupled_mpc.job {wildcards.experiment:q}"
        " --part {wildcards.part:q} {wildcards.parts:q} --settings {params.settings:q}"
        " --series {params.series:q} --output {output:q} > {log:q} 2>&1"
