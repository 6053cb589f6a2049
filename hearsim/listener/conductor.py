"""The head as a volume conductor of four concentric shells: brain, fluid, skull and scalp."""

from functools import cache

import numpy as np

from hearsim.dsp.electrodes import HEAD_RADIUS_M
from hearsim.signals import Array

# As in MNE-Python's sphere model.
RADII = (0.90, 0.92, 0.97, 1.0)
CONDUCTIVITIES_S_PER_M = (0.33, 1.0, 0.004, 0.33)
N_DEGREES = 40  # of the Legendre series; for a source at 0.8 of the radius, the last term is 1e-4 of the first


def lead_field(electrodes: Array, sources: Array) -> Array:
    """Microvolts for a current dipole of 1 nAm along each axis, against the mean over the whole sphere.

    Parameters
    ----------
    electrodes : shape (n_electrodes, 3)
        On the unit sphere.
    sources : shape (n_sources, 3)
        In head radii, inside the brain and not at its very centre.

    Returns
    -------
    Shape (n_electrodes, n_sources, 3).
    """
    depths = np.linalg.norm(sources, axis=1)
    outward = sources / depths[:, None]
    cosines = electrodes @ outward.T
    radial, tangential = np.zeros((2, *cosines.shape))
    before, legendre, slope = np.ones_like(cosines), cosines, np.ones_like(cosines)
    for n, gain in enumerate(_gains(), 1):
        weights = gain * depths ** (n - 1)
        radial += n * weights * legendre
        tangential += weights * slope
        slope = (n + 1) * legendre + cosines * slope
        before, legendre = legendre, ((2 * n + 1) * cosines * legendre - n * before) / (n + 1)
    field = (radial - cosines * tangential)[..., None] * outward + tangential[..., None] * electrodes[:, None]
    return 1e-3 * field / (4 * np.pi * CONDUCTIVITIES_S_PER_M[0] * HEAD_RADIUS_M**2)


@cache
def _gains() -> Array:
    """For each degree n, the scalp's potential over the source's own term, which falls as r^-(n + 1).

    In each shell the potential is a r^n + b r^-(n + 1). No current leaves the scalp, and both the potential and the
    radial current are continuous from shell to shell.
    """
    n = np.arange(1.0, N_DEGREES + 1)
    rising, falling = (n + 1) / (2 * n + 1), n / (2 * n + 1)
    shells = zip(RADII[-2::-1], CONDUCTIVITIES_S_PER_M[:0:-1], CONDUCTIVITIES_S_PER_M[-2::-1], strict=True)
    for radius, outer, inner in shells:
        a, b = rising * radius**n, falling * radius ** -(n + 1)
        potential, slope = a + b, outer / inner * (n * a - (n + 1) * b)
        rising = ((n + 1) * potential + slope) / (2 * n + 1) / radius**n
        falling = (n * potential - slope) / (2 * n + 1) * radius ** (n + 1)
    return 1 / falling
