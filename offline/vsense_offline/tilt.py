"""The gravity that an accelerometer reads as the structure tilts it.

A channel along d that turns by θ reads g (θ × d) · up = g θ · (d × up) more. That is an oscillation like the rest, so a
sensor with no response at 0 Hz reads it too.
"""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from scipy import sparse

from vsense.arrays import Indices, Reals, Sparse
from vsense.model import Channel
from vsense.model.probes import Point
from vsense.settings.units import STANDARD_GRAVITY
from vsense_offline.bodies import Body
from vsense_offline.mesh.geometry import Geometry, dofs_of
from vsense_offline.mesh.locate import Location, Locator


def _rotation(nodes: Reals, location: Location) -> tuple[Indices, Reals]:
    """Degrees of freedom, and the (3, those) map from their displacements to the rotation at the location.

    It is Σ ∇Nⱼ × uⱼ, over what a rigid rotation gives. In a solid that is half the curl. A beam's nodes do not show
    its twist, and a lone node shows no rotation at all.
    """
    own = location.nodes.ravel()
    dofs = dofs_of(own)
    if not location.shape.dimension:
        return dofs, np.zeros((3, len(dofs)))
    gradients = location.gradients(nodes).reshape(-1, 3)
    spanned = nodes[own].T @ gradients
    curl = np.cross(gradients[:, None], np.eye(3)).reshape(-1, 3).T
    return dofs, np.linalg.pinv(np.trace(spanned) * np.eye(3) - spanned, rtol=0.05) @ curl


def _per_radian(channel: Channel, up: Point) -> Reals:
    return np.asarray(STANDARD_GRAVITY * np.cross(channel.direction, up))


def tilt_map(mesh: Geometry, channels: Sequence[Channel], up: Point) -> Sparse:
    """(channels, 3 nodes): from displacements to m/s²."""
    locator, rows = Locator(mesh), []
    rotation = cache(lambda at: _rotation(mesh.nodes, locator.locate(np.array(at))))
    for channel in channels:
        row = sparse.csr_array((1, mesh.nodes.size))
        if channel.quantity == "acceleration":
            dofs, turn = rotation(channel.at)
            values = _per_radian(channel, up) @ turn
            row = sparse.csr_array((values, (np.zeros_like(dofs), dofs)), row.shape)
        rows.append(row)
    return sparse.vstack(rows, format="csr")


def with_body_tilts(
    tilts: Sparse, channels: Sequence[Channel], up: Point, seats: Mapping[str, Body]
) -> Sparse:
    """`tilts`, with each sensor of `seats` turning as its rigid body does, and not as the nearest cell."""
    rows = []
    for index, channel in enumerate(channels):
        if channel.quantity == "acceleration" and (body := seats.get(channel.sensor)):
            rows.append(sparse.csr_array(_per_radian(channel, up)[None]) @ body.motion[3:])
        else:
            rows.append(tilts[[index]])
    return sparse.vstack(rows, format="csr")
