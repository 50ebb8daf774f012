"""The library's errors and warnings. Each message says where the fault is and what to do."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class MulticarrierError(Exception):
    """The base of every error that the library raises on purpose."""


class InputError(MulticarrierError):
    """A model, a file or an option is wrong."""


class Infeasible(MulticarrierError):
    """No operation meets every balance and limit.

    Where it is known, `imbalance` is a DataFrame of what each balance is short of (positive) or has too much of.
    If an account's limit is the cause, `account` names it and `reachable` is the nearest total that can be had.
    With scenarios or years, `scenario` and `year` name the one that fails.
    """

    imbalance: Any = None
    account: str | None = None
    reachable: float | None = None
    profile: Any = None  # what each step adds to that total
    scenario: str | None = None
    year: int | None = None


class Unbounded(MulticarrierError):
    """The cost can fall without end."""


class SolverFailure(MulticarrierError):
    """A solver stopped without an answer that can be trusted."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a search that had an answer, or a sweep. `result` holds the best answer, or the finished designs."""

    def __init__(self, result: Any) -> None:
        super().__init__("the best answer so far is this exception's `result`; in a notebook, sys.last_value.result")
        self.result = result


class ModelWarning(UserWarning):
    """The optimum is valid, but probably not what the modeller meant."""


def suggest(name: object, known: Iterable[object]) -> str:
    """Return a sentence that offers the known name nearest to a wrong one, or else lists them."""
    names = [str(candidate) for candidate in known]
    if close := get_close_matches(str(name)[:200], names[:2000], n=1):
        return f"Did you mean '{close[0]}'?"
    if not names:
        return "There are none."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def joined(messages: Iterable[str]) -> list[str]:
    """Join the messages that say the same of different things, as `a: text` and `b: text` make `a, b: text`."""
    subjects: dict[str, list[str]] = {}
    for message in dict.fromkeys(messages):
        subject, colon, text = message.partition(": ")
        subjects.setdefault(text if colon else message, []).append(subject if colon else "")
    return [f"{', '.join(named)}: {text}" if all(named) else text for text, named in subjects.items()]
