"""Naming the cause of a singular or meaningless model before any work starts."""

from dataclasses import replace

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.errors import InputError, listed
from bkrige_cli.model.observations import Observations

SPARE_ROWS = 3  # with fewer beyond the trend's terms, a prediction has no standard deviation
REGIONAL_RADIUS_KM = 2500


def check_geometry(observations: Observations, trend: str, anisotropy: bool) -> None:
    sites = observations.support.sites
    check_enough_rows(len(observations), 1)
    if observations.time and not np.ptp(observations.locations.coordinates[:, -1]):
        raise InputError(f"data.time: all data have the same '{observations.time.name}'. Remove data.time.")
    if not np.ptp(sites[:, : observations.frame.n_space_columns], axis=0).any():
        raise InputError(
            f"{observations.sources[0].file}: all data are at one site, so nothing can be learnt about distance. "
            "Check data.coordinates."
        )
    if not observations.lonlat:
        return
    longitudes = observations.frame.unwrap(observations.locations.coordinates)[:, 0]
    if np.ptp(longitudes) > 180 and trend != "constant":
        raise InputError(
            f"model.trend: a {trend} trend in longitude has no meaning for data that span {np.ptp(longitudes):.0f} "
            "degrees of it. Use trend: constant, with a copy of the latitude column as a covariate if you need one."
        )
    if anisotropy and (np.ptp(longitudes) > 180 or np.linalg.norm(sites[:, :3], axis=1).max() > REGIONAL_RADIUS_KM):
        raise InputError(
            f"model.anisotropy: with lonlat, one direction has no meaning for data that surround a pole or lie over "
            f"{REGIONAL_RADIUS_KM} km from their centre. Set it to false, or project the coordinates."
        )


def check_enough_rows(n_rows: int, n_terms: int) -> None:
    if n_rows < n_terms + SPARE_ROWS:
        raise InputError(
            f"data: too few rows. {n_rows} are usable, and a trend of {n_terms} term{'s' * (n_terms > 1)} needs at "
            f"least {n_terms + SPARE_ROWS}. Add data{', or simplify model.trend and model.covariates' * (n_terms > 1)}."
        )


def check_exact_rows(design: Floats, sides: Ints, name: str) -> None:
    """Bounds alone leave the trend or the variance free to run off to infinity."""
    exact = design[sides == 0]
    if sides.any() and (
        len(exact) < design.shape[1] + SPARE_ROWS or np.linalg.matrix_rank(exact, 1e-7) < design.shape[1]
    ):
        raise InputError(
            f"data: '{name}' has only {len(exact)} exact value(s) beside {np.count_nonzero(sides):,} zeros or bounds, "
            f"which cannot settle a trend of {design.shape[1]} term(s). Every category needs an exact value: merge "
            "levels, simplify model.trend, or add data."
        )


def check_trend(design: Floats, names: list[str], secondary: str | None = None) -> None:
    if secondary:
        try:
            return check_trend(design, names)
        except InputError as error:
            raise InputError(f"For the secondary variable '{secondary}', {error}") from None
    check_enough_rows(*design.shape)
    if repeated := {name for name in names if names.count(name) > 1}:
        raise InputError(f"model: two trend terms would both be named {listed(sorted(repeated))}. Rename a column.")
    triangle = np.asarray(np.linalg.qr(design, mode="r"))
    dependent = np.flatnonzero(np.abs(np.diag(triangle)) < 1e-7 * np.sqrt(len(design)))
    if not len(dependent):
        return
    k, labels = dependent[0], [name.removeprefix("beta_") for name in names]
    if k == 0:
        raise InputError(
            "data.linear: every datum's weights sum to zero, so the mean is unknown. Add a point or a mean."
        )
    partners = [labels[j] for j in np.flatnonzero(np.abs(np.linalg.solve(triangle[:k, :k], triangle[:k, k])) > 1e-6)]
    raise InputError(
        f"model: the trend term '{labels[k]}' is {f'collinear with {listed(partners)}' if partners else 'constant'} "
        "at the data's sites. If it is a covariate, remove it from model.covariates. If it is a coordinate, the "
        "sites lie on a line, plane or curve: lower model.trend, or use fewer data.coordinates."
    )


def check_redundancy(observations: Observations, has_nugget: bool) -> None:
    """Exact data that others determine make the covariance singular."""
    exact = np.flatnonzero(observations.error_sd == 0)
    if not has_nugget:
        points = exact[exact < observations.n_points]
        keys = observations.site_of[points] + len(observations) * observations.support.variable_of[points]
        sites, counts = np.unique(keys, return_counts=True)
        if (counts > 1).any():
            raise InputError(
                f"{observations.place(points[keys == sites[counts > 1][0]])} share a site, "
                f"but the nugget is fixed at 0 and they have no error_sd (repeated sites: {(counts > 1).sum()}). "
                "Set model.nugget to estimate, give data.error_sd, or average the replicates."
            )
    if not observations.has_sums or not len(exact):
        return
    from scipy.linalg import lapack

    support = observations.support if has_nugget else replace(observations.support, nugget_ids=observations.site_of)
    overlap = support.take(exact).nugget_matrix
    overlap = overlap / np.sqrt(np.outer(np.diag(overlap), np.diag(overlap)))
    factor, _ = lapack.dpotrf(overlap + 1e-13 * np.eye(len(exact)), lower=True)
    dependent = np.flatnonzero(np.diag(factor) < 1e-4)
    if len(dependent):
        k = dependent[0]
        partners = np.flatnonzero(np.abs(np.linalg.solve(overlap[:k, :k], overlap[:k, k])) > 1e-6)
        raise InputError(
            f"{observations.place([exact[k]])} is redundant: it is fully determined by "
            f"{observations.place(exact[partners])}. Remove it, or give data.error_sd."
        )
