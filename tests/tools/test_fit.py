import numpy as np
import pytest

from streamdoa.covariance.floor import Margins
from streamdoa.evidence.votes import Worth
from tools.fit import constants, replay, sounds
from tools.fit.__main__ import fit, record_all
from tools.fit.search import climb, settle


def test_the_search_finds_a_summit_through_noise_and_keeps_signs():
    summit, rng = np.array([3.0, -0.02, 50.0]), np.random.default_rng(0)

    def differences(ups, downs):
        up, down = (-(np.log(rows / summit) ** 2).sum(axis=1) for rows in (ups, downs))
        return up - down + rng.normal(0, 0.05, len(ups))

    *_, values = climb(differences, [2, -0.04, 80], 200, 200)
    assert values == pytest.approx(summit, rel=0.05)


def test_settling_takes_only_gains_and_gives_two_digits():
    assert settle(lambda values: -abs(values - (1.3, 47)).sum(), [1.013, 40.2], 200).tolist() == [1.3, 47]


def test_constants_are_replaced_for_a_while():
    before = Worth()
    with constants.replaced(constants.find(["Worth.chance"]), [9]):
        assert Worth() == before._replace(chance=9.0)
    assert Worth() == before


@pytest.mark.parametrize(("name", "cause"), [("Wroth", "0 NamedTuples"), ("Worth.luck", "no constant luck")])
def test_an_unknown_constant_is_refused(name, cause):
    with pytest.raises(SystemExit, match=cause):
        constants.find([name])


@pytest.fixture(scope="module")
def clips():
    return [("plain", clip, {}) for clip in list(sounds.plain_sounds())[24:30]]


@pytest.mark.parametrize("owner", [Worth, Margins])
def test_a_replay_tallies_as_the_audio_does(clips, owner):
    for (_, clip, _), (_, kept) in zip(
        clips, record_all(clips, constants.find([owner.__name__])), strict=True
    ):
        assert kept.tally() == pytest.approx(replay.record(*clip).tally(), abs=1e-3)


def test_a_fit_mends_a_constant_that_starves_the_tracks(clips, monkeypatch):
    chosen = constants.find(["Worth.even_match"])
    named = list(record_all(clips, chosen))

    def hits(value):
        with constants.replaced(chosen, [value]):
            return sum(clip.tally()[0] for _, clip in named)

    starved = next(value for value in np.geomspace(0.2, 1e4, 60) if hits(value) < 0.5 * hits(0.2))
    monkeypatch.setitem(Worth._field_defaults, "even_match", float(starved))
    [fitted] = fit(named, chosen, 30, 20, 3)
    assert hits(fitted) > hits(starved)
