"""Bayesian kriging as a scikit-learn regressor."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.utils.validation import column_or_1d

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.executor import Workers
from bkrige_cli.core.fields.prediction import Summary
from bkrige_cli.core.fields.reducing import Reducer
from bkrige_cli.core.fields.summaries import Columns, Statistics, quantile_name
from bkrige_cli.core.fit import Fit
from bkrige_cli.core.inference.fitting import fit_process
from bkrige_cli.errors import listed
from bkrige_cli.estimators.base import KrigingBase
from bkrige_cli.estimators.study import BadArgument, seed_of
from bkrige_cli.reading.inputs.study import Study
from bkrige_cli.report.diagnostics.facts import FitFacts
from bkrige_cli.report.diagnostics.verdict import Verdict, judge


class _OnlyAParameter:
    """Scikit-learn takes whatever has an attribute `transform` for a transformer, and would call it."""

    def __set__(self, estimator: Any, value: Any) -> None:
        vars(estimator)["transform"] = value

    def __get__(self, estimator: Any, owner: type | None = None) -> Any:
        raise AttributeError("This is no transformer. Its argument `transform` is in get_params().")


class Kriging(RegressorMixin, KrigingBase[Fit]):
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
        self._fit_to(X, y, {})
        self.choice_ = self._fit.process.choice.describe()
        return self

    def _values(self, y: Any) -> Floats:
        try:
            values = column_or_1d(y, warn=True).astype(float)
        except ValueError as error:
            raise BadArgument(
                f"y should be one column of numbers; for classes use KrigingClassifier: {error}"
            ) from None
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            raise BadArgument(f"y, row {listed(bad)}: it is NaN or infinite. Drop such rows from X and y.")
        return values

    def _fitted(self, study: Study, workers: Workers) -> Fit:
        if study.combination:
            raise BadArgument("likelihood: for classes, use KrigingClassifier.")
        return fit_process(study.process, seed_of(self.random_state), workers)

    def _judged(self, fit: Fit, study: Study) -> Verdict:
        assert fit.sampling is not None
        return judge(FitFacts.of(fit, fit.sampling, study.suspects))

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
        return self._reduced(X, np.asarray, n_samples, random_state)

    def reduce(self, X: Any, function: Reducer, n_samples: int = 100, random_state: Any = 0) -> Any:
        """A function of each of `sample_y`'s realisations (n,), with the samples along a new last axis.

        It may give a number, an array or a dict of those. The realisations are not kept, so they may be very many.
        """
        return self._reduced(X, function, n_samples, random_state)

    def _summarised(self, X: Any, quantiles: tuple[float, ...]) -> Columns:
        with self._at(X) as (fit, targets):
            columns = fit.predict(targets, Summary(Statistics(quantiles)))
            for limit in fit.process.assumed_limits:
                if share := limit.pressed_share(columns.get("q50", columns["mean"])):
                    fit.workers.listener.warn(limit.caution(share))
            return columns
