"""Errors that are reported as one message, with no traceback."""

from collections.abc import Iterable


class BkrigeError(Exception):
    """A fault of the machine or the cluster, with its remedy."""

    exit_code = 1


class InputError(BkrigeError):
    """Bad config, data or usage. The message names the place and the remedy."""

    exit_code = 2


def missing_extra(purpose: str, extra: str) -> InputError:
    """The error for an optional dependency that is not installed."""
    return InputError(
        f'{purpose} needs the "{extra}" extra. Install it with: pip install "bkrige[{extra}]" '
        f'(in a clone: pip install ".[{extra}]").'
    )


def listed(items: Iterable[object], most: int = 8) -> str:
    """The first few items, comma-separated, with a count of the rest."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown
