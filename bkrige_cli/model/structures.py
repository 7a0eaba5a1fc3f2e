"""A structure as the user sets it, and as blocks of the sampled vector."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.covariance.families import MATERN, Family
from bkrige_cli.covariance.matern import MAX_SMOOTHNESS
from bkrige_cli.geometry import anisotropy
from bkrige_cli.geometry.frame import Frame
from bkrige_cli.model.blocks import Block, Ellipsoid, Kind, Parameter, Parameters, Scalar
from bkrige_cli.model.priors import DEFAULT_SMOOTHNESS_PRIOR, Prior

Coordinates = Callable[[Block], Floats]  # each block's own slice of some points


@dataclass(frozen=True)
class StructureSettings:
    """A parameter is fixed if it is a number, and estimated under the default prior if it is None."""

    family: Family = MATERN
    scale: Prior | float | None = None
    smoothness: Prior | float | None = None
    anisotropy: bool = False


@dataclass(frozen=True, eq=False)
class StructureBlocks:
    family: Family
    ellipsoid: Ellipsoid
    smoothness: Scalar
    columns: list[int]  # of the sites, that the ellipsoid spans
    n_site_columns: int

    @classmethod
    def of(cls, settings: StructureSettings, frame: Frame, scale_prior: Prior, is_joint: bool) -> "StructureBlocks":
        charts = {2: anisotropy.PUBLISHED_2D if is_joint else anisotropy.SEAMLESS_2D, 3: anisotropy.SEAMLESS_3D}
        chart = charts[frame.n_axes] if settings.anisotropy else anisotropy.ISOTROPIC
        ellipsoid = Ellipsoid(settings.scale or scale_prior, chart)
        smoothness = Scalar("log_smoothness", settings.smoothness or DEFAULT_SMOOTHNESS_PRIOR, MAX_SMOOTHNESS)
        return cls(settings.family, ellipsoid, smoothness, list(range(frame.n_space_columns)), 3)

    @property
    def is_anisotropic(self) -> bool:
        return self.ellipsoid.chart is not anisotropy.ISOTROPIC

    def metrics(self, own: Coordinates) -> Floats:
        """(k, D, D)"""
        in_space = anisotropy.metric(*self.ellipsoid.values(own(self.ellipsoid)), len(self.columns))
        metrics = np.zeros((len(in_space), self.n_site_columns, self.n_site_columns))
        metrics[:, : len(self.columns), self.columns] = in_space
        return metrics

    def parameters(self, own: Coordinates) -> Parameters:
        smoothness = Parameter(Kind.SMOOTHNESS, self.smoothness.values(own(self.smoothness)))
        return self.ellipsoid.parameters(own(self.ellipsoid)) | {"smoothness": smoothness}

    def practical_ranges(self, own: Coordinates) -> Parameters:
        factors = self.family.practical_range(self.smoothness.values(own(self.smoothness)))
        return {
            name.replace("scale", "practical_range"): Parameter(kind, factors * values)
            for name, (kind, values) in self.parameters(own).items()
            if kind == Kind.SCALE
        }
