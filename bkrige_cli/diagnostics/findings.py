"""The levels of the verdict's findings."""

BAD, CAUTION, NOTE, GOOD = "bad", "caution", "note", "good"
Finding = tuple[str, str]  # a level, and the text with its remedy
