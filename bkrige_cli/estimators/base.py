"""What the estimators share: reading X, fitting, realisations and the verdict."""

import numbers
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from bkrige_cli.core.combined import Combined
from bkrige_cli.core.compute.executor import ALONE, Workers
from bkrige_cli.core.fields.reducing import Reducer
from bkrige_cli.core.fit import Fit
from bkrige_cli.core.process.identifiability import SPARE_ROWS
from bkrige_cli.core.targets import Targets
from bkrige_cli.estimators.study import BadArgument, Reader, as_frame, reworded, seed_of, working
from bkrige_cli.reading.inputs.study import Study
from bkrige_cli.reading.tables.frames import is_frame
from bkrige_cli.report.diagnostics.fit_checks import remedy_for_shortfall
from bkrige_cli.report.diagnostics.verdict import Verdict

FEWEST_ROWS = 1 + SPARE_ROWS

Kind = TypeVar("Kind", Fit, Combined)


class KrigingBase(BaseEstimator, ABC, Generic[Kind]):
    n_jobs: int | None

    @abstractmethod
    def _values(self, y: Any) -> np.ndarray:
        """As a column of a table."""

    @abstractmethod
    def _fitted(self, study: Study, workers: Workers) -> Kind: ...

    @abstractmethod
    def _judged(self, fit: Kind, study: Study) -> Verdict: ...

    def _fit_to(self, X: Any, y: Any, settings: dict[str, Any]) -> None:
        """`settings` are those that the estimator fixes, beside its arguments."""
        if y is None:
            raise BadArgument(f"{type(self).__name__} requires y to be passed, but the target y is None.")
        frame = as_frame(X, FEWEST_ROWS)
        validate_data(self, X if is_frame(X) else frame, skip_check_array=True)
        values = self._values(y)
        check_consistent_length(frame, values)
        with working(self.n_jobs) as workers:
            reader = Reader.fitted_to(frame, values, getattr(y, "name", None), self.get_params() | settings)
            for note in dict.fromkeys(reader.study.sources.notes):
                workers.listener.warn(note)
            fit = self._fitted(reader.study, workers)
            samplings = [own.sampling for own in fit.fits.values() if own.sampling]
            for _, pool, schedule in (own for own in samplings if not own.is_converged):
                warnings.warn(reworded(remedy_for_shortfall(pool.ess, pool.pareto_k, schedule)), ConvergenceWarning, 3)
            for own in fit.fits.values():
                _ = own.spread  # so that every later call has it

        self._reader = reader
        self._fit: Kind = fit.on(ALONE)
        self._verdicts: list[Verdict] = []
        self.draws_ = pd.DataFrame(fit.parameters)
        self.ess_ = min(own.pool.ess for own in samplings)

    def _reduced(self, X: Any, function: Reducer, n_samples: int, random_state: Any) -> Any:
        if not (isinstance(n_samples, numbers.Integral) and n_samples > 0):
            raise BadArgument(f"n_samples should be a whole number from 1, not {n_samples!r}.")
        with self._at(X) as (fit, targets):
            return fit.reduce(function, targets, n_samples, seed_of(random_state))

    @property
    def verdict_(self) -> str:
        return self._verdict().level

    @property
    def verdict_text_(self) -> str:
        return reworded(self._verdict().text)

    def _verdict(self) -> Verdict:
        check_is_fitted(self)
        if not self._verdicts:
            with working(self.n_jobs) as workers:
                self._verdicts.append(self._judged(self._fit.on(workers), self._reader.study))
        return self._verdicts[0]

    @contextmanager
    def _at(self, X: Any) -> Iterator[tuple[Kind, Targets]]:
        check_is_fitted(self)
        frame = as_frame(X)
        validate_data(self, X if is_frame(X) else frame, skip_check_array=True, reset=False)
        with working(self.n_jobs) as workers:
            yield self._fit.on(workers), self._reader.targets(frame, self._fit.process)
