"""The model at every frequency of a band, in terms of the load patterns that the sensors can see there.

The load parameters θ have a white prior. At each frequency the readings are A θ, and with A = U diag(s) Vᴴ they see
only c = Vᴴ θ, which has no more entries than there are channels.
"""

from typing import NamedTuple

import numpy as np

from vsense.arrays import Complexes, Indices, Numbers, Reals
from vsense.errors import InputError
from vsense.model import Model
from vsense.model.flexibility import Flexibility

_MAX_BYTES = 4e9
_CHUNK_VALUES = 4_000_000


class Tables(NamedTuple):
    readings: Complexes  # A V, (bins, channels, patterns)
    outputs: Complexes  # (bins, 6 regions + rows of all gauges, patterns)
    unseen: Reals  # (bins, outputs): the variance of each under all other patterns
    kinds: Reals  # (channels, channels): 1 where two measure the same quantity


class Responses:
    """Of a reduced model."""

    def __init__(self, model: Model, frequencies_hz: Reals) -> None:
        self._model, self._omegas = model, 2 * np.pi * frequencies_hz
        self._terms = terms = Flexibility(model)
        self.flexibility = terms.terms(self._omegas)
        """(bins, terms). The forces and rows below are over those terms too."""
        # Only the loads that move a coordinate matter: P = C Qᵀ, with orthonormal Q.
        self._moving, triangle = np.linalg.qr(model.load_map.T)
        self._forces, self._sensors = terms.forces(triangle.T), terms.rows(model.sensor_rows.toarray())
        self._gauges = terms.rows(model.gauge_rows.toarray())
        self._tilts = None if model.tilt_rows is None else terms.rows(model.tilt_rows.toarray())
        quantities = np.array([channel.quantity for channel in model.channels])
        self._kinds = (quantities[:, None] == quantities).astype(float)
        patterns = min(len(model.channels), len(triangle))
        if 32 * len(frequencies_hz) * len(model.channels) * patterns > _MAX_BYTES:
            raise InputError(
                f"broadband has {len(frequencies_hz):,} frequencies, too many for {len(model.channels)} channels. "
                "Raise low_hz, or lower high_hz or seconds."
            )
        self._keeps_patterns = len(triangle) <= len(model.channels)
        step = max(_CHUNK_VALUES // ((len(model.channels) + len(self._gauges)) * len(self._forces)), 1)
        chunks = [self._chunk(slice(low, low + step)) for low in range(0, len(frequencies_hz), step)]
        readings, outputs, unseen, self._to_moving = map(np.concatenate, zip(*chunks, strict=True))
        self.tables = Tables(readings, outputs, unseen, self._kinds)

    def _through(self, rows: Numbers, part: slice) -> Complexes:
        """(bins, rows, loads that move a coordinate)."""
        scaled = rows * self.flexibility[part, None]
        flat = scaled.reshape(-1, scaled.shape[-1])
        if np.iscomplexobj(self._forces):
            product = flat @ self._forces
        else:  # half the work
            real, imaginary = (np.ascontiguousarray(each) @ self._forces for each in (flat.real, flat.imag))
            product = real + 1j * imaginary
        return np.asarray(product.reshape(*scaled.shape[:2], self._forces.shape[1]))

    def _chunk(self, part: slice) -> tuple[Complexes, Complexes, Reals, Complexes]:
        model, omegas = self._model, self._omegas[part]
        seen = model.channel_factors(omegas)[..., None] * self._through(self._sensors, part)
        if self._tilts is not None:
            seen += self._through(self._tilts, part)
        # Each kind on its own scale, or round-off would lose the smaller.
        scales = np.sqrt((np.abs(seen) ** 2).sum(axis=2) @ self._kinds + 1e-300)[..., None]
        left, gains, right = np.linalg.svd(seen / scales, full_matrices=False)
        kept = gains > 1e-7 * gains[:, :1]
        patterns = right.conj().swapaxes(1, 2) * kept[:, None]
        derivatives = np.array([gauge.time_derivatives for gauge in model.gauges for _ in range(gauge.size)])
        gauges = ((1j * omegas[:, None]) ** derivatives)[..., None] * self._through(self._gauges, part)
        outputs = np.concatenate(
            [(model.resultant_rows @ self._moving) @ patterns, gauges @ patterns], axis=1
        )
        whole = np.hstack(
            [np.tile((model.resultant_rows**2).sum(axis=1), (len(omegas), 1)), (np.abs(gauges) ** 2).sum(2)]
        )
        unseen = np.maximum(whole - (np.abs(outputs) ** 2).sum(axis=2), 0)
        duals = left / scales * (kept / (gains + 1e-300))[:, None]
        return seen @ patterns, outputs, unseen, patterns if self._keeps_patterns else duals

    def coordinates(self, loads: Complexes, bins: Indices | slice = slice(None)) -> Complexes:
        """(bins, coordinates) under the loads c, (all bins, patterns).

        Where there are more loads than channels, V is too large to keep, but V c = Aᴴ U c / s.
        """
        moving = np.einsum("kmp,kp->km", self._to_moving[bins], loads[bins])
        flexibility = self.flexibility[bins]
        if not self._keeps_patterns:
            pulls, factors = moving.conj(), self._model.channel_factors(self._omegas[bins])
            pulled = (pulls * factors) @ self._sensors + (0 if self._tilts is None else pulls @ self._tilts)
            moving = ((pulled * flexibility) @ self._forces).conj()
        return self._terms.motion((moving @ self._forces.T * flexibility).T).T
