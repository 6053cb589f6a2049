import numpy as np
import pytest

from hearsim.dsp.sphere import unit_vectors
from hearsim.scene.heads.grid import Grid
from hearsim.scene.heads.sphere import SphereHead

SPHERE = SphereHead()


def measured(azimuths_deg, elevations_deg=(0,), travel_taps=300):
    directions = unit_vectors(*np.meshgrid(azimuths_deg, elevations_deg)).reshape(-1, 3)
    return Grid(directions, np.pad(SPHERE.toward(directions), [(0, 0), (0, 0), (travel_taps, 500)]))


def arrivals(head, directions):
    """Taps after the wave would pass the centre, from the phase at 250 Hz."""
    responses = head.toward(directions)[:, :2]
    radians_per_tap = 2 * np.pi * 250 / 16000
    taps = np.arange(responses.shape[-1]) - head.centre_tap
    return -np.angle(responses @ np.exp(-1j * radians_per_tap * taps)) / radians_per_tap


@pytest.mark.parametrize(
    "grid",
    [
        measured(range(-180, 180, 5)),
        measured(range(-90, 91, 5), travel_taps=0),
        measured(range(-180, 1, 5)),
        measured(range(-180, 180, 5), range(-10, 91, 10)),
    ],
    ids=["circle", "front", "left", "top"],
)
def test_any_direction_arrives_when_it_would_at_the_true_head(grid):
    directions = np.random.default_rng(0).standard_normal((500, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    errors = arrivals(grid, directions) - arrivals(SPHERE, directions)
    assert np.abs(errors[:, 0] - errors[:, 1]).mean() < 0.35  # the ears are up to 12 taps apart
    assert np.abs(errors).mean() < 1  # a grid with no rear half takes the ears for the centre


def test_a_raised_source_keeps_its_cone_and_its_half_of_the_circle():
    grid = measured(range(-180, 180, 5))
    raised = unit_vectors(np.array([45.0, 135.0]), 45)  # 30° from the median plane
    assert np.array_equal(grid.toward(raised), grid.toward(unit_vectors(np.array([30.0, 150.0]))))
