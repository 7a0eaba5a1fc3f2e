"""The data and the model in words."""

from bkrige_cli.errors import listed
from bkrige_cli.model.model import Model
from bkrige_cli.model.priors import Prior
from bkrige_cli.model.solver_choice import SolverChoice


def describe_data(model: Model) -> str:
    observations = model.observations
    n_sums = len(observations) - observations.n_points
    kinds = [
        f"{n:,} {kind}" for n, kind in ((observations.n_points, "points"), (n_sums, "blocks or weighted sums")) if n
    ]
    return f"{' and '.join(kinds)} of {observations.value_name}, over {listed(observations.coordinate_names)}."


def describe_model(model: Model, solver: SolverChoice) -> list[str]:
    observations, space, settings = model.observations, model.space, model.settings
    subject = observations.value_name + (
        "" if model.transform.is_identity else f", transformed ({model.transform.describe()}),"
    )
    covariates = [
        name + (f" (levels {listed(levels)})" if levels else "") for name, levels in model.trend.levels.items()
    ]
    (structure,) = space.structures
    sentences = [
        f"{subject} is modelled as a {settings.trend} trend{' with ' + listed(covariates, 30) if covariates else ''}, "
        f"plus {'an anisotropic' if structure.is_anisotropic else 'an isotropic'} Matérn field and a nugget."
    ]
    if observations.lonlat:
        sentences.append("Distances are chords between longitudes and latitudes, in km.")
    described = {
        "scale": structure.ellipsoid.setting,
        "nugget": space.nugget.setting,
        "smoothness": structure.smoothness.setting,
    }
    for name, setting in described.items():
        status = (
            f"estimated, with the prior {setting.describe()}" if isinstance(setting, Prior) else f"fixed at {setting:g}"
        )
        sentences.append(f"{'Each' if name == 'scale' and structure.is_anisotropic else 'The'} {name} is {status}.")
    if model.has_errors:
        sentences.append(
            "The data carry known measurement errors. The trend's prior is flat, and the variance's nearly "
            "1 / variance."
        )
    else:
        sentences.append("The trend's prior is flat, and the variance's is 1 / variance.")
    return [*sentences, f"Method: {'joint' if space.is_joint else 'collapsed'}. Solver: {solver.describe()}."]


def number(value: object) -> str:
    """A table cell, to four digits."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"
