"""One job of the workflow, as a command: `python -m multicarrier.workflow.job TASK ARGUMENTS_AS_JSON`."""

import json
import os
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from multicarrier.errors import MulticarrierError
from multicarrier.io.output import write_table
from multicarrier.progress import QUIET


def clean_inputs(study: str, output: str) -> None:
    series = import_module(f"multicarrier.studies.{study}.inputs").reference_series(Path("data"))
    write_table(series, output)
    # Whichever run comes first leaves the template for a user's own file.
    if not (template := Path("results/inputs", Path(output).name)).exists():
        write_table(series, template)
    print(series.describe().T.to_string())


# The module of each other task, which is imported only for a job that needs it.
TASKS = {"execute": "notebook", "build_site": "site"} | dict.fromkeys(
    ("ensemble", "score_study", "join_claims"), "scorecard"
)


def task(name: str) -> Callable[..., None]:
    return (
        clean_inputs if name == "clean_inputs" else getattr(import_module(f"multicarrier.workflow.{TASKS[name]}"), name)
    )


if __name__ == "__main__":
    os.environ[QUIET] = "1"
    try:
        task(sys.argv[1])(*json.loads(sys.argv[2]))
    except MulticarrierError as error:
        sys.stdout.flush()
        sys.exit(f"\n{error}" if sys.argv[1] == "execute" else f"\n{type(error).__name__}: {error}")
