"""How a talker sounds at the microphones of a shoebox room.

The direct sound and the reflections to the third order are pyroomacoustics' image sources, each played
through its own delay, which follows a moving talker sample by sample. The later reflections are
replaced by spatially diffuse noise that holds their energy and decays at the room's RT60.
A table adds one more image, and so does each thing near the array. A talker who faces some way is fainter
behind, most of all at high frequencies.
`python -m tools.scenes check` compares the result with a full image-source run.
"""

import numba
import numpy as np
from scipy.signal import butter, fftconvolve, resample_poly, sosfiltfilt

from tools.scenes.angles import unit_vectors

SOUND = 343.0
EARLY_ORDER = 3
OVERSAMPLING = 8  # linear interpolation at this factor errs by under -35 dB at the top of the band
KNOT_S = 0.02  # delays are exact this often, and linear between
TAIL_CHANGE_S = 0.5  # a moving talker's late field fades into an independent one this often
TABLE_REFLECTION, THING_REFLECTION = 0.9, 0.3
TREBLE_HZ = 1500.0
BEHIND_BASS, BEHIND_TREBLE, BEHIND_ECHO = 0.6, 0.15, 0.4  # a voice's amplitude behind the head; 1 in front


def shoebox(room, rate, order=None):
    """The pyroomacoustics room, with Sabine's absorption; by default to the order that its RT60 needs."""
    import pyroomacoustics as pra

    absorption, full_order = pra.inverse_sabine(room.rt60_s, room.size, SOUND)
    walls = pra.Material(absorption)
    return pra.ShoeBox(room.size, fs=rate, materials=walls, max_order=order or full_order), absorption


def diffuse_noise(rng, mics, count, rate, slope=None):
    """Noise of unit power, shape (count, mics), that comes evenly from all directions."""
    frequencies = np.fft.rfftfreq(count, 1 / rate)
    spacing = np.linalg.norm(mics[:, None] - mics, axis=-1)
    spectra = np.fft.rfft(rng.standard_normal((count, len(mics))), axis=0)
    for part in np.array_split(np.arange(len(frequencies)), 1 + count // 8192):
        coherence = np.sinc(2 * frequencies[part, None, None] * spacing / SOUND) + 1e-6 * np.eye(len(mics))
        spectra[part] = np.einsum("fij,fj->fi", np.linalg.cholesky(coherence), spectra[part])
    if slope is not None:
        spectra *= slope(frequencies)[:, None]
    noise = np.fft.irfft(spectra, count, axis=0)
    return noise / noise.std()


@numba.njit(cache=True, fastmath=True)
def _add_path(heard, fine_voice, delays, gains, step):
    """Add a voice through one path, whose delay (in samples) and gain are given every `step` samples."""
    for knot in range(len(delays) - 1):
        for n in range(knot * step, min((knot + 1) * step, len(heard))):
            share = (n - knot * step) / step
            at = (n - delays[knot] - share * (delays[knot + 1] - delays[knot])) * OVERSAMPLING
            if at >= 0:
                whole = int(at)
                value = fine_voice[whole] + (at - whole) * (fine_voice[whole + 1] - fine_voice[whole])
                heard[n] += value * (gains[knot] + share * (gains[knot + 1] - gains[knot]))


def _images(box, room, path):
    """For each image of a source on `path`: its own path, the axes that it mirrors, and its damping."""
    box.add_source(path[0])
    box.add_microphone(room.centre)
    box.image_source_model()
    source = box.sources[0]
    for image, bounces, damping in zip(source.images.T, source.orders_xyz.T, source.damping[0], strict=True):
        mirror = np.where(bounces % 2, -1, 1)
        yield image + (path - path[0]) * mirror, mirror, damping
    if room.table_m is not None:
        mirror = np.array([1, 1, -1])
        yield path * mirror + (0, 0, 2 * (room.centre[2] - room.table_m)), mirror, TABLE_REFLECTION
    for thing in room.things:
        spot, reach = room.place(np.array(thing)), np.linalg.norm(thing)
        way = reach + np.linalg.norm(path - spot, axis=1, keepdims=True)
        yield room.centre + (spot - room.centre) * way / reach, 0, THING_REFLECTION


def _mic_paths(room, mics, swing, times):
    if swing is None:
        return mics
    offsets = mics - room.centre
    turned = (offsets[:, :1] + 1j * offsets[:, 1:2]) * np.exp(1j * np.radians(swing.headings(times)))
    return np.stack(np.broadcast_arrays(turned.real, turned.imag, offsets[:, 2:]), axis=-1) + room.centre


def _early(box, room, talker, voice, mics, rate, swing):
    step = round(KNOT_S * rate)
    times = np.arange(len(voice) // step + 2) * step / rate
    mic_paths = _mic_paths(room, mics, swing, times)
    fine_voice = resample_poly(voice, OVERSAMPLING, 1, window=("kaiser", 7.0))
    if talker.facing:
        ahead = unit_vectors(np.c_[talker.facing(times) + room.yaw_deg, 0 * times])
        bass = sosfiltfilt(butter(1, TREBLE_HZ, fs=rate * OVERSAMPLING, output="sos"), fine_voice)
        by_band = [(bass, BEHIND_BASS), (fine_voice - bass, BEHIND_TREBLE)]
    heard = np.zeros((len(mics), len(voice)))
    for image_path, mirror, damping in _images(box, room, room.path(talker, times)):
        sounds, back = [(fine_voice, 1.0)], 0.0
        if talker.facing:
            sounds = by_band if damping in (1, TABLE_REFLECTION) else [(fine_voice, BEHIND_ECHO)]
            towards = room.centre - image_path
            back = (1 - (towards * ahead * mirror).sum(axis=1) / np.linalg.norm(towards, axis=1)) / 2
        for channel, mic in zip(heard, mic_paths, strict=True):
            distances = np.linalg.norm(image_path - mic, axis=1)
            for sound, behind in sounds:
                gains = damping * (1 - (1 - behind) * back) / distances
                _add_path(channel, sound, distances * rate / SOUND, gains, step)
    return heard.T


def _tail_envelope(room, absorption, rate):
    """The late response's amplitude at each sample, on the scale where the direct path is 1 / distance.

    Images fill space at one per room volume, and one at range r along u has met r * sum(|u| / size)
    walls. Averaging over u gives the share of images past the early order, and their energy.
    """
    times = np.arange(0, room.rt60_s, 0.001)
    rays = np.abs(np.random.default_rng(0).standard_normal((500, 3)))
    walls_per_metre = (rays / np.linalg.norm(rays, axis=1, keepdims=True) / room.size).sum(axis=1)
    orders = SOUND * times[:, None] * walls_per_metre
    late = orders > EARLY_ORDER + 0.5
    energy = 4 * np.pi * SOUND / np.prod(room.size) * (late * (1 - absorption) ** orders).mean() * room.rt60_s
    fine_times = np.arange(round(room.rt60_s * rate)) / rate
    power = np.interp(fine_times, times, late.mean(axis=1)) * 10 ** (-6 * fine_times / room.rt60_s)
    return np.sqrt(power * energy / power.sum())


def _late(rng, envelope, moves, voice, mics, rate):
    step = round(TAIL_CHANGE_S * rate)
    centres = range(0, len(voice) + step, step) if moves else [0]
    tails = diffuse_noise(rng, mics, len(envelope), rate)
    heard = np.zeros((len(voice) + len(envelope), len(mics)))
    for centre in centres:
        start, piece = 0, voice
        if moves:
            at = np.arange(max(centre - step, 0), min(centre + step, len(voice)))
            start, piece = at[0], voice[at] * np.cos(np.pi / 2 * (at - centre) / step)
        tail = np.roll(tails, rng.integers(len(tails)), axis=0) * envelope[:, None]
        sound = fftconvolve(piece[:, None], tail, axes=0)
        heard[start : start + len(sound)] += sound
    return heard[: len(voice)]


def hear(rng, room, talker, voice, mics, rate, swing=None):
    """The talker's `voice` at `mics` (in the room's frame), shape (samples, mics)."""
    box, absorption = shoebox(room, rate, EARLY_ORDER)
    late = _late(rng, _tail_envelope(room, absorption, rate), talker.moves or swing, voice, mics, rate)
    if talker.facing:
        late *= np.sqrt((1 + BEHIND_ECHO + BEHIND_ECHO**2) / 3)  # the root mean square over all directions
    return _early(box, room, talker, voice, mics, rate, swing) + late
