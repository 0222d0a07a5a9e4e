"""The cards of Nastran bulk data, in small, large and free fields."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vsense.arrays import Reals
from vsense_offline.readers.decks import Line, deck_lines, number_range

_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+])")
_INCLUDE = re.compile(r"""INCLUDE\s|\s*INCLUDE\s*(?=['"])""", re.IGNORECASE)
# Without its closing quote, a name would take in the rest of the deck.
_WHOLE_NAME = re.compile(r"\.(bdf|blk|dat|fem|inc|nas|pch|txt)$|^.{250}", re.IGNORECASE)


@dataclass
class Card:
    line: Line
    name: str
    fields: list[str]

    def integer(self, index: int) -> int:
        return int(self.fields[index] or 0) if index < len(self.fields) else 0

    def reals(self, first: int, count: int) -> Reals:
        texts = (self.fields[first : first + count] + [""] * count)[:count]
        return np.array([float(_BARE_EXPONENT.sub("E", text.replace("D", "E")) or 0) for text in texts])

    def ids(self, first: int) -> list[int]:
        """A list of numbers, which may hold THRU."""
        texts = [text for text in self.fields[first:] if text]
        ids: list[int] = []
        for index, text in enumerate(texts):
            ids += (
                number_range(int(texts[index - 1]), int(texts[index + 1])) if text == "THRU" else [int(text)]
            )
        return ids


def _included(text: str, following: Iterator[str]) -> str | None:
    """A name in quotes may go on over several lines."""
    if not (match := _INCLUDE.match(text)):
        return None
    name = text[match.end() :].strip()
    if not name.startswith(("'", '"')):
        return name.partition("$")[0]
    quote, name = name[0], name[1:]
    while quote not in name and not _WHOLE_NAME.search(name) and (more := next(following, None)) is not None:
        name += more.strip()
    return name.partition(quote)[0]


def _bulk_start(lines: list[Line]) -> int:
    return next((k + 1 for k, line in enumerate(lines) if re.match(r"\s*BEGIN\s+BULK", line.text, re.I)), 0)


def bulk_cards(path: Path) -> Iterator[Card]:
    lines = list(deck_lines(path, _included))
    card = None
    for line in lines[_bulk_start(lines) :]:
        text = line.text.partition("$")[0].expandtabs(8).upper().rstrip()
        if text.lstrip().startswith("ENDDATA"):
            break
        if not text:
            continue
        head = (text.partition(",")[0] if "," in text else text[:8]).strip()
        count = 4 if "*" in head else 8
        fields = [text[low : low + 64 // count] for low in range(8, 72, 64 // count)]
        if "," in text:
            fields = text.split(",")[1:]
            if len(fields) > count and not re.match(r"\s*[-.\d]|\s*THRU", fields[count]):
                del fields[count]  # the continuation mark
        fields = [part.strip() for part in fields] + [""] * (count - len(fields))
        if "=" in head:
            raise line.error("cards that repeat another with `=` are unsupported. Export the deck in full.")
        if head and head[0] not in "+*":
            if card:
                yield card
            card = Card(line, head.rstrip("* "), fields)
        elif card:
            card.fields += fields
    if card:
        yield card


def parameters(path: Path) -> dict[str, Card]:
    """The PARAM cards by name. One above the bulk data overrides one in it."""
    lines = list(deck_lines(path, _included))
    found = {card.fields[0]: card for card in bulk_cards(path) if card.name == "PARAM"}
    for line in lines[: _bulk_start(lines)]:
        if match := re.match(r"\s*PARAM[\s,]+(\w+)[\s,]+([^\s,$]+)", line.text.upper()):
            found[match[1]] = Card(line, "PARAM", list(match.groups()))
    return found
