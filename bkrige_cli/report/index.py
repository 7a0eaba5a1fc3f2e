"""index.html: a small map and the verdict of each run of `run --each`."""

import base64
from typing import NamedTuple

from bkrige_cli.report.templates import template
from bkrige_cli.version import __version__

MARK = '<meta name="generator" content="bkrige">'  # by which the page is known to be ours


class Card(NamedTuple):
    label: str
    folder: str | None  # that holds its report
    level: str
    text: str
    n_data: int
    picture: bytes | None  # a PNG


def render_index(column: str, cards: list[Card]) -> str:
    pictures = {card.label: base64.b64encode(card.picture).decode() for card in cards if card.picture}
    return template("index.html").render(column=column, cards=cards, pictures=pictures, version=__version__)
