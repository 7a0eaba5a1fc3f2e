"""What `init` takes a column for, and why."""

from typing import NamedTuple

from bkrige_cli.errors import listed

COLUMNS_LISTED = 20
GIVEN = "you named it"


class Role(NamedTuple):
    column: str
    kind: str  # such as coordinate, value or time
    evidence: str  # completes "as ..."


def in_words(roles: list[Role]) -> list[str]:
    """A line for each kind and reason, with its columns. A column's first role stands."""
    firsts = {role.column: role for role in reversed(roles)}
    groups: dict[tuple[str, str], list[str]] = {}
    for role in roles:
        if firsts.pop(role.column, None):
            groups.setdefault((role.kind, role.evidence), []).append(role.column)
    return [f"  {listed(columns, COLUMNS_LISTED)}: {kind}, as {why}" for (kind, why), columns in groups.items()]
