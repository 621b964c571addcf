"""The sound in m4a, mp4, mkv and their kin, decoded by the ffmpeg program."""

import json
import logging
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from streamdoa.capture.base import Expected
from streamdoa.capture.files.stored import UNKNOWN_LENGTH, Run, StoredSource, check_layout
from streamdoa.capture.formats import FORMATS, Layout, Samples
from streamdoa.capture.reporting import LASTING
from streamdoa.errors import InputError
from streamdoa.settings.inputs import InputSettings

log = logging.getLogger(__name__)

DEMUXERS = {
    "mov": rb"....(ftyp|moov|mdat|wide)",
    "matroska": rb"\x1aE\xdf\xa3",
    "avi": rb"RIFF....AVI ",
    "wv": rb"wvpk",
}
"""How their files start. ffmpeg is not left to guess: it also follows playlists, to other files and hosts."""

LOSSLESS = ("pcm_", "flac", "alac", "wavpack", "truehd", "tta")
MAX_QUOTED = 200


def demuxer_for(head: bytes) -> str | None:
    """ffmpeg's name for the container that starts with these bytes, if it is one that we ask it to read."""
    return next((name for name, start in DEMUXERS.items() if re.match(start, head, re.DOTALL)), None)


def _last_line(text: bytes) -> str:
    return "".join(text.decode(errors="replace").strip().splitlines()[-1:])[-MAX_QUOTED:].rstrip(".")


class FfmpegFile(StoredSource):
    """The first audio track that fits the array, or else the one with the most channels."""

    def __init__(self, path: Path, demuxer: str, settings: InputSettings, expected: Expected) -> None:
        super().__init__(path)
        if not (shutil.which("ffmpeg") and shutil.which("ffprobe")):
            raise InputError(
                f"Reading {path} needs ffmpeg. Install it (Debian, Ubuntu: sudo apt-get install ffmpeg), "
                "or convert the file to WAV."
            )
        self._input = ["-v", "error", "-protocol_whitelist", "file", "-f", demuxer, "-i", f"file:{path}"]
        tracks = self._tracks()
        fitting = (track for track in tracks if expected.fits(track["channels"]))
        track = next(fitting, max(tracks, key=lambda track: track["channels"]))
        if len(tracks) > 1:
            log.info("%s has %d audio tracks: reading number %d.", path, len(tracks), tracks.index(track) + 1)
        layout = Layout(FORMATS["float32"], track["channels"], float(track.get("sample_rate", 0)))
        check_layout(path, layout)
        self.note_carried_rate(str(path), layout.sample_rate, settings.sample_rate)
        if not (codec := track.get("codec_name", "unknown")).startswith(LOSSLESS):
            message = f"{path} has lossy compression ({codec}), which damages the phase between channels."
            self.warn("lossy", message, LASTING)
        self._track = track["index"]
        self._decoder: subprocess.Popen[bytes] | None = None
        self._complaints = tempfile.TemporaryFile()  # noqa: SIM115
        self.start([Run(layout, 0, UNKNOWN_LENGTH)], None)

    def _tracks(self) -> list[dict[str, Any]]:
        command = ["ffprobe", *self._input, "-select_streams", "a", "-show_streams", "-of", "json"]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
        if done.returncode:
            raise InputError(f"ffmpeg cannot read {self.path}: {_last_line(done.stderr)}.")
        streams = json.loads(done.stdout.decode(errors="replace"))["streams"]
        if not (tracks := [track for track in streams if track.get("channels")]):
            raise InputError(f"{self.path} has no audio track. Give another file.")
        return tracks

    def fetch(self, run: Run, first: int, count: int) -> Samples:
        if self._decoder is None:
            self._decoder = subprocess.Popen(
                ["ffmpeg", "-nostdin", *self._input, "-map", f"0:{self._track}", "-f", "f32le", "-"],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=self._complaints,
                process_group=0,  # Ctrl-C is for us
            )
        layout, data = run.layout, bytearray(count * run.layout.row_bytes)
        got = self._decoder.stdout.readinto(data) // layout.row_bytes  # type: ignore[union-attr]
        if got < count:
            self._conclude(self._decoder.wait(), (first + got) / layout.sample_rate)
        return layout.format.decode(memoryview(data)[: got * layout.row_bytes], layout.channels)

    def _conclude(self, status: int, seconds: float) -> None:
        """ffmpeg steps over damage, and mostly exits with 0 all the same."""
        self._complaints.seek(0)
        complaint = _last_line(self._complaints.read()) or (f"it ended with {status}" if status else "")
        if not seconds:
            raise InputError(f"ffmpeg finds no samples in {self.path}: {complaint or 'its track is empty'}.")
        if complaint:
            message = f"{self.path} is cut short or damaged; {seconds:g} s were read. ffmpeg: {complaint}."
            self.warn("short", message, LASTING)

    def close(self) -> None:
        self._complaints.close()
        if self._decoder is not None:
            with self._decoder:
                self._decoder.kill()
