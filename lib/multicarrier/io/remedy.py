"""Advice on a file that has been tried on that file."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

from multicarrier.errors import InputError

Remedy = tuple[str, Mapping[str, Any]]  # a sentence, and reading settings that follow it
MOST_REMEDIES = 3  # faults in a row, each of which must have a remedy


class Fault(InputError):
    """What is wrong with a file, and the remedies that may mend it, the best first."""

    def __init__(self, cause: str, *remedies: Remedy) -> None:
        super().__init__(cause)
        self.remedies = remedies

    def advised(self, attempt: Callable[[Mapping[str, Any]], bool]) -> InputError:
        """Return the error with the first remedy after which `attempt` reads a plausible series, or else with none."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return InputError(f"{self} {self._first(attempt, {}, MOST_REMEDIES)}".rstrip())

    def _first(self, attempt: Callable[[Mapping[str, Any]], bool], before: Mapping[str, Any], depth: int) -> str:
        for sentence, settings in self.remedies if depth else ():
            try:
                if attempt({**before, **settings}):
                    return sentence
            except Fault as later:
                is_new = str(later) != str(self) and not settings.keys() & before.keys()
                if is_new and later._first(attempt, {**before, **settings}, depth - 1):
                    return sentence
            except InputError:
                continue
        return ""
