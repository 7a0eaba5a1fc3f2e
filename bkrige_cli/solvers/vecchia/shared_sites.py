"""Replicates, reduced exactly to one weighted mean for each site, so that they do not crowd out a site's neighbours.

With weights w = 1 / noise, the data's density is that of the means, with noise 1 / sum(w), times a term within sites.
"""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats, Ints

LEAST_NOISE = 1e-11  # an exact datum may share its site with inexact ones


@dataclass(frozen=True)
class SiteMeans:
    columns: Floats  # by site
    noise: Floats  # by site
    weights: Floats  # by replicate, as are the rest
    shares: Floats
    deviations: Floats
    log_det: float  # of the term within sites

    @property
    def gram(self) -> Floats:
        return (self.deviations.T * self.weights) @ self.deviations


class SharedSites:
    def __init__(self, counts: Ints) -> None:
        """The data are sorted by site, and `counts` gives the number at each."""
        self.site_of, self.firsts = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
        self._rows, self._sites = np.flatnonzero(counts[self.site_of] > 1), np.flatnonzero(counts > 1)
        self._counts = counts[self._sites]
        self._starts = np.cumsum(self._counts) - self._counts

    def means(self, columns: Floats, noise: Floats) -> SiteMeans:
        weights, values = 1 / np.maximum(noise[self._rows], LEAST_NOISE), columns[self._rows]
        if not len(weights):
            return SiteMeans(columns, noise, weights, weights, values, 0.0)
        totals = np.add.reduceat(weights, self._starts)
        shares = weights / np.repeat(totals, self._counts)
        means = np.add.reduceat(shares[:, None] * values, self._starts)
        site_columns, site_noise = columns.take(self.firsts, axis=0), noise[self.firsts]
        site_columns[self._sites], site_noise[self._sites] = means, 1 / totals
        deviations = values - np.repeat(means, self._counts, axis=0)
        log_det = np.log(totals).sum() - np.log(weights).sum()
        return SiteMeans(site_columns, site_noise, weights, shares, deviations, log_det)

    def precision_terms(self, means: SiteMeans, by_site: Floats) -> Floats:
        """Rows of C^-1 columns and then the diagonal of C^-1, for each datum from those for each site."""
        terms = by_site[self.site_of]
        terms[self._rows, :-1] *= means.shares[:, None]
        terms[self._rows, :-1] += means.weights[:, None] * means.deviations
        terms[self._rows, -1] = means.shares**2 * terms[self._rows, -1] + means.weights * (1 - means.shares)
        return terms

    def precision_among(self, means: SiteMeans, rows: Ints, among_sites: Floats) -> Floats:
        """C^-1 among some data, from that among their sites' means, with a row and a column for each datum."""
        if not len(self._rows):
            return among_sites
        shares, weights = np.ones(len(self.site_of)), np.zeros(len(self.site_of))
        shares[self._rows], weights[self._rows] = means.shares, means.weights
        shares, weights, sites = shares[rows], weights[rows], self.site_of[rows]
        within = np.diag(weights) - np.outer(weights, shares) * (sites[:, None] == sites)
        return among_sites * np.outer(shares, shares) + within
