import json
import re
import socket
from dataclasses import replace

import numpy as np
import pytest

from streamdoa import Localizer
from streamdoa.publish.odas import HOP_SAMPLES, OdasAudio, OdasPotentials, OdasTracks
from streamdoa.publish.outputs import LIVE_QUEUE
from streamdoa.results import Detection, TrackAudio
from tests.support.messages import outputs, track, update
from tests.support.processes import DEADLINE, free_port, run, wait_for


def frames(data):
    """Cut a stream as odas_web does, at the bytes } LF {. The unfinished last piece is held back."""
    pieces = data.decode().split("}\n{")[:-1]
    return [json.loads(("{" if index else "") + piece + "}") for index, piece in enumerate(pieces)]


def test_a_tracks_frame_has_the_exact_layout():
    tracks = [track(1, 90.0, 0.0), track(3, -135.0, 30.0, active=False), track(4, 60.0, None)]
    assert OdasTracks()(update(500, tracks)).decode() == (
        "{\n"
        '    "timeStamp": 501,\n'
        '    "src": [\n'
        '        { "id": 1, "tag": "dynamic", "x": 0.000, "y": 1.000, "z": 0.000, "activity": 0.875 },\n'
        '        { "id": 3, "tag": "dynamic", "x": -0.612, "y": -0.612, "z": 0.500, "activity": 0.000 },\n'
        '        { "id": 4, "tag": "dynamic", "x": 0.500, "y": 0.866, "z": 0.000, "activity": 0.875 },\n'
        '        { "id": 0, "tag": "", "x": 0.000, "y": 0.000, "z": 0.000, "activity": 0.000 }\n'
        "    ]\n"
        "}\n"
    )


def test_a_potentials_frame_has_the_exact_layout():
    found = (Detection(0.0, 0.0, 1.0, 1.0, -30.0, 0.25), Detection(180.0, 45.0, 1.0, 1.0, -30.0, 0.75))
    assert OdasPotentials()(update(0, detections=found)).decode() == (
        "{\n"
        '    "timeStamp": 1,\n'
        '    "src": [\n'
        '        { "x": -0.707, "y": 0.000, "z": 0.707, "E": 0.750 },\n'
        '        { "x": 1.000, "y": 0.000, "z": 0.000, "E": 0.250 },\n'
        '        { "x": 0.000, "y": 0.000, "z": 0.000, "E": -0.001 },\n'
        '        { "x": 0.000, "y": 0.000, "z": 0.000, "E": -0.001 }\n'
        "    ]\n"
        "}\n"
    )


def test_a_track_keeps_its_slot_for_life_and_a_fifth_waits():
    encode = OdasTracks()
    present = [[1, 2], [2], [2, 3, 4, 5, 6], [6, 5, 3, 2], []]
    slots = [json.loads(encode(update(0, map(track, ids))))["src"] for ids in present]
    assert [[slot["id"] for slot in frame] for frame in slots] == [
        [1, 2, 0, 0],
        [0, 2, 0, 0],
        [3, 2, 4, 5],
        [3, 2, 6, 5],
        [0, 0, 0, 0],
    ]


@pytest.mark.parametrize(("chosen", "sent"), [(None, [True, False]), ("yard", [False, True])])
def test_only_one_stream_is_sent(chosen, sent, caplog):
    encode = OdasTracks(chosen)
    assert [bool(encode(update(stream=name))) for name in ("hall", "yard")] == sent
    assert ("--odas-stream" in caplog.text) == (chosen is None)


def pcm(records):
    assert all(len(record) % (HOP_SAMPLES * 4 * 2) == 0 for record in records)
    return np.frombuffer(b"".join(records), "<i2").reshape(-1, 4) / 32767


def test_audio_is_unbroken_and_in_the_channel_of_its_track_s_slot():
    """Track n sounds at the level n / 10, two updates late. A fixed beam and a fifth track get none."""
    lives = {
        1: range(10, 20),
        2: range(15, 40),
        3: range(30, 40),
        4: range(30, 40),
        5: range(30, 40),
        6: range(30, 35),
    }
    encode, records = OdasAudio(), []
    for seq in range(60):
        ids = [number for number, life in lives.items() if seq in life]
        sounding = [-1, *(number for number, life in lives.items() if seq in life or seq - 1 in life)]
        audio = tuple(
            TrackAudio(n, 400 * (seq - 2), 16000.0, np.full(400, n / 10, np.float32)) for n in sounding
        )
        sent = replace(
            update(seq, map(track, ids)), sample_index=400 * (seq + 1), t=(seq + 1) / 40, audio=audio
        )
        records.append(encode(sent))
    expected = np.zeros((24000, 4))
    for number, slot in {1: 0, 2: 1, 3: 0, 4: 2, 5: 3}.items():
        expected[400 * (lives[number][0] - 2) : 400 * (lives[number][-1]), slot] = number / 10
    sound = pcm(records)
    assert len(sound) > 18000
    np.testing.assert_allclose(sound, expected[: len(sound)], atol=1e-4)


@pytest.mark.parametrize("rate", [16000, 44100])
def test_audio_holds_all_of_a_real_track_s_sound_across_a_jump_of_the_input(rate):
    localizer, rng = (
        Localizer([[0, 0, 0], [0.05, 0, 0], [0, 0.05, 0], [0.05, 0.05, 0.05]], rate, beamform=True),
        np.random.default_rng(0),
    )
    bursts = 0.1 * rng.standard_normal(2 * rate) * (np.arange(2 * rate) % (rate // 2) > rate // 4)
    samples = bursts[:, None] * (np.arange(2 * rate) > rate)[:, None] + 1e-4 * rng.standard_normal(
        (2 * rate, 4)
    )
    samples[:, 3] = np.roll(samples[:, 3], -round(0.05 / 343 * rate))
    updates = localizer.process(samples)
    encode = OdasAudio()
    sound = pcm([encode(each) for each in updates])
    pieces = [audio for each in updates for audio in each.audio if audio.track_id == 1]
    start, voice = pieces[0].sample_index, np.concatenate([audio.samples for audio in pieces])
    assert voice.std() > 0.01
    assert start + len(voice) - len(sound) < HOP_SAMPLES
    np.testing.assert_allclose(sound[start:, 0], voice[: len(sound) - start], atol=1e-4)
    later = pcm([encode(each) for each in localizer.process(samples, sample_index=3600 * rate)])
    assert 1.5 * rate < len(later) < 2.1 * rate
    assert later.std() > 0.003


def test_the_flag_switches_the_beamformer_on(tmp_path):
    run("demo", "--seconds", 2, "--no-realtime", "--publish", "off", "--odas-audio", tmp_path / "sss.raw")
    assert (pcm([(tmp_path / "sss.raw").read_bytes()]).std(axis=0) > 0.003).tolist() == [
        True,
        True,
        False,
        False,
    ]


def listen(port):
    server = socket.create_server(("127.0.0.1", port))
    server.settimeout(0.02)
    return server


def accept(server, poke):
    def attempt():
        poke()
        try:
            return server.accept()[0]
        except TimeoutError:
            return None

    connection = wait_for(attempt, "the output to dial")
    connection.settimeout(DEADLINE)
    return connection


def test_it_dials_until_somebody_listens_and_again_after_they_leave():
    port, sequence = free_port(), iter(range(10**9))
    with outputs(odas_tracks=f"localhost:{port}") as opened:

        def poke():
            opened.send_update(update(next(sequence)))

        wait_for(lambda: poke() or opened.warnings)
        assert "No connection" in opened.warnings[0]
        for _ in range(2):
            with listen(port) as server, accept(server, poke) as connection:
                data = b""
                while len(frames(data)) < 5:
                    poke()
                    data += connection.recv(4096)
                assert opened.warnings == ()
            stamps = [frame["timeStamp"] for frame in frames(data)]
            assert stamps == list(range(stamps[0], stamps[0] + len(stamps)))
            assert stamps[0] > 1
        assert not opened.failed


def test_a_reader_that_stalls_holds_nothing_up_and_gets_whole_frames():
    port = free_port()
    with listen(port) as server:
        server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        with outputs(odas_potentials=port) as opened:
            connection = accept(server, lambda: opened.send_update(update()))
            wait_for(lambda: [opened.send_update(update()) for _ in range(LIVE_QUEUE)] and opened.warnings)
            assert "not keeping up" in opened.warnings[0]
        with connection, connection.makefile("rb") as stream:
            assert {len(frame["src"]) for frame in frames(stream.read())} == {4}


def test_a_file_run_delivers_every_frame_and_both_streams_share_the_count(tmp_path):
    port = free_port()
    with listen(port) as server:
        with outputs(False, odas_tracks=f"127.0.0.1:{port}", odas_potentials=tmp_path / "out") as opened:
            for seq in range(50):
                opened.send_update(update(seq))
        with accept(server, lambda: None) as connection, connection.makefile("rb") as stream:
            for data in (stream.read(), (tmp_path / "out").read_bytes()):
                assert list(map(int, re.findall(rb'"timeStamp": (\d+)', data))) == list(range(1, 51))
