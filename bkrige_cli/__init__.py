"""Bayesian kriging. The names in __all__ are the whole public API; see docs/python.md."""

from typing import TYPE_CHECKING, Any

from bkrige_cli.errors import BkrigeError, InputError
from bkrige_cli.version import __version__

if TYPE_CHECKING:
    from bkrige_cli.app.workflow.api import crossval, design, diagnose, fit, open_run, predict, simulate
    from bkrige_cli.app.workflow.bare_sampler import sample

__all__ = [
    "BkrigeError",
    "InputError",
    "__version__",
    "crossval",
    "design",
    "diagnose",
    "fit",
    "open_run",
    "predict",
    "sample",
    "simulate",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `bkrige --help` does not wait for NumPy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from bkrige_cli.app.workflow import api

    return getattr(api, name)
