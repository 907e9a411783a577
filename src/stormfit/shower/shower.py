"""One shower in one field, and its currents: the readable form of the formulas."""

from dataclasses import dataclass

import numpy as np

from stormfit.arrays import Array
from stormfit.geometry.axis import Axis, build_axis
from stormfit.geometry.frame import Frame
from stormfit.shower.cloud import Cloud, Stage
from stormfit.shower.field import Layers, Nodes
from stormfit.shower.profile import Profile, Tabulated


@dataclass(frozen=True, eq=False)
class Currents:
    """In units of e·c times the peak number of particles. Transverse vectors are x + iy."""

    transverse: Array
    charge: Array
    force_kevm: Array


@dataclass(frozen=True)
class Shower:
    frame: Frame
    profile: Profile
    cloud: Cloud
    field: Layers | Nodes
    parallel_b_current: bool = False

    @property
    def axis(self) -> Axis:
        return build_axis(self.frame.zenith_deg, self.frame.site)

    @property
    def distance_to_max_m(self) -> float:
        return float(self.axis.distance_at_depth(self.profile.xmax_gcm2))

    @property
    def moliere_m(self) -> float:
        return self.cloud.moliere_radius(self.distance_to_max_m)

    def currents(self, distance_m: Array) -> Currents:
        axis, cloud = self.axis, self.cloud
        depth = axis.depth(distance_m)
        force = self.frame.lorentz_kevm + self.field.felt(axis, distance_m)
        if isinstance(self.profile, Tabulated) and self.profile.table.holds_currents:
            x, y, charge = self.profile.rows(depth)
            return Currents(x + 1j * y, charge, force)

        at_max, at_ground = float(axis.density(self.distance_to_max_m)), float(axis.density(0.0))
        stage = Stage(depth, axis.density(distance_m), self.profile.xmax_gcm2, at_max, at_ground)
        number = self.profile.particles(depth) * cloud.gain(stage, np.abs(force) / self.frame.lorentz_kevm)
        drift = force * cloud.mobility(stage)
        transverse = number * drift / np.sqrt(1 + np.abs(drift / cloud.drift_limit) ** 2)
        if self.parallel_b_current:
            # x × y = v, so J × v is J turned by −90°.
            transverse = transverse * (1 - 1j * self.frame.parallel_kevm / cloud.friction_kevm)
        return Currents(transverse, number * cloud.charge_excess * cloud.excess(stage), force)
