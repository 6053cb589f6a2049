"""How many talkers there are, and whether the wearer is among them, from the directions of their syllables."""

from dataclasses import dataclass

import numpy as np
import scipy

from hearsim.separation.following.bearings import Bearing
from hearsim.separation.following.geometry import FRAME_S
from hearsim.signals import TINY, Array

LEAST_FITS = {2: 0.6, 3: 0.45, 4: 0.3, 5: 0.15, 6: 0.1}  # by the number of microphones; below, it is another array
CLEAR_FIT = 0.42
STRENGTHS = (8.0, 33.0)  # between these, a bearing comes to count fully
SPREAD_DEG, APART_DEG, NEAR_DEG = 4, 14, 7
FLOOR_RATIO = 2.0
LEAST_PEAK, CLEAR_PEAK = 3e-4, 1e-3  # of the histogram, per frame and degree
LEAST_SHARE, LEAST_SHARE_IN_A_CROWD, CROWD = 0.06, 0.23, 5
"""Against the first talker. With as many clear directions as a crowd has, the soft ones are babble."""

WINDOW_S, PRESENT, STEADY = 4.0, 1.5, 0.75
AHEAD_DEG, OWN_LEAD_DB, SURE_LEAD_DB, MOST_OWN_SHARE = 6, 1.5, 7.0, 0.6
OWN_SMOOTHING_S, OWN_VOTE = 0.5, 0.08


@dataclass(frozen=True)
class Census:
    """
    Attributes
    ----------
    n_talkers
        Without the wearer.
    own_voice
        For each frame whether the wearer speaks, if a source is straight ahead, the loudest, and often silent.
    own_lead_db
        By how much it is the loudest.
    is_crowd, is_clear
        Whether babble comes from distinct directions, and whether bearings are as sharp as without a room or noise.
    """

    n_talkers: int
    own_voice: Array | None = None
    own_lead_db: float = 0.0
    is_crowd: bool = False
    is_clear: bool = True

    @property
    def n_possible(self) -> int:
        """With a source that may as well be a talker straight ahead as the wearer."""
        return self.n_talkers + (self.own_voice is not None and self.own_lead_db < SURE_LEAD_DB)


def take_census(bearings: list[Bearing], n_mics: int) -> Census | None:
    """None where the bearings cannot be trusted."""
    azimuths_deg, strengths, fits, _, _, _, levels_db = np.array(bearings).T
    weights = np.asarray(np.interp(strengths, STRENGTHS, (0, 1)))
    if fits @ weights <= LEAST_FITS[n_mics] * weights.sum():
        return None
    if n_mics == 2:  # a pair confuses front and back
        azimuths_deg = np.degrees(np.arcsin(np.sin(np.radians(azimuths_deg))))
    places_deg, votes, is_crowd = _places(azimuths_deg, weights, levels_db)
    if not len(votes):
        return None
    ahead = int(np.abs(places_deg).argmin())
    if len(votes) > 1 and abs(places_deg[ahead]) <= AHEAD_DEG:
        loud_db = np.array([np.quantile(levels_db, 0.8, weights=each + TINY, method="inverted_cdf") for each in votes])
        lead_db = float(loud_db[ahead] - np.delete(loud_db, ahead).max())
        speaks = scipy.ndimage.gaussian_filter1d(votes[ahead], OWN_SMOOTHING_S / FRAME_S) > OWN_VOTE
        # A head that turns to a talker puts them ahead too, but then the others take new directions for that time.
        is_a_pose = np.any(np.delete(votes @ speaks / votes.sum(axis=1), ahead) > MOST_OWN_SHARE)
        if lead_db > OWN_LEAD_DB and speaks.mean() < MOST_OWN_SHARE and not is_a_pose:
            others = _places(azimuths_deg, weights * ~speaks * (votes[ahead] == 0), levels_db)[1]
            return Census(_at_one_time(others), speaks, lead_db)
    return Census(_at_one_time(votes), is_crowd=is_crowd, is_clear=bool(fits @ weights > CLEAR_FIT * weights.sum()))


def _places(azimuths_deg: Array, weights: Array, levels_db: Array) -> tuple[Array, Array, bool]:
    """The directions that hold a talker, each frame's weight for each (n, n_frames), and whether there is a crowd."""
    counts = np.bincount(np.round(azimuths_deg + 180).astype(int) % 360, weights, 360) / len(weights)
    histogram = np.tile(scipy.ndimage.gaussian_filter1d(counts, SPREAD_DEG, mode="wrap"), 3)
    peaks, about = scipy.signal.find_peaks(histogram, prominence=LEAST_PEAK, distance=APART_DEG)
    once = peaks // 360 == 1
    places_deg = peaks[once] - 540
    votes = weights * (np.abs((azimuths_deg - places_deg[:, None] + 180) % 360 - 180) < NEAR_DEG)
    powers = 10 ** (levels_db / 10)
    energies, counts = votes @ np.maximum(powers - FLOOR_RATIO * np.quantile(powers, 0.1), 0), votes.sum(axis=1)
    clear = votes[about["prominences"][once] > CLEAR_PEAK]
    kept = energies >= LEAST_SHARE_IN_A_CROWD * energies.max(initial=0)
    if not (is_crowd := len(clear) >= CROWD and bool(np.median(_present(clear).sum(axis=1)) >= CROWD - 1)):
        kept = (energies >= LEAST_SHARE * energies.max(initial=0)) | (counts >= LEAST_SHARE * counts.max(initial=0))
    return places_deg[kept], votes[kept], is_crowd


def _at_one_time(votes: Array) -> int:
    """A turning head gives each talker several directions, of which only one is heard at a time."""
    present = _present(votes)
    counts = present.sum(axis=1)
    if len(votes) <= 2 or np.sum(present.mean(axis=0) >= STEADY) >= max(np.median(counts) - 1, 1):
        return len(votes)
    return max(int(np.median(counts)), 2)


def _present(votes: Array) -> Array:
    """Whether each direction is heard in each window; shape (n_windows, n_places)."""
    n_windows = max(round(votes.shape[1] * FRAME_S / WINDOW_S), 1)
    return np.array([each.sum(axis=1) > PRESENT for each in np.array_split(votes, n_windows, axis=1)])
