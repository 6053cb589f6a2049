import numpy as np
import pytest

from hearsim.dsp.electrodes import ELECTRODES, HEAD_RADIUS_M, positions
from hearsim.listener.conductor import lead_field


def test_the_lead_field_is_that_of_mnes_sphere_model():
    mne = pytest.importorskip("mne")
    rng = np.random.default_rng(0)
    directions, moments = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in rng.normal(size=(2, 12, 3)))
    sources = np.linspace(0.1, 0.8, 12)[:, None] * directions
    info = mne.create_info(list(ELECTRODES), 128, "eeg")
    places_m = dict(zip(ELECTRODES, HEAD_RADIUS_M * positions(), strict=True))
    info.set_montage(mne.channels.make_dig_montage(places_m, coord_frame="head"), verbose="error")
    dipoles = mne.Dipole(np.arange(12), HEAD_RADIUS_M * sources, np.ones(12), moments, np.ones(12))
    sphere = mne.make_sphere_model((0, 0, 0), HEAD_RADIUS_M, verbose=False)
    theirs = 1e-3 * mne.make_forward_dipole(dipoles, sphere, info, verbose=False)[0]["sol"]["data"]  # from V/Am
    ours = np.einsum("esk,sk->es", lead_field(positions(), sources), moments)
    assert np.all(np.linalg.norm(ours - theirs, axis=0) < 0.01 * np.linalg.norm(theirs, axis=0))
