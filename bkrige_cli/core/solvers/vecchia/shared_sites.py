"""Replicates, reduced exactly to one weighted mean for each site, so that they do not crowd out a site's neighbours.

With weights w = 1 / noise, the data's density is that of the means, with noise 1 / sum(w), times a term within sites.
"""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats, Ints

LEAST_NOISE = 1e-11  # an exact datum may share its site with inexact ones


@dataclass(frozen=True)
class SiteMeans:
    """The sites' means, and what is left of the r data that share a site."""

    columns: Floats  # (sites, c)
    noise: Floats  # (sites,)
    weights: Floats  # (r,): 1 / noise
    shares: Floats  # (r,): of the weight at the datum's site
    deviations: Floats  # (r, c): from the site's mean
    log_det: float  # of the term within sites

    @property
    def gram(self) -> Floats:
        """(c, c): what the term within sites adds to columns' C^-1 columns."""
        return (self.deviations.T * self.weights) @ self.deviations


class SharedSites:
    """The way from data to their sites' means, and back."""

    def __init__(self, counts: Ints) -> None:
        """The data are sorted by site, and `counts` gives the number at each."""
        self.site_of = np.repeat(np.arange(len(counts)), counts)
        self.firsts = np.cumsum(counts) - counts  # each site's first datum
        # The rest concern only the sites with more than one datum.
        self._rows = np.flatnonzero(counts[self.site_of] > 1)
        self._sites = np.flatnonzero(counts > 1)
        self._counts = counts[self._sites]
        self._starts = np.cumsum(self._counts) - self._counts

    def means(self, columns: Floats, noise: Floats) -> SiteMeans:
        """From the data's columns (n, c) and noise variances (n,)."""
        weights = 1 / np.maximum(noise[self._rows], LEAST_NOISE)
        values = columns[self._rows]
        if not len(weights):
            return SiteMeans(columns, noise, weights, weights, values, 0.0)
        totals = np.add.reduceat(weights, self._starts)
        shares = weights / np.repeat(totals, self._counts)
        means = np.add.reduceat(shares[:, None] * values, self._starts)
        site_columns = columns.take(self.firsts, axis=0)
        site_columns[self._sites] = means
        site_noise = noise[self.firsts]
        site_noise[self._sites] = 1 / totals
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
        all_shares = np.ones(len(self.site_of))
        all_shares[self._rows] = means.shares
        all_weights = np.zeros(len(self.site_of))
        all_weights[self._rows] = means.weights
        shares = all_shares[rows]
        weights = all_weights[rows]
        sites = self.site_of[rows]
        at_same_site = sites[:, None] == sites
        within = np.diag(weights) - np.outer(weights, shares) * at_same_site
        return among_sites * np.outer(shares, shares) + within
