"""Who does the work of a fit."""

from typing import NamedTuple

from bkrige_cli.core.compute.executor import Executor, ParallelMap


class Workers(NamedTuple):
    executor: Executor  # for likelihoods, which may go to a cluster
    parallel_map: ParallelMap  # on this machine, for work that is too fine-grained to send away
