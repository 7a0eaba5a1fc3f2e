"""Any function of a realisation, over many realisations. Its results are draws from its posterior."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.streams import Seed
from bkrige_cli.core.fields.simulation import Realizations
from bkrige_cli.core.targets import Targets

Reducer = Callable[[Floats], Any]  # gives a number, an array, or a dict of those


def reduced(function: Reducer, realizations: Iterable[Floats]) -> Any:
    """Its results, with the realisations along a new last axis. Only one realisation need be in memory."""
    results = [_copied(function(own)) for own in realizations]
    if isinstance(results[0], dict):
        return {name: np.stack([own[name] for own in results], axis=-1) for name in results[0]}
    return np.stack(results, axis=-1)


def _copied(result: Any) -> Any:
    """A view would keep its whole realisation alive."""
    return {name: np.array(own) for name, own in result.items()} if isinstance(result, Mapping) else np.array(result)


class Reducing:
    """For whatever draws realisations."""

    sample: Callable[..., Iterator[Realizations]]

    def reduce(self, function: Reducer, targets: Targets, n_realizations: int, seed: Seed | None = None) -> Any:
        """`reduced`, of realisations at these targets."""
        batches = self.sample(targets, range(n_realizations), seed)
        return reduced(function, (own for batch in batches for own in batch.values))
