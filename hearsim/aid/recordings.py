"""The aid on a user's recording: all at once, or block by block where it is causal."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Literal

import numpy as np

from hearsim._core.limits import RATE_HZ
from hearsim._core.messages import held_back, note, repeat, step
from hearsim.aid.amplifier import Hearing
from hearsim.aid.chain import NOTHING_TO_STEER, Separated, decode, separate, steer
from hearsim.aid.decisions import Decision, Decisions
from hearsim.aid.device import Device
from hearsim.aid.high_band import at_the_rate_of
from hearsim.aid.output import OutputStage, SeparatedSound
from hearsim.aid.probing import exported_filters
from hearsim.aid.spec import Aid
from hearsim.aid.storage import TrainedDecoder
from hearsim.dsp.filters import resample
from hearsim.dsp.rates import LOOKAHEAD_S, Resampler
from hearsim.gain import Gains
from hearsim.io.eeg import EegSource, eeg_name, fit_lengths
from hearsim.io.long_audio import SoundFiles
from hearsim.io.microphones import Recording
from hearsim.io.runs import stream_names
from hearsim.separation.base import DetectedSeparation, StreamingSeparator, array_of
from hearsim.separation.bss.checks import frame_energies, warn_of_absent_talkers
from hearsim.separation.bss.counting import CHECKED_S, COUNTED_S, count_in_opening, count_talkers, warn_of_more_talkers
from hearsim.separation.bss.vad import ENERGY_RATE_HZ
from hearsim.separation.localisation.counting import SourceCount
from hearsim.separation.streamed import Streamed
from hearsim.signals import Array, Signal

LEARNING_S = 20  # until then, a causal separator's streams may still be much alike


@dataclass(frozen=True)
class Wearer:
    """A decoder, and its channels of the EEG from where the audio begins."""

    decoder: TrainedDecoder
    eeg: Signal

    @classmethod
    def of(
        cls, decoder: TrainedDecoder, source: EegSource, rate_hz: float | None, onset_s: float | None, duration_s: float
    ) -> "Wearer":
        name, eeg = eeg_name(source), decoder.matched(source, rate_hz, onset_s)
        if onset_s is not None and eeg.duration_s > duration_s:  # an onset says that the EEG may outlast the audio
            note(f"{name} was used from {onset_s:g} to {onset_s + duration_s:g} s.")
            return cls(decoder, eeg.between(0, duration_s))
        hint = " If the EEG simply goes on for longer, give `--eeg-onset-s 0`."
        return cls(decoder, eeg.between(0, fit_lengths(eeg, duration_s, name, if_longer=hint)))


@dataclass(frozen=True)
class Processed:
    """
    Attributes
    ----------
    names
        Of the streams' files, and last of the output's if there is one.
    sounds
        By those names, unless they have been written already, with the gain `written_gain_db`.
    doubts
        The streams that may hold no talker, each with why.
    separated
        At 16 kHz, unless the recording went through block by block.
    """

    n_streams: int
    names: list[str]
    sounds: dict[str, Signal]
    decisions: Decisions | None
    doubts: dict[int, str]
    latency_ms: float | None = None
    written_gain_db: float = 0.0
    separated: Separated | None = None


def talkers_in(aid: Aid, recording: Recording, given: int | Literal["auto"]) -> int | None:
    """Count them, or check the number that was given. An aid with a fixed number of streams needs neither."""
    if aid.n_streams:
        return None
    if given == "auto" or aid.talkers == "auto":
        return count_talkers(Signal(recording.opening(COUNTED_S), recording.rate_hz))
    if not getattr(aid.separator.prototype, "counts_sources", False):
        _check_count(aid, count_in_opening(Signal(recording.opening(CHECKED_S), recording.rate_hz), given), given)
    return given


def _check_count(aid: Aid, count: SourceCount | None, given: int) -> None:
    warn_of_more_talkers(count, given, removes_own_voice=getattr(aid.separator.prototype, "removes_own_voice", False))


def _needs_output(aid: Aid, wearer: Wearer | None, hearing: Hearing) -> bool:
    return bool(wearer or hearing.audiogram or aid.n_streams)


def _file_names(aid: Aid, n_streams: int, n_talkers: int, wearer: Wearer | None, hearing: Hearing) -> list[str]:
    """Talkers who are only separated, and neither steered nor amplified, give no output."""
    has_output = _needs_output(aid, wearer, hearing) or n_streams != n_talkers
    return [
        f"{name}.wav" for name in stream_names(n_streams, are_conversations=aid.has_cues) + ["enhanced"] * has_output
    ]


def _doubts(aid: Aid, energies: Array, n_talkers: int) -> dict[int, str]:
    """Only streams that stand for one talker each can be doubted."""
    are_talkers = not aid.n_streams and len(energies) == n_talkers
    return warn_of_absent_talkers(Signal(energies, ENERGY_RATE_HZ)) if are_talkers else {}


def process_whole(
    aid: Aid,
    recording: Recording,
    n_talkers: int,
    wearer: Wearer | None,
    hearing: Hearing,
    yaw_deg: Signal | None,
    *,
    is_told: bool = False,
) -> Processed:
    """`is_told` says that the number of talkers is the user's, and so is to be checked."""
    mics = recording.whole()
    with held_back() as said:  # once only, though the separator may have the same doubts
        separated = separate(aid.separator.build(), resample(mics, RATE_HZ), n_talkers, original=mics, yaw_deg=yaw_deg)
        if is_told and isinstance(separated.filters, DetectedSeparation):
            _check_count(aid, separated.filters.count, n_talkers)
        energies = frame_energies([stream.data for stream in separated.streams], RATE_HZ)
        doubts = _doubts(aid, energies, n_talkers)
    repeat(said)
    streams, n_streams = separated.streams, len(separated.streams)
    gains, decisions = Gains.neutral(n_streams), None
    if wearer is not None and n_streams == 1:
        note(f"{NOTHING_TO_STEER} The EEG is not decoded.")
    elif wearer is not None or (aid.has_cues and n_streams > 1):
        steered = steer(aid, separated, *(_decoded(aid, wearer, separated) if wearer else (None, None)))
        gains, decisions = steered.gains, steered.decisions
        streams = streams if steered.filters is separated.filters else steered.filters.apply(separated.mics)
    front = array_of(separated.filters).front(mics)
    sounds = at_the_rate_of(front, separated.streams)
    if len(names := _file_names(aid, n_streams, n_talkers, wearer, hearing)) > n_streams:
        output = OutputStage(aid, hearing, gains.mixer(), rate_hz=mics.rate_hz)
        sounds += output.run([SeparatedSound(streams, separated.front(separated.mics))], like=front)
    return Processed(n_streams, names, dict(zip(names, sounds, strict=True)), decisions, doubts, separated=separated)


def _decoded(aid: Aid, wearer: Wearer, separated: Separated) -> tuple[Array, Array]:
    """The recording's scores, and the calibration's."""
    step("Decoding attention")
    calibration, prepared = wearer.decoder.calibration, (aid.features.of_eeg(wearer.eeg), separated.envelopes(aid))
    return decode(aid, calibration.decoder, *prepared, separated.mics.duration_s), calibration.held_out[aid.windows]


def process_blocks(
    aid: Aid,
    recording: Recording,
    n_talkers: int,
    wearer: Wearer | None,
    hearing: Hearing,
    yaw_deg: Signal | None,
    folder: Path | None,
) -> Processed:
    """With a folder, the sounds go to files as they come."""
    taken: list[Decision] = []
    device = Device(
        aid,
        wearer.decoder if wearer else None,
        n_talkers,
        len(recording.rows),
        recording.rate_hz,
        taken.append,
        hearing,
        streams_suffice=not _needs_output(aid, wearer, hearing),
    )
    names = _file_names(aid, device.n_streams, n_talkers, wearer, hearing)
    if wearer is not None:
        device.feed_eeg(wearer.eeg)
    if yaw_deg is not None:
        device.feed_yaw(yaw_deg)
    if folder is None:
        blocks: list[Mapping[str, Array]] = []
        energies, gain_db = _pump(device, recording, names, blocks.append), 0.0
        sounds = {name: Signal(np.hstack([each[name] for each in blocks]), recording.rate_hz) for name in names}
    else:
        most_samples = 2 * recording.duration_s * recording.rate_hz
        with SoundFiles(folder, round(recording.rate_hz), most_samples=most_samples) as files:
            energies = _pump(device, recording, names, files.write)
        sounds, gain_db = {}, files.gain_db
    learning = min(energies.shape[1] // 2, LEARNING_S * ENERGY_RATE_HZ)
    doubts = _doubts(aid, energies[:, learning:], n_talkers)
    decisions = Decisions.of(taken, device.initial_gains_db) if device.decides else None
    return Processed(device.n_streams, names, sounds, decisions, doubts, device.latency_ms, gain_db)


def applied_filters(
    aid: Aid, recording: Recording, n_talkers: int, yaw_deg: Signal | None, processed: Processed
) -> dict[str, Array]:
    """The content of `filters.npz`. A causal aid keeps nothing, so its separator hears the same samples once more."""
    if (separated := processed.separated) is not None:
        return exported_filters(separated.filters, separated.mics, separated.streams)
    rate_hz, separator = round(recording.rate_hz), aid.separator.build()
    assert isinstance(separator, StreamingSeparator)
    resampler = Resampler(len(recording.rows), rate_hz, RATE_HZ)
    blocks = [*recording.blocks(), np.zeros((len(recording.rows), round(LOOKAHEAD_S * rate_hz)))]
    heard = np.hstack([resampler.process(np.asarray(block, np.float32)) for block in blocks])
    mics = resample(Signal(heard, RATE_HZ), RATE_HZ, n_samples=round(recording.duration_s * RATE_HZ))
    streams = Streamed(separator, mics, n_talkers, yaw_deg).apply(mics)
    return exported_filters(separate(separator, mics, n_talkers, yaw_deg=yaw_deg).filters, mics, streams)


def _pump(
    device: Device, recording: Recording, names: list[str], write: Callable[[Mapping[str, Array]], None]
) -> Array:
    """Hand the streams and the output to `write`, aligned with the recording, and return the streams' energies."""
    energies, n_early = [], device.delay
    for block in chain(recording.blocks(), [None]):
        output = device.finish() if block is None else device.process(block)
        write({name: sound[:, n_early:] for name, sound in zip(names, [*device.streams, output], strict=False)})
        energies.append(frame_energies(list(device.streams), recording.rate_hz))
        n_early = max(n_early - output.shape[1], 0)
    return np.hstack(energies)
