"""The cloud of MGMR3D 5.1."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from stormfit.arrays import Array
from stormfit.jit import kernel
from stormfit.shower.clouds.pancake_cloud import PancakeCloud, Stage
from stormfit.shower.inline import DENSITY, DEPTH, ROOT_DENSITY, fast_exp


@kernel
def _coefficients(constants: Array, maxima: Array, grid: Array, out: Array) -> None:
    depth, density, root_density = grid[DEPTH], grid[DENSITY], grid[ROOT_DENSITY]
    gains = 0.0015 * density[0] / density
    for b in range(len(out)):
        xmax, at_max, mobility, excess, gain = maxima[0, b], maxima[2, b], out[b, 0], out[b, 1], out[b, 2]
        charge, slope = constants[b, 0] * at_max / 0.06**1.5, constants[b, 4]
        drift = 4 * math.sqrt(at_max) / constants[b, 2]
        for i in range(len(depth)):
            age = (depth[i] - 50 if depth[i] > 50 else 0.0) / (xmax - 50)
            past = depth[i] - xmax
            mobility[i] = drift * age / ((1 + 3 * age) * root_density[i])
            growth = (1 + past / (slope * (depth[i] + 450))) * (1 - fast_exp(-5 * age))
            excess[i] = charge * growth * root_density[i] * fast_exp(-past * past / 600**2)
        for i in range(len(depth)):
            gain[i] = gains[i]


@dataclass(frozen=True)
class CloudV5(PancakeCloud):
    name = "v5"
    profile: ClassVar[Mapping[str, float]] = {"x0_gcm2": 100.0, "width_gcm2": 100.0}

    charge_excess: float = 0.21
    drift_limit: float = 10.0
    friction_kevm: float = 250.0
    moliere_m: float = 0.0

    @staticmethod
    def _age(stage: Stage) -> Array:
        return np.maximum(stage.depth - 50, 0) / (stage.xmax - 50)

    def mobility(self, stage: Stage) -> Array:
        age = self._age(stage)
        return 4 * age / (1 + 3 * age) * np.sqrt(stage.density_at_max / stage.density) / self.friction_kevm

    def excess(self, stage: Stage) -> Array:
        past = stage.depth - stage.xmax
        growth = (1 + past / (self.charge_slope * (stage.depth + 450))) * (1 - np.exp(-5 * self._age(stage)))
        air = np.sqrt(stage.density / 0.06) * stage.density_at_max / 0.06
        return growth * air * np.exp(-((past / 600) ** 2))

    def gain(self, stage: Stage) -> Array:
        return 0.0015 * stage.density_at_ground / stage.density

    @staticmethod
    def lateral(radius_m: Array, moliere_m: float) -> Array:
        x = 0.75 * radius_m / moliere_m
        return 22.5 / moliere_m * x**2 / (1 + x) ** 6

    @classmethod
    def coefficients(cls, constants: Array, maxima: Array, grid: Array, out: Array) -> None:
        _coefficients(constants, maxima, grid, out)
