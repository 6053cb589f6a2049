"""What a user might run in place of `hearsim enhance`: read, separate with AuxIVA, and write. It imports no hearsim."""

import sys
from pathlib import Path

import pyroomacoustics
import scipy.signal
import soundfile

FRAME, N_ITERATIONS = 2048, 20


def main(source: str, folder: str) -> None:
    audio, rate_hz = soundfile.read(source)
    spectra = scipy.signal.stft(audio.T, nperseg=FRAME)[2].T
    sources = pyroomacoustics.bss.auxiva(spectra, n_src=2, n_iter=N_ITERATIONS, proj_back=False)
    ears = [sources * pyroomacoustics.bss.projection_back(sources, spectra[..., ear]).conj() for ear in range(2)]
    for talker in range(2):
        sound = scipy.signal.istft([ear[..., talker].T for ear in ears], nperseg=FRAME)[1]
        soundfile.write(Path(folder, f"talker-{talker + 1}.wav"), sound.T[: len(audio)], rate_hz, "FLOAT")


if __name__ == "__main__":
    main(*sys.argv[1:])
