"""Everything that the verdict and the figures rest on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.fields.summaries import Columns
from bkrige_cli.model.model import Model
from bkrige_cli.model.posterior import Draws
from bkrige_cli.model.suspects import Suspects
from bkrige_cli.sampler.history import History, Pool
from bkrige_cli.sampler.schedule import Schedule

HARDLY_MOVED = 0.15  # the largest gap between the prior's and the posterior's distribution functions


@dataclass(frozen=True)
class Evidence:
    model: Model
    suspects: Suspects
    history: History
    pool: Pool
    schedule: Schedule
    is_finished: bool
    draws: Draws
    columns: Columns
    prior_columns: Columns
    pit: Floats  # of each datum, predicted from the others
    neighbour_shift: dict[str, Any] | None

    @cached_property
    def hardly_informed(self) -> list[str]:
        def gap(prior: Floats, posterior: Floats) -> float:
            levels = np.searchsorted(np.sort(prior), np.sort(posterior)) / len(prior)
            return float(np.abs(levels - np.linspace(0, 1, len(levels))).max())

        return [name for name, prior in self.prior_columns.items() if gap(prior, self.columns[name]) < HARDLY_MOVED]
