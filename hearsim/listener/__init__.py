"""The simulated listener: from the sound at the ears, through a neural drive, to EEG."""

from hearsim.dsp.electrodes import montage
from hearsim.listener.brain import Brain, Listener
from hearsim.listener.cohort import SUBJECTS
from hearsim.listener.following import Following
from hearsim.listener.front_end import FrontEnd
from hearsim.listener.streaming import EEG_RATE_HZ

__all__ = ["EEG_RATE_HZ", "SUBJECTS", "Brain", "Following", "FrontEnd", "Listener", "montage"]
