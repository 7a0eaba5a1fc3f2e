"""The posterior median's variogram in gstat's and GSLIB's terms."""

from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.covariance.families import Family
from bkrige_cli.geometry.anisotropy import mean_axis
from bkrige_cli.model.model import Model
from bkrige_cli.model.structures import StructureBlocks
from bkrige_cli.parameters.blocks import SCALE_NAMES, Parameters

UNSEEN = 1e7  # the range along an axis that a structure ignores, over its shortest


class Median(NamedTuple):
    family: Family
    sill: float
    smoothness: float
    scales: Floats  # (3,): along the major axis, across it, and the third
    angles: tuple[float, float, float]  # GSLIB's azimuth, dip and roll


def exports(model: Model, parameters: Parameters) -> dict[str, str]:
    """By file name. Time stands as one more coordinate; neither program has a fourth."""
    frame, space = model.observations.frame, model.space
    n_axes = len(frame.centre)
    if n_axes > 3 or (frame.lonlat and frame.has_time):
        return {}
    values = {name: own.values for name, own in parameters.items()}
    nugget = float(np.median(values["variance"] * values["nugget"]))
    medians = [_median(own, values, f"_{k}" * space.is_numbered, n_axes) for k, own in enumerate(space.structures, 1)]
    remarks = ["The posterior median. Plugging it in ignores the uncertainty of the covariance."]
    remarks += ["It is for the transformed values, as the report's model describes them."] * (
        not model.transform.is_identity
    )
    remarks += ["It is for the first variable alone."] * (len(space.variables) > 1)
    remarks += ["Time is the last coordinate."] * frame.has_time + ["Distances are in km."] * frame.lonlat
    return {
        "variogram.R": _gstat(medians, nugget, n_axes, remarks),
        "variogram.gslib": _gslib(medians, nugget, remarks),
    }


def _median(structure: StructureBlocks, values: dict[str, Floats], suffix: str, n_axes: int) -> Median:
    def median(name: str) -> float:
        return float(np.median(values[name + suffix]))

    columns = [column for column in structure.columns if column < structure.frame.n_axes]
    scales, axes = np.full(3, np.inf), np.eye(3)
    if columns:
        scales[columns] = [median(name) for name in SCALE_NAMES[len(columns) if structure.is_anisotropic else 1]]
    if structure.is_anisotropic and len(columns) == 2:
        radians = np.radians(values["angle_deg" + suffix])
        x, y = mean_axis(np.column_stack([np.cos(radians), np.sin(radians)]))
        axes[np.ix_(columns, columns)] = [[x, y], [-y, x]]
    elif structure.is_anisotropic:
        major, minor = (
            mean_axis(np.column_stack([values[f"{name}_{k}{suffix}"] for k in "xyz"])) for name in ("major", "minor")
        )
        middle = np.cross(minor, major) / np.linalg.norm(np.cross(minor, major))
        axes = np.array([major, middle, np.cross(major, middle)])
    if structure.time_column is not None:
        scales[n_axes - 1] = median("time_scale")
    scales = np.minimum(scales, UNSEEN * scales.min())
    scales[n_axes:] = scales[:n_axes].max()
    order = np.append(np.argsort(-scales[:n_axes], kind="stable"), np.arange(n_axes, 3))
    sill = np.median(values["variance"] * (1 - values["nugget"]) * values.get("share" + suffix, 1))
    smoothness = structure.family.smoothness or median("smoothness")
    return Median(structure.family, float(sill), smoothness, scales[order], _angles(*axes[order[:2]]))


def _angles(major: Floats, second: Floats) -> tuple[float, float, float]:
    """Clockwise from north, up from the horizontal, and about the major axis."""
    azimuth = np.arctan2(major[0], major[1])
    level = np.array([-np.cos(azimuth), np.sin(azimuth), 0])
    roll = np.arctan2(second @ np.cross(major, level), second @ level)
    degrees = np.round(np.degrees([azimuth, np.arcsin(np.clip(major[2], -1, 1)), roll]), 4)
    return degrees[0] % 360, degrees[1] + 0.0, degrees[2] % 180


def _gstat(medians: list[Median], nugget: float, n_axes: int, remarks: list[str]) -> str:
    lines = [*(f"# {remark}" for remark in remarks), "library(gstat)"]
    for k, own in enumerate(medians):
        arguments = f'psill = {own.sill:.6g}, model = "{own.family.name[:3].capitalize()}", range = {own.scales[0]:.6g}'
        arguments += f", kappa = {own.smoothness:.6g}" * (own.family.smoothness is None)
        if np.ptp(own.scales):
            numbers = [own.angles[0] % 180] if n_axes == 2 else [angle % 360 for angle in own.angles]
            arguments += (
                f", anis = c({', '.join(f'{n:.7g}' for n in [*numbers, *own.scales[1:n_axes] / own.scales[0]])})"
            )
        lines.append(f"model <- vgm({arguments}, {'add.to = model' if k else f'nugget = {nugget:.6g}'})")
    return "\n".join(lines) + "\n"


def _gslib(medians: list[Median], nugget: float, remarks: list[str]) -> str:
    """Its exponential is exp(-3 h / a) and its Gaussian exp(-3 h^2 / a^2). It has no other Matérn.

    That is the Gaussian of the later releases of its cova3. Earlier ones have exp(-(3 h / a)^2), so the line says so.
    """
    lines = [f"{len(medians)} {nugget:.6g}   -nst, nugget effect. {' '.join(remarks)}"]
    for own in medians:
        kind, factor = {"spherical": (1, 1.0), "Gaussian": (3, 3**0.5)}.get(own.family.name, (2, 3.0))
        remark = ""
        if own.family.smoothness is None and own.smoothness != 0.5:
            kind, factor = 2 + (own.smoothness > 2), float(own.family.practical_range(np.array([own.smoothness]))[0])
            remark = f". Approximate: the same practical range as the Matern of smoothness {own.smoothness:.3g}"
        if kind == 3:
            remark += ". For exp(-3 (h/a)^2); if your cova3 has exp(-(3 h/a)^2), multiply the ranges by 1.732"
        lines.append(
            f"{kind} {own.sill:.6g} {' '.join(f'{angle:.7g}' for angle in own.angles)}   -it, cc, ang1, ang2, "
            f"ang3{remark}"
        )
        lines.append(f"    {' '.join(f'{factor * scale:.6g}' for scale in own.scales)}   -a_hmax, a_hmin, a_vert")
    return "\n".join(lines) + "\n"
