"""An overall scale s and a gain g for each station, solved for each model footprint.

The model at a station is s·g times the footprint, and g has the Gaussian prior 1 ± ε. A station whose own
best factor is f ± δ then measures s with the variance δ² + (εs)², which integrates the gain out. The robust
loss reweighs the values, and s enters its own variance, so the solution is repeated a fixed number of times.
"""

import numpy as np

from stormfit.arrays import Array
from stormfit.jit import kernel


@kernel
def solve_gains(
    model: Array,
    data: Array,
    weights: Array,
    edges: Array,
    error: float,
    rounds: int,
    dof: float,
    scales: Array,
    gains: Array,
) -> None:
    """Fill scales[shower] and gains[shower, station], for Student's t with this ``dof``, which may be ∞.

    model[shower, value], ``data`` and ``weights`` (1/σ) hold each station's values between two ``edges``.
    """
    n_stations = len(edges) - 1
    cross, square = np.empty(n_stations), np.empty(n_stations)
    for b in range(len(model)):
        scale, gain = 0.0, gains[b]
        gain[:] = 1.0
        for attempt in range(1 + rounds):
            softness = 1 / dof if attempt else 0.0
            variance, above, below = (error * scale) ** 2, 0.0, 0.0
            for k in range(n_stations):
                here = slice(edges[k], edges[k + 1])
                m, d, w, factor = model[b, here], data[here], weights[here], scale * gain[k]
                md = mm = 0.0
                for v in range(len(m)):
                    expected, measured = m[v] * w[v], d[v] * w[v]
                    belief = (1 + softness) / (1 + softness * (measured - factor * expected) ** 2)
                    md += belief * expected * measured
                    mm += belief * expected * expected
                cross[k], square[k] = md, mm
                above += md / (1 + mm * variance)
                below += mm / (1 + mm * variance)
            scale = above / below
            for k in range(n_stations):
                gain[k] = (1 + error**2 * scale * cross[k]) / (1 + (error * scale) ** 2 * square[k])
        scales[b] = scale
