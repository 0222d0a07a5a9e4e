"""CalculiX has round and hollow sections only for its B32R, so beams with two nodes get a third."""

import re
from dataclasses import replace
from itertools import count, groupby

import numpy as np

from vsense_offline.readers.abaqus.contents import Contents
from vsense_offline.readers.abaqus.keywords import Keyword, element_rows, rows_of


def shaped_beams(keywords: list[Keyword], contents: Contents) -> set[int]:
    return {
        number
        for keyword in keywords
        if keyword.name == "BEAMSECTION" and keyword.options.get("SECTION") in ("CIRC", "PIPE", "BOX")
        for number in contents.element_sets.get(keyword.options.get("ELSET", ""), ())
    }


def with_middle_nodes(keywords: list[Keyword], contents: Contents) -> list[Keyword]:
    """The same list, if the deck has no such section."""
    if not (shaped := shaped_beams(keywords, contents)):
        return keywords
    written, middles, spare = [], [], count(max(contents.nodes, default=0) + 1)
    for keyword in keywords:
        if keyword.name != "ELEMENT" or not re.fullmatch(r"B3[13][RH]?", keyword.options["TYPE"]):
            written.append(keyword)
            continue
        for changed, group in groupby(element_rows(keyword), lambda found: int(found[1][0]) in shaped):
            rows = []
            for row, texts in group:
                if changed:
                    with row.parsing():
                        at = np.mean([contents.nodes[int(text)] for text in texts[1:3]], axis=0)
                    texts.insert(2, str(middle := next(spare)))
                    middles.append(Keyword(row, "NODE", {}, rows_of(row, [middle, *at.tolist()])))
                rows += rows_of(row, texts)
            options = keyword.options | ({"TYPE": "B32R"} if changed else {})
            written.append(replace(keyword, options=options, rows=rows))
    return written + middles
