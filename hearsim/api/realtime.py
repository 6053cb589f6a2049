"""The causal aid as one object, for the user's own audio loop."""

from collections.abc import Callable

import numpy as np

from hearsim._core.arguments import checked
from hearsim._core.limits import RATE_HZ
from hearsim._core.messages import warn
from hearsim.aid import Decision
from hearsim.aid.amplifier import Hearing
from hearsim.aid.arrivals import Arrivals
from hearsim.aid.blocks import BlockGate
from hearsim.aid.causal import OnlineDecider
from hearsim.aid.device import Device
from hearsim.aid.storage import DecoderSource
from hearsim.config.device import aid_for, wearers_aid
from hearsim.config.loading import Overrides
from hearsim.config.unused import warn_of_fields_beside_the_device
from hearsim.io.audiogram_files import AudiogramSource
from hearsim.signals import Array, Signal


class RealtimeAid(Device):
    """A hearing aid that takes microphones and EEG as they come, in bounded memory. Use it from one thread.

    Parameters
    ----------
    decoder
        What `train` gave or saved. Without it, talkers are separated but none is turned down,
        except by the preset `conversation`, which also steers by the head and the wearer's answers.
    n_mics, rate_hz
        Of the blocks that `process` will get. Microphones come in left-right pairs, from front to rear.
    audiogram, full_scale_db_spl
        The wearer's, as for `read_audiogram`, to amplify for; and the level of an RMS of 1, by default 100 dB SPL.
    overrides
        Dotted keys under `aid`, on top of the preset `realtime`.
    on_decision
        Called with each `Decision`. If it raises, so does `process`, once it has taken in the whole block.

    Attributes
    ----------
    delay
        By how many samples the output lags the input: under 5 ms.
    streams : shape (n_streams, 2, n_samples)
        Each talker before the gains, in step with the last output. An ordinary aid has one stream.
    """

    @checked
    def __init__(
        self,
        decoder: DecoderSource | None = None,
        *,
        talkers: int = 2,
        n_mics: int = 6,
        rate_hz: float = RATE_HZ,
        audiogram: AudiogramSource | None = None,
        full_scale_db_spl: float | None = None,
        overrides: Overrides = None,
        on_decision: Callable[[Decision], None] = lambda decision: None,
    ) -> None:
        aid, trained = wearers_aid(decoder, talkers, overrides := {"aid.preset": "realtime", **(overrides or {})})
        warn_of_fields_beside_the_device(aid_for(None, overrides), has_decoder=trained is not None)
        aid = aid.in_use(has_eeg=trained is not None)
        hearing = Hearing.of(audiogram, full_scale_db_spl)
        super().__init__(aid, trained, talkers, n_mics, rate_hz, self._announce, hearing)
        self._gate = BlockGate(n_mics, rate_hz, hearing.full_scale_db_spl, self._skip)
        self._arrivals, self._on_decision, self._lacks_eeg = Arrivals(), on_decision, False

    def _admit(self, block: Array) -> Array:
        return self._gate.admit(block)

    def _skip(self, n_samples: int) -> None:
        self._process(np.zeros((self._n_mics, n_samples), np.float32))

    def _take_eeg(self, decider: OnlineDecider, eeg: Signal) -> None:
        decider.check_eeg(eeg)  # a refused block must not count as having come
        decider.feed_eeg(self._arrivals.placed(eeg, self._gate.time_s))

    def _announce(self, decision: Decision) -> None:
        lacked_eeg, self._lacks_eeg = self._lacks_eeg, self.decodes and bool(np.isnan(decision.scores).all())
        if self._lacks_eeg and not lacked_eeg:
            warn(f"The decision at {decision.time_s:g} s has no usable EEG. The aid does without until that is back.")
        self._on_decision(decision)
