"""Estimators for scikit-learn, on arrays and frames."""

from bkrige_cli.errors import missing_extra

try:
    import sklearn  # noqa: F401
except ImportError:
    raise ImportError(str(missing_extra("An estimator", "sklearn"))) from None
