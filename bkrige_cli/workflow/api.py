"""The public functions. Each step takes a config's path or a dict, and returns the run that it wrote to."""

import os
from collections.abc import Callable, Mapping
from typing import Any, TypedDict, Unpack

from bkrige_cli.config.loading import ConfigSource, load_config
from bkrige_cli.workflow import crossval as _crossval
from bkrige_cli.workflow import diagnose as _diagnose
from bkrige_cli.workflow import fit as _fit
from bkrige_cli.workflow import predict as _predict
from bkrige_cli.workflow import simulate as _simulate
from bkrige_cli.workflow.bare_sampler import sample
from bkrige_cli.workflow.job import Job, Listener, open_job
from bkrige_cli.workflow.stored_run import Run

__all__ = ["crossval", "diagnose", "fit", "open_run", "predict", "sample", "simulate"]


class Options(TypedDict, total=False):
    output: str | os.PathLike[str] | None  # as --output
    data: Any  # a DataFrame or a path, in place of data.file
    overrides: Mapping[str, Any]  # as --set: {"model.smoothness": 1.5}
    workers: int | None
    scheduler: str | None
    plots: bool


def _perform(step: Callable[[Job], object], config: ConfigSource, options: Options) -> Run:
    if unknown := options.keys() - Options.__annotations__.keys():
        raise TypeError(f"unexpected keyword {min(unknown)!r}; the options are {', '.join(Options.__annotations__)}")
    overrides = dict(options.get("overrides") or {})
    if options.get("data") is not None:
        overrides["data.file"] = options["data"]
    loaded = load_config(config, overrides, options.get("output"))
    with open_job(
        loaded, Listener(), options.get("plots", True), options.get("workers"), options.get("scheduler")
    ) as job:
        step(job)
    return Run(loaded.output)


def fit(config: ConfigSource, *, force: bool = False, **options: Unpack[Options]) -> Run:
    """Sample the posterior. If the target is missed, this warns and the run's status is "not_converged"."""
    return _perform(lambda job: _fit.fit(job, force), config, options)


def diagnose(config: ConfigSource, **options: Unpack[Options]) -> Run:
    """Write the convergence table, the summary, the verdict and the report."""
    return _perform(_diagnose.diagnose, config, options)


def simulate(config: ConfigSource, **options: Unpack[Options]) -> Run:
    """Draw conditional realisations, each with its own parameters."""
    return _perform(_simulate.simulate, config, options)


def predict(config: ConfigSource, **options: Unpack[Options]) -> Run:
    """Summarise the posterior predictive at the targets."""
    return _perform(_predict.predict, config, options)


def crossval(config: ConfigSource, *, compare: ConfigSource | None = None, **options: Unpack[Options]) -> Run:
    """Cross-validate; `compare` is another fitted config of the same data."""
    rival = None if compare is None else load_config(compare)
    return _perform(lambda job: _crossval.crossval(job, rival), config, options)


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open a stored run folder. Neither its config nor its data are needed."""
    return Run(path)
