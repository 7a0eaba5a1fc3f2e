"""The guard against pooling unlike things: an unused column that tells replicates apart, or splits the values."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy import special

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.geometry.matching import distinct_rows
from bkrige_cli.errors import listed
from bkrige_cli.reading.inputs import vocabulary
from bkrige_cli.reading.inputs.tidying.positions import range_in
from bkrige_cli.reading.inputs.tidying.qualifiers import meaning_of
from bkrige_cli.reading.inputs.tidying.selecting import identities, identity
from bkrige_cli.reading.inputs.tidying.times import DAY_OF_YEAR
from bkrige_cli.reading.inputs.units import is_unit
from bkrige_cli.reading.inputs.vocabulary import has_word, words_of
from bkrige_cli.reading.tables.dates import DAY_FIRST, MONTH_FIRST, days, is_packed
from bkrige_cli.reading.tables.headers import YEAR
from bkrige_cli.reading.tables.numbers import bound, looks_like_date, readings
from bkrige_cli.reading.tables.table import Table

LABELS_LISTED = 5

# Replicates
FEWEST_SHARED_SITES = 3
VARYING = 0.75  # the share of those sites at which a column must vary
LABELS_PER_PLACE = 2  # a key has at most this many times the labels of the fullest site; a measurement has more
BY_CHANCE = 0.001  # labels that differ less plainly than this may be those of subsamples

# Years
ONE_SURVEY = 270  # days that it may last, across a New Year
MOST_DATES_READ = 200

# Groups
MOST_GROUPS = 30
PLAINLY_APART = 0.93  # the chance that a value of one group is above, or below, one from the other rows
LEAST_Z = 3.7  # of that chance against a half (Mann and Whitney), which luck gives once in 5,000

FEWEST_IN_A_PILE = 3
MOST_CODES = 6
LOW_RANK = 0.35  # the mean rank, from 0 to 1, below which flagged rows look like non-detects

# Directions
TURN = 360
NEAR_NORTH = 45  # degrees
EMPTY_ARC = 120


class Kind(Enum):
    """What a column seems to hold."""

    UNIT = auto()
    FLAG = auto()
    CODE = auto()  # a flag whose labels only its laboratory knows
    TIME = auto()
    DEPTH = auto()
    LABEL = auto()


class Sign(Enum):
    """What shows that a column matters."""

    PILE = "marks rows that all have one value, as non-detects or invalid readings do"
    UNLIKE = "says that the values are not all alike"
    TELLS_APART = "tells apart rows that are pooled at one site"
    SPLITS = "splits the values into plainly different groups"
    YEARS = "shows that several years are pooled"


class Divider(NamedTuple):
    column: str
    kind: Kind
    sign: Sign
    labels: list[str]  # in the file's order
    widest: str  # the label that has the most sites
    share_of_sites: float  # that it has

    @property
    def warning(self) -> str:
        shown = listed(filter(None, self.labels), LABELS_LISTED)
        return f"The column '{self.column}' ({shown}) is not used, but {self.sign.value}. {self._remedy}"

    @property
    def _remedy(self) -> str:
        column = self.column
        choose_one = f"keep one with data.where: {{{column}: {self.widest}}}"
        map_each = f"map each with `bkrige run --each {column}`"
        remedies = {
            Kind.UNIT: f"To convert them, set data.unit_column: {column}.",
            Kind.FLAG: f"To take non-detects as bounds, set data.flag: {column}.",
            Kind.CODE: f"Set data.flag: {column}, and say in data.flags which label means below, measured or drop.",
            Kind.TIME: f"Name it in data.time, or {choose_one}.",
            Kind.DEPTH: f"Add it to data.coordinates (an interval's middle, with data.derive), or {choose_one}.",
            Kind.LABEL: f"Either {choose_one}, or {map_each}, or add it to model.effects.",
        }
        return remedies[self.kind]


def dividers(
    table: Table, columns: list[str], rows: Ints, places: Floats, plan: Floats, values: Floats
) -> list[Divider]:
    """Among the unused `columns`. The data are the table's `rows`, at `places` (n, d) that include any time."""
    _, place_of = distinct_rows(places)
    sites, site_of = distinct_rows(plan)
    found: list[Divider] = []
    for column in columns:
        labels, label_of = _labelled([table.cells[column][row] for row in rows.tolist()])
        kind = kind_of(table, column, labels)
        if len(labels) < 2 or has_word(column, vocabulary.REPLICATES):
            continue
        if kind in (Kind.UNIT, Kind.FLAG) and is_of_another(column, table, columns):
            continue
        if kind is Kind.FLAG and not could_be_limits(
            column, values, np.array([meaning_of(own) for own in labels])[label_of]
        ):
            kind = Kind.LABEL
        sign = _sign(kind, labels, label_of, place_of, values)
        if sign is None or (sign is Sign.YEARS and any(own.kind is Kind.TIME for own in found)):
            continue
        n_sites = np.bincount(np.unique(site_of * len(labels) + label_of) % len(labels)) * (np.array(labels) != "")
        if n_sites.max() >= FEWEST_SHARED_SITES or kind is not Kind.LABEL:  # or else its labels name the sites
            kind = Kind.CODE if sign is Sign.PILE else kind
            found.append(Divider(column, kind, sign, labels, labels[n_sites.argmax()], n_sites.max() / len(sites)))
    return found


def _sign(kind: Kind, labels: list[str], label_of: Ints, place_of: Ints, values: Floats) -> Sign | None:
    if kind in (Kind.UNIT, Kind.FLAG):
        return Sign.UNLIKE
    if _tells_apart(place_of, label_of, labels, kind):
        return None if kind is Kind.LABEL and _are_subsamples(labels, label_of, place_of, values) else Sign.TELLS_APART
    if kind is Kind.LABEL and _is_a_measurement(labels, label_of, values):
        return None
    if kind is Kind.LABEL and _marks_a_pile(values, label_of):
        return Sign.PILE
    if _splits(values, label_of):
        return Sign.SPLITS
    return Sign.YEARS if kind is Kind.TIME and _spans_years(labels) else None


def _are_subsamples(labels: list[str], label_of: Ints, place_of: Ints, values: Floats) -> bool:
    """Such as a, b and c, whose ranks do not differ within places, by Fisher's F."""
    if not all(len(label) == 1 or (label.isdigit() and int(label) <= len(labels)) for label in labels):
        return False
    ranks = _ranks(values)
    within = ranks - (np.bincount(place_of, ranks) / np.bincount(place_of))[place_of]
    between = (np.bincount(label_of, within) ** 2 / np.bincount(label_of)).sum()
    n_between = len(labels) - 1
    n_rest = len(values) - place_of.max() - 1 - n_between
    ratio = between / n_between / max((within @ within - between) / max(n_rest, 1), np.finfo(float).eps)
    return bool(n_rest > 0 and special.fdtrc(n_between, n_rest, ratio) > BY_CHANCE)


def _is_a_measurement(labels: list[str], label_of: Ints, values: Floats) -> bool:
    """With fractions or non-detects; or the value's own presence, as 0 and 1. None of these is a group."""
    numbers = [min(readings(label).values(), default=np.nan) for label in labels]
    if any(map(bound, labels)) or any(number % 1 > 0 for number in numbers):
        return True
    return set(numbers) == {0, 1} and np.array_equal(np.array(numbers)[label_of], values > 0)


def _spans_years(labels: list[str]) -> bool:
    present = list(filter(None, labels))
    if all(map(YEAR.fullmatch, present)):
        return len(present) > 1
    dated = [own for own in present[:: 1 + len(present) // MOST_DATES_READ] if looks_like_date(own) or is_packed(own)]
    orders = ([days(label, order) for label in dated] for order in (DAY_FIRST, MONTH_FIRST))
    spans = [np.ptp(np.array(found, float)) for found in orders if found and None not in found]
    return bool(spans) and min(spans) > ONE_SURVEY


def _ranks(values: Floats) -> Floats:
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right") + 1) / 2


def _labelled(cells: list[str]) -> tuple[list[str], Ints]:
    """The distinct labels, and each cell's number among them."""
    found = identities(cells)
    spellings: dict[str | float, str] = {}
    for cell, own in found.items():
        spellings.setdefault(own, cell.strip() if own != "" else "")
    numbers = {own: number for number, own in enumerate(spellings)}
    return list(spellings.values()), np.array([numbers[found[cell]] for cell in cells])


def kind_of(table: Table, column: str, labels: list[str]) -> Kind:
    present = [label for label in labels[:MOST_GROUPS] if label]
    are_numbers = all(isinstance(identity(label), float) for label in present)
    if table.holds_dates(column) or all(YEAR.fullmatch(label) or is_packed(label) for label in present):
        return Kind.TIME
    if all(map(range_in, present)) or (are_numbers and has_word(column, vocabulary.HEIGHTS | vocabulary.INTERVAL_ENDS)):
        return Kind.DEPTH
    if has_word(column, vocabulary.TIMES | vocabulary.MONTHS | vocabulary.CLOCKS | DAY_OF_YEAR):
        return Kind.TIME
    if are_numbers or len(labels) > MOST_GROUPS:
        return Kind.LABEL
    are_units = len(present) > 1 and 2 * sum(map(is_unit, present)) >= len(present)
    if are_units and any("/" in label or "pp" in label.lower() for label in present):
        return Kind.UNIT
    meanings = [meaning_of(label) for label in present]
    is_mostly_known = 2 * meanings.count(None) < len(meanings) and "" in labels
    is_plausible = all(meanings) or is_mostly_known or has_word(column, vocabulary.FLAGS)
    return Kind.FLAG if is_plausible and {"below", "above", "drop"} & set(meanings) else Kind.LABEL


def is_of_another(column: str, table: Table, others: list[str]) -> bool:
    """Whether it is named for one of the `others` that hold numbers, as Pb_flag is for Pb."""
    words = set(words_of(column))
    owners = [name for name in others if name != column and words_of(name) and set(words_of(name)) < words]
    return any(map(table.holds_amounts, owners))


def could_be_limits(column: str, values: Floats, meanings: np.ndarray) -> bool:
    """Rows that are flagged as below a limit have few distinct values, or low ones. Other tables use U otherwise."""
    if has_word(column, vocabulary.QUALIFIERS):  # of samples that were diluted, say
        return True
    flagged = values[(meanings == "below") & np.isfinite(values)]
    if len(flagged) <= FEWEST_IN_A_PILE or 2 * len(np.unique(flagged)) <= len(flagged):
        return True
    known = np.sort(values[np.isfinite(values)])
    return bool(np.searchsorted(known, flagged).mean() < LOW_RANK * len(known))


def _marks_a_pile(values: Floats, label_of: Ints) -> bool:
    """Whether one label's rows are just those that have the least value."""
    is_least = values == values.min()
    if label_of.max() >= MOST_CODES or not FEWEST_IN_A_PILE <= is_least.sum() <= len(values) / 2:
        return False
    return np.array_equal(is_least, label_of == label_of[is_least][0])


def _tells_apart(site_of: Ints, label_of: Ints, labels: list[str], kind: Kind) -> bool:
    """It varies within most shared sites, and not as an identifier or another measurement would."""
    rows_at = np.bincount(site_of)
    is_shared = rows_at > 1
    pairs = np.unique(site_of * len(labels) + label_of)
    labels_at = np.bincount(pairs // len(labels))
    if is_shared.sum() < FEWEST_SHARED_SITES or np.mean(labels_at[is_shared] > 1) < VARYING:
        return False
    recurs = len(labels) <= LABELS_PER_PLACE * labels_at.max() and len(pairs) >= 2 * len(labels)
    is_series = kind in (Kind.TIME, Kind.DEPTH) and rows_at.mean() >= 2
    return bool(recurs or is_series)


def _splits(values: Floats, label_of: Ints) -> bool:
    sizes = np.bincount(label_of)
    if len(sizes) > MOST_GROUPS:
        return False
    ranks = _ranks(values)
    n_others = len(values) - sizes
    chance_above = (np.bincount(label_of, ranks) - sizes * (sizes + 1) / 2) / (sizes * n_others)
    excess = np.abs(chance_above - 0.5)
    standard_error = np.sqrt((len(values) + 1) / (12 * sizes * n_others))
    return bool(((excess > PLAINLY_APART - 0.5) & (excess > LEAST_Z * standard_error)).any())


def direction_warning(name: str, values: Floats) -> str | None:
    """For values that are named as a direction, or lie on both sides of north and leave the south empty."""
    if not 0 <= values.min() <= NEAR_NORTH < values.max() <= TURN:
        return None
    is_piled_up = min(np.mean(values < NEAR_NORTH), np.mean(values > TURN - NEAR_NORTH)) > 0.1
    has_empty_arc = is_piled_up and np.diff(np.sort(values)).max() > EMPTY_ARC
    if not (has_empty_arc or has_word(name, vocabulary.DIRECTIONS)):
        return None
    period = TURN // 2 if has_word(name, frozenset({"strike"})) and values.max() <= TURN / 2 else TURN
    return (
        f"'{name}' looks like a direction, which wraps at {period}, but is mapped as a plain number: halfway from "
        f"{period - 10} to 10 would be {period // 2}. Set data.period: {period}, or give init --period {period}."
    )
