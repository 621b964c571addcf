"""Each track's beamformed sound as a WAV file of its own."""

import os
import wave
from contextlib import ExitStack
from io import BufferedWriter
from pathlib import Path
from typing import BinaryIO

import numpy as np

from streamdoa.errors import InputError
from streamdoa.names import create_beside, file_name
from streamdoa.publish.base import Output
from streamdoa.results import TrackAudio, Update

FULL_SCALE = 32767
SAMPLE_BYTES = 2
MAX_SAMPLES = 2**30
"""Sizes in a WAV header have 32 bits, which some readers take as signed."""
MAX_SILENCE_S = 10.0
"""A shorter gap is filled, so that time in the file stays right. A longer one starts a new file."""


class WavFiles(Output):
    """Writes STREAM_trackID_START.wav, where START is the input's index of the file's first sample.

    The ID of the nth fixed beam is -n.
    """

    def __init__(self, folder: Path) -> None:
        self.name = str(folder)
        self._folder = folder.expanduser()
        self._open: dict[str, dict[int, _TrackFile]] = {}
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Choose another.") from None
        if not os.access(self._folder, os.W_OK):
            raise InputError(f"Cannot write to the folder {folder}. Choose one that you may write to.")

    def send_update(self, update: Update) -> None:
        files = self._open.setdefault(update.stream, {})
        for audio in update.audio:
            if audio.track_id in files and not files[audio.track_id].continues_with(audio):
                files.pop(audio.track_id).close()
            if audio.track_id not in files:
                stem = f"{file_name(update.stream)}_track{audio.track_id}_{audio.sample_index}"
                files[audio.track_id] = _TrackFile(_create(self._folder, stem), audio)
            files[audio.track_id].write(audio)
        for ended in files.keys() - {track.id for track in update.tracks}:
            if ended > 0:  # a fixed beam is in no update's tracks, and never ends
                files.pop(ended).close()

    def close(self) -> None:
        streams, self._open = self._open, {}
        with ExitStack() as closing:
            for files in streams.values():
                for file in files.values():
                    closing.callback(file.close)


class _TrackFile:
    """Mono, 16 bits. The header is kept up to date, so the file plays even if the process is killed."""

    def __init__(self, file: BinaryIO, first: TrackAudio) -> None:
        self._file = file
        self._rate, self._start, self._end = first.sample_rate, first.sample_index, first.sample_index
        self._wave = wave.Wave_write(file)
        self._wave.setparams((1, SAMPLE_BYTES, round(self._rate), 0, "NONE", ""))

    def continues_with(self, audio: TrackAudio) -> bool:
        return (
            audio.sample_rate == self._rate
            and 0 <= audio.sample_index - self._end <= MAX_SILENCE_S * self._rate
            and audio.sample_index + len(audio.samples) - self._start < MAX_SAMPLES
        )

    def write(self, audio: TrackAudio) -> None:
        silence = bytes(SAMPLE_BYTES * (audio.sample_index - self._end))
        samples = np.rint(np.clip(np.nan_to_num(audio.samples), -1, 1) * FULL_SCALE).astype(np.int16)
        self._wave.writeframes(silence + samples.tobytes())
        self._end = audio.sample_index + len(samples)

    def close(self) -> None:
        with self._file:
            self._wave.close()


def _create(folder: Path, stem: str) -> BinaryIO:
    """Ids start again with each run, and an earlier run's sound must not be overwritten."""
    return BufferedWriter(create_beside(folder / f"{stem}.wav", "_")[1])
