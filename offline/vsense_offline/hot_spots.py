"""The two points ahead of a weld's toe from which a hot spot's stress is extrapolated, and what can be wrong there."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import null_space

from vsense.arrays import Reals
from vsense_offline.mesh.faces_at import OUT_OF_PLANE
from vsense_offline.mesh.geometry import Geometry
from vsense_offline.mesh.locate import Location, Locator
from vsense_offline.probe_specs import GaugeSpec

CELL_SIZE = 0.25
"""The size of the cells that it needs, in thicknesses. The nearer point is then in none that touches the toe."""

_SLACK = 0.2  # thicknesses by which a point may miss the surface, as it does where that is curved
_WALL = (0.75, 1.3)  # the real wall over the stated one
_COARSE = 0.75  # the length of a cell along the path, in thicknesses
_ADVICE = "Put `at` on the weld's toe, and let `direction` lead away from the weld, along the surface."


class HotSpotPath:
    """`faces_at` gives a location's depth and the normals of the faces above it."""

    def __init__(
        self,
        mesh: Geometry,
        locator: Locator,
        faces_at: Callable[[Location], tuple[float, Reals]],
        gauge: GaugeSpec,
    ) -> None:
        assert gauge.thickness
        self._mesh, self._locator, self._faces_at = mesh, locator, faces_at
        self._thickness, self._direction = gauge.thickness, np.array(gauge.direction)
        self._points = [np.array(term.at) for _, term in gauge.terms]
        self.places = list(map(self._on_surface, self._points))

    def _on_surface(self, point: Reals) -> Location:
        """A point just under a solid's surface is raised to it."""
        location = self._locator.locate(point)
        is_under = location.shape.dimension == 3 and self._faces_at(location)[0] > 1e-6
        if is_under and len(normals := self._outward(point)):
            return self._locator.locate(point + _SLACK * self._thickness * normals[0])
        return location

    def _outward(self, point: Reals) -> Reals:
        """The normals of the nearest surface beside the path. The point's own cell may have no face there."""
        across, angles = null_space(self._direction[None]).T, np.arange(8) * np.pi / 4
        steps = 2 * _SLACK * self._thickness * np.column_stack([np.cos(angles), np.sin(angles)]) @ across
        return self._faces_at(max(map(self._locator.locate, point + steps), key=lambda at: at.distance))[1]

    def problem(self) -> str | None:
        for place in self.places:
            is_solid = place.shape.dimension == 3
            if place.distance > (_SLACK + (not is_solid) / 2) * self._thickness * (1 + 1e-6):
                return (
                    f"needs the surface for {1e3 * self._thickness:.4g} mm from its toe, and misses it by "
                    f"{1e3 * place.distance:.3g} mm. {_ADVICE}"
                )
            if not is_solid:
                continue
            depth, normals = self._faces_at(place)
            if depth > 1e-3 or np.abs(normals @ self._direction).min() > OUT_OF_PLANE:
                return f"would read its stress inside the body, or up the weld's flank. {_ADVICE}"
        return None

    def doubts(self) -> Iterator[str]:
        near, far = self.places
        length = np.ptp(self._mesh.nodes[near.nodes] @ self._direction, axis=1).max()
        if length > _COARSE * self._thickness:
            yield (
                f"is in cells {length / self._thickness:.2g} thicknesses long, which cannot show how the stress rises "
                f"to the toe, so it may be well off. "
                f"Refine the mesh there to {1e3 * CELL_SIZE * self._thickness:.2g} mm."
            )
        if far.shape.dimension == 3 and (wall := self._wall(far)):
            yield f"has a thickness of {1e3 * self._thickness:.4g} mm, and the wall there is {wall}. Check it."

    def _wall(self, place: Location) -> str | None:
        """How it differs from the stated one."""
        nodes, normals = self._mesh.nodes[place.nodes], self._faces_at(place)[1]
        top = np.einsum("cn,cni->i", place.weights, nodes)
        if not self._is_outside(top + _SLACK * self._thickness * normals[0]):
            normals = -normals  # a shell's point either way
        below = [
            [self._is_outside(top - share * self._thickness * normal) for share in _WALL]
            for normal in normals
        ]
        return None if [False, True] in below else "thinner" if below[0][0] else "thicker"

    def _is_outside(self, point: Reals) -> bool:
        return self._locator.locate(point).distance > 1e-3 * self._thickness
