"""Bayesian kriging. The names in __all__ and ESTIMATORS are the whole public API; see docs/python.md."""

import importlib
from typing import TYPE_CHECKING, Any

from bkrige_cli.errors import BkrigeError, InputError
from bkrige_cli.version import __version__

if TYPE_CHECKING:
    from bkrige_cli.app.workflow.api import crossval, design, diagnose, fit, open_run, predict, simulate
    from bkrige_cli.app.workflow.bare_sampler import sample
    from bkrige_cli.estimators.classifier import KrigingClassifier as KrigingClassifier
    from bkrige_cli.estimators.kriging import Kriging as Kriging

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


# With their modules. They are not in __all__, so that `import *` works without their extra.
ESTIMATORS = {"Kriging": "kriging", "KrigingClassifier": "classifier"}


def __dir__() -> list[str]:
    return [*__all__, *ESTIMATORS]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `bkrige --help` does not wait for NumPy.
    if name in ESTIMATORS:
        return getattr(importlib.import_module(f"bkrige_cli.estimators.{ESTIMATORS[name]}"), name)
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from bkrige_cli.app.workflow import api

    return getattr(api, name)
