"""The data and the model in words."""

import numpy as np

from bkrige_cli.diagnostics.summary import around_mean_axis
from bkrige_cli.errors import listed
from bkrige_cli.model.model import Model
from bkrige_cli.model.solver_choice import SolverChoice
from bkrige_cli.model.structures import StructureBlocks
from bkrige_cli.parameters.blocks import Kind, Parameters
from bkrige_cli.parameters.priors import Prior


def describe_data(model: Model) -> str:
    observations = model.observations
    n_sums = len(observations) - observations.n_points
    kinds = [
        f"{n:,} {kind}"
        for n, kind in (
            (min(observations.n_points, observations.n_primary), "points"),
            (n_sums, "blocks or weighted sums"),
        )
        if n
    ]
    counts = np.bincount(observations.support.variable_of)
    others = "".join(f", {n:,} of {name}" for n, name in zip(counts[1:], observations.secondary_names))
    axes = [*observations.coordinate_names, *([observations.time.name] if observations.time else [])]
    return f"{' and '.join(kinds)} of {observations.value_name}{others}, over {listed(axes)}."


def describe_model(model: Model, solver: SolverChoice) -> list[str]:
    observations, space, settings = model.observations, model.space, model.settings
    covariates = [
        name + (f" (levels {listed(levels)})" if levels else "") for name, levels in model.trend.levels.items()
    ]
    subjects = [_subject(model, variable) for variable in range(len(space.variables))]
    fields = [_structure(structure, model) for structure in space.structures]
    sentences = [
        f"{subjects[0]} is modelled as a {settings.trend} "
        f"trend{' with ' + listed(covariates, 30) if covariates else ''}, "
        f"plus {listed(fields)} and a nugget."
    ]
    sentences += [f"{subject} is modelled likewise, and correlated with it." for subject in subjects[1:]]
    if len(sharing := [str(k) for k, structure in enumerate(space.structures, 1) if structure.shape]) > 1:
        sentences.append(
            f"Structures {' and '.join(sharing)} have the same axes, and the same ratios between their scales."
        )
    if observations.lonlat:
        sentences.append("Distances are chords between longitudes and latitudes, in km.")
    if observations.time and observations.time.is_dated:
        sentences.append("Time is in days.")
    if model.n_bounds:
        sentences.append(f"{model.n_bounds:,} zeros or non-detects enter as bounds.")
    described: dict[str, Prior | float] = {"The nugget": space.variables[0].nugget.setting}
    for k, structure in enumerate(space.structures, 1):
        of = f" of structure {k}" * (len(fields) > 1)
        which = (
            "The geometric mean scale" if structure.shape else "Each scale" if structure.is_anisotropic else "The scale"
        )
        described |= {which + of: structure.ellipsoid.setting} if structure.columns else {}
        described |= {} if structure.time_column is None else {f"The time scale{of}": structure.time_scale.setting}
        described |= {} if structure.family.smoothness else {f"The smoothness{of}": structure.smoothness.setting}
    powers = zip(observations.value_names, (own.power for own in settings.variables))
    described |= {f"The power of {name}": prior for name, prior in powers if prior}
    for name, setting in described.items():
        status = (
            f"estimated, with the prior {setting.describe()}" if isinstance(setting, Prior) else f"fixed at {setting:g}"
        )
        sentences.append(f"{name} is {status}.")
    if model.has_errors:
        sentences.append(
            "The data carry known measurement errors. The trend's prior is flat, and the variance's nearly "
            "1 / variance."
        )
    else:
        sentences.append("The trend's prior is flat, and the variance's is 1 / variance.")
    return [*sentences, f"Method: {model.method.name}. Solver: {solver.describe()}."]


def describe_choice(trials: dict[str, list], n_scored: int | None) -> str:
    chosen = trials["model"][trials["chosen"].index("True")]
    return (
        f"Chosen from the data: {chosen}. Each model predicted {n_scored:,} data, each from the others; a higher log "
        "score is better, and a more elaborate model had to gain enough to matter, and more than the standard error."
    )


def describe_axes(parameters: Parameters) -> list[str]:
    """Each anisotropic structure's directions, as a geologist gives them. `parameters` include the derived ones."""
    medians = {
        name: np.median(around_mean_axis(v) if kind == Kind.ANGLE else v) for name, (kind, v) in parameters.items()
    }
    sentences = []
    for suffix in (
        name.removeprefix("practical_range_major") for name in medians if name.startswith("practical_range_major")
    ):
        bearings = [f"along the azimuth {_azimuth((90 - medians.get(f'angle_deg{suffix}', 0)) % 180)}", "across it"]
        if f"major_dip_deg{suffix}" in medians:
            bearings = [
                _bearing(*(medians[f"{axis}_{angle}_deg{suffix}"] for angle in ("azimuth", "dip")))
                for axis in ("major", "minor")
            ]
        ranges = [number(float(f"{medians[f'practical_range_{axis}{suffix}']:.3g}")) for axis in ("major", "minor")]
        subject = f"In structure {suffix[1:]}, correlation" if suffix else "Correlation"
        sentences.append(
            f"{subject} reaches farthest, about {ranges[0]}, {bearings[0]}; and least far, about {ranges[1]}, "
            f"{bearings[1]}."
        )
    return sentences


def _azimuth(degrees: float) -> str:
    points = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"]
    return f"{round(degrees) % 360:03d}° ({points[round(degrees / 45) % 8]})"


def _bearing(azimuth: float, dip: float) -> str:
    azimuth, dip = (azimuth + 180, -dip) if dip < 0 else (azimuth, dip)
    return f"towards the azimuth {_azimuth(azimuth)} with a dip of {dip:.0f}° below the horizontal"


def _subject(model: Model, variable: int) -> str:
    name, transform = model.observations.value_names[variable], model.measurements.transforms[variable]
    if model.settings.variables[variable].power:
        return f"{name}, divided by {transform.reference:.6g} and transformed (Box-Cox with an estimated power),"
    if transform.power == 1:
        return f"{name}, held at or above zero (Box-Cox with power 1),"
    return name + ("" if transform.is_identity else f", transformed ({transform.describe()}),")


def _structure(structure: StructureBlocks, model: Model) -> str:
    observations, axes = model.observations, structure.settings.axes
    names = [*observations.coordinate_names, *([observations.time.name] if observations.time else [])]
    seen = " and ".join(names[axis] for axis in axes or range(len(names)))
    kind = "an anisotropic" if structure.is_anisotropic else "an isotropic" if structure.columns else "a"
    return f"{kind} {structure.family.name} field" + f" in {seen}" * bool(axes or observations.time)


def number(value: object) -> str:
    """A table cell, to four digits."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"
