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
from stormfit.simd import WIDTH

# Fewer rows are faster in double precision, which needs no BLAS.
_FEWEST_SINGLE_ROWS = 4


class Model:
    """Single precision is for searching and sampling; its noise is about 1e-6 of the peak."""

    def __init__(self, cache: RayCache) -> None:
        self.cache = cache
        self.plan = plan = cache.plan
        modes, counts = (np.split(whole, len(plan.slopes)) for whole in (cache.modes, cache.counts))
        self._assemblies = [assembly_for(plan, *cone) for cone in zip(modes, counts, strict=True)]
        self._cone_ends = np.cumsum([2 * WIDTH * cone.sum() for cone in counts])[:-1]

    def observe(self, rows: Array, x_m: Array, y_m: Array, single_precision: bool = False) -> Array:
        """[row, quantity, antenna]: I, Q, U and V, or else what the plan's observation asks for."""
        single_precision = single_precision and len(rows) >= _FEWEST_SINGLE_ROWS
        # Copies, since every kind of array (strided, read-only) would have the kernels compiled anew.
        rows = np.array(rows, float, order="C")
        sources = self.plan.sources(rows, np.float32 if single_precision else np.float64)
        return self._assemble(self._modes(*sources), rows, np.array(x_m, float), np.array(y_m, float))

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

    def _modes(self, transverse: Array, charge: Array, weights: Array) -> list[tuple[Array, Array]]:
        """For each cone."""
        whole = self.cache.transverse(transverse, weights), self.cache.charge(charge, weights)
        if not len(self._cone_ends):
            return [whole]
        across, radial = (
            map(np.ascontiguousarray, np.split(part, self._cone_ends, axis=1)) for part in whole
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


@lru_cache(maxsize=4)
def model_for(plan: Plan) -> Model:
    """The last few models are kept, so that a scan or a notebook builds each only once."""
    check_budget(plan)
    with computing():
        return Model(build_cache(plan))
