"""What the particles remember of the force above them, on a grid and for many showers at once.

The field is shared out among the grid's points by their cubic basis functions, so that a layer's top acts as
it should wherever it falls between two of them. One recursion from the top down then gives all eight
averages that ``clouds.cascade`` names.
"""

import numpy as np

from stormfit.arrays import Array
from stormfit.jit import inlined, kernel
from stormfit.shower.family import N_SCALARS
from stormfit.shower.inline import cubic_shares, cubic_weights, fill, locate, read, share_below
from stormfit.simd import WIDTH, load, store

_GAUSS_OFFSET = 12**-0.5
_FINE = 64


def recursion_weights(depths_gcm2: Array, memories_gcm2: Array) -> Array:
    """[point, 5, memory]: the share that is kept from the point above, and the weights of four points."""
    cells = np.arange(len(depths_gcm2) - 1)
    steps = -np.diff(depths_gcm2)[:, None] / memories_gcm2
    kept = np.exp(-steps)
    # Places within each cell that have equal weights in the average.
    places = -np.log1p((kept - 1)[..., None] * (np.arange(_FINE) + 0.5) / _FINE) / steps[..., None]
    t = places + (cells - np.clip(cells - 1, 0, len(depths_gcm2) - 4))[:, None, None]
    weights = np.array(cubic_weights(t)).mean(axis=-1) * (1 - kept)
    return np.ascontiguousarray(np.concatenate([kept[None], weights]).transpose(1, 0, 2))


@inlined
def _put(lanes: Array, x: float, y: float, along: float, lorentz: float) -> None:
    """What this field adds to each of the eight quantities."""
    lanes[0] = lanes[2] = x
    lanes[1] = lanes[3] = y
    lanes[4] = lanes[5] = x * (x + 2 * lorentz) + y * y
    lanes[6] = lanes[7] = along


@inlined
def _add_layers(row: Array, heights: Array, lorentz: float, lanes: Array, felt: Array) -> None:
    """From the lowest layer up: fill the points within each, then share out the step at its top."""
    start = 0
    for j in range(len(row) - 4, N_SCALARS - 1, -4):
        _put(lanes, row[j + 1], row[j + 2], row[j + 3], lorentz)
        field = load(lanes, (0,))
        if j > N_SCALARS:
            _put(lanes, row[j - 3], row[j - 2], row[j - 1], lorentz)
        else:
            fill(lanes, 0.0)
        step, top = field - load(lanes, (0,)), locate(heights, row[j], 1.0)
        end = int(top) + 1
        for i in range(start, end):
            store(felt, (i, 0), load(felt, (i, 0)) + field)
        for i in range(max(end - 2, 0), min(end + 2, len(heights))):
            share = share_below(top - i) - (1.0 if i < end else 0.0)
            store(felt, (i, 0), load(felt, (i, 0)) + share * step)
        start = end


@inlined
def _add_nodes(row: Array, heights: Array, lorentz: float, lanes: Array, felt: Array) -> None:
    """Integrate the field between each two nodes against the basis functions."""
    for j in range(N_SCALARS, len(row) - 4, 4):
        start, top = locate(heights, row[j], 1.0), locate(heights, row[j + 4], 1.0)
        while start < top:
            cell = int(start)
            end = min(cell + 1.0, top)
            for side in (-_GAUSS_OFFSET, _GAUSS_OFFSET):
                place = start + (0.5 + side) * (end - start)
                u = (read(heights, place) - row[j]) / (row[j + 4] - row[j])
                x, y = row[j + 1] + u * (row[j + 5] - row[j + 1]), row[j + 2] + u * (row[j + 6] - row[j + 2])
                _put(lanes, x, y, row[j + 3] + u * (row[j + 7] - row[j + 3]), lorentz)
                field, shares = (end - start) / 2 * load(lanes, (0,)), cubic_shares(place - cell + 1)
                for p in range(4):
                    if 0 <= cell - 1 + p < len(heights):
                        store(felt, (cell - 1 + p, 0), load(felt, (cell - 1 + p, 0)) + shares[p] * field)
            start = end
    # The lowest basis functions reach into the ground.
    for i in range(2):
        store(felt, (i, 0), 1 / (1 - share_below(-float(i))) * load(felt, (i, 0)))


@kernel
def remember(rows: Array, nodes: bool, lorentz: float, heights: Array, weights: Array, out: Array) -> None:
    """Fill out[shower, quantity, point]."""
    n = len(heights)
    felt, lanes, fair = np.empty((n, WIDTH)), np.empty(WIDTH), np.zeros(WIDTH)
    fair[0] = fair[2] = lorentz
    fair[4] = fair[5] = lorentz * lorentz
    for b in range(len(rows)):
        fill(felt.reshape(-1), 0.0)
        if nodes:
            _add_nodes(rows[b], heights, lorentz, lanes, felt)
        else:
            _add_layers(rows[b], heights, lorentz, lanes, felt)
        state = load(felt, (n - 1, 0))
        for i in range(n - 1, -1, -1):
            if i < n - 1:
                first = min(max(i - 1, 0), n - 4)
                new = load(weights, (i, 1, 0)) * load(felt, (first, 0))
                for p in range(1, 4):
                    new = new + load(weights, (i, 1 + p, 0)) * load(felt, (first + p, 0))
                state = new + load(weights, (i, 0, 0)) * state
            store(lanes, (0,), state + load(fair, (0,)))
            for q in range(WIDTH):
                out[b, q, i] = lanes[q]
