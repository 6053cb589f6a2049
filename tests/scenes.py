"""Small scenes from the built-in voices."""

VOICES = ["builtin:john", "builtin:cori", "builtin:ljspeech"]


def scene(azimuths_deg=(-60, 45), *, duration_s=12, **fields):
    talkers = [
        {"name": name, "audio": audio, "azimuth_deg": azimuth_deg}
        for name, audio, azimuth_deg in zip("abc", VOICES, azimuths_deg, strict=False)
    ]
    return {"duration_s": duration_s, "talkers": talkers, "listener": {"subject": "ideal"}} | fields


def switch(at_s, subject="ideal", **fields):
    return {"subject": subject, "attends": [{"from_s": 0, "talker": "a"}, {"from_s": at_s, "talker": "b"}]} | fields
