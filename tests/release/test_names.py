"""Every name that the manual of release 22e7a2c gives. A program written against them must keep working."""

import dataclasses
import inspect
import json
import tomllib
from importlib import import_module
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
import typer.main

import streamdoa
from streamdoa.cli import build_app
from streamdoa.solvers import METHODS
from tests.support import processes, signals

NAMES = tomllib.loads(Path(__file__).with_name("names.toml").read_text())
PLACE = "azimuth_deg elevation_deg azimuth_std_deg elevation_std_deg"
FIELDS = {
    "Detection": f"{PLACE} level_db score",
    "Track": f"id {PLACE} azimuth_rate_deg_s level_db confidence active",
    "Update": "stream seq sample_index t unix_time tracks detections audio",
    "Status": "stream state samples_processed samples_lost frames_rejected solves_skipped load latency_ms "
    "warnings",
    "Solution": "support powers spectrum sensor_noise iterations converged amplitudes",
}
SIGNATURES = {
    "streamdoa.Localizer": ("array sample_rate", "stream"),
    "streamdoa.Subscriber": ("endpoint", "stream timeout audio key server_key"),
    "streamdoa.solve": (
        "method dictionary snapshots n_sources",
        "covariance peaks neighbours threshold noise_power start max_iterations tolerance",
    ),
    "streamdoa.solvers.Dictionary": ("matrix", ""),
    "streamdoa.solvers.cramer_rao_bound": (
        "steering derivatives source_covariance noise_power n_snapshots",
        "",
    ),
    "streamdoa.capture.frames.encode_frame": ("stream samples sample_rate sample_index unix_time", ""),
    "streamdoa.publish.tracklog.read_updates": ("path", ""),
    "streamdoa.integrations.stonesoup.BearingReader": (
        "subscriber",
        "positions headings_deg ndim_state mapping use_tracks start",
    ),
}
METRICS = """samples_total samples_lost_total frames_rejected_total updates_total solves_skipped_total
processing_seconds_total signal_seconds_total solver_seconds_bucket latency_seconds_bucket tracks ready
warnings build_info process_cpu_seconds_total"""


def named(path):
    module, _, name = path.rpartition(".")
    return getattr(import_module(module), name)


@pytest.mark.parametrize("path", SIGNATURES)
def test_arguments_keep_their_names_and_places_and_new_ones_are_optional(path):
    positional, keywords = (names.split() for names in SIGNATURES[path])
    parameters = inspect.signature(named(path)).parameters
    assert list(parameters)[: len(positional)] == positional
    assert set(keywords) <= set(parameters)
    for name in parameters.keys() - {*positional, *keywords}:
        parameter = parameters[name]
        assert parameter.default is not parameter.empty or parameter.kind is parameter.VAR_KEYWORD


@pytest.mark.parametrize("name", FIELDS)
def test_results_keep_their_fields_in_order_and_new_ones_have_defaults(name):
    released, fields = FIELDS[name].split(), dataclasses.fields(getattr(streamdoa, name))
    assert [field.name for field in fields[: len(released)]] == released
    assert all(field.default is not dataclasses.MISSING for field in fields[len(released) :])


def test_what_the_examples_import_is_still_there():
    assert named("streamdoa.errors.InputError") is streamdoa.InputError
    assert issubclass(streamdoa.InputError, ValueError)
    assert named("streamdoa.localizer.Localizer") is streamdoa.Localizer
    assert named("streamdoa.arrays.load_array")("respeaker-usb").positions.shape == (4, 3)
    assert callable(named("streamdoa.demo.voice.Voice"))
    assert json.loads(files("streamdoa.publish").joinpath("messages.schema.json").read_text())["$schema"]


def test_the_localizer_takes_every_keyword():
    keywords = dict.fromkeys(NAMES["keywords"].split())
    keywords |= {"rotation": 0, "mirror": False, "solver": "cl-ccd", "sources": "auto", "exclude": ()}
    keywords |= {"interval": 0.032, "hold": 1.0, "steady_overhead": False, "beamform": True}
    ring = signals.ring(6, 0.05)
    localizer = streamdoa.Localizer(ring, sample_rate=16000, stream="hall", **keywords)
    last = localizer.process(signals.scene(ring, [70]), sample_index=512, unix_time=100.0)[-1]
    assert (last.stream, last.unix_time) == ("hall", pytest.approx(100 + last.t - 0.032))
    assert [track.azimuth_deg for track in last.tracks] == pytest.approx([70], abs=3)
    (sound,) = last.audio
    assert (sound.track_id, sound.sample_rate, sound.samples.dtype) == (last.tracks[0].id, 16000, np.float32)
    assert 0 < sound.sample_index < last.sample_index
    assert isinstance(localizer.warnings, tuple)


@pytest.mark.parametrize("command", NAMES["flags"])
def test_commands_keep_their_flags(command):
    parameters = typer.main.get_command(build_app()).commands[command].params
    offered = {flag for parameter in parameters for flag in (*parameter.opts, *parameter.secondary_opts)}
    assert set(NAMES["flags"][command].split()) <= offered


def test_presets_and_methods_keep_their_names():
    listed = processes.run("arrays").stdout.split()
    assert set(NAMES["presets"].split()) <= set(listed)
    for name, options in NAMES["method_options"].items():
        assert set(options.split()) <= set(METHODS[name].options)
    assert METHODS["music"].max_sources(8) == 7


def test_a_running_service_keeps_its_routes_metrics_topics_and_keys():
    address, endpoint = processes.free_address(), processes.free_endpoint()
    flags = "--stream", "hall", "--http", address, "--publish", endpoint, "--publish-audio"
    with (
        processes.Process("demo", *flags) as service,
        processes.PlainSubscriber(endpoint, process=service) as wire,
    ):
        update = wire.update(lambda message: message["tracks"] and message["detections"], "hall")
        assert {"v", *FIELDS["Update"].split()} - {"audio"} <= set(update)
        assert set(FIELDS["Track"].split()) <= set(update["tracks"][0])
        assert set(FIELDS["Detection"].split()) <= set(update["detections"][0])
        status = wire.status(stream="hall")
        assert {"v", *FIELDS["Status"].split()} <= set(status)
        audio = wire.until("audio/hall/")
        assert {"v", "stream", "seq", "track_id", "sample_index", "sample_rate", "dtype", "samples"} <= set(
            audio
        )
        assert update["v"] == status["v"] == audio["v"] == 1
        for route in ("/", "/healthz", "/readyz", "/readyz?stream=hall"):
            assert processes.http_get(address, route)[0] == 200
        assert processes.http_get(address, "/readyz?stream=other")[0] == 404
        lines = processes.http_get(address, "/metrics")[1].splitlines()
        served = {line.split("{")[0].split()[0] for line in lines}
        assert {f"streamdoa_{name}" for name in METRICS.split()} <= served
        with streamdoa.Subscriber(endpoint, stream="hall", timeout=30) as subscriber:
            assert (
                next(m for m in subscriber.messages() if isinstance(m, streamdoa.Status)).state == "running"
            )
            assert subscriber.receive(30).stream == "hall"
            assert (list(subscriber.statuses), subscriber.lost, subscriber.rejected) == (["hall"], 0, 0)
