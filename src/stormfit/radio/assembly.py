"""From a ray cache's output to what is observed at the antennas."""

import math
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander

from stormfit.arrays import Array
from stormfit.radio.cache import output_order
from stormfit.radio.dipole_powers import dipole_powers
from stormfit.radio.observation import METRES_PER_NS, gauss_panels, polarised
from stormfit.radio.plan import RADIUS_OFFSET_M, Plan
from stormfit.radio.stokes import whole_trace
from stormfit.radio.window import margin, windowed
from stormfit.shower.family import CORE_X, CORE_Y
from stormfit.simd import WIDTH

# A pulse's clock starts when radiation from this depth arrives. That hardly leaves a delay with radius.
_CLOCK_DEPTH_GCM2 = 400.0
# A response is integrated with eight nodes in each panel of this width, and may delay a pulse this much.
_PANEL_MHZ = 5.0
_DELAYS_US = np.linspace(-0.3, 0.3, 301)


def assembly_for(plan: Plan, modes: Array, counts: Array) -> "Assembly":
    """The assembly that gives what the plan's observation asks for."""
    return (DipoleAssembly if plan.observation.response else Assembly)(plan, modes, counts)


class Assembly:
    """Stokes parameters from the amplitudes of a cache's ``modes``, in the amplitudes' precision."""

    def __init__(self, plan: Plan, modes: Array, counts: Array) -> None:
        self.plan, self.modes, self.counts = plan, modes, counts
        self.block_ends = 2 * WIDTH * np.cumsum(counts)
        self._radial_grid = RADIUS_OFFSET_M, plan.radius_step
        self._oversampling = max(5 * plan.fineness, 4)

    def __call__(self, transverse: Array, charge: Array, rows: Array, x_m: Array, y_m: Array) -> Array:
        """[row, (I, Q, U, V), antenna]. Of the rows, only the cores count.

        The amplitudes may stop after any block of radii that lies beyond the antennas.
        """
        out, counts = np.empty((len(rows), 4, len(x_m))), self._counts_for(charge)
        rest = rows, x_m, y_m, *self._radial_grid, out
        if self.plan.observation.window_ns:
            pulses = self._pulses_for(charge)
            windowed(transverse, charge, counts, pulses, self._half_window(self._oversampling), *rest)
        else:
            whole_trace(transverse, charge, counts, *rest)
        return out

    def _counts_for(self, amplitudes: Array) -> Array:
        return self.counts[: 1 + np.searchsorted(self.block_ends, amplitudes.shape[1])]

    def _pulses_for(self, amplitudes: Array) -> Array:
        pulses = self._single_pulses if amplitudes.dtype == np.float32 else self._pulses
        return pulses[: WIDTH * len(self._counts_for(amplitudes))]

    def peak_power(self, transverse: Array, charge: Array, row: Array, x_m: float, y_m: float) -> float:
        """The largest sum of both analytic signals' squares at one antenna, in the output's unit per µs."""
        n_radii, _, n_modes = self.modes.shape
        parts = np.zeros((3, n_radii, n_modes, 2))
        parts[:, *output_order(self.counts)] = np.vstack([transverse, charge])
        frequencies, weights, spectra = self._spectra
        x, y = np.array([x_m - row[CORE_X]]), np.array([y_m - row[CORE_Y]])
        waves = self._waves(frequencies, weights, oversampling=32)
        peaks = [
            (np.abs(self._received(polarised(s[:, None], x, y)[:, 0]) @ waves) ** 2).sum(axis=0).max()
            for s in (parts @ [1, 1j]).transpose(1, 0, 2) @ spectra
        ]
        return float(np.interp(np.hypot(x, y)[0], self.plan.radii_m, peaks))

    def _received(self, field: Array) -> Array:
        """The two signals [signal, frequency] that the field [axis, frequency] gives."""
        return field

    def _half_window(self, oversampling: float) -> float:
        """In samples."""
        observation = self.plan.observation
        return (observation.window_ns or 0) / 2000 * oversampling * observation.width_mhz

    @property
    def _spectra(self) -> tuple[Array, Array, Array]:
        """Frequencies, their weights, and the modes [radius, mode, frequency], timed from the pulse."""
        plan, axis = self.plan, self.plan.family.axis
        source = max(float(axis.distance_at_depth(_CLOCK_DEPTH_GCM2)), 3000.0)
        delay_m = (1 + axis.mean_refractivity(source)) * np.hypot(source, plan.radii_m) - source
        clock = np.exp(2j * np.pi * np.outer(delay_m / METRES_PER_NS / 1000, plan.frequencies_mhz))
        spectra = self.modes.transpose(0, 2, 1) * (clock / np.sqrt(plan.weights_mhz))[:, None]
        return plan.frequencies_mhz, plan.weights_mhz, spectra

    def _waves(self, frequencies: Array, weights: Array, oversampling: float) -> Array:
        """[frequency, time] takes spectra to analytic signals, ``oversampling`` samples to 1/bandwidth."""
        step_us = 1 / (oversampling * self.plan.observation.width_mhz)
        reach_us = margin(self._half_window(oversampling)) * step_us
        latest_us = self.plan.latest_peak_m / METRES_PER_NS / 1000
        searched = max(1.2 * latest_us / step_us, WIDTH)
        count = WIDTH * math.ceil((searched + 2 * reach_us / step_us) / WIDTH)
        times_us = np.arange(count) * step_us - 0.25 * latest_us - reach_us
        return weights[:, None] * np.exp(2j * np.pi * np.outer(frequencies, times_us))

    def _samples(self, frequencies: Array, weights: Array, spectra: Array) -> Array:
        """The analytic signals of spectra[..., frequency], such that their squares sum to the power."""
        rate_mhz = self._oversampling * self.plan.observation.width_mhz
        return spectra @ self._waves(frequencies, weights, self._oversampling) / math.sqrt(rate_mhz)

    @cached_property
    def _pulses(self) -> Array:
        signals = self._samples(*self._spectra)
        return np.stack([signals.real, signals.imag], axis=2)

    @cached_property
    def _single_pulses(self) -> Array:
        return self._pulses.astype(np.float32)


class DipoleAssembly(Assembly):
    """The powers of two dipoles. Their response weighs each frequency, so it enters before any sum."""

    def __call__(self, transverse: Array, charge: Array, rows: Array, x_m: Array, y_m: Array) -> Array:
        """[row, dipole, antenna]."""
        out = np.empty((len(rows), 2, len(x_m)))
        counts, pulses = self._counts_for(charge), self._pulses_for(charge)
        half = self._half_window(self._oversampling)
        dipole_powers(transverse, charge, counts, pulses, half, rows, x_m, y_m, *self._radial_grid, out)
        return out

    @cached_property
    def _quadrature(self) -> tuple[Array, Array]:
        """Finer than the cache's, since an antenna's resonance is sharper than any feature of the field."""
        observation = self.plan.observation
        reach_us = (observation.window_ns or 0) / 1000 + self.plan.latest_peak_m / METRES_PER_NS / 1000
        count = math.ceil(observation.width_mhz * max(1 / _PANEL_MHZ, 1.5 * reach_us))
        return gauss_panels(np.linspace(*observation.band_mhz, count + 1), WIDTH)

    @cached_property
    def _response(self) -> Array:
        """[dipole, axis, frequency], less its own delay, so that pulses stay where their peaks are sought."""
        response, (frequencies, weights) = self.plan.observation.response, self._quadrature
        assert response is not None
        lengths = response.at(frequencies)
        waves = np.exp(2j * np.pi * np.outer(frequencies, _DELAYS_US))
        envelope = (np.abs(lengths * weights @ waves) ** 2).sum(axis=(0, 1))
        return lengths * waves[:, envelope.argmax()]

    def _received(self, field: Array) -> Array:
        return (self._response * field).sum(axis=1)

    @property
    def _spectra(self) -> tuple[Array, Array, Array]:
        """Timed from the pulse, a mode is smooth, and the polynomial through its nodes is accurate."""
        coarse, _, spectra = super()._spectra
        frequencies, weights = self._quadrature
        matrix, start = np.zeros((len(coarse), len(frequencies))), 0
        for panel in self.plan.panels:
            nodes, half = panel.frequencies_mhz, panel.weights_mhz.sum() / 2
            inside = np.abs(frequencies - nodes.mean()) <= half
            known, wanted = (
                legvander((f - nodes.mean()) / half, len(nodes) - 1) for f in (nodes, frequencies[inside])
            )
            matrix[:, inside] = 0
            matrix[start : start + len(nodes), inside] = np.linalg.solve(known.T, wanted.T)
            start += len(nodes)
        return frequencies, weights, spectra @ matrix

    @cached_property
    def _pulses(self) -> Array:
        frequencies, weights, spectra = self._spectra
        voltages = spectra[:, :, None, None] * self._response
        # Over the whole trace the frequencies can stand in for the times, by Parseval's theorem.
        windowed = self.plan.observation.window_ns
        signals = self._samples(frequencies, weights, voltages) if windowed else voltages * np.sqrt(weights)
        return np.stack([signals.real, signals.imag], axis=4).reshape(*signals.shape[:3], 4, -1)
