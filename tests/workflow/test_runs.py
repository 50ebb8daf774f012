"""Snakemake itself, on a compendium with two small studies, in a folder with braces in its name."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import psutil
import pytest

ROOT = Path(__file__).parents[2]
PARAMETERS = 'data = "../data"\noutput = None\nseries = None\nreading = None\npause = 0'
STUDY = """\
import time
from pathlib import Path

from multicarrier.io.tables import read_many
from multicarrier.studies.report import Claim, Report

time.sleep(pause)
total = read_many([Path(series)], ["heat"], {})["heat"].sum()
Report(NAME, data, output).claims({"total": Claim(total)})
"""


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "my {district}"
    shutil.copytree(ROOT / "profiles", folder / "profiles")
    shutil.copy(ROOT / "Snakefile", folder)
    files = {"docs/findings.md": "# Findings", "config.yaml": "one: {series: 'mine {1}.csv'}\ntwo: {series: other.csv}"}
    files |= {"mine {1}.csv": "heat,x\n1,0\n2,0\n", "other.csv": "heat\n5\n"}
    for name in ("one", "two"):
        files[f"data/published/{name}.csv"] = "claim,unit,published,tolerance\ntotal,kWh,3,0\n"
    for name in ("one", "two", "tour"):
        cells = [nbformat.v4.new_markdown_cell(f"# {name}"), nbformat.v4.new_code_cell(PARAMETERS)]
        cells[1].metadata["tags"] = ["parameters"]
        cells += [nbformat.v4.new_code_cell(STUDY.replace("NAME", repr(name)))] * (name != "tour")
        kernel = {"name": "python3", "display_name": "Python", "language": "python"}
        notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
        files[f"notebooks/{name}.ipynb"] = nbformat.writes(notebook)
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def snakemake(folder, *arguments):
    command = [sys.executable, "-m", "snakemake", *arguments, "--cores", "2"]
    done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=240)
    return done.returncode, done.stdout.strip().splitlines()


def test_a_run_is_brief_and_an_older_file_in_place_of_the_users_runs_it_again(folder):
    status, lines = snakemake(folder, "all")
    assert status == 0 and len(lines) < 25, lines
    assert sum(line.startswith("[") for line in lines) == 10  # one for each job
    assert lines[-3].split()[:2] == ["all", "2"] and "results/runs/own/site/index.html" in lines[-1]

    (folder / "mine {1}.csv").write_text("heat,x\n7,0\n2,0\n")
    os.utime(folder / "mine {1}.csv", (1e9, 1e9))
    assert snakemake(folder, "one")[0] == 0
    assert ",9," in (folder / "results/runs/own/figures/one/claims.csv").read_text()
    assert any("Nothing to be done" in line for line in snakemake(folder, "one")[1])


def test_a_failed_notebook_ends_the_run_at_once_with_its_error(folder):
    (folder / "mine {1}.csv").write_text("heat,x\n1,0\n,0\n2,0\n")
    (folder / "config.yaml").write_text("one: {series: 'mine {1}.csv'}\ntwo: {series: other.csv, pause: 1000}")
    status, lines = snakemake(folder, "one", "two")
    assert status == 1
    assert "InputError" in lines[-1] and "mine {1}.csv" in lines[-1], lines
    time.sleep(0.5)
    assert [process for process in psutil.process_iter(["cwd"]) if process.info["cwd"] == str(folder)] == []


def test_runs_of_different_names_share_no_job(folder):
    outputs = []
    for name in ("first", "second"):
        (folder / "config.yaml").write_text(f"run: {name}")
        lines = snakemake(folder, "one", "--summary")[1]
        outputs.append({line.split("\t")[0] for line in lines if line.startswith("results")})
    assert any("inputs/one.csv" in path for path in outputs[0]) and not outputs[0] & outputs[1]


def test_a_killed_job_says_so_and_a_retry_leaves_the_others_alone(folder):
    """Its first attempt is killed, while the other study's job is under way."""
    rules = """
rule dies:
    output: "died"
    shell: "[ -e tried ] || {{ touch tried; kill -KILL $$; }}; touch died"

rule healthy:
    output: "done"
    shell: "echo started >> starts; until [ -e died ]; do sleep 0.1; done; touch done"
"""
    (folder / "workflow").mkdir()
    (folder / "workflow/more.smk").write_text(rules)
    status, lines = snakemake(folder, "dies")
    assert status == 1 and "killed by SIGKILL" in lines[-1], lines
    (folder / "tried").unlink()
    status, lines = snakemake(folder, "dies", "healthy", "--retries", "1")
    assert status == 0 and (folder / "starts").read_text() == "started\n", lines
    assert sum(line.startswith("[") for line in lines) == 2 and any("tried again" in line for line in lines)
