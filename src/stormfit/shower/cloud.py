"""The plasma cloud: how particles drift, how they spread sideways, and how far they trail the front."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from stormfit.arrays import Array


@dataclass(frozen=True)
class Stage:
    """Points along a shower, and its maximum. Densities are in g/cm² per metre."""

    depth: Array
    density: Array
    xmax: float
    density_at_max: float
    density_at_ground: float


@dataclass(frozen=True)
class Cloud(ABC):
    """The constants that both clouds have. A Molière radius of 0 follows the distance to the maximum."""

    name: ClassVar[str]
    x0_gcm2: ClassVar[float]
    width_gcm2: ClassVar[float]

    charge_excess: float
    drift_limit: float
    friction_kevm: float
    moliere_m: float
    charge_slope: float = 2.5
    thickness_axis_m: float = 0.05
    thickness_100_m: float = 7.0
    thickness_growth: float = 0.41

    @abstractmethod
    def mobility(self, stage: Stage) -> Array:
        """μ, the drift velocity for each keV/m of force."""

    @abstractmethod
    def excess(self, stage: Stage) -> Array:
        """q, the charge excess along the shower, in units of ``charge_excess``."""

    @abstractmethod
    def gain(self, stage: Stage, force_ratio: Array) -> Array:
        """g, the growth of the currents with |F|/F₀."""

    @staticmethod
    @abstractmethod
    def lateral(radius_m: Array, moliere_m: float) -> Array:
        """w(r), with ∫ w dr = 1."""

    def moliere_radius(self, distance_to_max_m: float) -> float:
        return self.moliere_m or min(max(distance_to_max_m / 100, 5.0), 50.0)

    def thickness(self, radius_m: Array) -> Array:
        """λ where no force acts."""
        return np.maximum(self.thickness_axis_m, self.thickness_100_m * radius_m / 100)

    def thickening(self, force_kevm: Array) -> Array:
        """The factor by which a force thickens the pancake."""
        return 1 + self.thickness_growth * np.abs(force_kevm / 100) ** 2


@dataclass(frozen=True)
class Cloud2018(Cloud):
    """Scholten, Trinh, de Vries and Hare, Phys. Rev. D 97, 023005."""

    name = "2018"
    x0_gcm2 = 36.7
    width_gcm2 = 90.0

    charge_excess: float = 0.24
    drift_limit: float = 0.2
    friction_kevm: float = 300.0
    moliere_m: float = 27.0

    def mobility(self, stage: Stage) -> Array:
        shape = 9 * stage.depth * np.sqrt(500 * stage.xmax) / (stage.xmax + 2 * stage.depth) ** 2
        return shape / self.friction_kevm

    def excess(self, stage: Stage) -> Array:
        return 1.5 * stage.depth / (0.5 * stage.depth + stage.xmax)

    def gain(self, stage: Stage, force_ratio: Array) -> Array:
        return np.ones_like(stage.depth)

    @staticmethod
    def lateral(radius_m: Array, moliere_m: float) -> Array:
        x = radius_m / moliere_m
        return 0.75 / moliere_m * x / (1 + x) ** 2.5


@dataclass(frozen=True)
class CloudV5(Cloud):
    """The tuning of MGMR3D 5.1."""

    name = "v5"
    x0_gcm2 = 100.0
    width_gcm2 = 100.0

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

    def gain(self, stage: Stage, force_ratio: Array) -> Array:
        return 1 + 0.0015 * stage.density_at_ground / stage.density * force_ratio**2

    @staticmethod
    def lateral(radius_m: Array, moliere_m: float) -> Array:
        x = 0.75 * radius_m / moliere_m
        return 22.5 / moliere_m * x**2 / (1 + x) ** 6


CLOUDS: dict[str, type[Cloud2018] | type[CloudV5]] = {"2018": Cloud2018, "v5": CloudV5}
