"""YAML 1.2 as plain data, within limits, and with the line of every key."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from multicarrier import limits
from multicarrier.errors import InputError

WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
REAL = re.compile(r"[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?|\.inf)|\.nan")

LISTED_NUMBER = re.compile(r"[\[,]\s*[-+.\d]|\n *- +[-+.\d]")
TOO_MANY = (
    f"the file passes the limit of {limits.MAX_YAML_VALUES:,} values, with aliases written out. "
    "Put long lists in a series file."
)


@dataclass
class Document:
    """The data of a YAML text. `lines` gives the line of each key, by the keys that lead to it."""

    name: str
    data: Any = None
    lines: dict[tuple[str, ...], int] = field(default_factory=dict)

    def place(self, key: tuple[str, ...]) -> str:
        """Name the file, and the line of this key or of the nearest one above it."""
        line = next((self.lines[key[:end]] for end in range(len(key), 0, -1) if key[:end] in self.lines), None)
        return self.name if line is None else f"{self.name}, line {line}"


def parse_yaml(text: str, name: str) -> Document:
    """Read one YAML document. Keys are always text, and no tag is obeyed, so nothing in it can run."""
    if pasted := re.search(r"^[^#\n]*[:,]\xa0|^ *\xa0", text, re.MULTILINE):
        line = text.count("\n", 0, pasted.start()) + 1
        raise InputError(f"{name}, line {line}: this has a no-break space, as pasted text may. Type a plain space.")
    # The parser takes 20 s for a million values, so those that are plain numbers are counted first.
    if len(text) > limits.MAX_YAML_VALUES and len(LISTED_NUMBER.findall(text)) >= limits.MAX_YAML_VALUES:
        raise InputError(f"{name}: {TOO_MANY}")
    builder = _Builder(Document(name), YAML(typ="safe", pure=True).parse(text))
    try:
        return builder.build()
    except MarkedYAMLError as error:
        marks = [mark.line + 1 for mark in (error.problem_mark, error.context_mark) if mark is not None]
        begun = f" ({error.context} from line {marks[-1]})" if error.context and marks else ""
        advice = "Indent with spaces, not tabs." if "\\t" in str(error.problem) else "Check brackets and indentation."
        raise InputError(f"{name}, line {marks[0] if marks else 1}: {error.problem}{begun}. {advice}") from None
    except (YAMLError, ValueError, OverflowError, AssertionError) as error:
        raise InputError(f"{name}: this is not YAML text: {str(error).splitlines()[0]}.") from None


class _Builder:
    """Builds data from the parser's events, so that a limit is met before memory or the stack is."""

    def __init__(self, document: Document, stream: Iterator[Any]) -> None:
        self.document, self.stream = document, stream
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # value, its count of values, and its depth
        self.count = self.deepest = 0

    def build(self) -> Document:
        documents = 0
        for event in self.stream:
            if isinstance(event, events.DocumentStartEvent):
                documents += 1
                if documents > 1:
                    raise self._fault(event, "a second document starts here. Keep one model in a file.")
                self.document.data = self._node(next(self.stream), ())
        return self.document

    def _fault(self, event: Any, reason: str) -> InputError:
        return InputError(f"{self.document.name}, line {event.start_mark.line + 1}: {reason}")

    def _grow(self, event: Any, count: int, depth: int) -> None:
        self.count, self.deepest = self.count + count, max(self.deepest, depth)
        if depth > limits.MAX_YAML_DEPTH:
            raise self._fault(event, f"this is nested deeper than the limit of {limits.MAX_YAML_DEPTH} levels.")
        if self.count > limits.MAX_YAML_VALUES:
            raise self._fault(event, TOO_MANY)

    def _node(self, event: Any, key: tuple[str, ...]) -> Any:
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise self._fault(event, f"the alias *{event.anchor} has no finished anchor above it.")
            value, count, depth = self.anchors[event.anchor]
            self._grow(event, count, len(key) + depth)
            return value
        if event.tag is not None:
            raise self._fault(event, f"the tag {event.tag} is not allowed. A model file holds plain values only.")
        count_before, deepest_before, self.deepest = self.count, self.deepest, 0
        self._grow(event, 1, len(key))
        if isinstance(event, events.ScalarEvent):
            value = event.value if event.style else plain_value(event.value)
        elif isinstance(event, events.SequenceStartEvent):
            value = [self._node(item, (*key, "")) for item in self._until(events.SequenceEndEvent)]
        else:
            value = self._mapping(key)
        if event.anchor is not None:
            self.anchors[event.anchor] = (value, self.count - count_before, self.deepest - len(key))
        self.deepest = max(self.deepest, deepest_before)
        return value

    def _until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self.stream), end):
            yield event

    def _mapping(self, above: tuple[str, ...]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for event in self._until(events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent) or event.tag is not None:
                raise self._fault(event, "a key must be plain text.")
            key = (*above, event.value)
            if event.value in entries:
                first = self.document.lines[key]
                raise self._fault(event, f"{'.'.join(key)} is repeated from line {first}. Rename or remove one.")
            self.document.lines[key] = event.start_mark.line + 1
            entries[event.value] = value = self._node(next(self.stream), key)
            if event.value == "<<" and not all(isinstance(item, dict) for item in as_list(value)):
                raise self._fault(event, "<< merges keys and values, so give it an alias of those.")
        for merged in as_list(entries.pop("<<", [])):
            entries = merged | entries
        return entries


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def plain_value(text: str) -> Any:
    """Resolve an unquoted scalar by YAML 1.2's core schema, in which NO is a name and 1e3 is a number."""
    lowered = text.lower()
    if lowered in WORDS:
        return WORDS[lowered]
    if INTEGER.fullmatch(text):
        return int(text)
    if REAL.fullmatch(lowered):
        return float(lowered.replace(".inf", "inf").replace(".nan", "nan"))
    return text
