"""The right card: mock USB cards beneath the real PortAudio and libasound, each open to one program alone."""

import fcntl
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from streamdoa.capture import Expected
from streamdoa.capture.devices.cards import Choice, choose, input_devices
from streamdoa.capture.devices.portaudio import DeviceError
from streamdoa.errors import InputError
from tests.capture.support import opened, read_count, read_until, said
from tests.support import SHARED, require
from tests.support.processes import run

SIX = Expected(channels=6, sample_rate=None, is_complex=False)
ARRAY, OTHER = "ReSpeaker 4 Mic Array", "Webcam"
MOCK = SHARED / "tools/fake_cards.c"


@pytest.fixture(scope="module")
def preload(tmp_path_factory):
    require(MOCK.exists(), "the shared folder")
    require(shutil.which("gcc") and Path("/usr/include/alsa").is_dir(), "gcc and libasound2-dev")
    folder, libraries = tmp_path_factory.mktemp("mock"), []
    for source in (Path(__file__).with_name("usb_ports.c"), MOCK):
        libraries.append(str(folder / f"{source.stem}.so"))
        subprocess.run(["gcc", "-w", "-shared", "-fPIC", "-o", libraries[-1], source, "-lasound"], check=True)
    return " ".join(libraries)


class Cards:
    def __init__(self, folder, with_ports):
        self.folder, self.with_ports = folder, with_ports

    def plug(self, number, port, model=ARRAY):
        if self.with_ports:
            (self.folder / f"port{number}").write_text(f"usb-0000:00:14.0-{port}")
        (self.folder / "new").write_text(model)
        (self.folder / "new").rename(self.folder / f"card{number}")

    def unplug(self, number):
        (self.folder / f"card{number}").unlink()


@pytest.fixture(params=["with ports", "without ports"])
def cards(request, preload, tmp_path, monkeypatch):
    """Two identical arrays, and a third card."""
    (tmp_path / "asound.conf").write_text("pcm.default { type null }")
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "asound.conf"))
    monkeypatch.setenv("JACK_NO_START_SERVER", "1")
    monkeypatch.setenv("LD_PRELOAD", preload)
    monkeypatch.setenv("CARDS", str(tmp_path))
    cards = Cards(tmp_path, request.param == "with ports")
    for number, (port, model) in enumerate([("1", ARRAY), ("1.2", ARRAY), ("3", OTHER)]):
        cards.plug(number, port, model)
    return cards


def card_of(block):
    """The mock marks each sample with its card's number."""
    return round(float(block.samples[-1, 0]) * 2**15 / 1000) - 1


def hears(source):
    return card_of(read_count(source, 1)[0])


def stays_away(source, number, message="is away"):
    """The card `number` has been unplugged. Read until a retry has found nothing to open."""
    blocks = read_until(source, lambda _: message in said(source))
    assert {card_of(block) for block in blocks} <= {number}
    assert source.state == "reconnecting"


@pytest.mark.parametrize("name", ["mic:0", "mic:", "mic:hw:0,0"])
def test_an_unplugged_array_is_never_replaced_and_is_found_again_under_another_number(cards, name):
    with opened(name, SIX) as source:
        assert hears(source) == 0
        cards.unplug(0)
        stays_away(source, 0)
        cards.plug(0, "4", OTHER)
        cards.plug(5, "1")
        assert hears(source) == 5
        assert source.samples_lost > 0


def test_a_twin_that_came_later_does_not_replace_it_either(cards):
    cards.unplug(1)
    with opened("mic:respeaker", SIX) as source:
        assert hears(source) == 0
        cards.plug(1, "1.2")
        until = time.monotonic() + 1.0
        read_until(source, lambda blocks: blocks and blocks[-1].arrival > until)
        cards.unplug(0)
        stays_away(source, 0)


def test_nor_does_a_twin_that_returns_under_its_number(cards):
    with opened("mic:0", SIX) as source:
        assert hears(source) == 0
        cards.unplug(0)
        cards.unplug(1)
        stays_away(source, 0)
        cards.plug(0, "1.2")
        stays_away(source, None, "into the same port" if cards.with_ports else "may be its twin")


def test_an_index_means_the_same_card_while_another_is_busy(cards):
    with opened("mic:0", SIX) as first, opened("mic:1", SIX) as second:
        assert (hears(first), hears(second)) == (0, 1)
        rows = [line.split() for line in run("devices", env={"COLUMNS": 200}).stdout.splitlines()[1:4]]
    assert [(row[0], "busy" in row) for row in rows] == [("0", True), ("1", True), ("2", False)]


def test_streams_that_start_together_each_get_their_card(cards):
    def listen(number):
        with opened(f"mic:{number}", SIX) as source:
            return hears(source)

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(listen, range(3))) == [0, 1, 2]


@pytest.mark.parametrize("name", ["mic:hw:0,0", "mic:"])
def test_a_busy_card_is_called_busy_and_can_be_waited_for(cards, name):
    with (cards.folder / "card0").open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        with pytest.raises(InputError, match=r"\(hw:0,0\)' is busy.*--wait-for-device"):
            opened(name, SIX)
        with opened(name, SIX, wait_for_device=True) as source:
            read_until(source, lambda _: "is busy" in said(source))
            held.close()
            assert hears(source) == 0


@pytest.mark.parametrize("cards", ["with ports"], indirect=True)
def test_the_listed_name_means_the_same_card_at_the_next_start(cards):
    name = f"mic:{ARRAY}@usb-0000:00:14.0-1"
    assert f"'{name}'" in run("devices").stdout
    cards.plug(0, "1.2")
    cards.unplug(1)
    with pytest.raises(InputError, match="No sound device matches"):
        opened(name, SIX)
    cards.plug(4, "1")
    for each in (name, "mic:respeaker@usb-0000:00:14.0-1"):
        with opened(each, SIX) as source:
            assert hears(source) == 4


def survey(*names, default=-1):
    """Of a system with no ALSA cards. The first device only plays."""
    listed = [
        {"index": index, "name": name, "max_input_channels": 2 * index, "driver": "Core Audio"}
        for index, name in enumerate(["Speakers", *names])
    ]
    return {"listed": listed, "default": default, "hardware": []}


@pytest.mark.parametrize(
    ("query", "index"), [("respeaker", 1), ("1", 1), ("default", 2), ("", 3), ("a@b", 4)]
)
def test_a_device_is_chosen_by_name_index_or_default(query, index):
    devices = input_devices(survey(ARRAY, "default", "sysdefault", "mic a@b", default=3))
    assert choose(query, devices).index == index


def test_an_ambiguous_name_lists_its_matches():
    with pytest.raises(DeviceError, match=r"Several .* 1: ReSpeaker .* 3: ReSpeaker 4 Mic Array\.$"):
        choose("array", input_devices(survey(ARRAY, OTHER, ARRAY)))


def test_without_alsa_a_device_is_found_again_by_its_name_unless_it_has_a_twin():
    alone, twin = Choice("1"), Choice("1")
    for choice, names in ((alone, [ARRAY, OTHER]), (twin, [ARRAY, ARRAY])):
        choice.among(survey(*names))
        choice.keep()
    assert alone.among(survey(OTHER, ARRAY)).listed == 2
    with pytest.raises(DeviceError, match="may be its twin"):
        twin.among(survey(ARRAY))
