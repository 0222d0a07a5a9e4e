"""Sensors and gauges on CalculiX's solids. Each reads its own side of a junction, and nodal means elsewhere."""

from dataclasses import replace

import numpy as np

from vsense.arrays import Indices, Mask, Reals, Sparse
from vsense.settings.schema import dotted
from vsense.settings.yamlfile import Key
from vsense_offline.calculix.deck import Deck
from vsense_offline.calculix.expanded import Expanded, in_round_beam
from vsense_offline.calculix.jobs import Solved
from vsense_offline.calculix.points import to_nodes
from vsense_offline.calculix.sections import deck_junctions
from vsense_offline.junctions import touched_nodes
from vsense_offline.mesh.faces_at import OUT_OF_PLANE
from vsense_offline.mesh.locate import Location
from vsense_offline.mesh.mixed import MixedMesh
from vsense_offline.nodal_probes import COLUMNS, NodalProbes
from vsense_offline.probe_specs import Probe
from vsense_offline.structure import StructureFile
from vsense_offline.tensors import contractions, tensor_name, tensors_of

_MIDDLE = 1e-3  # of a shell's thickness
_LEANS = 1e-3  # the weight of a node that counts
_AGREE = 0.1  # how far one side of a junction may be from the mean of the sides


class ExpandedProbes(NodalProbes):
    """Rows over the nodes, and then over the printed integration points as if those were nodes."""

    def __init__(
        self, expanded: Expanded, deck: Deck, own: MixedMesh, modes: Solved, file: StructureFile
    ) -> None:
        super().__init__(expanded.mesh, file)
        self._expanded, self._own, self._modes = expanded, own, modes
        self._shells, self._rounds = expanded.shells, expanded.rounds
        self._junctions = deck_junctions(deck, own)[expanded.parents]
        counts = sum(np.bincount(b.cells.ravel(), minlength=self._places) for b in expanded.mesh.blocks)
        self._means = np.asarray(counts) + bool(deck.stubs) > 1  # the mesh leaves out the stubs
        self._places += len(modes.points.elements)

    def _tensor(self, location: Location, probe: Probe, key: Key) -> Sparse:
        """A shell counts before a beam that overlaps it, and a point off its middle picks that face."""
        if location.shape.dimension < 3:
            raise self._file.error(
                key, "is on a spring or a point, which has no stress. Move it onto the structure."
            )
        read = location = self._in_wall(location.among(self._shells[location.cells]), probe)
        if self._shells[location.cells].all():
            depths = location.reference[:, 2]
            if (np.abs(depths - 0.5) < _MIDDLE).all():
                self.notes.append(
                    f"{dotted(key)} is on a shell's middle, and sees no bending. Move it to a face."
                )
            else:
                depths[:] = depths > 0.5
        elif self._rounds[location.cells].all():
            read = in_round_beam(self._mesh, location)
        weights = np.zeros(location.nodes.shape)
        weights[:, : read.nodes.shape[1]] = read.weights
        return self._one_sided(location, weights, probe, key)

    def _in_wall(self, location: Location, probe: Probe) -> Location:
        """Of the shells that meet at a weld's toe, those along which the probe's directions lie."""
        if not probe.directions or not self._shells[location.cells].all():
            return location
        tilts = np.abs(self._normals(location) @ np.array(probe.directions).T)
        return location.among(tilts.max(axis=1) < OUT_OF_PLANE)

    def _one_sided(self, location: Location, weights: Reals, probe: Probe, key: Key) -> Sparse:
        """From the `weights` of each cell's nodes. At a junction, the cell's own value stands for the node's."""
        quantity = tensor_name(probe)
        jumps = self._junctions[location.nodes] | touched_nodes(self._mesh, location)
        places, shares, sides, averaged = [], [], [], False
        mixed = jumps & self._means[location.nodes]
        for cell, nodes, own, jump in zip(location.cells, location.nodes, weights, mixed, strict=True):
            if np.abs(own[jump]).sum() > _LEANS:
                points = self._points_of(cell, nodes)
                if (fit := to_nodes(location.shape, len(points))) is not None:
                    places.append(len(self._mesh.nodes) + points)
                    shares.append(own[jump] @ fit[jump])
                    sides.append(own @ fit @ self._modes.points.values[quantity][:, points])
                    own = own * ~jump
                elif (along := self._along_beam(location, cell, own, jump)) is not None:
                    own = along
                else:
                    averaged = True
            places.append(nodes)
            shares.append(own)
        apart = location.is_in_separate_parts
        astride = len(location.cells) > 1 and (apart or np.abs(weights[jumps]).sum() > 0.9)
        if averaged:
            self.notes.append(
                f"{dotted(key)} reads a {quantity} that is averaged across a joint, and may be far too low. Move it "
                "one element away from the joint, or refine the mesh there."
            )
        elif astride and (len(sides) < len(location.cells) or self._differ(sides, probe)):
            self.notes.append(
                f"{dotted(key)} is right on a joint or a change of section, and reads the mean of its sides, which "
                "may be far below the higher. Move it a little to the side that is meant."
            )
        elif np.abs(weights[jumps]).sum() > _LEANS and not self._junctions[location.nodes].any():
            self.notes.append(
                f"{dotted(key)} is in an element that another part is tied to or touches. A tie spreads its force over "
                f"the element, so the {quantity} may be far too low. Move it one element away, or refine the mesh."
            )
        values = np.einsum("n,ri->rni", np.concatenate(shares), contractions(tensors_of(probe)))[:, None]
        return self._rows(
            replace(location, nodes=np.concatenate(places)[None]), values, COLUMNS[quantity].start
        )

    def _points_of(self, cell: int, nodes: Indices) -> Indices:
        """A composite's layers are new cells, and its points are listed layer by layer."""
        mesh, own, printed = self._expanded.mesh, self._own, self._modes.points.elements
        if (number := mesh.cell_ids[cell]) in own.cell_ids:
            return np.flatnonzero(printed == number)
        parents = self._expanded.parents
        elements = own.cell_ids[np.isin(own.cell_nodes, parents[nodes]).all(axis=1) & (own.dimensions == 2)]
        stacked = np.isin(parents[mesh.cell_nodes], parents[nodes]).all(axis=1)
        layers = mesh.cell_ids[stacked & ~np.isin(mesh.cell_ids, own.cell_ids)]
        points, each = np.flatnonzero(np.isin(printed, elements)), 8 if len(nodes) == 20 else 6
        if len(elements) != 1 or len(points) != each * len(layers):
            return points[:0]
        return np.asarray(points.reshape(-1, each)[(layers < number).sum()])

    def _along_beam(self, location: Location, cell: int, weights: Reals, jump: Mask) -> Reals | None:
        """For a hollow beam: its middle nodes are its own, so they and its other end give the end at the joint."""
        shape, ends = location.shape, np.unique(location.shape.nodes[jump, 0])
        if shape.name != "hexahedron20" or self._shells[cell] or ends.tolist() not in ([0], [1]):
            return None
        found = weights * ~jump
        for node in np.flatnonzero(jump):
            for corner in shape.parents[node]:
                line = np.array([[x, *shape.nodes[corner, 1:]] for x in (0.5, 1 - ends[0])])
                found[shape.nodes_at(line)] += np.array([2, -1]) * weights[node] / len(shape.parents[node])
        return np.asarray(found)

    def _differ(self, sides: list[Reals], probe: Probe) -> bool:
        """Each side is (modes, 6). The modes count as they do under a slow load."""
        eigenvalues = self._modes.eigenvalues
        values = np.array(sides)[:, : len(eigenvalues)] @ contractions(tensors_of(probe)).T
        values /= np.maximum(eigenvalues, 1e-4 * np.median(eigenvalues))[:, None]
        mean = values.mean(axis=0)
        return bool(np.linalg.norm(values - mean, axis=(1, 2)).max() > _AGREE * np.linalg.norm(mean))

    def _normals(self, location: Location) -> Reals:
        slopes = location.shape.slopes(location.reference)[..., :2]
        normals = np.cross(*np.einsum("cni,cnt->tci", self._mesh.nodes[location.nodes], slopes))
        return np.asarray(normals / np.linalg.norm(normals, axis=1, keepdims=True))

    def _faces_at(self, location: Location) -> tuple[float, Reals]:
        location = location.among(self._shells[location.cells])
        if not self._shells[location.cells].all():
            return super()._faces_at(location)
        return 0.0, self._normals(location)
