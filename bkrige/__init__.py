"""Bayesian kriging. These are the public names of `bkrige_cli`, where the code is."""

from typing import TYPE_CHECKING

from bkrige_cli import __all__, __dir__, __getattr__, __version__  # noqa: F401
from bkrige_cli.errors import BkrigeError, InputError  # noqa: F401

if TYPE_CHECKING:
    from bkrige_cli import *  # noqa: F403
    from bkrige_cli import Kriging as Kriging
    from bkrige_cli import KrigingClassifier as KrigingClassifier
