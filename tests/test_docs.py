"""The manual's examples run, its links lead somewhere, and its counts are the scorecard's."""

import inspect
import json
import re
import shlex
import tomllib
from pathlib import Path

import jsonschema
import matplotlib.pyplot as plt
import pytest
import quoted

import multicarrier as mc
from multicarrier import limits
from multicarrier.cli import main
from multicarrier.io.yaml_text import parse_yaml
from multicarrier.model.reference import entries, json_schema
from multicarrier.workflow import reference
from multicarrier.workflow.scorecard import count_verdicts, headlines, read_scorecard

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: title=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page):
    """List a page's files, Python and `multicarrier solve` commands."""
    blocks = BLOCK.findall(page.read_text("utf-8"))
    return [
        block
        for block in blocks
        if block[1] or block[0] == "python" or block[2].startswith("multicarrier solve") and block[0] == "sh"
    ]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": __name__}
    for language, title, text in examples(page):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        else:
            assert [main(shlex.split(line)[1:]) for line in text.splitlines()] == [0] * len(text.splitlines())
    plt.close("all")


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r'\]\(([^)#: ]+)(?:#[^)]*| "[^"]*")?\)', page.read_text("utf-8"))
    ]
    assert len(links) > 20
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_links_to_sections_lead_to_a_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w\s-]", "", heading).lower().replace(" ", "-") for heading in headings}

    links = [
        (page.parent / (target or page.name), anchor)
        for page in quoted.PAGES
        for target, anchor in re.findall(r"\]\(([^)#: ]+\.md)?#([^)]+)\)", page.read_text("utf-8"))
    ]
    assert len(links) > 20
    assert [(target.name, anchor) for target, anchor in links if anchor not in anchors(target)] == []


def test_the_index_lists_every_page():
    index = (ROOT / "docs/index.md").read_text("utf-8")
    pages = {page.relative_to(ROOT / "docs").as_posix() for page in PAGES[1:]} - {"index.md"}
    assert {page for page in pages if f"({page})" not in index} == set()


@pytest.mark.parametrize("page", reference.PAGES)
def test_the_reference_is_that_of_the_code(page):
    assert reference.updated(ROOT / page) == (ROOT / page).read_text("utf-8"), (
        "run python -m multicarrier.workflow.reference"
    )


def test_every_field_is_described_once_for_help_and_the_manual():
    page = (ROOT / "docs/model-file.md").read_text("utf-8")
    for record in mc.RECORDS:
        for entry in entries(record):
            assert entry.description and entry.name in record.__doc__, (record, entry.name)
            assert record in (mc.Curve, mc.PartLoad) or f"| `{entry.name}`" in page, (record, entry.name)
    assert "capacity (kWh; default none)" in mc.Storage.__doc__ and len(str(inspect.signature(mc.Storage))) < 700


def test_the_schema_takes_every_valid_model_and_no_misspelt_one():
    validator = jsonschema.Draft7Validator(json.loads(json.dumps(json_schema())))
    cases = [
        case for path in ROOT.glob("tests/cases/*.toml") for case in tomllib.loads(path.read_text("utf-8")).values()
    ]
    texts = [case["model"] for case in cases if "error" not in case]
    texts += [path.read_text("utf-8") for path in ROOT.glob("data/cases/*/model.yaml")]
    models = [json.loads(json.dumps(parse_yaml(text, "").data, default=str)) for text in texts]
    assert len(models) > 80 and [error.message for model in models for error in validator.iter_errors(model)] == []
    for part in ({"type": "import", "carrier": "e", "prise": 1}, {"type": "lode"}, {"type": "load", "carrier": "e"}):
        assert not validator.is_valid({"format": 1, "carriers": {"e": "kW"}, "hubs": {"a": {"b": part}}})


def test_the_reference_names_every_limit():
    reference = (ROOT / "docs/model-file.md").read_text("utf-8")
    for limit in (
        limits.MAX_YAML_DEPTH,
        limits.MAX_YAML_VALUES,
        limits.MAX_STEPS,
        limits.MAX_COMPONENTS,
        limits.MAX_FLOW_VALUES,
        limits.MAX_COPIES,
        limits.MAX_HUBS,
        limits.MAX_HUB_STEPS,
        limits.MAX_DESIGNS,
    ):
        assert f"| {limit:,} " in reference


@pytest.mark.parametrize("page", quoted.PAGES, ids=lambda page: page.name)
def test_quoted_numbers_are_those_of_the_tables(page):
    text = page.read_text("utf-8")
    assert len(quoted.QUOTE.findall(text)) == len(re.findall(r'\.csv \\?"', text)), "a quote is not well formed"
    assert quoted.QUOTE.findall(quoted.updated(page)) == quoted.QUOTE.findall(text)


def test_the_readme_counts_are_the_scorecards():
    counts = count_verdicts(headlines(read_scorecard(ROOT / "figures/scorecard.csv")))
    rows = re.findall(
        r"^\| \W*(\w+).*?\| (\d+) \| (\d+) \| (\d+) \| (\d+) \| (\d+) \|$",
        (ROOT / "README.md").read_text("utf-8"),
        re.MULTILINE,
    )
    assert {name.lower(): list(map(int, numbers)) for name, *numbers in rows} == counts.T.to_dict("list")
