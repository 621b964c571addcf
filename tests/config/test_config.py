import codecs
from collections import Counter
from pathlib import Path

import pytest

from streamdoa.config.layers import MODELS
from streamdoa.config.streams import load_config
from streamdoa.errors import InputError

BASE = 'input = "tcp://127.0.0.1:7000"\narray = "uma-8"\n'
TWO = 'array = "uma-8"\n[streams.a]\ninput = "ipc://a"\n[streams.b]\ninput = "ipc://b"\n'


@pytest.fixture
def load(tmp_path):
    def load(text, inputs=(), flags=None, **variables):
        path = tmp_path / "doa.toml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_config(inputs, path, flags, variables)

    return load


def test_each_option_is_declared_once_and_described():
    names = Counter(name for model in MODELS for name in model.model_fields)
    assert max(names.values()) == 1
    assert not names.keys() & {"config", "version", "streams"}
    assert all(field.description for model in MODELS for field in model.model_fields.values())


def test_flags_override_variables_which_override_tables_which_override_the_top_level(load):
    text = (
        BASE
        + "window = 1\nhold = 1\nrotation = 1\nspeed = 1\n[streams.a]\nwindow = 2\nhold = 2\nrotation = 2"
    )
    config = load(text, flags={"window": "4"}, STREAMDOA_WINDOW="3", STREAMDOA_HOLD="3")
    settings = config.streams[0].localizer
    assert (settings.window, settings.hold, settings.rotation, settings.speed) == (4, 3, 2, 1)


def test_variables_alone_are_enough_and_an_empty_one_is_unset():
    variables = {
        "STREAMDOA_INPUT": "mic:USB",
        "STREAMDOA_ARRAY": "uma-8",
        "STREAMDOA_CHANNELS": "6,5,4,3,2,1,0",
        "STREAMDOA_MIRROR": "true",
        "STREAMDOA_HTTP": "8080",
        "STREAMDOA_JSONL": "",
    }
    config = load_config(variables=variables)
    (stream,) = config.streams
    assert (stream.name, stream.input, stream.localizer.mirror) == ("default", "mic:USB", True)
    assert stream.localizer.channels == (6, 5, 4, 3, 2, 1, 0)
    assert (config.service.http, config.outputs.jsonl) == ("127.0.0.1:8080", None)


def test_a_variable_names_the_config(tmp_path):
    (tmp_path / "c.toml").write_text(BASE)
    config = load_config(variables={"STREAMDOA_CONFIG": str(tmp_path / "c.toml")})
    assert config.streams[0].array == "uma-8"


def test_variables_that_kubernetes_adds_are_passed_over(load):
    links = {
        "STREAMDOA_PORT": "tcp://10.0.0.1:5556",
        "STREAMDOA_PORT_5556_TCP_ADDR": "10.0.0.1",
        "STREAMDOA_PROXY_SERVICE_HOST": "10.0.0.2",
        "STREAMDOA_PROXY_SERVICE_PORT_TRACKS": "5556",
    }
    assert load(BASE, **links) == load(BASE)


def test_paths_in_a_config_are_relative_to_it_and_other_values_are_not(load, tmp_path):
    config = load(
        'input = ["a.wav", "/data/b.wav"]\narray = "ring.csv"\nnoise = "~/fan.wav"\njsonl = "out/t.jsonl"\n'
        'csv = "-"\npublish_key = "k"\npublish_allow = ["keys"]\nodas_tracks = "localhost:9000"\n'
        'odas_potentials = "pots.json"\nodas_stream = "a"',
        flags={"calibration": "c.toml"},
    )
    a, b = config.streams
    assert (a.name, a.input, b.name, b.input) == ("a", str(tmp_path / "a.wav"), "b", "/data/b.wav")
    assert a.array == str(tmp_path / "ring.csv")
    assert (a.localizer.noise, a.localizer.calibration) == (Path.home() / "fan.wav", Path("c.toml"))
    outputs = config.outputs
    assert (outputs.jsonl, outputs.csv) == (str(tmp_path / "out/t.jsonl"), "-")
    assert outputs.publish_allow == (tmp_path / "keys",)
    assert (outputs.odas_tracks, outputs.odas_potentials) == ("localhost:9000", str(tmp_path / "pots.json"))


CLEAN = BASE + 'sample_rate = 48000\nlog_format = "json"\nband = [300, 4000]\n[streams."Küche"]\nhold = 2.5\n'


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace("sample_rate", "Sample-Rate").replace("json", "JSON").replace("streams", "STREAMS"),
        CLEAN.replace("[300, 4000]", '"300:4000"').replace("2.5", '"2.5"'),
        'version = 1\nSolver = "CL-CCD"\n' + CLEAN,
    ],
)
def test_configs_as_people_save_them(load, saved):
    config = load(saved)
    assert config == load(CLEAN)
    assert (config.streams[0].name, config.streams[0].localizer.hold) == ("Küche", 2.5)


def test_streams_that_share_an_endpoint_or_a_recording_are_kept_apart(load, tmp_path):
    a, b = load(BASE + 'record = "in.wav"\n[streams.a]\n[streams."b/1"]').streams
    assert (a.capture.input_stream, b.capture.input_stream) == ("a", "b/1")
    assert (a.capture.record, b.capture.record) == (tmp_path / "in-a.wav", tmp_path / "in-b%2F1.wav")
    assert load(BASE).streams[0].capture.input_stream is None


def test_an_audio_output_switches_beamforming_on(load):
    assert not load(BASE).streams[0].localizer.beamform
    assert load(BASE + 'audio_dir = "voices"').streams[0].localizer.beamform


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (BASE + "windw = 1", {}, r"Unknown setting 'windw' in .*doa.toml. Did you mean 'window'\?"),
        (BASE + "zzz = 1", {}, "run --help"),
        (BASE + "[streams.a]\nsolvr = 1", {}, r"\[streams.a\] of .*Did you mean 'solver'"),
        (BASE + "[output]\njsonl = 1", {}, r"Unknown table \[output\]"),
        (BASE + "[[streams]]\nhold = 1", {}, r"headed \[streams.NAME\]"),
        (TWO + "http = 80", {}, "applies to all streams. Move it above"),
        (TWO + 'stream = "c"', {}, "heading names the stream"),
        (BASE + "version = 2", {}, "has version 2.*Upgrade"),
        (BASE + "hold = 1\nHold = 2", {}, "'hold' twice"),
        (BASE + "hold = -1", {}, "Bad hold -1.*Correct .*doa.toml"),
        (BASE + "hold = true", {}, "not true or false"),
        (BASE + "hold = 0,5", {}, "decimal point"),
        (BASE, {"STREAMDOA_WINDOW": "long"}, "Bad window 'long'.*Correct STREAMDOA_WINDOW"),
        (BASE, {"STREAMDOA_SOLVR": "iaa"}, "Unknown variable STREAMDOA_SOLVR. Did you mean STREAMDOA_SOLVER"),
        (BASE, {"flags": {"band": "4000:300"}}, "Bad band.*Correct --band"),
        (BASE, {"flags": {"http": "localhost"}}, "HOST:PORT"),
        (BASE, {"flags": {"stream": "a\nb"}}, "plain text"),
        (BASE, {"flags": {"jobs": "2", "scheduler": "tcp://127.0.0.1:1"}}, "either jobs or scheduler"),
        (BASE, {"inputs": ["x/a.wav", "y/a.flac"]}, "x/a.wav and y/a.flac would both be the stream 'a'"),
        (BASE, {"inputs": ["a.wav", "b.wav"], "flags": {"stream": "s"}}, "cannot share one stream name"),
        (TWO, {"inputs": ["a.wav"]}, "holds several streams"),
        (TWO, {"flags": {"odas_tracks": "-"}}, "--odas-stream"),
        (TWO, {"flags": {"odas_stream": "c"}}, "Choose from: a, b"),
        (TWO.replace("ipc://a", "-").replace("ipc://b", "-"), {}, "Only one stream can read standard input"),
        (TWO + "[streams.c]", {}, r"no input in \[streams.c\]"),
        ('input = "a.wav"', {}, "Which array"),
        ("", {}, "There is no input"),
    ],
)
def test_mistakes_name_their_cause_and_fix(load, text, options, expected):
    with pytest.raises(InputError, match=expected):
        load(text, **options)
