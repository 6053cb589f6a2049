"""How many talkers there are, and whether the wearer is among them, from the directions of their syllables."""

from dataclasses import dataclass

import numpy as np
import scipy

from hearsim.dsp.geometry import shortest_deg
from hearsim.dsp.search import circular_peaks
from hearsim.separation.array.own_voice import OwnVoice, find_own_voice
from hearsim.separation.filtering.frames import FRAME_S
from hearsim.separation.localisation.doa import Doa
from hearsim.separation.localisation.stationarity import CLARITIES
from hearsim.signals import Array

# Tuned on one to four talkers, in quiet, in rooms and in babble.
LEAST_FITS = {2: 0.6, 3: 0.45, 4: 0.3, 5: 0.15, 6: 0.1}  # by the number of microphones; below, it is another array
STRENGTHS = (8.0, 33.0)  # between these, a DOA comes to count fully
SPREAD_DEG = 4
PEAKS = (3e-4, 1e-3)  # the least and a clear one, per frame and degree
LEAST_SHARES = (0.06, 0.23)  # against the first talker; and in a crowd, where the soft directions are babble
CROWD = 5  # clear directions
WINDOW_S, HEARD = 4.0, 1.5  # every talker says something in it, and so gets this many votes
LASTING = 0.4  # of another direction's votes


@dataclass(frozen=True)
class SourceCount:
    """
    Attributes
    ----------
    n_talkers
        Without the wearer.
    own_voice
        If a source seems to be the wearer.
    is_crowd, is_clear
        Whether babble comes from distinct directions, and whether DOAs are as sharp as without a room or noise.
    has_turned
        Whether each talker seems to have had two directions or more.
    """

    n_talkers: int
    own_voice: OwnVoice | None = None
    is_crowd: bool = False
    is_clear: bool = True
    has_turned: bool = False

    @property
    def n_possible(self) -> int:
        """With a source that may as well be a talker straight ahead as the wearer."""
        return self.n_talkers + (self.own_voice is not None and not self.own_voice.is_sure)


def count_sources(doas: list[Doa], n_mics: int) -> SourceCount | None:
    """None where the DOAs cannot be trusted."""
    azimuths_deg, strengths, fits, _, _, _, levels_db = np.array(doas).T
    weights = np.asarray(np.interp(strengths, STRENGTHS, (0, 1)))
    if fits @ weights <= LEAST_FITS[n_mics] * weights.sum():
        return None
    if n_mics == 2:  # a pair confuses front and back
        azimuths_deg = np.degrees(np.arcsin(np.sin(np.radians(azimuths_deg))))
    places_deg, votes, is_crowd = _places(azimuths_deg, weights, levels_db)
    if not len(votes):
        return None
    if own_voice := find_own_voice(places_deg, votes, levels_db):
        others = _places(azimuths_deg, weights * ~own_voice.speaks * (votes[own_voice.place] == 0), levels_db)[1]
        return SourceCount(_at_one_time(others), own_voice)
    is_clear = bool(fits @ weights > CLARITIES[1] * weights.sum())
    n_talkers = _at_one_time(votes)
    return SourceCount(n_talkers, is_crowd=is_crowd, is_clear=is_clear, has_turned=len(votes) >= 2 * n_talkers)


def _places(azimuths_deg: Array, weights: Array, levels_db: Array) -> tuple[Array, Array, bool]:
    """The directions that hold a talker, each frame's weight for each (n, n_frames), and whether there is a crowd."""
    counts = np.bincount(np.round(azimuths_deg + 180).astype(int) % 360, weights, 360) / len(weights)
    histogram = scipy.ndimage.gaussian_filter1d(counts, SPREAD_DEG, mode="wrap")
    peaks, prominences = circular_peaks(histogram, 3.5 * SPREAD_DEG)
    places_deg, prominences = (each[prominences >= PEAKS[0]] for each in (peaks - 180, prominences))
    votes = weights * (np.abs(shortest_deg(azimuths_deg - places_deg[:, None])) < 1.75 * SPREAD_DEG)
    powers = 10 ** (levels_db / 10)
    energies, counts = votes @ np.maximum(powers - 2 * np.quantile(powers, 0.1), 0), votes.sum(axis=1)
    clear = votes[prominences > PEAKS[1]]
    kept = energies >= LEAST_SHARES[1] * energies.max(initial=0)
    if not (is_crowd := len(clear) >= CROWD and bool(np.median(_present(clear).sum(axis=1)) >= CROWD - 1)):
        kept = np.any([each >= LEAST_SHARES[0] * each.max(initial=0) for each in (energies, counts)], axis=0)
    return places_deg[kept], votes[kept], is_crowd


def _at_one_time(votes: Array) -> int:
    """A turning head gives each talker several directions, of which only one is heard at a time.

    A direction lasts while it is heard both shortly before and shortly after, so two poses do not overlap. If some
    last whichever other is heard, nothing has turned, and the others are talkers who take turns.
    """
    if len(votes) <= 2:
        return len(votes)
    sums, frames = np.cumsum(votes, axis=1), np.arange(votes.shape[1])
    before, after = (sums.take(frames + round(way * WINDOW_S / FRAME_S), axis=1, mode="clip") for way in (-1, 1))
    lasts = np.minimum(sums - before, after - sums) > HEARD
    usual = max(int(np.median(lasts.sum(axis=0))), 2)
    n_lasting = np.all(lasts @ votes.T > LASTING * votes.sum(axis=1), axis=1).sum()
    return len(votes) if n_lasting >= usual - 1 else usual


def _present(votes: Array) -> Array:
    """Whether each direction is heard in each window; shape (n_windows, n_places)."""
    n_windows = max(round(votes.shape[1] * FRAME_S / WINDOW_S), 1)
    return np.array([each.sum(axis=1) > HEARD for each in np.array_split(votes, n_windows, axis=1)])
