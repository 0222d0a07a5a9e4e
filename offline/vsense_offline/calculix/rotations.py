"""A deck's own springs and equations, whose directions 4 to 6 CalculiX would silently drop."""

from itertools import islice

from vsense.arrays import Reals
from vsense_offline.calculix.regions import Regions
from vsense_offline.calculix.relations import Relations, Terms, equation
from vsense_offline.readers.abaqus.contents import Contents
from vsense_offline.readers.abaqus.keywords import Keyword, element_rows, fields, numbers, rows_of
from vsense_offline.readers.decks import Line


class Rotations:
    def __init__(self, regions: Regions, contents: Contents, relations: Relations) -> None:
        self._regions, self._contents, self._relations = regions, contents, relations
        self._moved: dict[int, list[int]] = {}  # by spring, its new nodes

    def _motion(self, node: int, way: int, axes: Reals, line: Line) -> Terms:
        return (
            self._relations.turn_alone(node, axes[way - 4], line)
            if way > 3
            else self._relations.shift(node, axes[way - 1])
        )

    def equations(self, keyword: Keyword) -> list[Keyword]:
        """Sets become their nodes, and rotations those that CalculiX has."""
        written: list[Keyword] = []
        texts = ((row, text) for row in keyword.rows for text in fields(row) if text)
        for line, count in texts:
            own = [text for _, text in islice(texts, 3 * int(count))]
            members, ways = list(map(self._contents.nodes_of, own[::3])), list(map(int, own[1::3]))
            if sum(len(nodes) > 1 for nodes in members) > (len(members[0]) > 1):
                raise line.error(
                    "this *EQUATION pairs sets, whose order is not kept. Give each pair its own."
                )
            for first in dict.fromkeys(members[0]):
                terms: Terms = []
                nodes = [first, *(nodes[0] for nodes in members[1:])]
                for node, way, weight in zip(nodes, ways, numbers(own[2::3]), strict=True):
                    if 4 <= way <= 6 and node not in self._relations.left:
                        motion = self._motion(node, way, self._relations.axes(node), line)
                        terms.append((max(motion, key=lambda term: abs(term[1]))[0], weight))
                    else:
                        terms.append(((node, way), weight))
                self._relations.taken.add(terms[0][0])
                written.append(equation(line, terms))
        return written

    def spring(self, keyword: Keyword) -> list[Keyword]:
        """One that turns is moved to new nodes, each of which slides as far as its own end turns."""
        springs = {
            k: self._contents.elements[k] for k in self._contents.elements_of(keyword.options["ELSET"])
        }
        rows = [row for row in keyword.rows if any(fields(row))]
        if not springs or not all(spring.type in ("SPRING1", "SPRING2") for spring in springs.values()):
            return [keyword]
        if max(ways := [int(text) for text in fields(rows[0]) if text]) <= 3:
            return [keyword]
        for number, spring in springs.items():
            axes, self._moved[number] = self._regions.axes(keyword, spring.nodes), []
            for node, way in zip(spring.nodes, ways, strict=False):
                own = axes[node] if "ORIENTATION" in keyword.options else self._relations.axes(node)
                self._moved[number].append(end := self._relations.new_node(keyword.line))
                self._relations.held |= {(end, 2): keyword.line, (end, 3): keyword.line}
                self._relations.require(
                    [((end, 1), 1.0)], self._motion(node, way, own, keyword.line), keyword.line
                )
        options = {key: value for key, value in keyword.options.items() if key != "ORIENTATION"}
        return [Keyword(keyword.line, "SPRING", options, [*rows_of(rows[0], [1] * len(ways)), *rows[1:]])]

    def elements(self, keyword: Keyword) -> list[Keyword]:
        if not keyword.options["TYPE"].startswith("SPRING"):
            return [keyword]
        rows = [
            rows_of(row, [number, *self._moved.get(int(number), nodes)])[0]
            for row, (number, *nodes) in element_rows(keyword)
        ]
        return [keyword.with_rows(rows)]
