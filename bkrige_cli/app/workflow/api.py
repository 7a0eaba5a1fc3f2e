"""The public functions. Each step takes a config's path or a dict, and returns the run that it wrote to."""

import os
from collections.abc import Callable, Mapping
from typing import Any, TypedDict, Unpack

from bkrige_cli.app.workflow import crossval as _crossval
from bkrige_cli.app.workflow import diagnose as _diagnose
from bkrige_cli.app.workflow import fit as _fit
from bkrige_cli.app.workflow import predict as _predict
from bkrige_cli.app.workflow import simulate as _simulate
from bkrige_cli.app.workflow.bare_sampler import sample
from bkrige_cli.app.workflow.chain import design_and_report
from bkrige_cli.app.workflow.job import Job, open_job
from bkrige_cli.app.workflow.stored_run import Run
from bkrige_cli.core.compute.executor import Listener
from bkrige_cli.reading.config.loading import ConfigSource, load_config

__all__ = ["crossval", "design", "diagnose", "fit", "open_run", "predict", "sample", "simulate"]


class Options(TypedDict, total=False):
    """The keywords that every step takes."""

    output: str | os.PathLike[str] | None  # the run folder, in place of the config's
    data: Any  # a DataFrame or a path, in place of data.file
    overrides: Mapping[str, Any]  # dotted keys with their values: {"model.smoothness": 1.5}
    workers: int | None  # cores to use; by default, all that the process has
    scheduler: str | None  # the address or file of a running Dask scheduler
    plots: bool  # whether to draw figures; by default, true


def _perform(step: Callable[[Job], object], config: ConfigSource, options: Options) -> Run:
    if unknown := options.keys() - Options.__annotations__.keys():
        raise TypeError(f"unexpected keyword {min(unknown)!r}; the options are {', '.join(Options.__annotations__)}")
    overrides = dict(options.get("overrides") or {})
    if options.get("data") is not None:
        overrides["data.file"] = options["data"]
    loaded = load_config(config, overrides, options.get("output"))
    plots = options.get("plots", True)
    with open_job(loaded, Listener(), plots, options.get("workers"), options.get("scheduler")) as job:
        step(job)
    return Run(loaded.output)


def fit(config: ConfigSource, *, force: bool = False, **options: Unpack[Options]) -> Run:
    """Sample the posterior, or continue an unfinished fit.

    Args:
        config: A config's path, or a dict of its keys in which a DataFrame may stand for any file.
        force: Start over, removing only what bkrige wrote in the run folder.
        output: The run folder, in place of the config's.
        data: A DataFrame or a path, in place of data.file.
        overrides: Dotted keys with their values, such as {"model.smoothness": 1.5}.
        workers: Cores to use. Default: all that the process has.
        scheduler: The address or file of a running Dask scheduler.
        plots: Whether to draw figures.

    Returns the run. If the target is missed, this warns and the run's status is "not_converged".

    >>> config = {"seed": 1, "data": {"file": "terrain.csv", "value": "elevation"}}
    >>> run = fit(config, output="runs/terrain")
    >>> run.status, len(run.draws)
    ('converged', 2000)
    """
    return _perform(lambda job: _fit.fit(job, force), config, options)


def diagnose(config: ConfigSource, **options: Unpack[Options]) -> Run:
    """Write the convergence table, the summary, the verdict and the report. The arguments are as for `fit`.

    >>> diagnose("terrain.yaml", plots=False).verdict in ("good", "caution", "bad")
    True
    """
    return _perform(_diagnose.diagnose, config, options)


def simulate(config: ConfigSource, **options: Unpack[Options]) -> Run:
    """Draw conditional realisations, each with its own parameters. The arguments are as for `fit`.

    >>> simulate("terrain.yaml", overrides={"simulate.realizations": 5}, plots=False).simulations.shape
    (5, 23, 37)
    """
    return _perform(_simulate.simulate, config, options)


def predict(config: ConfigSource, **options: Unpack[Options]) -> Run:
    """Summarise the posterior predictive at the targets. The arguments are as for `fit`.

    >>> list(predict("terrain.yaml", overrides={"predict.thresholds": [900]}, plots=False).predictions)
    ['x', 'y', 'mean', 'sd', 'q05', 'q50', 'q95', 'p_above_900']
    """
    return _perform(_predict.predict, config, options)


def crossval(config: ConfigSource, *, compare: ConfigSource | None = None, **options: Unpack[Options]) -> Run:
    """Cross-validate, by the config's crossval.method.

    Args:
        compare: Another fitted config of the same data, to score on the same folds. The rest are as for `fit`.

    >>> crossval("terrain.yaml", plots=False).crossval_scores["n"]
    20
    """
    rival = None if compare is None else load_config(compare)
    return _perform(lambda job: _crossval.crossval(job, rival), config, options)


def design(config: ConfigSource, **options: Unpack[Options]) -> Run:
    """Propose where to sample next. The arguments are as for `fit`.

    >>> list(design("terrain.yaml", overrides={"design.sites": 5}, plots=False).next_sites)
    ['x', 'y', 'rank', 'remaining']
    """
    return _perform(design_and_report, config, options)


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open the run folder at `path`. Neither its config nor its data are needed.

    >>> open_run("runs/terrain").ess >= 2000
    True
    """
    return Run(path)
