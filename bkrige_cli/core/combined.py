"""Several fitted fields and a function of them, with the methods of a `Fit`."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.combinations.combination import Answers, Combination, Question
from bkrige_cli.core.compute.executor import ALONE, Workers, spans
from bkrige_cli.core.compute.streams import Seed, field_seed
from bkrige_cli.core.fields.design import Design, draws_for
from bkrige_cli.core.fields.prediction import Summary, remarks
from bkrige_cli.core.fields.reducing import Reducing
from bkrige_cli.core.fields.simulation import N_WAVES, Realizations
from bkrige_cli.core.fields.spread.law import ConstantSpread
from bkrige_cli.core.fields.summaries import Columns, Statistics, assemble
from bkrige_cli.core.fit import Fit, OwnData
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.targets import AnyTargets, Prospect, Targets

BAND_ROWS = 192  # a multiple of most tiles' sides
TARGETS_AT_ONCE = 512  # that are combined in one task; each may take some hundreds of joint draws
# How the fields' measures of their leave-one-out weights are joined.
WORST_OF = {"pareto_k": np.fmax, "efficiency": np.fmin}


@dataclass(eq=False)
class Combined(Reducing):
    combination: Combination
    fits: dict[str, Fit]  # by field
    seed: Seed
    workers: Workers = ALONE

    def on(self, workers: Workers) -> "Combined":
        return replace(self, fits={name: fit.on(workers) for name, fit in self.fits.items()}, workers=workers)

    @property
    def process(self) -> Process:
        """That targets are set on."""
        return self.combination.whole

    @property
    def parameters(self) -> Columns:
        """Each field's, with its name at the end of theirs."""
        return {f"{name}_{field}": own for field, fit in self.fits.items() for name, own in fit.parameters.items()}

    def n_mixed(self, n_draws: int | None) -> int:
        return min(fit.n_mixed(n_draws) for fit in self.fits.values())

    def predict(
        self, targets: AnyTargets, summary: Summary = Summary(), n_draws: int | None = None, n_waves: int = N_WAVES
    ) -> Columns:
        return assemble(len(targets), self.predict_in_bands(targets, summary, n_draws, n_waves))

    def predict_in_bands(
        self, targets: AnyTargets, summary: Summary, n_draws: int | None = None, n_waves: int = N_WAVES
    ) -> Iterator[tuple[slice, Columns]]:
        """Of points or cells."""
        questions = self.combination.questions(targets.covariates, summary)
        idle = self.combination.idle_columns(targets.covariates)
        for band in targets.bands(BAND_ROWS):
            items = np.arange(band.start, band.stop)
            covariates = _rows(targets.covariates, band)
            answers = self._answers(questions, targets, items, n_draws)
            columns = self._combined(answers, summary.take(items), covariates, len(items))
            if summary.has_remarks and self.process.trend.effects:
                columns |= self.remarks(targets.take(items))
            self.workers.listener.progress("predict", band.stop, len(targets))
            yield band, {name: values for name, values in columns.items() if name not in idle}

    def sample(
        self,
        targets: Targets,
        indices: range,
        seed: Seed | None = None,
        reduce: Callable[[Floats], Floats] | None = None,
        n_variables: int = 1,
        n_waves: int = N_WAVES,
    ) -> Iterator[Realizations]:
        """One at a time, each with all of the combination's variables. Every field has its own random streams."""
        seed = self.seed if seed is None else seed
        everywhere = np.arange(len(targets))
        questions = self.combination.questions(targets.covariates, Summary())
        realised = self.combination.realiser(targets.covariates, partial(self._answers, questions, targets, everywhere))
        asked = {k: items for k, own in enumerate(questions) if len(items := _among(own, everywhere))}

        def each(k: int) -> Iterator[Floats]:
            fit = self._quiet(questions[k])
            own = targets.set_on(fit.process, asked[k], questions[k].levels)
            batches = fit.sample(own, indices, field_seed(seed, questions[k].name), n_waves=n_waves)
            return itertools.chain.from_iterable(batch.values for batch in batches)

        fields = np.zeros((len(questions), len(targets)))
        for index, *drawn in zip(indices, *map(each, asked), strict=True):
            for (k, items), values in zip(asked.items(), drawn):
                fields[k, items] = values
            whole = realised(fields).ravel()
            yield Realizations([index], np.array([reduce(whole) if reduce else whole]), 0.0)

    def leave_one_out(self, n_draws: int | None = None) -> Columns:
        """Each datum is left out of every field that has it."""

        def left_out(fit: Fit, rows: Ints, statistics: Statistics) -> tuple[Columns, Fit]:
            return _rows(fit.leave_one_out(n_draws, statistics), rows), fit

        return self.at_data(np.arange(len(self.combination.data)), left_out)

    def at_data(self, rows: Ints, of_own: OwnData, n_draws: int | None = None) -> Columns:
        """Predictions of some data, with their scores. A field predicts those that it lacks as it would any target."""
        combination = self.combination
        locations = combination.data.locations.nodes(rows)
        summary = Summary(observed=combination.observed.take(rows))
        rows_of = {field.name: field.rows for field in combination.fields}
        answers = []
        for question in combination.questions(locations.covariates, summary):
            items = _among(question, np.arange(len(rows)))
            is_own = np.isin(rows[items], rows_of[question.field])
            own, others = items[is_own], items[~is_own]
            fit = self._quiet(question)
            parts = []
            if len(own):
                found, fit = of_own(
                    fit, np.searchsorted(rows_of[question.field], rows[own]), question.summary.statistics
                )
                parts.append((own, found))
            if len(others):
                beside = Targets.beside_data(fit.process, locations.nodes(others))
                parts.append((others, fit.predict(beside, question.summary.take(others), n_draws)))
            answers.append(_filled(len(rows), parts))
        columns = self._combined(answers, summary, locations.covariates, len(rows))
        for name, worst in WORST_OF.items():
            if measures := [own[name] for own in answers if name in own]:
                columns[name] = worst.reduce(measures)
        idle = combination.idle_columns(locations.covariates)
        return {name: values for name, values in columns.items() if name not in idle}

    def remarks(self, targets: Targets) -> Columns:
        return remarks(self.process, targets, ConstantSpread().at_sites(targets.support.sites))

    def designs(self, places: Prospect, threshold: float | None) -> list[Design]:
        """One for each field that counts."""
        targets = places.targets
        everywhere = np.arange(len(targets))
        questions = self.combination.questions(targets.covariates, Summary())
        aims = self.combination.aims(self._answers(questions, targets, everywhere), targets.covariates, threshold)
        designs = []
        for question, aim in zip(questions, aims):
            if aim and len(_among(question, everywhere)):
                fit = self.fits[question.field]
                own = places._replace(targets=targets.set_on(fit.process, everywhere, question.levels))
                n_draws = max(1, draws_for(fit.posterior.solver, own) // len(questions))
                designs.append(Design(fit.ensemble(n_draws), fit.spread, own, aim))
        return designs

    def _quiet(self, question: Question) -> Fit:
        fit = self.fits[question.field]
        _ = fit.spread  # so that the copy has it
        return fit.on(self.workers.quiet())

    def _answers(
        self, questions: list[Question], targets: AnyTargets, items: Ints, n_draws: int | None = None
    ) -> Answers:
        """At these of the targets."""
        answers = []
        for question in questions:
            fit = self._quiet(question)
            parts = []
            if len(own := _among(question, items)):
                found = fit.predict(
                    targets.set_on(fit.process, own, question.levels), question.summary.take(own), n_draws
                )
                parts.append((np.searchsorted(items, own), found))
            answers.append(_filled(len(items), parts))
        return answers

    def _combined(self, answers: Answers, summary: Summary, covariates: Columns, n_targets: int) -> Columns:
        def of_span(span: slice) -> tuple[slice, Columns]:
            own = [_filled(span.stop - span.start, [(slice(None), _rows(answer, span))]) for answer in answers]
            with np.errstate(invalid="ignore"):  # of a datum that could not be left out
                return span, self.combination.predicted(own, summary.take(span), _rows(covariates, span))

        return assemble(n_targets, self.workers.parallel_map(of_span, spans(n_targets, TARGETS_AT_ONCE)))


def _among(question: Question, items: Ints) -> Ints:
    """Those of some increasing targets that it asks of."""
    return items if question.items is None else np.intersect1d(question.items, items, assume_unique=True)


def _rows(columns: Columns, rows: Ints | slice) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def _filled(n_rows: int, parts: list[tuple[Ints, Columns]] | list[tuple[slice, Columns]]) -> Columns:
    """Any column is NaN where no part has it."""
    return defaultdict(partial(np.full, n_rows, np.nan), assemble(n_rows, parts))


AnyFit = Fit | Combined
