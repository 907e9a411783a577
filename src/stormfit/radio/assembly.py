"""From a ray cache's output to what is observed at the antennas."""

import math
from functools import cached_property

import numpy as np

from stormfit.arrays import Array
from stormfit.radio.cache import output_order
from stormfit.radio.observation import METRES_PER_NS, polarised
from stormfit.radio.plan import RADIUS_OFFSET_M, Plan
from stormfit.radio.stokes import whole_trace
from stormfit.radio.window import margin, windowed
from stormfit.shower.family import CORE_X, CORE_Y
from stormfit.simd import WIDTH

# A pulse's clock starts when radiation from this depth arrives. That hardly leaves a delay with radius.
_CLOCK_DEPTH_GCM2 = 400.0


def assembly_for(plan: Plan, modes: Array, counts: Array) -> "Assembly":
    """The assembly that gives what the plan's observation asks for."""
    return Assembly(plan, modes, counts)


class Assembly:
    """Stokes parameters from the amplitudes of a cache's ``modes``, in the amplitudes' precision."""

    def __init__(self, plan: Plan, modes: Array, counts: Array) -> None:
        self.plan, self.modes, self.counts = plan, modes, counts
        self._radial_grid = RADIUS_OFFSET_M, plan.radius_step
        self._oversampling = max(5 * plan.fineness, 4)

    def __call__(self, transverse: Array, charge: Array, rows: Array, x_m: Array, y_m: Array) -> Array:
        """[row, (I, Q, U, V), antenna]. Of the rows, only the cores count."""
        out = np.empty((len(rows), 4, len(x_m)))
        rest = rows, x_m, y_m, *self._radial_grid, out
        if self.plan.observation.window_ns:
            pulses = self._single_pulses if charge.dtype == np.float32 else self._pulses
            windowed(transverse, charge, self.counts, pulses, self._half_window(self._oversampling), *rest)
        else:
            whole_trace(transverse, charge, self.counts, *rest)
        return out

    def peak_power(self, transverse: Array, charge: Array, row: Array, x_m: float, y_m: float) -> float:
        """The largest |X|² + |Y|² of the analytic signals at one antenna, in Stokes units per µs."""
        n_radii, _, n_modes = self.modes.shape
        parts = np.zeros((3, n_radii, n_modes, 2))
        parts[:, *output_order(self.counts)] = np.vstack([transverse, charge])
        signals = (parts @ [1, 1j]).transpose(1, 0, 2) @ self._signals(oversampling=32)
        x, y = np.array([x_m - row[CORE_X]]), np.array([y_m - row[CORE_Y]])
        peaks = [(np.abs(polarised(s[:, None], x, y)) ** 2).sum(axis=0).max() for s in signals]
        return float(np.interp(np.hypot(x, y)[0], self.plan.radii_m, peaks))

    def _half_window(self, oversampling: float) -> float:
        """In samples."""
        observation = self.plan.observation
        return (observation.window_ns or 0) / 2000 * oversampling * observation.width_mhz

    def _signals(self, oversampling: float) -> Array:
        """The modes' analytic signals [radius, mode, time], ``oversampling`` samples to 1/bandwidth."""
        plan = self.plan
        axis, observation = plan.family.axis, plan.observation
        step_us = 1 / (oversampling * observation.width_mhz)
        reach_us = margin(self._half_window(oversampling)) * step_us
        latest_us = plan.latest_peak_m / METRES_PER_NS / 1000
        searched = max(1.2 * latest_us / step_us, WIDTH)
        count = WIDTH * math.ceil((searched + 2 * reach_us / step_us) / WIDTH)
        times_us = np.arange(count) * step_us - 0.25 * latest_us - reach_us

        source = max(float(axis.distance_at_depth(_CLOCK_DEPTH_GCM2)), 3000.0)
        delay_m = (1 + axis.mean_refractivity(source)) * np.hypot(source, plan.radii_m) - source
        clock = np.exp(2j * np.pi * np.outer(delay_m / METRES_PER_NS / 1000, plan.frequencies_mhz))
        spectra = self.modes.transpose(0, 2, 1) * (clock * np.sqrt(plan.weights_mhz))[:, None]
        return spectra @ np.exp(2j * np.pi * np.outer(plan.frequencies_mhz, times_us))

    @cached_property
    def _pulses(self) -> Array:
        rate_mhz = self._oversampling * self.plan.observation.width_mhz
        signals = self._signals(self._oversampling) / math.sqrt(rate_mhz)
        return np.stack([signals.real, signals.imag], axis=2)

    @cached_property
    def _single_pulses(self) -> Array:
        return self._pulses.astype(np.float32)
