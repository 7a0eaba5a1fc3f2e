"""No-data codes, found by how they behave: one value at an end of a column, apart from the rest."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from bkrige_cli.arrays import Bools, Floats, Ints
from bkrige_cli.reading.tables.numbers import readings

MOST_CODES = 3  # at each end of a column
_CUSTOMARY = re.compile(r"(9{2,}|8{3,}|7{3,})(\.(9+|8+|7+|25))?|9\.9{2,}|3276[78]|65535|214748364[78]")
_FILL_VALUES_FROM = 1e20  # as NetCDF and GDAL write them
_FILL_VALUE_ROUNDING = 1e-3  # -3.4e38 stands for -3.4028235e38
_FILL_VALUE_RATIO = 1e3  # its gap, over the largest of the other values

# The gap that marks a code, in widths of the range of the other values.
_GAP_CUSTOMARY = 0.25  # -99 or 9999
_GAP_NEGATIVE = 3  # any other negative value that is repeated
_GAP_POSITIVE = 10  # values pile up at an upper limit too, but near the rest
_BESIDE = 0.02  # of a code's gap: a value this near it is a code too
_SELDOM_REAL_FROM = 9999  # 99 and 999 are often real

_FEWEST_OTHERS = 5  # distinct values, against which to judge one that is not customary
_N_NEIGHBOURS_SPACED = 10
_N_NEIGHBOURS_COUNTED = 5
_STANDING_OUT = 3  # times the neighbours' spacing, or their count


def numeric_codes(missing: Iterable[float | str]) -> list[float]:
    """Those of data.missing that are numbers."""
    found = (readings(str(code)).get(".") for code in missing)
    return [code for code in found if code is not None]


def is_code(values: Floats, codes: Sequence[float]) -> Bools:
    """A code that was once stored in 32 bits has lost digits: -9999.9 comes back as -9999.900390625."""
    with np.errstate(over="ignore"):
        found = np.isin(values, [*codes, *np.array(codes, np.float32).tolist()])
    for code in codes:
        if abs(code) >= _FILL_VALUES_FROM:  # which nobody types to the last digit
            found |= np.isclose(values, code, rtol=_FILL_VALUE_ROUNDING)
    return found


def code_text(code: float) -> str:
    """As the user would write it in data.missing."""
    with np.errstate(over="ignore"):
        short = np.float32(code)
    if float(short) == code:  # stored in 32 bits, so its further digits are noise
        code = float(str(short))
    return repr(code).removesuffix(".0")


def code_warning(code: float, column: str) -> str:
    return (
        f"{code_text(code)} in '{column}' looks like a no-data code, but is used as a number. If it is one, set "
        f"data.missing: [{code_text(code)}]."
    )


def likely_codes(values: Floats) -> list[float]:
    """Zero is never one, nor is a pile of small positive values, which is a detection limit."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    trials = [(low, high) for low in range(MOST_CODES + 1) for high in range(MOST_CODES + 1)]
    # The most first, since one code would hide another by widening the rest.
    for n_low, n_high in sorted(trials, key=sum, reverse=True):
        end = len(distinct) - n_high
        if end <= n_low:
            continue
        rest = distinct[n_low:end]
        rest_counts = counts[n_low:end]
        low = distinct[:n_low]
        high = distinct[end:]
        if (low >= 0).any() or (high <= 0).any():
            continue
        if _are_codes(low, counts[:n_low], rest, rest_counts) and _are_codes(
            high, counts[end:], rest[::-1], rest_counts[::-1]
        ):
            return [*low.tolist(), *high.tolist()]
    return []


def _are_codes(values: Floats, counts: Ints, rest: Floats, rest_counts: Ints) -> bool:
    """Each behaves as one, or lies right beside one that does, as -998 does beside -999."""
    sure = [value for value, count in zip(values, counts) if _behaves_as_code(value, count, rest, rest_counts)]
    return all(any(abs(value - code) <= _BESIDE * abs(code - rest[0]) for code in sure) for value in values)


def _behaves_as_code(value: float, count: int, rest: Floats, rest_counts: Ints) -> bool:
    """`rest` are the other distinct values, from the nearest on."""
    gap = abs(rest[0] - value)
    width = abs(rest[-1] - rest[0])
    has_other_sign = bool((rest * value <= 0).all())
    if abs(value) >= _FILL_VALUES_FROM:
        return bool(gap > _FILL_VALUE_RATIO * np.abs(rest).max())

    if is_customary(value):
        if value < 0 or value >= _SELDOM_REAL_FROM:
            return (has_other_sign and value < 0) or gap > _GAP_CUSTOMARY * width
        least_gap = width if count > 1 else _GAP_POSITIVE * width
        return gap > least_gap and len(rest) > 2

    if count < 2 or len(rest) < _FEWEST_OTHERS:
        return False
    if gap > (_GAP_NEGATIVE if value < 0 else _GAP_POSITIVE) * width:
        return True
    # A few rounded readings just past zero are real. A code stands off from its neighbours, or outnumbers them.
    spacing = np.median(np.abs(np.diff(rest[:_N_NEIGHBOURS_SPACED])))
    stands_off = gap > _STANDING_OUT * spacing and (count > 2 or value % 1 == 0)
    outnumbers = count > _STANDING_OUT * rest_counts[:_N_NEIGHBOURS_COUNTED].max()
    return bool(has_other_sign and (stands_off or outnumbers))


def is_customary(value: float) -> bool:
    """To the digits of a 32-bit float, or to those of a 32-bit integer."""
    return bool(_CUSTOMARY.fullmatch(f"{abs(value):.7g}") or _CUSTOMARY.fullmatch(f"{abs(value):.10g}"))
