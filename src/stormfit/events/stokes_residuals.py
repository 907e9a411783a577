"""Residuals between measured and model Stokes parameters, with the overall intensity taken from the data.

Every likelihood has r_I = (I − s·M_I)/σ_I and r_S = (S − Î·M_S/M_I)/σ_S, with Î = f·I + (1 − f)·s·M_I.

``default`` has f = 1 and ``absolute`` f = 0. In ``correlated``, f is the share of an antenna's variance that
comes from the pulse beating with the noise, which is what correlates the errors of I and S. That is exact to
second moments. Where there is no pulse, ``default`` instead takes the noise in I for signal, reads a
polarisation from it, and so gives errors that are too small.
"""

import math

import numpy as np

from stormfit.arrays import Array
from stormfit.jit import kernel


@kernel
def stokes_residuals(
    model: Array,
    data: Array,
    weights: Array,
    modes: float,
    rounds: int,
    dof: float,
    out: Array,
    scales: Array,
) -> None:
    """``modes`` counts the noise's modes: 0 makes f = 1, and ∞ makes f = 0 and takes s from all four rows.

    A scale that is NaN is solved for, with ``rounds`` of reweighing for Student's t with this ``dof``.
    """
    n_rows, n = data.shape
    absolute = math.isinf(modes)
    share, gain = np.empty(n), np.empty(n)
    share.fill(0.0 if absolute else 1.0)
    for b in range(len(model)):
        m, r, scale = model[b], out[b], scales[b]
        if math.isnan(scale):
            scale = 0.0
            for attempt in range(1 + rounds):
                softness = 1 / dof if attempt else 0.0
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
