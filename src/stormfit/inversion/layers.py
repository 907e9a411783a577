"""Fields made of any number of layers with sharp or gradual tops, and the sampler's move among them.

A stack is layers[slot, column], from the top down; a slot whose top is ``UNUSED`` holds no layer. At each
top the field turns linearly, over the top's width, from what it was above into the layer's own.
"""

import math

import numpy as np

from stormfit.arrays import Array
from stormfit.jit import inlined, kernel

# Heights are in km and the field's three components in kV/m. A layer that is not CHARGED has no field.
TOP, WIDTH, CHARGED, FIELD, N_COLUMNS = 0, 1, 2, 3, 6
UNUSED = -1000.0
# Each change of a stack takes this many uniform random numbers.
N_CHANCES = 6


@inlined
def _below(layers: Array, j: int, height_km: float, sharpest_km: float) -> float:
    """How far the field has turned into that of layer j."""
    return min(max(0.5 + (layers[j, TOP] - height_km) / max(layers[j, WIDTH], sharpest_km), 0.0), 1.0)


@kernel
def fill_fields(stacks: Array, heights_km: Array, sharpest_km: float, out: Array) -> None:
    """Fill out[stack, height, component]. With ``sharpest_km`` the size of a cell, a step is averaged."""
    for b in range(len(stacks)):
        layers = stacks[b]
        for i in range(len(heights_km)):
            x = y = z = 0.0
            for j in range(len(layers)):
                share = _below(layers, j, heights_km[i], sharpest_km)
                x += share * (layers[j, FIELD] - x)
                y += share * (layers[j, FIELD + 1] - y)
                z += share * (layers[j, FIELD + 2] - z)
            out[b, i, 0], out[b, i, 1], out[b, i, 2] = x, y, z


@kernel
def project(matrices: Array, which: Array, vectors: Array, out: Array) -> None:
    """Add vectors[b] @ matrices[which[b]] to out[b]."""
    for b in range(len(vectors)):
        matrix, total = matrices[which[b]], out[b]
        for i in range(vectors.shape[1]):
            for r in range(len(total)):
                total[r] += vectors[b, i] * matrix[i, r]


@inlined
def _size(layers: Array, j: int, sizes: Array, cell_km: float, component: int) -> float:
    return float(sizes[min(int(layers[j, TOP] / cell_km), len(sizes) - 1), component])


@kernel
def _evidence(
    layers: Array, root: Array, gain: float, data: Array, sizes: Array, cell_km: float, work: Array
) -> float:
    """ln p(data | tops) of the linear model, with the layers' fields and the shower integrated out.

    The unknowns are the shower's, then the charged layers' from the ground up, all with unit priors.
    ``work[0]`` gets their effects on the data. ``work[1]`` gets the Cholesky factor of their precision, and
    in the next row the factor's inverse times their projection of the data.
    """
    effects, factor, rank = work[0], work[1], len(data)
    n = n_shower = len(root) - 3 * len(sizes)
    for p in range(n_shower):
        for r in range(rank):
            effects[p, r] = gain * root[p, r]
    left = work[2, 0]
    for i in range(len(sizes)):
        left[i] = gain
    for j in range(len(layers) - 1, -1, -1):
        if layers[j, TOP] == UNUSED:
            continue
        for c in range(3):
            for r in range(rank):
                effects[n + c, r] = 0.0
        for i in range(len(sizes)):
            share = left[i] * _below(layers, j, (i + 0.5) * cell_km, cell_km)
            left[i] -= share
            if share > 0 and layers[j, CHARGED]:
                for c in range(3):
                    weight = share * _size(layers, j, sizes, cell_km, c)
                    effect, source = effects[n + c], root[n_shower + 3 * i + c]
                    for r in range(rank):
                        effect[r] += weight * source[r]
        n += 3 * int(layers[j, CHARGED])
    for r in range(rank):
        effects[n, r] = data[r]
    total = 0.0
    for p in range(n + 1):
        for q in range(min(p + 1, n)):
            value = 0.0
            for r in range(rank):
                value += effects[p, r] * effects[q, r]
            for r in range(q):
                value -= factor[p, r] * factor[q, r]
            if p == q:
                factor[p, p] = math.sqrt(1 + max(value, 0.0))
                total -= math.log(factor[p, p])
            else:
                factor[p, q] = value / factor[q, q]
    for q in range(n):
        total += factor[n, q] ** 2 / 2
    return total


@kernel
def _change(layers: Array, chances: Array, laws: Array) -> bool:
    """Add, remove, move or alter a layer, unless that is impossible. What is new is drawn from the prior."""
    top_km, charged, narrowest_km, widest_km = laws[0], laws[1], laws[2], laws[3]
    count = 0
    for j in range(len(layers)):
        count += layers[j, TOP] != UNUSED
    kind, j = chances[0], int(chances[1] * count)
    width = narrowest_km + (widest_km - narrowest_km) * (2 * chances[2] - 1) if chances[2] > 0.5 else 0.0
    if kind < 0.25:
        if count == len(layers):
            return False
        j = count
        layers[j, TOP], layers[j, WIDTH], layers[j, CHARGED] = (
            top_km * chances[3],
            width,
            chances[4] < charged,
        )
    elif count == 0:
        return False
    elif kind < 0.5:
        layers[j, TOP] = UNUSED
    elif kind < 0.8:
        layers[j, TOP] += (2 * chances[3] - 1) * 0.1 * 25.0 ** chances[4]
        if not 0 < layers[j, TOP] < top_km:
            return False
    elif kind < 0.93:
        layers[j, WIDTH] = width
    else:
        layers[j, CHARGED] = chances[4] < charged
    # One pass each way puts the one displaced layer back in order.
    for step in range(2 * len(layers) - 2):
        j = min(step, 2 * len(layers) - 3 - step)
        if layers[j, TOP] < layers[j + 1, TOP]:
            for c in range(FIELD):
                layers[j, c], layers[j + 1, c] = layers[j + 1, c], layers[j, c]
    return True


@inlined
def _log_odds(layers: Array, odds: Array) -> float:
    count = sharp = 0
    for j in range(len(layers)):
        if layers[j, TOP] != UNUSED:
            count += 1
            sharp += layers[j, WIDTH] == 0
    return float(odds[count, sharp])


@inlined
def _copy_tops(source: Array, target: Array) -> None:
    for j in range(len(source)):
        for c in range(FIELD):
            target[j, c] = source[j, c]


@kernel
def redraw(
    stacks: Array,
    showers: Array,
    roots: Array,
    which: Array,
    gains: Array,
    data: Array,
    chances: Array,
    normals: Array,
    sizes: Array,
    laws: Array,
    odds: Array,
    work: Array,
) -> None:
    """Move each stack and shower, reversibly, under the prior times a linear model of some ``data``.

    That model is gain × (shower, field in each cell) @ root, with unit noise. The tops take a few Metropolis
    steps with all else integrated out, and the rest is then drawn from its Gaussian.
    """
    cell_km, n_shower = laws[0] / len(sizes), showers.shape[1]
    trial = np.empty((stacks.shape[1], N_COLUMNS))
    for b in range(len(stacks)):
        layers, root, kept = stacks[b], roots[which[b]], 0
        now = _evidence(layers, root, gains[b], data[b], sizes, cell_km, work[0]) + _log_odds(layers, odds)
        for attempt in range(chances.shape[1]):
            _copy_tops(layers, trial)
            if _change(trial, chances[b, attempt], laws):
                new = _evidence(trial, root, gains[b], data[b], sizes, cell_km, work[1 - kept])
                new += _log_odds(trial, odds)
                if math.log(1 - chances[b, attempt, N_CHANCES - 1]) < new - now:
                    _copy_tops(trial, layers)
                    now, kept = new, 1 - kept
        factor, drawn, n = work[kept, 1], normals[b], n_shower
        for j in range(len(layers)):
            if layers[j, TOP] == UNUSED:
                layers[j, WIDTH] = layers[j, CHARGED] = 0.0
            n += 3 * int(layers[j, CHARGED])
        for p in range(n - 1, -1, -1):
            value = drawn[p] + factor[n, p]
            for q in range(p + 1, n):
                value -= factor[q, p] * drawn[q]
            drawn[p] = value / factor[p, p]
        for p in range(n_shower):
            showers[b, p] = drawn[p]
        for j in range(len(layers)):
            n -= 3 * int(layers[j, CHARGED])
            for c in range(3):
                size = _size(layers, j, sizes, cell_km, c) if layers[j, CHARGED] else 0.0
                layers[j, FIELD + c] = size * drawn[n + c] if size else 0.0
