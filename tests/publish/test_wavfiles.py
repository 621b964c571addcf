import numpy as np
import pytest
import soundfile

from streamdoa import InputError
from streamdoa.publish.wavfiles import WavFiles
from tests.support.messages import outputs, sound, track, update


def heard(folder):
    return {path.name: np.round(soundfile.read(path)[0], 3).tolist() for path in folder.iterdir()}


def sounding(*sounds, stream="hall"):
    return update(0, [track(audio.track_id) for audio in sounds], stream, audio=sounds)


@pytest.mark.parametrize("live", [False, True])
def test_each_track_gets_a_file_in_which_time_stays_right(tmp_path, live):
    with outputs(live, audio_dir=tmp_path / "new") as opened:
        opened.send_update(sounding(sound([0.1, 0.2], 1, 100)))
        opened.send_update(sounding(sound([0.3], 1, 102), sound([2.0, -2.0, np.nan], 2, 102)))
        opened.send_update(sounding(sound([0.4], 1, 105)))
    assert heard(tmp_path / "new") == {
        "hall_track1_100.wav": [0.1, 0.2, 0.3, 0, 0, 0.4],
        "hall_track2_102.wav": [1, -1, 0],
    }


def test_a_restart_a_long_gap_or_a_new_rate_starts_a_new_file(tmp_path):
    with outputs(False, audio_dir=tmp_path) as opened:
        for index, rate in [(500, 16000), (0, 16000), (10**12, 16000), (10**12 + 1, 48000)]:
            opened.send_update(sounding(sound([0.5], 1, index, rate)))
    assert list(heard(tmp_path).values()) == [[0.5]] * 4
    assert soundfile.info(tmp_path / f"hall_track1_{10**12 + 1}.wav").samplerate == 48000


def test_a_second_run_overwrites_nothing_and_names_stay_in_the_folder(tmp_path):
    for level in (0.1, 0.2):
        with outputs(False, audio_dir=tmp_path) as opened:
            opened.send_update(sounding(sound([level]), stream="../x"))
    assert heard(tmp_path) == {"%2E%2E%2Fx_track1_0.wav": [0.1], "%2E%2E%2Fx_track1_0_2.wav": [0.2]}


def test_a_file_plays_while_it_is_still_open(tmp_path):
    files = WavFiles(tmp_path)
    for index in range(3):
        files.send_update(sounding(sound([0.5] * 512, 1, 512 * index)))
    assert heard(tmp_path) == {"hall_track1_0.wav": [0.5] * 1536}
    files.close()


def test_a_folder_that_goes_away_is_reported(tmp_path):
    with outputs(False, audio_dir=tmp_path / "gone") as opened:
        (tmp_path / "gone").rmdir()
        opened.send_update(sounding(sound([0.5])))
        assert opened.failed == (str(tmp_path / "gone"),)


def test_a_file_in_the_folders_place_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot make the folder"):
        outputs(audio_dir=tmp_path / "file")
