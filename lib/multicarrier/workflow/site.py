"""Build the static site: a front page, the executed notebooks and the manual. It needs no network."""

import json
import math
import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mistune
import nbformat
from jinja2 import Environment, PackageLoader
from latex2mathml.converter import convert as to_mathml
from markupsafe import Markup, escape
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import get_lexer_by_name

from multicarrier.io.output import atomic
from multicarrier.workflow.scorecard import count_verdicts, headlines, read_scorecard

MATHS_OR_CODE = re.compile(
    r"(```.*?```|`[^`\n]*`)|(?<!\\)\$\$(.+?)\$\$|(?<![\\\w])\$(?=\S)([^$]+?)(?<=\S)\$(?!\w)", re.DOTALL
)
BARE_BARS = re.compile(r"(?<!\\)(?<!left)(?<!right)\|([^|]+)(?<!\\)\|")  # MathML spaces these unevenly
KEY_FIGURE = re.compile(r"!\[([^\]]*)\]\((figures/(\w+)/[^)]+)\)")


class _Renderer(mistune.HTMLRenderer):
    def link(self, text: str, url: str, title: str | None = None) -> str:
        return super().link(text, url if "://" in url else re.sub(r"\.(md|ipynb)(?=#|$)", ".html", url), title)

    def heading(self, text: str, level: int, **attrs: Any) -> str:
        anchor = re.sub(r"<[^>]+>|&\w+;|[^\w\s-]", "", text).strip().lower().replace(" ", "-")
        return super().heading(text, level, id=anchor)

    def block_code(self, code: str, info: str | None = None) -> str:
        language = (info or "").partition(" ")[0]
        return code_html(code, language if language in ("python", "yaml") else "text")


def code_html(code: str, language: str = "python") -> Markup:
    return Markup(highlight(code, get_lexer_by_name(language), HtmlFormatter()))


def markdown_html(text: str, maths: bool = True) -> Markup:
    """Render Markdown with its equations as MathML. Any HTML in it stays text."""
    equations: list[str] = []

    def set_aside(match: re.Match[str]) -> str:
        if match[1]:
            return match[1]
        equations.append(_equation(match[2] or match[3], "block" if match[2] else "inline"))
        return f"\ue000{len(equations) - 1}\ue000"

    text = text.replace("\ue000", "")
    render = mistune.create_markdown(renderer=_Renderer(escape=True), plugins=["table"])
    html = str(render(MATHS_OR_CODE.sub(set_aside, text) if maths else text))
    return Markup(re.sub("\ue000(\\d+)\ue000", lambda match: equations[int(match[1])], html))


def _equation(latex: str, display: str) -> str:
    written = latex
    latex = re.sub(r"\\(begin|end)\{aligned\}", r"\\\1{split}", latex.replace("<", r"\lt ").replace(">", r"\gt "))
    try:
        return to_mathml(BARE_BARS.sub(r"\\left|\1\\right|", latex), display=display)
    except Exception:  # latex2mathml's errors share no class of their own. What is no equation stays text.
        return str(escape(f"${written}$" if display == "inline" else f"$${written}$$"))


def build_site(site: str, run: str, figures: str, notebooks: Sequence[str], docs: str = "docs") -> None:
    """Write the site. `figures` is this run's folder of figures, and `notebooks` are the executed ones."""
    folder = Path(site)
    templates = Environment(loader=PackageLoader("multicarrier.workflow"), autoescape=True)
    templates.filters |= {"markdown": markdown_html, "code": code_html, "number": _number}
    templates.globals |= {
        "run": run,
        "headline_first": lambda words: words == "",
        "has_design": any(Path(path).stem == "design" for path in notebooks),
        "code_style": Markup(HtmlFormatter(style="friendly").get_style_defs(".highlight")),
    }

    sections: list[dict[str, str]] = []

    def write(page: str, template: str, **content: Any) -> None:
        html = templates.get_template(template).render(root="../" * page.count("/"), **content)
        sections.extend(_searchable(page, html))
        with atomic(folder / page) as scratch:
            scratch.write_text(html, encoding="utf-8")

    shutil.copytree(figures, folder / "figures", dirs_exist_ok=True)
    for path in map(Path, notebooks):
        cells = nbformat.read(path, as_version=4).cells
        title = _title(next(cell.source for cell in cells if cell.cell_type == "markdown"))
        write(f"notebooks/{path.stem}.html", "notebook.html", title=title, cells=cells)
    root = Path(docs).parent
    for path in [*Path(docs).rglob("*.md"), *root.glob("data/*.md")]:
        text = path.read_text(encoding="utf-8")
        write(path.relative_to(root).with_suffix(".html").as_posix(), "page.html", title=_title(text), text=text)
        for linked in re.findall(r"\]\([./]*((?:data|figures)/[\w/]+\.(?:csv|yaml))[ )]", text):
            if linked.startswith("figures") and ((folder / linked).exists() or not (root / linked).exists()):
                continue  # this run's own table goes first
            (folder / linked).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(root / linked, folder / linked)

    scorecard = read_scorecard(Path(figures, "scorecard.csv"))
    # The links of the findings now start at the front page.
    page = re.sub(r"\]\((?!\w+://)", "](docs/", Path(docs, "findings.md").read_text(encoding="utf-8"))
    page = page.replace("](docs/../", "](")
    studies, lead = _findings(page), re.findall(r"^- .*(?:\n  .*)*", page.partition("\n## ")[0], re.MULTILINE)
    templates.globals["lead"] = "\n".join(lead)
    counts = count_verdicts(headlines(scorecard))
    write("search.html", "search.html", title="Search")
    with atomic(folder / "search-index.js") as scratch:  # a script, since a page from a file may fetch no data
        scratch.write_text(f"const SECTIONS = {json.dumps(sections)};\n", encoding="utf-8")
    with atomic(folder / "search.js") as scratch:
        shutil.copyfile(Path(__file__).with_name("templates") / "search.js", scratch)
    write(
        "index.html", "index.html", title="Five studies, rebuilt", studies=studies, scorecard=scorecard, counts=counts
    )


def _searchable(page: str, html: str) -> list[dict[str, str]]:
    """Return a page's plain text, cut at its headings."""
    found, title = [], ""
    for part in re.split(r"(?=<h[1-3][ >])", html.partition("<main>")[2]):
        if heading := re.match(r'<h\d(?: id="([^"]*)")?>(.*?)</h\d>', part, re.DOTALL):
            name, text = (Markup(piece.replace("<", " <")).striptags() for piece in (heading[2], part[heading.end() :]))
            title = title or name
            found.append({"link": f"{page}#{heading[1] or ''}", "page": title, "heading": name, "text": text})
    return found if page != "search.html" else []


def _title(markdown: str) -> str:
    return markdown.strip().partition("\n")[0].lstrip("# ")


def _findings(page: str) -> dict[str, dict[str, str]]:
    """Take each study's title, citation, key figure and verdict from the page of findings."""
    studies = {}
    for section in page.split("\n## ")[1:]:
        opening, *subsections = section.split("\n### ")
        if figure := KEY_FIGURE.search(opening):
            title, _, citation = opening[: figure.start()].partition("\n")
            findings = subsections[0].partition("\n")[2] if subsections else opening[figure.end() :]
            studies[figure[3]] = {
                "title": title,
                "citation": citation,
                "caption": figure[1],
                "figure": figure[2],
                "findings": findings,
            }
    return studies


def _number(value: float) -> str:
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "−∞" if value < 0 else "∞"
    return f"{float(f'{value:.5g}') if abs(value) < 1e5 else round(value):,.10g}"
