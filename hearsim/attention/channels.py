"""Giving a decoder the channels on which it was trained."""

from collections.abc import Sequence

from hearsim._core.messages import note, warn
from hearsim.errors import HearsimError
from hearsim.io.eeg import channel_key, listed
from hearsim.signals import Signal


def match_channels(eeg: Signal, wanted: Sequence[str], name: str) -> Signal:
    """The wanted channels in the wanted order, found by name in any letter case.

    Where either side has no names, the channels are taken in order if their number is right.
    """
    present = eeg.channels or numbered(eeg.n_channels)
    keys = [channel_key(channel) for channel in present]
    if not (missing := [channel for channel in wanted if channel_key(channel) not in keys]):
        if doubled := [channel for channel in wanted if keys.count(channel_key(channel)) > 1]:
            raise HearsimError(f"{name} has more than one channel called {listed(doubled)}. Rename them.")
        if are_unnamed(wanted) and len(present) > len(wanted):
            spare = [channel for channel in present if channel not in wanted]
            warn(f"{name}: the decoder does not read the rows {listed(spare)}. Check that the montage is the same.")
        rows = [keys.index(channel_key(channel)) for channel in wanted]
        return Signal(eeg.data[rows], eeg.rate_hz, tuple(wanted))
    by_position = are_unnamed(present) or are_unnamed(wanted)
    if by_position and len(present) == len(wanted) and not _has_holes(present) and not _has_holes(wanted):
        note(f"{name}: its channels cannot be matched by name, so they are taken to be in the decoder's order.")
        return Signal(eeg.data, eeg.rate_hz, tuple(wanted))
    if are_unnamed(present) != are_unnamed(wanted):
        raise HearsimError(
            f"{name} has {len(present)} usable channels ({listed(present, 4)}), and the decoder needs {len(wanted)} "
            f"({listed(wanted, 4)}). Without names on both sides, they must agree row for row."
        )
    raise HearsimError(
        f"{name} lacks {len(missing)} of the decoder's {len(wanted)} channels: {listed(missing, 32)}. "
        "Train the decoder on the channels that both recordings have."
    )


def numbered(n_channels: int) -> tuple[str, ...]:
    """Names for channels that came without any."""
    return tuple(f"#{number}" for number in range(1, n_channels + 1))


def are_unnamed(channels: Sequence[str]) -> bool:
    return all(channel[:1] == "#" and channel[1:].isdecimal() for channel in channels)


def _has_holes(channels: Sequence[str]) -> bool:
    """Whether a row was dropped from the middle, which would shift all after it."""
    return are_unnamed(channels) and int(channels[-1][1:]) - int(channels[0][1:]) != len(channels) - 1
