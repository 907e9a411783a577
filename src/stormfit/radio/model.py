"""The cached forward model: rows of shower parameters in, footprints out."""

from functools import lru_cache

import numpy as np

from stormfit.arrays import Array
from stormfit.parallel import computing
from stormfit.radio.assembly import assembly_for
from stormfit.radio.cache import RayCache, build_cache
from stormfit.radio.cones import add_cone
from stormfit.radio.memory import check_budget
from stormfit.radio.plan import Plan
from stormfit.shower.family import CORE_X, CORE_Y
from stormfit.simd import WIDTH

# Fewer rows are faster in double precision, which needs no BLAS.
_FEWEST_SINGLE_ROWS = 4
_SPARE_RADII = 3


class Model:
    """Single precision is for searching and sampling; its noise is about 1e-6 of the peak."""

    def __init__(self, cache: RayCache) -> None:
        self.cache = cache
        self.plan = plan = cache.plan
        modes, counts = (np.split(whole, len(plan.slopes)) for whole in (cache.modes, cache.counts))
        self._assemblies = [assembly_for(plan, *cone) for cone in zip(modes, counts, strict=True)]
        self._cone_starts = np.cumsum([0] + [assembly.block_ends[-1] for assembly in self._assemblies[:-1]])

    def observe(self, rows: Array, x_m: Array, y_m: Array, single_precision: bool = False) -> Array:
        """[row, quantity, antenna]: I, Q, U and V, or else what the plan's observation asks for."""
        single_precision = single_precision and len(rows) >= _FEWEST_SINGLE_ROWS
        # Copies, since every kind of array (strided, read-only) would have the kernels compiled anew.
        rows, x_m, y_m = np.array(rows, float, order="C"), np.array(x_m, float), np.array(y_m, float)
        if not len(rows):
            return np.empty((0, 2 if self.plan.observation.response else 4, len(x_m)))
        blocks = self._blocks_within_reach(rows, x_m, y_m) if single_precision else 0
        sources = self.plan.sources(rows, np.float32 if single_precision else np.float64)
        return self._assemble(self._modes(*sources, blocks), rows, x_m, y_m)

    def observe_sources(self, transverse: Array, charge: Array, row: Array, x_m: Array, y_m: Array) -> Array:
        """The same for these sources [variant, ...] of one shower, in place of its own."""
        count = len(charge)
        modes = self._modes(transverse.reshape(2 * count, -1), charge.reshape(count, -1), np.ones((count, 1)))
        return self._assemble(modes, np.tile(row, (count, 1)), np.array(x_m, float), np.array(y_m, float))

    def peak_power(self, row: Array, x_m: float, y_m: float) -> float:
        """The largest power of the analytic signals at one antenna, in the model's unit per µs."""
        rows = np.array([row], float)
        cones = zip(self._assemblies, self._modes(*self.plan.sources(rows, np.float64)), strict=True)
        peaks = [np.full((1, 1, 1), assembly.peak_power(*modes, row, x_m, y_m)) for assembly, modes in cones]
        return float(self._on_the_ground(peaks, rows, np.array([x_m], float), np.array([y_m], float)).item())

    def _blocks_within_reach(self, rows: Array, x_m: Array, y_m: Array) -> int:
        """The cache covers every core within the limits, and most cores need much less of it."""
        cores = rows[:, [CORE_X, CORE_Y]]
        middle = (cores.min(axis=0) + cores.max(axis=0)) / 2
        reach = np.sqrt(((x_m - middle[0]) ** 2 + (y_m - middle[1]) ** 2).max(initial=0))
        reach += np.sqrt(((cores - middle) ** 2).sum(axis=1).max())
        needed = int(np.searchsorted(self.plan.radii_m, reach)) + _SPARE_RADII
        return min(-(-needed // WIDTH), len(self.plan.radii_m) // WIDTH)

    def _modes(
        self, transverse: Array, charge: Array, weights: Array, blocks: int = 0
    ) -> list[tuple[Array, Array]]:
        """For each cone, out to so many blocks of radii, or else to the last."""
        cones = zip(self._cone_starts, self._assemblies, strict=True)
        parts = [slice(start, start + assembly.block_ends[blocks - 1]) for start, assembly in cones]
        across, radial = (
            self.cache.transverse(transverse, weights, parts),
            self.cache.charge(charge, weights, parts),
        )
        return list(zip(across, radial, strict=True))

    def _assemble(self, modes: list[tuple[Array, Array]], rows: Array, x_m: Array, y_m: Array) -> Array:
        cones = [
            assembly(*cone, rows, x_m, y_m) for assembly, cone in zip(self._assemblies, modes, strict=True)
        ]
        return self._on_the_ground(cones, rows, x_m, y_m)

    def _on_the_ground(self, cones: list[Array], rows: Array, x_m: Array, y_m: Array) -> Array:
        if len(cones) == 1:
            return cones[0]
        out = np.zeros_like(cones[0])
        for number, values in enumerate(cones):
            add_cone(values, number, self.plan.slopes, self.plan.family.frame.uphill, rows, x_m, y_m, out)
        return out


@lru_cache(maxsize=8)
def model_for(plan: Plan) -> Model:
    """The last few models are kept, so that a scan or a notebook builds each only once."""
    check_budget(plan)
    with computing():
        return Model(build_cache(plan))
