"""Groups of the trend's columns, each with the prior of its coefficients."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.parameters.blocks import Kind, Parameter, ParameterBlock, Parameters, Scalar
from bkrige_cli.core.process.structures import Coordinates


class ColumnGroup(Protocol):
    @property
    def n_columns(self) -> int: ...

    @property
    def is_flat(self) -> bool:
        """If so, each column takes a degree of freedom, and the data alone must settle it."""

    @property
    def blocks(self) -> tuple[ParameterBlock, ...]:
        """What is sampled of its prior."""

    def penalties(self, own: Coordinates, inverse_variance: Floats) -> Floats:
        """(k,): the field's variance over the variance of each coefficient's normal prior, whose mean is zero."""

    def parameters(self, own: Coordinates) -> Parameters: ...


@dataclass(frozen=True)
class FlatColumns:
    """The paper's flat prior."""

    n_columns: int
    is_flat = True
    blocks = ()

    def penalties(self, own: Coordinates, inverse_variance: Floats) -> Floats:
        return np.zeros(len(inverse_variance))

    def parameters(self, own: Coordinates) -> Parameters:
        return {}


@dataclass(frozen=True)
class NormalColumns:
    """Coefficients whose normal prior has a given sd, whatever the field's."""

    n_columns: int
    sd: float
    is_flat = False
    blocks = ()

    def penalties(self, own: Coordinates, inverse_variance: Floats) -> Floats:
        return 1 / (inverse_variance * self.sd**2)

    def parameters(self, own: Coordinates) -> Parameters:
        return {}


@dataclass(frozen=True, eq=False)
class ShrunkColumns:
    """Coefficients that share one normal prior. Its variance, relative to the field's, is sampled."""

    n_columns: int
    variance: Scalar
    label: str  # of that variance, in draws.csv
    is_flat = False

    @property
    def blocks(self) -> tuple[ParameterBlock, ...]:
        return (self.variance,)

    def penalties(self, own: Coordinates, inverse_variance: Floats) -> Floats:
        return 1 / self.variance.values(own(self.variance))

    def parameters(self, own: Coordinates) -> Parameters:
        return {self.label: Parameter(Kind.VARIANCE, self.variance.values(own(self.variance)))}
