import re
from pathlib import Path

import numpy as np
import soundfile
from click.testing import CliRunner

from benchmarks import data as command, readers
from benchmarks.restaurant_set import SETS

ROOT = Path(__file__).parents[2]


def run(*arguments):
    result = CliRunner().invoke(command.main, [*map(str, arguments)])
    return result.exit_code, result.output


def corpus(folder, speech_of):
    for reader, (chapter, n_utterances) in readers.UTTERANCES.items():
        (place := folder / "LibriSpeech" / "train-clean-5" / str(reader) / str(chapter)).mkdir(parents=True)
        for number, piece in enumerate([*np.array_split(speech_of(reader), n_utterances), np.ones(9, np.int16)]):
            soundfile.write(place / f"{reader}-{chapter}-{number:04}.flac", piece, 16000, compression_level=0)
    return folder


def test_the_reference_data_is_as_published(data):
    assert run("check", data)[0] == 0


def test_utterances_are_joined_in_order_and_a_wrong_result_is_named(tmp_path):
    source = corpus(tmp_path / "in", lambda reader: np.arange(reader, reader + 400, dtype=np.int16))
    status, said = run("build", source, tmp_path / "out")
    assert list(soundfile.read(tmp_path / "out/speech/babble/ls32.flac", dtype="int16")[0]) == [*range(32, 432)]
    assert (status, said.count("differs: speech/"), said.count("kayser")) == (1, 11, 0)


def test_the_checksum_of_speech_does_not_depend_on_the_encoder(data, tmp_path):
    samples, name = soundfile.read(data / "speech/babble/ls1737.flac", dtype="int16")[0], "speech/babble/ls1737.flac"
    source = corpus(tmp_path / "in", lambda reader: samples if reader == 1737 else samples[:400])
    said = run("build", source, tmp_path / "out")[1]
    assert (said.count("differs"), name in said) == (10, False)


def test_a_missing_utterance_is_named_before_anything_is_written(tmp_path):
    source = corpus(tmp_path / "in", lambda reader: np.zeros(400, np.int16))
    next(source.rglob("7312-92432-0003.flac")).unlink()
    status, said = run("build", source, tmp_path / "out")
    assert (status, (tmp_path / "out").exists()) == (1, False)
    assert "lacks 7312-92432-0003.flac" in said


def test_every_missing_file_is_named_with_its_source(tmp_path):
    status, said = run("check", tmp_path)
    assert (status, said.count("missing: ")) == (1, len(command.checksums()))
    assert re.search(r"turns/TS3009c.rttm\n  Published at: the AMI corpus", said)


def test_the_readers_and_meetings_that_are_tuned_on_are_never_scored():
    assert sorted((*readers.TUNING, *readers.SCORING, *readers.BABBLE)) == sorted(readers.UTTERANCES)
    assert [cast.readers for cast in SETS.values()] == [readers.TUNING, readers.SCORING]
    assert not {*SETS["tuning"].meetings} & {*SETS["scoring"].meetings}


def test_only_the_sets_that_claim_no_new_readers_choose_their_own():
    """Every other benchmark takes `SCORING`, and no training tool reads the readers at all."""
    numbers = re.compile(rf"(?<![\d.])({'|'.join(map(str, (*readers.TUNING, *readers.SCORING)))})(?![\d.])|\bTUNING\b")
    sources = [path for folder in ("benchmarks", "tools") for path in (ROOT / folder).rglob("*.py")]
    naming = {path.name for path in sources if numbers.search(path.read_text(encoding="utf-8"))}
    assert naming == {"readers.py", "reference_set.py", "moving_set.py", "restaurant_set.py"}
