"""The correlations of a linear decoder on the KU Leuven data, from AAD-performance-curve-modeling."""

from pathlib import Path
from typing import TypeAlias

import numpy as np

from hearsim import HearsimError
from hearsim.io.matlab import read_mat
from hearsim.signals import Array

FILE_NAME = "corrs-linearDecoder-das2016.mat"

Listeners: TypeAlias = dict[str, dict[float, Array]]
"""Each listener's scores for each window length in seconds; (n_talkers, n_windows), the attended talker first."""


def read_correlations(path: Path) -> Listeners:
    """From the file, or from the folder that holds it."""
    path = path / FILE_NAME if path.is_dir() else path
    variables = read_mat(path)
    try:
        lengths_s = [float(length_s) for length_s in variables["paramsAAD"]["windowLengths"]]
        return {
            str(subject): {length_s: np.asarray(each, float).T for length_s, each in zip(lengths_s, row, strict=True)}
            for subject, row in enumerate(variables["corrs"], 1)
        }
    except (KeyError, TypeError, ValueError):
        raise HearsimError(f"{path} is not laid out as {FILE_NAME}, with `corrs` and `paramsAAD`.") from None
