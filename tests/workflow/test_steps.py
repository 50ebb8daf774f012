import json
import logging
import re
import runpy
import subprocess
import sys
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pandas as pd
import pytest

from multicarrier import InputError
from multicarrier.studies.report import Claim, score
from multicarrier.workflow.narrator import Job, Narrator, time_left
from multicarrier.workflow.plan import Plan
from multicarrier.workflow.scorecard import count_verdicts
from multicarrier.workflow.site import build_site, markdown_html

ROOT = Path(__file__).parents[2]
PUBLISHED = pd.DataFrame({"claim": list("abcd"), "unit": "kW", "published": 10.0, "tolerance": 1.0})
CLAIMS = {"a": Claim(11), "b": Claim(11.1, note="<b>why</b>"), "c": Claim(10, "calibrated"), "d": Claim(float("nan"))}


@pytest.mark.parametrize(
    "config, message",
    [
        ({"hub_netwrok": {}}, "Did you mean 'hub_network'"),
        ({"hub_network": {"seires": "a.csv"}}, "hub_network.seires.*Did you mean 'series'"),
        ({"hub_network": {"series": "absent.csv"}}, "no file 'absent.csv'"),
        ({"hub_network": {"reading": 3}}, "expected keys"),
        ({"hub_network": {"reading": {"timezon": "UTC"}}}, "Did you mean 'timezone'"),
        ({"hub_network": {"output": "figures"}}, "no such parameter"),
        ({"run": "../figures"}, "cannot name a folder"),
    ],
)
def test_a_wrong_setting_is_refused(config, message):
    with pytest.raises(InputError, match=message):
        Plan(config, ROOT)


def test_a_run_on_own_data_leaves_figures_alone():
    plan = Plan({"hub_network": {"series": "data/sources.csv"}}, ROOT)
    assert plan.figures == "results/runs/own/figures"
    assert Plan({"heat_power_flow": {"hubs": "data/sources.csv"}}, ROOT).figures == plan.figures
    assert plan.series_of("hub_network") == "data/sources.csv"
    assert (
        Plan({"run": "quick", "hub_network": {"series": "data/sources.csv"}}, ROOT).results == "results/runs/own-quick"
    )


def test_settings_get_the_types_that_the_notebook_expects():
    given = {"gap": "1e-5", "sizes": {"chp": "500"}, "winter_day": date(2018, 1, 17), "summer_day": "2018-07-02"}
    plan = Plan({"trigeneration": given}, ROOT)
    assert [plan.settings("trigeneration")[name] for name in given] == [1e-5, {"chp": 500}, "2018-01-17", "2018-07-02"]
    assert plan.figures == "figures"


def test_a_second_run_is_kept_out_until_the_first_ends(tmp_path):
    first = Plan({}, tmp_path)
    first.lock()
    with pytest.raises(SystemExit, match="Another run"):
        Plan({}, tmp_path).lock()
    del first
    Plan({}, tmp_path).lock()


def test_a_study_depends_on_the_library_and_on_no_other_study():
    inputs = " ".join(Plan({}, ROOT).study_inputs("hub_network"))
    assert "model/storage.py" in inputs and "cases/hub_network/model.yaml" in inputs
    assert "trigeneration" not in inputs


def test_verdicts_are_computed_and_calibrated_rows_are_counted_apart():
    card = score("x", PUBLISHED, CLAIMS)
    assert card["verdict"].tolist() == ["reproduced", "differs", "reproduced", "differs"]
    assert count_verdicts(card).loc["all"].tolist() == [4, 1, 1, 0, 2]
    with pytest.raises(InputError, match="b, c, d"):
        score("x", PUBLISHED, {"a": Claim(1)})


@pytest.mark.parametrize("cell, faults", [("100.05,a", 0), ("100.2,a", 1), (",a", 1), ("100,b", 1), ("100,a\n1,a", 1)])
def test_ci_notices_a_changed_table(tmp_path, cell, faults):
    for folder, row in (("old", "100,a"), ("new", cell)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "table.csv").write_text(f"cost,verdict\n{row}\n")
    differences = runpy.run_path(str(ROOT / ".ci/compare_tables.py"))["differences"]
    assert len(list(differences(tmp_path / "old", tmp_path / "new"))) == faults


def test_equations_become_mathml_and_other_dollars_stay():
    html = markdown_html("If $a_1 < b_2$ then `$x$` costs $5 or $6.\n\n$$\\sum_t c$$")
    assert html.count("<math") == 2 and "<code>$x$</code> costs $5 or $6." in html


@pytest.mark.parametrize("text", ["$a^$", "$$\\frac{<b>$$", "$\\left( x$"])
def test_what_is_no_equation_does_not_end_the_site(text):
    assert "<b>" not in markdown_html(text) and "$a^$" in markdown_html(f"$a^$ and {text}")


def test_the_time_left_follows_the_pace_so_far():
    """The machine has been three times as slow as usual, and 30 s of the running job are done."""
    jobs = [Job("a", 540, 0, 1740), Job("b", 250, 970), *(Job("c", 80) for _ in range(4))]
    assert time_left(jobs, 2, 1000) == "about 14 min" and time_left(jobs, 50, 1000) == "about 12 min"


def test_a_failed_job_shows_what_the_scheduler_said(capsys, tmp_path):
    (log := tmp_path / "job.log").write_text("half way")
    settings = SimpleNamespace(output_settings=SimpleNamespace(verbose=True))
    (narrator := Narrator(Plan({}, tmp_path), settings)).keep_going = True
    news = {
        "event": "job_error",
        "jobid": 1,
        "rule_name": "run",
        "log": [str(log)],
        "rule_msg": "SLURM status is: 'TIMEOUT'.",
    }
    narrator.jobs[1] = Job("run", 5, attempts=1)
    narrator.emit(logging.makeLogRecord(news))
    narrator.failed()
    assert capsys.readouterr().err.splitlines()[-2:] == ["half way", "SLURM status is: 'TIMEOUT'."]


def test_the_workflow_needs_no_fcntl(tmp_path):
    code = "import sys; sys.modules['fcntl'] = None; from multicarrier.workflow.plan import Plan; Plan({}).lock()"
    subprocess.run([sys.executable, "-W", "ignore", "-c", code], cwd=tmp_path, check=True)


def test_the_site_is_offline_and_keeps_text_as_text(tmp_path):
    name = "<script>alert(1)</script>"
    table = nbformat.v4.new_output("display_data", {"text/html": pd.DataFrame({name: [1]}).to_html()})
    printed = nbformat.v4.new_output("stream", text=name)
    cells = [
        nbformat.v4.new_markdown_cell(f"# Title {name}"),
        nbformat.v4.new_code_cell(f"x = '{name}'", outputs=[table, printed]),
    ]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "x.ipynb")
    (tmp_path / "figures").mkdir()
    card = score("x", PUBLISHED, CLAIMS).assign(low=2.8, high=float("inf"), members=4, holds=0.25)
    card.to_csv(tmp_path / "figures/scorecard.csv", index=False)
    build_site(
        str(tmp_path / "site"), "paper", str(tmp_path / "figures"), [str(tmp_path / "x.ipynb")], str(ROOT / "docs")
    )

    pages = {
        path.name: path.read_text("utf-8")
        for path in (tmp_path / "site").rglob("*.html")
        if path.parent.name != "docs" or path.stem != "index"
    }
    assert "&lt;b&gt;why&lt;/b&gt;" in pages["index.html"] and pages["x.html"].count("&lt;script&gt;") >= 4
    for page in (tmp_path / "site").rglob("*.html"):
        links = re.findall(r'href="([^"#:]+)[#"]', page.read_text("utf-8"))
        assert [link for link in links if "notebooks/" not in link and not (page.parent / link).exists()] == []
    assert "2.8 to ∞; 1 of 4 hold" in pages["index.html"]
    assert "<math" in pages["mathematics.html"]
    assert [page for page, html in pages.items() if "<script" in html or 'src="http' in html or "<link" in html] == [
        "search.html"
    ]
    index = json.loads((tmp_path / "site/search-index.js").read_text().partition("=")[2].strip(" ;\n"))
    for words in ("unit commitment", "CAPEX", "MPC", "state of charge", "Pareto front", "discount rate", "big-M"):
        assert any(words in section["text"] and section["link"].startswith("docs/") for section in index), words
