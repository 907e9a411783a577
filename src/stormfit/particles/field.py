"""The electric field that the particles cross, with all three of its components."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from stormfit.arrays import Array
from stormfit.errors import InputError
from stormfit.limits import MAX_FIELD_KVM


@dataclass(frozen=True)
class ElectricField:
    """The field against the height above the ground, listed upwards. Without heights it is fair weather.

    A vector is (along v×B, along v×(v×B), along v). It holds from its height down to the next one, or else
    the field is ``linear`` between the heights and zero outside them.
    """

    heights_m: tuple[float, ...] = ()
    vectors_kvm: tuple[tuple[float, float, float], ...] = ()
    linear: bool = False

    def __post_init__(self) -> None:
        if len(self.heights_m) != len(self.vectors_kvm) or any(len(v) != 3 for v in self.vectors_kvm):
            raise InputError("an electric field needs three components at each of its heights")
        if not (np.isfinite(self.heights_m).all() and (np.diff(self.heights_m) >= 0).all()):
            raise InputError("the heights of an electric field must be finite, and listed upwards")
        if not (np.abs(self.vectors_kvm) <= MAX_FIELD_KVM).all():
            raise InputError(f"an electric field must lie within ±{MAX_FIELD_KVM:g}; give it in kV/m")

    @classmethod
    def from_layers(cls, layers: Iterable[Sequence[float]]) -> Self:
        """Each layer is (top_km, field_kvm, angle_deg) or (top_km, field_kvm, angle_deg, along_kvm)."""
        return cls(*_upwards(layers))

    @classmethod
    def from_nodes(cls, nodes: Iterable[Sequence[float]]) -> Self:
        """Each node is (height_km, field_kvm, angle_deg) or (height_km, field_kvm, angle_deg, along_kvm)."""
        return cls(*_upwards(nodes), linear=True)

    def at_height(self, height_m: Array) -> Array:
        """The vectors in kV/m, on a new last axis."""
        vectors = np.array([*self.vectors_kvm, (0.0, 0.0, 0.0)])
        if not (self.linear and self.heights_m):
            return vectors[np.searchsorted(self.heights_m, height_m, side="right")]
        return np.stack([np.interp(height_m, self.heights_m, v, left=0, right=0) for v in vectors[:-1].T], -1)


def _upwards(
    rows: Iterable[Sequence[float]],
) -> tuple[tuple[float, ...], tuple[tuple[float, float, float], ...]]:
    heights, vectors = [], []
    for height_km, field_kvm, angle_deg, *along_kvm in sorted(rows, key=lambda row: row[0]):
        across = complex(field_kvm * np.exp(1j * np.radians(angle_deg)))
        heights.append(1000.0 * height_km)
        vectors.append((across.real, across.imag, float(sum(along_kvm))))
    return tuple(heights), tuple(vectors)
