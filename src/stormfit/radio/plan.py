"""What a ray cache must cover, and the grids that follow from that and from the accuracy asked."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stormfit.arrays import Array
from stormfit.constants import RADIATION_LENGTH_GCM2
from stormfit.radio.interpolation import Span, lagrange_weights, spread
from stormfit.radio.observation import METRES_PER_NS, WAVENUMBER_PER_MHZ, Observation, gauss_panels
from stormfit.radio.rays import FADE_SLOPE, RayGrid
from stormfit.shower import family as col
from stormfit.shower.cloud import Cloud
from stormfit.shower.family import Family
from stormfit.shower.grid import CurrentGrid
from stormfit.simd import WIDTH

DEFAULT_ACCURACY = 0.002
# Radii lie at equal steps in sqrt(r + RADIUS_OFFSET_M).
RADIUS_OFFSET_M = 1.0
_PANEL_RATIO = 3.0
_LOWEST_PANEL_MHZ = 10.0


@dataclass(frozen=True, eq=False)
class Panel:
    """A part of the band with its own quadrature and rays."""

    frequencies_mhz: Array
    weights_mhz: Array
    ray_grid: RayGrid


@dataclass(frozen=True)
class Plan:
    """``low`` and ``high`` bound the scalars of a row. No fitted value enters, only these limits."""

    family: Family
    observation: Observation
    low: tuple[float, ...]
    high: tuple[float, ...]
    max_field_kvm: float
    max_radius_m: float
    accuracy: float = DEFAULT_ACCURACY

    @property
    def fineness(self) -> float:
        """The grids' errors fall with about the fourth power of their steps."""
        return (DEFAULT_ACCURACY / self.accuracy) ** 0.25

    @cached_property
    def grid(self) -> CurrentGrid:
        faint = max(self.high[col.XMAX], self.high[col.XMAX_2]) + 900
        if self.family.nodes:
            # The sharp ends of the field radiate at every angle, so the grid must follow the rays' phases.
            return CurrentGrid(self.family, 3.0 / self.fineness, faint, 4.0 / self.fineness, 250.0)
        if self.family.logistic:
            sharpest = 0.8 * RADIATION_LENGTH_GCM2 / self.high[col.SMOOTHING]
        else:
            sharpest = 0.41 * RADIATION_LENGTH_GCM2 * self.low[col.SMOOTHING]
        step = min(max(sharpest, 1.5), 6.0) / self.fineness
        return CurrentGrid(self.family, step, faint, 35.0 / self.fineness, 800.0)

    @property
    def xmax_range(self) -> tuple[float, float]:
        """Of the maximum that the cloud sees, which with two bumps is their weighted mean."""
        means = [
            (ends[col.XMAX] + weight * ends[col.XMAX_2]) / (1 + weight)
            for ends in (self.low, self.high)
            for weight in (self.low[col.WEIGHT_2], self.high[col.WEIGHT_2])
        ]
        return min(means), max(means)

    @cached_property
    def cloud(self) -> Cloud:
        return self.family.member(np.array(self.low)).cloud

    @cached_property
    def thickening(self) -> Span:
        force = self.max_field_kvm + self.family.frame.lorentz_kevm
        most = 1 + self.high[col.THICKNESS_GROWTH] * (force / 100) ** 2
        return Span.covering(1.0, most, self.accuracy / 4, 2.0)

    @cached_property
    def cloud_spans(self) -> tuple[Span, ...]:
        """Of the Molière radius, the thickness on the axis and the thickness at 100 m."""
        moliere = self.low[col.MOLIERE], self.high[col.MOLIERE]
        if moliere[1] == 0:
            far, near = self.family.axis.distance_at_depth(np.array(self.xmax_range))
            # The margin covers the kernel's coarser table of distances.
            moliere = self.cloud.moliere_radius(0.999 * near), self.cloud.moliere_radius(1.001 * far)
        thickness = [(self.low[c], self.high[c]) for c in (col.THICKNESS_AXIS, col.THICKNESS_100)]
        return tuple(Span.covering(*ends, self.accuracy / 8, 2.0) for ends in (moliere, *thickness))

    @cached_property
    def clouds(self) -> list[Cloud]:
        return [
            replace(self.cloud, moliere_m=moliere, thickness_axis_m=axis, thickness_100_m=outer)
            for moliere, axis, outer in itertools.product(*(span.nodes for span in self.cloud_spans))
        ]

    @cached_property
    def _span_table(self) -> Array:
        return np.array([(span.low, span.high, span.count) for span in self.cloud_spans], dtype=float)

    @property
    def radius_step(self) -> float:
        """The sharp ends of a field at nodes interfere, which ripples the footprint."""
        step = (0.35 if self.family.nodes else 0.46) / self.fineness
        return step * min(80 / self.observation.band_mhz[1], 1.5) ** 0.5

    @cached_property
    def radii_m(self) -> Array:
        """They reach two steps beyond the last antenna, where the spline's end condition has died away."""
        start = math.sqrt(RADIUS_OFFSET_M)
        needed = (math.sqrt(self.max_radius_m + RADIUS_OFFSET_M) - start) / self.radius_step + 3
        return (
            start + self.radius_step * np.arange(WIDTH * math.ceil(needed / WIDTH))
        ) ** 2 - RADIUS_OFFSET_M

    @cached_property
    def panels(self) -> list[Panel]:
        low, high = self.observation.band_mhz
        start = max(low, min(_LOWEST_PANEL_MHZ, high))
        count = math.ceil(math.log(high / start) / math.log(_PANEL_RATIO))
        edges = np.union1d(np.geomspace(start, high, count + 1), [low])
        return [self._panel(*ends) for ends in itertools.pairwise(edges)]

    def _panel(self, low_mhz: float, high_mhz: float) -> Panel:
        k_low, k_high = WAVENUMBER_PER_MHZ * low_mhz, WAVENUMBER_PER_MHZ * high_mhz
        rays = RayGrid(k_low, k_high, float(self.radii_m[-1]), self.fineness)
        # The quadrature must resolve the beat between the earliest and the latest radiation that counts.
        spread_m = rays.fade_m + FADE_SLOPE * min(self.max_radius_m, 300)
        if self.observation.window_ns:
            spread_m = max(spread_m, self.latest_peak_m) + METRES_PER_NS * self.observation.window_ns / 2
        order = math.ceil(0.27 * (k_high - k_low) * spread_m) + 3
        return Panel(*gauss_panels(np.array([low_mhz, high_mhz]), order), rays)

    @property
    def latest_peak_m(self) -> float:
        """A window's peak is sought up to about this long, as a length, after the pulse from Xmax."""
        return self.fineness * (10 + 800 / max(self.observation.band_mhz[0], 15))

    @cached_property
    def frequencies_mhz(self) -> Array:
        return np.concatenate([panel.frequencies_mhz for panel in self.panels])

    @cached_property
    def weights_mhz(self) -> Array:
        return np.concatenate([panel.weights_mhz for panel in self.panels])

    def sources(self, rows: Array, dtype: type) -> tuple[Array, Array, Array]:
        """The cache's inputs: transverse[2·shower, :], charge[shower, :], and the clouds' weights."""
        currents, moliere = self.grid.currents(rows)
        shape = self.thickening.count, currents.shape[-1]
        transverse: Array = np.empty((len(rows), 2, *shape), dtype)
        charge: Array = np.empty((len(rows), *shape), dtype)
        spread(currents, *self.thickening.root_map, transverse, charge)
        weights = np.empty((len(rows), len(self.clouds)))
        values = np.array([moliere, rows[:, col.THICKNESS_AXIS], rows[:, col.THICKNESS_100]])
        lagrange_weights(values, self._span_table, weights)
        return transverse.reshape(2 * len(rows), -1), charge.reshape(len(rows), -1), weights
