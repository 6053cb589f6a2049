"""Where people sit in the room. The head's yaw is tracked beside them, so a voice that moves takes the rest along."""

import math

import numpy as np

from hearsim.dsp.geometry import shortest_deg, turn_between_deg
from hearsim.dsp.jit import kernel
from hearsim.dsp.search import descending
from hearsim.separation.localisation.yaw import STEP_S, YawTracker
from hearsim.signals import Array

N_SEATS = 8

# Tuned on the restaurant set's tuning scenes, and on natural heads among three conversations.
DOA_DEG, SIDEWAYS = 5.0, 0.5  # the SD of a voice's direction, and the share by which it is more at the side
SAME_DEG, PLACE_S = 14.0, 4.0  # a seat is the mean direction of so much of its speech
STILL_SPEAKING_S, STILL_SPEAKING = 0.4, 10.0  # how much likelier that makes a seat than a silent one
NEWCOMER = 0.15  # against a silent seat, from anywhere
SURE = 20.0  # a likelihood against a newcomer
ESTABLISHED_S, KEPT = 2.0, (60.0, 300.0)  # a seat is kept for so many times its speech, and for so long at most
KNOWN_S, SPEAKS = 3.0, 0.05  # after so much speech, a silent seat has half of this prior against a speaking one
DOUBT = 0.3  # the weight of the odds that a voice is nobody's
CERTAIN, STEADY = 0.7, 0.5  # a voice must be so certain to count for a seat, and the head so steady for a new one


class SeatMap:
    """Seats come and go, but keep their index while they last.

    Attributes
    ----------
    azimuths_deg : shape (N_SEATS,)
        Against the head.
    spoken_s, silent_s : shape (N_SEATS,)
        How long each has spoken in all, which is 0 for a free index, and how long ago it last did.
    """

    def __init__(self) -> None:
        self._places_deg, self._head, self.azimuths_deg = np.zeros(N_SEATS), YawTracker(N_SEATS), np.zeros(N_SEATS)
        self.spoken_s, self.silent_s = np.zeros(N_SEATS), np.full(N_SEATS, np.inf)

    @property
    def trust(self) -> Array:
        return np.minimum(self.spoken_s / ESTABLISHED_S, 1)

    def nearest(self, azimuths_deg: Array) -> tuple[Array, Array]:
        """For voices at these azimuths, the likeliest or else nearest seat, and from 0 to 1 how sure it is."""
        heard_deg = np.asarray(azimuths_deg, float)
        return _nearest(heard_deg, self.azimuths_deg, self.spoken_s, self.silent_s, self._head.spread_deg)

    def step(self, azimuths_deg: Array, certainties: Array, turn_deg: float | None) -> list[int]:
        """Hear voices, each with the probability that it is somebody who speaks. Gives the seats that have ended."""
        azimuths_deg, certainties = np.asarray(azimuths_deg, float), np.asarray(certainties, float)
        head, seats = self._head, (self._places_deg, self.spoken_s, self.silent_s)
        self.silent_s += STEP_S
        head.step(*_evidence(azimuths_deg, certainties, self._places_deg, self.spoken_s), turn_deg)
        ended = _hear(azimuths_deg, certainties, *seats, head.yaw_deg, head.spread_deg, head.steadiness)
        _tidy(*seats, ended)
        self.azimuths_deg = shortest_deg(self._places_deg - head.yaw_deg)
        return ended.nonzero()[0].tolist()


@kernel
def _sd_deg(azimuth_deg: float) -> float:
    return DOA_DEG * (1 + SIDEWAYS * math.sin(math.radians(azimuth_deg)) ** 2)


@kernel
def _likelihood(azimuth_deg: float, gap_deg: float, spoken_s: float, silent_s: float, spread_deg: float) -> float:
    """That a voice sits in a seat, against its being a newcomer."""
    variance = _sd_deg(azimuth_deg) ** 2 + spread_deg**2
    prior = STILL_SPEAKING if silent_s < STILL_SPEAKING_S else min(spoken_s / ESTABLISHED_S, 1)
    return prior * math.exp(-(gap_deg**2) / variance / 2) / math.sqrt(2 * math.pi * variance) * 360 / NEWCOMER


@kernel
def _nearest(
    heard_deg: Array, seats_deg: Array, spoken_s: Array, silent_s: Array, spread_deg: float
) -> tuple[Array, Array]:
    seats, certainties = np.zeros(len(heard_deg), np.int64), np.empty(len(heard_deg))
    for voice, azimuth_deg in enumerate(heard_deg):
        best, likeliest = -1.0, 0.0
        for seat in range(N_SEATS):
            gap_deg = abs(turn_between_deg(azimuth_deg, seats_deg[seat]))
            likelihood = _likelihood(azimuth_deg, gap_deg, spoken_s[seat], silent_s[seat], spread_deg)
            likeliest, score = max(likeliest, likelihood), likelihood + (spoken_s[seat] > 0) * (1 - gap_deg / 181)
            if score > best:
                best, seats[voice] = score, seat
        certainties[voice] = min(likeliest / SURE, 1) * min(spoken_s[seats[voice]] / ESTABLISHED_S, 1)
    return seats, certainties


@kernel
def _evidence(
    azimuths_deg: Array, certainties: Array, places_deg: Array, spoken_s: Array
) -> tuple[Array, Array, Array, Array]:
    """As `YawTracker.step` takes it."""
    n, yaws_deg = 0, np.empty((len(certainties), N_SEATS))
    sds_deg, doubts, priors = np.empty(len(certainties)), np.empty(len(certainties)), np.empty(N_SEATS)
    for voice, certainty in enumerate(certainties):
        if certainty > 0.1:
            sds_deg[n], doubts[n] = _sd_deg(azimuths_deg[voice]), DOUBT * (1 / certainty - 1)
            for seat in range(N_SEATS):
                yaws_deg[n, seat] = places_deg[seat] - azimuths_deg[voice]
            n += 1
    for seat in range(N_SEATS):
        priors[seat] = SPEAKS * spoken_s[seat] / (spoken_s[seat] + KNOWN_S)
    return yaws_deg[:n], sds_deg[:n], doubts[:n], priors


@kernel
def _hear(
    azimuths_deg: Array,
    certainties: Array,
    places_deg: Array,
    spoken_s: Array,
    silent_s: Array,
    yaw_deg: float,
    spread_deg: float,
    steadiness: float,
) -> Array:
    """Marks the seats that gave way to new ones. Only a head at rest is sure enough of its yaw to place a seat."""
    ended = np.zeros(N_SEATS, np.bool_)
    for voice, azimuth_deg in enumerate(azimuths_deg):
        seat, best, spare = -1, 1.0, 0
        for each in range(N_SEATS):
            gap_deg = turn_between_deg(azimuth_deg + yaw_deg, places_deg[each])
            likelihood = _likelihood(azimuth_deg, gap_deg, spoken_s[each], silent_s[each], spread_deg)
            if likelihood > best:
                seat, best = each, likelihood
            if spoken_s[each] / (silent_s[each] + 10) < spoken_s[spare] / (silent_s[spare] + 10):
                spare = each
        is_new = seat < 0
        if certainties[voice] <= CERTAIN or (is_new and steadiness < STEADY):
            continue
        if is_new:
            seat = spare
            spoken_s[seat], silent_s[seat], ended[seat] = 0.0, np.inf, True
        spoken_s[seat] += STEP_S * (silent_s[seat] > 0)
        renewed = STEP_S / min(spoken_s[seat], PLACE_S) * (1 if is_new else steadiness)
        places_deg[seat] += renewed * turn_between_deg(azimuth_deg + yaw_deg, places_deg[seat])
        silent_s[seat] = 0
    return ended


@kernel
def _tidy(places_deg: Array, spoken_s: Array, silent_s: Array, ended: Array) -> None:
    """A seat ends if it has long been silent, or if an elder one is beside it, which then inherits its past."""
    elders, is_over = np.full(N_SEATS, -1), np.zeros(N_SEATS, np.bool_)
    for seat in range(N_SEATS):
        for other in range(N_SEATS - 1, -1, -1):
            is_near = abs(turn_between_deg(places_deg[seat], places_deg[other])) < SAME_DEG
            if is_near and spoken_s[other] > spoken_s[seat]:
                elders[seat] = other
        is_empty = silent_s[seat] > min(KEPT[0] * spoken_s[seat], KEPT[1])
        is_over[seat] = spoken_s[seat] > 0 and (elders[seat] >= 0 or is_empty)
    for seat in descending(-spoken_s):
        if is_over[seat]:
            elder = elders[seat]
            if elder >= 0:
                spoken_s[elder] += spoken_s[seat]
                silent_s[elder] = min(silent_s[elder], silent_s[seat])
            spoken_s[seat], silent_s[seat], ended[seat] = 0, np.inf, True
