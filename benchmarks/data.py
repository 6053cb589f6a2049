"""Build the benchmarks' speech from LibriSpeech, and check a folder of data: `python -m benchmarks.data --help`."""

import hashlib
from collections import defaultdict
from pathlib import Path

import click
import numpy as np
import soundfile

from benchmarks.readers import UTTERANCES, speech_file

CHECKSUMS = Path(__file__).with_name("data.sha256")
RATE_HZ = 16000
LIBRISPEECH = "Mini LibriSpeech's train-clean-5 (openslr.org/31), or LibriSpeech's train-clean-100 (openslr.org/12)"
PREPARED = "; ours were converted from those, so a file of your own making may differ in its bytes"

PUBLISHED = {
    "speech/": f"{LIBRISPEECH}; `python -m benchmarks.data build` joins the utterances",
    "kayser/": "Kayser and others (2009), the database of head-related impulse responses of Oldenburg University",
    "sofa/": "the SOFA files of MIT's KEMAR, IRCAM Listen, 3D Tune-In, the University of Surrey and the EBU",
    "noise/": "stephan's public-domain 'Restaurant Ambiance', and claritychallenge/clarity on GitHub",
    "recordings/sisec-130ms/": f"SiSEC 2011, through ydcnanhe/demo-icassp2022 on GitHub{PREPARED}",
    "recordings/shared-pauses/": f"cbwang-dev/PD on GitHub{PREPARED}",
    "recordings/one-talker-stops/": f"fakufaku/torchiva on GitHub{PREPARED}",
    "recordings/five-seconds/": f"fgnt/pb_test_data on GitHub{PREPARED}",
    "rooms/head-mounted/": "cbwang-dev/PD on GitHub",
    "rooms/": "IoSR-Surrey/RealRoomBRIRs on GitHub",
    "clarity/": "claritychallenge/clarity on GitHub",
    "turns/": "the AMI corpus, through BUTSpeechFIT/AMI-diarization-setup on GitHub",
    "eeg/two-talker/": "eteohx/EEG_cocktail_decoding on GitHub",
    "eeg/dtu-single-talker/": "Zenodo 1199011, as prepared in exporl/vlaai on GitHub",
    "eeg/dtu-more/": f"Zenodo 1199011, as prepared in exporl/vlaai on GitHub{PREPARED}",
    "eeg/reconstructions/": f"Mike-boop/mldecoders on GitHub{PREPARED}",
    "eeg/kul-correlations/": "AlexanderBertrandLab/AAD-performance-curve-modeling on GitHub",
    "eeg/formats/": "MNE-Python and its test data, and sylmester/cocoha on GitHub",
}
"""By the start of a file's path. The first that fits counts."""


def checksum(path: Path) -> str:
    """SHA-256. A FLAC file's is that of its samples, which no encoder changes."""
    if path.suffix != ".flac":
        return hashlib.sha256(path.read_bytes()).hexdigest()
    try:
        samples, rate_hz = soundfile.read(path, dtype="int32")
    except soundfile.SoundFileError:
        return "unreadable"
    return hashlib.sha256(f"{rate_hz} {samples.shape}".encode() + samples.astype("<i4").tobytes()).hexdigest()


def checksums() -> dict[str, str]:
    return {name: value for value, name in map(str.split, CHECKSUMS.read_text(encoding="utf-8").splitlines())}


def faults(data: Path) -> dict[str, str]:
    """What is wrong with each file that is not as the published figures had it."""
    found = {name: checksum(data / name) if (data / name).is_file() else None for name in checksums()}
    return {
        name: "differs" if found[name] else "missing" for name, value in checksums().items() if found[name] != value
    }


def joined(librispeech: Path, reader: int) -> np.ndarray:
    chapter, n_utterances = UTTERANCES[reader]
    names = [f"{reader}-{chapter}-{number:04}.flac" for number in range(n_utterances)]
    folders = [each for depth in range(3) for each in librispeech.glob(f"{'*/' * depth}{reader}/{chapter}")]
    folder = max(folders, key=lambda each: sum((each / name).is_file() for name in names), default=librispeech)
    if missing := [name for name in names if not (folder / name).is_file()]:
        more = f" and {len(missing) - 1} more of that chapter" * (len(missing) > 1)
        raise click.ClickException(f"{librispeech} lacks {missing[0]}{more}. It should hold {LIBRISPEECH}.")
    try:
        return np.concatenate([soundfile.read(folder / name, dtype="int16")[0] for name in names])
    except soundfile.SoundFileError as error:
        raise click.ClickException(str(error)) from None


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
@click.argument("librispeech", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("data", type=click.Path(file_okay=False, path_type=Path))
def build(librispeech: Path, data: Path) -> None:
    """Write DATA/speech from an unpacked copy of LIBRISPEECH. Files that are there already stay."""
    wanted = [reader for reader in UTTERANCES if not (data / speech_file(reader)).exists()]
    for reader, samples in {reader: joined(librispeech, reader) for reader in wanted}.items():
        (path := data / speech_file(reader)).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(partial := path.with_suffix(".partial"), samples, RATE_HZ, "PCM_16", format="FLAC")
        partial.replace(path)
    click.echo(f"Wrote {len(wanted)} of {len(UTTERANCES)} readers.")
    _report({name: fault for name, fault in faults(data).items() if name.startswith("speech/")}, "The speech")


@main.command()
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
def check(data: Path) -> None:
    """Compare DATA with the files behind the published figures. It exits with 1 if any is missing or differs."""
    _report(faults(data), f"Each of the {len(checksums())} files")


def _report(found: dict[str, str], what: str) -> None:
    by_source = defaultdict(list)
    for name, fault in found.items():
        by_source[next(where for start, where in PUBLISHED.items() if name.startswith(start))].append(
            f"{fault}: {name}"
        )
    for where, lines in by_source.items():
        click.echo("\n".join([*lines, f"  Published at: {where}.", ""]))
    if found:
        raise SystemExit(1)
    click.echo(f"{what} is as the published figures had it.")


if __name__ == "__main__":
    main()
