"""Reading SOFA files, and what is interpolated between their directions."""

import tracemalloc

import h5py
import numpy as np
import pytest

from streamdoa import InputError, Localizer
from streamdoa.arrays import load_array, summary
from streamdoa.arrays.bodies.mesh import Mesh
from tests.support.bodies import HORIZON, TETRAHEDRON, ambisonic, free_field, rigid_sphere, sky, write_sofa
from tests.support.signals import SOUND, line, point, ring

HERTZ = np.linspace(0, 7000, 15)
FREE = free_field(TETRAHEDRON)


def mismatch(array, hear, directions):
    """The worst share of a true response's power that the array's leaves unexplained."""
    found = array.body.respond(np.array([point(*way) for way in directions]), HERTZ, SOUND).transpose(2, 0, 1)
    true = np.array([hear(point(*way), HERTZ) for way in directions])
    return (
        1
        - (abs(np.vecdot(found, true)) ** 2 / np.vecdot(found, found).real / np.vecdot(true, true).real).min()
    )


@pytest.mark.parametrize("options", [{}, {"spectra": True}, {"rate": 44100, "taps": 512}], ids=str)
@pytest.mark.parametrize("kind", ["sphere", "ambisonic"])
def test_responses_between_the_directions_match_the_true_ones(tmp_path, kind, options):
    def hear():
        return rigid_sphere(TETRAHEDRON) if kind == "sphere" else ambisonic("ambix-1")

    array = load_array(write_sofa(tmp_path / "a.sofa", hear(), sky(10, -40), **options))
    assert array.rank == 3
    assert mismatch(array, hear(), np.random.default_rng(0).uniform((-180, -40), (180, 90), (30, 2))) < 0.01


def test_the_positions_come_from_the_delays_not_from_what_the_file_says(tmp_path):
    path = write_sofa(tmp_path / "a.sofa", FREE, sky(20), ReceiverPosition=-TETRAHEDRON)
    np.testing.assert_allclose(load_array(path).positions, TETRAHEDRON, atol=3e-4)


def test_delays_held_apart_a_room_and_wrapped_responses_change_nothing(tmp_path):
    plain = write_sofa(tmp_path / "a.sofa", FREE, HORIZON, taps=512)
    with h5py.File(plain) as file:
        taps = file["Data.IR"][()]
    delays = np.array([0, 5, 11, 2])
    early = np.stack([np.roll(taps[:, n], -delay, axis=1) for n, delay in enumerate(delays)], axis=1)
    for changes in (
        {"Data_IR": early, "Data_Delay": delays[None]},
        {"Data_IR": taps + 0.6 * np.roll(taps, (7, 120), (0, 2))},
        {"Data_IR": np.roll(taps, 256, 2)},
    ):
        array = load_array(write_sofa(tmp_path / "b.sofa", FREE, HORIZON, **changes))
        assert mismatch(array, FREE, [(33, 0), (-126, 0)]) < 0.005


@pytest.mark.parametrize("style", ["cartesian", "radians", "turntable", "several distances"])
def test_directions_may_be_written_in_several_ways(tmp_path, style):
    units = np.array([point(*way) for way in HORIZON])
    changes = {
        "cartesian": {"SourcePosition": 2 * units + (4, 3, 1), "ListenerPosition": [[4, 3, 1]]},
        "radians": {"SourcePosition": np.c_[np.radians(HORIZON), np.ones(36)]},
        "turntable": {"SourcePosition": [[0, 0, 2]], "ListenerView": units * (1, -1, 1)},
        "several distances": {"SourcePosition": np.c_[HORIZON * 2, np.repeat([0.3, 2], 36)]},
    }[style]
    measured = HORIZON[::-1] + HORIZON if style == "several distances" else HORIZON
    path = write_sofa(tmp_path / "A.SOFA", FREE, measured, **changes)
    with h5py.File(path, "r+") as file:
        stated = {
            "cartesian": {"Type": np.bytes_("Cartesian")},
            "radians": {"Units": "radian, radian, meter"},
        }
        file["SourcePosition"].attrs.update(stated.get(style, {}))
    assert mismatch(load_array(path), FREE, [(33, 0), (-126, 0)]) < 0.005


@pytest.mark.parametrize(
    ("positions", "directions", "rotation", "region"),
    [
        (TETRAHEDRON, sky(15), 0, "every direction"),
        (TETRAHEDRON, sky(10, -40), 0, "every azimuth, elevation -40 to 90:"),
        (TETRAHEDRON, HORIZON[::4], 0, "every azimuth, elevation 0:"),
        (TETRAHEDRON, HORIZON[:10], 120, "azimuth 120 through 180 to -150, elevation 0:"),
        (TETRAHEDRON, [(a, 20) for a, _ in HORIZON], 0, "every azimuth, elevation 20:"),
        (ring(4, 0.04), sky(15), 0, "every azimuth, elevation 0 to 90;"),
        (line(4, 0.04), HORIZON, 0, "azimuth 0 to 180, with no elevation"),
    ],
    ids=range(7),
)
def test_the_region_follows_from_what_was_measured(tmp_path, positions, directions, rotation, region):
    path = write_sofa(tmp_path / "a.sofa", free_field(positions), directions)
    assert summary.searched(load_array(path, rotation=rotation)).startswith(region)


def test_a_mesh_bridges_uneven_steps_and_lone_rings_but_no_hole():
    def covers(directions, probes):
        mesh = Mesh(np.array([point(*way) for way in directions]))
        return mesh.covers(np.array([point(*way) for way in probes])).tolist()

    rings = [(a, e) for a in range(0, 360, 5) for e in (-30, 0, 30)]
    assert covers(rings, [(2, 15), (2, -29), (0, 45), (0, -90)]) == [True, True, False, False]
    assert covers([*HORIZON, (0, 90)], [(15, 0), (15, 30)]) == [True, False]


def changed(**changes):
    return lambda path: write_sofa(path, FREE, HORIZON, **changes)


def edited(edit):
    def write(path):
        with h5py.File(write_sofa(path, FREE, HORIZON, Data_IR=None), "r+") as file:
            edit(file)

    return write


def of_kind(kind):
    return edited(
        lambda file: (
            file.attrs.update(SOFAConventions=kind),
            file.update({"Data.Real": np.ones((1, 30, 8))}),
        )
    )


BAD = {
    "Cannot read": lambda path: None,
    "cannot be read as HDF5": lambda path: path.write_text("x,y,z\n"),
    "cut short": lambda path: path.write_bytes(changed()(path).read_bytes()[:50_000]),
    "kind FreeFieldDirectivityTF.*GeneralFIR": of_kind("FreeFieldDirectivityTF"),
    "kind GeneralFIR, so it describes no array": changed(Data_IR=None),
    "not one response for each direction": changed(Data_IR=np.ones((36, 4, 8, 3))),
    "has 1 receiver. Give 2 to 64": changed(Data_IR=np.ones((36, 1, 8))),
    "too few directions: 3": lambda path: write_sofa(path, FREE, HORIZON[:3] * 9),
    "within 45 degrees of the next": lambda path: write_sofa(path, FREE, HORIZON[::6]),
    "lacks SourcePosition": changed(SourcePosition=None),
    "SourcePosition of shape": changed(SourcePosition=np.ones((35, 3))),
    "lacks Data.SamplingRate": changed(Data_SamplingRate="fast"),
    "SamplingRate of 0": changed(Data_SamplingRate=[0]),
    "NaN or infinity in measurement 0": changed(Data_IR=np.full((36, 4, 8), np.nan)),
    "silent in measurement 0": changed(Data_IR=np.zeros((36, 4, 8))),
    "rising frequencies": changed(spectra=True, N=np.zeros(65)),
    "too large: it holds 90000 x 64 x 48000": edited(
        lambda file: file.create_dataset("Data.IR", (90000, 64, 48000), "f8", chunks=True)
    ),
    "too large: it holds 36 x 4 x 3000000": edited(
        lambda file: file.create_dataset("Data.IR", (36, 4, 3_000_000), "f8", chunks=True)
    ),
    "in another file": edited(
        lambda file: file.create_dataset("Data.IR", (36, 4, 8), "f8", external=[("other", 0, 9216)])
    ),
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_file_is_refused_briefly_and_cheaply(tmp_path, message):
    load_array(changed()(tmp_path / "good.sofa"))
    BAD[message](path := tmp_path / "bad.sofa")
    tracemalloc.start()
    with pytest.raises(InputError, match=message) as refusal:
        load_array(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "bad.sofa" in str(refusal.value)
    assert len(str(refusal.value)) < 250 + len(str(path))
    assert peak < 5e6


def test_any_damage_to_a_file_is_an_input_error_or_harmless(tmp_path):
    whole, rng = changed(taps=16)(tmp_path / "a.sofa").read_bytes(), np.random.default_rng(0)
    refused = 0
    for _ in range(40):
        damaged = np.frombuffer(whole, np.uint8).copy()
        damaged[rng.integers(len(whole), size=12)] = 0x7F
        (tmp_path / "b.sofa").write_bytes(damaged)
        try:
            assert np.isfinite(load_array(tmp_path / "b.sofa").positions).all()
        except InputError:
            refused += 1
    assert refused


def test_settings_and_inputs_that_the_file_cannot_serve_are_refused(tmp_path):
    path = changed()(tmp_path / "a.sofa")
    with pytest.raises(InputError, match="no measured direction"):
        Localizer(path, 16000, elevation=(30, 60))
    with pytest.raises(InputError, match=r"measured from 0 to 8000 Hz only.*--band"):
        Localizer(path, 48000, band=(10000, 20000))
    with pytest.raises(InputError, match=r"has 6 channels, but .* 4 sensors"):
        Localizer(path, 16000).process(np.zeros((512, 6), np.float32))


def test_a_file_is_read_once_until_it_changes(tmp_path):
    path = write_sofa(tmp_path / "a.sofa", FREE, sky(30, -30))
    assert load_array(path).body is load_array(path, rotation=10).body
    write_sofa(path, free_field(ring(6, 0.05)), sky(30, -30))
    assert len(load_array(path).channels) == 6
