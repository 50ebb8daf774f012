"""Progress bars that show in a terminal and in a notebook, and stay out of logs."""

import os
import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

QUIET = "MULTICARRIER_QUIET"  # set this in the environment to see no progress anywhere


def progress(items: Iterable[Any] | None = None, description: str = "", **settings: Any) -> Any:
    """Return a tqdm bar that appears once its work has taken two seconds, and goes when it ends."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    hidden = True if os.environ.get(QUIET) else False if in_notebook else None
    return tqdm(items, description, **{"delay": 2, "leave": False, "disable": hidden} | settings)
