"""Noise on the traces, and what it does to the Stokes parameters.

Within a band and a window a trace is a sum of about bandwidth × window orthonormal modes, and white noise
has an independent Gaussian amplitude in each. The modes can be chosen so that two hold the pulse.
Adding noise to their amplitudes is therefore the same as adding it to the samples.
"""

from dataclasses import dataclass

import numpy as np

from stormfit.arrays import Array
from stormfit.radio.observation import Observation, stokes_sum

# Where the model takes the whole trace, the noise is still that of LOFAR's 11 samples of 5 ns.
_DEFAULT_WINDOW_NS = 55.0


def noise_modes(observation: Observation) -> int:
    return max(round((observation.window_ns or _DEFAULT_WINDOW_NS) * observation.width_mhz / 1000), 2)


@dataclass(frozen=True)
class Noise:
    """``power`` is the mean energy of the noise in one mode of one polarisation, in the Stokes unit."""

    power: float
    modes: int

    @classmethod
    def for_snr(cls, snr: float, peak_power: float, observation: Observation) -> "Noise":
        """The ratio is of the envelope's peak to the rms of one polarisation's trace.

        ``peak_power`` is of the analytic signals, in the Stokes unit per µs. Theirs is twice a real trace's.
        """
        return cls(2 * peak_power / (snr**2 * observation.width_mhz), noise_modes(observation))

    def sigma(self, intensity: Array) -> Array:
        """The error of I, which is also that of Q, U and V."""
        return np.sqrt(2 * self.power * np.maximum(intensity, 0) + 2 * self.modes * self.power**2)

    def added_to(self, stokes: Array, rng: np.random.Generator) -> Array:
        """The Stokes parameters of pulse plus noise, less the noise's mean power."""
        i, q, u, v = stokes
        coherency = np.moveaxis(np.array([[i + q, u + 1j * v], [u - 1j * v, i - q]]) / 2, -1, 0)
        powers, states = np.linalg.eigh(coherency)
        traces = rng.normal(0, np.sqrt(self.power / 2), (len(i), 2, 2 * self.modes)).view(complex)
        traces[:, :, :2] += states * np.sqrt(np.maximum(powers, 0))[:, None]
        noisy = stokes_sum(traces[:, 0], traces[:, 1])
        noisy[0] -= 2 * self.modes * self.power
        return noisy
