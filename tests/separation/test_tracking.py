"""The tracker of directions, where one pair of microphones cannot tell front from back."""

import numpy as np
import pytest

from hearsim.separation.localisation.doa import Doa
from hearsim.separation.localisation.tracking import DirectionTracker


def test_a_pair_takes_a_turn_to_the_side_and_back_for_no_turn_right_round():
    tracker, sweep_deg = DirectionTracker(2, 2), np.linspace(40, 90, 25)
    for azimuth_deg in [*[40] * 30, *sweep_deg, *sweep_deg[::-1], *[40] * 250]:
        tracker.step(Doa(float(azimuth_deg), 20.0, 0.5, 20.0, 0.9, 0.5))
    assert tracker.hypotheses.azimuths_deg()[0] == pytest.approx(40, abs=3)
