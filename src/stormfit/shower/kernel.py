"""The profiles of many showers at once, and the compiled form of ``PancakeCloud.currents``."""

import math

import numpy as np

from stormfit.arrays import Array
from stormfit.constants import RADIATION_LENGTH_GCM2
from stormfit.jit import inlined, kernel
from stormfit.shower import family as col
from stormfit.shower.field import LOGISTIC_LAG_M
from stormfit.shower.inline import (
    DENSITY,
    DEPTH,
    DISTANCE,
    HEIGHT,
    fast_exp,
    fast_log,
    fill,
    locate,
    read,
    share_below,
)

# Entries of the array of settings.
LORENTZ, PARALLEL, RL_1, RL_2, NODES, LOGISTIC, TABLE_START, TABLE_STEP, N_SETTINGS = range(9)
# The field is continued beyond an outer node by at most this part of the distance to the next.
_OVERRUN = 0.1


@inlined
def _add_bump(depth: Array, xmax: float, a: float, b: float, rl: bool, weight: float, number: Array) -> None:
    # Both profiles are (1 + z)^p · exp(−p·z), with z = (X − Xmax)/reach.
    reach, power = (b / a, 1 / (a * a)) if rl else (xmax - a, (xmax - a) / b)
    if reach <= 0:
        return
    for i in range(len(depth)):
        z = (depth[i] - xmax) / reach
        value = weight * fast_exp(power * (fast_log(1 + z if z > -1 else 0.0) - z))
        number[i] += value if z > -1 else 0.0


@inlined
def _layered_force(row: Array, grid: Array, air: Array, logistic: bool, fx: Array, fy: Array) -> None:
    depth, distance = grid[DEPTH], grid[DISTANCE]
    above_x = above_y = 0.0
    for j in range(col.N_SCALARS, len(row), 3):
        place = locate(air[HEIGHT], row[j], 1.0)
        change_x, change_y = row[j + 1] - above_x, row[j + 2] - above_y
        above_x, above_y = row[j + 1], row[j + 2]
        if logistic:
            centre = read(air[DISTANCE], place) - LOGISTIC_LAG_M
            rate = row[col.SMOOTHING] * read(air[DENSITY], place) / RADIATION_LENGTH_GCM2
            for i in range(len(depth)):
                small = fast_exp(-abs(rate * (distance[i] - centre)))
                share = (small if distance[i] > centre else 1.0) / (1 + small)
                fx[i] += change_x * share
                fy[i] += change_y * share
        else:
            top = read(air[DEPTH], place)
            scale = (row[col.SMOOTHING] * RADIATION_LENGTH_GCM2) ** 2
            for i in range(len(depth)):
                below = depth[i] - top if depth[i] > top else 0.0
                share = below * below / (scale + below * below)
                fx[i] += change_x * share
                fy[i] += change_y * share
            # A sum over the grid misses a little of the parabolic onset, by how the top falls between two
            # points (Euler-Maclaurin). Putting that back keeps a ripple out of the footprint.
            place = locate(depth, top, -1.0)
            i = min(max(int(place), 0), len(depth) - 2)
            f = place - i
            missed = f * (f - 0.5) * (f - 1) / 3 * min((depth[i] - depth[i + 1]) ** 2 / scale, 1.0)
            for point, share in ((i, missed * (1 - f)), (i + 1, missed * f)):
                fx[point] += change_x * share
                fy[point] += change_y * share


@inlined
def _node_force(row: Array, height: Array, fx: Array, fy: Array, inside: Array) -> None:
    """The field continued beyond the outer nodes, and the share of each grid point within them."""
    first, last = col.N_SCALARS, len(row) - 3
    bottom, top = locate(height, row[first], 1.0), locate(height, row[last], 1.0)
    lowest, highest = read(height, bottom - 2), read(height, top + 2)
    j = first
    for i in range(len(height)):
        while j < last - 3 and height[i] > row[j + 3]:
            j += 3
        # The line runs on for as far as the edge is shared out, so that the edge has no kink as well.
        within = min(max(height[i], lowest), highest)
        t = min(max((within - row[j]) / max(row[j + 3] - row[j], 1e-9), -_OVERRUN), 1 + _OVERRUN)
        fx[i] += row[j + 1] + t * (row[j + 4] - row[j + 1])
        fy[i] += row[j + 2] + t * (row[j + 5] - row[j + 2])
        inside[i] = (share_below(top - i) - share_below(bottom - i)) / (1 - share_below(-float(i)))
    # As at a layer's top, put back what a sum over the grid misses of the bend at each inner node.
    for j in range(first + 3, last, 3):
        place = locate(height, row[j], 1.0)
        i = min(max(int(place), 0), len(height) - 2)
        f, cell = place - i, height[i + 1] - height[i]
        missed = (f * (f - 1) + 1 / 6) / 2
        below, above = cell / max(row[j] - row[j - 3], cell), cell / max(row[j + 3] - row[j], cell)
        for c, force in ((1, fx), (2, fy)):
            bend = (row[j + 3 + c] - row[j + c]) * above - (row[j + c] - row[j - 3 + c]) * below
            force[i] += missed * bend * (1 - f)
            force[i + 1] += missed * bend * f


@inlined
def _currents(
    row: Array, settings: Array, number: Array, coefficients: Array, work: Array, out: Array
) -> None:
    mobility, excess, gain = coefficients[0], coefficients[1], coefficients[2]
    fx, fy, share = work[0], work[1], work[2]
    saturation, growth = 1 / row[col.DRIFT_LIMIT] ** 2, row[col.THICKNESS_GROWTH] / 100**2
    turn, per_square = settings[PARALLEL] / row[col.FRICTION], 1 / settings[LORENTZ] ** 2
    jx, jy, charge, thickening = out[0], out[1], out[2], out[3]
    for i in range(len(number)):
        square = fx[i] * fx[i] + fy[i] * fy[i]
        thickening[i] = 1 + growth * square
        charge[i] = share[i] * number[i] * (1 + gain[i] * square * per_square)
    for i in range(len(number)):
        square = fx[i] * fx[i] + fy[i] * fy[i]
        jx[i] = charge[i] * mobility[i] / math.sqrt(1 + saturation * square * mobility[i] * mobility[i])
    for i in range(len(number)):
        jy[i] = jx[i] * (fy[i] - turn * fx[i])
        jx[i] *= fx[i] + turn * fy[i]
    for i in range(len(number)):
        charge[i] *= excess[i]


@kernel
def profiles(
    rows: Array, settings: Array, grid: Array, air: Array, table: Array, numbers: Array, maxima: Array
) -> None:
    """Fill numbers[shower, point], and maxima[(depth, distance, density), shower]."""
    depth = grid[DEPTH]
    for b in range(len(rows)):
        row, number = rows[b], numbers[b]
        xmax, weight = row[col.XMAX], row[col.WEIGHT_2]
        fill(number, 0.0)
        if len(table) == 0:
            for bump in range(2 if weight > 0 else 1):
                j = col.XMAX + 3 * bump
                rl = settings[RL_1 + bump] > 0
                _add_bump(depth, row[j], row[j + 1], row[j + 2], rl, weight if bump else 1.0, number)
        else:
            for i in range(len(depth)):
                number[i] = read(table[0], (depth[i] - xmax - settings[TABLE_START]) / settings[TABLE_STEP])
        maxima[0, b] = (xmax + weight * row[col.XMAX_2]) / (1 + weight)
        place = locate(air[DEPTH], maxima[0, b], -1.0)
        maxima[1, b], maxima[2, b] = read(air[DISTANCE], place), read(air[DENSITY], place)


@kernel
def currents(
    rows: Array,
    settings: Array,
    grid: Array,
    air: Array,
    table: Array,
    numbers: Array,
    coefficients: Array,
    out: Array,
) -> None:
    """Fill out[shower, part, (J_x, J_y, J_Q, thickening), point], given the cloud's ``coefficients``.

    Layers need one part. Nodes need two, for the air within them and outside, since their field ends
    abruptly and the currents are not linear in it.
    """
    depth = grid[DEPTH]
    work = np.empty((3, len(depth)))
    fx, fy, share = work[0], work[1], work[2]
    for b in range(len(rows)):
        row = rows[b]
        for part in range(out.shape[1]):
            fill(fx, settings[LORENTZ])
            fill(fy, 0.0)
            if part == 1:
                for i in range(len(depth)):
                    share[i] = 1 - share[i]
            elif settings[NODES]:
                _node_force(row, grid[HEIGHT], fx, fy, share)
            else:
                fill(share, 1.0)
                _layered_force(row, grid, air, settings[LOGISTIC] > 0, fx, fy)
            _currents(row, settings, numbers[b], coefficients[b], work, out[b, part])

        if len(table) == 3:
            for c in range(3):
                for i in range(len(depth)):
                    place = (depth[i] - row[col.XMAX] - settings[TABLE_START]) / settings[TABLE_STEP]
                    out[b, 0, c, i] = read(table[c], place)
