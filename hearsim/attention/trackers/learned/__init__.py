"""Trackers that learn their decisions from labels or rewards (Geravanchizadeh and Roushan, 2021)."""

from hearsim.attention.trackers.learned.base import LearnedTracker
from hearsim.attention.trackers.learned.deep import DqlDnnTracker, DqlRnnTracker, RnnTracker
from hearsim.attention.trackers.learned.tabular import QlTracker

LEARNERS: dict[str, type[LearnedTracker]] = {
    "rnn": RnnTracker,
    "ql": QlTracker,
    "dql-dnn": DqlDnnTracker,
    "dql-rnn": DqlRnnTracker,
}

__all__ = ["LEARNERS", "LearnedTracker"]
