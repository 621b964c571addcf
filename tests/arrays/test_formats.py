"""TOML geometry, ODAS configurations and Acoular XML."""

import pytest
from numpy.testing import assert_allclose

from streamdoa.arrays import load_array
from streamdoa.errors import InputError

POSITIONS = [[0.03, 0, 0], [-0.01, 0.025, 0.01], [-0.02, -0.025, -0.01]]
TOML = f"positions = {POSITIONS}\n"
ODAS = """
# A device with five channels
raw: { fS = 44100; nChannels = 5; interface: { type = "blackhole"; } }
mapping: { map: (4, 2, 5); }
general:
{
    samplerate: { mu = 16000; };
    mics = (
        { mu = ( +0.030, +0.000, 0 ); angle = ( 80.0, 100.0 ); },
        # { mu = ( +0.5, +0.5, +0.5 ); },
        { mu = ( -0.010, +0.025, +0.010 ); },
        /* the third */ { mu = [ -0.020, -0.025, -1E-2 ] }
    );
};
"""
ACOULAR = """<?xml version="1.1" encoding="utf-8"?>
<MicArray name="three">
  <pos Name="Point 9" x="\t0.03\t" y="0" z="0"/>
  <!-- <pos x="1" y="1" z="1"/> -->
  <ring><pos Name="Point 1" x="-0.01" y="0.025" z="0.01"/></ring>
  <pos z="-1e-2" y="-0.025" x="-0.02"/>
</MicArray>
"""


@pytest.fixture
def load(tmp_path):
    def load(suffix, text, encoding="utf-8", **options):
        path = tmp_path / f"mics.{suffix}"
        path.write_bytes(text.encode(encoding))
        return load_array(str(path), **options)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("suffix", "text"), [("toml", TOML), ("CFG", ODAS), ("xml", ACOULAR)], ids=lambda v: v[:4]
)
def test_each_format_gives_the_positions_however_it_was_saved(load, suffix, text, encoding):
    assert_allclose(load(suffix, text.replace("\n", "\r\n"), encoding).positions, POSITIONS)


@pytest.mark.parametrize(
    "text",
    [
        'Units = "MM"\nPOSITIONS = [[30, 0, 0], [-10, 25, 10], [-20, -25, -10]]',
        '[Array]\nunit = "cm"\nmics = [[3, 0, 0], [-1, "2,5", 1], [-2, -2.5, "-10 mm"]]',
        'positions = [{name="a", x=0.03, y=0}, {X=-0.01, Y=0.025, Z=0.01}, [-0.02, -0.025, -0.01]]',
    ],
)
def test_toml_takes_units_other_letter_case_and_named_coordinates(load, text):
    assert_allclose(load("toml", text).positions, POSITIONS)


def test_toml_and_odas_carry_the_device_and_its_map(load):
    toml = load(
        "toml", TOML + 'name = "desk"\nchannels = [3, 1, 4]\ndevice-channels = 5\nsample_rate = 44100'
    )
    for array in (toml, load("cfg", ODAS)):
        assert (array.channels, array.mapped, array.device_channels) == ((3, 1, 4), True, 5)
        assert array.usual_rate == 44100
    assert toml.name == "desk"
    assert load("cfg", ODAS, channels=[0, 1, 2]).channels == (0, 1, 2)


def test_a_microphone_that_odas_silences_is_left_out_with_a_warning(load, caplog):
    array = load("cfg", ODAS.replace("(4, 2, 5)", "(4, 0, 5)"))
    assert array.channels == (3, 4)
    assert_allclose(array.positions[0] - array.positions[1], [0.05, 0.025, 0.01])
    assert "silent channel" in caplog.text


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        ("toml", 'array = "uma-8"', "no positions.*--config"),
        (
            "toml",
            TOML + "chanels = [0, 1, 2]",
            "mics.toml: Unknown setting 'chanels'. Did you mean 'channels'",
        ),
        ("toml", "positions = [[32, 0], [0, 32]]", 'millimetres.*units = "mm"'),
        ("toml", "positions = [[0,32, 0], [0, 0]]", "two coordinates and others three"),
        ("toml", "positions = [0.1, 0.2]", "sensor 0 is not 2 or 3 coordinates"),
        ("toml", "positions = [[0, 0], [0.1, true]]", "sensor 1: y is 'True'"),
        ("toml", "positions = [{x = 0, y = 0, h = 1}, {x = 1, y = 0}]", "sensor 0 has the keys x, y, h"),
        ("toml", TOML + 'units = "furlong"', "unknown unit"),
        ("toml", TOML + "device_channels = 6", "Say which they are"),
        (
            "toml",
            TOML + "device_channels = 3\nchannels = [1, 2, 3]",
            "channels 0 to 2. Count channels from 0",
        ),
        ("cfg", ODAS.replace("mics", "mikes"), "no list general.mics"),
        ("cfg", ODAS.replace("(4, 2, 5)", "(4, 2)"), "2 entries in mapping.map but 3 microphones"),
        ("cfg", ODAS.replace("(4, 2, 5)", "(4, 2, 6)"), "channel 6, but raw.nChannels is 5"),
        ("cfg", ODAS.replace("(4, 2, 5)", "(4, 2, 4)"), "repeats channel 4"),
        ("cfg", ODAS.replace("(4, 2, 5)", '"all"'), "not a list of channels"),
        ("cfg", ODAS.replace("mapping", "other"), "Add mapping.map"),
        ("cfg", ODAS.replace("44100", '"fast"'), "raw.fS"),
        ("cfg", ODAS.replace("+0.025, +0.010", "+0.025"), "microphone 2 of general.mics has no position"),
        ("cfg", ODAS.replace("-0.010, +0.025, +0.010", "0.03, 0.0, 0.0"), "sensors 0 and 1 .* same place"),
        ("cfg", ODAS.replace("raw: {", "raw: {{"), "not a valid ODAS configuration.*row 3"),
        ("cfg", "a = " + "(" * 5000, "not a valid ODAS configuration"),
        ("cfg", '@include "absent.cfg"', "absent.cfg"),
        ("xml", '<Calib><pos Name="1" factor="1.0"/></Calib>', "calibration file"),
        ("xml", "<MicArray/>", "no <pos"),
        ("xml", ACOULAR.replace("</ring>", ""), "not valid XML.*line 7"),
        ("xml", ACOULAR.replace('"0.025"', '"far"'), "number 2: y is 'far'"),
        ("xml", '<!DOCTYPE a [<!ENTITY b "0">]><a><pos x="&b;" y="0"/></a>', "entities"),
    ],
    ids=lambda value: value.strip()[:20],
)
def test_a_defect_is_named(load, suffix, text, message):
    with pytest.raises(InputError, match=message):
        load(suffix, text)
