"""The spectrum of the pancake, f(h) ∝ η/(exp(√η) + 1) with η = 10 h/λ."""

from functools import cache

import numpy as np

from stormfit.arrays import Array

_NORM = 7 * np.pi**4 / 60  # ∫ η/(exp(√η) + 1) dη


@cache
def _table() -> tuple[Array, Array]:
    """f̂ against ln z, z = kλ/10, times (1 + z)² to take out its decay.

    On the path η = −i·s² the integrand decays instead of oscillating, and no pole is crossed.
    """
    log_z = np.linspace(-16, 10, 3000)
    log_s, step = np.linspace(-9, 4.5, 110, retstep=True)
    s, z = np.exp(log_s), np.exp(log_z)
    weights = -2 * s**4 / (np.exp(s * np.exp(-0.25j * np.pi)) + 1) * step / _NORM
    decay = np.exp(-np.minimum(np.outer(z, s**2), 700))
    return log_z, (decay @ weights.real + 1j * (decay @ weights.imag)) * (1 + z) ** 2


def spectrum(k_times_thickness: Array) -> Array:
    """f̂ = ∫ f(h)·exp(−ikh) dh."""
    z = np.maximum(k_times_thickness / 10, 1e-30)
    return np.interp(np.log(z), *_table()) / (1 + z) ** 2
