"""The electric field across the axis, as complex numbers x + iy in kV/m."""

from dataclasses import dataclass

import numpy as np

from stormfit.arrays import Array
from stormfit.constants import RADIATION_LENGTH_GCM2
from stormfit.geometry.axis import Axis

# MGMR3D's logistic step is centred this far below the top.
LOGISTIC_LAG_M = 700.0


@dataclass(frozen=True)
class Layers:
    """Constant fields below each top, listed downwards. Currents take some depth to adapt to each."""

    tops_m: tuple[float, ...] = ()
    fields_kvm: tuple[complex, ...] = ()
    smoothing: float = 0.4
    logistic: bool = False

    def felt(self, axis: Axis, distance_m: Array) -> Array:
        """The field as the particles feel it."""
        total = np.zeros(np.shape(distance_m), dtype=complex)
        for top, change in zip(self.tops_m, np.diff((0, *self.fields_kvm)), strict=True):
            total += change * self._adapted(axis, distance_m, axis.distance_at_height(top))
        return total

    def _adapted(self, axis: Axis, distance_m: Array, top_m: Array) -> Array:
        if self.logistic:
            rate = self.smoothing * axis.density(top_m) / RADIATION_LENGTH_GCM2
            return 0.5 - 0.5 * np.tanh(rate * (distance_m - top_m + LOGISTIC_LAG_M) / 2)
        below = np.maximum(axis.depth(distance_m) - axis.depth(top_m), 0)
        u = below / (self.smoothing * RADIATION_LENGTH_GCM2)
        return u**2 / (1 + u**2)

    def at_height(self, height_m: Array) -> Array:
        """The field itself."""
        layers_above = np.searchsorted(np.negative(self.tops_m), -height_m, side="right")
        return np.array((0j, *self.fields_kvm))[layers_above]

    @property
    def edges_m(self) -> tuple[float, ...]:
        return self.tops_m


@dataclass(frozen=True)
class Nodes:
    """A field that is linear between nodes, listed upwards, and zero outside them."""

    heights_m: tuple[float, ...]
    fields_kvm: tuple[complex, ...]

    def felt(self, axis: Axis, distance_m: Array) -> Array:
        return self.at_height(axis.height(distance_m))

    def at_height(self, height_m: Array) -> Array:
        return np.interp(height_m, self.heights_m, np.array(self.fields_kvm, dtype=complex), left=0, right=0)

    @property
    def edges_m(self) -> tuple[float, ...]:
        return self.heights_m
