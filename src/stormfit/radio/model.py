"""The cached forward model: rows of shower parameters in, footprints out."""

from functools import lru_cache

import numpy as np

from stormfit.arrays import Array
from stormfit.parallel import computing
from stormfit.radio.assembly import assembly_for
from stormfit.radio.cache import RayCache, build_cache
from stormfit.radio.memory import check_budget
from stormfit.radio.plan import Plan

# Fewer rows are faster in double precision, which needs no BLAS.
_FEWEST_SINGLE_ROWS = 4


class Model:
    """Single precision is for searching and sampling; its noise is about 1e-6 of the peak."""

    def __init__(self, cache: RayCache) -> None:
        self.cache = cache
        self.plan = cache.plan
        self._assembly = assembly_for(self.plan, cache.modes, cache.counts)

    def observe(self, rows: Array, x_m: Array, y_m: Array, single_precision: bool = False) -> Array:
        """[row, quantity, antenna]: I, Q, U and V, or else what the plan's observation asks for."""
        single_precision = single_precision and len(rows) >= _FEWEST_SINGLE_ROWS
        # Copies, since every kind of array (strided, read-only) would have the kernels compiled anew.
        rows, x_m, y_m = np.array(rows, float, order="C"), np.array(x_m, float), np.array(y_m, float)
        return self._assembly(*self._modes(rows, single_precision), rows, x_m, y_m)

    def peak_power(self, row: Array, x_m: float, y_m: float) -> float:
        """The largest power of the analytic signals at one antenna, in the model's unit per µs."""
        return self._assembly.peak_power(*self._modes(np.array([row], float), False), row, x_m, y_m)

    def _modes(self, rows: Array, single_precision: bool) -> tuple[Array, Array]:
        transverse, charge, weights = self.plan.sources(rows, np.float32 if single_precision else np.float64)
        return self.cache.transverse(transverse, weights), self.cache.charge(charge, weights)


@lru_cache(maxsize=4)
def model_for(plan: Plan) -> Model:
    """The last few models are kept, so that a scan or a notebook builds each only once."""
    check_budget(plan)
    with computing():
        return Model(build_cache(plan))
