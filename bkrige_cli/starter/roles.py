"""What `init` takes a column for, and why."""

from typing import NamedTuple

GIVEN = "you named it"


class Role(NamedTuple):
    column: str
    kind: str  # such as coordinate, value or time
    evidence: str  # completes "because ..."
