"""The LibriSpeech readers of the benchmarks, and which of them a stage may be tuned on.

`conversation`, the floor and the simulated listeners were tuned on `TUNING` alone, and are scored on `SCORING`;
but one rule of the floor was prompted by a failure with a scoring reader.
`offline` and `realtime` were tuned on both, so for them no reader is new: only angles, passages and seeds can be.
"""

TUNING = (118, 163, 3664, 8629)
SCORING = (1088, 1970, 4680, 6272)
BABBLE = (32, 1737, 7312)

UTTERANCES = {
    118: (47824, 39),
    163: (122947, 32),
    1088: (134315, 31),
    1970: (28415, 32),
    3664: (178355, 28),
    4680: (16042, 32),
    6272: (70171, 30),
    8629: (261139, 31),
    32: (21631, 20),
    1737: (146161, 18),
    7312: (92432, 26),
}
"""Each reader's chapter, and how many of its first utterances are joined."""


def speech_file(reader: int) -> str:
    """Within the folder of data."""
    return f"speech/{'babble/' * (reader in BABBLE)}ls{reader}.flac"
