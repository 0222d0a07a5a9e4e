"""Couplings, rigid bodies and *MPCs, where CalculiX would drop a rotation or the whole joint."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from vsense.arrays import Reals
from vsense_offline.calculix.regions import Regions
from vsense_offline.calculix.relations import Relations, Terms
from vsense_offline.calculix.rotations import Rotations
from vsense_offline.calculix.ties import Ties, hinged
from vsense_offline.readers.abaqus.contents import Contents
from vsense_offline.readers.abaqus.keywords import Keyword, fields
from vsense_offline.readers.decks import Line

_SHIFTS, _ALL = frozenset({1, 2, 3}), frozenset(range(1, 7))
_MPCS = {"BEAM": _ALL, "TIE": _ALL, "PIN": _SHIFTS}


def _ways(rows: Iterable[list[str]]) -> frozenset[int]:
    """From rows with a first and a last direction. None means all."""
    spans = [(int(row[0]), int(row[-1])) for row in (list(filter(None, row)) for row in rows) if row]
    return frozenset(way for first, last in spans for way in range(first, last + 1)) or _ALL


def _without_leftovers(keywords: list[Keyword]) -> Iterator[Keyword]:
    """Of what became equations. Even an unused surface of nodes keeps CalculiX from tying their shells."""
    used = {k.options.get("SURFACE") for k in keywords} | {
        name for k in keywords if k.name in ("TIE", "CONTACTPAIR") for row in k.rows for name in fields(row)
    }
    for index, keyword in enumerate(keywords):
        if keyword.name in ("KINEMATIC", "DISTRIBUTING") and keywords[index - 1].name != "COUPLING":
            continue
        if keyword.name != "SURFACE" or keyword.options.get("NAME") in used:
            yield keyword


class Joints:
    """Abaqus's joints become equations. CalculiX's own stay as it solves them, and `notes` names their hinges."""

    def __init__(
        self, keywords: list[Keyword], contents: Contents, relations: Relations, from_abaqus: bool
    ) -> None:
        """`keywords` are the deck's as it gives them, with the weights of its surfaces."""
        self._kinds: dict[Line, Keyword] = {}  # by coupling, the keyword after it
        self._regions, self._contents, self._relations = Regions(keywords, contents), contents, relations
        self._rotations = Rotations(self._regions, contents, relations)
        self._from_abaqus, self.notes = from_abaqus, list[str]()
        self.ties = Ties(self._regions, contents, relations, from_abaqus, self.notes)

    def translated(self, keywords: list[Keyword]) -> list[Keyword]:
        # What stays CalculiX's comes first, since our equations must keep clear of its dependent nodes.
        stages = (
            {"RIGIDBODY": self._own_rigid_body, "COUPLING": self._own_coupling, "TIE": self.ties.translated},
            {"EQUATION": self._rotations.equations},
            {"RIGIDBODY": self._rigid_body, "MPC": self._mpc, "KINEMATICCOUPLING": self._listed_coupling},
            {"COUPLING": self._coupling, "DISTRIBUTINGCOUPLING": self._by_element},
            {"SPRING": self._rotations.spring},
            {"ELEMENT": self._rotations.elements},
        )
        for stage in stages:
            before, keywords = keywords, []
            for keyword, after in zip_longest(before, before[1:]):
                if keyword.name == "COUPLING" and after and after.name in ("KINEMATIC", "DISTRIBUTING"):
                    self._kinds[keyword.line] = after
                with keyword.line.parsing():
                    keywords += stage[keyword.name](keyword) if keyword.name in stage else [keyword]
        self._relations.carry_masses()
        return [*_without_leftovers(keywords), *self._relations.keywords]

    def _kind(self, coupling: Keyword) -> Keyword:
        if coupling.line not in self._kinds:
            raise coupling.line.error("*KINEMATIC or *DISTRIBUTING must follow this *COUPLING.")
        return self._kinds[coupling.line]

    def _members(self, keyword: Keyword, *keys: str) -> list[int]:
        contents, nodes = self._contents, []
        for key in filter(keyword.options.__contains__, keys):
            name = keyword.options[key]
            if key == "ELSET":
                nodes += [node for k in contents.elements_of(name) for node in contents.elements[k].nodes]
            else:
                nodes += contents.nodes_of(name)
        return [node for node in dict.fromkeys(nodes) if node in contents.nodes]

    def _leave(self, keyword: Keyword, nodes: Collection[int]) -> None:
        self._relations.taken |= {(node, way) for node in nodes for way in _SHIFTS}
        if hinged(nodes, self._contents, self._relations):
            self.notes.append(
                f"{keyword.line.place}: this *{keyword.name} is a hinge at its shell or beam nodes, since "
                "CalculiX joins only their translations. If it should be stiff, take in the next row of nodes too."
            )

    def _own_rigid_body(self, keyword: Keyword) -> list[Keyword]:
        options = keyword.options
        if self._from_abaqus and "ROTNODE" not in options:
            return [keyword]
        self._leave(keyword, self._members(keyword, "NSET", "ELSET"))
        if "REFNODE" not in options:
            return [keyword]
        given = int(options["ROTNODE"]) if "ROTNODE" in options else None
        node = self._relations.rotation_node(int(options["REFNODE"]), keyword.line, given)
        return [replace(keyword, options=options | {"ROTNODE": str(given or node)})]

    def _own_coupling(self, keyword: Keyword) -> list[Keyword]:
        if not self._from_abaqus and self._kind(keyword).name == "KINEMATIC":
            self._leave(keyword, self._regions.weights(keyword.options["SURFACE"]))
            self._relations.left.add(int(keyword.options["REFNODE"]))
        return [keyword]

    def _follow(self, keyword: Keyword, nodes: Iterable[int], leader: int, ways: Collection[int]) -> None:
        """The nodes move with the leader as a rigid body, in those directions."""
        relations, line, points = self._relations, keyword.line, self._contents.nodes
        nodes = [node for node in nodes if node != leader]
        axes = self._regions.axes(replace(keyword, options={}) if ways in (_ALL, _SHIFTS) else keyword, nodes)
        for node in nodes:
            arm = np.subtract(points[node], points[leader])
            for way in sorted(ways):
                axis = axes[node][(way - 1) % 3]
                if way <= 3:
                    lever = self._relations.turn_alone(leader, np.cross(arm, axis), line) if arm.any() else []
                    relations.require(
                        relations.shift(node, axis), relations.shift(leader, axis) + lever, line
                    )
                elif self._relations.turns(node):
                    turn = relations.turn if {4, 5, 6} <= set(ways) else self._relations.turn_alone
                    relations.require(
                        turn(node, axis, line), self._relations.turn_alone(leader, axis, line), line
                    )

    def _rigid_body(self, keyword: Keyword) -> list[Keyword]:
        if not self._from_abaqus or "ROTNODE" in keyword.options:
            return [keyword]
        if keyword.options.get("POSITION", "INPUT") != "INPUT":
            raise keyword.line.error(
                "vsense cannot move a reference point. Put it there, and remove POSITION."
            )
        leader, tied = int(keyword.options["REFNODE"]), self._members(keyword, "TIENSET", "NSET", "ELSET")
        pinned = self._members(keyword, "PINNSET")
        self._follow(keyword, pinned, leader, _SHIFTS)
        self._follow(keyword, set(tied) - set(pinned), leader, _ALL)
        return []

    def _listed_coupling(self, keyword: Keyword) -> list[Keyword]:
        for members, *span in map(fields, keyword.rows):
            self._follow(
                keyword, self._contents.nodes_of(members), int(keyword.options["REFNODE"]), _ways([span])
            )
        return []

    def _mpc(self, keyword: Keyword) -> list[Keyword]:
        if not self._from_abaqus:
            return [keyword]
        for row in keyword.rows:
            kind, *ends = fields(row)
            if kind not in _MPCS or len(ends) != 2:
                raise row.error(
                    "of Abaqus's *MPCs, vsense takes BEAM, TIE and PIN. Write this as an *EQUATION."
                )
            nodes, leaders = map(self._contents.nodes_of, ends)
            if len(leaders) > 1:
                raise row.error(
                    "this *MPC pairs two sets, whose order is not kept. Give each pair its own row."
                )
            self._contents.reference_nodes.update(
                set(leaders) - self._relations.solid - self._relations.bending.keys()
            )
            if kind == "BEAM":
                self._follow(replace(keyword, line=row), nodes, leaders[0], _ALL)
                continue
            for node, axis in ((node, axis) for node in nodes for axis in np.eye(3)):
                pair = node, leaders[0]
                shifts = [self._relations.shift(k, axis) for k in pair]
                self._relations.require(shifts[0], shifts[1], row)
                if kind == "TIE" and all(map(self._relations.turns, pair)):
                    own = self._relations.turn(node, axis, row)
                    self._relations.require(own, self._relations.turn_alone(leaders[0], axis, row), row)
        return []

    def _by_element(self, keyword: Keyword) -> list[Keyword]:
        if self._from_abaqus:
            raise keyword.line.error(
                "CalculiX passes no moment through this. Use *COUPLING with *DISTRIBUTING."
            )
        return [keyword]

    def _coupling(self, keyword: Keyword) -> list[Keyword]:
        kind, leader = self._kind(keyword), int(keyword.options["REFNODE"])
        if kind.name == "KINEMATIC" and not self._from_abaqus:
            return [keyword]
        if (
            "INFLUENCERADIUS" in keyword.options
            or kind.options.get("WEIGHTINGMETHOD", "UNIFORM") != "UNIFORM"
        ):
            raise keyword.line.error(
                "vsense couples the whole surface evenly. Make the surface just the part that is coupled, with "
                "uniform weighting and no influence radius."
            )
        weights = self._regions.weights(keyword.options["SURFACE"])
        ways = _ways(map(fields, kind.rows))
        if kind.name == "KINEMATIC":
            self._follow(keyword, weights, leader, ways)
        else:
            self._distribute(keyword, weights, leader, ways | _SHIFTS)
        return []

    def _distribute(
        self, keyword: Keyword, weights: dict[int, Reals], node: int, ways: Collection[int]
    ) -> None:
        """The node follows the rigid motion that fits the weighted nodes' best.

        With shares w that sum to 1, and arms r from their centre, that is the translation Σ w u and the rotation
        J⁻¹ Σ w r × u, where J = Σ w (r·r I − r rᵀ).
        """
        relations, line = self._relations, keyword.line
        integrals = np.array(list(weights.values()))
        shares, moments = np.split(integrals / integrals[:, 0].sum(), [1], axis=1)
        centre = moments.sum(axis=0)
        points = np.array([self._contents.nodes[k] for k in weights])
        arms, reach = moments - shares * centre, self._contents.nodes[node] - centre
        spread = (points - centre).T @ arms
        inertia = np.trace(spread) * np.eye(3) - spread
        if np.linalg.eigvalsh(inertia)[0] <= 1e-8 * np.trace(inertia):
            raise line.error(
                "this coupling's nodes lie on one line, so it can pass no moment about that line. Make it "
                "*KINEMATIC, or couple a face."
            )

        def fitted(along: Reals, about: Reals) -> Terms:
            forces = shares * along + np.cross(np.linalg.solve(inertia, about), arms)
            return [
                term for k, force in zip(weights, forces, strict=True) for term in relations.shift(k, force)
            ]

        for axis in np.eye(3):
            relations.require(relations.shift(node, axis), fitted(axis, np.cross(reach, axis)), line)
        axes = self._regions.axes(replace(keyword, options={}) if ways == _ALL else keyword, [node])[node]
        for axis in (axes[way - 4] for way in sorted(ways) if way > 3):
            turn = relations.turn if ways == _ALL else self._relations.turn_alone
            relations.require(turn(node, axis, line), fitted(np.zeros(3), axis), line)
