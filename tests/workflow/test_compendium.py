"""What is committed agrees with itself: notebooks, figures, scorecard, lock and package."""

import re
import tomllib
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from ruamel.yaml import YAML

from multicarrier.workflow.new import ENTRIES
from multicarrier.workflow.plan import Plan
from multicarrier.workflow.scorecard import read_scorecard

ROOT = Path(__file__).parents[2]
STUDIES = sorted(path.stem for path in ROOT.glob("data/published/*.csv"))
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))


@pytest.mark.parametrize("name", [*STUDIES, "design", "tour"])
def test_a_notebook_is_small_and_holds_outputs_for_nbval_to_compare(name):
    path = ROOT / f"notebooks/{name}.ipynb"
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    texts = [output.get("text") or output.data.get("text/plain", "") for output in outputs]
    assert sum(bool(re.search(r"\d", text)) and not text.startswith("<Figure") for text in texts) >= 3
    assert not [output for output in outputs if output.get("name") == "stderr"]
    assert path.stat().st_size < 1.5e6


@pytest.mark.parametrize("study", [*STUDIES, "design"])
def test_the_committed_files_are_those_that_the_notebook_makes(study):
    assert {path.name for path in ROOT.glob(f"figures/{study}/*")} == set(Plan({}, ROOT).notebooks[study].files)


@pytest.mark.parametrize("study", STUDIES)
def test_the_scorecard_is_complete_and_agrees_with_its_members(study):
    published = pd.read_csv(ROOT / f"data/published/{study}.csv", index_col="claim")
    card = read_scorecard(ROOT / "figures/scorecard.csv").query("study == @study").set_index("claim")
    pd.testing.assert_frame_equal(
        card[["published", "tolerance"]], published[["published", "tolerance"]], check_dtype=False, rtol=1e-9
    )
    within = (card["reproduced"] - published["published"]).abs() <= published["tolerance"]
    assert card["verdict"].tolist() == within.map({True: "reproduced", False: "differs"}).tolist()
    members = pd.read_csv(ROOT / f"figures/ensembles/{study}.csv").join(published, on="claim")
    holds = (members["value"] - members["published"]).abs() <= members["tolerance"]
    assert holds.groupby(members["claim"]).mean().to_dict() == pytest.approx(card["holds"].dropna().to_dict(), abs=1e-5)
    assert set(members["member"]) == set(pd.read_csv(ROOT / f"data/ensembles/{study}.csv")["member"])
    assert members.groupby("claim").size().to_dict() == card["members"][card["members"] > 0].to_dict()
    assert 8 <= members["member"].nunique() <= 12
    words = card.loc[card["headline"] != "", "headline"]
    assert 0 < len(words) <= 8 and words.is_unique and not words.str.contains("_").any()
    assert (card.loc[~within, "note"] != "").all()


@pytest.mark.parametrize("file", ["config.yaml", "config.quick.yaml"])
def test_only_the_full_configuration_writes_to_figures(file):
    plan = Plan(YAML(typ="safe").load(ROOT / file), ROOT)
    assert (plan.figures == "figures") == (file == "config.yaml")


def test_the_lock_meets_the_project_and_conda_takes_it():
    lines = [line for line in (ROOT / "requirements.lock").read_text().splitlines() if not line.startswith("#")]
    assert all("==" in line and "://" not in line for line in lines)
    locked = [(canonicalize_name(pin.name), str(pin.specifier)[2:]) for pin in map(Requirement, lines)]
    extras = PROJECT["project"]["optional-dependencies"].values()
    for need in map(Requirement, [*PROJECT["project"]["dependencies"], *(line for extra in extras for line in extra)]):
        versions = [version for name, version in locked if name == canonicalize_name(need.name)]
        assert versions and all(version in need.specifier for version in versions), need
    assert YAML(typ="safe").load(ROOT / "environment.yml")["dependencies"][-1] == {
        "pip": ["-r requirements.lock", "-e ."]
    }


def test_the_wheel_holds_what_new_writes():
    assert set(PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]) == set(ENTRIES)
