"""An overall scale s, and a gain g and an imbalance t for each station, solved for each model footprint.

The model at a station is s·(g·m + t·u), where m is the footprint and u moves power from one dipole to the
other. The priors are Gaussian, 1 ± ε for g and 0 ± 1 for t. Both enter linearly, so they are integrated out:
a station whose own best factor is f ± δ measures s with the variance δ² + (εs)². The robust loss reweighs the
values, and s enters its own variance, so the solution is repeated a fixed number of times.
"""

import math

import numpy as np

from stormfit.arrays import Array
from stormfit.jit import kernel

_HELD_ROUNDS = 3


@kernel
def solve_stations(
    model: Array, moved: Array, data: Array, edges: Array, error: float, rounds: int, dof: float, given: float
) -> tuple[Array, Array, Array]:
    """s[shower], and g and t as [shower, station], for Student's t with this ``dof``, which may be ∞.

    m = model[shower, value], u = moved[shower, value] and the data are in units of σ. Each station's values
    lie between two ``edges``. The last rounds hold s, at the ``given`` value unless that is NaN.
    """
    n_stations = len(edges) - 1
    scales, sums = np.empty(len(model)), np.empty((n_stations, 4))
    gains, imbalances = np.empty((len(model), n_stations)), np.empty((len(model), n_stations))
    for b in range(len(model)):
        s, g, t = 0.0, gains[b], imbalances[b]
        g.fill(1.0)
        t.fill(0.0)
        for attempt in range(1 + rounds):
            if attempt == rounds - _HELD_ROUNDS + 1 and not math.isnan(given):
                s = given
            softness = 1 / dof if attempt else 0.0
            above = below = 0.0
            for k in range(n_stations):
                here = slice(edges[k], edges[k + 1])
                m, u, d, sg, st = model[b, here], moved[b, here], data[here], s * g[k], s * t[k]
                md = mm = ud = mu = uu = 0.0
                for v in range(len(m)):
                    belief = (1 + softness) / (1 + softness * (d[v] - sg * m[v] - st * u[v]) ** 2)
                    md, mm = md + belief * m[v] * d[v], mm + belief * m[v] * m[v]
                    ud, mu, uu = (
                        ud + belief * u[v] * d[v],
                        mu + belief * u[v] * m[v],
                        uu + belief * u[v] * u[v],
                    )
                give = s / (1 + s * s * uu)
                md, mm = md - s * give * mu * ud, mm - s * give * mu * mu
                sums[k, 0], sums[k, 1], sums[k, 2], sums[k, 3] = md, mm, give * ud, give * mu
                above += md / (1 + mm * (error * s) ** 2)
                below += mm / (1 + mm * (error * s) ** 2)
            if attempt <= rounds - _HELD_ROUNDS:
                s = above / below
            for k in range(n_stations):
                g[k] = (1 + error**2 * s * sums[k, 0]) / (1 + (error * s) ** 2 * sums[k, 1])
                t[k] = sums[k, 2] - s * g[k] * sums[k, 3]
        scales[b] = s
    return scales, gains, imbalances
