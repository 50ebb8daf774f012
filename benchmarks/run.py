"""Run the benchmarks, each in a process of its own, and write their tables into docs/performance.md."""

import argparse
import ast
import os
import platform
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from importlib import import_module
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path
from traceback import print_exception

import numpy as np
from harness import ROOT, Row

from multicarrier.errors import InputError, suggest
from multicarrier.io.output import atomic

PAGE = ROOT / "docs/performance.md"
BEGINS, ENDS = "[//]: # (table begins)", "[//]: # (table ends)"
SECTION = re.compile(r"^\[//\]: # \(benchmark (\w+)\)$", re.MULTILINE)
PACKAGES = ("multicarrier", "cvxpy", "highspy", "clarabel", "piqp", "pyscipopt", "numpy", "scipy")


def find_benchmarks(folder: Path) -> list[str]:
    """List the scripts that define `measure`, the comparison with other tools first."""
    names = [
        path.stem
        for path in folder.glob("*.py")
        if any(getattr(node, "name", "") == "measure" for node in ast.parse(path.read_bytes()).body)
    ]
    return sorted(names, key=lambda name: (name != "peers", name))


def measure_section(name: str) -> str:
    """Run one benchmark and return its part of the page. A script may give a `TITLE` and a `NOTE`."""
    module = import_module(name)
    rows = module.measure()
    lines = [f"### {getattr(module, 'TITLE', f'`{name}`')}", ""]
    for table in dict.fromkeys(row.table for row in rows if row.table):
        lines += [*side_by_side(table, [row for row in rows if row.table == table]), ""]
    lines += ["| What | Measured | Target | Met |", "|---|--:|---|---|"]
    lines += [table_line(row) for row in rows if not row.table]
    return "\n".join([*lines, "", f"{conditions()} {getattr(module, 'NOTE', '')}".strip()])


def amount(value: float, unit: str, above: bool = False) -> str:
    if np.isnan(value):
        return "no answer"
    if unit == "s" and value < 0.1:
        value, unit = 1000 * value, "ms"
    digits = np.format_float_positional(value, precision=3, fractional=False, trim="-")
    return f"{'over ' * above}{f'{value:,.0f}' if abs(value) >= 1000 else digits} {unit}".strip()


def side_by_side(title: str, rows: list[Row]) -> list[str]:
    """Return a table with a row for each case and a column for each tool."""
    columns = sorted({row.column for row in rows}, key=str.lower)
    cells = {(row.what, row.column): amount(row.value, row.unit, row.above) for row in rows}
    cases = dict.fromkeys(row.what for row in rows)
    lines = [[case, *(cells.get((case, column), "") for column in columns)] for case in cases]
    return ["| " + " | ".join(line) + " |" for line in ([title, *columns], ["---", *["--:"] * len(columns)], *lines)]


def table_line(row: Row) -> str:
    limits = {"at least": row.at_least, "at most": row.at_most}
    target = " and ".join(f"{words} {amount(limit, row.unit)}" for words, limit in limits.items() if limit is not None)
    cells = [
        row.what,
        amount(row.value, row.unit, row.above),
        target,
        ("yes" if row.met else "**no**") if target else "",
    ]
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def conditions() -> str:
    """Say when, on what and with what a benchmark ran."""
    details = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", details.read_text()) if details.is_file() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    machine = f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB"
    packages = ", ".join(f"{package} {version(package)}" for package in PACKAGES)
    return (
        f"Measured on {date.today()}: {machine}, {platform.system()}. Python {platform.python_version()}, {packages}."
    )


def with_sections(page: str, new: dict[str, str], names: list[str]) -> str:
    """Return the page with these sections replaced. Those of the other `names` stay, and any others go."""
    head, _, rest = page.partition(BEGINS)
    table, ends, tail = rest.partition(ENDS)
    if not ends:
        raise InputError(f"{PAGE}: the table's place is not marked. Add the lines '{BEGINS}' and '{ENDS}'.")
    pieces = SECTION.split(table)
    sections = dict(zip(pieces[1::2], pieces[2::2], strict=True)) | new
    parts = [f"[//]: # (benchmark {name})\n\n{sections[name].strip()}" for name in names if name in sections]
    return head + "\n\n".join([BEGINS, *parts, ENDS]) + tail


def main() -> int:
    """Return 0 if every benchmark ran, whether or not it met its targets."""
    names = find_benchmarks(Path(__file__).parent)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"only these, of {', '.join(names)}")
    chosen = [Path(name).stem for name in parser.parse_args().names] or names
    for name in set(chosen) - set(names):
        raise InputError(f"There is no benchmark '{name}'. {suggest(name, names)}")
    with_sections(PAGE.read_text(encoding="utf-8"), {}, names)  # fail before the long work

    failed = []
    for number, name in enumerate(chosen, start=1):
        print(f"[{number}/{len(chosen)}] {name}", file=sys.stderr)
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
            outcome = process.submit(measure_section, name)
        if error := outcome.exception():
            print_exception(error)
            failed.append(name)
            continue
        print(outcome.result(), end="\n\n", flush=True)
        page = with_sections(PAGE.read_text(encoding="utf-8"), {name: outcome.result()}, names)
        with atomic(PAGE) as scratch:
            scratch.write_text(page, encoding="utf-8")
    if failed:
        print(f"Failed: {', '.join(failed)}. Their tables are as they were.", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
