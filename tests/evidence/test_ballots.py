"""The frames' ballots against plain NumPy."""

import numpy as np
import pytest

from streamdoa.evidence import ballots
from streamdoa.evidence.booth import BALLOT, WINNERS, make_poll
from streamdoa.evidence.sightings import SIGHTING
from streamdoa.evidence.votes import Worth, count_votes
from streamdoa.evidence.whitening import make_whitener
from tests.support.signals import point
from tests.support.windows import DIRECTIONS, filled_model, plain


@pytest.fixture(scope="module")
def polled():
    window, model = filled_model("audio")
    whitener = make_whitener(window.vote_noise, window.response.diffuse(window.wavenumbers), 0.032)
    poll = make_poll(window, model, whitener, np.zeros((2, WINNERS), BALLOT))
    ballots.hold_poll(window.snapshots, model, poll)
    return window, model, poll.ballots


def test_winners_and_matches(polled):
    window, model, found = polled
    whitener = np.linalg.inv(np.linalg.cholesky(window.vote_noise))
    snapshots = np.einsum("fij,fsj->fsi", whitener, plain(window.snapshots.vectors))
    atoms = np.einsum("fij,kfj->kfi", whitener, [plain(model.atoms[slot]) for slot in (0, 1)])
    energies = (abs(atoms) ** 2).sum(axis=2)[..., None] * ((abs(snapshots) ** 2).sum(axis=2) + 1e-12)
    matches = (8 * abs(np.einsum("kfi,fsi->kfs", atoms.conj(), snapshots)) ** 2 / energies - 1) / 7
    for frame, shots in enumerate(np.split(np.arange(snapshots.shape[1]), 2)):
        weights, own = plain(window.snapshots.weights)[:, shots], matches[..., shots]
        totals = (own * weights).sum(axis=(1, 2)) / (weights.sum() + 1)
        first = found[frame, 0]
        assert (first["slot"], first["match"]) == (totals.argmax(), pytest.approx(totals.max(), abs=1e-3))
        assert first["mass"] == pytest.approx(weights.sum(), rel=1e-4)
        assert first["voters"] == pytest.approx(weights.sum() ** 2 / (weights**2).sum(), rel=1e-3)
        share = np.interp(own[first["slot"]], [ballots.OWNED_FROM, ballots.OWNED_AT], [0, 1])
        assert first["power"] == pytest.approx(
            (share * plain(window.snapshots.powers)[:, shots]).sum(), rel=1e-2
        )


def test_a_ballot_points_nearer_the_source_than_the_direction_that_won_it(polled):
    _, model, found = polled
    ballot = found[np.argmax(found["match"][:, 0] * found["mass"][:, 0]), 0]
    truth = point(*DIRECTIONS[ballot["slot"]])
    before = np.linalg.norm(model.directions["cosines"][ballot["slot"]] - truth)
    assert np.linalg.norm(ballot["cosines"] / np.linalg.norm(ballot["cosines"]) - truth) < before / 2


def votes_for(**changes):
    ballot, sightings = np.zeros((1, 1, 1), BALLOT), np.zeros(2, SIGHTING)
    usual = {
        "slot": 1,
        "excess": 10,
        "swell": 0.3,
        "faintness": 0.1,
        "gain": 0.5,
        "match": 0.3,
        "lead": 0.1,
        "mass": 30,
        "voters": 50,
        "information": 20,
        "wavenumber": 40,
    }
    for name, value in (usual | {"bandwidth": 20, "cosines": (0.6, 0.2, 0)} | changes).items():
        ballot[name] = value
    count_votes(ballot, Worth(), 6, 0.05, 2, 1.0, sightings)
    assert sightings["votes"][0] == 0
    return sightings[1]


def test_votes_rise_with_the_evidence_and_fall_with_ambiguity():
    usual = votes_for()
    assert 0 < usual["votes"] < 1
    np.testing.assert_allclose(usual["cosines"], (0.6, 0.2, 0))
    for weaker in (
        {"match": 0.2},
        {"lead": 0},
        {"gain": 0.05},
        {"excess": 1},
        {"mass": 10},
        {"voters": 3},
        {"wavenumber": 90, "bandwidth": 1},
    ):
        assert votes_for(**weaker)["votes"] < usual["votes"]
    assert votes_for(match=0.01)["votes"] == 0
    for vaguer in ({"information": 2}, {"match": 0.2}, {"gain": 0.05}):
        assert votes_for(**vaguer)["variances"][0] > usual["variances"][0]
