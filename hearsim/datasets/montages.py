"""Choosing the channels of recorded EEG that a device would have."""

from collections.abc import Sequence
from typing import NamedTuple

from hearsim.attention.channels import are_unnamed, numbered
from hearsim.dsp.electrodes import CEEGRID, montage
from hearsim.errors import HearsimError
from hearsim.io.eeg import channel_key, listed
from hearsim.signals import Signal

WHOLE_CAP = 64
_OFTEN_NOT_RECORDED = ("L4a", "L4b", "R4a", "R4b", "L9", "L10", "R9", "R10")


class Selection(NamedTuple):
    """A `listener.montage`, and the electrodes of the reference, which are worn too."""

    montage: int | str | Sequence[str] = WHOLE_CAP
    reference: Sequence[str] = ()

    @property
    def names(self) -> tuple[str, ...]:
        """They are read even where the name would pass for no scalp electrode's, as a mastoid's does."""
        return (*(() if self.montage == WHOLE_CAP else montage(self.montage)), *self.reference)

    def of(self, eeg: Signal, name: str) -> Signal:
        """The whole cap is every channel. Channels without names go by their numbers, from 1."""
        if self.montage == WHOLE_CAP:
            return eeg
        present = eeg.channels or numbered(eeg.n_channels)
        rows = {channel_key(each): row for row, each in enumerate(present)}
        rows |= {key[1:]: row for key, row in rows.items() if are_unnamed([key])}
        wanted = self.names
        if self.montage == "ceegrid":
            spare = [each for each in _OFTEN_NOT_RECORDED if channel_key(each) in rows]
            wanted = (*(each for each in CEEGRID if each not in _OFTEN_NOT_RECORDED), *spare, *self.reference)
        if missing := [each for each in wanted if channel_key(each) not in rows]:
            how = (
                "They have no names, so list their numbers" if are_unnamed(present) else f"It has {listed(present, 70)}"
            )
            raise HearsimError(
                f"{name} has no usable channel {listed(missing, 32)}, which `listener.montage` or the reference "
                f"asks for. {how}."
            )
        return eeg.pick(list(dict.fromkeys(rows[channel_key(each)] for each in wanted)))
