"""Load regions, and the map from their parameters θ to nodal forces.

A traction is described by its values at the faces' quadrature points, each times the root of the point's
area. Then ‖θ‖ is the traction's L² norm, and P Pᵀ is the faces' mass matrix, with no factorisation.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from vsense.arrays import Indices, Reals, Sparse
from vsense.model import LoadRegion
from vsense_offline.bodies import Body
from vsense_offline.centroids import centroid_of
from vsense_offline.directions import AXES, MOMENTS
from vsense_offline.mesh.geometry import Geometry
from vsense_offline.mesh.surface import surface_points, triangles
from vsense_offline.selection import Selector
from vsense_offline.structure import StructureFile


def build_loads(
    mesh: Geometry, free: Indices, file: StructureFile, bodies: Sequence[Body] = ()
) -> tuple[tuple[LoadRegion, ...], Sparse]:
    """The regions, and the force map over all degrees of freedom. `free` are those that can move."""
    named = {body.name: body for body in bodies}
    built = [
        _on_body(named[spec.body], file, name) if spec.body else _region(mesh, free, file, name)
        for name, spec in file.spec.loads.items()
    ]
    if len({region.basis for region, _ in built}) > 1:
        # One α cannot weigh newtons against pascal metres, so θ is made a force on the faces too.
        built = [
            (replace(r, scales=r.scales / np.linalg.norm(r.scales)) if r.basis == "traction" else r, shapes)
            for r, shapes in built
        ]
    maps = [_force_map(region, shapes) for region, shapes in built]
    for (region, _), forces in zip(built, maps, strict=True):
        if not forces[free].count_nonzero():
            raise file.error(("loads", region.name), "lies wholly on a support, where it would move nothing.")
    return tuple(region for region, _ in built), sparse.hstack(maps, format="csr")


def _on_body(body: Body, file: StructureFile, name: str) -> tuple[LoadRegion, Sparse]:
    """A region, and the nodal forces (3 nodes, 6) of a unit force and a unit moment at its centre.

    A moment's θ is the moment over the radius of gyration. Forces at random places within the body would give net
    forces and moments in that proportion, so one α weighs both, whatever the units and the body's size.
    """
    spec, none = file.spec.loads[name], (0.0, 0.0, 0.0)
    forces, moments = (np.array([[axes.get(c, none) for c in spec.components]]) for axes in (AXES, MOMENTS))
    region = LoadRegion(
        name, "body", body.centre[None], np.ones(1), forces, spec.about, couples=body.radius * moments
    )
    return region, body.motion.T


def _region(mesh: Geometry, free: Indices, file: StructureFile, name: str) -> tuple[LoadRegion, Sparse]:
    """A region, and the share (nodes, points) of each point's force that each node takes."""
    spec = file.spec.loads[name]
    assert spec.where
    selection = Selector(mesh, file).select(spec.where, ("loads", name, "where"))
    normal = spec.directions == ("normal",)
    on_faces = len(selection.faces) > 0 and (normal or not len(selection.cells))
    basis = spec.basis or ("traction" if on_faces else "nodal")
    middle = None
    if basis == "traction":
        if not len(selection.faces):
            raise file.error(
                ("loads", name), "needs whole faces for a traction. Widen its `where`, or use `basis: nodal`."
            )
        surface = surface_points(mesh, selection.faces)
        points, scales = surface.points, np.sqrt(surface.areas)
        shapes, normals = surface.shapes, surface.normals
    else:
        nodes = np.intersect1d(selection.nodes, free // 3)
        points, scales = mesh.nodes[nodes], np.ones(len(nodes))
        shapes = sparse.eye_array(len(mesh.nodes), format="csc")[:, nodes]
        loaded = replace(selection, cells=selection.cells[:0]) if normal else selection
        middle = tuple(centroid_of(mesh, loaded).tolist())
        if normal:
            normals = _node_normals(mesh, selection.faces if len(selection.faces) else mesh.boundary)[nodes]
            if not normals.any(axis=1).all():
                raise file.error(
                    ("loads", name), "has nodes that are on no face, and so have no normal. Select faces."
                )
    axes = (
        normals[:, None] if normal else np.tile([AXES[axis] for axis in spec.directions], (len(points), 1, 1))
    )
    return LoadRegion(name, basis, points, scales, axes, spec.about, middle), shapes


def _node_normals(mesh: Geometry, faces: Indices) -> Reals:
    corners = triangles(mesh, faces)
    first, second, third = mesh.nodes[corners.T]
    sums = np.zeros(mesh.nodes.shape)
    np.add.at(sums, corners, np.cross(second - first, third - first)[:, None])
    return np.asarray(sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-300))


def _force_map(region: LoadRegion, shapes: Sparse) -> Sparse:
    if region.couples is not None:
        return sparse.csr_array(
            shapes @ sparse.csr_array(np.hstack([region.directions[0], region.couples[0]]).T)
        )
    forces = region.scales[:, None, None] * region.directions
    point, direction, axis = np.nonzero(forces)
    entries = forces[point, direction, axis], (3 * point + axis, forces.shape[1] * point + direction)
    at_points = sparse.csr_array(entries, shape=(3 * len(forces), region.size))
    return sparse.csr_array(sparse.kron(shapes, sparse.eye_array(3), "csr") @ at_points)
