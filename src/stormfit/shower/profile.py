"""Longitudinal profiles: the number of particles against slant depth, 1 at the maximum."""

from dataclasses import dataclass

import numpy as np

from stormfit.arrays import Array


def _power_times_exp(base: Array, power: float, exponent: Array) -> Array:
    """base**power · exp(exponent) without overflow, and 0 where the base is negative."""
    return np.where(base > 0, np.exp(power * np.log(np.maximum(base, 1e-300)) + exponent), 0.0)


@dataclass(frozen=True)
class GaisserHillas:
    xmax_gcm2: float
    x0_gcm2: float
    width_gcm2: float

    def particles(self, depth_gcm2: Array) -> Array:
        rise = self.xmax_gcm2 - self.x0_gcm2
        base = (depth_gcm2 - self.x0_gcm2) / rise
        return _power_times_exp(base, rise / self.width_gcm2, (self.xmax_gcm2 - depth_gcm2) / self.width_gcm2)


@dataclass(frozen=True)
class RL:
    """The universal shower profile, with asymmetry R and width L."""

    xmax_gcm2: float
    r: float
    l_gcm2: float

    def particles(self, depth_gcm2: Array) -> Array:
        past = (depth_gcm2 - self.xmax_gcm2) / self.l_gcm2
        return _power_times_exp(1 + self.r * past, self.r**-2, -past / self.r)


@dataclass(frozen=True)
class TwoBumps:
    first: GaisserHillas | RL
    second: GaisserHillas | RL
    weight: float

    @property
    def xmax_gcm2(self) -> float:
        """The weighted mean, which the cloud takes for the maximum."""
        return (self.first.xmax_gcm2 + self.weight * self.second.xmax_gcm2) / (1 + self.weight)

    def particles(self, depth_gcm2: Array) -> Array:
        return self.first.particles(depth_gcm2) + self.weight * self.second.particles(depth_gcm2)


@dataclass(frozen=True, eq=False)
class DepthTable:
    """Rows against depth, on a regular grid: particles alone, or J_x, J_y and J_Q."""

    first_gcm2: float
    step_gcm2: float
    rows: Array
    peak_gcm2: float

    @classmethod
    def from_points(cls, depth_gcm2: Array, rows: Array) -> "DepthTable":
        """Resample by monotone cubics, so that shifting the table is smooth and adds no overshoot."""
        from scipy.interpolate import PchipInterpolator

        grid = np.linspace(depth_gcm2[0], depth_gcm2[-1], 4096)
        fine = PchipInterpolator(depth_gcm2, rows, axis=1)(grid)
        size = np.linalg.norm(fine, axis=0)
        scale = size.max() if len(rows) == 1 else 1.0
        return cls(grid[0], grid[1] - grid[0], np.ascontiguousarray(fine / scale), float(grid[size.argmax()]))

    @property
    def holds_currents(self) -> bool:
        return len(self.rows) > 1


@dataclass(frozen=True)
class Tabulated:
    """A table, shifted to peak at ``xmax_gcm2``. It keeps its end values beyond its ends.

    A table usually stops at the ground, where a drop to zero would radiate like a second ground.
    """

    xmax_gcm2: float
    table: DepthTable

    def rows(self, depth_gcm2: Array) -> Array:
        table = self.table
        place = (depth_gcm2 - self.xmax_gcm2 + table.peak_gcm2 - table.first_gcm2) / table.step_gcm2
        return np.array([np.interp(place, np.arange(len(row)), row) for row in table.rows])

    def particles(self, depth_gcm2: Array) -> Array:
        return np.linalg.norm(self.rows(depth_gcm2), axis=0)


Profile = GaisserHillas | RL | TwoBumps | Tabulated
