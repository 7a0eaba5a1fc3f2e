"""What each fold of a cross-validation is predicted from: a fresh fit, or the whole fit's draws."""

from bkrige_cli.app.workflow.fitted import Fitted, warn_of_jitter
from bkrige_cli.arrays import Ints
from bkrige_cli.core.fields.ensemble import Ensemble
from bkrige_cli.core.fields.representatives import default_count
from bkrige_cli.core.fields.spread.fitting import fitted_spread
from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.core.inference.choosing import choose
from bkrige_cli.core.inference.cross_validation import predict_folds
from bkrige_cli.core.inference.fitting import refit
from bkrige_cli.core.sampler.schedule import Schedule
from bkrige_cli.errors import InputError
from bkrige_cli.reading.inputs.candidates import has_auto
from bkrige_cli.reading.inputs.study import StudyCandidates

FOLD_ESS = 500  # a fold's predictions mix only some dozens of draws
FOLD_ITERATIONS = 30  # allowed even where the config allows the whole fit fewer


def fold_predictions(fitted: Fitted, folds: Ints, refits: bool) -> Columns:
    """Without `refits`, every fold keeps the whole fit's covariance parameters."""
    job = fitted.job
    n_folds = int(folds.max()) + 1

    def ensemble_of(kept: Ints, fold: int) -> Ensemble:
        ensemble = _refitted(fitted, kept, fold) if refits else _reused(fitted, kept)
        job.listener.progress("crossval", fold + 1, n_folds)
        return ensemble

    columns = predict_folds(fitted.process, folds, ensemble_of, job.executor)
    warn_of_jitter(job, columns.pop("jitter").max())
    return columns


def _reused(fitted: Fitted, kept: Ints) -> Ensemble:
    process = fitted.process.restricted(kept)
    n_draws = fitted.job.config.keys.crossval.draws or default_count(process)
    posterior = fitted.posterior(process)
    return Ensemble.of(posterior, fitted.draws.points[:n_draws]).with_spread(fitted_spread(posterior, fitted.draws))


def _refitted(fitted: Fitted, kept: Ints, fold: int) -> Ensemble:
    job = fitted.job
    keys = job.config.keys
    seed = fitted.record.seed
    study = job.study.screened_on(kept)
    if has_auto(keys):  # the fold's own data must have no say in the choice
        decision = choose(StudyCandidates(study), seed, job.workers, kept)
        study = study.with_choice(decision.best.option)
    schedule = Schedule(min(FOLD_ESS, keys.sampler.target_ess), max(FOLD_ITERATIONS, keys.sampler.max_iterations))
    found = refit(study.process.restricted(kept), study.solver_choice, schedule, seed, job.workers)
    if found.draws is None:
        raise InputError(f"crossval: the covariance is singular without fold {fold}. Set model.nugget to estimate.")
    if not found.sampled.is_converged:
        job.listener.warn(
            f"The fit without fold {fold} reached an effective sample size of only {found.sampled.pool.ess:.0f}."
        )
    ensemble = Ensemble.representing(found.posterior, found.draws, keys.predict.draws)
    return ensemble.with_spread(fitted_spread(found.posterior, found.draws))
