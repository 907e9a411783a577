"""The radio pulse of straight tracks.

A charge q that moves by d adds a box to the vector potential across the line of sight,

    A = µ₀q·d⊥ / (4πR·|t₂ − t₁|)   between the arrival times t₁ and t₂ of the track's two ends,

and so two opposite spikes to the field E = −∂A/∂t: Alvarez-Muñiz, Romero-Wolf and Zas, Phys. Rev. D 81,
123009 (2010). Rays are straight, and take the refractive index averaged along them.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from stormfit.arrays import Array
from stormfit.constants import COULOMB_V_M, SPEED_OF_LIGHT_M_S
from stormfit.particles.jit import kernel, part
from stormfit.particles.tracks import CHARGE, END, HALF, START

_EARLY_NS, _FADE_NS = 40.0, 100.0
# A box is at least this many samples wide, which keeps it finite on the Cherenkov cone.
_NARROWEST = np.float32(0.05)
_BLOCK = 512
_intrinsic: Any = intrinsic


@dataclass(frozen=True)
class Sampling:
    """The times of a trace. They count from the moment at which the plane front passes the antenna."""

    step_ns: float
    samples: int

    @classmethod
    def covering(cls, max_frequency_mhz: float, farthest_m: float) -> Self:
        """Four samples or more in a period, and 512 ns for each 500 m from the axis."""
        step_ns = 1.0 / 2 ** max(math.ceil(math.log2(max_frequency_mhz / 250)), 0)
        return cls(step_ns, round(512 * max(math.ceil(farthest_m / 500), 1) / step_ns))

    @property
    def time_ns(self) -> Array:
        return np.arange(self.samples) * self.step_ns - _EARLY_NS

    @property
    def step_m(self) -> float:
        return self.step_ns * 1e-9 * SPEED_OF_LIGHT_M_S


class Receiver:
    """Sums the fields of tracks at antennas, which are rows of (x, y, s), for each half of the particles."""

    def __init__(self, antennas_m: Array, sampling: Sampling) -> None:
        self._antennas = np.ascontiguousarray(antennas_m, dtype=np.float32)
        self._sampling = sampling
        self._cells = np.zeros((2 * (sampling.samples + 1), 4), np.float32)
        self._boxes = np.zeros(4 * _BLOCK, np.float32)
        self.spikes = np.zeros((len(antennas_m), 2, 2, sampling.samples))

    def add(self, tracks: Array, count: int) -> None:
        clock = np.float32(1 / self._sampling.step_m), np.float32(_EARLY_NS / self._sampling.step_ns)
        if len(self._antennas):
            _radiate(tracks, count, self._antennas, clock, self._boxes, self._cells, self.spikes)


def field_of(spikes: Array, sampling: Sampling) -> Array:
    """A receiver's sums as fields in V/m, [half, antenna, (x, y), time].

    The end of the trace is faded out, and the smoothing that came of sharing each spike between two samples
    is undone.
    """
    time_ns = sampling.time_ns
    fade = np.sin(np.pi / 2 * np.minimum((time_ns[-1] - time_ns) / _FADE_NS, 1)) ** 2
    spectra = np.fft.rfft(spikes * fade) / np.sinc(np.fft.rfftfreq(sampling.samples)) ** 2
    return np.fft.irfft(spectra, sampling.samples).swapaxes(0, 1) * COULOMB_V_M / sampling.step_m**2


@_intrinsic
def _add_to_row(_: Any, cells: Any, row: Any, four: Any) -> Any:
    """cells[row] += four, as one instruction. numba would use four, and this is the innermost loop."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.FloatType(), 4)
        data = context.make_array(cells)(context, builder, arguments[0]).data
        address = builder.gep(builder.bitcast(data, vector.as_pointer()), [arguments[1]])
        added = vector(None)
        for i in range(4):
            added = builder.insert_element(added, builder.extract_value(arguments[2], i), ir.IntType(32)(i))
        builder.store(builder.fadd(builder.load(address, align=4), added), address, align=4)

    return (types.none(cells, row, four), build) if four == types.UniTuple(types.float32, 4) else None


@part
def _boxes(
    tracks: Array, first: int, count: int, antenna: Any, clock: Any, last: np.float32, boxes: Array
) -> None:
    """For a block of tracks: the samples at which each box opens and closes, and its height along x and y."""
    half, zero = np.float32(0.5), np.float32(0.0)
    for k in range(np.uint64(count)):
        i = np.uint64(first) + k
        x1, y1, s1 = tracks[START, i], tracks[START + 1, i], tracks[START + 2, i]
        x2, y2, s2 = tracks[END, i], tracks[END + 1, i], tracks[END + 2, i]
        u1, v1, w1 = antenna[0] - x1, antenna[1] - y1, antenna[2] - s1
        u2, v2, w2 = antenna[0] - x2, antenna[1] - y2, antenna[2] - s2
        r1, r2 = np.sqrt(u1 * u1 + v1 * v1 + w1 * w1), np.sqrt(u2 * u2 + v2 * v2 + w2 * w2)
        t1 = (tracks[START + 3, i] + (r1 - w1) + tracks[START + 4, i] * r1) * clock[0]
        t2 = (tracks[END + 3, i] + (r2 - w2) + tracks[END + 4, i] * r2) * clock[0]
        width, middle = max(abs(t2 - t1), _NARROWEST), half * (t1 + t2) + clock[1]

        inverse = np.float32(1.0) / (r1 + r2)
        nx, ny, ns = (u1 + u2) * inverse, (v1 + v2) * inverse, (w1 + w2) * inverse
        along = nx * (x2 - x1) + ny * (y2 - y1) + ns * (s2 - s1)
        height = tracks[CHARGE, i] * inverse / (half * width)
        boxes[k] = min(max(middle - half * width, zero), last)
        boxes[k + np.uint64(_BLOCK)] = min(max(middle + half * width, zero), last)
        boxes[k + np.uint64(2 * _BLOCK)] = height * (x2 - x1 - nx * along)
        boxes[k + np.uint64(3 * _BLOCK)] = height * (y2 - y1 - ny * along)


@part
def _add_spike(cells: Array, offset: int, time: float, x: float, y: float) -> None:
    """A cell holds the spikes that follow its sample, and the parts of them that belong to the next one."""
    sample = np.int32(time)
    late = time - np.float32(sample)
    _add_to_row(cells, offset + sample, (x, y, x * late, y * late))


@kernel
def _radiate(
    tracks: Array, count: int, antennas: Array, clock: Any, boxes: Array, cells: Array, spikes: Array
) -> None:
    samples = spikes.shape[-1]
    for a in range(len(antennas)):
        antenna = antennas[a, 0], antennas[a, 1], antennas[a, 2]
        for first in range(0, count, _BLOCK):
            size = min(_BLOCK, count - first)
            _boxes(tracks, first, size, antenna, clock, np.float32(samples), boxes)
            for k in range(np.uint64(size)):
                offset = np.int32(tracks[HALF, np.uint64(first) + k]) * (samples + 1)
                x, y = boxes[k + np.uint64(2 * _BLOCK)], boxes[k + np.uint64(3 * _BLOCK)]
                _add_spike(cells, offset, boxes[k], -x, -y)
                _add_spike(cells, offset, boxes[k + np.uint64(_BLOCK)], x, y)
        for half in range(2):
            for axis in range(2):
                carried = 0.0
                for sample in range(samples):
                    cell = half * (samples + 1) + sample
                    spikes[a, half, axis, sample] += carried + cells[cell, axis] - cells[cell, axis + 2]
                    carried = cells[cell, axis + 2]
        for cell in range(len(cells)):
            for column in range(4):
                cells[cell, column] = 0.0
