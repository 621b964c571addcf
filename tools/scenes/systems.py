"""Each system's updates on a scene. The peers' are cached beside the scene."""

import importlib.util
import sys
import tempfile
from contextlib import contextmanager
from itertools import product
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import stft

from tools.scenes.scene import cached
from tools.scenes.scoring import WINDOW_S, PeerTrack, PeerUpdate, instants, presence

HEADING_S = 0.02
PRA_METHODS = {"normmusic": "NormMUSIC", "srp": "SRP"}
PRA_BAND_HZ = [300.0, 4000.0]
PRA_FRAME_S = 0.032
PRA_SPHERE_POINTS = 3000

ODAS_RUNS = [
    {"preset": preset, "stock": stock, "delta": delta}
    for preset, stock, delta in product(("respeaker", "respeaker-usb"), (False, True), (-1, 0))
]
ODAS_LEAST_ACTIVITIES = (0.0, 0.1, 0.5)


def run_streamdoa(scene, **settings):
    """If the array swings, streamdoa is told its heading."""
    from streamdoa import Localizer

    localizer, swing = Localizer(scene.positions, scene.rate, **settings), scene.plan.swing
    if swing is None:
        return localizer.process(scene.samples)
    size, updates = round(HEADING_S * scene.rate), []
    for end in range(size, len(scene.samples) + 1, size):
        heading = float(swing.headings(end / scene.rate))
        updates += localizer.process(scene.samples[end - size : end], heading_deg=heading)
    return updates


class PraFinder:
    """A pyroomacoustics method on a one-degree azimuth grid, or on a sphere for a 3-D array."""

    def __init__(self, method, plan):
        import pyroomacoustics as pra

        self.plan, self.size = plan, 2 ** round(np.log2(plan.rate * PRA_FRAME_S))
        self.most = len(plan.positions) - (method == "normmusic")  # MUSIC needs a noise subspace
        if plan.shape == "3-D":
            grid = {"dim": 3, "n_grid": PRA_SPHERE_POINTS}
        else:
            grid = {"azimuth": np.radians(np.arange(181.0 if plan.shape == "line" else 360.0))}
        self.finder = pra.doa.algorithms[PRA_METHODS[method]](plan.positions.T, plan.rate, self.size, **grid)
        # Left alone, the library would compute every steering vector again at each call.
        self.finder.mode_vec = pra.doa.doa.ModeVector(
            plan.positions.T, plan.rate, self.size, self.finder.c, self.finder.grid, precompute=True
        )

    def locate(self, samples, t, count):
        """Azimuths and elevations of `count` sources in the half second before `t`."""
        window = samples[round((t - WINDOW_S) * self.plan.rate) : round(t * self.plan.rate)]
        spectra = stft(window.T, nperseg=self.size)[2]
        self.finder.locate_sources(spectra, num_src=min(count, self.most), freq_range=PRA_BAND_HZ)
        azimuths = np.degrees(self.finder.azimuth_recon)
        flat = self.plan.shape != "3-D"
        return np.c_[azimuths, 0 * azimuths if flat else 90 - np.degrees(self.finder.colatitude_recon)]


def run_pyroomacoustics(scene, method, cache=None):
    """One update at each scored instant. The method is told how many talkers are present there."""

    def compute():
        finder, rows = PraFinder(method, scene.plan), []
        for t in instants(scene):
            if count := int(presence(scene, t)[0].sum()):
                rows += [(t, *direction) for direction in finder.locate(scene.samples, t, count)]
        return {"rows": np.reshape(rows, (-1, 3))}

    rows = cached(cache, f"{method}-{scene.name}", compute)["rows"]
    return [PeerUpdate(t, [PeerTrack(*row[1:]) for row in rows[rows[:, 0] == t]]) for t in instants(scene)]


def load_odas_runner(binary, shared):
    """The function `run_odas` of `shared`/tools/run_odas.py, set to use this odaslive binary."""
    path = Path(shared, "tools", "run_odas.py")
    for needed in (path, Path(binary)):
        if not needed.is_file():
            raise SystemExit(f"Cannot run ODAS: {needed} is not a file. Check --odas and --shared.")
    spec = importlib.util.spec_from_file_location("run_odas", path)
    module = sys.modules["run_odas"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.ODASLIVE = Path(binary)
    return module.run_odas


def write_geometry(folder, positions):
    path = Path(folder, "geometry.csv")
    np.savetxt(path, positions, "%.7f", ",", header="x,y,z", comments="")
    return path


@contextmanager
def as_files(scene):
    """Paths of the scene as a 24-bit WAV file and a geometry CSV, for as long as the block lasts."""
    with tempfile.TemporaryDirectory(prefix="scene-") as folder:
        audio = Path(folder, "scene.wav")
        soundfile.write(audio, scene.samples, scene.rate, subtype="PCM_24")
        yield audio, write_geometry(folder, scene.positions)


def run_odas(scene, runner, cache=None):
    """ODAS's updates under each of 24 settings, by name: 8 runs, each cut at 3 levels of track activity."""
    outputs = {}
    for settings in ODAS_RUNS:

        def compute(settings=settings):
            with as_files(scene) as files:
                run = runner(*files, measure_startup=False, **settings)
            tracks = np.stack([run.track_azimuth, run.track_elevation, run.track_id, run.track_activity], -1)
            return {"times": run.time, "tracks": tracks}

        name = f"{settings['preset']},stock={settings['stock']},delta={settings['delta']}"
        run = cached(cache, f"odas-{scene.name}-{name}", compute)
        for least in ODAS_LEAST_ACTIVITIES:
            outputs[f"{name},activity>={least}"] = [
                PeerUpdate(t, [PeerTrack(a, e, int(i)) for a, e, i, level in slots if i and level >= least])
                for t, slots in zip(run["times"].tolist(), run["tracks"].tolist(), strict=True)
            ]
    return outputs
