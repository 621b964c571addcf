"""Responses that were measured in some directions, and are interpolated between them.

A response's phase turns far too fast from one direction to the next to be interpolated as it is. So the
delays of the free-field array that fits best are taken out first, and put back afterwards. What is left,
the body's own doing, changes slowly.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from streamdoa.arrays.bodies.base import Body, Complexes, Floats
from streamdoa.arrays.bodies.mesh import Mesh
from streamdoa.arrays.bodies.spectra import Measurements, in_phase, levelled
from streamdoa.arrays.geometry import spanned

FITTED_DIRECTIONS, FITTED_VALUES = 150, 4_000_000
LEAST_FREQUENCIES = 8
"""Fewer show no delay, so the file's word for where the receivers are is taken."""
LAGS_A_PERIOD = 4
LEAST_EXTENT = 0.05
"""Along an axis where the directions vary by less than this share, the receivers' places cannot be heard."""
SYMMETRIC = 0.98
"""Mirror images whose responses have this mean squared cosine cannot be told apart."""
PROBES = 16
FAR_OUTSIDE = 0.2
_VALUES_AT_ONCE = 1_000_000


class Measured(Body):
    """`stated_s` is the receivers' positions, as the file has them, over the wave's speed."""

    mesh: Mesh

    def __init__(self, mesh: Mesh, measurements: Measurements, stated_s: Floats) -> None:
        self.mesh, self._measurements = mesh, measurements
        known = measurements.frequencies_hz
        self.band_hz = float(known[0]), float(known[-1])
        self.description = f"measured in {len(mesh.points)} directions"
        self.offsets_s = stated_s - stated_s.mean(axis=0)
        """The free-field array that fits best, in seconds."""
        if len(known) >= LEAST_FREQUENCIES:
            self.offsets_s = self._fit_offsets()
        self._leads_s = mesh.points @ self.offsets_s.T
        probes = np.linspace(*self.band_hz, PROBES + 2)[1:-1]
        spectra = levelled(measurements.at(probes, np.arange(len(mesh.points)), self._leads_s), 1)
        self._loudest = (abs(spectra) ** 2).sum(axis=2).round(3).argmax(axis=1)
        self.rank = self._rank(probes)

    def respond(self, directions: Floats, frequencies_hz: Floats, speed: float) -> Complexes:
        corners, weights, reached = self.mesh.locate(directions)
        leads_s = directions @ self.offsets_s.T
        if (outside := np.linalg.norm(reached - directions, axis=1) > FAR_OUTSIDE).any():
            # Only a diffuse field comes from here. The best guess is the direction with the same delays.
            alike = np.c_[self.offsets_s.T / (abs(self.offsets_s).max() + 1e-30), 0.01 * np.eye(3)]
            nearest = KDTree(self.mesh.points @ alike).query(directions[outside] @ alike)[1]
            corners[outside] = np.reshape(nearest, (-1, 1))
        rows, places = np.unique(corners, return_inverse=True)
        places = places.reshape(corners.shape)
        every, main = np.arange(len(directions)), weights.argmax(axis=1)
        out = np.zeros((len(frequencies_hz), len(self.offsets_s), len(directions)), complex)
        size = max(_VALUES_AT_ONCE // out[0].size, 1) if out.size else 1
        for first in range(0, len(out), size):
            hertz = frequencies_hz[first : first + size]
            known = levelled(self._measurements.at(hertz, rows, self._leads_s[rows]), 1)
            nearest_known = known[places[every, main]]
            mixed = sum(
                in_phase(known[places[:, c]], nearest_known, 1) * weights[:, c, None, None] for c in range(3)
            )
            # The shared phase is the loudspeaker's. Beams keep the loudest receiver's instead.
            mixed = (
                mixed
                * np.exp(-1j * np.angle(np.asarray(mixed)[every, self._loudest[corners[every, main]]]))[
                    :, None
                ]
            )
            out[first : first + size] = (mixed * np.exp(2j * np.pi * leads_s[..., None] * hertz)).T
        return out

    def _fit_offsets(self) -> Floats:
        """From the delays themselves, since files often misplace or swap their receivers."""
        points, hertz, receivers = self.mesh.points, self._measurements.frequencies_hz, len(self.offsets_s)
        most = int(np.clip(FITTED_VALUES // (receivers * len(hertz) * LAGS_A_PERIOD), 12, FITTED_DIRECTIONS))
        rows = np.sort(np.random.default_rng(0).permutation(len(points))[:most])
        spectra = self._measurements.at(hertz, rows, np.zeros((len(rows), receivers)))
        loudest = (abs(spectra) ** 2).sum(axis=2).argmax(axis=1)
        cross = spectra * spectra[np.arange(len(rows)), loudest, None].conj()
        leads = _envelope_peaks(cross / np.sqrt(abs(cross) + 1e-30), hertz)
        leads -= leads.mean(axis=1, keepdims=True)
        centred = points[rows] - points[rows].mean(axis=0)
        offsets = np.linalg.lstsq(centred, leads - leads.mean(axis=0), rcond=LEAST_EXTENT)[0].T
        return np.asarray(offsets.round(12))

    def _rank(self, probes_hz: Floats) -> int:
        """A line or a plane of receivers is still one, if no body tells its sides apart."""
        points, rank = self.mesh.points, spanned(self.offsets_s)
        if not 0 < rank <= self.mesh.dimensions:
            return 3
        span = np.linalg.svd(self.offsets_s, full_matrices=False)[2][:rank]
        images = 2 * points @ span.T @ span - points
        # Measured on the horizon alone, a line's other side is its image through the axis too.
        twins: NDArray[np.bool_] = self.mesh.covers(images) & (
            np.linalg.norm(images - points, axis=1) > FAR_OUTSIDE
        )
        if not twins.any():
            return 2 if rank == 2 else 3
        chosen = np.flatnonzero(twins)[:: twins.sum() // FITTED_DIRECTIONS + 1]
        own, mirrored = (levelled(self.respond(side[chosen], probes_hz, 1.0), 1) for side in (points, images))
        return rank if (abs((own * mirrored.conj()).mean(axis=1)) ** 2).mean() > SYMMETRIC else 3


def _envelope_peaks(cross: Complexes, frequencies_hz: Floats) -> Floats:
    """The lead that each cross-spectrum shows, in seconds. An envelope pays no heed to a receiver's sign."""
    step_hz = float(np.median(np.diff(frequencies_hz)))
    bins = np.rint((frequencies_hz - frequencies_hz[0]) / step_hz).astype(np.intp)
    bins = bins[bins < 4 * len(bins)]
    even = np.zeros((*cross.shape[:2], LAGS_A_PERIOD * (bins[-1] + 1)), complex)
    even[..., bins] = cross[..., : len(bins)] * np.hanning(len(bins))
    heights, size = np.log(abs(np.fft.fft(even)) + 1e-30), even.shape[2]
    peaks = heights.argmax(axis=2, keepdims=True)
    before, at, after = (np.take_along_axis(heights, (peaks + shift) % size, 2) for shift in (-1, 0, 1))
    places = peaks + (after - before) / (2 * (2 * at - before - after) + 1e-12)
    return np.asarray(((places[..., 0] / size + 0.5) % 1 - 0.5) / step_hz)
