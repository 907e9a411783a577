"""The primary's energy, from the size of its shower. Only a calibrated cloud knows that size."""

import math

import numpy as np

from stormfit.arrays import Array
from stormfit.shower import family as col
from stormfit.shower.clouds.calibration import Calibration
from stormfit.shower.clouds.cascade import CascadeCloud
from stormfit.shower.family import Family


def _calibration(family: Family) -> Calibration:
    assert isinstance(family.cloud, CascadeCloud)
    return family.cloud.calibration


def energy_per_particle_ev(family: Family, rows: Array) -> Array:
    """For each particle at the maximum. The energy follows the profile's area, which is about √(2π)·L."""
    if family.table is None:
        length = rows[:, col.SHAPE_B] + rows[:, col.WEIGHT_2] * rows[:, col.SHAPE_B_2]
    else:
        length = np.full(len(rows), family.table.rows.sum() * family.table.step_gcm2 / math.sqrt(2 * math.pi))
    return _calibration(family).energy_ev * length


def energy_scatter(family: Family) -> float:
    """The rms share by which that energy misses a single shower's, if all else is known."""
    return _calibration(family).model_error.energy
