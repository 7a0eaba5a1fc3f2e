"""What a kind of data settles of a model: its likelihood, its standard units, and the priors that suit those."""

from typing import NamedTuple

from bkrige_cli.arrays import Floats
from bkrige_cli.core.data import Data
from bkrige_cli.core.likelihoods.protocol import Likelihood
from bkrige_cli.core.parameters.blocks import Unbounded
from bkrige_cli.core.process.columns import ColumnGroup


class Standardisation(NamedTuple):
    likelihood: Likelihood
    to_basis: Floats  # as in Model
    least_squares: Floats  # likewise
    variances: list[Unbounded]  # by variable
    terms: ColumnGroup  # the prior of each variable's trend


def tag(variable: int) -> str:
    """What ends the names of its sampled coordinates."""
    return f"_of_{variable + 1}" if variable else ""


def suffixes(data: Data) -> tuple[str, ...]:
    """What ends the names of each variable's columns in draws.csv."""
    return ("", *(f"_{name}" for name in data.secondary_names))
