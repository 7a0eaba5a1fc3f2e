"""Which remedies a config leaves open: those that it neither holds nor has left to `auto`."""

from bkrige_cli.core.process.process import Process
from bkrige_cli.reading.config.schema import Keys
from bkrige_cli.report.diagnostics.findings import Remedy


def open_remedies(keys: Keys, process: Process) -> frozenset[Remedy]:
    data = process.data
    is_plain = not (data.has_sums or keys.data.are_counts)
    takes_power = is_plain and data.values[: data.n_primary].min() >= 0
    has_free_power = keys.data.transform.type == "auto" or process.estimates_power
    is_isotropic = not any(structure.is_anisotropic for structure in process.space.structures)
    may_stretch = len(keys.data.coordinates) > 1 and keys.model.scale == "estimate"
    is_open = {
        Remedy.TRANSFORM: takes_power and not has_free_power and not process.has_errors,
        Remedy.SPREAD: process.settings.spread == "constant" and is_plain,
        Remedy.LINK: keys.data.likelihood == "poisson" and keys.data.link != "auto",
        Remedy.NUGGET: keys.model.nugget != "estimate",
        Remedy.SCALE: keys.model.scale != "estimate",
        Remedy.SMOOTHNESS: keys.model.smoothness != "estimate",
        Remedy.ANISOTROPY: keys.model.anisotropy is False and is_isotropic and may_stretch,
        Remedy.STRUCTURES: keys.model.structures is None and not keys.data.time and keys.model.scale == "estimate",
        Remedy.BOUNDARY: keys.grid is not None and not keys.grid.boundary and not keys.predict.points,
        Remedy.NEIGHBOURS: keys.model.neighbours is not None,
        Remedy.COVARIATE: not (keys.model.all_covariates or keys.data.secondary),
    }
    return frozenset(remedy for remedy in is_open if is_open[remedy])
