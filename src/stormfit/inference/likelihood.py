"""Residuals between measured and model Stokes parameters, with the overall intensity taken from the data."""

import math
from dataclasses import dataclass, replace

import numpy as np

from stormfit.arrays import Array
from stormfit.compiling import kernel
from stormfit.event import Event

# The robust loss is that of Student's t with this many degrees of freedom.
ROBUST_DOF = 4.0
_ROBUST_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Likelihood:
    """r_I = (I − s·M_I)/σ_I and r_S = (S − Î·M_S/M_I)/σ_S.

    Î runs from the measured I to the model's s·M_I as an antenna's ``trust`` in the model goes from 0 to 1:
    0 is the default likelihood and 1 the absolute one. The scale s comes from the first ``scaled`` rows.
    """

    x_m: Array
    y_m: Array
    stokes: Array
    weights: Array
    trust: Array
    scaled: int
    robust: bool

    @classmethod
    def of(cls, event: Event, kind: str, robust: bool) -> "Likelihood":
        rows = 4 if event.has_polarisation and kind != "intensity" else 1
        absolute = kind == "absolute"
        data = event.stokes[:rows].copy(), 1 / event.sigma[:rows], np.full(len(event), float(absolute))
        return cls(event.x_m.copy(), event.y_m.copy(), *data, rows if absolute else 1, robust)

    def at(self, antennas: Array) -> "Likelihood":
        chosen = {
            name: np.ascontiguousarray(getattr(self, name)[..., antennas])
            for name in ("x_m", "y_m", "stokes", "weights", "trust")
        }
        return replace(self, **chosen)  # type: ignore[arg-type]

    def compare(self, model: Array, scale: float = math.nan) -> tuple[Array, Array]:
        """The plain residuals [shower, Stokes, antenna] and the scales, solved for unless one is given."""
        residuals, scales = np.empty((len(model), *self.stokes.shape)), np.full(len(model), scale)
        rounds = _ROBUST_ROUNDS if self.robust else 0
        _residuals(model, self.stokes, self.weights, self.trust, self.scaled, rounds, residuals, scales)
        return residuals, scales

    def residuals(self, model: Array) -> Array:
        """[shower, value], such that the sum of their squares is −2 ln L."""
        plain = self.compare(model)[0].reshape(len(model), -1)
        if not self.robust:
            return plain
        return np.copysign(np.sqrt((ROBUST_DOF + 1) * np.log1p(plain**2 / ROBUST_DOF)), plain)


@kernel
def _residuals(
    model: Array,
    data: Array,
    weights: Array,
    trust: Array,
    scaled: int,
    rounds: int,
    out: Array,
    scales: Array,
) -> None:
    n_rows, n = data.shape
    gain = np.empty(n)
    for b in range(len(model)):
        m, r, scale = model[b], out[b], scales[b]
        if math.isnan(scale):
            # The robust scale starts from the least-squares one and reweighs a fixed number of times.
            scale = 0.0
            for attempt in range(1 + rounds):
                softness = 1 / ROBUST_DOF if attempt else 0.0
                cross = square = 0.0
                for s in range(scaled):
                    for a in range(n):
                        expected, measured = m[s, a] * weights[s, a], data[s, a] * weights[s, a]
                        belief = 1 / (1 + softness * (measured - scale * expected) ** 2)
                        cross += belief * expected * measured
                        square += belief * expected * expected
                scale = cross / square
            scales[b] = scale
        for a in range(n):
            r[0, a] = (data[0, a] - scale * m[0, a]) * weights[0, a]
        for a in range(n):
            gain[a] = (1 - trust[a]) * data[0, a] / m[0, a] + trust[a] * scale
        for s in range(1, n_rows):
            for a in range(n):
                r[s, a] = (data[s, a] - gain[a] * m[s, a]) * weights[s, a]
