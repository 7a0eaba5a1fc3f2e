"""Rules that relate one config key to another."""

import math
from collections.abc import Iterator

from bkrige_cli import limits
from bkrige_cli.config.schema import Keys
from bkrige_cli.config.yaml_text import KeyPath

Problem = tuple[KeyPath, str]


def inconsistencies(keys: Keys) -> Iterator[Problem]:
    yield from _data(keys)
    yield from _model(keys)
    yield from _grid(keys)
    if keys.predict.points and keys.predict.blocks:
        yield ("predict", "blocks"), "cannot stand beside predict.points. Keep one."
    if keys.crossval.method == "loo" and keys.crossval.folds:
        yield ("crossval", "folds"), "has no meaning with method: loo. Remove it, or use kfold or spatial."


def _data(keys: Keys) -> Iterator[Problem]:
    data = keys.data
    if not (data.file or data.blocks or data.linear):
        yield ("data", "file"), "is required, unless data.blocks or data.linear is given. Name your table."
    if len({name.casefold() for name in [*data.coordinates, data.value]}) <= len(data.coordinates):
        yield ("data", "coordinates"), "and data.value should all be different columns."
    if (data.blocks or data.linear) and data.transform.type != "none":
        yield (
            ("data", "transform"),
            "cannot be used with blocks or linear data: a mean of logs is not the log of a mean, so they would not "
            "be linear in the transformed field. Use transform: none.",
        )
    if data.lonlat and len(data.coordinates) != 2:
        yield ("data", "lonlat"), "needs two coordinates, longitude then latitude. For 3-D, project them first."
    if isinstance(data.error_sd, float) and not 0 <= data.error_sd < 1e100:
        yield ("data", "error_sd"), "should be zero or above."


def _model(keys: Keys) -> Iterator[Problem]:
    model, priors = keys.model, keys.priors
    if model.anisotropy and len(keys.data.coordinates) == 1:
        yield ("model", "anisotropy"), "has no meaning with one coordinate. Set it to false."
    if model.anisotropy and model.scale != "estimate":
        yield ("model", "scale"), "is one number, but anisotropy estimates several. Use estimate, with priors.scale."
    if keys.data.value in model.covariates or len(set(model.covariates)) < len(model.covariates):
        yield ("model", "covariates"), "should name each column once, and not the value column."
    if set(model.categorical) - set(model.covariates):
        yield ("model", "categorical"), "should name only columns that are also in model.covariates."
    for name in ("scale", "nugget", "smoothness"):
        if (prior := getattr(priors, name)) is None:
            continue
        is_fraction = prior.distribution == "beta" or (prior.distribution == "uniform" and prior.upper <= 1)
        if getattr(model, name) != "estimate":
            yield ("priors", name), f"has no effect, as model.{name} is fixed. Remove one of them."
        elif name == "nugget" and not is_fraction:
            yield ("priors", name), "is for a fraction. Use beta, or uniform within 0 to 1."
        elif name == "smoothness" and prior.distribution == "uniform" and prior.lower >= 50:
            yield ("priors", name), "lies wholly above the smoothness's limit of 50. Lower its bounds."
        elif name != "nugget" and prior.distribution == "beta":
            yield ("priors", name), "cannot be beta. Use gamma, inverse_gamma, lognormal or uniform."


def _grid(keys: Keys) -> Iterator[Problem]:
    if keys.grid is None:
        for section, blocks in (("data", keys.data.blocks), ("predict", keys.predict.blocks)):
            if blocks:
                yield (section, "blocks"), "are means over grid cells, so they need a grid. Add a grid section."
        return
    axes, names = keys.grid.model_extra or {}, keys.data.coordinates
    for name in axes.keys() - set(names):
        yield ("grid", name), f"is not a coordinate. The grid's keys are: {', '.join(names)}, cells."
    for name in set(names) - axes.keys():
        yield ("grid", name), "is required: give {start: ..., step: ..., count: ...} for every coordinate."
    n_cells = math.prod(axis.count for axis in axes.values())
    if n_cells > limits.MAX_GRID_CELLS:
        yield (
            ("grid",),
            f"has {n_cells:,} cells, past the limit of {limits.MAX_GRID_CELLS:,}; it would need about "
            f"{n_cells * 250 // 10**9:,} GB of memory. Use larger steps, or cover the area in several grids.",
        )
    elif keys.data.lonlat and len(names) == 2 and axes.keys() == set(names):
        longitude, latitude = (axes[name] for name in names)
        if latitude.start < -90 or latitude.start + latitude.step * (latitude.count - 1) > 90 + 1e-9:
            yield ("grid", names[1]), "goes beyond a pole. Keep latitudes within -90 to 90."
        if longitude.step * (longitude.count - 1) >= 360:
            yield ("grid", names[0]), "goes round the globe more than once. Lower its count."
