"""Each file in config/, run as a process. Only its addresses are swapped for free ones."""

import re
import shutil
from contextlib import ExitStack

import numpy as np
import pytest
import soundfile

from streamdoa.arrays import load_array
from streamdoa.config.streams import load_config
from tests.support import ROOT, signals
from tests.support.processes import PlainSubscriber, free_address, json_lines, run, start
from tests.support.producer import Producer, shows

CONFIG = ROOT / "config"


def on_free_ports(name, folder):
    shutil.copytree(CONFIG, folder, dirs_exist_ok=True)
    path = folder / name
    path.write_text(re.sub(r"127\.0\.0\.1:\d+", lambda _: free_address(), path.read_text()))
    return path


def heard(array, azimuth, carrier=None):
    """What the device delivers for one source, with the sensors on their channels."""
    if carrier:
        return signals.iq_scene(array.positions, [azimuth], 32000, carrier)
    samples = np.zeros((32000, array.device_channels or len(array.channels)), np.float32)
    samples[:, array.channels] = signals.scene(array.positions, [azimuth])
    return samples


def test_every_ready_config_has_a_test_here():
    names = {path.stem for path in CONFIG.glob("*.toml")}
    assert names == {"usb-array", "zeromq-feed", "iq-array", "several-arrays"}


@pytest.mark.parametrize("name", ["zeromq-feed.toml", "iq-array.toml", "several-arrays.toml"])
def test_a_zeromq_config_tracks_its_feeds(name, tmp_path):
    path = on_free_ports(name, tmp_path)
    config = load_config(path=path, variables={})
    with ExitStack() as stack:
        service = stack.enter_context(start("run", "--config", path))
        subscriber = stack.enter_context(PlainSubscriber(config.outputs.publish, process=service))
        for stream, azimuth in zip(config.streams, (50, -120, 100), strict=False):
            array = load_array(stream.array, rotation=stream.localizer.rotation)
            producer = stack.enter_context(Producer(stream.input))
            with producer.playing(heard(array, azimuth, stream.localizer.carrier)):
                assert subscriber.update(shows(azimuth), stream.name)["stream"] == stream.name
        assert service.stop() == 0


def test_the_usb_config_names_its_device_and_takes_a_recording_in_its_place(tmp_path):
    path = on_free_ports("usb-array.toml", tmp_path)
    (stream,) = load_config(path=path, variables={}).streams
    assert (stream.input, stream.capture.wait_for_device) == ("mic:ReSpeaker", True)
    soundfile.write(tmp_path / "take.wav", heard(load_array(stream.array), 70), 16000)
    updates = json_lines(run("run", tmp_path / "take.wav", "--config", path, "--jsonl", "-").stdout)
    assert shows(70)(updates[-1])
