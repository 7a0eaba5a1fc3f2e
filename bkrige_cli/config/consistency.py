"""Rules that relate one config key to another."""

import math
from collections.abc import Iterator

from bkrige_cli import limits
from bkrige_cli.config.schema import DataKeys, Keys, PriorKeys, SecondaryKeys
from bkrige_cli.config.yaml_text import KeyPath

Problem = tuple[KeyPath, str]


def inconsistencies(keys: Keys) -> Iterator[Problem]:
    yield from _data(keys)
    yield from _secondary(keys)
    yield from _model(keys)
    yield from _structures(keys)
    yield from _grid(keys)
    if keys.predict.points and keys.predict.blocks:
        yield ("predict", "blocks"), "cannot stand beside predict.points. Keep one."
    if keys.simulate.regions and (keys.simulate.points or not keys.grid):
        yield ("simulate", "regions"), "are sets of grid cells, so they need a grid, and no simulate.points."
    if keys.crossval.method == "loo" and keys.crossval.folds:
        yield ("crossval", "folds"), "has no meaning with method: loo. Remove it, or use kfold or spatial."


def _data(keys: Keys) -> Iterator[Problem]:
    data = keys.data
    if not (data.file or data.blocks or data.linear):
        yield ("data", "file"), "is required, unless data.blocks or data.linear is given. Name your table."
    if len({name.casefold() for name in [*data.coordinates, data.value]}) <= len(data.coordinates):
        yield ("data", "coordinates"), "and data.value should all be different columns."
    if (data.blocks or data.linear) and data.transform.type not in ("none", "auto"):
        yield (
            ("data", "transform"),
            "cannot be used with blocks or linear data: a mean of logs is not the log of a mean, so they would not "
            "be linear in the transformed field. Use transform: none.",
        )
    if data.lonlat and len(data.coordinates) != 2:
        yield ("data", "lonlat"), "needs two coordinates, longitude then latitude. For 3-D, project them first."
    yield from _value(("data",), data)
    if data.time and data.time.casefold() in (name.casefold() for name in [*data.coordinates, data.value]):
        yield ("data", "time"), "should be another column than the coordinates and the value."
    for name in ("time", "secondary") * bool(data.blocks or data.linear):
        if getattr(data, name):
            yield ("data", name), "needs point data, so it cannot stand beside blocks or linear data. Remove one."
    if data.time and keys.predict.blocks:
        yield ("predict", "blocks"), "have no time. Average the fields of `bkrige simulate`, with simulate.regions."
    if keys.crossval.group and (data.blocks or data.linear):
        yield ("crossval", "group"), "names a column of point data, and blocks have none. Use method: spatial."


def _value(path: KeyPath, keys: DataKeys | SecondaryKeys) -> Iterator[Problem]:
    if isinstance(keys.error_sd, float) and not 0 <= keys.error_sd < 1e100:
        yield (*path, "error_sd"), "should be zero or above."
    if keys.error_sd and keys.transform.power == "estimate":
        yield (*path, "error_sd"), "is on the transformed scale, which an estimated power leaves open. Fix the power."


def _secondary(keys: Keys) -> Iterator[Problem]:
    others = keys.data.secondary or []
    names = [keys.data.value, *(other.value for other in others)]
    for k, other in enumerate(others):
        yield from _value(path := ("data", "secondary", k), other)
        if names.count(other.value) > 1 or other.value in (*keys.model.covariates, *keys.data.coordinates):
            yield (
                (*path, "value"),
                "should be no other variable, coordinate or covariate. Rename the column, or keep one use.",
            )
        if other.coordinates and len(other.coordinates) != len(keys.data.coordinates):
            yield (*path, "coordinates"), "should be as many as data.coordinates."
    if others and keys.sampler.method == "joint":
        yield (
            ("sampler", "method"),
            "cannot be joint with data.secondary: the paper's method has one variance. Use collapsed.",
        )
    if keys.simulate.secondary and not others:
        yield ("simulate", "secondary"), "has nothing to simulate. Add data.secondary, or remove it."
    transforms = [keys.data.transform, *(other.transform for other in others)]
    if keys.priors.power and not any(own.power == "estimate" or own.type == "auto" for own in transforms):
        yield ("priors", "power"), "has no effect, as no power is estimated. Remove it, or set power: estimate."


def _structures(keys: Keys) -> Iterator[Problem]:
    data, structures = keys.data, keys.model.structures
    if (structures or data.time) and keys.model.scale != "estimate":
        yield ("model", "scale"), "is one number, but each structure has its own. Give it under model.structures."
    if structures == "auto" and data.time:
        yield (
            ("model", "structures"),
            "cannot be auto with data.time, which has three of its own. Remove it, or list them.",
        )
    known = [*data.coordinates, *[data.time] * bool(data.time)]
    shared_axes: set[str | None] = set()
    for k, own in enumerate(structures if isinstance(structures, list) else []):
        path, axes = ("model", "structures", k), own.axes or known
        n_space = len(set(axes) & set(data.coordinates))
        if set(axes) - set(known) or len(set(axes)) < len(axes):
            yield (*path, "axes"), f"should name some of {', '.join(map(str, known))}, once each."
        elif data.lonlat and n_space == 1:
            yield (*path, "axes"), "should hold both longitude and latitude, or neither."
        elif own.family == "spherical" and len(axes) + (data.lonlat and n_space > 0) > 3:
            yield (*path, "family"), "cannot be spherical on four axes (lonlat counts as three). Use matern."
        if own.anisotropy and (n_space < 2 or own.scale != "estimate"):
            yield (*path, "anisotropy"), "needs two or more coordinates, and a scale that is estimated."
        if own.anisotropy == "shared":
            shared_axes = shared_axes or set(axes) & set(data.coordinates)
            if shared_axes != set(axes) & set(data.coordinates):
                yield (
                    (*path, "anisotropy"),
                    "can be shared only among structures on the same coordinates. Set it to true.",
                )
        sees = {"scale": n_space > 0, "time_scale": data.time in axes, "smoothness": own.family == "matern"}
        for name, is_seen in sees.items():
            prior, is_fixed = getattr(own.priors, name), getattr(own, name) not in (None, "estimate")
            if (prior or is_fixed) and not is_seen:
                yield (
                    (*path, name),
                    f"has no meaning for a {own.family} structure on {', '.join(map(str, axes))}. Remove it.",
                )
            elif prior:
                yield from _prior((*path, "priors", name), prior, is_fixed)


def _prior(path: KeyPath, prior: PriorKeys, is_fixed: bool) -> Iterator[Problem]:
    name, lower, upper = path[-1], prior.lower or 0, prior.upper or 0
    if is_fixed:
        yield path, f"has no effect, as the {name} is fixed. Remove one of them."
    elif name == "nugget" and not (prior.distribution == "beta" or (prior.distribution == "uniform" and upper <= 1)):
        yield path, "is for a fraction. Use beta, or uniform within 0 to 1."
    elif name == "smoothness" and lower >= 50:
        yield path, "lies wholly above the smoothness's limit of 50. Lower its bounds."
    elif name not in ("nugget", "power") and prior.distribution == "beta":
        yield path, "cannot be beta. Use gamma, inverse_gamma, lognormal or uniform."


def _model(keys: Keys) -> Iterator[Problem]:
    model, priors = keys.model, keys.priors
    if model.anisotropy is True and len(keys.data.coordinates) == 1:
        yield ("model", "anisotropy"), "has no meaning with one coordinate. Set it to false."
    if model.anisotropy is True and model.scale != "estimate":
        yield ("model", "scale"), "is one number, but anisotropy estimates several. Use estimate, with priors.scale."
    if keys.data.value in model.covariates or len(set(model.covariates)) < len(model.covariates):
        yield ("model", "covariates"), "should name each column once, and not the value column."
    for name in keys.data.rasters:
        if not {name, f"log({name})", f"sqrt({name})"} & {
            "".join(own.split()) if "(" in own else own for own in model.covariates
        }:
            yield ("data", "rasters", name), f"is not used. Add {name} to model.covariates, or remove it."
        elif len(keys.data.coordinates) < 2:
            yield ("data", "rasters", name), "needs two coordinates to be read at."
    if set(model.categorical) - set(model.covariates):
        yield ("model", "categorical"), "should name only columns that are also in model.covariates."
    for name in ("scale", "nugget", "smoothness"):
        if prior := getattr(priors, name):
            yield from _prior(("priors", name), prior, getattr(model, name) != "estimate")


def too_many_cells(n_cells: int) -> str:
    return (
        f"has {n_cells:,} cells, past the limit of {limits.MAX_GRID_CELLS:,}; it would need about "
        f"{n_cells * 250 // 10**9:,} GB of memory. Use larger steps, or cover the area in several grids."
    )


def _grid(keys: Keys) -> Iterator[Problem]:
    if keys.grid is None:
        for section, blocks in (("data", keys.data.blocks), ("predict", keys.predict.blocks)):
            if blocks:
                yield (section, "blocks"), "are means over grid cells, so they need a grid. Add a grid section."
        return
    axes, names = keys.grid.axes, [*keys.data.coordinates, *filter(None, [keys.data.time])]
    for name, axis in axes.items():
        if isinstance(axis.start, str) and name != keys.data.time:
            yield ("grid", name, "start"), f"should be a number, not {axis.start!r}."
            return
        if axis.months and not isinstance(axis.start, str):
            yield ("grid", name, "step"), "can go by the calendar only along dates. Give a number."
            return
    for name in axes.keys() - set(names):
        yield (
            ("grid", name),
            f"is not a coordinate. The grid's keys are: {', '.join(names)}, like, step, cells, boundary.",
        )
    implied = set(keys.data.coordinates[: 3 if keys.grid.spacing or keys.grid.cells else 2 * bool(keys.grid.like)])
    if keys.grid.like and (len(keys.data.coordinates) < 2 or axes.keys() & set(names[:2])):
        yield ("grid", "like"), "gives the first two coordinates' axes. Remove either it or them."
    if keys.grid.spacing and not set(keys.data.coordinates[2 * bool(keys.grid.like) :]) - axes.keys():
        yield ("grid", "step"), "has no effect, as every axis is given. Remove it, or them."
    if keys.grid.boundary not in (None, "hull") and len(keys.data.coordinates) < 2:
        yield ("grid", "boundary"), "needs two coordinates. Remove it."
    for name in set(names) - axes.keys() - implied:
        yield (
            ("grid", name),
            "is required: give {start: ..., step: ..., count: ...} for every axis. In space, grid.step alone will do.",
        )
    n_cells = math.prod(axis.count for axis in axes.values())
    if n_cells > limits.MAX_GRID_CELLS:
        yield ("grid",), too_many_cells(n_cells)
    elif keys.data.lonlat and len(keys.data.coordinates) == 2 and axes.keys() == set(names):
        longitude, latitude = (axes[name] for name in names[:2])
        if (
            float(latitude.start) < -90
            or float(latitude.start) + float(latitude.step) * (latitude.count - 1) > 90 + 1e-9
        ):
            yield ("grid", names[1]), "goes beyond a pole. Keep latitudes within -90 to 90."
        if float(longitude.step) * (longitude.count - 1) >= 360:
            yield ("grid", names[0]), "goes round the globe more than once. Lower its count."
