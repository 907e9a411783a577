"""From the modes on the radial grid to Stokes parameters at the antennas.

The spectra oscillate with radius, but their nine products, xx, yy, rr, and the real and imaginary parts of
xy*, xr* and yr*, are smooth. So it is the products that are splined.
"""

import math

import numpy as np

from stormfit.arrays import Array
from stormfit.compiling import kernel, step
from stormfit.shower.family import CORE_X, CORE_Y

# Peaks that differ in power by less than this fraction share the window, which keeps it continuous.
_RIVAL = 0.02
_PADDED = 12  # nine products, in whole vector registers


@step
def _add_products(transverse: tuple[Array, Array], charge: Array, out: Array) -> None:
    """Add the products of transverse[(x, y), (real, imaginary), :] and charge[(real, imaginary), :]."""
    x, y = transverse
    for c in range(3):
        a = x if c == 0 else y if c == 1 else charge
        real, imag, target = a[0], a[1], out[c]
        for i in range(len(target)):
            target[i] += real[i] * real[i] + imag[i] * imag[i]
    for c in range(3):
        a, b = y if c == 2 else x, y if c == 0 else charge
        a_real, a_imag, b_real, b_imag = a[0], a[1], b[0], b[1]
        real, imag = out[3 + 2 * c], out[4 + 2 * c]
        for i in range(len(real)):
            real[i] += a_real[i] * b_real[i] + a_imag[i] * b_imag[i]
        for i in range(len(real)):
            imag[i] += a_imag[i] * b_real[i] - a_real[i] * b_imag[i]


@step
def _to_spline(values: Array) -> None:
    """Turn values[1:-1], at the nodes, into the coefficients of the natural cubic B-spline, over six."""
    n, width = len(values) - 2, values.shape[1]
    number = values.dtype.type
    pivots = np.zeros(n + 1, values.dtype)
    for j in range(width):
        values[1, j] *= number(1 / 6)
        values[n, j] *= number(1 / 6)
    for i in range(2, n):
        pivots[i] = 1 / (4 - pivots[i - 1])
        here, before, pivot = values[i], values[i - 1], pivots[i]
        for j in range(width):
            here[j] = (here[j] - before[j]) * pivot
    for i in range(n - 1, 1, -1):
        here, after, pivot = values[i], values[i + 1], pivots[i]
        for j in range(width):
            here[j] -= pivot * after[j]
    for j in range(width):
        values[0, j] = 2 * values[1, j] - values[2, j]
        values[n + 1, j] = 2 * values[n, j] - values[n - 1, j]


@step
def _place(row: Array, x: Array, y: Array, offset: float, spacing: float, last: int, out: Array) -> None:
    """Each antenna's fractional node number, and the cosine and sine of its azimuth about the core."""
    core_x, core_y, start = row[CORE_X], row[CORE_Y], math.sqrt(offset)
    node, cosine, sine = out[0], out[1], out[2]
    for a in range(len(x)):
        dx, dy = x[a] - core_x, y[a] - core_y
        r = math.sqrt(dx * dx + dy * dy + 1e-18)
        place = (math.sqrt(r + offset) - start) / spacing
        node[a] = place if place < last - 1e-9 else last - 1e-9
        cosine[a], sine[a] = dx / r, dy / r


@step
def _spline_weights(t: float) -> tuple[float, float, float, float]:
    u = 1 - t
    return u * u * u, 4 + t * t * (3 * t - 6), 4 + u * u * (3 * u - 6), t * t * t


@step
def _stokes(p: Array, c: float, s: float, out: Array, a: int) -> None:
    xx = p[0] + c * (2 * p[5] + c * p[2])
    yy = p[1] + s * (2 * p[7] + s * p[2])
    out[0, a] = xx + yy
    out[1, a] = xx - yy
    out[2, a] = 2 * (p[3] + s * p[5] + c * p[7] + c * s * p[2])
    out[3, a] = 2 * (p[4] + s * p[6] - c * p[8])


@step
def _keep_physical(stokes: Array) -> None:
    """Where the footprint all but vanishes, the spline's error must not polarise it beyond 100%."""
    i, q, u, v = stokes[0], stokes[1], stokes[2], stokes[3]
    for a in range(len(i)):
        least = 0.995 * math.sqrt(q[a] * q[a] + u[a] * u[a] + v[a] * v[a]) + 1e-100
        i[a] = i[a] if i[a] > least else least


@kernel
def whole_trace(
    transverse: Array,
    charge: Array,
    rows: Array,
    x: Array,
    y: Array,
    offset: float,
    spacing: float,
    out: Array,
) -> None:
    """out[shower, Stokes, antenna], from transverse[shower, 2, ...] and charge[shower, mode, 2, radius]."""
    n_modes, n_radii = charge.shape[1], charge.shape[3]
    products = np.empty((9, n_radii), charge.dtype)
    spline = np.zeros((n_radii + 2, _PADDED))
    places, local = np.empty((3, len(x))), np.empty(_PADDED)
    for b in range(len(rows)):
        products.fill(0)
        for m in range(n_modes):
            _add_products((transverse[b, 0, m], transverse[b, 1, m]), charge[b, m], products)
        for r in range(n_radii):
            for c in range(9):
                spline[r + 1, c] = products[c, r]
        _to_spline(spline)
        _place(rows[b], x, y, offset, spacing, n_radii - 1, places)
        stokes = out[b]
        for a in range(len(x)):
            i = np.uint64(places[0, a])
            w0, w1, w2, w3 = _spline_weights(places[0, a] - i)
            s0, s1, s2, s3 = (
                spline[i],
                spline[i + np.uint64(1)],
                spline[i + np.uint64(2)],
                spline[i + np.uint64(3)],
            )
            for c in range(9):
                local[c] = w0 * s0[c] + w1 * s1[c] + w2 * s2[c] + w3 * s3[c]
            _stokes(local, places[1, a], places[2, a], stokes, a)
        _keep_physical(stokes)


@step
def _step_response(x: float) -> float:
    """The integral, up to x, of the kernel of four-point interpolation."""
    t = min(abs(x), 2.0)
    if t < 1:
        half = t * (1 + t * (-1 / 4 + t * (-1 / 3 + t / 8)))
    else:
        half = 0.5 + (2 - t) ** 2 * (1 / 12 - (2 - t) ** 2 / 24)
    return 0.5 + math.copysign(half, x)


@step
def _add_window(centre: float, half: float, share: float, weights: Array) -> None:
    """Add the weights that integrate the samples from centre − half to centre + half."""
    start, end = centre - half, centre + half
    first, last = int(start) - 1, int(end) + 2
    for t in range(first, last + 1):
        rising = _step_response(t - start) if t < first + 4 else 1.0
        falling = _step_response(t - end) if t > last - 4 else 0.0
        weights[t] += share * (rising - falling)


@step
def _vertex(power: Array, t: int) -> tuple[float, float]:
    """The time and height of the peak at sample t, from the quartic through five samples."""
    a, b, c, d, e = power[t - 2], power[t - 1], power[t], power[t + 1], power[t + 2]
    slope, bend = (8 * (d - b) - (e - a)) / 12, (16 * (b + d) - 30 * c - (a + e)) / 12
    skew, kurt = (e - a) / 2 - (d - b), a + e - 4 * (b + d) + 6 * c
    x = min(max((d - b) / (2 * max(2 * c - b - d, 1e-9 * abs(c) + 1e-300)), -0.5), 0.5)
    return t + x, c + x * (slope + x * (bend / 2 + x * (skew / 6 + x * kurt / 24)))


@step
def _window_weights(power: Array, half: float, peaks: Array, weights: Array) -> tuple[int, int]:
    """Centre the window on the highest peak and its rivals. Returns the range of samples that it touches."""
    first, last = int(half) + 3, len(power) - int(half) - 4
    highest = power[first]
    for t in range(first, last + 1):
        highest = power[t] if power[t] > highest else highest
    threshold = highest - 0.15 * abs(highest)
    count, best = 0, -math.inf
    for t in range(first, last + 1):
        here = power[t]
        if here >= threshold and (t == first or here > power[t - 1]) and (t == last or here >= power[t + 1]):
            peaks[count, 0], peaks[count, 1] = _vertex(power, t)
            best = max(best, peaks[count, 1])
            count += 1
    if count == 0:  # the power is not a number
        return 0, len(power)
    total = 0.0
    for p in range(count):
        closeness = max(1 - (best - peaks[p, 1]) / (_RIVAL * abs(best) + 1e-300), 0.0)
        peaks[p, 1] = closeness * closeness * (3 - 2 * closeness)
        total += peaks[p, 1]
    for t in range(len(weights)):
        weights[t] = 0
    for p in range(count):
        _add_window(peaks[p, 0], half, peaks[p, 1] / total, weights)
    return int(peaks[0, 0] - half) - 1, int(peaks[count - 1, 0] + half) + 3


@kernel
def windowed(
    transverse: Array,
    charge: Array,
    pulses: Array,
    counts: Array,
    half: float,
    rows: Array,
    x: Array,
    y: Array,
    offset: float,
    spacing: float,
    out: Array,
) -> None:
    """As ``whole_trace``, but summed over ``half`` samples to either side of each antenna's peak.

    pulses[radius, mode, (real, imaginary), time] are the modes' analytic signals; counts[radius] are in use.
    """
    n_radii, n_times = len(pulses), pulses.shape[3]
    number = pulses.dtype.type
    signals = np.empty((3, 2, n_times), pulses.dtype)
    spline = np.empty((n_radii + 2, 9, n_times), pulses.dtype)
    totals = np.empty((n_radii + 2, n_times), pulses.dtype)
    power, weights = np.empty(n_times, pulses.dtype), np.zeros(n_times, pulses.dtype)
    places, local, peaks = np.empty((3, len(x))), np.empty(9), np.empty((n_times, 2))
    for b in range(len(rows)):
        spline.fill(0)
        for i in range(n_radii):
            signals.fill(0)
            for m in range(counts[i]):
                for c in range(3):
                    real = transverse[b, c, m, 0, i] if c < 2 else charge[b, m, 0, i]
                    imag = transverse[b, c, m, 1, i] if c < 2 else charge[b, m, 1, i]
                    for t in range(n_times):
                        signals[c, 0, t] += real * pulses[i, m, 0, t] - imag * pulses[i, m, 1, t]
                    for t in range(n_times):
                        signals[c, 1, t] += real * pulses[i, m, 1, t] + imag * pulses[i, m, 0, t]
            _add_products((signals[0], signals[1]), signals[2], spline[i + 1])
        _to_spline(spline.reshape(n_radii + 2, -1))
        for i in range(n_radii + 2):
            for t in range(n_times):
                totals[i, t] = spline[i, 0, t] + spline[i, 1, t] + spline[i, 2, t]

        _place(rows[b], x, y, offset, spacing, n_radii - 1, places)
        stokes = out[b]
        for a in range(len(x)):
            i = int(places[0, a])
            w = _spline_weights(places[0, a] - i)
            w0, w1, w2, w3 = number(w[0]), number(w[1]), number(w[2]), number(w[3])
            twice_cos, twice_sin = number(2 * places[1, a]), number(2 * places[2, a])
            s0, s1, s2, s3 = spline[i], spline[i + 1], spline[i + 2], spline[i + 3]
            for t in range(n_times):
                power[t] = (
                    (
                        w0 * totals[i, t]
                        + w1 * totals[i + 1, t]
                        + w2 * totals[i + 2, t]
                        + w3 * totals[i + 3, t]
                    )
                    + twice_cos * (w0 * s0[5, t] + w1 * s1[5, t] + w2 * s2[5, t] + w3 * s3[5, t])
                    + twice_sin * (w0 * s0[7, t] + w1 * s1[7, t] + w2 * s2[7, t] + w3 * s3[7, t])
                )
            start, stop = _window_weights(power, half, peaks, weights)
            # Whole vector registers; the weights of the extra samples are zero.
            length = min((stop - start + 7) // 8 * 8, n_times)
            start = min(start, n_times - length)
            for c in range(9):
                total = number(0)
                for t in range(np.uint64(start), np.uint64(start + length)):
                    total += weights[t] * (w0 * s0[c, t] + w1 * s1[c, t] + w2 * s2[c, t] + w3 * s3[c, t])
                local[c] = total
            _stokes(local, places[1, a], places[2, a], stokes, a)
        _keep_physical(stokes)
