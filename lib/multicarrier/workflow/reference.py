"""Write the manual's reference from the code. Run `python -m multicarrier.workflow.reference` after a change."""

import inspect
import re
from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

import multicarrier as mc
from multicarrier.io.output import atomic
from multicarrier.model.branched import Piped, Wired
from multicarrier.model.component import Component
from multicarrier.model.horizon import Horizon
from multicarrier.model.reference import entries
from multicarrier.model.schema import Schema
from multicarrier.model.size import FlowSized

GENERATED = re.compile(r"(\[//\]: # \(generated: (\w+)\)\n).*?(\[//\]: # \(end\))", re.DOTALL)
PAGES = ("docs/model-file.md", "docs/python.md")
# What several kinds share has a table of its own.
SHARED: dict[str, type[Schema]] = {"FlowSized": FlowSized, "Wired": Wired, "Piped": Piped, "Component": Component}


def table(name: str) -> str:
    """Return a record's fields as Markdown."""
    record = SHARED.get(name) or getattr(mc, name)
    elsewhere = {field for other in SHARED.values() for field in other.model_fields}
    is_part = name not in SHARED and issubclass(record, Component | mc.Network)
    own = {"least_supply", "least_temperature"} if record is mc.Tank else set()
    rows = [
        f"| `{entry.name}`{'~' * entry.varies} | {entry.unit} | {entry.default} | "
        f"{'By carrier. ' * entry.by_carrier}{entry.description.removesuffix('.')} |"
        for entry in entries(record)
        if not (is_part and entry.name in elsewhere - own)
    ]
    return "\n".join(["| Field | Unit | Default | Meaning |", "|---|---|---|---|", *rows])


def interface() -> str:
    """Return every public function's signature and docstring as Markdown."""
    public, plot = [getattr(mc, name) for name in mc.__all__], import_module("multicarrier.plot")
    methods: list[Callable[..., Any]] = [mc.System.replace, mc.System.with_physics, mc.System.as_baseline]
    own = [
        getattr(Horizon, name)
        for name in ("variable", "size", "switch", "varying", "times", "gate", "before", "kilowatt")
    ]
    records = [f"- `mc.{record.__name__}`: {(record.__doc__ or '').splitlines()[0]}" for record in mc.RECORDS]
    errors = [item for item in public if inspect.isclass(item) and issubclass(item, BaseException)]
    return "\n\n".join(
        [
            "## Classes",
            "Their arguments are the [model file's fields](model-file.md), which `help(mc.Storage)` lists too.",
            "\n".join(records),
            *_section("Functions", "mc.", filter(inspect.isfunction, public)),
            *_section("A system's methods", "system.", methods),
            *_section("Plots", "mc.plot.", (getattr(plot, name) for name in plot.__all__)),
            *_section("For your own component", "horizon.", own),
            "## Errors",
            "\n".join(f"- `mc.{error.__name__}`: {' '.join((error.__doc__ or '').split())}" for error in errors),
        ]
    )


def _section(title: str, prefix: str, functions: Iterable[Callable[..., Any]]) -> list[str]:
    parts = [f"## {title}"]
    for function in functions:
        arguments = [
            argument.replace(annotation=argument.empty)
            for argument in inspect.signature(function).parameters.values()
            if argument.name != "self"
        ]
        signature = re.sub(r"<function (\w+) at \w+>", r"\1", str(inspect.Signature(arguments)))
        text = re.sub(r"^    (\w+): ", r"- `\1`: ", inspect.getdoc(function) or "", flags=re.MULTILINE)
        text = re.sub(r"^ +", "  ", text.replace("Args:\n", "").replace("s:\n    ", "s: "), flags=re.MULTILINE)
        parts += [f"### {prefix}{function.__name__}", f"```text\n{prefix}{function.__name__}{signature}\n```", text]
    return parts


def updated(page: Path) -> str:
    def generated(match: re.Match[str]) -> str:
        return f"{match[1]}\n{interface() if match[2] == 'interface' else table(match[2])}\n\n{match[3]}"

    return GENERATED.sub(generated, page.read_text("utf-8"))


if __name__ == "__main__":
    for page in map(Path, PAGES):
        text = updated(page)
        with atomic(page) as scratch:
            scratch.write_text(text, "utf-8")
