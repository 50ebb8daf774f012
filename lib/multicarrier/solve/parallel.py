"""Independent pieces of work, on several cores."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, TypeVar

from multicarrier.errors import InputError
from multicarrier.progress import QUIET, progress

Cores = int | Literal["all"]
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def each(
    work: Callable[[Item], Outcome], items: Sequence[Item], cores: Cores, unit: str
) -> Iterator[tuple[int, Outcome]]:
    """Yield each item's number with `work(item)`, as they finish. Their errors and warnings are raised here."""
    if cores != "all" and (isinstance(cores, bool) or not isinstance(cores, int) or cores < 1):
        raise InputError(f"cores: expected a whole number, at least 1, or 'all', not {cores!r}.")
    label = f"{unit.capitalize()}s"
    if cores == 1 or len(items) < 2:
        yield from enumerate(map(work, progress(items, label, unit=unit)))
        return
    from joblib import Parallel, cpu_count, delayed

    caller = os.getpid()

    def job(number: int, item: Item) -> tuple[int, Outcome, list[Any]]:
        if os.getpid() == caller:  # joblib starts no workers from within one
            return number, work(item), []
        os.environ[QUIET] = "1"
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            return number, work(item), [warning.message for warning in caught]

    workers = Parallel(min(cpu_count() if cores == "all" else cores, len(items)), return_as="generator_unordered")
    done = workers(delayed(job)(number, item) for number, item in enumerate(items))
    for number, outcome, warned in progress(done, label, total=len(items), unit=unit):
        for warning in warned:
            warnings.warn(warning, stacklevel=4)
        yield number, outcome
