"""Recordings on disk. The format is told by a file's first bytes, not by its name."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import BinaryIO

import numpy as np

from streamdoa.capture import open_source
from streamdoa.capture.base import Expected
from streamdoa.capture.files import ffmpeg, matrices, npy, timing, wav
from streamdoa.capture.files.stored import UNKNOWN_LENGTH, InterleavedFile, Run, StoredSource, check_layout
from streamdoa.capture.formats import CONTAINERS, FORMATS, Layout, Samples, assumed_layout
from streamdoa.capture.reporting import LASTING
from streamdoa.errors import InputError, unreadable
from streamdoa.settings.inputs import InputSettings

RAW_SUFFIXES = (".raw", ".pcm")
MAX_WHOLE_BYTES = 1 << 29
"""The most that `read_recording` holds in memory."""


class WavFile(InterleavedFile):
    """PCM or float WAV. Samples that the header does not own up to are read all the same."""

    def __init__(self, path: Path, file: BinaryIO, header: wav.WavHeader, settings: InputSettings) -> None:
        super().__init__(path, file)
        layout, size = header.layout, header.size
        check_layout(path, layout)
        present = self.size - header.start
        if size is None or self._has_samples_at(header.start + size):
            size = present if self._has_samples_at(header.start) else 0
            if size:
                seconds = size / layout.row_bytes / layout.sample_rate
                message = f"{path} has an unfinished header; all {seconds:g} s that it holds are read."
                self.warn("header", message, LASTING)
        count = min(size, present) // layout.row_bytes
        if 0 < count < size // layout.row_bytes:
            self.note_cut_short(layout, count, size // layout.row_bytes)
        if timing.path_for(path).exists():
            self.start(timing.read_runs(timing.path_for(path), header, min(size, present)), count)
        else:
            self.note_carried_rate(str(path), layout.sample_rate, settings.sample_rate)
            self.start([Run(layout, header.start, count)], count)

    def _has_samples_at(self, position: int) -> bool:
        self.file.seek(min(position, self.size))
        following = self.file.read(wav.TRAILER_BYTES)
        return len(following) > 1 and not wav.is_trailer(following)


class RawFile(InterleavedFile):
    """Samples with no header at all."""

    def __init__(self, path: Path, file: BinaryIO, layout: Layout) -> None:
        super().__init__(path, file)
        count, spare = divmod(self.size, layout.row_bytes)
        if spare:
            self.warn(
                "short",
                f"{path} does not hold whole samples of {layout.channels} channels. Unless it was cut short, "
                "check --input-format and --input-channels.",
                LASTING,
            )
        self.start([Run(layout, 0, count)], count)


class DecodedFile(StoredSource):
    """FLAC, Ogg, AIFF and whatever else libsndfile reads."""

    def __init__(self, path: Path, settings: InputSettings) -> None:
        import soundfile

        class Sequential(soundfile.SoundFile):  # type: ignore[misc]
            def seekable(self) -> bool:
                return False  # or each read ends with a seek, which fails in a FLAC file of unknown length

        super().__init__(path)
        self._error = soundfile.LibsndfileError
        try:
            self._file = Sequential(path)
        except self._error as error:
            raise InputError(
                f"Cannot read {path} as audio: {error.error_string.rstrip('.')}. Give a WAV, FLAC, .npy, "
                "MATLAB, HDF5, m4a, mp4, mkv or SigMF file, or --input-format for headerless samples."
            ) from None
        layout = Layout(FORMATS["float32"], self._file.channels, float(self._file.samplerate))
        self.note_carried_rate(str(path), layout.sample_rate, settings.sample_rate)
        count = min(self._file.frames, UNKNOWN_LENGTH)
        self.start([Run(layout, 0, count)], count if count < UNKNOWN_LENGTH else None)

    def fetch(self, run: Run, first: int, count: int) -> Samples:
        samples = np.full((count, run.layout.channels), np.nan, np.float32)
        try:
            return samples[: self._file.buffer_read_into(samples, "float32")]
        except self._error:
            decoded = int(np.count_nonzero(~np.isnan(samples[:, -1])))
            if first + decoded == 0:
                raise InputError(f"{self.path} is damaged: none of its samples can be decoded.") from None
            if self.total_samples is None:
                seconds = (first + decoded) / run.layout.sample_rate
                self.warn("short", f"{self.path} is cut short or damaged after {seconds:g} s.", LASTING)
            return samples[:decoded]

    def close(self) -> None:
        self._file.close()


def open_input(name: str, settings: InputSettings, expected: Expected) -> StoredSource:
    """Open a recording of any format but SigMF."""
    path = Path(name)
    try:
        with ExitStack() as on_failure:
            source = _open_plain(path, on_failure.enter_context(path.open("rb")), settings, expected)
            if source is not None:
                on_failure.pop_all()
                return source
    except FileNotFoundError:
        raise InputError(
            f"There is no file {path}. Check the path; a sound device is mic:NAME, a socket tcp://HOST:PORT."
        ) from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name the files in it, as in {path / '*.wav'}.") from None
    except OSError as error:
        raise unreadable(path, error) from None
    return DecodedFile(path, settings)


def _open_plain(
    path: Path, file: BinaryIO, settings: InputSettings, expected: Expected
) -> StoredSource | None:
    head = file.read(12)
    file.seek(0)
    if not head:
        raise InputError(f"{path} is empty. Record it again, or give another file.")
    if head.startswith(npy.MAGIC):
        return npy.NpyFile(path, file, settings, expected)
    if wav.is_wav(head):
        try:
            header = wav.read_header(file)
        except EOFError:
            raise InputError(f"{path} ends inside its WAV header, and so holds no samples.") from None
        return WavFile(path, file, header, settings) if header else None
    if path.suffix.lower() in (".npy", ".npz"):
        raise InputError(f"{path} is not a .npy file. Save one array with numpy.save; nothing is unpickled.")
    if matrices.holds_matrices(path, head):
        file.close()
        return matrices.MatrixFile(path, head, settings, expected)
    if demuxer := ffmpeg.demuxer_for(head):
        file.close()
        return ffmpeg.FfmpegFile(path, demuxer, settings, expected)
    if path.suffix.lower() in RAW_SUFFIXES or (settings.input_format and head[:4] not in CONTAINERS):
        if not (settings.input_channels or expected.channels):
            raise InputError(f"{path} has no header to say how many channels it has. Convert it to WAV.")
        return RawFile(path, file, assumed_layout(str(path), settings, expected))
    return None


def read_recording(path: str | Path, sample_rate: float | None = None) -> tuple[Samples, float]:
    """A whole short recording, shape (samples, channels), and its rate. `sample_rate` serves a .npy file."""
    expected = Expected(channels=0, sample_rate=sample_rate, is_complex=False)
    parts, formats, size = [], set(), 0
    with closing(open_source(str(path), InputSettings.parse({}), expected)) as source:
        for block in source.blocks():
            parts.append(block.samples)
            formats.add((block.sample_rate, block.samples.shape[1], block.samples.dtype))
            size += block.samples.nbytes
            if size > MAX_WHOLE_BYTES:
                raise InputError(f"{path} is too long to hold in memory. Cut out a minute or less.")
    if len(formats) != 1:
        raise InputError(f"{path} {'changes format' if formats else 'holds no samples'}. Give another file.")
    return np.concatenate(parts), formats.pop()[0]  # type: ignore[return-value]
