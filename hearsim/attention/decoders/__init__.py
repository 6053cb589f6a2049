"""Decoders: from EEG and the talkers' envelopes to a score per talker and window."""

from hearsim.attention.decoders.backward import BackwardDecoder
from hearsim.attention.decoders.base import Decoder
from hearsim.attention.decoders.cca import CcaDecoder
from hearsim.attention.decoders.unsupervised import AdaptiveDecoder, UnsupervisedDecoder

DECODERS: dict[str, type[Decoder]] = {
    "backward": BackwardDecoder,
    "cca": CcaDecoder,
    "unsupervised": UnsupervisedDecoder,
    "adaptive": AdaptiveDecoder,
}

__all__ = ["DECODERS", "BackwardDecoder", "Decoder"]
