"""Units of measure. pint is loaded only when something needs converting."""

import re
from functools import cache
from typing import Any

from multicarrier.errors import InputError

CURRENCIES = ("EUR", "USD", "GBP", "CHF", "DKK", "NOK", "SEK", "PLN", "CZK", "CAD", "AUD", "CNY", "JPY", "INR")
QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,+-].*?)?\s*")
SPELLINGS = {"€": "EUR", "$": "USD", "£": "GBP", "¢": "ct", "²": "^2", "³": "^3", "·": " ", "**": "^", "°C": "degC"}
SPELLINGS |= {"°F": "degF", "µ": "u", "μ": "u", "Ω": "ohm", "%": " percent ", "USUSD": "USD", "Mio.": "Mio"}
# Names and single-digit powers only: pint would work out 9^9^9.
PLAIN_UNIT = re.compile(r"(?:[^\W\d]|[°/*() ]|1(?=\s*[/)]|$)|\^-?\d(?![\d\s)]*\^|\d))*")
WORD = re.compile(r"[^\W\d]+")


def _prefixed(prefixes: str, names: str) -> set[str]:
    return {prefix + name for prefix in ["", *prefixes] for name in names.split()}


# pint reads nearly any letters as some prefix on some unit, so a symbol must be listed here.
SYMBOLS = (
    _prefixed("mkMGTP", "W Wh J")
    | _prefixed("kMG", "VA VAh var varh cal toe Pa Hz")
    | _prefixed("umk", "V A ohm S g N mol Ah")
    | _prefixed("umcdk", "m")
    | _prefixed("mhk", "l L")
    | _prefixed("kM", " ".join(CURRENCIES))
    | _prefixed("", "s ms sec min h hr d day a yr K degC degF delta_degC deg bar mbar hPa psi atm nF uF ft in inch")
    | _prefixed("", "yd mi mph ha lb therm thm Btu BTU kBtu pu ppm percent normal_cubic_metre standard_cubic_metre")
)
MEANINGS = {
    "tonne": "t mt tonnes",
    "kilotonne": "kt",
    "megatonne": "Mt",
    "gigatonne": "Gt",
    "MBtu": "MMBtu MMBTU mmBtu mmbtu",
    "kBtu": "kBTU",
    "decatherm": "Dth dekatherm dekatherms",
    "oil_barrel": "bbl",
    "degC": "C",
    "degF": "F",
    "ohm": "Ohm OHM",
    "m": "M",
    "km": "KM Km",
    "mm": "MM",
    "kV": "KV",
    "yr": "y",
    "h": "hrs",
    "var": "VAr",
    "kvar": "kVAr kVar",
    "Mvar": "MVAr MVar",
    "EUR": "Euro euro Euros euros EURO Eur eur",
    "kEUR": "TEUR KEUR TEuro",
    "megapu": "Mio",
    "kilopu": "Tsd",
}
MEANING = {word: meaning for meaning, words in MEANINGS.items() for word in words.split()}
# A hundredth, and the currencies that call it so.
HUNDREDTHS = {
    word: currencies
    for words, currencies in {
        "ct Ct c cent Cent cents Cents": ("EUR", "USD", "CAD", "AUD"),
        "p pence GBp": ("GBP",),
        "Rp": ("CHF",),
        "øre Øre öre Öre ore": ("DKK", "NOK", "SEK"),
    }.items()
    for word in words.split()
}
AMBIGUOUS = {
    r"(?i:[km]?tons?)|MT": "a ton may be metric, short or long, and M a million. Write t, Mt, short_ton or long_ton",
    r"MB(tu|TU)|mB(tu|TU)": "M is a thousand to some and a million to others. Write kBtu or MMBtu",
    rf"m({'|'.join(CURRENCIES)})": "m is a million to some and a thousandth to others. Write MEUR or ct",
    r"(?i:gal(lon)?s?)": "a gallon may be American or imperial. Write l, US_liquid_gallon or imperial_gallon",
    r"barrels?": "barrels differ from trade to trade. Write bbl for oil, or m3",
    r"hp|horsepower": "horsepower may be metric or mechanical. Write kW",
}
AMOUNTS = ("kWh", "kg", "m3", "Nm3", "Sm3", "kWh/m2", "kWh/kW")  # what a step holds of some flow


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    # Each has its own dimension, because there is no fixed rate between them.
    for name in (*CURRENCIES, "normal_cubic_metre", "standard_cubic_metre"):
        registry.define(f"{name} = [of_{name.lower()}]")
    for definition in ("var = watt", "varh = watt_hour", "pu = 1"):
        registry.define(definition)
    return registry


def abbreviated(text: str) -> str:
    """Write kilowatt-hours, kW-hr and MWHr, wherever they stand, as kWh and MWh, and gigajoules as GJ."""
    hours = r"[-. ·]?(?i:hours?|hrs?|stunden?|heures?|horas?|uur|timer)|[-.·]h"
    pattern = rf"(?<![^\W_])(?:(?i:(?:(kilo|mega|giga)[- ]?)?(?:watts?(?={hours})|(joule)s?))|([kKMG])[wW](?={hours}))"
    prefixes = {"k": "k", "m": "M", "g": "G", "": ""}
    return re.sub(
        rf"{pattern}(?:{hours})?(?![^\W_])",
        lambda m: prefixes[(m[1] or m[3] or "")[:1].lower()] + ("J" if m[2] else "Wh"),
        text,
    )


def respelt(unit: str) -> str:
    """Respell what has only one meaning: KWH and kWh_th are kWh. But mw could be milliwatts, so it stays."""
    unit = re.sub(r"\bM(?=[23]\b)|\bKG(?:/[SH])?\b", lambda m: m[0].lower(), abbreviated(unit))
    unit = re.sub(r"\b([kKMG]|)[wW]([hH]?)(?:[_ ]?(?:th|el)|_?[ep])?\b", lambda m: f"{m[1]}W{m[2].lower()}", unit)
    return re.sub(r"(?:[°º] ?|deg )(?=[CF]\b)", "°", unit.replace("KW", "kW").replace("p.u.", "pu"))


def _spelt_out(word: str) -> bool:
    """Whether a word is a unit's full name, such as kilowatts or metre."""
    plain = word.replace("metre", "meter").replace("litre", "liter").replace("celsius", "degree_Celsius")
    names = (prefix + name for prefix, name, _ in _registry().parse_unit_name(word))
    return len(word) > 3 and any(name in (plain, plain.removesuffix("s")) or "_" in word for name in names)


def _parse(unit: str, where: str, beside: str = "") -> Any:
    """Read a unit. `beside` is the unit on the other side of a conversion, which tells whose cent is meant."""
    text = "" if unit.strip() == "-" else respelt(unit.strip()[:101])
    for spelling, meaning in SPELLINGS.items():
        text = text.replace(spelling, meaning)
    text = re.sub(r"[ _]?CO[2₂](?:[-_ ]?eq?)?\b", "", re.sub(r"(?<=m)([23])\b", r"^\1", text)).replace(" per ", "/")
    for letter, kind in (("N", "normal"), ("S", "standard")):
        text = re.sub(rf"\b(k?){letter}m\^3", rf"\1{kind}_cubic_metre", text)
    problem = InputError(f"{where}: '{unit[:60]}' is not a known unit. Write units as in kW, MWh, kg/h or EUR/MWh.")

    def meant(found: re.Match[str]) -> str:
        word = found[0]
        for pattern, reason in AMBIGUOUS.items():
            if re.fullmatch(pattern, word):
                raise InputError(f"{where}: '{unit[:60]}' is ambiguous: {reason}.")
        if currencies := HUNDREDTHS.get(word):
            return "centi" + next((name for name in currencies if name in beside.replace("$", "USD")), currencies[0])
        if word in MEANING or word in SYMBOLS or _spelt_out(word):
            return MEANING.get(word, word)
        raise problem

    if re.search(r"\b[kM]m\^3", text):
        raise InputError(f"{where}: '{unit[:60]}' is ambiguous: the prefix may be cubed or not. Write m3 or kNm3.")
    if len(unit) > 100 or not PLAIN_UNIT.fullmatch(text):
        raise problem
    text = WORD.sub(meant, text)
    try:
        return _registry().parse_units(text)
    except Exception:  # pint's parser raises many kinds
        raise problem from None


def convert(values: Any, unit: str, to: str, where: str) -> Any:
    """Convert a number or an array from `unit` to `to`. `where` starts the message of any error."""
    if unit == to:
        return values
    source, target = _parse(unit, where, to), _parse(to, where, unit)
    try:
        return _registry().Quantity(values, source).to(target).magnitude
    except (TypeError, ArithmeticError):  # pint's DimensionalityError is a TypeError
        wanted = f"a unit like {to}" if to not in ("", "1") else "a plain number"
        raise InputError(f"{where}: {unit} has the wrong dimension. Give {wanted}.") from None


@cache
def factor(unit: str, to: str) -> float | None:
    """Return what one `unit` is in `to`, or None if the two do not go together."""
    try:
        return convert(1.0, unit, to, "")
    except InputError:
        return None


def is_amount(unit: str | None) -> bool:
    """Whether a unit is an energy, a mass or a volume, of which a longer step holds more."""
    if not unit or re.fullmatch(r"[kMG]?W|°C|%|h|min|s|d|[A-Z]{3}/[kM]Wh", unit):
        return False  # the usual rates, without loading pint
    return any(factor(unit, amount) for amount in AMOUNTS)


def split_quantity(text: str) -> tuple[float, str | None] | None:
    """Split '3 MWh' into its number and unit, or return None if the text is no quantity."""
    match = QUANTITY.fullmatch(text) if len(text) < 200 else None
    return (float(match[1]), match[2]) if match else None


def times_hours(unit: str) -> str:
    """Return the unit of a flow summed over time: kW gives kWh, and kg/h gives kg."""
    if unit.endswith("/h"):
        return unit[:-2]
    return f"{unit}h" if re.fullmatch(r"[kMGT]?W", unit) else f"{unit} h"


def ratio(numerator: str, denominator: str) -> str:
    """Return the unit `numerator` per `denominator`."""
    if numerator == denominator:
        return "1"
    return f"{numerator}/{denominator}" if denominator.isalnum() else f"{numerator}/({denominator})"
