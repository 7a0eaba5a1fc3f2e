"""The data and the model in words."""

import itertools
import math

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.diagnostics.summary import around_mean_axis
from bkrige_cli.errors import listed
from bkrige_cli.model.model import Model
from bkrige_cli.model.solver_choice import SolverChoice
from bkrige_cli.model.structures import StructureBlocks
from bkrige_cli.parameters.blocks import Kind, Parameters
from bkrige_cli.parameters.priors import LINK_COEFFICIENT_SD, Prior

MOST_COVARIATES_NAMED = 30


def describe_data(model: Model) -> str:
    """One sentence: how many data, of what, over which coordinates."""
    observations = model.observations
    n_points = min(observations.n_points, observations.n_primary)
    n_sums = len(observations) - observations.n_points
    kinds = []
    if n_points:
        kinds.append(f"{n_points:,} points")
    if n_sums:
        kinds.append(f"{n_sums:,} blocks or weighted sums")
    counts = np.bincount(observations.support.variable_of)
    others = "".join(f", {n:,} of {name}" for n, name in zip(counts[1:], observations.secondary_names))
    return f"{' and '.join(kinds)} of {observations.value_name}{others}, over {listed(_axis_names(model))}."


def model_scale_name(model: Model) -> str:
    name = model.observations.value_name
    if counts := model.settings.counts:
        return f"{counts.family.mapped} of {name}, on the {counts.link} scale"
    return name if model.transform.is_identity or model.transform.power == 1 else f"transformed {name}"


def _axis_names(model: Model) -> list[str]:
    names = list(model.observations.coordinate_names)
    if model.observations.time:
        names.append(model.observations.time.name)
    return names


def describe_model(model: Model, solver: SolverChoice) -> list[str]:
    """Sentences on the model's form, how the data enter it, its priors, and how it was fitted."""
    return [
        *_form(model),
        *_conventions(model),
        *_priors(model),
        f"Method: {model.method.name}. Solver: {solver.describe()}.",
    ]


def _form(model: Model) -> list[str]:
    space = model.space
    covariates = [
        f"{name} (levels {listed(levels)})" if levels else name for name, levels in model.trend.levels.items()
    ]
    trend = f"a {model.settings.trend} trend"
    if covariates:
        trend += f" with {listed(covariates, MOST_COVARIATES_NAMED)}"
    fields = [_structure(structure, model) for structure in space.structures]
    sentences = [f"{_subject(model, 0)} is modelled as {trend}, plus {listed(fields)} and a nugget."]
    sentences += _effects(model)
    for variable in range(1, len(space.variables)):
        sentences.append(f"{_subject(model, variable)} is modelled likewise, and correlated with it.")
    sharing = [str(k) for k, structure in enumerate(space.structures, 1) if structure.shape]
    if len(sharing) > 1:
        sentences.append(
            f"Structures {' and '.join(sharing)} have the same axes, and the same ratios between their scales."
        )
    return sentences


def _effects(model: Model) -> list[str]:
    if (effects := model.trend.effects) is None:
        return []
    used = [effects.covariates[k].name for k in np.argsort(-effects.weights, kind="stable")]
    unused = [name for name in effects.names if name not in used]
    sentences = [f"It has shrunk linear and smooth effects of {listed(used, MOST_COVARIATES_NAMED)}."] if used else []
    if unused:
        sentences.append(f"No weight goes to {listed(unused)}: a constant, a copy, or no sign of an effect.")
    return sentences


def _conventions(model: Model) -> list[str]:
    observations = model.observations
    sentences = []
    if observations.lonlat:
        sentences.append("Distances are chords between longitudes and latitudes, in km.")
    if observations.time and observations.time.is_dated:
        sentences.append("Time is in days.")
    if model.n_bounds:
        sentences.append(f"{model.n_bounds:,} zeros or non-detects enter as bounds.")
    if math.isfinite(model.transform.cap):
        sentences.append(f"No value can exceed {model.transform.cap:g}.")
    return sentences


def _priors(model: Model) -> list[str]:
    sentences = []
    for name, setting in _parameter_settings(model).items():
        if isinstance(setting, Prior):
            sentences.append(f"{name} is estimated, with the prior {setting.describe()}.")
        else:
            sentences.append(f"{name} is fixed at {setting:g}.")
    if counts := model.settings.counts:
        sentences.append(
            f"The field's sd has the prior {counts.sd.describe()}, and each standardised term of the trend a normal "
            f"one with sd {LINK_COEFFICIENT_SD:g}."
        )
    elif model.has_errors:
        sentences.append(
            "The data carry known measurement errors. The trend's prior is flat, and the variance's nearly "
            "1 / variance."
        )
    else:
        sentences.append("The trend's prior is flat, and the variance's is 1 / variance.")
    return sentences


def _parameter_settings(model: Model) -> dict[str, Prior | float]:
    """Each parameter's prior or fixed value, by the words that name it."""
    structures = model.space.structures
    found: dict[str, Prior | float] = {"The nugget": model.space.variables[0].nugget.setting}
    for k, structure in enumerate(structures, 1):
        of = f" of structure {k}" if len(structures) > 1 else ""
        if structure.columns:
            found[_scale_words(structure) + of] = structure.ellipsoid.setting
        if structure.time_column is not None:
            found[f"The time scale{of}"] = structure.time_scale.setting
        if not structure.family.smoothness:
            found[f"The smoothness{of}"] = structure.smoothness.setting
    for name, variable in zip(model.observations.value_names, model.settings.variables):
        if variable.power:
            found[f"The power of {name}"] = variable.power
    return found


def _scale_words(structure: StructureBlocks) -> str:
    if structure.shape:
        return "The geometric mean scale"
    return "Each scale" if structure.is_anisotropic else "The scale"


def describe_choice(trials: dict[str, list], n_scored: int | None) -> str:
    """What `auto` chose, and why. `trials` are the columns of choice.csv."""
    models = [model.split("; ") for model in trials["model"]]
    best = trials["chosen"].index("True")
    chosen = models[best]
    sentences = [f"Chosen from the data: {', '.join(chosen)}."]
    if best:
        gain = trials["score"][best] - trials["score"][0]
        by = f", by {gain:.2f} in log score" if math.isfinite(gain) else ""
        sentences.append(f"That predicts {n_scored:,} left-out data better than the simplest model{by}.")
    passed_over = dict.fromkeys(part for model in models[1:] for part in model if part not in (*chosen, *models[0]))
    if passed_over:
        sentences.append(f"Also tried, with no clear gain: {', '.join(passed_over)}.")
    return " ".join(sentences)


def class_names(limits: Floats) -> list[str]:
    texts = [number(float(limit)) for limit in limits]
    return [f"below {texts[0]}", *(f"{low} to {high}" for low, high in itertools.pairwise(texts)), f"above {texts[-1]}"]


def describe_axes(parameters: Parameters) -> list[str]:
    """Each anisotropic structure's directions, as a geologist gives them. `parameters` include the derived ones."""
    medians = {
        name: float(np.median(around_mean_axis(values) if kind == Kind.ANGLE else values))
        for name, (kind, values) in parameters.items()
    }
    prefix = "practical_range_major"
    return [_axes_sentence(medians, name.removeprefix(prefix)) for name in medians if name.startswith(prefix)]


def _axes_sentence(medians: dict[str, float], suffix: str) -> str:
    """`suffix` ends the names of one structure's parameters, as in _2."""

    def reach(axis: str) -> str:
        median = medians[f"practical_range_{axis}{suffix}"]
        return number(float(f"{median:.3g}"))

    if f"major_dip_deg{suffix}" in medians:
        major = _bearing(medians[f"major_azimuth_deg{suffix}"], medians[f"major_dip_deg{suffix}"])
        minor = _bearing(medians[f"minor_azimuth_deg{suffix}"], medians[f"minor_dip_deg{suffix}"])
    else:
        azimuth = (90 - medians.get(f"angle_deg{suffix}", 0)) % 180
        major = f"along the azimuth {_azimuth(azimuth)}"
        minor = "across it"
    subject = f"In structure {suffix[1:]}, correlation" if suffix else "Correlation"
    return (
        f"{subject} reaches farthest, about {reach('major')}, {major}; and least far, about {reach('minor')}, {minor}."
    )


def _azimuth(degrees: float) -> str:
    points = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"]
    return f"{round(degrees) % 360:03d}° ({points[round(degrees / 45) % 8]})"


def _bearing(azimuth: float, dip: float) -> str:
    if dip < 0:  # name the end that points down
        azimuth += 180
        dip = -dip
    return f"towards the azimuth {_azimuth(azimuth)} with a dip of {dip:.0f}° below the horizontal"


def _subject(model: Model, variable: int) -> str:
    name = model.observations.value_names[variable]
    transform = model.measurements.transforms[variable]
    if counts := model.settings.counts:
        family = counts.family
        return f"{name} is {family.name}, and its {family.mapped} is mapped. Through the {counts.link} link, that"
    if model.settings.variables[variable].power:
        return f"{name}, divided by {transform.reference:.6g} and transformed (Box-Cox with an estimated power),"
    if transform.power == 1:
        return f"{name}, held at or above zero (Box-Cox with power 1),"
    return name if transform.is_identity else f"{name}, transformed ({transform.describe()}),"


def _structure(structure: StructureBlocks, model: Model) -> str:
    if structure.is_anisotropic:
        kind = "an anisotropic"
    elif structure.columns:
        kind = "an isotropic"
    else:
        kind = "a"
    field = f"{kind} {structure.family.name} field"
    axes = structure.settings.axes
    if not axes and not model.observations.time:
        return field
    names = _axis_names(model)
    seen = [names[axis] for axis in axes] if axes else names
    return f"{field} in {' and '.join(seen)}"


def number(value: object) -> str:
    """A table cell, to four digits."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"
