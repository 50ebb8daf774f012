"""Read what a notebook takes and makes, and run it."""

import ast
import json
import os
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from multicarrier.errors import InputError, MulticarrierError
from multicarrier.io.output import atomic
from multicarrier.progress import QUIET

REPORT_CALL = re.compile(r"""report\.(figure|table)\(\s*["'](\w+)["']""")
SUFFIXES = {"figure": ".png", "table": ".csv"}


@dataclass(frozen=True)
class Notebook:
    """A notebook's parameters with their defaults, and the files that it writes through its `Report`."""

    defaults: dict[str, Any]
    files: list[str]

    @classmethod
    def read(cls, path: Path, claims: bool = True) -> "Notebook":
        # Plain JSON, since importing nbformat takes seconds.
        cells = [cell for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == "code"]
        tagged = ["".join(cell["source"]) for cell in cells if "parameters" in cell["metadata"].get("tags", [])]
        if len(tagged) != 1:
            raise InputError(f"{path}: {len(tagged)} cells are tagged 'parameters'. Tag exactly one.")
        source = "\n".join(
            line for cell in cells for line in "".join(cell["source"]).splitlines() if not line.lstrip().startswith("#")
        )
        files = [name + SUFFIXES[kind] for kind, name in REPORT_CALL.findall(source)]
        return cls(_defaults(tagged[0], path), [*dict.fromkeys(files), *["claims.csv"] * claims])


def _defaults(source: str, path: Path) -> dict[str, Any]:
    defaults = {}
    try:
        for statement in ast.parse(source).body:
            match statement:
                case ast.Assign(targets=[ast.Name(id=name)], value=value):
                    defaults[name] = ast.literal_eval(value)
                case _:
                    raise ValueError
    except (ValueError, SyntaxError):
        raise InputError(f"{path}: the parameters cell may hold only lines like `name = plain value`.") from None
    return defaults


def execute(notebook: str, executed: str, parameters: Mapping[str, Any], log: str) -> None:
    """Run a notebook with papermill, from the current folder and with this interpreter."""
    import papermill
    from nbclient.exceptions import DeadKernelError

    os.environ["JUPYTER_PREFER_ENV_PATH"] = os.environ[QUIET] = "1"
    Path(log).write_text("")
    with atomic(executed) as scratch, Path(log).open("a", encoding="utf-8") as log_file:
        try:
            papermill.execute_notebook(
                *(str(path).replace("{", "{{").replace("}", "}}") for path in (notebook, scratch)),  # as templates
                dict(parameters),
                kernel_name="python3",
                progress_bar={"desc": Path(notebook).stem, "disable": not sys.stderr.isatty()},
                request_save_on_cell_execute=False,
                stdout_file=log_file,
                stderr_file=log_file,
                extra_arguments=["--log-level=ERROR"],
            )
        except DeadKernelError:
            raise MulticarrierError(f"{notebook}: its kernel was killed, perhaps for lack of memory.") from None
        except papermill.PapermillExecutionError as error:
            log_file.write(re.sub(r"\x1b\[[0-9;]*m", "", "\n".join(error.traceback)))
            log_file.write("\n")
            # Not SystemExit, for which Snakemake's worker would wait for ever.
            raise MulticarrierError(f"{notebook}: {error.ename}: {error.evalue}") from None
