"""Bayesian kriging as a scikit-learn regressor."""

import numbers
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_consistent_length, check_is_fitted, column_or_1d, validate_data

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.executor import ALONE
from bkrige_cli.core.fields.prediction import Summary
from bkrige_cli.core.fields.summaries import Columns, Statistics, quantile_name
from bkrige_cli.core.fit import Fit
from bkrige_cli.core.inference.fitting import fit_process
from bkrige_cli.core.process.identifiability import SPARE_ROWS
from bkrige_cli.core.targets import Targets
from bkrige_cli.errors import listed
from bkrige_cli.estimators.study import BadArgument, Reader, as_frame, reworded, seed_of, working
from bkrige_cli.reading.tables.frames import is_frame
from bkrige_cli.report.diagnostics.facts import FitFacts
from bkrige_cli.report.diagnostics.fit_checks import remedy_for_shortfall
from bkrige_cli.report.diagnostics.verdict import Verdict, judge

FEWEST_ROWS = 1 + SPARE_ROWS


class _OnlyAParameter:
    """Scikit-learn takes whatever has an attribute `transform` for a transformer, and would call it."""

    def __set__(self, estimator: Any, value: Any) -> None:
        vars(estimator)["transform"] = value

    def __get__(self, estimator: Any, owner: type | None = None) -> Any:
        raise AttributeError("This is no transformer. Its argument `transform` is in get_params().")


class Kriging(RegressorMixin, BaseEstimator):
    """Bayesian kriging, whose intervals include not knowing the covariance. No file is read or written.

    X is an array, a DataFrame or a GeoDataFrame. Every column that no argument names is an effect. The arguments have
    the names and meanings of a config's keys, and default to what `bkrige init` writes.

    Args:
        coordinates: One to three columns, by name or position. Default: a GeoDataFrame's points, or the first two.
        lonlat: Whether they are degrees. Default: as the CRS or the columns' names say.
        time, exposure, trials: Each a column, by name or position.
        covariates, categorical: Columns, by name or position.
        error_sd: A number, or a column's name.
        likelihood: Default: poisson with `exposure`; binomial with `trials`, or if y is 0 and 1; otherwise gaussian.
        priors: A dict of the config's section.
        target: "field", or "signal" to leave the nugget out.
        random_state: The seed.
        n_jobs: Cores to use; -1 for all.

    Attributes:
        draws_: A DataFrame of posterior draws of the parameters.
        choice_: What each `auto` became, in words.
        ess_: The effective sample size.
        verdict_, verdict_text_: good, caution or bad, and the reasons. They are worked out when first asked for.

    >>> import numpy as np
    >>> from bkrige import Kriging
    >>> X = np.random.default_rng(0).uniform(0, 10, (40, 2))
    >>> model = Kriging().fit(X, np.sin(X[:, 0] / 2).round(2))
    >>> model.predict([[3.14, 5]]).round(1)
    array([1.])
    """

    transform = _OnlyAParameter()

    def __init__(
        self,
        coordinates: Any = None,
        *,
        lonlat: bool | None = None,
        time: Any = None,
        transform: Any = "auto",
        error_sd: float | str | None = None,
        likelihood: str | None = None,
        link: str | None = None,
        exposure: Any = None,
        trials: Any = None,
        trend: str = "constant",
        covariates: Any = None,
        categorical: Any = None,
        smoothness: float | str = "auto",
        nugget: float | str = "estimate",
        scale: float | str = "estimate",
        anisotropy: bool | str = "auto",
        structures: Any = "auto",
        spread: str = "auto",
        solver: str = "auto",
        neighbours: int | None = None,
        priors: dict[str, Any] | None = None,
        target_ess: int | None = None,
        max_iterations: int = 30,
        target: str = "field",
        random_state: Any = 1,
        n_jobs: int | None = -1,
    ) -> None:
        self.coordinates = coordinates
        self.lonlat = lonlat
        self.time = time
        self.transform = transform
        self.error_sd = error_sd
        self.likelihood = likelihood
        self.link = link
        self.exposure = exposure
        self.trials = trials
        self.trend = trend
        self.covariates = covariates
        self.categorical = categorical
        self.smoothness = smoothness
        self.nugget = nugget
        self.scale = scale
        self.anisotropy = anisotropy
        self.structures = structures
        self.spread = spread
        self.solver = solver
        self.neighbours = neighbours
        self.priors = priors
        self.target_ess = target_ess
        self.max_iterations = max_iterations
        self.target = target
        self.random_state = random_state
        self.n_jobs = n_jobs

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: vars(self)[name] for name in self._get_param_names()}

    def fit(self, X: Any, y: Any) -> Self:
        """Settle each `auto`, and sample the posterior. For counts, y holds the counts."""
        if y is None:
            raise BadArgument("Kriging requires y to be passed, but the target y is None.")
        frame = as_frame(X, FEWEST_ROWS)
        validate_data(self, X if is_frame(X) else frame, skip_check_array=True)
        values = _values(y)
        check_consistent_length(frame, values)
        with working(self.n_jobs) as workers:
            reader = Reader.fitted_to(frame, values, getattr(y, "name", None), self.get_params())
            for note in dict.fromkeys(reader.study.sources.notes):
                workers.listener.warn(note)
            fit = fit_process(reader.study.process, seed_of(self.random_state), workers)
            assert fit.sampling is not None
            _, pool, schedule = fit.sampling
            if not fit.sampling.is_converged:
                warnings.warn(reworded(remedy_for_shortfall(pool.ess, pool.pareto_k, schedule)), ConvergenceWarning, 2)
            _ = fit.spread  # so that every later call has it

        self._reader = reader
        self._fit = fit.on(ALONE)
        self._verdicts: list[Verdict] = []
        self.draws_ = pd.DataFrame(fit.parameters)
        self.choice_ = fit.process.choice.describe()
        self.ess_ = pool.ess
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The predictive mean (n,), on y's scale; and if asked, its standard deviation. For counts it is the rate's."""
        columns = self._summarised(X, ())
        return (columns["mean"], columns["sd"]) if return_std else columns["mean"]

    def predict_quantiles(self, X: Any, quantiles: Sequence[float] = (0.05, 0.5, 0.95)) -> Floats:
        """(n, quantiles)"""
        levels = np.atleast_1d(quantiles)
        if levels.ndim > 1 or levels.dtype.kind != "f" or not len(levels) or not ((levels > 0) & (levels < 1)).all():
            raise BadArgument(
                f"quantiles should be numbers above 0 and below 1, such as [0.05, 0.95], not {quantiles!r}."
            )
        columns = self._summarised(X, tuple(levels.tolist()))
        return np.column_stack([columns[quantile_name(level)] for level in levels])

    def sample_y(self, X: Any, n_samples: int = 1, random_state: Any = 0) -> Floats:
        """(n, n_samples): joint realisations, each under its own draw of the parameters."""
        if not (isinstance(n_samples, numbers.Integral) and n_samples > 0):
            raise BadArgument(f"n_samples should be a whole number from 1, not {n_samples!r}.")
        with self._at(X) as (fit, targets):
            batches = fit.sample(targets, range(n_samples), seed_of(random_state))
            return np.concatenate([batch.values for batch in batches]).T

    @property
    def verdict_(self) -> str:
        return self._verdict().level

    @property
    def verdict_text_(self) -> str:
        return reworded(self._verdict().text)

    def _verdict(self) -> Verdict:
        check_is_fitted(self)
        if not self._verdicts and self._fit.sampling:
            with working(self.n_jobs) as workers:
                facts = FitFacts.of(self._fit.on(workers), self._fit.sampling, self._reader.study.suspects)
                self._verdicts.append(judge(facts))
        return self._verdicts[0]

    def _summarised(self, X: Any, quantiles: tuple[float, ...]) -> Columns:
        with self._at(X) as (fit, targets):
            columns = fit.predict(targets, Summary(Statistics(quantiles)))
            for limit in fit.process.assumed_limits:
                if share := limit.pressed_share(columns.get("q50", columns["mean"])):
                    fit.workers.listener.warn(limit.caution(share))
            return columns

    @contextmanager
    def _at(self, X: Any) -> Iterator[tuple[Fit, Targets]]:
        check_is_fitted(self)
        frame = as_frame(X)
        validate_data(self, X if is_frame(X) else frame, skip_check_array=True, reset=False)
        with working(self.n_jobs) as workers:
            yield self._fit.on(workers), self._reader.targets(frame, self._fit.process)


def _values(y: Any) -> Floats:
    try:
        values = column_or_1d(y, warn=True).astype(float)
    except ValueError as error:
        raise BadArgument(f"y should be one column of numbers: {error}") from None
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        raise BadArgument(f"y, row {listed(bad)}: it is NaN or infinite. Drop such rows from X and y.")
    return values
