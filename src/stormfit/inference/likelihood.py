"""Residuals between measured and model Stokes parameters, with the overall intensity taken from the data.

Every likelihood has r_I = (I − s·M_I)/σ_I and r_S = (S − Î·M_S/M_I)/σ_S, with Î = f·I + (1 − f)·s·M_I.

``default`` has f = 1 and ``absolute`` f = 0. In ``correlated``, f is the share of an antenna's variance that
comes from the pulse beating with the noise, which is what correlates the errors of I and S. That is exact to
second moments. Where there is no pulse, ``default`` instead takes the noise in I for signal, reads a
polarisation from it, and so gives errors that are too small.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from stormfit.arrays import Array
from stormfit.events.event import Event
from stormfit.jit import kernel
from stormfit.radio.noise import noise_modes
from stormfit.radio.observation import Observation

# The robust loss is that of Student's t with this many degrees of freedom.
ROBUST_DOF = 4.0
_ROBUST_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Likelihood:
    """``modes`` counts the noise's modes: 0 makes f = 1, and ∞ makes f = 0 and takes s from all four rows."""

    x_m: Array
    y_m: Array
    stokes: Array
    weights: Array
    modes: float
    robust: bool

    @classmethod
    def of(cls, event: Event, kind: str, robust: bool) -> "Likelihood":
        rows = 4 if event.has_polarisation and kind != "intensity" else 1
        noise = noise_modes(Observation(event.band_mhz, event.window_ns))
        modes = {"absolute": math.inf, "correlated": float(noise)}.get(kind, 0.0)
        data = event.stokes[:rows].copy(), 1 / event.sigma[:rows]
        return cls(event.x_m.copy(), event.y_m.copy(), *data, modes, robust)

    def at(self, antennas: Array) -> "Likelihood":
        chosen = {
            name: np.ascontiguousarray(getattr(self, name)[..., antennas])
            for name in ("x_m", "y_m", "stokes", "weights")
        }
        return replace(self, **chosen)  # type: ignore[arg-type]

    def compare(self, model: Array, scale: float = math.nan) -> tuple[Array, Array]:
        """The plain residuals [shower, Stokes, antenna] and the scales, solved for unless one is given."""
        residuals, scales = np.empty((len(model), *self.stokes.shape)), np.full(len(model), scale)
        rounds = _ROBUST_ROUNDS if self.robust else 0
        _residuals(model, self.stokes, self.weights, self.modes, rounds, residuals, scales)
        return residuals, scales

    def residuals(self, model: Array) -> Array:
        """[shower, value], such that the sum of their squares is −2 ln L."""
        plain = self.compare(model)[0].reshape(len(model), -1)
        if not self.robust:
            return plain
        return np.copysign(np.sqrt((ROBUST_DOF + 1) * np.log1p(plain**2 / ROBUST_DOF)), plain)


@kernel
def _residuals(
    model: Array, data: Array, weights: Array, modes: float, rounds: int, out: Array, scales: Array
) -> None:
    n_rows, n = data.shape
    absolute = math.isinf(modes)
    share, gain = np.empty(n), np.empty(n)
    share.fill(0.0 if absolute else 1.0)
    for b in range(len(model)):
        m, r, scale = model[b], out[b], scales[b]
        if math.isnan(scale):
            # The robust scale starts from the least-squares one and reweighs a fixed number of times.
            scale = 0.0
            for attempt in range(1 + rounds):
                softness = 1 / ROBUST_DOF if attempt else 0.0
                cross = square = 0.0
                for s in range(n_rows if absolute else 1):
                    for a in range(n):
                        expected, measured = m[s, a] * weights[s, a], data[s, a] * weights[s, a]
                        belief = 1 / (1 + softness * (measured - scale * expected) ** 2)
                        cross += belief * expected * measured
                        square += belief * expected * expected
                scale = cross / square
            scales[b] = scale
        for a in range(n):
            r[0, a] = (data[0, a] - scale * m[0, a]) * weights[0, a]
        if modes > 0 and not absolute:
            # With a noise power P in each mode, σ² = 2P·I + 2P²·modes. Solve that for I/P, given I/σ.
            for a in range(n):
                z = abs(scale * m[0, a] * weights[0, a])
                pulse = z * (z + math.sqrt(z * z + 2 * modes))
                share[a] = pulse / (pulse + modes)
        for a in range(n):
            gain[a] = share[a] * data[0, a] / m[0, a] + (1 - share[a]) * scale
        for s in range(1, n_rows):
            for a in range(n):
                r[s, a] = (data[s, a] - gain[a] * m[s, a]) * weights[s, a]
