"""A stand-in for perfect separation."""

from hearsim.errors import HearsimError
from hearsim.separation.base import CLEAN_TALKERS, Separation
from hearsim.signals import Signal


class CleanSeparator:
    """Each talker alone at the front pair, with no noise. Only an experiment that knows the truth can supply them."""

    oracle = CLEAN_TALKERS

    def separate(self, mics: Signal, n_talkers: int) -> Separation:
        raise HearsimError("A recording has no clean talkers. Choose a blind separator: `--set aid.separator=offline`.")
