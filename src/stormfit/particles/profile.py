"""The longitudinal profile of the tracks, and the (R, L) curve that sums it up."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from stormfit.arrays import Array
from stormfit.particles.jit import kernel
from stormfit.particles.tracks import CHARGE, END, START

SLICE_M = 100.0
# The lowest slices are cut by the ground where the shower is inclined.
_SLICES_AT_GROUND = 3
_USUAL_SHAPE = 222.0, 0.26  # L and R
_GOLDEN = (5**0.5 - 1) / 2


class ProfileFit(NamedTuple):
    xmax_gcm2: float
    l_gcm2: float
    r: float
    peak_particles: float


@kernel
def tally(tracks: Array, count: int, profile: Array) -> None:
    """Add tracks to the columns of particles, charge, and current along x and y, in slices up the axis.

    Each track counts in the slice of one point on it, and those points are spread evenly.
    """
    for i in range(count):
        charge, forward = tracks[CHARGE, i] / SLICE_M, tracks[END + 2, i] - tracks[START + 2, i]
        place = -(tracks[START + 2, i] + (i * _GOLDEN - int(i * _GOLDEN)) * forward) / SLICE_M
        if 0 <= place < len(profile):
            row = int(place)
            profile[row, 0] += abs(charge * forward)
            profile[row, 1] += charge * forward
            profile[row, 2] += charge * (tracks[END, i] - tracks[START, i])
            profile[row, 3] += charge * (tracks[END + 1, i] - tracks[START + 1, i])


def fit_profile(depth_gcm2: Array, particles: Array) -> ProfileFit:
    """Fit the curve of Andringa et al., Astropart. Phys. 34, 360 (2011), above a tenth of the peak.

    A profile that ends at the ground near or before its maximum cannot show L and R, and gets usual ones.
    """
    depth_gcm2, particles = depth_gcm2[_SLICES_AT_GROUND:], particles[_SLICES_AT_GROUND:]
    highest = particles.max()
    if not highest > 0:
        return ProfileFit(np.nan, np.nan, np.nan, 0.0)
    kept = particles > 0.1 * highest

    low, high = np.array([[200, 100, 0.06, 0.1], [1500, 500, 0.9, 10]])
    if particles[0] > 0.85 * highest:
        low[1:3], high[1:3] = np.outer([0.9999, 1.0001], _USUAL_SHAPE)

    def misfit(values: Array) -> Array:
        xmax, length, r, peak = values
        past = (depth_gcm2[kept] - xmax) / length
        curve = peak * np.exp(np.log(np.maximum(1 + r * past, 1e-9)) / r**2 - past / r)
        return curve - particles[kept] / highest

    start = np.clip([depth_gcm2[particles.argmax()], *_USUAL_SHAPE, 1], low, high)
    best = least_squares(misfit, start, bounds=(low, high), x_scale=[100, 100, 0.1, 1]).x
    return ProfileFit(*(best * [1, 1, 1, highest]).tolist())
