"""Against a mock of Heimdall, on loopback."""

import ctypes
import time
import tracemalloc

import numpy as np
import pytest

from streamdoa import InputError, Localizer
from streamdoa.capture import Expected
from tests.capture.support import geometry_file, opened, read_until, said, serving, shows_only
from tests.support.heimdall import CALIBRATION, DUMMY, HANG_UP, Header, Heimdall, frame, header
from tests.support.processes import free_port, json_lines, run, wait_for
from tests.support.radio import ANTENNAS, CARRIER, gaussian, ray, station
from tests.support.signals import line

FIVE = Expected(channels=5, sample_rate=None, is_complex=True)
LENGTH, RATE = 16_384, 100_000


def heard(azimuth, seed=0, positions=ANTENNAS, frequency=CARRIER, offset_hz=10e3):
    wave = station(offset_hz, LENGTH, RATE) * ray(azimuth, 0, positions, frequency)
    return (0.05 * wave + 0.01 * gaussian(np.random.default_rng(seed), LENGTH, 5)).astype(np.complex64)


SAMPLES, ELSEWHERE = heard(50), heard(-120)


def taken(source, count):
    blocks, deadline = [], time.monotonic() + 60
    while len(blocks) < count:
        assert time.monotonic() < deadline, said(source)
        blocks += filter(None, [source.read(0.1)])
    return blocks


def test_the_mocks_header_has_the_vendors_layout():
    assert ctypes.sizeof(Header) == 1024
    offsets = [getattr(Header, name).offset for name in ("carrier", "unix_ms", "number", "delay_sync")]
    assert offsets == [40, 72, 84, 236]


def test_a_frame_gives_samples_rate_carrier_and_time_however_it_is_split():
    data = b"".join(frame(7, SAMPLES, unix_ms=1_700_000_000_500))
    with Heimdall([(data[:3], data[3:1030], data[1030:])]) as radio:
        with opened(radio.name, FIVE, sample_rate=5) as source:
            (block,) = taken(source, 1)
            wait_for(lambda: len(radio.requests) == 2)
        wait_for(lambda: radio.requests == [b"streaming", b"IQDownload", b"q"], timeout=10)
    np.testing.assert_array_equal(block.samples, SAMPLES, strict=True)
    assert (block.sample_rate, block.carrier, block.sample_index) == (RATE, CARRIER, 0)
    assert block.unix_time == pytest.approx(1_700_000_000.5 - LENGTH / RATE, abs=1e-5)
    assert "used instead of --sample-rate" in said(source)


def test_the_usual_frame_of_40_mib_is_read():
    with Heimdall([frame(0, np.tile(SAMPLES, (64, 1)))]) as radio, opened(radio.name, FIVE) as source:
        np.testing.assert_array_equal(taken(source, 1)[0].samples[-LENGTH:], SAMPLES)


def test_only_data_in_sync_is_used_and_the_rest_is_passed_time():
    frames = [
        frame(2**32 - 3, ELSEWHERE, kind=CALIBRATION),
        frame(2**32 - 2, SAMPLES),
        frame(2**32 - 1, ELSEWHERE, kind=CALIBRATION, rate=4 * RATE),
        (header(0, 0, kind=DUMMY),),
        frame(1, ELSEWHERE, delay_sync=0),
        frame(2, ELSEWHERE, iq_sync=0),
        frame(3, SAMPLES),
    ]
    with Heimdall(frames) as radio, opened(radio.name, FIVE) as source:
        assert [block.sample_index / LENGTH for block in taken(source, 2)] == [0, 4.25]
        assert (source.samples_lost, source.frames_rejected, source.warnings) == (0, 0, ())


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ((header(1, LENGTH, sync=7),), "sync word"),
        ((b"HTTP/1.1 400 Bad Request".ljust(2000),), "sync word"),
        ((header(1, 2**32 - 1),), "the limit is 512"),
        ((header(1, LENGTH, channels=0),), "claims 0 channels"),
        ((header(1, LENGTH, channels=2**31),), "claims 2147483648 channels"),
        ((header(1, LENGTH, bits=8),), "have 8 bits"),
        ((header(1, LENGTH)[:100], HANG_UP), "broke off"),
        ((header(1, LENGTH), bytes(999), HANG_UP), "broke off"),
        (frame(1, SAMPLES[:, :4]), "4 channels, but the array needs 5"),
        (frame(1, SAMPLES, rate=0), "claims 0 samples a second"),
        (frame(1, SAMPLES, carrier=0), "carrier of 0 Hz"),
        (frame(1, SAMPLES * np.nan), "NaN"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_frame_is_named_and_counted_and_the_next_is_read(parts, words):
    frames = [frame(0, SAMPLES), parts, frame(2, SAMPLES)]
    tracemalloc.start()
    with Heimdall(frames) as radio, opened(radio.name, FIVE) as source:
        blocks = taken(source, 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [block.sample_index for block in blocks] == [0, 2 * LENGTH]
    assert (source.frames_rejected, source.samples_lost, source.state) == (1, LENGTH, "running")
    assert words in said(source)
    assert peak < 2**24


def test_overdrive_is_named():
    with Heimdall([frame(0, SAMPLES, overdrive=0b10010)]) as radio, opened(radio.name, FIVE) as source:
        taken(source, 1)
        assert "overdrive on channels 1, 4: lower the gain" in said(source)


def test_a_server_that_is_absent_or_calibrating_is_waited_for():
    port = free_port()
    with opened(f"kraken://127.0.0.1:{port}", FIVE) as source:
        read_until(source, lambda *_: "out_data_iface_type = eth" in said(source))
        with Heimdall([frame(0, ELSEWHERE, kind=CALIBRATION)], port):
            read_until(source, lambda *_: "calibrating" in said(source))
            read_until(source, lambda *_: "No frames come" in said(source))
            assert source.state == "waiting"


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        *[(f"kraken://{rest}", {}, "give kraken://HOST") for rest in ("", ":5", "[", "a..b:1")],
        *[(f"kraken://127.0.0.1:{rest}", {}, "give kraken://HOST") for rest in ("0", "x", "70000", "1/iq")],
        ("kraken://127.0.0.1:1", {"input_key": "a.key"}, "--input-key does not apply"),
    ],
)
def test_a_bad_name_or_setting_is_refused(name, settings, words):
    with pytest.raises(InputError, match=words), opened(name, FIVE, **settings):
        pass


def test_the_service_gives_the_bearing_and_exact_counts_through_every_fault(tmp_path):
    def data(*numbers):
        return [frame(number, heard(50, number)) for number in numbers]

    calibration = [frame(number, ELSEWHERE, kind=CALIBRATION, iq_sync=0) for number in (10, 11, 14)]
    broken = (header(20, LENGTH, sync=0),)
    first = [*calibration[:2], *data(12, 13), calibration[2], *data(15, 18, 19), broken, *data(21, 22)]
    port, log = free_port(), tmp_path / "tracks.jsonl"
    flags = "--array", geometry_file(tmp_path, ANTENNAS), "--jsonl", log
    with serving(f"kraken://127.0.0.1:{port}", *flags) as (service, subscriber):
        with Heimdall(first, port):
            subscriber.status(lambda status: status["samples_processed"] == 7 * LENGTH)
        subscriber.status(lambda status: status["state"] == "reconnecting")
        with Heimdall(data(0, 1, 2), port):
            status = subscriber.status(lambda status: status["samples_processed"] == 10 * LENGTH)
        assert service.stop() == 0
    assert (status["samples_lost"], status["frames_rejected"]) == (3 * LENGTH, 1)
    assert "Heimdall restarted" in "".join(status["warnings"])
    updates = json_lines(log.read_text())
    assert len(updates) >= 45
    assert all(map(shows_only(50, tolerance=0.5), updates))


def test_a_retuning_is_followed_by_every_stream_of_the_one_client(tmp_path):
    positions = line(5, 0.16)

    def tuned(number, carrier, azimuths):
        parts = [heard(azimuths[n], n, positions, carrier, hz) for n, hz in enumerate((-20e3, 20e3))]
        return frame(number, sum(parts), carrier=carrier)

    frames = [
        tuned(n, 433_000_000, (40, 130)) if n < 3 else tuned(n, 868_000_000, (60, 140)) for n in range(6)
    ]
    with Heimdall(frames) as radio:
        (tmp_path / "radio.toml").write_text(
            f'version = 1\ninput = "{radio.name}"\narray = "{geometry_file(tmp_path, positions)}"\n'
            '[streams.low]\nband = "-25e3:-15e3"\n[streams.high]\nband = "15e3:25e3"\n'
        )
        log = tmp_path / "tracks.jsonl"
        with serving("--config", tmp_path / "radio.toml", "--jsonl", log) as (service, subscriber):
            for name in ("low", "high"):
                status = subscriber.status(lambda status: status["samples_processed"] == 6 * LENGTH, name)
                assert "retuned to 868 MHz" in "".join(status["warnings"])
            assert service.stop() == 0
        assert radio.requests.count(b"streaming") == 1
    for name, before, after in [("low", 40, 60), ("high", 130, 140)]:
        updates = [update for update in json_lines(log.read_text()) if update["stream"] == name]
        assert [shows_only(before, tolerance=1)(update) for update in updates] == [True] * 15 + [False] * 15
        assert all(map(shows_only(after, tolerance=1), updates[15:]))
        assert [updates[n]["tracks"][0]["id"] for n in (0, -1)] == [1, 2]


def test_a_refused_carrier_leaves_the_localizer_as_it_was():
    localizer = Localizer(ANTENNAS, RATE, carrier=CARRIER)
    with pytest.raises(InputError, match="wavelengths"):
        localizer.set_sample_rate(RATE, carrier=1e3)
    with pytest.raises(InputError, match="for audio"):
        Localizer(ANTENNAS, 16000).set_sample_rate(16000, carrier=CARRIER)
    assert localizer.settings.carrier == CARRIER
    assert localizer.process(SAMPLES)[-1].tracks[0].azimuth_deg == pytest.approx(50, abs=0.5)


def test_a_calibration_serves_its_own_carrier_and_frames_at_another_are_rejected(tmp_path):
    errors, array = np.exp(1j * np.radians([0, 130, -100, 60, 170])), geometry_file(tmp_path, ANTENNAS)
    np.save(tmp_path / "beacon.npy", heard(-30) * errors)
    made = "--carrier", CARRIER, "--direction", -30, "-o", tmp_path / "cal.toml"
    run("calibrate", tmp_path / "beacon.npy", "--array", array, *made)
    frames = [frame(n, SAMPLES * errors, carrier=868_000_000 if n == 1 else int(CARRIER)) for n in range(3)]
    flags = "--array", array, "--calibration", tmp_path / "cal.toml", "--jsonl", tmp_path / "tracks.jsonl"
    with Heimdall(frames) as radio, serving(radio.name, *flags) as (service, subscriber):
        status = subscriber.status(lambda status: status["samples_processed"] == 2 * LENGTH)
        assert service.stop() == 0
        assert "not a carrier of 868 MHz" in service.stderr
    assert (status["frames_rejected"], status["samples_lost"]) == (1, LENGTH)
    assert all(map(shows_only(50, tolerance=1), json_lines((tmp_path / "tracks.jsonl").read_text())))
