"""The cached forward model: rows of shower parameters in, Stokes footprints out."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from stormfit.arrays import Array
from stormfit.radio import assembly
from stormfit.radio.budget import check_budget
from stormfit.radio.cache import Chain, RayCache, build_cache
from stormfit.radio.plan import RADIUS_OFFSET_M, Plan
from stormfit.radio.spectrum import METRES_PER_NS, polarised
from stormfit.shower.family import CORE_X, CORE_Y

# A pulse's clock starts when radiation from this depth arrives. That hardly leaves a delay with radius.
_CLOCK_DEPTH_GCM2 = 400.0


@dataclass(frozen=True, eq=False)
class _Window:
    pulses: Array
    counts: Array
    half_samples: float


class Model:
    """Single precision (``rough``) is for searching and sampling; its noise is about 1e-6 of the peak."""

    def __init__(self, cache: RayCache) -> None:
        self.cache = cache
        self.plan = cache.plan
        self._mode_shape = cache.modes.shape[2], 2, cache.modes.shape[0]

    def stokes(self, rows: Array, x_m: Array, y_m: Array, rough: bool = False) -> Array:
        """[row, (I, Q, U, V), antenna]."""
        out = np.empty((len(rows), 4, len(x_m)))
        transverse, charge = self._modes(rows, rough)
        rest = rows, x_m, y_m, RADIUS_OFFSET_M, self.plan.radius_step, out
        if self.plan.observation.window_ns:
            window = self._rough_window if rough else self._window
            assembly.windowed(transverse, charge, window.pulses, window.counts, window.half_samples, *rest)
        else:
            assembly.whole_trace(transverse, charge, *rest)
        return out

    def peak_power(self, row: Array, x_m: float, y_m: float) -> float:
        """The largest |X|² + |Y|² of the analytic signals at one antenna, in Stokes units per µs."""
        transverse, charge = self._modes(row[None], rough=False)
        parts = np.concatenate([transverse[0], charge])
        signals = np.einsum(
            "cmr,rmt->rct", parts[:, :, 0] + 1j * parts[:, :, 1], self._signals(oversampling=32)
        )
        x, y = np.array([x_m - row[CORE_X]]), np.array([y_m - row[CORE_Y]])
        peaks = [(np.abs(polarised(s[:, None], x, y)) ** 2).sum(axis=0).max() for s in signals]
        return float(np.interp(np.hypot(x, y)[0], self.plan.radii_m, peaks))

    def _modes(self, rows: Array, rough: bool) -> tuple[Array, Array]:
        dtype = np.float32 if rough else np.float64
        chains = self._rough_chains if rough else (self.cache.transverse, self.cache.charge)
        transverse, charge, weights = self.plan.sources(rows, dtype)
        weights = weights.astype(dtype)
        return (
            chains[0](transverse, weights).reshape(len(rows), 2, *self._mode_shape),
            chains[1](charge, weights).reshape(len(rows), *self._mode_shape),
        )

    def _signals(self, oversampling: int) -> Array:
        """The modes' analytic signals [radius, mode, time], ``oversampling`` samples to 1/bandwidth."""
        plan = self.plan
        axis, observation = plan.family.axis, plan.observation
        step_us = 1 / (oversampling * observation.width_mhz)
        reach_us = (observation.window_ns or 0) / 2000 + 3 * step_us
        latest_us = plan.latest_peak_m / METRES_PER_NS / 1000
        count = 16 * math.ceil((1.3 * latest_us + 2 * reach_us) / step_us / 16)
        times_us = np.arange(count) * step_us - 0.3 * latest_us - reach_us

        source = max(float(axis.distance_at_depth(_CLOCK_DEPTH_GCM2)), 3000.0)
        delay_m = (1 + axis.mean_refractivity(source)) * np.hypot(source, plan.radii_m) - source
        clock = np.exp(2j * np.pi * np.outer(delay_m / METRES_PER_NS / 1000, plan.frequencies_mhz))
        spectra = self.cache.modes.transpose(0, 2, 1) * (clock * np.sqrt(plan.weights_mhz))[:, None]
        return spectra @ np.exp(2j * np.pi * np.outer(plan.frequencies_mhz, times_us))

    @cached_property
    def _rough_chains(self) -> tuple[Chain, Chain]:
        return self.cache.transverse.astype(np.float32), self.cache.charge.astype(np.float32)

    @cached_property
    def _window(self) -> _Window:
        observation = self.plan.observation
        step_us = 1 / (4 * observation.width_mhz)
        signals = self._signals(oversampling=4) * math.sqrt(step_us)
        counts = np.count_nonzero(self.cache.modes.any(axis=1), axis=1)
        half = (observation.window_ns or 0) / 2000 / step_us
        return _Window(np.stack([signals.real, signals.imag], axis=2), counts, half)

    @cached_property
    def _rough_window(self) -> _Window:
        return replace(self._window, pulses=self._window.pulses.astype(np.float32))


@lru_cache(maxsize=4)
def model_for(plan: Plan) -> Model:
    """The last few models are kept, so that a scan or a notebook builds each only once."""
    check_budget(plan)
    return Model(build_cache(plan))
