"""Antennas that disagree with the rest of their station, found without any model of the shower.

So every hypothesis, and the sampler, see the same data.
"""

import numpy as np

from stormfit.arrays import Array
from stormfit.events.measurement import ROBUST_DOF, ROBUST_ROUNDS, Measurement

OUTLIER_SIGMA = 5.0
# A quadratic has six coefficients, so in a smaller station it would follow an outlier.
_FEWEST_ANTENNAS = 16
_MEDIAN_OF_NORMAL = 0.6745


def station_outliers(event: Measurement) -> Array:
    """Whether each antenna has a value far from a quadratic in position through its station's amplitudes."""
    outliers = np.zeros(len(event), dtype=bool)
    names, station = np.unique(event.stations, return_inverse=True)
    for k in np.flatnonzero((np.bincount(station, minlength=len(names)) >= _FEWEST_ANTENNAS) & (names != "")):
        here = station == k
        x, y = ((along[here] - along[here].mean()) / 50 for along in (event.x_m, event.y_m))
        terms = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y])
        for power, sigma in zip(event.values[:, here], event.sigma[:, here], strict=True):
            outliers[here] |= _pulls(terms, power, sigma) > OUTLIER_SIGMA
    return outliers


def _pulls(terms: Array, power: Array, sigma: Array) -> Array:
    """In units of the errors, or of the station's own scatter where that is larger."""
    amplitude, sigma = np.sqrt(np.maximum(power, 0) / sigma.max()), sigma / sigma.max()
    surface, belief = amplitude, np.ones_like(power)
    for _ in range(ROBUST_ROUNDS):
        level = np.maximum(amplitude, surface)
        error = np.sqrt(level**2 + sigma) - level
        # A dead dipole has a tiny error of its own, and must not drag the surface through itself.
        error = np.maximum(error, np.median(error))
        weights = np.sqrt(belief) / error
        surface = terms @ np.linalg.lstsq(terms * weights[:, None], amplitude * weights)[0]
        pulls = np.abs(amplitude - surface) / error
        pulls /= max(np.median(pulls) / _MEDIAN_OF_NORMAL, 1)
        belief = 1 / (1 + pulls**2 / ROBUST_DOF)
    return pulls
