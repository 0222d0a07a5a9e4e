"""Ties at shells and beams. CalculiX ties nodes by their translations alone, but an edge by its whole thickness."""

from collections.abc import Collection

from vsense_offline.calculix.regions import Regions
from vsense_offline.calculix.relations import Relations
from vsense_offline.mesh.shapes import SHAPES
from vsense_offline.readers.abaqus.contents import Contents
from vsense_offline.readers.abaqus.keywords import Keyword, fields, rows_of
from vsense_offline.readers.decks import Line


def hinged(nodes: Collection[int], contents: Contents, relations: Relations) -> set[int]:
    """Those on shells or beams that have no whole shell among the nodes, to keep them from turning."""
    among = set(nodes)
    return {
        node
        for node in among & relations.bending.keys()
        if not any(
            element.type[0] == "S" and among.issuperset(element.nodes)
            for element in map(contents.elements.__getitem__, relations.bending[node])
        )
    }


class Ties:
    def __init__(
        self, regions: Regions, contents: Contents, relations: Relations, from_abaqus: bool, notes: list[str]
    ) -> None:
        self._regions, self._contents, self._relations = regions, contents, relations
        self._from_abaqus, self._notes = from_abaqus, notes
        self.welds: list[Line] = []  # the ties of edges that must pass moments

    def translated(self, tie: Keyword) -> list[Keyword]:
        """CalculiX reads one pair of surfaces to a tie."""
        if tie.options.keys() & {"CYCLICSYMMETRY", "MULTISTAGE", "FLUIDPERIODIC", "FLUIDCYCLIC"}:
            return [tie]
        options, written = {key: value for key, value in tie.options.items() if key != "NOROTATION"}, []
        for index, row in enumerate(tie.rows):
            name = options.get("NAME", "TIE") + f"_{index}" * bool(index)
            own = Keyword(tie.line, "TIE", options | {"NAME": name}, [row])
            written += self._pair(own, turns="NOROTATION" not in tie.options)
        return written

    def _pair(self, tie: Keyword, turns: bool) -> list[Keyword]:
        contents, (follower, leader) = self._contents, fields(tie.rows[0])[:2]
        nodes = self._regions.weights(follower)
        self._relations.taken |= {(node, way) for node in nodes for way in (1, 2, 3)}
        if not (loose := hinged(nodes, contents, self._relations)):
            return [tie]
        # Abaqus ties rotations where both sides have them.
        stiff = turns and any(contents.elements[k].bends for k, _ in contents.surfaces.get(leader, ()))
        if self._from_abaqus and stiff:
            self.welds.append(tie.line)
        if follower in contents.surfaces:
            if self._from_abaqus and not stiff:
                self._notes.append(
                    f"{tie.line.place}: this *TIE holds the shell's edge over its whole thickness, so it passes "
                    "moments. For a hinge, tie a surface of nodes."
                )
            return [tie]
        if not (self._from_abaqus and stiff):
            self._notes.append(
                f"{tie.line.place}: this *TIE is a hinge at its shell or beam nodes, since it joins only their "
                "translations. If it should be stiff, tie the elements' edges in place of the nodes."
            )
            return [tie]
        edges = self._edges(loose)
        if {node for on_edge in edges.values() for node in on_edge} != nodes.keys():
            raise tie.line.error(
                "CalculiX would make this *TIE a hinge, since its nodes are not just whole edges of shells. Give "
                "the edges a tie of their own, and join a beam or a single node with a kinematic *COUPLING."
            )
        name = f"VSENSE_EDGES{self._relations.new_node(tie.line)}"
        rows = [row for edge in edges for row in rows_of(tie.line, edge)]
        surface = Keyword(tie.line, "SURFACE", {"NAME": name, "TYPE": "ELEMENT"}, rows)
        return [surface, tie.with_rows(rows_of(tie.rows[0], [name, leader]))]

    def _edges(self, nodes: set[int]) -> dict[tuple[int, str], list[int]]:
        """The shells' edges among the nodes, as CalculiX names them."""
        edges = {}
        for number in sorted({k for node in nodes for k in self._relations.bending[node]}):
            shape = SHAPES[self._contents.elements[number].shape or ""]
            for label in (f"S{k + 3}" for k in range(len(shape.corners)) if shape.dimension == 2):
                on_edge = self._contents.face("", number, label)
                if isinstance(on_edge, list) and nodes.issuperset(on_edge):
                    edges[number, label] = on_edge
        return edges
