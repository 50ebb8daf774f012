"""Take a column's header apart into its name and its unit."""

import re
import unicodedata
from dataclasses import dataclass

from multicarrier.units import CURRENCIES, abbreviated, respelt

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
DOUBT = "?"  # ends a unit that may be part of the name instead

_MONEY = rf"(?:[kMTm]?(?:{'|'.join(CURRENCIES)}|[€$£])|[Ee]uros?|[Cc](?:en)?ts?|pence|[øöØÖ]re|Rp|¢)"
_SYMBOL = (
    r"(?:[kKMG][wW]-?[hH][rR]s?|[kKMGTm]?(?:[wW]h?|J|VAr?|var|V|A|Pa)(?:_?(?:th|el|[ep]))?|[kKmMgG][wW][hH]?|[kMG]?cal|(?:MM?|k)?B(?:tu|TU)"
    r"|[kcm]?m|[kM]?[NS]m|[kK]?g|[kMm]?t|ton(?:ne)?s?|therms?|gal|[lL]|s|min|h|d|a|yr|K|[°º] ?[CF]|deg ?[CF]|C|m?bar"
    rf"|{_MONEY}|%|p\.?u\.?|[oO]hm|Ω)\^?[23²³]?"
)
UNIT = re.compile(rf"{_SYMBOL}(?:[ /*·(]{{1,4}}{_SYMBOL}\)?){{0,4}}|-")
WITH_UNIT = [
    re.compile(r"(.+?) ?\[([^][]*)\]"),
    re.compile(r"(.+?) ?\(((?:[^()]|\([^()]*\))+)\)"),
    re.compile(r"(.+?)(?: in| /|,) ([^][,]+)"),
]
# Symbols that are hardly ever anything else, and so count wherever they stand.
_TELLING = (
    r"(?i:[kmgt]wh?|wh)(?:th|el|[ep])?|(?i:(?:kilo|mega)?watts?|[kmg]j|[gm]cal|(?:mm?|k)?btu|k?[ns]?m[3³]|kg|therms?)"
    r"|[°º][CF]|deg[CF]|%|W"
)
IN_WORDS = re.compile(
    rf"(?P<number>(?<!\w)\d[\d.,]* ?|(?<!\w))"
    rf"(?:(?P<top>[^\s/()\[\]]+)/|(?P<money>(?i:{_MONEY})) ?)?(?P<unit>{_TELLING})"
    r"(?P<rest>(?:/\w+| (?:h|s|m[2²]))*)(?!\w)"
)
# What is a unit, though perhaps none that can be converted: money for each anything, and the trades' own measures.
LIKE_UNIT = re.compile(
    rf"(?<![^\W_])(?:[€$£¢]|{'|'.join(CURRENCIES)})(?: ?/ ?|[ _]per[ _])[^\W\d_]\w*"
    r"|(?<=\()(?i:[mc]cf|m{0,2}scf[hd]?|dth|de[ck]atherms?|ft[3³]|lbs?|bbl|[km]?toe|[km]var?h|ton-?h\w*|cubic \w+"
    r"|lit(?:er|re)s?|gallons?|fahrenheit|kelvin)(?:/\w+)?(?=\))"
)
NUMBER = re.compile(r"[-+−(']?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?[-)]?")
STAMP = re.compile(
    r"\d[:h]\d\d|\b\d{1,4}([-/.]) ?\d{1,2}\1 ?\d{1,4}(?!\d)|\d{8}T\d\d"
    r"|\b\d{1,2}[-/. ]+[^\W\d]{3,10}[-/., ]+\d{2,4}\b|\b[^\W\d]{3,10}\.? \d{1,2}\w{0,2},? \d{4}\b"
)
_TIME_WORDS = (
    "time date datetime timestamp utc localtime timeofday snapshot zeit datum uhrzeit zeitstempel zeitpunkt heure "
    "temps horodate horodatage dateheure ora fecha hora tijd tid dato"
)
TIME_NAMES = frozenset(_TIME_WORDS.split())


@dataclass(frozen=True)
class Heading:
    """A column's header as written, and taken apart."""

    text: str
    name: str
    unit: str | None

    @classmethod
    def of(cls, cell: str, unit_cell: str = "") -> "Heading":
        """Read `load [MW]`, `load (MW)` or `load in MW`, or take the unit from the cell below or from amid the name."""
        text = " ".join(unguard(cell).split())
        unit = unit_cell.strip()
        if unit[:1] in ("[", "("):
            unit = unit[1:-1]
        if len(text) >= 300:
            return cls(text, text, _standard(unit))
        # Anything in square brackets is a unit. The other forms also occur in names, as in `load (north)`.
        for form in WITH_UNIT:
            found = form.fullmatch(text)
            if found and (text.endswith("]") or _surely_unit(found[2].strip())):
                return cls(text, found[1], _standard(found[2]))
        return cls(text, text, _standard(unit) or _unit_within(text))

    @property
    def names_time(self) -> bool:
        """Whether this is a usual name for a column of time stamps, such as `Date/Time (UTC)`."""
        words = re.findall(r"[^\W_]+", re.split(r"[(\[]", self.text)[0].casefold())
        return bool(words) and ("".join(words) in TIME_NAMES or TIME_NAMES.issuperset(words))


def _surely_unit(text: str) -> bool:
    """Most single letters, and `min`, are likelier to be labels: `hub (A)`, `load (min)`."""
    return UNIT.fullmatch(abbreviated(text)) is not None and text not in (*"ACJLVadghlst", "min")


def _standard(unit: str) -> str | None:
    unit = respelt(unit.strip())
    return None if unit in ("", "-") else unit


def _unit_within(text: str) -> str | None:
    """Find the unit in `Load [MW] - north`, `Import kWh`, `price_eur_mwh` or `LoadMW`."""
    text = abbreviated(text)
    for square, round_ in re.findall(r"\[([^][]+)\]|\(([^()]+)\)", text):
        inner = (square or round_).strip()
        if (
            _surely_unit(inner)
            or square in list("JCtlLh")
            or (re.fullmatch(r"\S+/\S+", inner) and IN_WORDS.search(inner))
        ):
            return _standard(inner)
    words = re.sub(r"(?<=[a-z])(?=(?:[MG]Wh?|KWh?|EUR|USD|Per[A-Zk]))|(?<=[a-z]{2})(?=kWh?\b)|_|(?=%)", " ", text)
    words = re.sub(r"(?i)\b(power|load|p) w$", r"\1 W", re.sub(r"(?i) ?\bper ?(?=[kmgw])| ?/ ?", "/", words))
    found = [match for match in IN_WORDS.finditer(" ".join(words.split())) if not _is_rating(match)]
    if not found:
        return _standard(re.sub("[ _]per[ _]", "/", like[0])) if (like := LIKE_UNIT.search(text)) else None
    last = found[-1]
    unit = re.sub(r"(?i)^([mgt])([wj])", lambda m: m[0].upper(), last["unit"]) + last["rest"].replace(" ", "/")
    unit = re.sub(r"^(k?)([ns])m", lambda m: f"{m[1]}{m[2].upper()}m", unit.lower() if "att" in unit else unit)
    top = last["top"] or last["money"] or ""
    top = top.upper() if top.upper() in CURRENCIES else top
    if top and (UNIT.fullmatch(top) or re.fullmatch(r"[cp]|k?g ?CO2\w*", top)):
        return _standard(f"{top}/{unit}")
    is_doubtful = top or last["number"] or unit == "W" or len({match["unit"] for match in found}) > 1
    return f"{_standard(unit)}{DOUBT if is_doubtful else ''}"


def _is_rating(found: re.Match[str]) -> bool:
    """Peak power and a percentage after a number describe the thing, as in `pv per kWp` or `load +10 %`."""
    is_peak = found["unit"].lower().endswith("wp") and not UNIT.fullmatch(found["top"] or "")
    return is_peak or (found["unit"] == "%" and bool(found["number"]))


def key(name: str) -> str:
    """Return a name without what may differ between two spellings of it: letter case, spaces and underscores."""
    return re.sub(r"[\s_\u200b\ufeff]", "", unicodedata.normalize("NFKC", name).casefold())


def unguard(cell: str) -> str:
    """Trim text, compose its accents, and take off the apostrophe that keeps a spreadsheet from running it."""
    cell = unicodedata.normalize("NFC", cell.strip())
    return cell[1:] if cell[:1] == "'" and cell[1:].startswith(FORMULA_STARTS) else cell


def is_stamp(cell: str) -> bool:
    """Whether a cell looks as if it were meant as a date or a time."""
    return len(cell) < 80 and STAMP.search(cell) is not None and sum(map(str.isalpha, cell)) < 26
