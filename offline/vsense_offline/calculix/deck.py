"""A user's deck, made ready for steps of our own."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.errors import InputError
from vsense_offline.calculix.beams import shaped_beams, with_middle_nodes
from vsense_offline.calculix.dialect import Dialect, within_limits
from vsense_offline.calculix.joints import Joints
from vsense_offline.calculix.relations import Relations
from vsense_offline.calculix.steps import Held, boundary_lines, split_steps, without_steps
from vsense_offline.readers.abaqus.contents import Contents
from vsense_offline.readers.abaqus.flatten import flatten
from vsense_offline.readers.abaqus.keywords import Keyword, fields, numbers, read_keywords
from vsense_offline.readers.abaqus.transforms import axes_at, nodal_axes
from vsense_offline.readers.decks import Line
from vsense_offline.readers.programs import usual_suffix


def _first_numbers(keywords: list[Keyword], name: str) -> Iterator[tuple[Keyword, list[float]]]:
    for keyword in keywords:
        if keyword.name == name and keyword.rows:
            with keyword.rows[0].parsing():
                yield keyword, numbers(fields(keyword.rows[0]))


@dataclass(frozen=True, eq=False)
class Deck:
    """Everything is in the deck's own units."""

    path: Path
    keywords: list[Keyword]
    contents: Contents
    held: Held
    last_node: int
    last_element: int
    notes: list[str] = field(default_factory=list)
    stubs: list[int] = field(default_factory=list)  # elements of ours, which are no part of the structure
    welds: list[Line] = field(default_factory=list)  # the ties of shells' edges that must pass moments

    def lines(self) -> Iterator[Line]:
        for keyword in self.keywords:
            yield from keyword.lines()
        yield from boundary_lines(self.held)

    @property
    def densities(self) -> list[float]:
        return [values[0] for _, values in _first_numbers(self.keywords, "DENSITY") if values[0] > 0]

    @property
    def moduli(self) -> list[float]:
        return [values[0] for _, values in _first_numbers(self.keywords, "ELASTIC")]

    @property
    def rotation_nodes(self) -> set[int]:
        """Their displacements are a rigid body's rotations."""
        return {int(keyword.options["ROTNODE"]) for keyword in self.keywords if "ROTNODE" in keyword.options}

    @property
    def point_mass(self) -> float:
        """Of all the MASS elements."""
        contents, turning = self.contents, self.rotation_nodes
        return sum(
            values[0]
            for keyword, values in _first_numbers(self.keywords, "MASS")
            for number in set(contents.element_sets.get(keyword.options.get("ELSET", ""), ()))
            if number in contents.elements and contents.elements[number].nodes[0] not in turning
        )

    @cached_property
    def _axes(self) -> dict[int, Reals]:
        return nodal_axes(self.keywords, self.contents)

    def axes_at(self, node: int) -> Reals:
        """Rows: the directions that the node's degrees of freedom 1 to 3 have."""
        return axes_at(node, self._axes, self.contents)

    def free_dofs(self, node_ids: Indices) -> Indices:
        """Of those nodes, along the global axes."""
        held = np.array([[(node, way) in self.held for way in (1, 2, 3)] for node in node_ids.tolist()])
        for place in np.flatnonzero(held.any(axis=1) & ~held.all(axis=1)):
            axes = self._axes.get(node_ids[place], np.eye(3))
            held[place] = (axes[held[place]] ** 2).sum(axis=0) > 1 - 1e-12
        plane = [e.nodes for e in self.contents.elements.values() if e.type.startswith(("CAX", "CPE", "CPS"))]
        held[np.isin(node_ids, [node for nodes in plane for node in nodes]), 2] = True
        return np.flatnonzero(~held)

    @property
    def supported_nodes(self) -> list[int]:
        grounded = [
            element.nodes[0] for element in self.contents.elements.values() if element.type == "SPRING1"
        ]
        return [*grounded, *(node for node, _ in self.held)]

    @property
    def has_supports(self) -> bool:
        own = self.contents.nodes
        return any(node in own for node in self.supported_nodes)

    @property
    def segments(self) -> int:
        """CalculiX solves an axisymmetric model as one segment of 2°."""
        return (
            180 if any(element.type.startswith("CAX") for element in self.contents.elements.values()) else 1
        )


def read_deck(path: Path) -> Deck:
    if program := {".cdb": "Ansys", ".bdf": "Nastran"}.get(usual_suffix(path)):
        raise InputError(
            f"{path}: is for {program}, and `deck` takes Abaqus or CalculiX input. Give it as `mesh` if it has only "
            f"solids, or solve its modes in {program} and use `results`."
        )
    keywords, from_abaqus = read_keywords(path, whole=True)
    model, steps = split_steps(flatten(keywords))
    # Abaqus lets a step define sets.
    model += [keyword for step in steps for keyword in step if keyword.name in ("NSET", "ELSET")]
    contents = Contents(model, lenient=True)
    if (refined := with_middle_nodes(model, contents)) is not model:
        model, contents = refined, Contents(refined, lenient=True)
    stepless = without_steps(model, steps, contents)
    dialect = Dialect(contents, from_abaqus, shaped_beams(model, contents))
    translated: list[Keyword] = []
    for keyword in stepless.keywords:
        with keyword.line.parsing():
            translated += dialect.translated(keyword)
    modulus = min((values[0] for _, values in _first_numbers(model, "ELASTIC") if values[0] > 0), default=1.0)
    relations = Relations(contents, stepless.held, nodal_axes(model, contents), modulus)
    joints = Joints(model, contents, relations, from_abaqus)
    keywords = list(map(within_limits, joints.translated(translated)))
    notes = [*stepless.notes, *dialect.notes.values(), *dict.fromkeys(joints.notes)]
    return Deck(
        path,
        keywords,
        contents,
        relations.held,
        relations.last_node,
        relations.last_element,
        notes,
        list(relations.stubs.values()),
        joints.ties.welds,
    )
