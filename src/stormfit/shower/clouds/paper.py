"""The cloud of Scholten, Trinh, de Vries and Hare, Phys. Rev. D 97, 023005."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from stormfit.arrays import Array
from stormfit.jit import kernel
from stormfit.shower.clouds.pancake_cloud import PancakeCloud, Stage
from stormfit.shower.inline import DEPTH


@kernel
def _coefficients(constants: Array, maxima: Array, grid: Array, out: Array) -> None:
    depth = grid[DEPTH]
    for b in range(len(out)):
        xmax, mobility, excess, gain = maxima[0, b], out[b, 0], out[b, 1], out[b, 2]
        charge, drift = 1.5 * constants[b, 0], 9 * math.sqrt(500 * xmax) / constants[b, 2]
        for i in range(len(depth)):
            mobility[i] = drift * depth[i] / (xmax + 2 * depth[i]) ** 2
            excess[i] = charge * depth[i] / (0.5 * depth[i] + xmax)
            gain[i] = 0.0


@dataclass(frozen=True)
class Cloud2018(PancakeCloud):
    name = "2018"
    profile: ClassVar[Mapping[str, float]] = {"x0_gcm2": 36.7, "width_gcm2": 90.0}

    charge_excess: float = 0.24
    drift_limit: float = 0.2
    friction_kevm: float = 300.0
    moliere_m: float = 27.0

    def mobility(self, stage: Stage) -> Array:
        shape = 9 * stage.depth * np.sqrt(500 * stage.xmax) / (stage.xmax + 2 * stage.depth) ** 2
        return shape / self.friction_kevm

    def excess(self, stage: Stage) -> Array:
        return 1.5 * stage.depth / (0.5 * stage.depth + stage.xmax)

    @staticmethod
    def lateral(radius_m: Array, moliere_m: float) -> Array:
        x = radius_m / moliere_m
        return 0.75 / moliere_m * x / (1 + x) ** 2.5

    @classmethod
    def coefficients(cls, constants: Array, maxima: Array, grid: Array, out: Array) -> None:
        _coefficients(constants, maxima, grid, out)
