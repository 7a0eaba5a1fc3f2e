"""A closed table of units, as laboratories, miners and farmers write them. What is not in it is never converted."""

import math
import re
import unicodedata
from typing import NamedTuple

POUND = 453.59237  # grams
TROY_OUNCE = 31.1034768  # grams
SHORT_TON = 2000 * POUND
CURIE = 3.7e10  # becquerels

# By kind: each unit's size, and its spellings. The first is that of UDUNITS, which the CF conventions ask for.
_SIMPLE: dict[str, dict[str, float]] = {
    "mass": {
        "pg": 1e-12, "ng": 1e-9, "ug mcg": 1e-6, "mg": 1e-3, "cg": 1e-2, "dg": 0.1, "g gram grams": 1, "dag": 10,
        "kg": 1e3, "100kg dt": 1e5, "t mt tonne tonnes": 1e6, "lb lbs": POUND, "short_ton st": SHORT_TON,
        "troy_ounce ozt": TROY_OUNCE,
    },
    "volume": {
        "uL": 1e-6, "mL": 1e-3, "cm3 cc": 1e-3, "cL": 1e-2, "dL": 0.1, "L liter litre": 1, "dm3": 1, "hL": 100,
        "m3": 1e3, "ft3": 28.316846592, "gallon gal": 3.785411784, "bushel bu": 35.23907016688,
    },
    "length": {
        "um micron": 1e-6, "mm": 1e-3, "cm": 1e-2, "dm": 0.1, "m meter meters metre metres": 1, "km": 1e3,
        "in inch inches": 0.0254, "ft foot feet": 0.3048, "yd": 0.9144, "mi": 1609.344,
    },
    "area": {"cm2": 1e-4, "m2": 1, "ha hectare": 1e4, "km2": 1e6, "ft2": 0.09290304, "acre ac": 4046.8564224},
    "time": {"s sec": 1, "min": 60, "h hr hour": 3600, "d day": 86400, "yr year": 31557600},
    "amount": {"pmol": 1e-12, "nmol": 1e-9, "umol": 1e-6, "mmol": 1e-3, "cmol": 1e-2, "mol": 1},
    "charge": {"umol ueq": 1e-6, "mmol meq mmolc": 1e-3, "cmol cmolc": 1e-2, "mol eq": 1},
    "conductance": {"uS umho umhos": 1e-6, "mS mmho mmhos": 1e-3, "dS": 0.1, "S": 1},
    "activity": {"mBq": 1e-3, "Bq": 1, "kBq": 1e3, "pCi": CURIE * 1e-12, "nCi": CURIE * 1e-9},
    "dose": {"nSv": 1e-9, "uSv": 1e-6, "mSv": 1e-3},
    "pressure": {
        "Pa": 1, "hPa": 100, "mbar": 100, "kPa": 1e3, "bar": 1e5, "MPa": 1e6, "atm": 101325, "psi": 6894.757293168,
        "mmHg": 133.322387415,
    },
    "voltage": {"mV": 1e-3, "V": 1},
    "temperature": {"degC °C celsius": 1},
    "colonies": {"1 cfu": 1},
}  # fmt: skip
_SHARE = ("share", "share")  # of anything
_BY_MASS = ("mass", "mass")
_BY_VOLUME = ("volume", "volume")
_AREAS_AND_BULK = ("ha", "m2", "km2", "ac", "acre", "m3", "")  # under which Mg is a megagram, and no careless mg


class Unit(NamedTuple):
    kind: tuple[str, ...]  # of its numerator and any denominator
    size: float
    in_cf: str


# Those that are not a plain ratio of the above. Assays are in troy ounces, and a ton there is the short one.
_WHOLE = {
    "% percent pct": Unit(_SHARE, 1e-2, "%"),
    "‰ permil": Unit(_SHARE, 1e-3, "1e-3"),
    "ppm": Unit(_SHARE, 1e-6, "ppm"),
    "ppb": Unit(_SHARE, 1e-9, "ppb"),
    "wt% wt.% %wt %w/w mass%": Unit(_BY_MASS, 1e-2, "%"),
    "vol% vol.% %vol %v/v": Unit(_BY_VOLUME, 1e-2, "%"),
    "ppmv": Unit(_BY_VOLUME, 1e-6, "ppm"),
    "ppbv": Unit(_BY_VOLUME, 1e-9, "ppb"),
    "gpt": Unit(_BY_MASS, 1e-6, "g/t"),
    "oz/t oz/ton oz/st opt ozt/ton ozt/st": Unit(_BY_MASS, TROY_OUNCE / SHORT_TON, "troy_ounce/short_ton"),
    "oz/tonne oz/mt": Unit(_BY_MASS, TROY_OUNCE / 1e6, "troy_ounce/t"),
    "lb/ton": Unit(_BY_MASS, POUND / SHORT_TON, "lb/short_ton"),
    "ton/ac tons/ac ton/acre tons/acre": Unit(("mass", "area"), SHORT_TON / 4046.8564224, "short_ton/acre"),
}
_WHOLE_BY_SPELLING = {spelling: unit for spellings, unit in _WHOLE.items() for spelling in spellings.split()}
_BY_SPELLING: dict[str, Unit] = {}
for _kind, _units in _SIMPLE.items():
    for _spellings, _size in _units.items():
        for _spelling in _spellings.split():
            _BY_SPELLING.setdefault(_spelling, Unit((_kind,), _size, _spellings.split()[0]))
_BY_LOWER_CASE = {spelling.lower(): unit for spelling, unit in reversed(_BY_SPELLING.items())}

_DRY = re.compile(r"\b(dry[ _-]?(weight|wt|matter|basis)?|d\.?w|dm(?= *\)?$))\b\.?", re.IGNORECASE)
_NEGATIVE_POWER = re.compile(r"[ .·*](\w+?)\s?[-\u2212]([123])\b")  # as in mg kg-1
_TERMS = re.compile(r"([^ /{]+)( ?\{?[A-Z][\w-]*\}?(?=/))?(?:/((?:10+ ?)?[^ /]+))?(.*)")


def factor(unit: str, target: str) -> float | None:
    """The number of `target` in one `unit`. A basis, such as `as N` or `dry`, must be alike in both."""
    (own, own_basis), (wanted, wanted_basis) = _parsed(unit), _parsed(target)
    if own is None or wanted is None:
        is_same = own is wanted and unit.casefold().split() == target.casefold().split()
        return 1.0 if is_same else None
    kinds = {own.kind, wanted.kind}
    are_shares = _SHARE in kinds and all(len(kind) == 2 and kind[0] == kind[1] for kind in kinds)
    if own_basis != wanted_basis or not (len(kinds) == 1 or are_shares):
        return None
    return 1.0 if math.isclose(own.size, wanted.size) else own.size / wanted.size


def is_unit(text: str) -> bool:
    return _parsed(text)[0] is not None


def length_named(name: str) -> str | None:
    """The unit that ends a name such as top_cm or Depth (ft)."""
    found = re.search(r"[ _.(\[]([a-z]+)[)\]]?$", name.strip(), re.IGNORECASE)
    return as_length(found[1]) if found else None


def as_length(text: str) -> str | None:
    """Its usual spelling, if it is a unit of length."""
    unit = _parsed(text)[0]
    return unit.in_cf if unit and unit.kind == ("length",) else None


class Dimensions(NamedTuple):
    size: float  # in grams and metres
    mass: int  # its power
    length: int

    def times(self, other: "Dimensions") -> "Dimensions":
        return Dimensions(self.size * other.size, self.mass + other.mass, self.length + other.length)


_DIMENSIONS = {
    "mass": Dimensions(1, 1, 0),
    "volume": Dimensions(1e-3, 0, 3),
    "area": Dimensions(1, 0, 2),
    "length": Dimensions(1, 0, 1),
    "share": Dimensions(1, 0, 0),
}


def dimensions(text: str) -> Dimensions | None:
    """Of a mass, a length, an area, a volume, a ratio of two of those, or a pure number."""
    if text.strip() == "1":
        return _DIMENSIONS["share"]
    unit = _parsed(text)[0]
    if unit is None or not set(unit.kind) <= _DIMENSIONS.keys():
        return None
    above, below = (_DIMENSIONS[kind] for kind in (*unit.kind, "share")[:2])
    return Dimensions(unit.size * above.size / below.size, above.mass - below.mass, above.length - below.length)


def metres_in(length: str | None) -> float | None:
    return factor(length, "m") if length else None


def in_cf(text: str) -> str:
    """As UDUNITS reads it. Text that it reads rightly already stays as it is, and so does any that is not known."""
    unit, basis = _parsed(text)
    if unit is None or (not basis and _tidied(text).replace("l", "L") == unit.in_cf.replace("l", "L")):
        return text
    return unit.in_cf


def _tidied(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).strip().replace("μ", "u").replace("^", "")
    text = _NEGATIVE_POWER.sub(lambda found: f"/{found[1]}{found[2].replace('1', '')}", text)
    return re.sub(r"\s*/\s*| per ", "/", text)


def _parsed(text: str) -> tuple[Unit | None, frozenset[str]]:
    """The unit, and the words of its basis."""
    text = re.sub(r"(?i)\b(wt\.?|vol\.?) %|% (wt|vol|w/w|v/v)|deg c\b", lambda m: m[0].replace(" ", ""), _tidied(text))
    terms = _TERMS.fullmatch(text)
    if not terms:
        return None, frozenset()
    above, species, below, rest = (part or "" for part in terms.groups())
    basis = frozenset(re.findall(r"\w+", _DRY.sub("dry", f"{species} {rest}").casefold())) - {"as"}
    if "/" in rest:
        return None, basis
    whole = _WHOLE_BY_SPELLING.get(f"{above}/{below}".rstrip("/").lower())
    return whole or _ratio(above, below.replace(" ", ""), is_in_capitals=f"{above}{below}".isupper()), basis


def _ratio(above: str, below: str, is_in_capitals: bool) -> Unit | None:
    """Such as mg/100g. In capitals throughout, case says nothing."""
    count, below = re.match(r"(10+(?=\D))?(.*)", below).groups("")  # type: ignore[union-attr]
    if above == "Mg":
        above = "t" if below in _AREAS_AND_BULK else "mg"
    if above == "MG" and below.lower() in _AREAS_AND_BULK and below != "M3":  # either, and a billion times apart
        return None
    first, second = (_simple(part, is_in_capitals) for part in (above, below))
    if not below or first is None or second is None:
        return None if below else first
    in_cf = f"{first.in_cf}/({count} {second.in_cf})" if count else f"{first.in_cf}/{second.in_cf}"
    return Unit(first.kind + second.kind, first.size / second.size / int(count or 1), in_cf)


def _simple(text: str, is_in_capitals: bool) -> Unit | None:
    if text in _BY_SPELLING and not is_in_capitals:
        return _BY_SPELLING[text]
    may_be_mega = "M" in text and not is_in_capitals and text != "MT"
    return None if may_be_mega else _BY_LOWER_CASE.get(text.lower())
