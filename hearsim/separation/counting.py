"""How many talkers a recording holds."""

from hearsim.dsp.filters import resample
from hearsim.limits import MAX_TALKERS, RATE_HZ
from hearsim.messages import held_back, note, warn
from hearsim.separation.census import Census, take_census
from hearsim.separation.fixed import most_sources
from hearsim.separation.following.hindsight import hear_bearings
from hearsim.separation.full_rank import full_rank_filters
from hearsim.separation.microphones import require_enough, working_channels
from hearsim.separation.presence import doubts, frame_energies
from hearsim.separation.vad import ENERGY_RATE_HZ
from hearsim.signals import Array, Signal

COUNTED_S, CHECKED_S, TRIED_S = 120.0, 45.0, 20.0  # from the start
MOST_TRIED = 4


def count_talkers(mics: Signal) -> int:
    """Without the wearer, and no more than the microphones can separate."""
    require_enough(mics, 1)
    audio, channels, census = _census(mics.between(0, COUNTED_S))
    n_talkers = census.n_possible if census else _by_trial(audio[:, : round(TRIED_S * RATE_HZ)], channels)
    note(f"{_talkers(n_talkers)} counted.")
    if n_talkers > (most := min(len(channels), MAX_TALKERS)):
        warn(f"{_talkers(n_talkers)} heard, but {len(channels)} microphones can separate only {most}.")
    return max(min(n_talkers, most), 1)


def warn_of_more_talkers(mics: Signal, n_talkers: int, *, removes_own_voice: bool) -> None:
    require_enough(mics, n_talkers)
    if (census := _census(mics.between(0, CHECKED_S))[2]) is None:
        return
    if census.n_talkers > n_talkers:
        warn(
            f"{_talkers(census.n_talkers)} heard, not {n_talkers}, so the streams will hold some of the others. "
            f"Try `--talkers {census.n_talkers}` or `--talkers auto`."
        )
    elif census.own_voice is not None and census.n_talkers == n_talkers and not removes_own_voice:
        warn(
            "A further, louder source was found straight ahead, probably the wearer's own voice. It may take a "
            f"talker's stream. Try `--talkers {n_talkers + 1}`, or the separator `offline`, which leaves it out."
        )


def _census(mics: Signal) -> tuple[Array, list[int], Census | None]:
    with held_back():  # the separator tells of faulty microphones
        audio, channels = resample(mics, RATE_HZ).data, working_channels(mics, 2)
    bearings = hear_bearings(audio, channels)
    return audio, channels, None if bearings is None else take_census(bearings, len(channels))


def _by_trial(audio: Array, channels: list[int]) -> int:
    """For any array: ask for more and more talkers, until a stream holds no new one."""
    mics, most = Signal(audio, RATE_HZ), min(most_sources(audio, channels), MOST_TRIED)
    for n_talkers in range(1, most):
        streams = full_rank_filters(audio, channels, n_talkers + 1).apply(mics)
        if doubts(Signal(frame_energies([each.data for each in streams], RATE_HZ), ENERGY_RATE_HZ)):
            return n_talkers
    return most


def _talkers(count: int) -> str:
    return "1 talker was" if count == 1 else f"{count} talkers were"
