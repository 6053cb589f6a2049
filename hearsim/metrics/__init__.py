"""Measures that compare what the device did with the truth. Each is finite, or raises `Undefined`."""

from hearsim.metrics.base import Span, Undefined
from hearsim.metrics.controls import noise_like, permutation_test
from hearsim.metrics.sequential import cumulative_accuracy, detection_delays_s

__all__ = ["Span", "Undefined", "cumulative_accuracy", "detection_delays_s", "noise_like", "permutation_test"]
