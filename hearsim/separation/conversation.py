"""An aid for conversation. It needs no count of the talkers, and gives one stream for each conversation.

microphones ─┬─► voices ─► seats ─► turn-taking ─► conversations ─► cues to the wearer's attention
             │      │                                   │
             ├─► the head's vectors and noise ─► a beam on each voice ─► streams ─► post-filter
             └─► own voice
"""

from collections import deque
from functools import cache
from typing import Annotated

import numpy as np
from pydantic import Field

from hearsim._core.arguments import checked
from hearsim._core.limits import RATE_HZ
from hearsim._core.settings import Number
from hearsim.dsp.geometry import shortest_deg
from hearsim.dsp.jit import kernel
from hearsim.dsp.search import descending
from hearsim.dsp.statistics import peak
from hearsim.separation.array.head import N_DIRECTIONS, STEP_DEG, LearntHead
from hearsim.separation.array.microphones import require_enough, require_known
from hearsim.separation.array.stream import MonitoredStream
from hearsim.separation.beamforming.fallback import directional_weights
from hearsim.separation.beamforming.postfilter import Features, MakeUp, PostFilter
from hearsim.separation.beamforming.steered import SteeredBeams
from hearsim.separation.filtering.frames import MUTED
from hearsim.separation.filtering.low_delay import HOP, N_BINS, LowDelayStream
from hearsim.separation.filtering.packed import squared_norm
from hearsim.separation.filtering.scheduling import DELAY, YawSensor
from hearsim.separation.localisation.cues import CueReader, Cues
from hearsim.separation.localisation.seats import SeatMap
from hearsim.separation.localisation.turn_taking import TurnTaking
from hearsim.separation.localisation.voices import VoiceTracker
from hearsim.separation.localisation.wearer import Wearer
from hearsim.separation.streamed import Streamed
from hearsim.signals import FRONT_PAIR, Array, Signal

HOPS_PER_FRAME, FRAMES_PER_ROUND = 4, 16
N_CUES_KEPT = 5000  # over ten minutes' worth, for a reader that takes long blocks

# Tuned on the restaurant set's tuning scenes.
PROMINENT = 0.3  # a voice that is less so may be a voice of the babble: it gets no seat, and teaches nothing
SEATED = 0.3  # what a known seat adds to that, so that a turn's first syllable is passed
JOINING, FRONT_DEG = 0.4, 70  # a voice in front whose seat is less sure joins the conversation that is faced
TALKER, TALKER_S = 0.65, 10.0  # no crowd's voice is so prominent; without one for so long, the aid is directional
FALLBACK_S = 0.3

_IS_IN_FRONT = np.abs(shortest_deg(STEP_DEG * np.arange(N_DIRECTIONS))) <= FRONT_DEG


class ConversationSeparator:
    """One binaural stream per conversation, at 16 kHz and 4 ms late. A stream that holds nobody is silent.

    Parameters
    ----------
    conversations
        The most that are kept apart.
    depth_db
        The most that the post-filter takes away; 0 switches it off.

    Examples
    --------
    >>> stream = hearsim.ConversationSeparator().stream(n_mics=6)
    >>> stream.process(mics.data[:, :32]).shape
    (3, 2, 32)
    """

    delay: int = DELAY
    takes_yaw = takes_stems = uses_geometry = removes_own_voice = gives_cues = True

    def __init__(
        self,
        *,
        conversations: Annotated[int, Field(ge=1, le=4)] = 3,
        depth_db: Annotated[Number, Field(ge=0, le=40)] = 12.0,
    ) -> None:
        self.n_streams, self.depth_db = conversations, depth_db

    def stream(self, n_mics: int, n_talkers: int = 1) -> MonitoredStream:
        """A fresh stream, with its kernels compiled. It adds to its `cues` eight times a second."""
        require_known(n_mics, instead="realtime")
        _compile()
        design = ConversationDesign(n_mics, self.n_streams, self.depth_db)
        return MonitoredStream(LowDelayStream(design, self.n_streams), n_mics)

    @checked
    def separate(self, mics: Signal, n_talkers: int = 1, *, yaw_deg: Signal | None = None) -> Streamed:
        """What a stream does with this recording, moved earlier by its delay. `n_talkers` is not needed."""
        require_enough(mics, 1)
        return Streamed(self, mics, self.n_streams, yaw_deg)


class ConversationDesign:
    """Every fourth hop is a frame, which renews the weights. The learning is spread over the hops between."""

    def __init__(self, n_mics: int, n_streams: int, depth_db: float) -> None:
        self._n_streams, self._n_hops, self._sensor = n_streams, 0, YawSensor()
        self.feed_yaw, self.cues, self.mixups_s = self._sensor.feed, deque[Cues](maxlen=N_CUES_KEPT), list[float]()
        self._features, self._postfilter = Features(n_streams), PostFilter(n_streams, depth_db) if depth_db else None
        self._weights = np.zeros((2 * n_streams, n_mics, 2, N_BINS), np.float32)
        self._make_up = MakeUp()
        self.restart([*range(n_mics)], is_rewired=True)

    def restart(self, working: list[int], *, is_rewired: bool) -> None:
        self._mics, self._head = working, LearntHead(working)
        self._ears = [next((row for row, mic in enumerate(working) if mic % 2 == ear), 0) for ear in FRONT_PAIR]
        self._tracker, self._wearer = VoiceTracker(self._head), Wearer(self._head, working)
        self._beams, self._is_heard = SteeredBeams(self._head, self._ears, working), False
        self._directional = directional_weights(self._head, self._mics)
        if is_rewired:
            self._seats, self._fallback_share, self._talker_at_s, self._faced = SeatMap(), 1.0, -np.inf, 0
            self._turns = TurnTaking(self._seats, self._n_streams)
            self._reader = CueReader(self._seats, self._turns, self._n_streams)
            self.mixups_s += [self._n_hops * HOP / RATE_HZ] * (self._n_hops > 0)

    def weights(self, spectrum: Array) -> Array:
        n_frames, part = divmod(self._n_hops, HOPS_PER_FRAME)
        self._n_hops += 1
        if part == 0:
            self._is_heard = peak(spectrum) > MUTED
            if self._is_heard:
                self._design(spectrum.take(self._mics, axis=0))
        elif self._is_heard:
            (self._teach, self._renew, self._follow)[part - 1](n_frames)
        return self._weights

    def _design(self, spectrum: Array) -> None:
        voices = self._voices = self._tracker.step(spectrum)
        self._spectrum, self._is_other = spectrum, 1 - self._wearer.step(spectrum, voices)
        self._beams.step(spectrum, voices)
        nearest, is_seated = self._seats.nearest(STEP_DEG * voices.directions)
        groups = self._turns.groups[nearest]
        claims = _claims(voices.directions, voices.prominences, groups, is_seated, self._faced, self._n_streams)
        shares = self._beams.shares(claims * self._is_other, self._is_other)
        (weights, quietest), front = self._beams.weights(shares), squared_norm(spectrum.take(self._ears, axis=0))
        self.features = self._features.step(spectrum, quietest, self._head.noise, voices, front, shares)
        if self._postfilter is not None:
            self._postfilter.apply(weights, self.features)
            self._make_up.apply(weights, spectrum, front, self._wearer.probability < 0.05)
        if self._fallback_share > 0:
            weights *= np.float32(1 - self._fallback_share)
            weights[:2] += np.float32(self._fallback_share * (1 - self._wearer.probability)) * self._directional
        if weights.shape == self._weights.shape:
            self._weights = weights
        else:
            self._weights[:] = 0
            self._weights[:, self._mics] = weights

    def _teach(self, n_frames: int) -> None:
        if self._wearer.probability < 0.05:
            is_trusted = (self._voices.prominences > PROMINENT) & ~self._wearer.may_be_mouth
            self._beams.teach(self._spectrum, self._voices, is_trusted)

    def _renew(self, n_frames: int) -> None:
        """Every other frame goes to the most prominent voice's direction, and the rest go round."""
        if n_frames % FRAMES_PER_ROUND == 0:
            self._head.renew_noise()
        elif n_frames % FRAMES_PER_ROUND == FRAMES_PER_ROUND // 2 and self._fallback_share > 0:
            self._directional = directional_weights(self._head, self._mics)
        elif n_frames % 2:
            self._head.renew(n_frames // 2 % N_DIRECTIONS)
        else:
            self._head.renew(self._voices.directions[self._voices.prominences.argmax()])

    def _follow(self, n_frames: int) -> None:
        voices, time_s = self._voices, self._n_hops * HOP / RATE_HZ
        if n_frames % 4 == 0:
            certainties = voices.activities * self._is_other * np.minimum(voices.prominences / PROMINENT, 1)
            order, turn_deg = descending(voices.prominences), self._sensor.turn_deg(time_s)
            for seat in self._seats.step(STEP_DEG * voices.directions[order], certainties[order], turn_deg):
                self._turns.forget(seat)
            if max((voices.prominences * self._is_other).tolist()) > TALKER:
                self._talker_at_s = time_s
            change = (
                4 * HOPS_PER_FRAME * HOP / RATE_HZ / FALLBACK_S * (-1 if time_s < self._talker_at_s + TALKER_S else 1)
            )
            self._fallback_share = min(max(self._fallback_share + change, 0), 1)
        elif n_frames % FRAMES_PER_ROUND == 1:
            self._turns.step(self._wearer.probability > 0.5)
        elif n_frames % FRAMES_PER_ROUND == 2:
            self.cues.append(cues := self._reader.step(time_s, is_a_crowd=self._fallback_share == 1))
            self._faced = int(cues.facing.argmax())


@kernel
def _claims(
    directions: Array, prominences: Array, groups: Array, is_seated: Array, faced: int, n_streams: int
) -> Array:
    """Each voice's to the stream of its conversation; shape (n_streams, n_voices)."""
    claims = np.zeros((n_streams, len(directions)))
    for voice, direction in enumerate(directions):
        stream = faced if is_seated[voice] < JOINING and _IS_IN_FRONT[direction] else groups[voice]
        claims[stream, voice] = (prominences[voice] + SEATED * is_seated[voice] + 0.01) ** 2
    return claims


@cache
def _compile() -> None:
    """Use every kernel once, and every part of SciPy, on bursts from ahead."""
    bursts = np.random.default_rng(0).standard_normal(RATE_HZ, np.float32) * (np.arange(RATE_HZ) % 4000 > 1000)
    LowDelayStream(ConversationDesign(2, 1, 20), 1).process(np.tile(bursts, (1, 2, 1)))
