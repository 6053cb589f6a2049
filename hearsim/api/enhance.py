"""The device alone, on the user's own recording."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from hearsim._core.arguments import checked
from hearsim._core.limits import RATE_HZ
from hearsim._core.messages import note, step, warn
from hearsim._core.paging import paged_to
from hearsim.aid.amplifier import Amplifier, Hearing
from hearsim.aid.chain import NOTHING_TO_STEER
from hearsim.aid.recordings import Wearer, applied_filters, process_blocks, process_whole, talkers_in
from hearsim.aid.spec import TALKER_COUNT, Aid
from hearsim.aid.storage import DecoderSource
from hearsim.aid.synchronised import SynchronisedRecording
from hearsim.config.device import aid_for, wearers_aid
from hearsim.config.loading import Overrides
from hearsim.config.unused import warn_of_fields_beside_the_device
from hearsim.errors import HearsimError
from hearsim.io.audio import shared_gain_db
from hearsim.io.audiogram_files import AudiogramSource
from hearsim.io.eeg import EegSource
from hearsim.io.long_audio import mapped_audio
from hearsim.io.microphones import Mics, Recording
from hearsim.io.runs import RunWriter, stream_names
from hearsim.io.yaw import YAW_RATE_HZ, read_yaw
from hearsim.report.views import PLAYER_S
from hearsim.signals import FRONT_PAIR, Array, Signal, as_signal
from hearsim.simulation.steering_metrics import decision_counts, unlabelled_metrics


@dataclass(frozen=True)
class Enhancement:
    """The result of `enhance`. Audio has the recording's own rate and length, and the gain of its files.

    Attributes
    ----------
    enhanced, attention
        The aid's output and the columns of `attention.csv`; None without EEG. An audiogram alone gives an output too,
        and so does an ordinary aid, whose one stream stands in `talkers`. The preset `conversation` always gives
        both, and its conversations stand in `talkers`.
    filters
        The arrays of `filters.npz`, if they were asked for.
    """

    talkers: list[Signal]
    enhanced: Signal | None
    attention: dict[str, Array] | None
    metrics: dict[str, Any]
    filters: dict[str, Array] | None = None


@checked
def enhance(
    mics: Mics | Array,
    *,
    rate_hz: float | None = None,
    talkers: int | Literal["auto"] = 2,
    order: str | Sequence[int] = "pairs",
    sync: bool = True,
    yaw: str | PathLike[str] | Signal | None = None,
    eeg: EegSource | None = None,
    decoder: DecoderSource | None = None,
    eeg_rate_hz: float | None = None,
    eeg_onset_s: float | None = None,
    audiogram: AudiogramSource | None = None,
    full_scale_db_spl: float | None = None,
    overrides: Overrides = None,
    out: str | PathLike[str] | None = None,
    filters: bool = False,
    report: bool = True,
) -> Enhancement:
    """Separate the talkers in a recording and, given EEG, turn the attended one up.

    Parameters
    ----------
    mics
        An audio file or a list of them, a `Signal`, or an array of the shape (n_mics, n_samples) or its transpose.
    rate_hz
        The rate of such an array.
    talkers
        How many there are, or `auto` to count them. An ordinary aid and `conversation` need neither.
    order
        `pairs` (front left, front right, middle left, ...), `ears` (all left ones from front to rear, then all right
        ones), or the channels to use, counted from 1 and listed in pairs.
    sync
        Look for an offset and a drift between the ears' clocks, and correct them.
    yaw
        A motion sensor's record of the head, in degrees: a CSV file with `time_s` and `yaw_deg`, or one channel.
    eeg, decoder
        The wearer's EEG, as a file, a `Signal`, an MNE `Raw` or an array; and what `train` gave or saved for them.
    eeg_rate_hz, eeg_onset_s
        The rate of EEG that states none, and the time in the EEG at which the audio begins. Without
        an onset, the two must start together and be about equally long.
    audiogram, full_scale_db_spl
        The wearer's, as for `read_audiogram`, to amplify for; and the level of an RMS of 1, by default 100 dB SPL.
    overrides
        Dotted keys under `aid`, and their new values.
    out
        A folder for the files. Without one, nothing is written. A causal aid writes them as it goes, in flat memory,
        and the audio that is returned is then mapped from them. On Linux, other aids keep a long recording on its disk.
    filters
        Also measure the filters that made the streams, and write `filters.npz`. It holds the recording in memory.
    report
        Also write `report.html` and `plots/`.
    """
    aid, trained = wearers_aid(decoder, 2 if talkers == "auto" else talkers, overrides)
    trained = trained if _uses_eeg(aid, has_eeg=eeg is not None, has_decoder=decoder is not None) else None
    warn_of_fields_beside_the_device(aid_for(None, overrides), has_decoder=trained is not None)
    aid = aid.in_use(has_eeg=trained is not None)
    if aid.n_streams and (talkers != 2 or aid.talkers):
        note(f"The separator {aid.separator.name} needs no count of the talkers, so none is used.")
    is_told = aid.is_told_the_count and talkers != "auto"
    hearing = Hearing.of(audiogram, full_scale_db_spl)
    Amplifier(aid, hearing, 1)  # refuses a fitting without an audiogram at once
    with RunWriter(out) as run:
        step("Reading the recording")
        source = as_signal(mics, rate_hz, "`mics`") if isinstance(mics, np.ndarray) else mics
        recording = SynchronisedRecording(source, order) if sync else Recording(source, order)
        if rate_hz not in (None, recording.rate_hz):
            raise HearsimError(f"The recording states a rate of {recording.rate_hz:g} Hz, not {rate_hz:g} Hz.")
        if isinstance(yaw, str | PathLike):
            yaw = read_yaw(Path(yaw), recording.duration_s).sampled(YAW_RATE_HZ)
        wearer = None
        if trained is not None and eeg is not None:
            wearer = Wearer.of(trained, eeg, eeg_rate_hz, eeg_onset_s, recording.duration_s)
        if recording.rate_hz != RATE_HZ:
            note(
                f"The aid runs at {RATE_HZ} Hz. Its output was resampled to the recording's {recording.rate_hz:g} Hz."
                + " Sound above 8 kHz is carried along, with the gains of the band below."
                * (recording.rate_hz > RATE_HZ)
            )

        step("Separating the talkers")
        n_talkers = talkers_in(aid, recording, talkers)
        talkers = aid.n_streams or max(n_talkers or 1, 1 + bool(wearer and not is_told))  # a count may be one short
        if aid.is_causal:
            processed = process_blocks(aid, recording, talkers, wearer, hearing, yaw, run.out and run.folder)
            sounds, gain_db = processed.sounds, processed.written_gain_db
        else:
            if run.out:
                run.enter_context(paged_to(run.folder))
            processed = process_whole(aid, recording, talkers, wearer, hearing, yaw, is_told=is_told)
            gain_db = shared_gain_db(processed.sounds.values()) if run.out else 0.0
            sounds = {name: sound.amplified(gain_db) for name, sound in processed.sounds.items()}

        names = stream_names(processed.n_streams, are_conversations=aid.has_cues)
        attention = processed.decisions.columns(names) if processed.decisions else None
        metrics = unlabelled_metrics(aid, processed.decisions).document(
            duration_s=recording.duration_s,
            n_talkers=n_talkers,
            oracle=[TALKER_COUNT] * is_told,
            eeg=trained.eeg if trained and processed.decisions else None,
            latency_ms=processed.latency_ms,
            output_gain_db=gain_db,
            full_scale_db_spl=round(hearing.full_scale_db_spl - gain_db, 4),
            doubtful_talkers={names[stream]: why for stream, why in sorted(processed.doubts.items())},
            **_clock_figures(recording),
            **_hearing_figures(aid, hearing),
            **decision_counts(aid, processed.decisions, names),
            aid=aid.model_dump(mode="json"),
        )
        exported = applied_filters(aid, recording, talkers, yaw, processed) if filters else None
        run.write({**sounds, "metrics.json": metrics, "attention.csv": attention, "filters.npz": exported})
        if run.out and report:
            step("Drawing the report")
            from hearsim.report.device_pages import enhance_page

            page = enhance_page(
                Signal(recording.opening(PLAYER_S + 1)[FRONT_PAIR], recording.rate_hz),
                run.folder,
                attention,
                metrics,
                hearing.audiogram,
            )
            run.write({"report.html": page.write})
    audio = [mapped_audio(run.places[file]) if run.out and not sounds else sounds[file] for file in processed.names]
    return Enhancement(
        audio[: len(names)], audio[-1] if len(audio) > len(names) else None, attention, metrics, exported
    )


def _uses_eeg(aid: Aid, *, has_eeg: bool, has_decoder: bool) -> bool:
    if "eeg" not in aid.steers_by:
        if has_eeg or has_decoder:
            note("`aid.evidence` leaves the EEG out, so neither EEG nor a decoder is used.")
        return False
    if has_eeg != has_decoder:
        unused = f"The {'EEG' if has_eeg else 'decoder'} is not used."
        if aid.n_streams == 1:
            note(f"{NOTHING_TO_STEER} {unused}")
        elif aid.has_cues:
            warn(f"Steering by EEG needs both the EEG and a decoder. {unused}")
        else:
            raise HearsimError("Steering needs both the EEG and a decoder; `hearsim train` makes one.")
    return has_eeg and has_decoder


def _clock_figures(recording: Recording) -> dict[str, float]:
    if not isinstance(recording, SynchronisedRecording):
        return {}
    return {"clock_offset_s": recording.clock.offset_s, "clock_drift_ppm": 1e6 * recording.clock.drift}


def _hearing_figures(aid: Aid, hearing: Hearing) -> dict[str, Any]:
    """There is no scene file to say what was amplified for, and how."""
    if hearing.audiogram is None:
        return {}
    thresholds = {ear: {f"{hz:g}": db for hz, db in each.items()} for ear, each in asdict(hearing.audiogram).items()}
    return {"audiogram": thresholds, "fitting": aid.fitting.name if aid.fitting else "camfit"}
