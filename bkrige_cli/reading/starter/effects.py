"""Which of a table's spare columns may become effects."""

import re

import numpy as np

from bkrige_cli import limits
from bkrige_cli.arrays import Floats
from bkrige_cli.errors import InputError
from bkrige_cli.reading.inputs import vocabulary
from bkrige_cli.reading.inputs.vocabulary import degree_axis, has_word, is_label, planar_axis
from bkrige_cli.reading.starter.roles import Role
from bkrige_cli.reading.starter.survey import Survey
from bkrige_cli.reading.tables.numbers import bound

EFFECT, CATEGORY, UNUSED = "effect", "category", "unused"
MOST_CODED_CLASSES = 40
FEWEST_ROWS_PER_LEVEL = 2
SAME_ORDER = 0.9995  # a rank correlation with the value, from which a column is the value in other units
ERROR_WORDS = frozenset({"error", "err", "sd", "std", "stdev", "sigma", "uncertainty", "lod", "limit", "flag", "qc"})


def role_as_covariate(survey: Survey, name: str) -> Role:
    table = survey.whole
    labels = np.char.strip(table.cells[name])[survey.rows]
    n_levels = len(np.unique(labels))
    is_coded_class = has_word(name, vocabulary.CLASSES) and n_levels <= MOST_CODED_CLASSES
    if n_levels < 2 or not table.present(name):
        return Role(name, UNUSED, "it does not vary")
    if degree_axis(name) is not None or (planar_axis(name) is not None and len(vocabulary.words_of(name)) < 3):
        return Role(name, UNUSED, "it is named as a coordinate")
    has_fractions = any(re.search("[0-9][.,]0*[1-9]", cell) for cell in labels)
    is_quantity = table.is_numeric(name) and has_fractions  # such as a wetness index
    if is_label(name) and not (is_quantity or is_coded_class or has_word(name, vocabulary.TIMES)):
        return Role(name, UNUSED, "it is named as an identifier")
    if has_word(name, ERROR_WORDS) and has_word(name, frozenset(vocabulary.words_of(survey.value))):
        return Role(name, UNUSED, "it describes the measurement")
    if not table.is_numeric(name):
        if FEWEST_ROWS_PER_LEVEL * n_levels > len(labels) or n_levels > limits.MAX_EFFECT_LEVELS // 2:
            return Role(name, UNUSED, "nearly every row has a text of its own")
        return Role(name, EFFECT, "it holds classes")
    return _role_of_numbers(survey, name, is_coded_class)


def _role_of_numbers(survey: Survey, name: str, is_coded_class: bool) -> Role:
    try:
        values = survey.whole.numbers(name)[survey.rows]
    except InputError:
        return Role(name, UNUSED, "some of its cells are not numbers")
    if any(map(bound, survey.whole.present(name))):
        return Role(name, UNUSED, "it holds non-detects")
    present = np.isfinite(values)
    are_whole = not (values[present] % 1).any()
    if are_whole and len(values) > MOST_CODED_CLASSES and _is_row_number(values[present]):
        return Role(name, UNUSED, "it numbers the rows")
    if abs(_rank_correlation(values[present], survey.values[present])) > SAME_ORDER:
        return Role(name, UNUSED, "it is the value in another form")
    if are_whole and is_coded_class:
        return Role(name, CATEGORY, "its name and its few whole numbers are those of classes")
    return Role(name, EFFECT, "it holds numbers")


def _is_row_number(values: Floats) -> bool:
    return len(np.unique(values)) == len(values) and (
        bool((np.diff(values) > 0).all()) or np.ptp(values) < 1.5 * len(values)
    )


def _rank_correlation(first: Floats, second: Floats) -> float:
    ranks = [np.searchsorted(np.sort(values), values) for values in (first, second)]
    return float(np.asarray(np.corrcoef(ranks))[0, 1]) if len(first) > 2 and np.ptp(ranks, axis=1).all() else 0.0
