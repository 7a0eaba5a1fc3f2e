"""Bayesian kriging of classes, as a scikit-learn classifier."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from bkrige_cli.arrays import Floats
from bkrige_cli.core.combinations.classes import Classes, probability_name
from bkrige_cli.core.combined import Combined
from bkrige_cli.core.compute.executor import Workers
from bkrige_cli.core.inference.fitting import fit_fields
from bkrige_cli.errors import listed
from bkrige_cli.estimators.base import KrigingBase
from bkrige_cli.estimators.study import BadArgument, seed_of
from bkrige_cli.reading.inputs.study import Study
from bkrige_cli.report.diagnostics.combined import CombinedFacts, judge_combined
from bkrige_cli.report.diagnostics.verdict import Verdict


class KrigingClassifier(ClassifierMixin, KrigingBase[Combined]):
    """The probability of each class at each place, which includes not knowing how far the classes reach.

    X and the arguments are as for `Kriging`. Each fork of a tree of the classes is the sign of a field.

    Attributes:
        classes_: The labels, in the order of `predict_proba`'s columns.
        draws_: A DataFrame of posterior draws, whose columns end in their fork's name.
        forks_: By its name, the classes that each fork tells apart.
        ess_: The least of the forks' effective sample sizes.
        verdict_, verdict_text_: As for `Kriging`.

    >>> import numpy as np
    >>> from bkrige import KrigingClassifier
    >>> X = np.random.default_rng(0).uniform(0, 10, (40, 2))
    >>> model = KrigingClassifier().fit(X, np.where(X[:, 0] < 5, "clay", "sand"))
    >>> model.predict([[1, 5], [9, 5]]).tolist()
    ['clay', 'sand']
    """

    def __init__(
        self,
        coordinates: Any = None,
        *,
        lonlat: bool | None = None,
        time: Any = None,
        trend: str = "constant",
        categorical: Any = None,
        smoothness: float | str = "auto",
        nugget: float | str = "estimate",
        scale: float | str = "estimate",
        anisotropy: bool | str = "auto",
        structures: Any = None,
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
        self.trend = trend
        self.categorical = categorical
        self.smoothness = smoothness
        self.nugget = nugget
        self.scale = scale
        self.anisotropy = anisotropy
        self.structures = structures
        self.solver = solver
        self.neighbours = neighbours
        self.priors = priors
        self.target_ess = target_ess
        self.max_iterations = max_iterations
        self.target = target
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any) -> Self:
        """y holds text or whole numbers."""
        self._fit_to(X, y, {"likelihood": "categorical"})
        self.forks_ = {own.name: own.meaning for own in self._fit.combination.fields}
        return self

    def _values(self, y: Any) -> np.ndarray:
        labels = column_or_1d(y, warn=True)
        if len(bad := np.flatnonzero(pd.isna(labels))):
            raise BadArgument(f"y, row {listed(bad)}: it is NaN or None. Drop such rows from X and y.")
        check_classification_targets(labels)
        self.classes_, numbers = np.unique(labels, return_inverse=True)
        if len(self.classes_) < 2:
            raise BadArgument("y holds only one class, so there is nothing to map. Give data of two or more.")
        # In brackets, a class called NA or -9999 is not taken for a gap.
        self._names = [f"[{label}]" for label in self.classes_.tolist()]
        return np.array(self._names, object)[numbers]

    def _fitted(self, study: Study, workers: Workers) -> Combined:
        assert study.combination is not None
        return fit_fields(study.combination, seed_of(self.random_state), workers)

    def _judged(self, fit: Combined, study: Study) -> Verdict:
        return judge_combined(CombinedFacts.of(fit, study.suspects))

    def predict_proba(self, X: Any) -> Floats:
        """(n, classes)"""
        with self._at(X) as (fit, targets):
            columns = fit.predict(targets)
        return np.column_stack([columns[probability_name(name)] for name in self._names])

    def predict(self, X: Any) -> np.ndarray:
        """(n,): the likeliest class."""
        places = self.predict_proba(X).argmax(axis=1)
        return self.classes_[places]

    def sample_y(self, X: Any, n_samples: int = 1, random_state: Any = 0) -> np.ndarray:
        """(n, n_samples): joint realisations of the labels, which honour the data."""
        codes = self._reduced(X, np.asarray, n_samples, random_state)
        classes = self._fit.combination
        assert isinstance(classes, Classes)
        places = np.array(list(map(self._names.index, classes.legend.names)))
        return self.classes_[places[classes.legend.places(codes)]]
