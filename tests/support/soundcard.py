"""A virtual microphone array behind the real PortAudio: a PulseAudio null sink, reached through ALSA."""

import ctypes.util
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np

from tests.support import require
from tests.support.processes import environment, wait_for

# In WAV's order (centre and LFE before the rears) the channels would arrive shuffled.
SPEAKERS = (
    "front-left",
    "front-right",
    "rear-left",
    "rear-right",
    "front-center",
    "lfe",
    "side-left",
    "side-right",
)

# Without a default device, importing sounddevice aborts.
ALSA_CONFIG = """
pcm.default { type null }
pcm.array { type pulse; device "array.monitor"; hint { show on; description "virtual array" } }
"""


class SoundCard:
    """The device `mic:array`, for processes that have `env`. It starts unplugged."""

    def __init__(self, folder, channels=6, rate=16000):
        tools = all(map(shutil.which, ("pulseaudio", "pactl", "pacat")))
        plugin = any(Path("/usr/lib").glob("*/alsa-lib/libasound_module_pcm_pulse.so"))
        require(
            tools and plugin and ctypes.util.find_library("portaudio"),
            "libportaudio2, pulseaudio, pulseaudio-utils and libasound2-plugins",
        )
        self.folder, self.channels, self.rate = Path(folder), channels, rate
        self._map = ",".join(SPEAKERS[:channels])
        self._server = self._player = None
        (self.folder / "asound.conf").write_text(ALSA_CONFIG)
        self.env = {
            "XDG_RUNTIME_DIR": str(folder),
            "XDG_CONFIG_HOME": str(folder),
            "PULSE_SERVER": f"unix:{folder}/pulse.sock",
            "ALSA_CONFIG_PATH": f"{folder}/asound.conf",
            "JACK_NO_START_SERVER": "1",
        }

    def _start(self, *command):
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        return subprocess.Popen(command, env=environment(self.env | {"HOME": self.folder}), **quiet)

    def plug(self):
        sink = f"sink_name=array rate={self.rate} channels={self.channels} channel_map={self._map}"
        self._server = self._start(
            *("pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no"),
            *("--disable-shm", "--realtime=no", "--high-priority=no"),
            *("-L", f"module-null-sink {sink} format=float32le norewinds=1"),
            *("-L", f"module-native-protocol-unix socket={self.folder}/pulse.sock"),
        )
        wait_for(lambda: self._start("pactl", "info").wait() == 0, "the sound server", timeout=60)
        return self

    def unplug(self):
        for process in filter(None, (self._player, self._server)):
            process.kill()
            process.wait()
        self._server = self._player = None

    def stall(self):
        self._server.send_signal(signal.SIGSTOP)

    def resume(self):
        self._server.send_signal(signal.SIGCONT)

    def play(self, samples):
        """Start playing (n, channels) samples, in place of whatever is playing."""
        if self._player:
            self._player.kill()
            self._player.wait()
        path = self.folder / "playing.raw"
        np.asarray(samples, "<f4").tofile(path)
        self._player = self._start(
            *("pacat", "--raw", "-d", "array", "--format=float32le", f"--rate={self.rate}"),
            *(f"--channels={self.channels}", f"--channel-map={self._map}", "--latency-msec=1000", str(path)),
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unplug()
