"""Each frame of audio says which of the estimator's directions it came from.

The likelihood cannot tell a wall's reflection from a talker: both are plane waves. But a reflection
seldom dominates a frame at an onset, and every real source does now and then. So the direction that
best matches a frame's onsets wins a ballot and takes the bins that it explains. The bins left over
elect a runner-up. Each winner is then placed afresh from its own bins, which gives the tracker
measurements that are nearly independent and free of the window's delay.
"""

import math
from typing import Any

from streamdoa.arrays.region import distance
from streamdoa.covariance.stft import Snapshots
from streamdoa.evidence.booth import Poll
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import abs2, at_least, conj, maximum, minimum, total
from streamdoa.live.algebra import inner, multiply
from streamdoa.live.model import Model

LEAST_MATCH = 0.04
OWNED_FROM, OWNED_AT = 0.2, 0.6
"""A winner takes none of a bin that it matches less than the first, and all of one above the second."""
UNOWNED_PULL = 0.1
BOLDNESS = 1.4
"""The step's curvature is that of noiseless bins, and too high. A plain step would leave each ballot short of
its own bins' direction, and so with some of the window's error and delay."""
TONAL_WEIGHT = 0.01
"""Only a tone's bins weigh this much more than their rise."""
MOST_EXCESS = 100.0
"""No one bin counts for more in a ballot's excess."""
SETTLED_FRAMES = 25.0
"""A floor that is the mean of this many frames is known to a decibel."""
NEIGHBOURHOOD = 0.25
"""In cosines. A rival this near is the same source, and does not make a frame ambiguous."""
LONGEST_STEP, LONGEST_TONE_STEP = 0.2, 0.5
"""A low tone matches directions far from its own, so its step may be longer by the second."""


@lean_kernel
def _standing(model: Model, poll: Poll, slot: int) -> bool:
    return bool(model.directions[slot].used) if slot < len(model.directions) else poll.rank == 3


@lean_kernel
def _match_bins(snapshots: Snapshots, model: Model, poll: Poll) -> None:
    """Each bin's squared cosine with each direction, after whitening, less what noise would give."""
    blocks, shots, sensors = snapshots.vectors.shape
    for block in range(blocks):
        inverse, images, scales = poll.noise_inverse[block], poll.images[block], poll.scales[block]
        for shot in range(shots):
            multiply(inverse, snapshots.vectors[block, shot], images[shot])
            scales[shot] = 1 / (inner(snapshots.vectors[block, shot], images[shot]) + 1e-12)
            poll.unclaimed[block, shot] = snapshots.weights[block, shot]
        for slot in range(len(poll.totals)):
            if not _standing(model, poll, slot):
                continue
            atom = model.atoms[slot, block] if slot < len(model.directions) else poll.common[block]
            multiply(inverse, atom, poll.atom_images[slot, block])
            scale = 1 / inner(atom, poll.atom_images[slot, block])
            poll.atom_scales[slot, block] = scale
            trust = 1 / (sensors - 1)
            for shot in range(shots):
                beam = conj(atom[0]) * images[shot, 0]
                for i in range(1, sensors):
                    beam += conj(atom[i]) * images[shot, i]
                poll.beams[slot, block, shot] = beam
                poll.matches[slot, block, shot] = (abs2(beam) * scale * scales[shot] * sensors - 1) * trust


@lean_kernel
def _elect(model: Model, poll: Poll, first: int, stop: int, ballot: Any) -> int:
    """Find the best direction, among those still in the race, for snapshots `first` to `stop`."""
    unclaimed, totals = poll.unclaimed, poll.totals
    zero = unclaimed[0, 0] * 0
    mass = squares = diffuse = zero
    for block in range(len(unclaimed)):
        for shot in range(first, stop):
            mass += unclaimed[block, shot]
            diffuse += unclaimed[block, shot] * poll.diffuse[block]
            squares += unclaimed[block, shot] * unclaimed[block, shot]
    best = -1
    for slot in range(len(totals)):
        if totals[slot] == -math.inf:
            continue
        value = zero
        for block in range(len(unclaimed)):
            for shot in range(first, stop):
                value += unclaimed[block, shot] * poll.matches[slot, block, shot]
        totals[slot] = total(value) / (total(mass) + 1)
        if totals[slot] > (totals[best] if best >= 0 else LEAST_MATCH):
            best = slot
    if 0 <= best < len(model.directions):
        rival = 0.0
        for slot in range(len(model.directions)):
            if distance(model.directions[slot].cosines, model.directions[best].cosines) > NEIGHBOURHOOD:
                rival = max(rival, totals[slot])
        ballot.slot, ballot.match, ballot.lead = best, totals[best], totals[best] - rival
        ballot.gain = model.directions[best].gain
        ballot.diffuse = total(diffuse) / (total(mass) + 1)
        ballot.mass, ballot.voters = total(mass), total(mass) ** 2 / total(squares)
    return best


@lean_kernel
def _claim(
    snapshots: Snapshots, model: Model, poll: Poll, first: int, stop: int, slot: int, ballot: Any
) -> None:
    """Give the winner its bins, and take one Newton step towards the direction that they point to."""
    slopes, sensors = poll.slopes, len(poll.slopes)
    zero = poll.unclaimed[0, 0] * 0
    settled = tonal = excess = faintness = bins = square = misfit = said = power = owned = swell = taken = (
        moment
    ) = zero
    for axis in range(3):
        poll.sums[axis, 0] = poll.sums[axis, 1] = poll.sums[axis, 2] = zero
    for block in range(len(poll.unclaimed)):
        multiply(poll.background[block], poll.atom_images[slot, block], slopes)
        per_background = 1 / inner(poll.atom_images[slot, block], slopes)
        for i in range(sensors):
            slopes[i] = poll.common[0, 0] * 0
        scale, pull, bend, information = +poll.atom_scales[slot, block], zero, zero, zero
        for shot in range(first, stop):
            weight, beam = +poll.unclaimed[block, shot], +poll.beams[slot, block, shot]
            share = (poll.matches[slot, block, shot] - OWNED_FROM) * (1 / (OWNED_AT - OWNED_FROM))
            share = minimum(maximum(share, 0), 1)
            radians = snapshots.wavenumbers[block, shot - first] * (2 * math.pi)
            # The onset weight counts twice here, or the noise's many faint bins would outpull a tone's few.
            say = weight * snapshots.weights[block, shot] * (UNOWNED_PULL + (1 - UNOWNED_PULL) * share)
            misfit += say * (1 - poll.matches[slot, block, shot])
            said += say
            factor = say * scale * poll.scales[block, shot] * radians
            for i in range(sensors):
                slopes[i] += poll.images[block, shot, i] * (conj(beam) * factor)
            pull += factor * abs2(beam) * scale
            bend += factor * abs2(beam) * scale * radians * poll.boost[block]
            information += weight * share * radians * radians
            moment += weight * share * radians
            taken += weight * share
            tonal += (
                weight
                * share
                * at_least(snapshots.weights[block, shot], snapshots.rises[block, shot] + TONAL_WEIGHT)
            )
            ratio = abs2(beam) * poll.relative[block, shot] * per_background
            excess += minimum(ratio, MOST_EXCESS) * snapshots.clear[block, shot]
            bins += snapshots.clear[block, shot]
            settled += minimum(poll.heard[block, shot - first], SETTLED_FRAMES) * snapshots.clear[block, shot]
            faintness += weight * share / (ratio + 1)
            mine = share * weight / (snapshots.weights[block, shot] + 1e-12)
            power += mine * snapshots.powers[block, shot]
            swell += mine * snapshots.rises[block, shot]
            owned += mine
            poll.unclaimed[block, shot] = weight * (1 - share)
        for i in range(sensors):
            slopes[i] -= poll.atom_images[slot, block, i] * pull
        square += information
        for axis in range(poll.rank if ballot.slot >= 0 else 0):
            poll.sums[axis, 0] += inner(model.slopes[slot, block, axis], slopes)
            poll.sums[axis, 1] += bend * model.spreads[slot, block, axis]
            poll.sums[axis, 2] += information * model.spreads[slot, block, axis]
    if ballot.slot < 0:
        return
    ballot.power, ballot.swell = total(power), total(swell) / (total(owned) + 1e-6)
    ballot.excess, ballot.faintness = (
        total(excess) / (total(bins) + 1e-9),
        total(faintness) / (total(taken) + 1e-9),
    )
    ballot.settled = (total(settled) / (SETTLED_FRAMES * total(bins) + 1e-9)) ** 2
    ballot.tonal = total(tonal) / (total(taken) + 1e-9)
    longest = LONGEST_STEP + LONGEST_TONE_STEP * ballot.tonal
    ballot.wavenumber = total(moment) / (total(taken) + 1e-9)
    ballot.bandwidth = math.sqrt(max(total(square) / (total(taken) + 1e-9) - ballot.wavenumber**2, 0.0))
    for axis in range(poll.rank):
        step = BOLDNESS * total(poll.sums[axis, 0]) / (total(poll.sums[axis, 1]) + 1e-9)
        ballot.cosines[axis] = model.directions[slot].cosines[axis] + min(max(step, -longest), longest)
        ballot.information[axis] = total(poll.sums[axis, 2]) / sensors
    sharpness = (ballot.information[0] + ballot.information[1] + ballot.information[2]) / (
        total(taken) + 1e-9
    )
    ballot.misfit = total(misfit) / (total(said) * sharpness + 1e-9)


@lean_kernel
def hold_poll(snapshots: Snapshots, model: Model, poll: Poll) -> None:
    """Fill `poll.ballots` from the newest snapshots."""
    frames, winners = poll.ballots.shape
    mass = snapshots.weights[0, 0] * 0
    for block in range(len(snapshots.weights)):
        for shot in range(snapshots.weights.shape[1]):
            mass += snapshots.weights[block, shot]
    if total(mass) > 0:
        _match_bins(snapshots, model, poll)
    width = snapshots.wavenumbers.shape[1]
    for frame in range(frames):
        first, stop = frame * width, (frame + 1) * width
        for slot in range(len(poll.totals)):
            poll.totals[slot] = 0.0 if _standing(model, poll, slot) else -math.inf
        for place in range(winners):
            poll.ballots[frame, place].slot = -1
        for place in range(winners if total(mass) > 0 else 0):
            slot = _elect(model, poll, first, stop, poll.ballots[frame, place])
            if slot < 0:
                break
            _claim(snapshots, model, poll, first, stop, slot, poll.ballots[frame, place])
            poll.totals[slot] = -math.inf
