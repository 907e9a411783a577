"""The currents of many showers at once: the compiled form of ``Shower.currents``."""

import math

import numpy as np

from stormfit.arrays import Array
from stormfit.constants import RADIATION_LENGTH_GCM2
from stormfit.jit import inlined, kernel
from stormfit.shower import family as col
from stormfit.shower.field import LOGISTIC_LAG_M

# Rows of the tables that describe the grid and, more finely, the air.
DEPTH, DISTANCE, HEIGHT, DENSITY, ROOT_DENSITY = range(5)
# Entries of the array of settings.
LORENTZ, PARALLEL, V5, RL_1, RL_2, NODES, LOGISTIC, TABLE_START, TABLE_STEP, GROUND_DENSITY = range(10)
# The field is continued beyond an outer node by at most this part of the distance to the next.
_OVERRUN = 0.1


@inlined
def _exp(x: float) -> float:
    """exp(x) to 1e-12 for x from −40 to 10, as a 256th power. Unlike the library's, it vectorises."""
    y = (x if x > -40.0 else -40.0) / 256
    p = 1 + y * (1 / 6) * (1 + y * (1 / 7) * (1 + y * (1 / 8)))
    p = 1 + y * (1 + y * 0.5 * (1 + y * (1 / 3) * (1 + y * 0.25 * (1 + y * 0.2 * p))))
    for _ in range(8):
        p *= p
    return p


@inlined
def _log(x: float) -> float:
    """ln(x) for x up to 100: to 1e-9 above 0.05, and very negative below. It vectorises."""
    root = math.sqrt(math.sqrt(x))
    s = (root - 1) / (root + 1)
    q = s * s
    tail = 1 / 11 + q * (1 / 13 + q * (1 / 15 + q * (1 / 17 + q * (1 / 19 + q * (1 / 21)))))
    return 8 * s * (1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * tail)))))


@inlined
def _locate(rising: Array, value: float, sign: float) -> float:
    """The fractional index of a value in a table that rises when multiplied by ``sign``."""
    low, high = 0, len(rising) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if sign * rising[middle] <= sign * value:
            low = middle
        else:
            high = middle
    return low + min(max((value - rising[low]) / (rising[high] - rising[low]), 0.0), 1.0)


@inlined
def _read(table: Array, place: float) -> float:
    i = min(max(int(place), 0), len(table) - 2)
    return table[i] + min(max(place - i, 0.0), 1.0) * (table[i + 1] - table[i])


@inlined
def _add_bump(depth: Array, xmax: float, a: float, b: float, rl: bool, weight: float, number: Array) -> None:
    # Both profiles are (1 + z)^p · exp(−p·z), with z = (X − Xmax)/reach.
    reach, power = (b / a, 1 / (a * a)) if rl else (xmax - a, (xmax - a) / b)
    if reach <= 0:
        return
    for i in range(len(depth)):
        z = (depth[i] - xmax) / reach
        value = weight * _exp(power * (_log(1 + z if z > -1 else 0.0) - z))
        number[i] += value if z > -1 else 0.0


@inlined
def _layered_force(row: Array, grid: Array, air: Array, logistic: bool, fx: Array, fy: Array) -> None:
    depth, distance = grid[DEPTH], grid[DISTANCE]
    above_x = above_y = 0.0
    for j in range(col.N_SCALARS, len(row), 3):
        place = _locate(air[HEIGHT], row[j], 1.0)
        change_x, change_y = row[j + 1] - above_x, row[j + 2] - above_y
        above_x, above_y = row[j + 1], row[j + 2]
        if logistic:
            centre = _read(air[DISTANCE], place) - LOGISTIC_LAG_M
            rate = row[col.SMOOTHING] * _read(air[DENSITY], place) / RADIATION_LENGTH_GCM2
            for i in range(len(depth)):
                small = _exp(-abs(rate * (distance[i] - centre)))
                share = (small if distance[i] > centre else 1.0) / (1 + small)
                fx[i] += change_x * share
                fy[i] += change_y * share
        else:
            top = _read(air[DEPTH], place)
            scale = (row[col.SMOOTHING] * RADIATION_LENGTH_GCM2) ** 2
            for i in range(len(depth)):
                below = depth[i] - top if depth[i] > top else 0.0
                share = below * below / (scale + below * below)
                fx[i] += change_x * share
                fy[i] += change_y * share
            # A sum over the grid misses a little of the parabolic onset, by how the top falls between two
            # points (Euler-Maclaurin). Putting that back keeps a ripple out of the footprint.
            place = _locate(depth, top, -1.0)
            i = min(max(int(place), 0), len(depth) - 2)
            f = place - i
            missed = f * (f - 0.5) * (f - 1) / 3 * min((depth[i] - depth[i + 1]) ** 2 / scale, 1.0)
            for point, share in ((i, missed * (1 - f)), (i + 1, missed * f)):
                fx[point] += change_x * share
                fy[point] += change_y * share


@inlined
def _share_below(offset: float) -> float:
    """The part of a point's cubic basis function that lies below this offset from the point.

    A sharp edge that is shared out like this radiates as it should, to fourth order in the grid's step.
    """
    t = min(abs(offset), 2.0)
    near = t * (1 + t * (-1 / 4 + t * (-1 / 3 + t / 8)))
    far = 0.5 + (2 - t) ** 2 * (1 / 12 - (2 - t) ** 2 / 24)
    return 0.5 + math.copysign(near if t < 1 else far, offset)


@inlined
def _node_force(row: Array, height: Array, fx: Array, fy: Array, inside: Array) -> None:
    """The field continued beyond the outer nodes, and the share of each grid point within them."""
    first, last = col.N_SCALARS, len(row) - 3
    bottom, top = _locate(height, row[first], 1.0), _locate(height, row[last], 1.0)
    lowest, highest = _read(height, bottom - 2), _read(height, top + 2)
    j = first
    for i in range(len(height)):
        while j < last - 3 and height[i] > row[j + 3]:
            j += 3
        # The line runs on for as far as the edge is shared out, so that the edge has no kink as well.
        within = min(max(height[i], lowest), highest)
        t = min(max((within - row[j]) / max(row[j + 3] - row[j], 1e-9), -_OVERRUN), 1 + _OVERRUN)
        fx[i] += row[j + 1] + t * (row[j + 4] - row[j + 1])
        fy[i] += row[j + 2] + t * (row[j + 5] - row[j + 2])
        inside[i] = (_share_below(top - i) - _share_below(bottom - i)) / (1 - _share_below(-float(i)))
    # As at a layer's top, put back what a sum over the grid misses of the bend at each inner node.
    for j in range(first + 3, last, 3):
        place = _locate(height, row[j], 1.0)
        i = min(max(int(place), 0), len(height) - 2)
        f, cell = place - i, height[i + 1] - height[i]
        missed = (f * (f - 1) + 1 / 6) / 2
        below, above = cell / max(row[j] - row[j - 3], cell), cell / max(row[j + 3] - row[j], cell)
        for c, force in ((1, fx), (2, fy)):
            bend = (row[j + 3 + c] - row[j + c]) * above - (row[j + c] - row[j - 3 + c]) * below
            force[i] += missed * bend * (1 - f)
            force[i + 1] += missed * bend * f


@inlined
def _cloud(
    row: Array, grid: Array, xmax: float, density_at_max: float, v5: bool, mobility: Array, excess: Array
) -> None:
    depth, root_density = grid[DEPTH], grid[ROOT_DENSITY]
    if v5:
        drift = 4 * math.sqrt(density_at_max) / row[col.FRICTION]
        charge, slope = row[col.CHARGE_EXCESS] * density_at_max / 0.06**1.5, row[col.CHARGE_SLOPE]
        for i in range(len(depth)):
            age = (depth[i] - 50 if depth[i] > 50 else 0.0) / (xmax - 50)
            past = depth[i] - xmax
            mobility[i] = drift * age / ((1 + 3 * age) * root_density[i])
            growth = (1 + past / (slope * (depth[i] + 450))) * (1 - _exp(-5 * age))
            excess[i] = charge * growth * root_density[i] * _exp(-past * past / 600**2)
    else:
        drift, charge = 9 * math.sqrt(500 * xmax) / row[col.FRICTION], 1.5 * row[col.CHARGE_EXCESS]
        for i in range(len(depth)):
            mobility[i] = drift * depth[i] / (xmax + 2 * depth[i]) ** 2
            excess[i] = charge * depth[i] / (0.5 * depth[i] + xmax)


@inlined
def _currents(row: Array, settings: Array, density: Array, work: Array, out: Array) -> None:
    number, mobility, excess, fx, fy, share = work[0], work[1], work[2], work[3], work[4], work[5]
    gain = 0.0015 * settings[V5] * settings[GROUND_DENSITY] / settings[LORENTZ] ** 2
    saturation, growth = 1 / row[col.DRIFT_LIMIT] ** 2, row[col.THICKNESS_GROWTH] / 100**2
    turn = settings[PARALLEL] / row[col.FRICTION]
    jx, jy, charge, thickening = out[0], out[1], out[2], out[3]
    for i in range(len(number)):
        square = fx[i] * fx[i] + fy[i] * fy[i]
        thickening[i] = 1 + growth * square
        charge[i] = share[i] * number[i] * (1 + gain * square / density[i])
    for i in range(len(number)):
        square = fx[i] * fx[i] + fy[i] * fy[i]
        jx[i] = charge[i] * mobility[i] / math.sqrt(1 + saturation * square * mobility[i] * mobility[i])
    for i in range(len(number)):
        jy[i] = jx[i] * (fy[i] - turn * fx[i])
        jx[i] *= fx[i] + turn * fy[i]
    for i in range(len(number)):
        charge[i] *= excess[i]


@inlined
def _fill(values: Array, value: float) -> None:
    for i in range(len(values)):
        values[i] = value


@kernel
def currents(
    rows: Array, settings: Array, grid: Array, air: Array, table: Array, out: Array, moliere: Array
) -> None:
    """Fill out[shower, part, (J_x, J_y, J_Q, thickening), point] and each shower's Molière radius.

    Layers need one part. Nodes need two, for the air within them and outside, since their field ends
    abruptly and the currents are not linear in it.
    """
    depth = grid[DEPTH]
    work = np.empty((6, len(depth)))
    number, fx, fy, share = work[0], work[3], work[4], work[5]
    for b in range(len(rows)):
        row = rows[b]
        xmax, weight = row[col.XMAX], row[col.WEIGHT_2]
        _fill(number, 0.0)
        if len(table) == 0:
            for bump in range(2 if weight > 0 else 1):
                j = col.XMAX + 3 * bump
                rl = settings[RL_1 + bump] > 0
                _add_bump(depth, row[j], row[j + 1], row[j + 2], rl, weight if bump else 1.0, number)
        else:
            for i in range(len(depth)):
                number[i] = _read(table[0], (depth[i] - xmax - settings[TABLE_START]) / settings[TABLE_STEP])
        mean_max = (xmax + weight * row[col.XMAX_2]) / (1 + weight)
        place = _locate(air[DEPTH], mean_max, -1.0)
        moliere[b] = row[col.MOLIERE] or min(max(_read(air[DISTANCE], place) / 100, 5.0), 50.0)
        _cloud(row, grid, mean_max, _read(air[DENSITY], place), settings[V5] > 0, work[1], work[2])

        for part in range(out.shape[1]):
            _fill(fx, settings[LORENTZ])
            _fill(fy, 0.0)
            if part == 1:
                for i in range(len(depth)):
                    share[i] = 1 - share[i]
            elif settings[NODES]:
                _node_force(row, grid[HEIGHT], fx, fy, share)
            else:
                _fill(share, 1.0)
                _layered_force(row, grid, air, settings[LOGISTIC] > 0, fx, fy)
            _currents(row, settings, grid[DENSITY], work, out[b, part])

        if len(table) == 3:
            for c in range(3):
                for i in range(len(depth)):
                    place = (depth[i] - xmax - settings[TABLE_START]) / settings[TABLE_STEP]
                    out[b, 0, c, i] = _read(table[c], place)
