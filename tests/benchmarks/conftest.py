import pytest


@pytest.fixture(scope="module")
def short_calibration():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hearsim.simulation.session.N_PAIRS", 2)
        yield
